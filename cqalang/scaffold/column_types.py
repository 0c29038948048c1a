"""Chooses each column's type, and the options under which all its cells fit that type.

A type is chosen only if it loses nothing: `007` stays text, and so does a column in which `1.1`
and `1.10` would become one number.
"""

from __future__ import annotations

import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

from cqalang.logic.types import NUMBERS, Type
from cqalang.model.options import Options
from cqalang.model.spec import Column, OptionValue
from cqalang.scaffold.kinds import DATE, MISSING, NUMBER
from cqalang.sources import cells, spellings
from cqalang.sources.connection import first_row
from cqalang.sources.quoting import literal, shown
from cqalang.sources.scan import Cell, Request, Scan

# A column that fits no type within so many rows is not read to its end.
_FIRST_ROWS = 1_000
# The share of a text column's values that must look like numbers or dates for a note.
_MOST = 0.6
_SIGN = "[%$€£¥]"
# Days that can be read in one way only.
_PLAIN_DAY = r"\d{4}[-/]\d\d?[-/]\d\d?|(\d\d?[- ][A-Za-z]+|[A-Za-z]+ \d\d?,?)[- ]\d{4}"
_NAME_OF_CODES = re.compile(r"(?i)(^|[\W_])(version|release|section|chapter|code|icd\d*)$")
_WHOLE = r"0|[1-9]\d{0,17}"


class Reading(NamedTuple):
    """A type, and the option that a notation of it needs."""

    type: Type
    option: tuple[str, str] | None = None


@dataclass(slots=True)
class Evidence:
    """What the cells of one column show, in the files that have been read so far."""

    # The readings that every cell fits, and those for which some cell rules out the rivals.
    fitting: set[Reading]
    proven: set[Reading] = field(default_factory=set)
    # Cells such as NA, and the signs beside numbers. "" is the sign of a bare number.
    markers: set[str] = field(default_factory=set)
    signs: set[str] = field(default_factory=set)
    # Why the column is text, if that may come as a surprise.
    doubt: str | None = None
    is_empty: bool = False

    def joined(self, other: Evidence) -> Evidence:
        return Evidence(
            self.fitting & other.fitting,
            self.proven | other.proven,
            self.markers | other.markers,
            self.signs | other.signs,
            self.doubt or other.doubt,
            self.is_empty and other.is_empty,
        )


_COMMA = Reading(Type.DECIMAL, ("decimal", ","))
_GROUPED = Reading(Type.DECIMAL, ("decimal", "."))
_DATES = [
    Reading(type, ("dates", order))
    for type in (Type.DATE, Type.TIMESTAMP)
    for order in ("ymd", "dmy", "mdy")
]
# In order of preference.
_READINGS = (
    *map(Reading, (Type.INT, Type.DECIMAL, Type.FLOAT, Type.BOOL, Type.DATE, Type.TIMESTAMP)),
    *(_COMMA, _GROUPED, *_DATES),
)


def column_for(name: str, evidence: Evidence, given: Options) -> tuple[Column, str | None]:
    """The declaration of a column, and a note on it if one is due."""
    usable = evidence.fitting & evidence.proven
    reading = next((each for each in _READINGS if each in usable), None)
    signs = evidence.signs - {""}
    has_mixed_signs = len(signs) > 1 or evidence.signs == {"%", ""}
    if evidence.is_empty or reading is None or has_mixed_signs:
        return Column(name), evidence.doubt and f"The column {shown(name)} {evidence.doubt}"
    if reading == Reading(Type.DECIMAL) and evidence.signs and _NAME_OF_CODES.search(name):
        why = "its name suggests codes, in which 1.1 and 1.10 differ"
        return Column(name), f"The column {shown(name)} is declared as text, because {why}."
    options: dict[str, OptionValue] = dict([reading.option] if reading.option else [])
    if signs == {"%"}:
        options["percent"] = "number"
    options = {option: value for option, value in options.items() if not getattr(given, option)}
    if evidence.markers:
        markers = (*given.null, *sorted(evidence.markers))
        options["null"] = markers if len(markers) > 1 else markers[0]
    is_fraction = reading.type in (Type.DECIMAL, Type.FLOAT)
    if is_fraction and given.delimiter == ";" and not (reading.option or given.decimal):
        # Between semicolons, `run` would otherwise have to prove the point anew.
        options["decimal"] = "."
    return Column(name, reading.type, tuple(options.items())), None


def study(request: Request, scan: Scan) -> dict[int, Evidence]:
    """The evidence for each of a scan's cells. A few queries serve all columns, however many."""
    stored = {p: cell for p, cell in scan.cells.items() if _has_stored_type(cell, scan)}
    written = {p: cell for p, cell in scan.cells.items() if p not in stored}
    evidence = _study_stored(request, scan, stored)
    first_rows = replace(scan, rows=f"(FROM {scan.rows} LIMIT {_FIRST_ROWS})")
    evidence |= _study_written(request, first_rows, dict.fromkeys(written, _READINGS))
    (count,) = first_row(request.con, f"SELECT count(*) FROM {scan.rows}")
    if count > _FIRST_ROWS:
        hopeful = {p: evidence[p].fitting for p in written if evidence[p].fitting}
        evidence |= _study_written(request, scan, hopeful)
    return evidence


def _has_stored_type(cell: Cell, scan: Scan) -> bool:
    """Whether the file itself says what the column's type is."""
    natural = cells.natural_type(cell)
    return bool(natural and not cell.constant and (natural is not Type.TEXT or scan.viewable))


def _study_stored(request: Request, scan: Scan, stored: Mapping[int, Cell]) -> dict[int, Evidence]:
    types = {position: cells.natural_type(cell) or Type.TEXT for position, cell in stored.items()}
    misfits = []
    for position, cell in stored.items():
        conversion = cells.direct(cell, types[position], scan, replace(request.options, null=()))
        fits = (conversion and conversion[1]) or "true"
        # "nan" sorts after "inf", so it is the least only if no other value is a misfit.
        text = f"replace(CAST({cell.sql} AS VARCHAR), '-nan', 'nan')"
        misfits.append(f"min({text}) FILTER (NOT ({fits}))")
    row = first_row(request.con, f"SELECT {', '.join(misfits)} FROM {scan.rows}") if stored else ()
    evidence = {}
    for (position, type), misfit in zip(types.items(), row, strict=True):
        # Another file of the same pattern may need a wider type.
        fitting = set(map(Reading, wider(type)))
        if misfit is None or misfit == "nan":
            evidence[position] = Evidence(fitting, fitting, {"NaN"} if misfit else set())
        else:
            doubt = f"is declared as text, because {shown(misfit)} does not fit the type {type}."
            evidence[position] = Evidence(set(), doubt=doubt)
    return evidence


def wider(type: Type) -> Sequence[Type]:
    """The type and, in order, those that hold its values too. Text is not among them."""
    chains = (NUMBERS, (Type.DATE, Type.TIMESTAMP), (Type.BOOL,))
    return next((chain[chain.index(type) :] for chain in chains if type in chain), ())


def _checks(scan: Scan, options: Options) -> dict[Reading, tuple[str, str]]:
    """For each reading, what every row of `_distinct_values` must meet, and what one must."""
    whole = f"{cells.quick('n', Type.INT)} IS NOT NULL"
    one_way = f"regexp_matches(n, '[.,]') AND NOT {cells.matches('n', cells.TWO_WAY_NUMBER)}"
    # 1e5 may be a code, but 1.5e5 and 1e-05 are numbers.
    fraction = r"regexp_matches(n, '^-?(0|[1-9]\d*)(\.\d|[eE][-+])')"
    checks = {Reading(Type.INT): (whole, "true")}
    for type in (Type.DECIMAL, Type.FLOAT):
        fits = f"{whole} OR {fraction} AND {cells.quick('lower(n)', type)} IS NOT NULL"
        # Semicolons suggest that the point in 1.234 groups thousands.
        proof = one_way if scan.semicolons and options.decimal is None else "true"
        checks[Reading(type)] = (fits if options.decimal != "," else "false", proof)
    for reading, group, point in ((_COMMA, ".", ","), (_GROUPED, ",", ".")):
        grouped = rf"[1-9]\d{{0,2}}([{group}' \xa0\x{{202f}}]\d{{3}}){{1,5}}"
        form = rf"-?({_WHOLE}|{grouped})([{point}]\d{{1,18}})?"
        fits = cells.matches("n", form) if options.decimal in (None, point) else "false"
        # 123 456 may be a telephone number, but 1 234.5 is not.
        proof = f"{one_way} AND regexp_matches(n, '[^-.0-9]')"
        proof = proof if options.decimal is None else "true"
        checks[reading] = (fits, proof)
    # A column that holds nothing but NO is more likely Norway's code than a bool.
    checks[Reading(Type.BOOL)] = ("lower(t) IN ('true', 'false', 'yes', 'no')", "lower(t) <> 'no'")
    for type in (Type.DATE, Type.TIMESTAMP):
        checks[Reading(type)] = (f"{cells.quick('t', type)} IS NOT NULL", "true")
    for reading in _DATES:
        order = reading.option[1] if reading.option else ""
        moment = spellings.parsed("t", reading.type, replace(options, dates=options.dates or order))
        day = _PLAIN_DAY if order == "ymd" else r"\d\d?[-/.]\d\d?[-/.]\d{4}"
        has_form = "true" if options.dates else cells.matches("t", rf"({day})( [\d:]+)?")
        fits = f"CASE WHEN {has_form} THEN"
        fits += f" {cells.fitted(moment, reading.type)} IS NOT NULL ELSE false END"
        has_late_day = r"regexp_matches(t, '^(\d\d?[-/.])?(1[3-9]|[23]\d)[-/.]')"
        checks[reading] = (fits, "true" if options.dates or order == "ymd" else has_late_day)
    return checks


def _study_written(
    request: Request, scan: Scan, candidates: Mapping[int, Iterable[Reading]]
) -> dict[int, Evidence]:
    """Tries the candidate readings of each position on the text of its cells."""
    if not candidates:
        return {}
    checks = _checks(scan, request.options)
    tests = []
    for reading, (fits, proof) in checks.items():
        positions = [position for position, each in candidates.items() if reading in each]
        is_tried = f"position IN ({', '.join(map(str, [-1, *positions]))})"
        tests.append(f"bool_and(CASE WHEN {is_tried} THEN {fits} ELSE false END)")
        tests.append(f"bool_or(CASE WHEN {is_tried} THEN {proof} END)")
    values = _distinct_values(request, scan, list(candidates))
    is_number = cells.matches("t", NUMBER.pattern)
    is_plain = cells.matches("t", r"-?(0|[1-9]\d*)(\.\d+)?")
    summary = (
        f"SELECT position, [{', '.join(tests)}],"
        f" list(DISTINCT regexp_extract(t, {literal(_SIGN)})),"
        f" avg({cells.matches('t', DATE.pattern)}::INT), avg({is_number}::INT),"
        f" bool_or({cells.matches('t', '0[0-9]+')}), coalesce(min(t) FILTER (NOT {is_plain}),"
        f" min(t) FILTER ({cells.matches('t', cells.TWO_WAY_NUMBER)}))"
        f" FROM {values} WHERE NOT is_marker GROUP BY position"
    )
    evidence = {position: Evidence(set(_READINGS), is_empty=True) for position in candidates}
    for position, results, signs, dates, numbers, has_zeros, odd in _rows(request, summary):
        found = evidence[position] = Evidence(
            {reading for reading, fits in zip(checks, results[::2], strict=True) if fits},
            {reading for reading, proof in zip(checks, results[1::2], strict=True) if proof},
            signs=set(signs),
        )
        if dates > _MOST:
            found.doubt = (
                "looks like dates, but is declared as text. To compare it as dates, give it the"
                ' type date and an option such as (dates: "dmy").'
            )
        # Leading zeros mark a code, which is rightly text.
        elif numbers > _MOST and not has_zeros and odd is not None:
            found.doubt = (
                f"looks like numbers, but is declared as text because of values such as"
                f" {shown(odd)}. The options `null`, `decimal` and `thousands` may help."
            )
    for position, marker in _rows(request, f"SELECT position, t FROM {values} WHERE is_marker"):
        evidence[position].markers.add(marker)
    for position, one, other in _codes(request, values):
        if any(reading.type in NUMBERS for reading in evidence[position].fitting):
            evidence[position] = Evidence(
                set(),
                doubt=f"is declared as text, because {shown(one)} and {shown(other)} look like"
                " codes, which would change as numbers. If they are amounts, make it a decimal.",
            )
    return evidence


def _distinct_values(request: Request, scan: Scan, positions: list[int]) -> str:
    """A table of `position`, each text `t` there, that text less its sign `n`, and `is_marker`."""
    options = request.options
    raw = (
        cell.sql if cell.type == "VARCHAR" else cells.as_text(cell, Type.TEXT, scan, options)
        for cell in map(scan.cells.__getitem__, positions)
    )
    pairs = (
        f"SELECT DISTINCT unnest({positions}) AS position, unnest([{', '.join(raw)}]) AS raw"
        f" FROM {scan.rows}"
    )
    text = cells.as_text(Cell("", "raw"), Type.TEXT, scan, options)
    # Brackets mark a loss in (1.50), but need not in (030).
    is_amount = f"regexp_matches(t, {literal(_SIGN + r'|^[(].*[.]')})"
    bare = f"rtrim({spellings.bare_number('t', options)}, '%')"
    return request.stage(
        f"SELECT position, t, CASE WHEN {is_amount} THEN {bare} ELSE t END AS n,"
        f" {cells.matches('t', MISSING.pattern)} AS is_marker"
        f" FROM (SELECT position, {text} AS t FROM ({pairs})) WHERE t IS NOT NULL"
    )


def _codes(request: Request, values: str) -> list[tuple[int, str, str]]:
    """Columns whose numbers are codes, each with two cells that show it.

    Either two cells are one number, or 1.9 goes on to 1.10 as the sections of a book do.
    """
    shortest = r"regexp_replace(n, '([.,]\d*[1-9])0+$|[.,]0+$', '\1')"
    is_number = cells.matches("n", r"-?\d+([.,]\d+)?")
    may_be_thousands = cells.matches("n", r"-?[1-9]\d{0,2},000")
    same_number = (
        f"SELECT position, min(n) AS one, max(n) AS other FROM {values}"
        f" WHERE {is_number} AND NOT {may_be_thousands}"
        f" GROUP BY position, {shortest} HAVING one <> other"
    )
    is_section, is_early, is_tenth = (
        cells.matches("t", form) for form in (r"\d{1,3}(\.(0|[1-9]\d?))?", r"\d+\.\d", r"\d+\.\d0")
    )
    sections = (
        f"SELECT position, min(t) FILTER ({is_early}) AS one, min(t) FILTER ({is_tenth}) AS other"
        f" FROM {values} WHERE NOT is_marker"
        f" GROUP BY position HAVING bool_and({is_section}) AND one <> other"
    )
    both = f"{same_number} UNION ALL {sections}"
    return _rows(request, f"SELECT DISTINCT ON (position) * FROM ({both}) ORDER BY ALL")


def _rows(request: Request, sql: str) -> list[Any]:
    return request.con.execute(sql).fetchall()

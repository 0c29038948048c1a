"""How a cell becomes a typed value. Every rule is a SQL expression that is NULL on a misfit.

`quick` knows only the spelling that programs write, and is all that a clean file pays for. For the
rest, `spellings.parsed` takes the notation off, and `fitted` fits that to the column's type.
"""

from __future__ import annotations

import re
from collections.abc import Sequence

from cqalang.logic.spellings import duckdb_let
from cqalang.logic.types import DECIMAL_SCALE, FULL_SIZE, NUMBERS, SQL_TYPES, Size, Type
from cqalang.model.options import SPACES, Options
from cqalang.sources.quoting import literal
from cqalang.sources.scan import Cell, Scan

# Formats that mix numbers and text in a column add this exponent to their true numbers. A point
# before it is a decimal point, whatever notation the text around it is in.
TRUE_NUMBER = "e0"
# 1,234 and 1.234 are each a thousand and more to some people, and little over one to others.
TWO_WAY_NUMBER = r"[+−-]?[1-9]\d{0,2}[.,]\d{3}"  # noqa: RUF001
# Whole numbers that are surely below 2**53.
EXACT_IN_FLOAT = "[0-9]{1,15}|[1-8][0-9]{15}"
LONG_WHOLE = rf"[+-]?\d{{16,}}(\.0*)?({TRUE_NUMBER})?"

_INTEGERS = {"TINYINT", "SMALLINT", "INTEGER", "BIGINT", "UTINYINT", "USMALLINT", "UINTEGER"}
_TRUE = "'true', 't', 'yes', 'y', '1', '1.0', 'on'"
_FALSE = "'false', 'f', 'no', 'n', '0', '0.0', 'off'"
_ISO_DAY = r"[1-9]\d{3}-\d\d-\d\d"
_ISO_CLOCK = r"[ T]([01]\d|2[0-3]):\d\d:[0-5]\d(\.\d{1,6})?"


def matches(text: str, pattern: str) -> str:
    return f"regexp_full_match({text}, {literal(pattern)})"


def is_textual(cell: Cell) -> bool:
    return cell.type == "VARCHAR" or cell.type.startswith("ENUM")


def is_readable(cell: Cell) -> bool:
    """Bytes and nested values have no type in the language."""
    return not re.search(r"^(BLOB|STRUCT|MAP|UNION|TUPLE|VARIANT|GEOMETRY)|\]$", cell.type)


def natural_type(cell: Cell) -> Type | None:
    """The type that a typed column becomes by a plain cast, if any."""
    if cell.type in _INTEGERS:
        return Type.INT
    if size := Size.named(cell.type):
        return Type.DECIMAL if size.fits else None
    if cell.type == "FLOAT":
        return Type.FLOAT
    if cell.type.startswith("TIMESTAMP"):
        return Type.TIMESTAMP
    return next((type for type, name in SQL_TYPES.items() if name == cell.type), None)


def direct(cell: Cell, type: Type, scan: Scan, options: Options) -> tuple[str, str | None] | None:
    """A conversion that needs no text: the value, and what must be true of it, if anything."""
    natural, value = natural_type(cell), f"CAST({cell.sql} AS {SQL_TYPES[type]})"
    if type is Type.TEXT:
        return as_text(cell, type, scan, options), None
    if options.null:
        return None
    if type is Type.DECIMAL and natural in (Type.INT, Type.DECIMAL):
        return cell.sql, None
    if cell.type == "BIGINT" and type is Type.FLOAT:
        return value, f"coalesce(TRY_CAST({value} AS BIGINT) = {cell.sql}, {cell.sql} IS NULL)"
    if natural is Type.INT and type in NUMBERS:
        return value, None
    if cell.type.startswith(("TIMESTAMP_NS", "TIMESTAMPTZ_NS")):
        return _nanoseconds(cell, type, options)
    if {natural, type} == {Type.DATE, Type.TIMESTAMP}:
        fits = in_calendar(f"CAST({cell.sql} AS DATE)", Type.DATE)
        return (
            value,
            f"CASE WHEN {fits} THEN {cell.sql} = {value} ELSE {cell.sql} IS NULL END",
        )
    if natural is not type:
        return None
    if type is Type.FLOAT:
        # A 32-bit 0.1 stands for 0.1, not for 0.10000000149.
        if cell.type == "FLOAT":
            value = f"CAST(CAST({cell.sql} AS VARCHAR) AS DOUBLE)"
        return _positive_zero(value), f"isfinite({cell.sql})"
    if type in (Type.DATE, Type.TIMESTAMP):
        return value, in_calendar(value, type)
    return value, None


def _nanoseconds(cell: Cell, type: Type, options: Options) -> tuple[str, str] | None:
    if type not in (Type.DATE, Type.TIMESTAMP):
        return None
    moment = f"CAST({cell.sql} AS TIMESTAMP_NS)"
    unit = 1000 if type is Type.TIMESTAMP else 86_400 * 10**9
    finer = f"(epoch_ns({moment}) % {unit} + {unit}) % {unit}"
    value = f"CAST(make_timestamp((epoch_ns({moment}) - {finer}) // 1000) AS {SQL_TYPES[type]})"
    is_exact = "true" if options.truncate and type is Type.TIMESTAMP else f"{finer} = 0"
    return value, f"CASE WHEN isfinite({moment}) THEN {is_exact} ELSE {cell.sql} IS NULL END"


def tidying(type: Type, by_hand: bool, options: Options) -> tuple[bool, bool]:
    """Whether a text cell is trimmed, and whether an empty one is NULL."""
    if type is not Type.TEXT:
        return True, True
    return by_hand if options.trim is None else options.trim, by_hand


def as_text(cell: Cell, type: Type, scan: Scan, options: Options) -> str:
    """A cell's text, trimmed where that is due, and NULL where it stands for no value."""
    text = cell.sql if cell.type == "VARCHAR" else f"CAST({cell.sql} AS VARCHAR)"
    if cell.type in ("FLOAT", "DOUBLE"):
        # pandas turns whole numbers into floats when one is missing. Big ones lose digits by that.
        limit = 2**24 if cell.type == "FLOAT" else 2**53
        whole = f"{cell.sql} = trunc({cell.sql}) AND abs({cell.sql}) < {limit}"
        other = f"regexp_replace({text}, '\\.0$', 'e+0')" if type is Type.INT else text
        digits = f"CAST(TRY_CAST({cell.sql} AS BIGINT) AS VARCHAR)"
        text = f"CASE WHEN {whole} THEN {digits} ELSE {other} END"
    elif re.fullmatch(r"DECIMAL\((\d+), ?\1\)", cell.type):
        # DuckDB writes such a decimal without the zero before its point.
        text = f"regexp_replace({text}, '^(-?)\\.', '\\10.')"
    elif is_textual(cell):
        trim, empty_is_null = tidying(type, scan.typed_by_hand and not cell.constant, options)
        full = f"trim({text}, {literal(SPACES)})" if trim else text
        if empty_is_null:
            full = unless(full, [""])
        full = unless(full, options.null)
        if full == text:
            return text
        # trim() decodes the whole cell. Most cells need none of that, as their ends tell.
        ends = [(end, space) for space in scan.spaces for end in ("prefix", "suffix")]
        odd = [f"{end}({text}, {literal(space)})" for end, space in ends]
        if "\n" in scan.spaces:
            odd = [f"{text} < '!'", f"({text})[-1] <= ' '", *odd[-2:]]
        odd += [f"{text} = {literal(marker)}" for marker in options.null]
        empty = f"WHEN {text} = '' THEN NULL " if empty_is_null else ""
        return f"CASE {empty}WHEN {' OR '.join(odd)} THEN {full} ELSE {text} END"
    if natural_type(cell) in NUMBERS or cell.type == "NUMERIC":
        text = unless_null_number(text, options)
    # DuckDB spells NaN and the infinities in lower case.
    is_float = cell.type in ("FLOAT", "DOUBLE")
    return unless(text, [marker.lower() if is_float else marker for marker in options.null])


def unless_null_number(digits: str, options: Options) -> str:
    """A stored number is a marker of the option `null` however many zeros end its fraction."""
    patterns = [re.escape(n) + ("0*" if "." in n else r"(\.0*)?") for n in options.null_numbers]
    if not patterns:
        return digits
    return f"CASE WHEN NOT {matches(digits, '|'.join(patterns))} THEN {digits} END"


def unless(text: str, markers: Sequence[str]) -> str:
    """NULL where the text is one of the markers."""
    if not markers:
        return text
    return f"CASE WHEN {text} NOT IN ({', '.join(map(literal, markers))}) THEN {text} END"


def quick(text: str, type: Type, *, semicolons: bool = False) -> str:
    cast = f"TRY_CAST({text} AS {SQL_TYPES[type]})"
    if type is Type.BOOL:
        return (
            f"CASE WHEN lower({text}) IN ({_TRUE}) THEN true"
            f" WHEN lower({text}) IN ({_FALSE}) THEN false END"
        )
    if type is Type.INT:
        plain = f"CAST({cast} AS VARCHAR) = {text}"
    elif type is Type.DECIMAL:
        whole, scale = FULL_SIZE
        plain = matches(text, rf"-?\d{{1,{whole}}}(\.\d{{1,{scale}}})?({TRUE_NUMBER})?")
        # It stays text until the whole column tells how many digits it needs.
        cast = text
    elif type is Type.FLOAT:
        plain = matches(text, rf"-?({EXACT_IN_FLOAT})(\.\d{{1,99}})?(e[+-]?\d\d?)?")
        cast = _positive_zero(cast)
    elif type is Type.DATE:
        plain = f"strlen({text}) = 10 AND CAST({cast} AS VARCHAR) = {text}"
    else:
        plain = matches(text, f"{_ISO_DAY}({_ISO_CLOCK})?")
    if semicolons and type in (Type.DECIMAL, Type.FLOAT):
        plain += f" AND NOT {matches(text, TWO_WAY_NUMBER)}"
    return f"CASE WHEN {plain} THEN {cast} END"


def quick_zoned(text: str) -> str:
    """`quick` for a column whose timestamps all have a zone."""
    value = f"CAST(TRY_CAST({text} AS TIMESTAMPTZ) AS TIMESTAMP)"
    plain = matches(text, rf"{_ISO_DAY}{_ISO_CLOCK}(Z|[+-](0\d|1[0-4])(:[0-5]\d)?)")
    return f"CASE WHEN {plain} AND {text} < '9999' THEN {value} END"


def fitted(value: str, type: Type) -> str:
    """A parsed cell as a value of its type, if that loses nothing."""
    cast = f"TRY_CAST(v AS {SQL_TYPES[type]})"
    if type is Type.BOOL:
        return value
    if type is Type.INT:
        # An exponent, as in a spreadsheet's 1.23457E+11, has already lost digits.
        fits = matches("v", rf"[+-]?\d+(\.0*)?({TRUE_NUMBER})?")
        cast = r"TRY_CAST(regexp_extract(v, '^[+-]?\d+') AS BIGINT)"
    elif type is Type.DECIMAL:
        places = r"length(regexp_extract(v, '\.(\d*[1-9])', 1))"
        exponent = "coalesce(TRY_CAST(regexp_extract(v, '[eE](.+)', 1) AS INTEGER), 0)"
        fits = f"{places} - {exponent} <= {DECIMAL_SCALE}"
    elif type is Type.FLOAT:
        underflows = f"{cast} = 0 AND regexp_matches(v, '^[^eE]*[1-9]')"
        fits = f"isfinite({cast}) AND NOT ({underflows}) AND NOT ({_loses_digits('v', cast)})"
        cast = _positive_zero(cast)
    else:
        fits = f"{in_calendar('v', Type.TIMESTAMP)} AND v = {cast}"
    return duckdb_let("v", value, f"CASE WHEN {fits} THEN {cast} END")


def _loses_digits(text: str, number: str) -> str:
    """Whether a whole number is neither its float, nor what that prints as. Ids would merge."""
    written = rf"regexp_extract({text}, '[1-9]\d*')"
    printed = rf"regexp_replace(CAST({number} AS VARCHAR), 'e.*|\D', '', 'g')"
    return (
        f"{matches(text, LONG_WHOLE)} AND printf('%.0f', abs({number})) <> {written}"
        f" AND {written} <> '' AND rtrim({printed}, '0') <> rtrim({written}, '0')"
    )


def in_calendar(value: str, type: Type) -> str:
    name = SQL_TYPES[type]
    return f"{value} >= {name} '0001-01-01' AND {value} < {name} '10000-01-01'"


def _positive_zero(value: str) -> str:
    return f"({value} + CAST(0 AS DOUBLE))"

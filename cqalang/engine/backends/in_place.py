"""Gives a table that stays on the server the types that the spec declares.

The server converts the values that can be read in only one way. The distinct values that remain go
through the converter that all sources share, and come back as a look-up table, or as its error.
"""

from __future__ import annotations

import re
from collections.abc import Mapping
from dataclasses import dataclass, replace

from sqlglot import exp

from cqalang.diagnostics.errors import DataError
from cqalang.engine.backends.remote import CopyInstead, Remote
from cqalang.engine.database import Relation
from cqalang.logic.types import DECIMAL_DIGITS, DECIMAL_SCALE, NUMBERS, SQL_TYPES, Type
from cqalang.model.options import Options
from cqalang.sources import cells, converting
from cqalang.sources.quoting import shown
from cqalang.sources.scan import Cell, Request, Scan
from cqalang.targets.sql.stored import cleaned, null_marker

_WHOLE_DIGITS = DECIMAL_DIGITS - DECIMAL_SCALE
_WHOLE = "-?[0-9]{1,18}"
# Only days that exist, since a cast that fails would end the transaction.
_DAY = (
    "([1-9][0-9]{3}-((0[1-9]|1[0-2])-(0[1-9]|1[0-9]|2[0-8])|(0[13-9]|1[0-2])-(29|30)"
    "|(0[13578]|1[02])-31)"
    "|([1-9][0-9](0[48]|[2468][048]|[13579][26])|([2468][048]|[13579][26])00)-02-29)"
)
_PLAIN = {
    Type.INT: _WHOLE,
    Type.DECIMAL: f"-?[0-9]{{1,{_WHOLE_DIGITS}}}([.][0-9]{{1,{DECIMAL_SCALE}}})?",
    Type.FLOAT: f"-?({cells.EXACT_IN_FLOAT})([.][0-9]{{1,99}})?(e[+-]?[0-9][0-9]?)?",
    Type.BOOL: "true|false",
    Type.DATE: _DAY,
    Type.TIMESTAMP: _DAY + "([ T]([01][0-9]|2[0-3]):[0-5][0-9]:[0-5][0-9]([.][0-9]{1,6})?)?",
}
_NEVER = "FALSE"


@dataclass(frozen=True, slots=True)
class Stored:
    """A column on the server. Its cell has the type that DuckDB would give it."""

    cell: Cell
    # SQL for the value as text, which loses nothing.
    text: str


@dataclass(frozen=True, slots=True)
class StoredTable:
    origin: str
    # What follows FROM.
    rows: str
    columns: Mapping[int, Stored]
    # Whether it is cheap to read again and again, and has the same rows each time.
    rereadable: bool = True
    # Each file may write numbers and dates in a way of its own.
    several_files: bool = False
    typed_by_hand: bool = False
    semicolons: bool = False


@dataclass(frozen=True, slots=True)
class _Cast:
    """A conversion on the server, for the values that meet the condition."""

    value: str
    condition: str | None = None
    # Whether the value can be computed only once the condition has held.
    may_fail: bool = False


def typed(server: Remote, request: Request, table: StoredTable) -> Relation:
    """The columns c0, c1, and so on. Those that the request does not need are NULL."""
    if request.options.bad_rows == "skip":
        raise CopyInstead("the engine cannot read it with the option `bad_rows`")
    types = [column.type for column in request.columns or ()]
    named = {position: column.cell for position, column in table.columns.items()}
    converting.check_readable(Scan(table.origin, "", named, ()))
    casts = {
        p: _Casts(server, request.options_at(p), table).find(column, types[p])
        for p, column in table.columns.items()
    }
    looked_up = _columns_to_look_up(server, table, casts)
    values, rows = {}, table.rows
    for position, conversion in casts.items():
        column, value = table.columns[position], conversion.value
        otherwise = "NULL"
        if position in looked_up:
            # How a column writes numbers or dates is told from all of its cells.
            whole = cells.is_textual(column.cell)
            if whole and table.several_files:
                _require_notation(request, table, position)
            condition = _NEVER if whole else conversion.condition
            found = _look_up(server, request, table, position, f"NOT ({condition})")
            rows += f" LEFT JOIN {found} ON {found}.cqa_text = {column.text}"
            otherwise = f"{found}.cqa_value"
            value = otherwise if whole else value
        if value != otherwise and (conversion.may_fail or position in looked_up):
            value = f"CASE WHEN {conversion.condition} THEN {value} ELSE {otherwise} END"
        values[position] = value
    costly = bool(looked_up) or any(conversion.may_fail for conversion in casts.values())
    query = server.select(values, types, rows)
    return server.create(request.name, query, store=costly or not table.rereadable)


def _columns_to_look_up(server: Remote, table: StoredTable, casts: Mapping[int, _Cast]) -> set[int]:
    tests = {p: f"NOT ({rule.condition})" for p, rule in casts.items() if rule.condition}
    if not tests:
        return set()
    counts = ", ".join(f"count(CASE WHEN {test} THEN 1 END) AS n{p}" for p, test in tests.items())
    (found,) = server.stream(f"SELECT {counts} FROM {table.rows}")
    return {position for position, count in zip(tests, found, strict=True) if count}


def _require_notation(request: Request, table: StoredTable, position: int) -> None:
    assert request.columns
    type, options = request.columns[position].type, request.options_at(position)
    if type in NUMBERS and options.decimal is None:
        option = '(decimal: ".") or (decimal: ",")'
    elif type in (Type.DATE, Type.TIMESTAMP) and options.dates is None:
        option = '(dates: "dmy"), (dates: "mdy") or (dates: "ymd")'
    else:
        return
    raise DataError(
        f"{table.origin}: the files may write column {shown(table.columns[position].cell.name)}"
        f" in different ways; name the one way with {option}"
    )


def _look_up(
    server: Remote, request: Request, table: StoredTable, position: int, wanted: str
) -> Relation:
    """The values of a column that meet a condition, each as `cqa_text` with its `cqa_value`."""
    assert request.columns
    column, type, con = table.columns[position], request.columns[position].type, request.con
    kind = "VARCHAR" if column.cell.type in ("DATE", "TIMESTAMP") else column.cell.type
    cell = Cell(column.cell.name, "t" if kind == "NUMERIC" else f"CAST(t AS {kind})", kind)
    alone = replace(request, columns=(request.columns[position],))
    chosen = f"CASE WHEN {wanted} THEN {column.text} END AS t"

    def converted(texts: str) -> str:
        scan = Scan(
            table.origin,
            texts,
            {0: cell},
            (),
            typed_by_hand=table.typed_by_hand,
            semicolons=table.semicolons,
        )
        layout = f"CAST(NULL AS {SQL_TYPES[type]}) AS c0, '' AS origin, 0::BIGINT AS line"
        values = request.stage(f"SELECT {layout} LIMIT 0")
        converting.insert(alone, scan, values, {0: type}, trace=True)
        return f"SELECT t AS cqa_text, c0 AS cqa_value FROM {texts} JOIN {values} USING (line)"

    present = f"FROM (SELECT {chosen} FROM {table.rows}) AS s WHERE t IS NOT NULL"
    texts = server.bring(f"SELECT DISTINCT t {present}", {"t": Type.TEXT})
    try:
        query = converted(request.stage(f"SELECT t, row_number() OVER () AS line FROM {texts}"))
    except DataError:
        # Again, now with the numbers of the rows for the message.
        numbered = f"SELECT {chosen}, {server.line_number()} AS line FROM {table.rows}"
        firsts = (
            f"SELECT t, min(line) AS line FROM ({numbered}) AS s WHERE t IS NOT NULL GROUP BY t"
        )
        converted(server.bring(firsts, {"t": Type.TEXT, "line": Type.INT}))
        raise
    finally:
        con.execute(f"DROP TABLE {texts}")
    return server.send("values", query, {"cqa_text": Type.TEXT, "cqa_value": type})


class _Casts:
    """What a server can convert: a part of what `sources.cells` accepts, with the same values."""

    def __init__(self, server: Remote, options: Options, table: StoredTable) -> None:
        self._server = server
        self._options = options
        self._table = table

    def find(self, column: Stored, type: Type) -> _Cast:
        kind = column.cell.type
        if kind == "VARCHAR" or (type is Type.TEXT and kind in ("DATE", "TIMESTAMP")):
            return self._text(column.text, type)
        found = self._typed(column, type)
        nothing = self._server.literal(None, type)
        if found and self._options.null:
            found = self._unless_marked(found, column.cell)
        return found or _Cast(nothing, f"{column.cell.sql} IS NULL")

    def _unless_marked(self, cast: _Cast, cell: Cell) -> _Cast | None:
        """Leaves each value that the option `null` may name to the shared converter."""
        server = self._server
        # Other words, such as NaN and infinity, are values that no cast takes.
        texts = [text for text in self._options.null if re.search("[0-9]|^true$|^false$", text)]
        stored = cells.natural_type(cell) or Type.DECIMAL
        markers = [null_marker(server.values, stored, text) for text in texts]
        if not markers:
            return cast
        if not all(markers) or cell.type == "FLOAT":
            return None
        listed = ", ".join(marker.sql(server.dialect) for marker in markers if marker)
        return _Cast(
            cast.value, f"{cast.condition or 'TRUE'} AND {cell.sql} NOT IN ({listed})", True
        )

    def _text(self, text: str, type: Type) -> _Cast:
        server, options = self._server, self._options
        trim, empty_is_null = cells.tidying(type, self._table.typed_by_hand, options)
        markers = ("", *options.null) if empty_is_null else options.null
        spelled_out = replace(options, trim=trim, null=markers)
        node = cleaned(server.values, exp.Var(this=text), Type.TEXT, spelled_out)
        text = node.sql(server.dialect)
        if type is Type.TEXT:
            return _Cast(text)
        doubt_points = options.decimal == "," or (self._table.semicolons and not options.decimal)
        pattern = _WHOLE if type in NUMBERS and doubt_points else _PLAIN[type]
        return self._parsed(text, type, pattern)

    def _parsed(self, text: str, type: Type, pattern: str) -> _Cast:
        return _Cast(self._server.cast(text, type), self._server.matches(text, pattern), True)

    def _typed(self, column: Stored, type: Type) -> _Cast | None:
        server, kind, value = self._server, column.cell.type, column.cell.sql
        if kind in ("DOUBLE", "FLOAT"):
            return self._float(column, type)
        if type is Type.TEXT:
            # NaN and the infinities may be what the option `null` names.
            is_special = kind == "NUMERIC" and bool(self._options.null)
            return _Cast(column.text, f"abs({value}) < 1e1000" if is_special else None)
        if kind == "BIGINT" and type is Type.FLOAT:
            return _Cast(server.cast(value, type), f"{value} BETWEEN {-(2**53)} AND {2**53}")
        if kind == "BIGINT" and type in NUMBERS:
            return _Cast(value if type is Type.INT else server.cast(value, type))
        if kind == "BIGINT" and type is Type.BOOL:
            return _Cast(f"({value} = 1)", f"{value} IN (0, 1)")
        if kind == "BOOLEAN":
            return _Cast(value) if type is Type.BOOL else None
        if kind in ("DATE", "TIMESTAMP"):
            return self._moment(value, Type(kind.lower()), type)
        if type is Type.DECIMAL and kind == "NUMERIC":
            fits = f"abs({value}) < 1e{_WHOLE_DIGITS} AND {value} = trunc({value}, {DECIMAL_SCALE})"
            return _Cast(value, fits)
        if type is Type.DECIMAL and cells.natural_type(column.cell) is type:
            return _Cast(server.cast(value, type))
        if type is Type.INT:
            whole = server.matches(column.text, f"({_WHOLE})([.]0*)?")
            return _Cast(server.cast(value, type), whole, True)
        if type in NUMBERS:
            zeros = "|-?[0-9]{1,20}[.][0-9]{18}0*"
            return self._parsed(column.text, type, _PLAIN[type] + zeros)
        return None

    def _float(self, column: Stored, type: Type) -> _Cast | None:
        server, value, narrow = self._server, column.cell.sql, column.cell.type == "FLOAT"
        if type is Type.FLOAT and not narrow:
            # Both servers put NaN above every number.
            return _Cast(value, f"abs({value}) < {server.cast(repr('Infinity'), type)}")
        if type in (Type.FLOAT, Type.DECIMAL):
            # Servers print floats in their own ways, but agree where few digits are enough.
            digits = f"length(trim(LEADING '-0.' FROM {column.text})) <= {7 if narrow else 16}"
            short = f"{server.matches(column.text, '-?[0-9]{1,6}([.][0-9]{1,18})?')} AND {digits}"
            return _Cast(server.cast(column.text, type), short, True)
        if type in (Type.INT, Type.TEXT):
            limit = 2**24 if narrow else 2**53
            whole = f"CASE WHEN abs({value}) < {limit} THEN {value} = floor({value})"
            number = server.cast(value, Type.INT)
            return _Cast(server.cast(number, type), f"{whole} ELSE {value} IS NULL END", True)
        return None

    def _moment(self, value: str, stored: Type, type: Type) -> _Cast | None:
        if type not in (Type.DATE, Type.TIMESTAMP):
            return None
        cast = self._server.cast
        last = "'9999-12-31'" if stored is Type.DATE else "'9999-12-31 23:59:59.999999'"
        fits = f"{value} BETWEEN {cast(repr('0001-01-01'), stored)} AND {cast(last, stored)}"
        if type is stored:
            return _Cast(value, fits)
        if type is Type.DATE:
            fits += f" AND {value} = {cast(cast(value, type), stored)}"
        return _Cast(cast(value, type), fits, True)

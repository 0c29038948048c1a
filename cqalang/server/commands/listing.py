"""The answers of one run, numbered, so that any page of them is quick to fetch."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from cqalang import output
from cqalang.diagnostics.errors import UsageError
from cqalang.logic.statuses import CERTAIN
from cqalang.logic.types import NUMBERS, Type, Value
from cqalang.output.cells import with_ranges
from cqalang.output.results import text_of
from cqalang.output.tables import table_lines
from cqalang.server.commands.selection import Selection
from cqalang.sources.connection import Connection
from cqalang.sources.quoting import literal

# Of a longer cell a page holds only the start; an export holds all.
_LONGEST_CELL = 1_000
_MARKS = {"all": "true", "certain": f"mark = '{CERTAIN}'", "withheld": f"mark <> '{CERTAIN}'"}


class Listing:
    """Certain answers, then any that a budget left undecided, then withheld ones.

    Each part is in the query's order, or else sorted. A range is shown as one column.
    """

    def __init__(self, con: Connection, found: output.Result, withheld: output.Result) -> None:
        self.result = withheld
        self._con = con
        width = len(withheld.columns)
        self._values = [f"c{position}" for position in range(width)]
        self._shown = list(withheld.shown)
        # Under a budget, `found` ends with a status, and with ranges has `exact` before that.
        extra = [f"c{position}" for position in range(width, len(found.columns))]
        self._has_budget = bool(extra)
        mark, exact = extra[-1] if extra else f"'{CERTAIN}'", extra[0] if extra[1:] else "true"
        place = ["place"] if withheld.is_ordered else []
        own = ", ".join([f"{mark} AS mark", f"{exact} AS exact", *self._values, *place])
        # The plain query's aggregates count conflicting rows together, and so are no ranges.
        other = ", ".join(["'withheld'", str(not withheld.ranges), *self._values, *place])
        parts = f"SELECT {own} FROM {found.table} UNION ALL SELECT {other} FROM {withheld.table}"
        number = f"row_number() OVER (ORDER BY {', '.join(['mark', *place, *self._values])}) - 1"
        kept = ", ".join([f"{number} AS n", "mark", "exact", *self._values])
        # Not a temporary table, which the cursors of other threads could not see.
        con.execute(f"CREATE TABLE listed AS SELECT {kept} FROM ({parts}) ORDER BY n")

    @property
    def columns(self) -> list[dict[str, Any]]:
        return [
            {"name": name, "type": str(self.result.types[p])}
            | ({"range": True} if p in self.result.ranges else {})
            for p, name in self.result.shown.items()
        ]

    @property
    def has_withheld(self) -> bool:
        return bool(self._fetch("FROM listed WHERE mark = 'withheld' LIMIT 1"))

    def _fetch(self, query: str) -> list[tuple[Any, ...]]:
        with self._con.cursor() as cursor:
            return cursor.execute(query).fetchall()

    def _ends(self, position: int) -> list[str]:
        """A range's low and high, or any other column alone."""
        return self._values[position : position + 1 + (position in self.result.ranges)]

    def _rows(self, selection: Selection) -> str:
        """The FROM and WHERE of a query."""
        rows = f"FROM listed WHERE {_MARKS[selection.marks]}"
        if not selection.search:
            return rows
        wanted = literal(selection.search.replace("\0", ""))
        texts = (_as_shown(self._ends(p), self.result.types[p]) for p in self._shown)
        tests = " OR ".join(f"contains(lower({text}), lower({wanted}))" for text in texts)
        return f"{rows} AND ({tests or 'false'})"

    def counts(self, search: str = "") -> dict[str, int]:
        query = "SELECT count(*) FILTER ({certain}), count(*) FILTER ({withheld})".format(**_MARKS)
        ((certain, withheld),) = self._fetch(f"{query} {self._rows(Selection(search=search))}")
        return {"certain": certain, "withheld": withheld}

    def row(self, index: int) -> tuple[Value, ...]:
        """With its ranges only if they are exact: no others would find the row again."""
        for _, _, exact, *values in self._fetch(f"FROM listed WHERE n = {index:d}"):
            return tuple(values if exact else (values[p] for p in self.result.identity))
        raise UsageError(f"there is no row {index}")

    def _page(self, selection: Selection, offset: int, limit: int) -> list[tuple[Any, ...]]:
        order = ["n"]
        if selection.sort is not None:
            if selection.sort >= len(self._shown):
                raise UsageError(f"there is no column {selection.sort}")
            direction = "DESC" if selection.descending else "ASC"
            ends = self._ends(self._shown[selection.sort])
            order = [*(f"{end} {direction} NULLS LAST" for end in ends), "n"]
        rows = self._rows(selection)
        return self._fetch(f"{rows} ORDER BY {', '.join(order)} LIMIT {limit:d} OFFSET {offset:d}")

    def _cells(self, values: Sequence[Value]) -> list[str | None]:
        texts = with_ranges([shown_cell(value) or "NULL" for value in values], self.result.ranges)
        # The text NULL is shown in quotes, so this is the missing value.
        return [None if text == "NULL" else text for text in texts]

    def page(self, selection: Selection, offset: int, limit: int) -> list[dict[str, Any]]:
        return [
            {"index": index, "mark": mark, "cells": self._cells(values)}
            | ({"exact": exact} if self.result.ranges else {})
            for index, mark, exact, *values in self._page(selection, offset, limit)
        ]

    def text(self, marks: str, limit: int) -> str:
        rows = [row[3:] for row in self._page(Selection(marks), 0, limit)]
        cells = [with_ranges([*map(output.cell_text, row)], self.result.ranges) for row in rows]
        numeric = [self.result.types[p] in NUMBERS for p in self._shown]
        table = "\n".join(table_lines([*self.result.shown.values()], numeric, cells))
        rest = self.counts()[marks] - limit
        return table + (f"\n… and {rest:,} more; `cqalang run` writes all." if rest > 0 else "")

    def export(self, selection: Selection, path: str) -> None:
        """Unless all rows are certain by choice, a last column says which are."""
        if not Path(path).is_absolute() or Path(path).is_dir():
            raise UsageError("an export needs the absolute path of a file")
        names, types, values = [*self.result.columns], [*self.result.types], [*self._values]
        is_loose = self._has_budget or (selection.marks != "certain" and self.has_withheld)
        for is_wanted, name, type, value in (
            (is_loose and self.result.ranges, "exact", Type.BOOL, "exact"),
            (selection.marks != "certain", "status", Type.TEXT, "mark"),
        ):
            if is_wanted:
                names, types = [*names, name], [*types, type]
                values.append(f"{value} AS c{len(values)}")
        result = replace(self.result, table="exported", columns=tuple(names), types=tuple(types))
        with self._con.cursor() as cursor:
            view = f"SELECT {', '.join(['n AS place', *values])} {self._rows(selection)}"
            cursor.execute(f"CREATE TEMP VIEW exported AS {view}")
            output.write(cursor, [result], output.format_for(path), path)


def _as_shown(ends: Sequence[str], type: Type) -> str:
    low, *high = (f"coalesce({text_of(column, type, ' ')}, 'NULL')" for column in ends)
    return f"if({low} = {high[0]}, {low}, {low} || '..' || {high[0]})" if high else low


def shown_cell(value: Value) -> str | None:
    if isinstance(value, str) and len(value) > _LONGEST_CELL:
        return output.cell_text(value[:_LONGEST_CELL]) + "…"
    return None if value is None else output.cell_text(value)

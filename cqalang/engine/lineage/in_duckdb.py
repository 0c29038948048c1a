"""A function that a search calls. DuckDB computes it, so that it is defined in one place."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any

import duckdb

from cqalang.diagnostics.errors import DataError
from cqalang.engine.lineage.cells import inner, outer
from cqalang.engine.lineage.formulas import Operation
from cqalang.logic.functions import FUNCTIONS
from cqalang.logic.terms import Call, Const, Var
from cqalang.logic.types import NUMBERS, Type, held, plain_decimal
from cqalang.sources import Connection
from cqalang.targets.sql.dialects import DIALECTS
from cqalang.targets.sql.expressions import term_sql
from cqalang.targets.sql.nodes import Typed, verbatim

_Values = tuple[Any, ...]


class InDuckDB(Operation):
    """It takes the values of the call's arguments at `positions`. The others are constants."""

    def __init__(self, call: Call, connection: Connection) -> None:
        self.positions = [p for p, arg in enumerate(call.args) if not isinstance(arg, Const)]
        between_numbers = call.function == "cast" and {call.type, *call.takes} <= {*NUMBERS}
        keeps_order = between_numbers or FUNCTIONS[call.function].monotone
        self.monotone = self.positions == [0] and keeps_order
        self._types = [call.takes[position] for position in self.positions]
        self._sql = _statement(call, self.positions)
        self._connection = connection
        self._known: dict[_Values, Any] = {}

    def __call__(self, *values: Any) -> Any:
        if values not in self._known:
            self._compute([values])
        return self._known[values]

    def expect(self, rows: Iterable[_Values]) -> None:
        # A value on which the function fails is an error only if it is really asked for.
        with suppress(DataError, duckdb.DataError, duckdb.InvalidInputException):
            self._compute([row for row in dict.fromkeys(rows) if row not in self._known])

    def _compute(self, rows: Sequence[_Values]) -> None:
        if rows:
            columns = [[_text(row[p], type) for row in rows] for p, type in enumerate(self._types)]
            found = self._connection.execute(self._sql, columns).fetchall()
            self._known.update((rows[number], inner(value)) for number, value in found)


def _statement(call: Call, positions: Sequence[int]) -> str:
    """Each parameter lists one argument's values, as text. It gives the numbered results."""
    dialect, args, bound = DIALECTS["duckdb"], list(call.args), {}
    columns = ["unnest(range(len($1::VARCHAR[]))) AS n"]
    for number, position in enumerate(positions, 1):
        type = call.takes[position]
        args[position] = variable = Var(f"c{number}")
        bound[variable] = Typed(verbatim(variable.name), type)
        columns.append(f"{dialect.as_type(f'unnest(${number}::VARCHAR[])', type)} AS c{number}")
    value = term_sql(dialect, replace(call, args=tuple(args)), bound)
    return f"SELECT n, {dialect.text(value.node)} FROM (SELECT {', '.join(columns)})"


def _text(value: Any, type: Type) -> str | None:
    if value is None:
        return None
    value = held(outer(value, type))
    return plain_decimal(value) if type is Type.DECIMAL else str(value)

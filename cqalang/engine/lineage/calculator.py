"""The language's functions, on values that differ from repair to repair."""

from __future__ import annotations

import operator
from collections.abc import Callable, Iterable, Mapping, Sequence
from itertools import islice, product
from typing import Any

from cqalang.engine.lineage.cells import NULL, ROUND, Cell, cell_of, inner, product_of, same
from cqalang.engine.lineage.formulas import (
    NO,
    NOTHING,
    YES,
    ZERO,
    Extreme,
    Formula,
    Operation,
    Sum,
    Truth,
    all_of,
    any_of,
    applied,
    as_truth,
    compared,
    either,
    extreme,
    negated,
    total,
)
from cqalang.engine.lineage.in_duckdb import InDuckDB
from cqalang.engine.lineage.outcomes import FEW_VALUES, tried_values
from cqalang.logic.calls import COMPARISONS
from cqalang.logic.terms import Call, Const, Term, Var
from cqalang.logic.types import NUMBERS, Type
from cqalang.sources import Connection

_ARITHMETIC = {"+": operator.add, "-": operator.sub, "*": operator.mul, "/": operator.truediv}
# So few calls are quicker one by one than guessing what they will be asked.
FEW_CALLS = 8
# Trying so many repairs takes about as long as one statement.
_MOST_TRIED = 16
# Up to so many choices in all, sums are copied into new ones, whose bounds are tighter.
MOST_COPIED = 100_000


class _Arithmetic(Operation):
    def __init__(self, name: str, in_floats: bool) -> None:
        self.arithmetic = name
        self._in_floats = in_floats

    def __call__(self, *values: Any) -> Any:
        if None in values or (self.arithmetic == "/" and not values[1]):
            return None
        numbers = map(float, values) if self._in_floats else values
        return inner(_ARITHMETIC[self.arithmetic](*numbers))

    def bounds(self, *args: Formula) -> tuple[Any, Any]:
        left, right = ([arg.low, arg.high] for arg in args)
        if self.arithmetic == "/" and right[0] == 0 and _is_whole(args[1]):
            # Dividing by zero gives NULL, so a count that divides is at least 1.
            right[0] = 1
        if None in left + right or (self.arithmetic == "/" and right[0] <= 0 <= right[1]):
            return None, None
        corners = [self(*corner) for corner in product(left, right)]
        return min(corners), max(corners)


def _is_whole(formula: Formula) -> bool:
    if not isinstance(formula, Sum) or not all(isinstance(t, Truth) for t in formula.terms):
        return False
    tables = (formula.terms, *formula.tables.values())
    return all(w % 1 == 0 for table in tables for w in table.values())  # type: ignore[attr-defined]


class _IsPresent(Operation):
    def __call__(self, *values: Any) -> Any:
        return values[0] is not None


class Calculator:
    def __init__(self, connection: Connection, check: Callable[[], None]) -> None:
        self._connection = connection
        self._check = check
        self._operations: dict[Call, InDuckDB] = {}

    def cells(self, term: Term, rows: Sequence[Mapping[Var, Cell]]) -> list[Cell]:
        """The term's value in each row. It takes all rows, so that one statement can serve them."""
        if isinstance(term, Var):
            return [row[term] for row in rows]
        if isinstance(term, Const):
            return [cell_of(term.value)] * len(rows)
        columns = [self.cells(arg, rows) for arg in term.args]
        if term.type is Type.FLOAT and term.function not in _ARITHMETIC:
            columns = [
                [Cell(c.present, applied(ROUND, c.value)) for c in own] if t is Type.FLOAT else own
                for own, t in zip(columns, term.takes, strict=True)
            ]
        # Many rows may have the same cells, such as a total over all conflicts.
        each, found = list(zip(*columns, strict=True)), {}
        distinct = dict.fromkeys(each)
        copies_much = _copies_much([arg.value for args in distinct for arg in args])
        for args in distinct:
            self._check()
            cell = _logic(term.function, args) or _choice(term.function, args)
            if not (cell := cell or _arithmetic(term, args, copies_much)):
                return self._other(term, columns)
            found[args] = cell
        return [found[args] for args in each]

    def _other(self, call: Call, columns: Sequence[Sequence[Cell]]) -> list[Cell]:
        if call not in self._operations:
            self._operations[call] = InDuckDB(call, self._connection)
        operation = self._operations[call]
        rows = list(zip(*(columns[position] for position in operation.positions), strict=True))
        if len(rows) > FEW_CALLS:
            operation.expect(values for row in rows for values in _likely(row))
        found = []
        for args in rows:
            self._check()
            if operation.monotone:
                found.append(Cell(args[0].present, applied(operation, args[0].value)))
            else:
                value = applied(operation, *(either(t, v, NOTHING) for t, v in args))
                found.append(Cell(as_truth(applied(_IsPresent(), value)), value))
        return found


def _likely(cells: Sequence[Cell]) -> Iterable[tuple[Any, ...]]:
    """Some values of the cells that a search will probably meet."""
    options = []
    for present, value in cells:
        if isinstance(value, Extreme):
            own = {member.low for _, member in value.members}
        else:
            own = tried_values(value, _MOST_TRIED) or set()
        options.append({value.low, value.high, *own, *([] if present is YES else [None])})
    return islice(product(*options), FEW_VALUES)


def _truth(true: Formula, false: Formula) -> Cell:
    return Cell(any_of([true, false]), true)


def _compared(operator: str, left: Cell, right: Cell) -> Cell:
    return Cell(all_of([left.present, right.present]), compared(operator, left.value, right.value))


def _logic(name: str, args: Sequence[Cell]) -> Cell | None:
    """SQL's three truth values, with NULL for unknown."""
    if name == "is":
        return Cell(YES, same(*args))
    if name in COMPARISONS:
        return _compared(name, *args)
    if name in ("is null", "is not null"):
        return Cell(YES, negated(args[0].present) if name == "is null" else args[0].present)
    if name == "not":
        return Cell(args[0].present, negated(as_truth(args[0].value)))
    if name == "in":
        return _logic("or", [_compared("=", args[0], arg) for arg in args[1:]])
    if name not in ("and", "or"):
        return None
    own, other = (all_of, any_of) if name == "and" else (any_of, all_of)
    true = own(arg.is_true for arg in args)
    if all(arg.present is YES for arg in args):
        return Cell(YES, true)
    return _truth(true, other(arg.is_false for arg in args))


def _first(options: Iterable[tuple[Formula, Cell]], last: Cell) -> Cell:
    for test, cell in reversed(list(options)):
        value = either(test, cell.value, last.value)
        if NO in (cell.present, last.present):
            value = last.value if cell.present is NO else cell.value
        last = Cell(either(test, cell.present, last.present), value)
    return last


def _choice(name: str, args: Sequence[Cell]) -> Cell | None:
    if name in ("if", "case"):
        return _first(zip((t.is_true for t in args[:-1:2]), args[1::2], strict=True), args[-1])
    if name == "coalesce":
        return _first(((arg.present, Cell(YES, arg.value)) for arg in args[:-1]), args[-1])
    if name == "nullif":
        return _first([(_compared("=", *args).is_true, NULL)], args[0])
    if name in ("least", "greatest"):
        return Cell(any_of(arg.present for arg in args), extreme(name == "greatest", args))
    if name == "abs":
        ((present, value),) = args
        return Cell(present, either(compared("<", value, ZERO), total([(value, -1)]), value))
    return None


def _copies_much(values: Sequence[Formula]) -> bool:
    """Whether making one sum for each row would copy the same wide sums many times over."""
    sums = [value for value in values if isinstance(value, Sum)]
    copied, own = (sum(len(one.tables) for one in some) for some in (sums, set(sums)))
    return copied > MOST_COPIED + 10 * own


def _arithmetic(call: Call, args: Sequence[Cell], keeps_apart: bool) -> Cell | None:
    name, values = call.function, [arg.value for arg in args]
    if name == "negate":
        name, values = "-", [ZERO, *values]
    if name not in _ARITHMETIC or not {*call.takes} <= {*NUMBERS}:
        return None
    present = [arg.present for arg in args]
    left, right = values
    if name == "/":
        present.append(compared("!=", right, ZERO))
    if call.type is Type.FLOAT or keeps_apart:
        value = applied(_Arithmetic(name, call.type is Type.FLOAT), left, right)
    elif name != "*":
        value = total([(left, 1), (right, 1 if name == "+" else -1)])
    else:
        value = product_of(left, right) or applied(_Arithmetic(name, False), left, right)
    return Cell(all_of(present), value)

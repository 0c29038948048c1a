"""Values that differ from repair to repair, and their aggregates."""

from __future__ import annotations

import math
from collections.abc import Sequence
from decimal import Decimal
from typing import Any, NamedTuple

from cqalang.diagnostics.errors import DataError
from cqalang.engine.lineage.formulas import (
    NO,
    NOTHING,
    YES,
    ZERO,
    Fixed,
    Formula,
    Operation,
    Restriction,
    all_of,
    any_of,
    applied,
    as_truth,
    compared,
    either,
    extreme,
    fixed,
    negated,
    total,
)
from cqalang.logic.types import Type, Value, exact


class Cell(NamedTuple):
    """A value, which is NULL where `present` is false."""

    present: Formula
    value: Formula

    @property
    def is_fixed(self) -> bool:
        return self.present is NO or (self.present is YES and type(self.value) is Fixed)

    def fixed(self, type: Type) -> Value:
        """Its value, if that is the same in every repair."""
        return outer(self.value.low, type) if self.present is YES and self.is_fixed else None

    def value_in(self, repair: Restriction) -> Any:
        return repair(self.value).low if repair(self.present) is YES else None

    @property
    def is_true(self) -> Formula:
        return all_of([self.present, as_truth(self.value)])

    @property
    def is_false(self) -> Formula:
        return all_of([self.present, negated(as_truth(self.value))])


class Entry(NamedTuple):
    """A row, and where it is there."""

    there: Formula
    cells: Sequence[Cell]


NULL = Cell(NO, NOTHING)


def cell_of(value: Value) -> Cell:
    return NULL if value is None else Cell(YES, fixed(inner(value)))


def inner(value: Any) -> Any:
    if isinstance(value, float):
        if not math.isfinite(value):
            raise DataError("a value that the query computes is too large for a float")
        return exact(value)
    return value


def outer(value: Any, type: Type) -> Value:
    """A formula's value as the Python type of its column."""
    convert = {Type.FLOAT: float, Type.INT: int, Type.DECIMAL: Decimal}.get(type)
    result: Value = convert(value) if convert and value is not None else value
    return result


def same(left: Cell, right: Cell) -> Formula:
    equal = all_of([left.present, right.present, compared("=", left.value, right.value)])
    return any_of([equal, all_of([negated(left.present), negated(right.present)])])


def aggregated(function: str, members: Sequence[tuple[Formula, Cell]], type: Type) -> Cell:
    """Of those members that are there. To count, each must hold its own count."""
    if function == "count":
        return Cell(YES, aggregated("sum", members, type).value)
    found = [(t if c.present is YES else all_of([t, c.present]), c.value) for t, c in members]
    present = any_of(there for there, _ in found)
    if function != "sum":
        return Cell(present, extreme(function == "max", found))
    value = total(
        (there, value.value or 0) if isinstance(value, Fixed) else (either(there, value, ZERO), 1)
        for there, value in found
    )
    return Cell(present, applied(ROUND, value) if type is Type.FLOAT else value)


class _Round(Operation):
    arithmetic, monotone = "round", True

    def __call__(self, *values: Any) -> Any:
        return None if values[0] is None else inner(float(values[0]))


ROUND = _Round()


def product_of(left: Formula, right: Formula) -> Formula | None:
    """As a sum, which it is only if one side is fixed."""
    for factor, other in ((left, right), (right, left)):
        if isinstance(factor, Fixed):
            return other if factor.value == 1 else total([(other, factor.value or 0)])
    return None

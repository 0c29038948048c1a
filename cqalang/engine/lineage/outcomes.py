"""The values that a cell can take, for where a query joins or groups by an aggregate."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable
from itertools import product
from typing import Any

from cqalang.diagnostics.errors import LimitError
from cqalang.engine.lineage.cells import Cell
from cqalang.engine.lineage.formulas import (
    NO,
    Applied,
    Either,
    Extreme,
    Fixed,
    Formula,
    Restriction,
    Sum,
    all_of,
    compared,
    fixed,
    negated,
)

MOST_VALUES = 100_000
# Listing so many is quick enough to try where it only saves work.
FEW_VALUES = 64
_MOST_TRIED = 256


class TooManyValues(LimitError):
    def __init__(self) -> None:
        super().__init__(
            f"an aggregate inside the query can take more than {MOST_VALUES:,} values, and the "
            "query needs each of them",
            "select it in the outermost SELECT, where it becomes a range, or only compare it; "
            "under a budget, certain answers are given as undecided instead",
        )


def cases(cell: Cell, values: Iterable[Any]) -> list[tuple[Any, Formula]]:
    """NULL and each of the values, with where the cell has it."""
    tests = ((v, all_of([cell.present, compared("=", cell.value, fixed(v))])) for v in values)
    return [case for case in ((None, negated(cell.present)), *tests) if case[1] is not NO]


def tried_values(formula: Formula, most: int) -> set[Any] | None:
    """What it comes to in each combination of its choices, unless there are more than `most`."""
    choices = list(formula.choices)
    if len(choices) > most.bit_length() or math.prod(choice.size for choice in choices) > most:
        return None
    every = product(*(range(choice.size) for choice in choices))
    return {Restriction(dict(zip(choices, own, strict=True)))(formula).low for own in every}


def values_of(formula: Formula, check: Callable[[], None], most: int = MOST_VALUES) -> set[Any]:
    """All that it can come to, and perhaps more."""

    def inner(part: Formula) -> set[Any]:
        return values_of(part, check, most)

    def limited(values: set[Any]) -> set[Any]:
        check()
        if len(values) > most:
            raise TooManyValues
        return values

    if isinstance(formula, Fixed):
        return {formula.value} - {None}
    of_one_value = isinstance(formula, Applied) and len(formula.args) == 1
    if not of_one_value and (tried := tried_values(formula, _MOST_TRIED)):
        found = tried
    elif isinstance(formula, Sum):
        found = {formula.constant}
        steps = [{*t.values(), *[0][: c.size - len(t)]} for c, t in formula.tables.items()]
        steps += [{0, *(w * value for value in inner(term))} for term, w in formula.terms.items()]
        for step in steps:
            found = limited({value + added for value in found for added in step})
    elif isinstance(formula, Either):
        found = inner(formula.then) | inner(formula.otherwise)
    elif isinstance(formula, Extreme):
        found = set().union(*(inner(value) for _, value in formula.members))
    elif isinstance(formula, Applied):
        args = [inner(arg) | {None} for arg in formula.args]
        if math.prod(map(len, args)) > 4 * most:
            raise TooManyValues
        formula.operation.expect(product(*args))
        found = {formula.operation(*own) for own in product(*args)}
    else:
        found = {False, True}
    return limited(found - {None})

"""Numbers as one sum divided by another, which is the form that a search can take apart."""

from __future__ import annotations

from collections.abc import Iterator
from decimal import Decimal
from typing import TypeGuard

from cqalang.engine.lineage.cells import product_of
from cqalang.engine.lineage.formulas import (
    Applied,
    Choice,
    Fixed,
    Formula,
    Number,
    Sum,
    among,
    applied,
    is_free_sum,
    total,
)
from cqalang.engine.lineage.translation import Made

Ratio = tuple[Formula, Formula]
_ONE = Fixed(1)


def ratio_of(formula: Formula) -> Ratio | None:
    """Its divisor is never negative. It ignores that floats are rounded."""
    if isinstance(formula, Sum) or (
        type(formula) is Fixed and type(formula.value) in (int, Decimal)
    ):
        return formula, _ONE
    if not isinstance(formula, Applied) or not (name := formula.operation.arithmetic):
        return None
    sides = [ratio_of(arg) for arg in formula.args]
    if name == "round":
        return sides[0]
    return _combined(name, sides[0], sides[1]) if sides[0] and sides[1] else None


def excess(more: Formula, less: Formula) -> Formula | None:
    """A sum that has the sign of `more - less`."""
    left, right = ratio_of(more), ratio_of(less)
    found = _combined("-", left, right) if left and right else None
    return found and found[0]


def best_free_ratio(top: Sum, bottom: Sum, sign: int) -> Made:
    """Choices that give `sign * top / bottom` its greatest value. The divisor is never 0.

    It is Dinkelbach's method on plain numbers, for sums in which each choice adds its own share.
    """
    shares = []
    for choice in top.tables.keys() | bottom.tables.keys():
        above, below = top.tables.get(choice, {}), bottom.tables.get(choice, {})
        own = [(sign * above.get(o, 0), below.get(o, 0), o) for o in range(choice.size)]
        shares.append((choice, own))
    made: Made = {}
    p: Number = 0
    q: Number = 1
    while True:
        chosen, new_p, new_q = {}, sign * top.constant, bottom.constant
        for choice, own in shares:
            _, added, counted, chosen[choice] = max([(q * t - p * b, t, b, o) for t, b, o in own])
            new_p += added
            new_q += counted
        if made and new_p * q <= p * new_q:
            return made
        made, p, q = chosen, new_p, new_q


def narrowed(value: Formula, where: Formula) -> Formula:
    """A formula over fewer choices, with the same least and greatest value `where` that holds.

    A share of a total depends on every conflict. But it only rises or only falls with the total,
    so the choices that nothing else reads act as one, which takes their sum to one of its ends.
    """
    if not isinstance(value, Applied) or value.low is None:
        return value
    *others, widest = sorted(_operands(value), key=lambda operand: len(operand.choices))
    if not is_free_sum(widest) or any(
        2 * len(other.choices) > len(widest.tables) for other in (*others, where)
    ):
        return value
    shared = where.choices.union(*(other.choices for other in others))
    kept = Sum(0, {c: widest.tables[c] for c in shared if c in widest.tables}, {})
    low, high = widest.low - kept.low, widest.high - kept.high
    smaller = total([(kept, 1), (among(Choice(2), [1]), high - low)], low)

    def rebuilt(formula: Formula) -> Formula:
        if _is_arithmetic(formula):
            return applied(formula.operation, *map(rebuilt, formula.args))
        return smaller if formula is widest else formula

    return rebuilt(value)


def _is_arithmetic(formula: Formula) -> TypeGuard[Applied]:
    if not isinstance(formula, Applied):
        return False
    return bool(formula.operation.arithmetic) or formula.operation.monotone


def _operands(formula: Formula) -> Iterator[Formula]:
    if _is_arithmetic(formula):
        for arg in formula.args:
            yield from _operands(arg)
    else:
        yield formula


def _combined(name: str, left: Ratio, right: Ratio) -> Ratio | None:
    (a, b), (c, d) = left, right[::-1] if name == "/" else right
    top, bottom = None, product_of(b, d)
    if name in "*/":
        top = product_of(a, c)
    elif b is d:
        top, bottom = total([(a, 1), (c, 1 if name == "+" else -1)]), b
    elif (first := product_of(a, d)) and (second := product_of(c, b)):
        top = total([(first, 1), (second, 1 if name == "+" else -1)])
    if top is None or bottom is None:
        return None
    if bottom.low is not None and bottom.low >= 0:
        return top, bottom
    if bottom.high is not None and bottom.high <= 0:
        return total([(top, -1)]), total([(bottom, -1)])
    return None

"""Numbers as one sum divided by another, which is the form that a search can take apart."""

from __future__ import annotations

from decimal import Decimal

from cqalang.engine.lineage.cells import product_of
from cqalang.engine.lineage.formulas import Applied, Fixed, Formula, Number, Sum, total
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

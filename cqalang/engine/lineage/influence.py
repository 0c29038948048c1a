"""Which conflicts decide a row of a query, and which widen its ranges.

A conflict is a choice, or all choices of one large part: what can change while all else stays.
"""

from __future__ import annotations

from bisect import bisect_left
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from decimal import Decimal
from typing import Any, NamedTuple

from cqalang.engine.lineage.branching import in_repair
from cqalang.engine.lineage.cells import Cell, Entry
from cqalang.engine.lineage.formulas import (
    YES,
    Choice,
    Extreme,
    Formula,
    Junction,
    Number,
    Restriction,
    Sum,
    all_of,
    fixed,
    negated,
)
from cqalang.engine.lineage.search import Search
from cqalang.engine.lineage.translation import Made

# Weighing a conflict takes a step for each member of a min or a max that it is in.
_MOST_STEPS = 500_000


class Difference(NamedTuple):
    """Where two repairs differ in one conflict: the options of each."""

    one: Made
    other: Made


def differences(one: Made, other: Made, choices: Iterable[Choice]) -> list[Difference]:
    """In the order of `choices`."""
    first, second = in_repair(one), in_repair(other)
    differing = (c.part or c for c in choices if first.option(c) != second.option(c))
    members = ([x] if isinstance(x, Choice) else x.choices for x in dict.fromkeys(differing))
    return [
        Difference(*({c: repair.option(c) or 0 for c in own} for repair in (first, second)))
        for own in members
    ]


def turning(truth: Formula, good: Made, found: Sequence[Difference], most: int) -> list[Difference]:
    """Of differences that together take `good` to a repair without the truth, few that do so.

    None of the first `most` can be spared.
    """
    needed: list[Difference] = []
    rest = list(found)

    def fails(count: int) -> bool:
        return in_repair(switched(good, [*needed, *rest[:count]]))(truth) is not YES

    while len(needed) < most and (count := bisect_left(range(len(rest)), True, key=fails)):
        needed.append(rest[count - 1])
        del rest[count - 1 :]
    return needed + (rest if len(needed) == most and not fails(0) else [])


def switched(made: Made, found: Iterable[Difference]) -> Made:
    return made | {choice: option for each in found for choice, option in each.other.items()}


class End(NamedTuple):
    """A repair that attains one end of a range, and the cell that does so there."""

    made: Made
    cell: Cell

    @property
    def value(self) -> Any:
        return self.cell.value_in(in_repair(self.made))


def end_of(search: Search, ways: Sequence[Entry], column: int, high: bool) -> End:
    """Some repair must have one of the ways. NULL is the least value."""
    nulls, values = [], []
    for there, cells in ways:
        cell = cells[column]
        if found := search.extreme(cell.value, high, all_of([there, cell.present])):
            values.append((found.value, End(found.made, cell)))
        if (
            not (high and found)
            and (made := search.satisfy(there, negated(cell.present))) is not None
        ):
            nulls.append(End(made, cell))
    if not values or (nulls and not high):
        return nulls[0]
    return (max if high else min)(values, key=lambda pair: pair[0])[1]


def widths(
    low: End, high: End, found: Sequence[Difference]
) -> tuple[list[tuple[Difference, Number | None]], bool]:
    """The differences between two ends that move the value from either, the farthest first.

    Each comes with how far, if that is a number. Where none does so alone, all are given. The flag
    says that all were weighed.
    """
    up, down = _Nudged(low), _Nudged(high)
    weighed: list[tuple[Difference, Number | None]] = []
    # An end that rests on few choices names those that matter most, should the steps run out.
    telling = min(low.made, high.made, key=len)
    is_whole = True
    for each in sorted(found, key=lambda each: telling.keys().isdisjoint(each.one)):
        if not (is_whole := up.steps + down.steps <= _MOST_STEPS):
            break
        pairs = [(up.value, up.after(each.other)), (down.after(each.one), down.value)]
        if moved := [pair for pair in pairs if pair[0] != pair[1]]:
            sizes = (abs(b - a) for a, b in moved if {type(a), type(b)} <= {int, Decimal})
            weighed.append((each, max(sizes, default=None)))
    weighed.sort(key=lambda pair: -(pair[1] or 0))
    return weighed or [(each, None) for each in found], is_whole


class _Nudged(Restriction):
    """Evaluates a cell in repairs that differ little from one, by looking only at what changes."""

    def __init__(self, end: End) -> None:
        self._base, self._cell = in_repair(end.made), end.cell
        super().__init__({}, lambda choice: self._base.option(choice) or 0)
        self.value = end.cell.value_in(self._base)
        self.steps = 0
        self._members: dict[Formula, dict[Choice, list[Formula]]] = {}
        self._true: dict[Formula, int] = {}

    def after(self, made: Made) -> Any:
        self._made, self._known = made, {}
        return self._cell.value_in(self)

    def __call__(self, formula: Formula) -> Formula:
        base = self._base
        if self._made.keys().isdisjoint(formula.choices):
            return base(formula)
        if isinstance(formula, Sum):
            value = base(formula).low
            for choice, option in self._made.items():
                table = formula.tables.get(choice, {})
                value += table.get(option, 0) - table.get(base.option(choice) or 0, 0)
            return fixed(value + sum(formula.terms[t] * by for t, by in self._changes(formula)))
        if isinstance(formula, Junction):
            if formula not in self._true:
                self._true[formula] = sum(base(member) is YES for member in formula.members)
            true = self._true[formula] + sum(by for _, by in self._changes(formula))
            return fixed(true == len(formula.members) if formula.all else true > 0)
        if isinstance(formula, Extreme):
            self.steps += len(formula.members)
        return super().__call__(formula)

    def _changes(self, formula: Formula) -> Iterator[tuple[Formula, Number]]:
        """The parts that may have changed, and by how much. A truth value counts 1 or 0."""
        if formula not in self._members:
            self._members[formula] = defaultdict(list)
            for part in formula.parts():
                for choice in part.choices:
                    self._members[formula][choice].append(part)
        for part in {part for choice in self._made for part in self._members[formula][choice]}:
            yield part, (self(part).low or 0) - (self._base(part).low or 0)

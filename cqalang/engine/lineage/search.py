"""Finds a repair in which a formula holds, or in which it has its greatest value.

Formulas that share no choice are solved apart, so a sum over many small conflicts takes linear
time. Within one connected group the search tries each option of the choice that is mentioned most,
after which the rest usually falls apart. What does not, and whatever touches a large part of the
ground program, goes to clingo.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable
from decimal import Decimal
from functools import cache
from typing import Any, NamedTuple

from cqalang.engine.lineage import translation
from cqalang.engine.lineage.branching import conjuncts, in_repair, most_telling, split_apart
from cqalang.engine.lineage.formulas import (
    NO,
    YES,
    ZERO,
    Among,
    Applied,
    Comparison,
    Deferred,
    Either,
    Extreme,
    Fixed,
    Formula,
    Junction,
    Number,
    Restriction,
    Sum,
    Truth,
    all_of,
    among,
    compared,
    fixed,
    is_free_sum,
    negated,
    total,
)
from cqalang.engine.lineage.ratios import best_free_ratio, excess, ratio_of
from cqalang.engine.lineage.translation import Made

# Trying every option of so many choices is quicker than reasoning about them.
FEW = 4
# Past this many nested trials, clingo's learning from conflicts is worth its start-up.
DEEP = 8
# Trying every option of so many choices is out of the question.
_MANY = 30
_JUST_BELOW_ZERO = Decimal("-1e-400")
_FLOAT_ERROR = Decimal("1e-9")


class Found(NamedTuple):
    """A value, and choices that give it whatever the other choices are."""

    value: Any
    made: Made


class _Wanted(NamedTuple):
    """Only a value above `floor` is of interest, and any above `enough` will do."""

    floor: Number | None = None
    enough: Number | None = None

    def misses(self, value: Number | None) -> bool:
        return self.floor is not None and value is not None and value <= self.floor

    def is_met(self, value: Number | None) -> bool:
        return self.enough is not None and value is not None and value > self.enough


class _TooDeep(Exception):
    pass


class Search:
    def __init__(self, check: Callable[[], None]) -> None:
        """`check` is called often, and raises when the time is up."""
        self._check = check
        # How many trials deep the search is, while it is in a group that clingo could take over.
        self._depth: int | None = None

    def satisfy(self, *truths: Formula) -> Made | None:
        found = self._solve(ZERO, truths)
        return found and found.made

    def extreme(self, formula: Formula, greatest: bool, where: Formula = YES) -> Found | None:
        """The greatest or least value in the repairs `where` holds; None if there are none."""
        made = self._best(formula, greatest, where)
        return None if made is None else Found(in_repair(made)(formula).low, made)

    def _best(self, formula: Formula, greatest: bool, where: Formula) -> Made | None:
        if isinstance(formula, Fixed):
            return self.satisfy(where)
        if isinstance(formula, Applied) and formula.operation.monotone:
            return self._best(formula.args[0], greatest, where)
        if isinstance(formula, Either):
            cases = [(formula.test, formula.then), (negated(formula.test), formula.otherwise)]
            return self._best_of(cases, greatest, where)
        if isinstance(formula, Extreme) and formula.greatest == greatest:
            return self._best_of(formula.members, greatest, where)
        if not (ratio := ratio_of(formula)):
            return self._by_thresholds(formula, greatest, where)
        top, bottom = ratio
        sign = 1 if greatest else -1
        if where is YES and is_free_sum(top) and is_free_sum(bottom) and bottom.low > 0:
            self._check()
            return best_free_ratio(top, bottom, sign)
        found = self._solve(total([(top, sign)]), [where])
        while found and not isinstance(bottom, Fixed):
            # Dinkelbach's method: the ratio p/q can be beaten just if q·top - p·bottom can pass 0.
            p, q = (in_repair(found.made)(side).low for side in ratio)
            gain = total([(top, sign * q), (bottom, -sign * p)])
            if not (better := self._solve(gain, [where], _Wanted(0))):
                break
            found = better
        return found and found.made

    def _best_of(
        self, cases: Iterable[tuple[Formula, Formula]], greatest: bool, where: Formula
    ) -> Made | None:
        cases = list(cases)
        hopes = [value.high if greatest else value.low for _, value in cases]
        if None not in hopes:
            order = sorted(range(len(cases)), key=hopes.__getitem__, reverse=greatest)
            cases = [cases[index] for index in order]
        best: Found | None = None
        for test, value in cases:
            if not best or _beats(value, best.value, greatest) is not NO:
                found = self.extreme(value, greatest, all_of([where, test]))
                if found and (not best or _beats(fixed(found.value), best.value, greatest) is YES):
                    best = found
        return best and best.made

    def _by_thresholds(self, formula: Formula, greatest: bool, where: Formula) -> Made | None:
        """Asks for a better value until there is none; by halving, if the values are known."""
        made = self.satisfy(where)
        members = formula.members if isinstance(formula, Extreme) else ()
        hopes = sorted({v.value for _, v in members if isinstance(v, Fixed)}, reverse=greatest)
        while made is not None:
            value = in_repair(made)(formula).low
            hopes = [hope for hope in hopes if (hope > value if greatest else hope < value)]
            middle = len(hopes) // 2
            goal = _beats(formula, hopes[middle] if middle else value, greatest)
            if (better := self.satisfy(where, goal)) is not None:
                made = better
            elif middle:
                hopes = hopes[middle:]
            else:
                break
        return made

    def _solve(
        self,
        goal: Formula,
        truths: Iterable[Formula],
        wanted: _Wanted = _Wanted(),  # noqa: B008
    ) -> Found | None:
        """The greatest value of a number in the repairs where all truths hold."""
        self._check()
        needed = list(conjuncts(all_of(truths)))
        if NO in needed or wanted.misses(goal.high):
            return None
        value, made, groups = split_apart(goal, needed)
        for index, (own, truths) in enumerate(groups):
            asked = _Wanted()
            if index == len(groups) - 1:
                asked = _Wanted(*(None if limit is None else limit - value for limit in wanted))
            if not (found := self._connected(own, truths, asked)):
                return None
            value += found.value
            made.update(found.made)
        return None if wanted.misses(value) else Found(value, made)

    def _connected(self, goal: Formula, truths: list[Formula], wanted: _Wanted) -> Found | None:
        only = truths[0] if len(truths) == 1 and isinstance(goal, Fixed) else None
        if isinstance(only, Among) and not only.choice.part:
            return Found(goal.low, {only.choice: min(only.options)})
        choices = goal.choices.union(*(truth.choices for truth in truths))
        in_part = any(choice.part for choice in choices)
        if len(choices) <= FEW and not in_part:
            return self._by_trial(goal, truths, wanted)
        if self._depth is None or in_part:
            if not translation.can_state(goal, truths):
                return self._by_structure(goal, truths, wanted)
            if not in_part:
                self._depth = 0
                try:
                    return self._by_structure(goal, truths, wanted)
                except _TooDeep:
                    pass
                finally:
                    self._depth = None
            made = translation.solve(goal, truths, self._check)
            return None if made is None else Found(in_repair(made)(goal).low, made)
        if self._depth > DEEP:
            raise _TooDeep
        self._depth += 1
        try:
            return self._by_structure(goal, truths, wanted)
        finally:
            self._depth -= 1

    def _by_structure(self, goal: Formula, truths: list[Formula], wanted: _Wanted) -> Found | None:
        wide = [truth for truth in truths if len(truth.choices) > FEW]
        if isinstance(goal, Fixed):
            made = self._satisfy_wide(truths, wide)
            return None if made is None else Found(0, made)
        if wide:
            # The best value of all is often reached where the hard conditions hold anyway.
            free = self._solve(goal, [t for t in truths if t not in wide], _Wanted(wanted.floor))
            if not free:
                return None
            if (rest := self.satisfy(*map(Restriction(free.made), truths))) is not None:
                return Found(free.value, free.made | rest)
            return self._by_trial(goal, truths, wanted, ceiling=free.value)
        assert isinstance(goal, Sum)
        hopes = {
            term if weight > 0 else negated(term): term
            for term, weight in goal.terms.items()
            if isinstance(term, Truth) and len(term.choices) > FEW
        }
        if not hopes:
            return self._by_trial(goal, truths, wanted)
        first = self._greedy(goal, hopes, truths)
        if not first or first.value == goal.high or wanted.is_met(first.value):
            return first
        lost = {term: hope for hope, term in hopes.items() if self.satisfy(hope, *truths) is None}
        terms = ((fixed(lost[t] is not t) if t in lost else t, w) for t, w in goal.terms.items())
        goal = total(terms, goal.constant, goal.tables)
        if not wanted.misses(first.value):
            wanted = wanted._replace(floor=first.value)
        return (self._solve if lost else self._by_trial)(goal, truths, wanted) or first

    def _greedy(self, goal: Sum, hopes: Iterable[Formula], truths: list[Formula]) -> Found | None:
        """Makes each hope come true in turn, if the choices made so far allow it."""
        made: Made = {}
        for hope in hopes:
            made |= self.satisfy(*map(Restriction(made), [hope, *truths])) or {}
        rest = self.satisfy(*map(Restriction(made), truths))
        if rest is None:
            return None
        made |= rest
        repair = in_repair(made)
        for hope in hopes:
            made |= {
                choice: repair.option(choice) or 0 for choice in hope.choices if not choice.part
            }
        now = Restriction(made)
        if not any(choice.part for choice in now(goal).choices):
            found = self._solve(now(goal), map(now, truths))
            return found and Found(found.value, made | found.made)
        made |= {choice: repair.option(choice) or 0 for choice in goal.choices}
        return Found(repair(goal).low, made)

    def _satisfy_wide(self, truths: list[Formula], wide: list[Formula]) -> Made | None:
        if cases := _worth_splitting(truths, wide):
            others = [truth for truth in truths if truth is not cases]
            found_for_each = (self.satisfy(case, *others) for case in cases.members)
            return next((made for made in found_for_each if made is not None), None)
        simple = [truth for truth in truths if truth not in wide]
        for test in wide:
            if isinstance(test, Comparison):
                possible, made = self._favour(test, simple)
                if not possible:
                    return None
                if made is not None and all(Restriction(made)(truth) is YES for truth in truths):
                    return made
        found = self._by_trial(ZERO, truths, _Wanted())
        return found and found.made

    def _favour(self, test: Comparison, truths: list[Formula]) -> tuple[bool, Made | None]:
        """False if the comparison cannot hold; and choices under which it is likely to."""
        if test.operator == "!=":
            for sides in ((test.left, test.right), (test.right, test.left)):
                if (made := self.satisfy(compared("<", *sides), *truths)) is not None:
                    return True, made
            return False, None
        if test.operator == "=":
            halves = (compared("<=", test.left, test.right), compared(">=", test.left, test.right))
            return all(self.satisfy(half, *truths) is not None for half in halves), None
        if (margin := excess(test.right, test.left)) is not None:
            # A ratio's margin means nothing where its divisor is 0, which another truth rules out.
            divisors = [r[1] for side in test.parts() if (r := ratio_of(side))]
            truths = [*truths, *(compared("<", ZERO, divisor) for divisor in divisors)]
            floor = 0 if test.operator == "<" else _JUST_BELOW_ZERO
            wanted = _Wanted(floor, floor)
            if any(isinstance(side, Applied) for side in test.parts()):
                # Floats are rounded, so the comparison itself must decide a near tie.
                error = _FLOAT_ERROR * (1 + abs(margin.high or 0) + abs(margin.low or 0))
                wanted = _Wanted(-error, error)
            if not (found := self._solve(margin, truths, wanted)):
                return False, None
            made = _completed(found.made, test)
            return found.value > floor or Restriction(made)(test) is YES, made
        ratios = [ratio for side in test.parts() if (ratio := ratio_of(_unrounded(side)))]
        terms = (term for ratio in ratios for side in ratio for term in side.parts())
        if len(ratios) < 2 or not all(isinstance(term, Truth | Either) for term in terms):
            return True, None
        where = all_of([*truths, *(compared("<", ZERO, divisor) for _, divisor in ratios)])
        low, high = self.extreme(test.left, False, where), self.extreme(test.right, True, where)
        if (
            not low
            or not high
            or compared(test.operator, fixed(low.value), fixed(high.value)) is NO
        ):
            return False, None
        own = {choice.part or choice for choice in test.left.choices}
        made = high.made | {c: option for c, option in low.made.items() if (c.part or c) in own}
        return True, _completed(made, test)

    def _by_trial(
        self, goal: Formula, truths: list[Formula], wanted: _Wanted, ceiling: Number | None = None
    ) -> Found | None:
        """Tries each option of one choice, the most promising first."""
        if wanted.misses(goal.high):
            return None
        choice, options = most_telling(goal, truths)
        tried = []
        for option in options:
            self._check()
            now = Restriction({choice: option})
            # clingo must still be told of a choice that is not free.
            told = [among(choice, [option])] if choice.part else []
            tried.append((now(goal), [*map(now, truths), *told], option))
        if not any(own.high is None for own, _, _ in tried):
            tried.sort(key=lambda trial: trial[0].high, reverse=True)
        best, ceiling = None, goal.high if ceiling is None else ceiling
        for own, needed, option in tried:
            if found := self._solve(own, needed, wanted):
                best = Found(found.value, found.made | {choice: option})
                if best.value == ceiling or wanted.is_met(best.value):
                    break
                wanted = wanted._replace(floor=best.value)
        return best


def _worth_splitting(truths: list[Formula], wide: list[Formula]) -> Junction | None:
    """An "or" to take case by case, unless trying the choices makes fewer combinations."""
    if len(truths) == 1:
        return truths[0] if isinstance(truths[0], Junction) else None
    short = [truth for truth in wide if isinstance(truth, Junction) and len(truth.members) <= FEW]
    choices = frozenset().union(*(truth.choices for truth in short))

    @cache
    def cases(truth: Formula) -> int:
        if isinstance(truth, Deferred):
            return cases(truth.inner)
        if isinstance(truth, Junction) and len(truth.choices) > FEW:
            return (math.prod if truth.all else sum)(map(cases, truth.members))
        return 1

    if not short or (len(choices) < _MANY and math.prod(map(cases, short)) >= 2 ** len(choices)):
        return None
    return short[0]


def _beats(formula: Formula, value: Any, greatest: bool) -> Formula:
    return compared(">" if greatest else "<", formula, fixed(value))


def _unrounded(formula: Formula) -> Formula:
    while isinstance(formula, Applied) and formula.operation.monotone:
        formula = formula.args[0]
    return formula


def _completed(made: Made, formula: Formula) -> Made:
    repair = in_repair(made)
    whole = (
        c for choice in formula.choices for c in (choice.part.choices if choice.part else [choice])
    )
    return {choice: repair.option(choice) or 0 for choice in whole} | made

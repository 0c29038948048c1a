"""Formulas over the choices that a repair makes: truth values, sums, and other values.

The functions that build them simplify at once, and each formula knows bounds on its value, which
settle most comparisons without any search. There is no NULL here: `cells.py` keeps apart where a
value is missing, and there a formula may come to anything, None included.

Numbers are ints and Decimals, and a float stands for what it prints as.
"""

from __future__ import annotations

import operator
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from decimal import Decimal
from typing import Any, TypeGuard

Number = int | Decimal
_COMPARE = {"<": operator.lt, "<=": operator.le, "=": operator.eq, "!=": operator.ne}
# A formula over one choice with at most so many options is worked out for each of them.
_MOST_TABULATED = 64


class Choice:
    """Something that a repair decides, by taking one of `size` options.

    Choices are free of each other, unless they belong to one `part`, which only clingo understands.
    """

    __slots__ = ("part", "size")

    def __init__(self, size: int, part: Any = None) -> None:
        self.size = size
        self.part = part


class Formula:
    """`low` and `high` bound its value; None is no bound. Formulas compare by identity."""

    __slots__ = ("_choices", "high", "low")
    low: Any
    high: Any
    _choices: frozenset[Choice]

    def parts(self) -> Iterable[Formula]:
        return ()

    def rebuilt(self, new: Restriction) -> Formula:
        raise NotImplementedError

    def _own_choices(self) -> Iterable[Choice]:
        return ()

    @property
    def choices(self) -> frozenset[Choice]:
        try:
            return self._choices
        except AttributeError:
            sets = [part.choices for part in self.parts()]
            sets.append(frozenset(self._own_choices()))
            largest = max(sets, key=len)
            others = [other for other in sets if other is not largest and not other <= largest]
            self._choices = largest.union(*others) if others else largest
            return self._choices


class Fixed(Formula):
    __slots__ = ("value",)

    def __init__(self, value: Any) -> None:
        self.value = self.low = self.high = value


YES, NO, ZERO, NOTHING = Fixed(True), Fixed(False), Fixed(0), Fixed(None)


def fixed(value: Any) -> Fixed:
    return YES if value is True else NO if value is False else Fixed(value)


class Truth(Formula):
    """True in some repairs and false in others, for all that is known."""

    __slots__ = ("_opposite",)
    low, high = False, True
    _opposite: Formula

    def opposite(self) -> Formula:
        raise NotImplementedError


def negated(truth: Formula) -> Formula:
    if not isinstance(truth, Truth):
        return NO if truth is YES else YES
    try:
        return truth._opposite
    except AttributeError:
        truth._opposite = other = truth.opposite()
        if isinstance(other, Truth):
            other._opposite = truth
        return other


class Among(Truth):
    __slots__ = ("choice", "options")

    def __init__(self, choice: Choice, options: frozenset[int]) -> None:
        self.choice = choice
        self.options = options

    def _own_choices(self) -> Iterable[Choice]:
        return (self.choice,)

    def opposite(self) -> Formula:
        return Among(self.choice, frozenset(range(self.choice.size)) - self.options)

    def rebuilt(self, new: Restriction) -> Formula:
        return YES if new.option(self.choice) in self.options else NO


def among(choice: Choice, options: Iterable[int]) -> Formula:
    chosen = frozenset(options)
    return NO if not chosen else YES if len(chosen) == choice.size else Among(choice, chosen)


class Junction(Truth):
    """`all` of its members hold, or else one of them does."""

    __slots__ = ("all", "members")

    def __init__(self, all: bool, members: tuple[Formula, ...]) -> None:
        self.all = all
        self.members = members

    def parts(self) -> Iterable[Formula]:
        return self.members

    def opposite(self) -> Formula:
        return Junction(not self.all, tuple(map(negated, self.members)))

    def rebuilt(self, new: Restriction) -> Formula:
        return _junction(self.all, map(new, self.members))


def all_of(truths: Iterable[Formula]) -> Formula:
    return _junction(True, truths)


def any_of(truths: Iterable[Formula]) -> Formula:
    return _junction(False, truths)


def _junction(all: bool, truths: Iterable[Formula]) -> Formula:
    neutral, decisive = (YES, NO) if all else (NO, YES)
    by_choice: dict[Choice, list[Among]] = {}
    members: dict[Formula, None] = {}
    for truth in truths:
        if truth is decisive:
            return decisive
        is_alike = type(truth) is Junction and truth.all is all
        for member in truth.parts() if is_alike else (truth,):
            if type(member) is Among:
                by_choice.setdefault(member.choice, []).append(member)
            elif member is not neutral:
                members[member] = None
    for choice, found in by_choice.items():
        merged: Formula = found[0]
        if len(found) > 1:
            combine = frozenset.intersection if all else frozenset.union
            merged = among(choice, combine(*(member.options for member in found)))
            if merged is decisive:
                return decisive
        members[merged] = None
    if len(members) > 1:
        return Junction(all, tuple(members))
    return next(iter(members), neutral)


class Deferred(Truth):
    """A truth value that is costly to build, and is often not needed."""

    __slots__ = ("_build", "_inner")

    def __init__(self, build: Callable[[], Formula]) -> None:
        self._build = build
        self._inner: Formula | None = None

    @property
    def inner(self) -> Formula:
        self._inner = self._inner or self._build()
        return self._inner

    def parts(self) -> Iterable[Formula]:
        return (self.inner,)

    def opposite(self) -> Formula:
        return Deferred(lambda: negated(self.inner))

    def rebuilt(self, new: Restriction) -> Formula:
        return new(self.inner)


class Comparison(Truth):
    __slots__ = ("left", "operator", "right")

    def __init__(self, operator: str, left: Formula, right: Formula) -> None:
        self.operator = operator
        self.left = left
        self.right = right

    def parts(self) -> Iterable[Formula]:
        return (self.left, self.right)

    def opposite(self) -> Formula:
        other = {"<": "<=", "<=": "<", "=": "!=", "!=": "="}[self.operator]
        return Comparison(other, self.right, self.left)

    def rebuilt(self, new: Restriction) -> Formula:
        return compared(self.operator, new(self.left), new(self.right))


def compared(operator: str, left: Formula, right: Formula) -> Formula:
    if operator in (">", ">="):
        return compared(operator.replace(">", "<"), right, left)
    if type(left) is Fixed and type(right) is Fixed:
        known = left.value is not None and right.value is not None
        return YES if known and _COMPARE[operator](left.value, right.value) else NO
    if left is right:
        return fixed(operator in ("<=", "="))
    if operator == "!=":
        return negated(compared("=", left, right))
    if operator == "=":
        if _always("<", left, right) or _always("<", right, left):
            return NO
    elif _always(operator, left, right):
        return YES
    elif _always("<=" if operator == "<" else "<", right, left):
        return NO
    return _spread(operator, left, right) or _tabulated(Comparison(operator, left, right))


def _always(operator: str, left: Formula, right: Formula) -> bool:
    bounded = left.high is not None and right.low is not None
    return bounded and _COMPARE[operator](left.high, right.low)


def _spread(operator: str, left: Formula, right: Formula) -> Formula | None:
    """A comparison with one of several values, as comparisons with each."""
    for side, other, sign in ((left, right, operator), (right, left, operator.replace("<", ">"))):
        if type(side) is Either:
            then, otherwise = (
                compared(sign, side.then, other),
                compared(sign, side.otherwise, other),
            )
            return either(side.test, then, otherwise)
        if type(side) is Extreme:
            if sign == "=":
                return all_of([compared("<=", side, other), compared(">=", side, other)])
            tests = ((there, compared(sign, value, other)) for there, value in side.members)
            if side.greatest == (sign[0] == ">"):
                return any_of(map(all_of, tests))
            return all_of(any_of([negated(there), test]) for there, test in tests)
    return None


def _tabulated(truth: Truth) -> Formula:
    if len(truth.choices) == 1:
        (choice,) = truth.choices
        if choice.size <= _MOST_TABULATED:
            options = range(choice.size)
            return among(choice, (o for o in options if Restriction({choice: o})(truth) is YES))
    return truth


def as_truth(value: Formula) -> Formula:
    return value if isinstance(value, Truth) else compared("=", value, YES)


class Sum(Formula):
    """A constant, what the option of each choice adds (`tables`), and multiples of other formulas.

    A truth value counts 1 or 0.
    """

    __slots__ = ("constant", "is_free", "tables", "terms")

    def __init__(
        self,
        constant: Number,
        tables: dict[Choice, dict[int, Number]],
        terms: dict[Formula, Number],
    ) -> None:
        self.constant = constant
        self.tables = tables
        self.terms = terms
        self.is_free = not terms and not any(choice.part for choice in tables)
        low: Any = constant
        high: Any = constant
        for choice, table in tables.items():
            weights = table.values() if len(table) == choice.size else (0, *table.values())
            low += min(weights)
            high += max(weights)
        for term, weight in terms.items():
            least, most = (term.low, term.high) if weight > 0 else (term.high, term.low)
            low = None if low is None or least is None else low + least * weight
            high = None if high is None or most is None else high + most * weight
        self.low, self.high = low, high

    def parts(self) -> Iterable[Formula]:
        return self.terms

    def _own_choices(self) -> Iterable[Choice]:
        return self.tables

    def rebuilt(self, new: Restriction) -> Formula:
        constant, tables = self.constant, {}
        for choice, table in self.tables.items():
            if (option := new.option(choice)) is None:
                tables[choice] = table
            else:
                constant += table.get(option, 0)
        return total([(new(term), weight) for term, weight in self.terms.items()], constant, tables)


def is_free_sum(formula: Formula) -> TypeGuard[Sum]:
    """Whether each choice adds its share, whatever the others are. Repairs attain its bounds."""
    return isinstance(formula, Sum) and formula.is_free


def total(
    terms: Iterable[tuple[Formula, Number]],
    constant: Number = 0,
    shared: Mapping[Choice, dict[int, Number]] | None = None,
) -> Formula:
    """The sum of weighted formulas. The `shared` tables are added too, and are not changed."""
    tables: dict[Choice, dict[int, Number]] = {}
    others: dict[Formula, Number] = {}
    for term, weight in terms:
        if type(term) is Among:
            table = tables.setdefault(term.choice, {})
            for option in term.options:
                table[option] = table.get(option, 0) + weight
        elif type(term) is Fixed:
            constant += (term.value or 0) * weight
        elif type(term) is Sum:
            constant += term.constant * weight
            for choice, given in term.tables.items():
                table = tables.setdefault(choice, {})
                for option, added in given.items():
                    table[option] = table.get(option, 0) + added * weight
            for inner, added in term.terms.items():
                others[inner] = others.get(inner, 0) + added * weight
        else:
            others[term] = others.get(term, 0) + weight
    kept = dict(shared or {})
    for choice, table in tables.items():
        for option, added in kept.pop(choice, {}).items():
            table[option] = table.get(option, 0) + added
        weights = set(table.values())
        if len(weights) == 1 and (len(table) == choice.size or 0 in weights):
            constant += weights.pop()
        else:
            kept[choice] = table
    others = {term: weight for term, weight in others.items() if weight}
    return Sum(constant, kept, others) if kept or others else Fixed(constant)


class Either(Formula):
    __slots__ = ("otherwise", "test", "then")

    def __init__(self, test: Formula, then: Formula, otherwise: Formula) -> None:
        self.test = test
        self.then = then
        self.otherwise = otherwise
        self.low = _bound(min, [then.low, otherwise.low])
        self.high = _bound(max, [then.high, otherwise.high])

    def parts(self) -> Iterable[Formula]:
        return (self.test, self.then, self.otherwise)

    def rebuilt(self, new: Restriction) -> Formula:
        test = new(self.test)
        if type(test) is Fixed:
            return new(self.then if test is YES else self.otherwise)
        return either(test, new(self.then), new(self.otherwise))


def either(test: Formula, then: Formula, otherwise: Formula) -> Formula:
    if type(test) is Fixed or then is otherwise:
        return then if test is YES else otherwise
    if all(isinstance(side, Truth) or side is YES or side is NO for side in (then, otherwise)):
        return any_of([all_of([test, then]), all_of([negated(test), otherwise])])
    if type(then) is Fixed and type(otherwise) is Fixed:
        if then.value == otherwise.value:
            return then
        if {type(then.value), type(otherwise.value)} <= {int, Decimal}:
            return total([(test, then.value - otherwise.value)], otherwise.value)
    return Either(test, then, otherwise)


def _bound(pick: Callable[[Sequence[Any]], Any], bounds: Sequence[Any]) -> Any:
    return None if any(bound is None for bound in bounds) else pick(bounds)


class Extreme(Formula):
    """The least or the greatest value among the members that are there."""

    __slots__ = ("greatest", "members")

    def __init__(self, greatest: bool, members: list[tuple[Formula, Formula]], limit: Any) -> None:
        """`limit` is what the members that are always there reach at least."""
        self.greatest = greatest
        self.members = members
        self.low = _bound(min, [value.low for _, value in members])
        self.high = _bound(max, [value.high for _, value in members])
        if limit is not None:
            self.low, self.high = (limit, self.high) if greatest else (self.low, limit)

    def parts(self) -> Iterator[Formula]:
        for member in self.members:
            yield from member

    def rebuilt(self, new: Restriction) -> Formula:
        present = ((new(there), value) for there, value in self.members)
        return extreme(self.greatest, [(t, new(value)) for t, value in present if t is not NO])


def extreme(greatest: bool, members: Iterable[tuple[Formula, Formula]]) -> Formula:
    by_value: dict[Any, list[Formula]] = {}
    kept = []
    for there, value in members:
        if there is not NO and type(value) is not Fixed:
            kept.append((there, value))
        elif there is not NO and value.low is not None:
            by_value.setdefault(value.low, []).append(there)
    kept += [(any_of(found), fixed(value)) for value, found in by_value.items()]
    worst = operator.attrgetter("low" if greatest else "high")
    sure = [value for there, value in kept if there is YES and worst(value) is not None]
    limit = None
    if sure:
        best = (max if greatest else min)(sure, key=worst)
        limit = worst(best)
        kept = [
            (there, value)
            for there, value in kept
            if (value is best and there is YES)
            or not (_always("<=", value, best) if greatest else _always("<=", best, value))
        ]
    if len(kept) > 1:
        return Extreme(greatest, kept, limit)
    return kept[0][1] if kept else NOTHING


class Operation:
    """A function of values. `bounds` takes formulas, and gives the least and greatest result."""

    # For + - * / and rounding to a float, whose effect a search can foresee: which it is.
    arithmetic = ""
    # A greater argument never gives a smaller result.
    monotone = False

    def __call__(self, *values: Any) -> Any:
        raise NotImplementedError

    def expect(self, rows: Iterable[tuple[Any, ...]]) -> None:
        """Tells it of arguments to come, in case it is quicker with many at once."""

    def bounds(self, *args: Formula) -> tuple[Any, Any]:
        if not self.monotone:
            return None, None
        low, high = (None if end is None else self(end) for end in (args[0].low, args[0].high))
        return low, high


class Applied(Formula):
    __slots__ = ("args", "operation")

    def __init__(self, operation: Operation, args: Sequence[Formula]) -> None:
        self.operation = operation
        self.args = args
        self.low, self.high = operation.bounds(*args)

    def parts(self) -> Iterable[Formula]:
        return self.args

    def rebuilt(self, new: Restriction) -> Formula:
        return applied(self.operation, *map(new, self.args))


def applied(operation: Operation, *args: Formula) -> Formula:
    if all(type(arg) is Fixed for arg in args):
        return fixed(operation(*(arg.low for arg in args)))
    if operation.monotone and type(inner := args[0]) is Extreme:
        return extreme(inner.greatest, [(t, applied(operation, v)) for t, v in inner.members])
    return Applied(operation, args)


class Restriction:
    """Gives formulas as they are once some choices are made. With `default`, all of them are."""

    def __init__(
        self, made: Mapping[Choice, int], default: Callable[[Choice], int] | None = None
    ) -> None:
        self._made = made
        self._default = default
        self.is_whole = default is not None
        self._known: dict[Formula, Formula] = {}

    def option(self, choice: Choice) -> int | None:
        option = self._made.get(choice)
        return self._default(choice) if option is None and self._default else option

    def __call__(self, formula: Formula) -> Formula:
        if type(formula) is Fixed:
            return formula
        if formula not in self._known:
            choices = None if self.is_whole else formula.choices
            untouched = choices and self._made.keys().isdisjoint(choices)
            self._known[formula] = formula if untouched else formula.rebuilt(self)
        return self._known[formula]

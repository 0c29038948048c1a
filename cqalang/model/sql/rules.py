"""A query that only selects, projects, joins and unites, as a union of rules."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from enum import Enum, auto
from itertools import chain, product
from typing import NamedTuple

from cqalang.diagnostics import limits
from cqalang.diagnostics.text import Span
from cqalang.logic.calls import conditions_of, negation
from cqalang.logic.conjunction import Conjunction
from cqalang.logic.terms import FALSE, Call, Condition, Const, Term, Var, computes, variables
from cqalang.logic.types import Type
from cqalang.model.sql.branches import Branch, Define, to_rules
from cqalang.model.sql.plan import (
    Compared,
    Derived,
    Exists,
    Scan,
    Select,
    Some,
    Source,
    call,
    operands,
    subqueries,
)

MAX_PARTS = 100_000
# Each column of an INTERSECT doubles its rules, as both sides may be NULL there.
MAX_NULL_SAFE = 3
MAX_UNLISTED = 20


class _NeedsViews(Exception):
    pass


class _Split(Enum):
    """Which OR makes a branch of each side. One with a subquery always does."""

    NONE = auto()
    OVER_TABLES = auto()
    EVERY = auto()


class Rules(NamedTuple):
    types: tuple[Type, ...]
    rules: tuple[Conjunction, ...]


def as_rules(select: Select, span: Span) -> Rules | None:
    """None if rules of a bearable size cannot say it."""
    found = _rules(select, _Split.OVER_TABLES, span) or _rules(select, _Split.NONE, span)
    if found and any(computes(test) for rule in found.rules for test in rule.conditions):
        # Splitting shows the sides that can never hold, and fewer rules may be easier to answer.
        split = _rules(select, _Split.EVERY, span)
        if split and len(split.rules) <= len(found.rules):
            return split
    return found


def _rules(select: Select, split: _Split, span: Span) -> Rules | None:
    try:
        branches = _Branches(split, span).of(select)
    except _NeedsViews:
        return None
    if not all(0 < sum(isinstance(part, Scan) for part in one) <= limits.ATOMS for one in branches):
        return None
    found = Rules(*to_rules(select.terms, branches, span))
    return found if all(len(rule.conditions) <= limits.CONDITIONS for rule in found.rules) else None


class _Branches:
    def __init__(self, split: _Split, span: Span) -> None:
        self._split = split
        self._span = span
        self._sources: dict[Var, Source] = {}

    def of(self, select: Select) -> list[Branch]:
        if subqueries(select.terms):
            raise _NeedsViews
        return _all_of(chain(map(self._source, select.sources), map(self._true, select.conditions)))

    def _source(self, source: Source) -> list[Branch]:
        self._sources.update(dict.fromkeys(source.columns, source))
        if isinstance(source, Scan):
            return [(source,)]
        if type(source) not in (Derived, Compared):
            raise _NeedsViews
        return _any_of(
            _all_of((self.of(part), [tuple(map(Define, source.columns, part.terms))]))
            for part in (source.parts[:1] if isinstance(source, Compared) else source.parts)
        )

    def _true(self, truth: Term) -> list[Branch]:
        """The branches in which a condition is true."""
        if isinstance(truth, Exists | Some):
            if isinstance(truth, Exists) and len(truth.row) > MAX_NULL_SAFE:
                raise _NeedsViews
            operator = truth.operator if isinstance(truth, Some) else "is"
            pairs = zip(truth.row, truth.select.terms, strict=True)
            return self.of(
                truth.select.where(*(call(operator, *pair) for pair in pairs)).giving(())
            )
        truth = _plainer(truth)
        if self._split is _Split.EVERY:
            truth = _unlisted(truth)
        if isinstance(truth, Call) and truth.function == "and":
            return _all_of(map(self._true, truth.args))
        if isinstance(truth, Call) and truth.function == "or":
            sources = {self._sources.get(cell) for cell in variables([truth])}
            splits = self._split is _Split.OVER_TABLES and len(sources) > 1
            if splits or self._split is _Split.EVERY or subqueries([truth]):
                return _any_of(map(self._true, operands("or", truth)))
        if subqueries([truth]):
            raise _NeedsViews
        if isinstance(truth, Call) and truth.function == "not" and isinstance(truth.args[0], Var):
            return [(Condition("=", truth.args[0], FALSE, span=truth.span),)]
        return [tuple(conditions_of(truth, self._span))]


def _plainer(truth: Term) -> Term:
    """IS [NOT] DISTINCT FROM by `=` and tests for NULL, which rewritings know. It is true alike."""
    if not isinstance(truth, Call):
        return truth
    if truth.function in ("and", "or"):
        return call(truth.function, *map(_plainer, truth.args))
    test = truth.args[0] if truth.function == "not" else truth
    if not isinstance(test, Call) or test.function != "is":
        return truth
    left, right = test.args
    is_constant = isinstance(right, Const) and right.value is not None
    if test is truth:
        both = call("and", call("is null", left), call("is null", right))
        return call("=", left, right) if is_constant else call("or", call("=", left, right), both)
    if is_constant:
        return call("or", call("!=", left, right), call("is null", left))
    alone = (
        call("and", call("is null", a), call("is not null", b))
        for a, b in (test.args, test.args[::-1])
    )
    return call("or", call("!=", left, right), *alone)


def _unlisted(truth: Term) -> Term:
    """A short [NOT] IN list by comparisons."""
    test = truth.args[0] if isinstance(truth, Call) and truth.function == "not" else truth
    if not isinstance(test, Call) or test.function != "in" or len(test.args) > MAX_UNLISTED:
        return truth
    some = call("or", *(call("=", test.args[0], item) for item in test.args[1:]))
    return some if test is truth else negation(some)


def _limit(rules: int, parts: int) -> None:
    if rules > limits.RULES or parts > MAX_PARTS:
        raise _NeedsViews


def _any_of(options: Iterable[list[Branch]]) -> list[Branch]:
    branches: list[Branch] = []
    parts = 0
    for option in options:
        branches += option
        parts += sum(map(len, option))
        _limit(len(branches), parts)
    return branches


def _all_of(factors: Iterable[Sequence[Branch]]) -> list[Branch]:
    kept = []
    rules, parts = 1, 0
    for factor in factors:
        kept.append(factor)
        rules, parts = rules * len(factor), parts * len(factor) + rules * sum(map(len, factor))
        _limit(rules, parts)
    return [tuple(chain.from_iterable(choice)) for choice in product(*kept)]

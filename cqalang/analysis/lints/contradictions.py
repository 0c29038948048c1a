"""Finds bodies that no data can satisfy. It may miss one, but never accuses one wrongly."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import pairwise
from typing import Any

from cqalang.diagnostics.diagnostic import Diagnostic, Label, warning
from cqalang.diagnostics.text import Span, excerpt
from cqalang.logic.conjunction import Conjunction
from cqalang.logic.terms import Call, Condition, Const, Term, Var, is_null
from cqalang.logic.types import NUMBERS, Type, exact, holds, show_value
from cqalang.model.check import Checked
from cqalang.model.memo import Memo
from cqalang.model.spec import Deny, Map, Query, Table

# Past this many conditions, the few that contradict each other are not picked out.
_MOST_TO_PICK_FROM = 20


def bodies_that_never_hold(checked: Checked, memo: Memo) -> Iterator[Diagnostic]:
    tables = checked.spec.tables
    for statement in checked.meanings.values():
        if isinstance(statement, Query):
            bodies: Sequence[Conjunction | Deny] = statement.rules
        elif isinstance(statement, Map) and statement.rule:
            bodies = (statement.rule,)
        elif isinstance(statement, Deny):
            bodies = (statement,)
        else:
            continue
        # A statement is checked anew when one of its tables changes, so it alone is the key.
        if memo.call(_is_plain, statement, *bodies):
            continue
        # SQL may come to several rules, of which the user wrote none: all must fail.
        found = None
        for body in bodies:
            found = memo.call(_never_holds, statement, body, *[tables[a.table] for a in body.atoms])
            if found is None:
                break
        # What the rules of another query contradict among themselves is not this one's fault.
        if found and _is_inside(found.span, statement.span):
            yield found


def _is_inside(part: Span, whole: Span) -> bool:
    return part.source is whole.source and whole.start <= part.start < whole.end


def _is_plain(_: object, *bodies: Conjunction | Deny) -> bool:
    return any(
        not body.conditions
        and not any(
            isinstance(arg, Const) and arg.type is Type.DECIMAL
            for atom in body.atoms
            for arg in atom.args
        )
        for body in bodies
    )


def _never_holds(statement: object, body: Conjunction | Deny, *tables: Table) -> Diagnostic | None:
    ints: set[Term] = set()
    for atom, table in zip(body.atoms, tables, strict=True):
        for arg, column in zip(atom.args, table.columns, strict=True):
            if column.type is Type.INT and isinstance(arg, Var):
                ints.add(arg)
            elif column.type is Type.INT and isinstance(arg, Const) and arg.type is not Type.INT:
                value = excerpt(show_value(arg.value))
                reason = f"`{excerpt(column.name)}` is an int, and so never {value}"
                return _warning(statement, reason, [atom.span])
    uses = Counter(arg for atom in body.atoms for arg in atom.args)
    joined = {term for term, count in uses.items() if count > 1}
    plain = conditions = _without_calls(body.conditions)
    if not _contradict(conditions, joined, ints):
        return None
    if len(conditions) <= _MOST_TO_PICK_FROM:
        for condition in plain:
            rest = [other for other in conditions if other is not condition]
            if _contradict(rest, joined, ints):
                conditions = rest
    if len(conditions) > 1:
        reason = "its conditions contradict each other"
    elif conditions[0].operator == "is null" and conditions[0].left in joined:
        reason = "a variable that joins two columns is never NULL"
    else:
        reason = "this condition is never true"
    spans = [condition.span for condition in conditions[-_MOST_TO_PICK_FROM:]]
    return _warning(statement, reason, spans)


def _without_calls(conditions: Sequence[Condition]) -> list[Condition]:
    """A call is a value of which nothing is known but that it equals itself. So is a NULL."""
    names: dict[Term, Var] = {}

    def plain(term: Term) -> Term:
        if isinstance(term, Call) or is_null(term):
            return names.setdefault(term, Var(f"#{len(names)}"))
        return term

    tests = (condition for condition in conditions if condition.operator != "is")
    return [replace(c, left=plain(c.left), right=c.right and plain(c.right)) for c in tests]


def _warning(statement: object, reason: str, spans: list[Span]) -> Diagnostic:
    outcome = "forbids nothing" if isinstance(statement, Deny) else "gives no rows"
    help = f"As it stands, the statement {outcome}. A comma means `and`."
    labels = [Label(span, "and this") for span in spans[:-1]]
    return warning(
        "never-holds", f"this body can never hold: {reason}", spans[-1], help, labels=labels
    )


def _contradict(conditions: list[Condition], joined: set[Term], ints: set[Term]) -> bool:
    nulls = {c.left for c in conditions if c.operator == "is null"}
    tests = [c for c in conditions if c.operator != "is null"]
    valued = joined.union(*({c.left, c.right or c.left} for c in tests))
    if any(isinstance(term, Const) or term in valued for term in nulls):
        return True
    order = _Order(tests, ints)
    if any(order.above(term).get(term) for term in order.edges):
        return True
    for test in tests:
        if test.right is None:
            continue
        if test.operator == "!=" and order.equal(test.left, test.right):
            return True
        left, right = order.constant(test.left), order.constant(test.right)
        if left and right and not holds(test.operator, left.value, right.value):
            return True
    fixed = [constant for term in ints if (constant := order.constant(term))]
    return any(_rank(constant) != int(_rank(constant)) for constant in fixed)


class _Order:
    """Which terms lie below which, by the conditions and by the values of the constants."""

    def __init__(self, conditions: list[Condition], ints: set[Term]) -> None:
        # From a term to those that are at least as large, and whether they are larger.
        self.edges: dict[Term, list[tuple[Term, bool]]] = {}
        self._above: dict[Term, dict[Term, bool]] = {}
        for condition in conditions:
            operator, low, high = condition.operator, condition.left, condition.right
            if high is None or operator in ("!=", "like"):
                continue
            if operator in (">", ">="):
                low, high = high, low
            strict = operator in ("<", ">")
            if strict and high in ints and isinstance(low, Const) and low.type is Type.INT:
                # No int lies between 1 and 2.
                low, strict = Const(_rank(low) + 1, Type.DECIMAL), False
            self._add(low, high, strict)
            if operator == "=":
                self._add(high, low, False)
        families: dict[Type, list[Const]] = {}
        for term in self.edges:
            if isinstance(term, Const):
                kind = Type.INT if term.type in NUMBERS else term.type
                families.setdefault(kind, []).append(term)
        for family in families.values():
            for lower, higher in pairwise(sorted(family, key=_rank)):
                same = _rank(lower) == _rank(higher)
                self._add(lower, higher, not same)
                if same:
                    self._add(higher, lower, False)

    def above(self, start: Term) -> dict[Term, bool]:
        if start not in self._above:
            reached = self._above[start] = {start: False}
            stack = [start]
            while stack:
                term = stack.pop()
                for higher, strict in self.edges.get(term, ()):
                    strict |= reached[term]
                    if higher not in reached or strict > reached[higher]:
                        reached[higher] = strict
                        stack.append(higher)
        return self._above[start]

    def equal(self, one: Term, other: Term) -> bool:
        return other in self.above(one) and one in self.above(other)

    def constant(self, term: Term) -> Const | None:
        equals = (t for t in self.above(term) if isinstance(t, Const) and self.equal(term, t))
        return next(equals, None)

    def _add(self, low: Term, high: Term, strict: bool) -> None:
        self.edges.setdefault(low, []).append((high, strict))
        self.edges.setdefault(high, [])


def _rank(constant: Const) -> Any:
    value: Any = constant.value
    return exact(value) if constant.type in NUMBERS else value

"""Takes out of views what nobody reads, and writes their rules as a person would."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Callable, Container, Iterable
from dataclasses import replace

from cqalang.logic.program import Literal, Not, Rule, Views, heads, reads, terms_of
from cqalang.logic.terms import (
    Atom,
    Condition,
    Predicate,
    Stored,
    Term,
    Var,
    leaves,
    rewritten,
    substituted,
)
from cqalang.logic.views import Step
from cqalang.model.sql.branches import named
from cqalang.model.sql.plan import type_of


def tidied(views: Views, queries: Container[str]) -> Views:
    goals = [views.output, *(predicate for predicate, _ in views.checks)]
    needed = _needed(views.statements, goals)
    kept = {predicate: sorted(columns) for predicate, columns in needed.items()}
    narrow = {
        old: replace(old, types=tuple(old.types[at] for at in columns))
        for old, columns in kept.items()
        if len(columns) < len(old.types)
    }

    def atom(old: Atom) -> Atom:
        new = narrow.get(old.predicate)
        return old if new is None else new(*(old.args[at] for at in kept[old.predicate]))

    steps = (
        _with_variables(_joined(_mapped(step, atom, lambda c: c), queries))
        if isinstance(step, Rule)
        else step
        for step in views.statements
        if heads(step)[0].predicate in needed
    )
    return replace(views, statements=tuple(steps))


def _needed(steps: Iterable[Step], goals: Iterable[Predicate]) -> dict[Predicate, set[int]]:
    """The columns to keep. Only a bag made by rules can lose one and still have the same rows."""
    needed: dict[Predicate, set[int]] = defaultdict(set)
    needed.update((goal, set(range(len(goal.types)))) for goal in goals)
    for step in reversed(list(steps)):
        (head,) = heads(step)
        if head.predicate not in needed:
            continue
        if not isinstance(step, Rule) or not head.predicate.bag:
            needed[head.predicate].update(range(len(head.args)))
        uses = Counter[Term](leaves(head.args[at] for at in needed[head.predicate]))
        if isinstance(step, Rule):
            uses.update(term for literal in step.body for term in terms_of(literal))
        for atom in reads(step):
            if not isinstance(atom.predicate, Stored):
                needed[atom.predicate].update(
                    at
                    for at, arg in enumerate(atom.args)
                    if not isinstance(step, Rule) or not isinstance(arg, Var) or uses[arg] > 1
                )
    return dict(needed)


def _mapped(
    rule: Rule, atom: Callable[[Atom], Atom], condition: Callable[[Condition], Condition]
) -> Rule:
    def literal(old: Literal) -> Literal:
        if isinstance(old, Not):
            return Not(atom(old.atom))
        return (
            atom(old)
            if isinstance(old, Atom)
            else condition(old)
            if isinstance(old, Condition)
            else old
        )

    return Rule(tuple(map(atom, heads(rule))), tuple(map(literal, rule.body)))


def _substituted(rule: Rule, image: Callable[[Var], Term | None]) -> Rule:
    def atom(old: Atom) -> Atom:
        return replace(old, args=tuple(substituted(arg, image) for arg in old.args))

    return _mapped(rule, atom, lambda old: rewritten(old, image))


def _joined(rule: Rule, queries: Container[str]) -> Rule:
    """Equal columns of tables and domains share a variable. Others may hold an aggregate."""

    def is_plain(table: Predicate) -> bool:
        return table.name not in queries if isinstance(table, Stored) else table.domain

    plain = {a for x in rule.body if isinstance(x, Atom) and is_plain(x.predicate) for a in x.args}
    for at in range(len(rule.body)):
        test = rule.body[at]
        if isinstance(test, Condition) and test.operator == "=":
            left, right = test.left, test.right
            if (
                isinstance(right, Var)
                and {left, right} <= plain
                and type_of(left) is type_of(right)
            ):
                body = (*rule.body[:at], Condition("is not null", left), *rule.body[at + 1 :])
                rule = _substituted(Rule(rule.head, body), {right: left}.get)
    tests = dict.fromkeys(literal for literal in rule.body if not isinstance(literal, Atom))
    return Rule(rule.head, (*(atom for atom in rule.body if isinstance(atom, Atom)), *tests))


def _with_variables(rule: Rule) -> Rule:
    terms = (term for literal in (*rule.head, *rule.body) for term in terms_of(literal))
    return _substituted(rule, named(terms).get)

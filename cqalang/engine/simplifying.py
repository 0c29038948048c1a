"""Passes that make a statement cheaper, once the tables that it reads are known.

Each takes one statement, and gives those that together derive the same.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import NamedTuple

from cqalang.logic.program import (
    Clash,
    Each,
    Group,
    Literal,
    Not,
    Rule,
    Statement,
    not_null,
    reads,
    rule,
)
from cqalang.logic.terms import Atom, Predicate, Var


class Crowd(NamedTuple):
    """What finding a clash leaves behind."""

    clash: Clash
    # The few distinct rows whose key may be repeated, be it only by an equal row.
    rows: Predicate
    # All rows as they are stored, without the DISTINCT that counting a set would add.
    stored: Predicate


class Known(NamedTuple):
    is_empty: Callable[[Predicate], bool]
    # By the predicate of the clash.
    crowds: Mapping[Predicate, Crowd]


def count_without_distinct(statement: Statement, known: Known) -> Iterator[Statement]:
    """A rule that counts the rows without a clash needs DISTINCT only where keys repeat."""
    match statement:
        case Rule((Atom() as head,), (Atom() as rows, Not(keys), *tests)) if head.predicate.bag:
            crowd = known.crowds.get(keys.predicate)
            if crowd and crowd.clash == Clash(keys, rows) and {*tests} >= {*not_null(keys.args)}:
                others = (t if t in keys.args else Var(f"#{p}") for p, t in enumerate(rows.args))
                yield rule(head, crowd.stored(*rows.args), Not(crowd.rows(*others)), *tests)
                yield rule(head, crowd.rows(*rows.args), Not(keys), *tests)
                return
    yield statement


def drop_empty(statement: Statement, known: Known) -> Iterator[Statement]:
    """What needs a row of an empty table is never run, and what forbids one always holds."""

    def always_holds(literal: Literal) -> bool:
        if isinstance(literal, Each):
            return known.is_empty(literal.condition.predicate)
        return isinstance(literal, Not) and known.is_empty(literal.atom.predicate)

    if isinstance(statement, Rule):
        if not any(isinstance(x, Atom) and known.is_empty(x.predicate) for x in statement.body):
            yield Rule(statement.head, tuple(x for x in statement.body if not always_holds(x)))
    elif (isinstance(statement, Group) and (statement.groups or not statement.keys)) or not any(
        known.is_empty(atom.predicate) for atom in reads(statement)
    ):
        yield statement


def narrow_to_crowds(statement: Statement, known: Known) -> Iterator[Statement]:
    """Rows that are joined with their own clashes need not be looked for in the whole table."""
    if not isinstance(statement, Rule):
        yield statement
        return
    clashes = [x for x in statement.body if isinstance(x, Atom) and x.predicate in known.crowds]

    def narrowed(literal: Literal) -> Literal:
        for keys in clashes:
            clash, crowd, _ = known.crowds[keys.predicate]
            if isinstance(literal, Atom) and literal.predicate is clash.rows.predicate:
                given = dict(zip(clash.rows.args, literal.args, strict=True))
                if tuple(given[term] for term in clash.head.args) == keys.args:
                    return crowd(*literal.args)
        return literal

    yield Rule(statement.head, tuple(map(narrowed, statement.body)))


PASSES = (count_without_distinct, drop_empty, narrow_to_crowds)


def simplified(statements: Iterable[Statement], known: Known) -> list[Statement]:
    found = list(statements)
    for simplify in PASSES:
        found = [new for statement in found for new in simplify(statement, known)]
    return found

"""The rules that `compile` prints and `run` evaluates.

As in clingo, NULL is a constant like any other: a shared variable may bind it. Conditions alone
follow SQL, and are false of NULL.
"""

from __future__ import annotations

from collections.abc import Collection, Iterable, Iterator, Mapping
from dataclasses import dataclass, field

from cqalang.diagnostics.diagnostic import Diagnostic
from cqalang.diagnostics.text import Span
from cqalang.logic.conjunction import Conjunction
from cqalang.logic.graphs import reachable
from cqalang.logic.terms import (
    Atom,
    Condition,
    Node,
    Predicate,
    Stored,
    Term,
    Var,
    leaves,
    sides,
    variables,
)
from cqalang.logic.types import Type


@dataclass(frozen=True)
class Not:
    """A variable that occurs nowhere else in the rule stands for any value."""

    atom: Atom


@dataclass(frozen=True)
class Each:
    """`atom : condition`. In a body, all such atoms hold; in a head, one of them does.

    The condition is the same in every answer set, and has all of the atom's variables.
    """

    atom: Atom
    condition: Atom


@dataclass(frozen=True)
class Differ:
    """Two tuples are not the same. NULL differs from a value."""

    left: tuple[Term, ...]
    right: tuple[Term, ...]


Literal = Atom | Not | Each | Condition | Differ


@dataclass(frozen=True)
class Rule:
    """Several heads are a disjunction; none, a constraint."""

    head: tuple[Atom | Each, ...]
    body: tuple[Literal, ...]


@dataclass(frozen=True)
class Clash:
    """`head` holds the values, none NULL, that two or more different `rows` start from."""

    head: Atom
    rows: Atom


@dataclass(frozen=True)
class Aggregate:
    """One of `functions.AGGREGATES` over a column. `count` without a column counts rows."""

    function: str
    column: int | None = None
    distinct: bool = False


@dataclass(frozen=True)
class Group:
    """GROUP BY: `head` has the `keys` columns of `rows`, and then one value for each aggregate.

    Without keys it has one row, even of no rows. Likewise it has a row for each row of `groups`,
    which has the keys as its columns and holds every key of the rows.
    """

    head: Predicate
    rows: Predicate
    keys: tuple[int, ...]
    aggregates: tuple[Aggregate, ...]
    groups: Predicate | None = None


@dataclass(frozen=True)
class SortKey:
    column: int
    descending: bool = False
    nulls_first: bool = False


@dataclass(frozen=True)
class Top:
    """LIMIT and OFFSET, among each set of `rows` that agree in the `partition` columns.

    `head` has the columns of `rows`. Rows that `order` does not tell apart are equal to readers.
    """

    head: Predicate
    rows: Predicate
    order: tuple[SortKey, ...]
    limit: int | None
    offset: int = 0
    partition: tuple[int, ...] = ()

    @property
    def is_numbering(self) -> bool:
        """Whether it comes from `numbering`."""
        return len(self.head.types) > len(self.rows.types)


def numbering(head: Predicate, rows: Predicate) -> Top:
    """Cuts nothing. `head` has one more column, which numbers the copies of each row from 1."""
    return Top(head, rows, (SortKey(0),), None, 0, tuple(range(len(rows.types))))


@dataclass(frozen=True)
class Agree:
    """`head` holds for each `key`, none NULL, whose `rows` all give it the same other values.

    Each row must also match each of the `leads`, which add values. What a lead shares with the row
    is not NULL, and leads share nothing else. No atom has a constant or repeats a variable.
    """

    head: Atom
    key: tuple[Term, ...]
    rows: Atom
    leads: tuple[Atom, ...] = ()

    @property
    def values(self) -> tuple[Term, ...]:
        return tuple(arg for arg in self.head.args if arg not in self.key)


@dataclass(frozen=True)
class Choose:
    """In each `group`, `atom` holds for exactly one of its `rows`.

    Groups and rows are the same in every answer set, and no other rule derives these atoms.
    """

    atom: Atom
    rows: Atom
    group: Atom


@dataclass(frozen=True)
class AtMostOne:
    """In each `group`, at most one `atom` holds. None of them follows without a guess."""

    atom: Atom
    group: Atom


Statement = Rule | Clash | Group | Top | Agree | Choose | AtMostOne


@dataclass(frozen=True)
class Views:
    """What a query or a map computes from the spec's tables, which its rules read as `Stored`.

    There is no recursion, and a predicate's statements come before all that read it. Only rules
    read stored tables.
    """

    statements: tuple[Rule | Group | Top, ...]
    output: Predicate
    # Each has a row where a subquery that stands for one value gives several; and that subquery.
    checks: tuple[tuple[Predicate, Span], ...] = ()

    @property
    def stored(self) -> list[Atom]:
        atoms = (atom for statement in self.statements for atom in reads(statement))
        return [atom for atom in atoms if isinstance(atom.predicate, Stored)]


@dataclass(frozen=True)
class Section:
    comment: str
    statements: tuple[Statement, ...]
    # The statements of the spec that these stand for: constraints, a preference, a map or a query.
    origins: tuple[Node, ...] = ()


@dataclass(frozen=True)
class Guard:
    """A query has no answer here if the data gives `predicate` a row."""

    predicate: Predicate
    query: str
    # What the data must meet, in words.
    condition: str
    # None if the query can then be answered by a slower program.
    refusal: Diagnostic | None


@dataclass(frozen=True)
class Shape:
    """How to read an output that comes from views. Its columns after `width` are not shown."""

    width: int
    ranges: frozenset[int]
    order: tuple[SortKey, ...]

    def columns(self, count: int) -> list[tuple[int, bool]]:
        """For each column of the answers: which of so many it shows, and whether as a high.

        A range takes two, its low and its high. So does a hidden column, which may be one.
        """
        pairs = [c for c in range(count) if c in self.ranges or c >= self.width]
        return sorted([*((c, False) for c in range(count)), *((c, True) for c in pairs)])


@dataclass(frozen=True)
class Program:
    sections: tuple[Section, ...]
    # The predicates whose facts are the rows of the table of that name. Rules may add to them.
    inputs: tuple[Predicate, ...]
    # By query. No rule reads them.
    outputs: Mapping[str, Predicate]
    guards: tuple[Guard, ...] = ()
    # Whether the answers are those of some answer set, not of all.
    brave: bool = False
    # By query, for those that may lose answers when rows are added.
    shapes: Mapping[str, Shape] = field(default_factory=dict)

    @property
    def statements(self) -> Iterator[Statement]:
        for section in self.sections:
            yield from section.statements


def rule(head: Atom, *body: Literal) -> Rule:
    return Rule((head,), body)


def linked_to(body: Collection[Literal], starts: Iterable[Var]) -> list[Literal]:
    """The literals that share a variable with these, or with a literal that does."""
    own = [set(variables(terms_of(literal))) for literal in body]
    found = set(reachable(starts, lambda one: (v for some in own if one in some for v in some)))
    return [literal for literal, some in zip(body, own, strict=True) if found & some]


def not_null(terms: Iterable[Term]) -> list[Condition]:
    return [Condition("is not null", variable) for variable in variables(terms)]


def any_row(predicate: Predicate) -> Atom:
    """An atom with a variable of its own in each place, named after the place."""
    return predicate(*(Var(f"#{position}") for position in range(len(predicate.types))))


def heads(statement: Statement) -> list[Atom]:
    """The atoms that a statement derives, or limits."""
    if isinstance(statement, Rule):
        return [head.atom if isinstance(head, Each) else head for head in statement.head]
    if isinstance(statement, Group | Top):
        return [any_row(statement.head)]
    return [statement.head if isinstance(statement, Clash | Agree) else statement.atom]


def reads(statement: Statement) -> list[Atom]:
    """The atoms that a statement depends on."""
    if isinstance(statement, Group) and statement.groups:
        return [any_row(statement.rows), any_row(statement.groups)]
    if isinstance(statement, Group | Top):
        return [any_row(statement.rows)]
    if isinstance(statement, Clash):
        return [statement.rows]
    if isinstance(statement, Agree):
        return [statement.rows, *statement.leads]
    if isinstance(statement, Choose):
        return [statement.rows, statement.group]
    if isinstance(statement, AtMostOne):
        return [statement.group]
    found = [head.condition for head in statement.head if isinstance(head, Each)]
    for literal in statement.body:
        if isinstance(literal, Atom):
            found.append(literal)
        elif isinstance(literal, Not):
            found.append(literal.atom)
        elif isinstance(literal, Each):
            found += [literal.atom, literal.condition]
    return found


def terms_of(literal: Literal) -> tuple[Term, ...]:
    """Its variables and constants, each as often as it occurs."""
    if isinstance(literal, Atom):
        return tuple(leaves(literal.args))
    if isinstance(literal, Not):
        return literal.atom.args
    if isinstance(literal, Each):
        return (*literal.atom.args, *literal.condition.args)
    if isinstance(literal, Differ):
        return (*literal.left, *literal.right)
    return tuple(leaves(sides(literal)))


def bound_by(body: Iterable[Literal]) -> tuple[Var, ...]:
    """The variables that a body's positive atoms, and its conditions `X is term`, give values."""
    found: list[Term] = []
    for literal in body:
        if isinstance(literal, Atom):
            found += literal.args
        elif isinstance(literal, Condition) and literal.operator == "is":
            found.append(literal.left)
    return variables(found)


def types_in(body: Iterable[Literal], terms: Iterable[Term]) -> tuple[Type, ...]:
    """The types that terms have in a body: for a number, the narrowest of its columns'."""
    atoms = tuple(literal for literal in body if isinstance(literal, Atom))
    conditions = tuple(literal for literal in body if isinstance(literal, Condition))
    return Conjunction(tuple(terms), atoms, conditions).head_types()

"""The checked spec. Names are resolved, arguments are positional and constants are typed.

Spans and doc comments take no part in equality: two specs are equal when they mean the same.
"""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from enum import StrEnum
from typing import Literal

from cqalang.diagnostics.text import NOWHERE, Span
from cqalang.logic.calls import Typed
from cqalang.logic.conjunction import Conjunction, written
from cqalang.logic.program import Shape, SortKey, Views
from cqalang.logic.terms import Atom, Condition, Node, Stored
from cqalang.logic.types import Type, Value


class Semantics(StrEnum):
    CM_COMPLETE = "cm-complete"
    LOOSELY_SOUND = "loosely-sound"
    LOOSELY_EXACT = "loosely-exact"


@dataclass(frozen=True, slots=True)
class Statement(Node):
    """`span` covers the whole statement."""

    doc: str = field(default="", compare=False, repr=False, kw_only=True)


# The options after `with`, as written; a number is its digits. `options.py` says what they mean.
OptionValue = str | bool | tuple[str, ...]
WrittenOptions = tuple[tuple[str, OptionValue], ...]


@dataclass(frozen=True, slots=True)
class Column(Node):
    name: str
    type: Type = Type.TEXT
    options: WrittenOptions = ()


@dataclass(frozen=True, slots=True)
class Location(Node):
    """What follows `from`. `target` is a path, a glob or a URL, or with `env` a variable's name."""

    target: str
    env: bool = False
    # The folder of the declaring file; relative paths start there.
    folder: str = "."


@dataclass(frozen=True, slots=True)
class Table(Statement):
    name: str
    kind: Literal["source", "relation"]
    columns: tuple[Column, ...]
    location: Location | None = None
    options: WrittenOptions = ()

    @property
    def types(self) -> tuple[Type, ...]:
        return tuple(column.type for column in self.columns)

    @property
    def predicate(self) -> Stored:
        return Stored(self.name, self.types)


@dataclass(frozen=True, slots=True)
class Key(Statement):
    """Columns are positions from 0, here and in the other constraints; none is repeated."""

    table: str
    columns: tuple[int, ...]
    label: str | None = None

    @property
    def left(self) -> tuple[int, ...]:
        """As for an `Fd`: the columns that decide the others."""
        return self.columns


@dataclass(frozen=True, slots=True)
class Fd(Statement):
    table: str
    left: tuple[int, ...]
    right: tuple[int, ...]
    label: str | None = None


@dataclass(frozen=True, slots=True)
class Inclusion(Statement):
    child: str
    child_columns: tuple[int, ...]
    parent: str
    parent_columns: tuple[int, ...]
    label: str | None = None


@dataclass(frozen=True, slots=True)
class Deny(Statement):
    atoms: tuple[Atom, ...]
    conditions: tuple[Condition, ...] = ()
    label: str | None = None

    @property
    def body(self) -> Conjunction:
        return written((), self.atoms, self.conditions, self.span)


Denial = Key | Fd | Deny
Constraint = Denial | Inclusion


@dataclass(frozen=True, slots=True)
class Map(Statement):
    """One rule, or the views that its SQL comes to. Their output is a bag, for `votes()`.

    A number may widen: int to decimal, and int or decimal to float.
    """

    relation: str
    rule: Conjunction | None
    views: Views | None = None
    sql: str = ""

    @property
    def reads(self) -> tuple[str, ...]:
        return _tables_read([self.rule] if self.rule else [], self.views)


@dataclass(frozen=True, slots=True)
class Fact(Statement):
    table: str
    values: tuple[Value, ...]


@dataclass(frozen=True, slots=True)
class Query(Statement):
    """A union of `rules` that select, project and join; or else `views`, which can say anything.

    `span` is that of its first statement; a head may widen int to decimal.
    """

    name: str
    columns: tuple[Column, ...]
    rules: tuple[Conjunction, ...]
    # Their output has the columns, and then hidden ones: GROUP BY values and what to sort by.
    views: Views | None = None
    # The positions in that output that hold an aggregate of the outermost query.
    ranges: frozenset[int] = frozenset()
    # How to print the answers.
    order: tuple[SortKey, ...] = ()
    # The `rules` with hidden columns added to their heads, if `order` names some.
    sorted_rules: tuple[Conjunction, ...] = ()
    # As written, if it is written in SQL.
    sql: str = field(default="", compare=False, repr=False, kw_only=True)
    name_span: Span = field(default=NOWHERE, compare=False, repr=False, kw_only=True)
    # The statements that the views unite, if there are several.
    parts: tuple[Span, ...] = field(default=(), compare=False, repr=False, kw_only=True)

    @property
    def reads(self) -> tuple[str, ...]:
        return _tables_read(self.rules, self.views)

    @property
    def shape(self) -> Shape:
        return Shape(len(self.columns), self.ranges, self.order)

    @property
    def types(self) -> tuple[Type, ...]:
        """Of its columns, and then of the hidden ones."""
        if self.views:
            return self.views.output.types
        hidden = self.sorted_rules[0].head_types()[len(self.columns) :] if self.sorted_rules else ()
        return (*(column.type for column in self.columns), *hidden)

    @property
    def headings(self) -> list[str]:
        """The names of the answer's columns, of which a range has two."""
        return [
            self.columns[c].name + ("_high" if high else "_low" if c in self.ranges else "")
            for c, high in self.shape.columns(len(self.columns))
        ]


def _tables_read(rules: Iterable[Conjunction], views: Views | None) -> tuple[str, ...]:
    atoms = [*(atom for rule in rules for atom in rule.atoms), *(views.stored if views else ())]
    return tuple(dict.fromkeys(atom.table for atom in atoms))


@dataclass(frozen=True, slots=True)
class Sources:
    """`source(a, b)`: the place in this list of the best source that gives a row."""

    names: tuple[str, ...]
    spans: tuple[Span, ...] = field(default=(), compare=False, repr=False)


@dataclass(frozen=True, slots=True)
class Votes:
    """`votes()`: how many times maps give a row."""


@dataclass(frozen=True, slots=True)
class Criterion(Node):
    """An expression's variables are those of `program.any_row` for the relation."""

    value: Typed | Sources | Votes
    descending: bool = False


@dataclass(frozen=True, slots=True)
class Ranking(Statement):
    """`prefer relation by criteria`. A relation has one at most."""

    relation: str
    criteria: tuple[Criterion, ...]


@dataclass(frozen=True, slots=True)
class Precedence(Statement):
    """`prefer winner over loser`. These form no circle."""

    winner: str
    loser: str


Preference = Ranking | Precedence


@dataclass(frozen=True, slots=True)
class Spec:
    """Everything is in the order written. Statements with errors are left out."""

    tables: Mapping[str, Table]
    # On relations and on sources alike.
    constraints: tuple[Constraint, ...] = ()
    maps: tuple[Map, ...] = ()
    facts: tuple[Fact, ...] = ()
    queries: Mapping[str, Query] = field(default_factory=dict)
    semantics: Semantics = Semantics.CM_COMPLETE
    # The paths that it was read from.
    files: tuple[str, ...] = field(default=(), compare=False)
    preferences: tuple[Preference, ...] = ()

    def preferring(self, prefer: bool) -> Spec:
        """Without `prefer`, the spec with its preferences set aside."""
        return self if prefer else replace(self, preferences=())


def tables_of(constraint: Constraint) -> tuple[str, ...]:
    """The tables that a constraint names, each once."""
    if isinstance(constraint, Inclusion):
        return tuple(dict.fromkeys((constraint.child, constraint.parent)))
    if isinstance(constraint, Deny):
        return tuple(dict.fromkeys(atom.table for atom in constraint.atoms))
    return (constraint.table,)

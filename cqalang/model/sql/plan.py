"""A SQL query with its names resolved and its types checked: what rules and views are made from.

Its expressions are terms whose variables are cells and subqueries, so each has a type.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

from cqalang.diagnostics.text import Span
from cqalang.logic.calls import Typed, apply
from cqalang.logic.program import Aggregate, SortKey
from cqalang.logic.terms import Call, Term, Var, variables
from cqalang.logic.types import Type


@dataclass(frozen=True, eq=False)
class Cell(Var):
    """One column of one mention of a table. Two are the same only if they are one object."""

    type: Type

    def __eq__(self, other: object) -> bool:
        return self is other

    def __hash__(self) -> int:
        return id(self)


@dataclass(frozen=True, eq=False)
class Subquery(Cell):
    """As it is, it stands for the one value that `select` gives."""

    select: Select
    span: Span
    row: tuple[Term, ...] = ()


@dataclass(frozen=True, eq=False)
class Exists(Subquery):
    """Whether `select` gives `row`, where NULL matches NULL. Both may have no columns."""


@dataclass(frozen=True, eq=False)
class Some(Subquery):
    """`row operator ANY (select)`, which may be unknown. IN is `= ANY`."""

    operator: str = "="


@dataclass(frozen=True, eq=False)
class Scan:
    columns: tuple[Cell, ...]
    table: str
    span: Span


@dataclass(frozen=True, eq=False)
class Derived:
    """As it is, the UNION ALL of its parts."""

    columns: tuple[Cell, ...]
    parts: tuple[Select, ...]
    name: str = "rows"
    distinct: bool = False
    # Set for a WITH query: it is the same for all of its mentions.
    shared: object = None

    @cached_property
    def free(self) -> tuple[Var, ...]:
        return tuple(dict.fromkeys(cell for part in self.parts for cell in part.free))


@dataclass(frozen=True, eq=False)
class OuterJoin(Derived):
    """The first part has the rows that match. The others are filled up with NULLs."""


@dataclass(frozen=True, eq=False)
class Compared(Derived):
    """EXCEPT ALL or INTERSECT ALL. Either part gives its rows. The first takes less work, but only
    the second has each row as often as it counts.
    """


@dataclass(frozen=True, eq=False)
class Numbered(Derived):
    """The rows of its one part, and last a column that numbers the copies of each."""


@dataclass(frozen=True, eq=False)
class Grouped(Derived):
    """Its one part starts with the keys. Its columns are those, and then the aggregates."""

    aggregates: tuple[Aggregate, ...] = ()

    @property
    def keys(self) -> tuple[Cell, ...]:
        return self.columns[: len(self.columns) - len(self.aggregates)]


@dataclass(frozen=True, eq=False)
class Limited(Derived):
    order: tuple[SortKey, ...] = ()
    limit: int | None = None
    offset: int = 0


Source = Scan | Derived


@dataclass(frozen=True, eq=False)
class Select:
    """A row of `terms` for each combination of the sources' rows that meets the conditions."""

    sources: tuple[Source, ...] = ()
    conditions: tuple[Term, ...] = ()
    terms: tuple[Term, ...] = ()

    @cached_property
    def own(self) -> frozenset[Var]:
        return frozenset(cell for source in self.sources for cell in source.columns)

    @cached_property
    def free(self) -> tuple[Var, ...]:
        """The cells of enclosing queries that it reads."""
        found = [cell for one in self.sources if isinstance(one, Derived) for cell in one.free]
        found += cells((*self.conditions, *self.terms))
        return tuple(cell for cell in dict.fromkeys(found) if cell not in self.own)

    @property
    def whole(self) -> Derived | None:
        """Its one source, if it gives just what that does."""
        if len(self.sources) != 1 or self.conditions or isinstance(self.sources[0], Scan):
            return None
        return self.sources[0] if self.sources[0].columns == self.terms else None

    def giving(self, terms: Iterable[Term]) -> Select:
        return replace(self, terms=tuple(terms))

    def where(self, *conditions: Term) -> Select:
        return replace(self, conditions=(*self.conditions, *conditions))

    def joined(self, other: Select) -> Select:
        return Select(self.sources + other.sources, self.conditions + other.conditions)


def all_from(source: Source) -> Select:
    return Select((source,), (), source.columns)


def type_of(term: Term) -> Type:
    assert isinstance(term, Cell) or not isinstance(term, Var)
    return term.type


def typed(term: Term) -> Typed:
    return Typed(term, type_of(term))


def call(function: str, *args: Term) -> Term:
    """For arguments that are known to fit."""
    if function in ("and", "or") and len(args) == 1:
        return args[0]
    return apply(function, [typed(arg) for arg in args]).term


def cells_for(terms: Iterable[Term]) -> tuple[Cell, ...]:
    return tuple(Cell(t.name if isinstance(t, Var) else "value", type_of(t)) for t in terms)


def subqueries(terms: Iterable[Term]) -> list[Subquery]:
    return [one for one in variables(terms) if isinstance(one, Subquery)]


def cells(terms: Iterable[Term]) -> tuple[Var, ...]:
    """What the terms read from their own query and those around it, through subqueries too."""
    found: list[Var] = []
    for one in variables(terms):
        found += (*cells(one.row), *one.select.free) if isinstance(one, Subquery) else (one,)
    return tuple(dict.fromkeys(found))


def operands(function: str, term: Term) -> Iterator[Term]:
    """The sides of an AND or an OR, however it is nested."""
    if isinstance(term, Call) and term.function == function:
        for arg in term.args:
            yield from operands(function, arg)
    else:
        yield term


def conjuncts(truth: Term) -> Iterator[Term]:
    """Conditions that all hold where this one does. What all sides of an OR say is one of them."""
    for part in operands("and", truth):
        sides = [dict.fromkeys(operands("and", side)) for side in operands("or", part)]
        common = [one for one in sides[0] if all(one in side for side in sides)]
        if len(sides) == 1 or not common:
            yield part
            continue
        yield from common
        rests = [[one for one in side if one not in common] for side in sides]
        if all(rests):
            yield call("or", *(call("and", *rest) for rest in rests))


def replaced(terms: Sequence[Term], images: Mapping[Term, Term]) -> tuple[Term, ...]:
    """The terms with whole expressions replaced, inside their subqueries too."""
    read = set(cells(images))

    def term(old: Term) -> Term:
        if old in images:
            return images[old]
        if isinstance(old, Call):
            return replace(old, args=tuple(map(term, old.args)))
        if isinstance(old, Subquery) and read.intersection(cells([old])):
            return replace(old, select=select(old.select), row=tuple(map(term, old.row)))
        return old

    def select(old: Select) -> Select:
        sources = (
            replace(one, parts=tuple(map(select, one.parts)))
            if isinstance(one, Derived) and read.intersection(one.free)
            else one
            for one in old.sources
        )
        return Select(tuple(sources), tuple(map(term, old.conditions)), tuple(map(term, old.terms)))

    return tuple(map(term, terms))

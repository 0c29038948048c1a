"""What the names in a SQL query stand for."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from typing import NamedTuple, TypeVar

from cqalang.diagnostics.suggest import did_you_mean, listing
from cqalang.diagnostics.text import Span
from cqalang.logic.program import SortKey
from cqalang.logic.terms import Term, Var
from cqalang.model.sql.plan import Cell, Derived, Select, all_from, cells, cells_for
from cqalang.model.sql.text import Refusal, respelling

T = TypeVar("T")


@dataclass(frozen=True, slots=True, eq=False)
class Field:
    """A column that can be named. `origins` are the declared columns that gave it that name."""

    name: str
    term: Term
    span: Span
    origins: tuple[tuple[str, int], ...] = ()
    # What an answer calls it, if it is a bare aggregate.
    label: str = ""


@dataclass(frozen=True, slots=True)
class Rows:
    """What a query gives. `select` has a term for each field, and then hidden ones."""

    fields: tuple[Field, ...]
    select: Select
    # Whether equal rows are yet to be dropped. Many readers do not mind them.
    distinct: bool = False
    order: tuple[SortKey, ...] = ()
    # The positions that hold an aggregate, and those that hold the GROUP BY values.
    ranges: frozenset[int] = frozenset()
    keys: tuple[int, ...] = ()

    @property
    def shown(self) -> Select:
        return self.select.giving(self.select.terms[: len(self.fields)])

    def over(self, select: Select) -> Rows:
        """The same fields, with the terms of another select."""
        pairs = zip(self.fields, select.terms, strict=False)
        return replace(self, fields=tuple(replace(f, term=t) for f, t in pairs), select=select)

    def bag(self) -> Rows:
        """The fields alone, with each row as often as SQL has it."""
        select = self.shown
        if self.distinct:
            union = select.whole
            if union is None or type(union) is not Derived or union.shared:
                union = Derived(cells_for(select.terms), (select,), "distinct")
            select = all_from(replace(union, distinct=True))
        return Rows(self.fields, select).over(select)


@dataclass(frozen=True, slots=True)
class Range:
    """A table of a FROM clause. `table` is set when `name` is the relation's own."""

    name: str
    fields: tuple[Field, ...]
    table: str | None = None


class Aggregation(NamedTuple):
    function: str
    argument: Term | None
    distinct: bool


@dataclass(slots=True, eq=False)
class Scope:
    """`fields` is what `*` selects: a column that USING joins is there once."""

    outer: Scope | None = None
    ranges: list[Range] = field(default_factory=list)
    fields: list[Field] = field(default_factory=list)
    # The selected columns that AS names. They count where no table has such a column.
    aliases: list[Field] = field(default_factory=list)
    aggregates: dict[Aggregation, Cell] = field(default_factory=dict)
    # By their text, so that one which is written twice is one value.
    scalars: dict[object, Term] = field(default_factory=dict)
    # From HAVING on, the GROUP BY values. An alias then hides any other column of its name.
    keys: Sequence[Term] | None = None
    # Where each cell is first named outside an aggregate.
    mentions: dict[Var, tuple[str, Span]] = field(default_factory=dict)
    # Inside an aggregate, the queries whose columns it has read.
    _read: set[Scope] | None = None

    @contextmanager
    def aggregating(self) -> Iterator[set[Scope]]:
        before, read = self._read, set[Scope]()
        self._read = read
        yield read
        self._read = before

    def mention(self, fields: Sequence[Field], span: Span) -> None:
        aggregating = []
        for level in self.levels():
            aggregating += [] if level._read is None else [level._read]
            if level.outer and not level.has(fields[0]):
                continue
            for read in aggregating:
                read.add(level)
            for one in () if aggregating else fields:
                for cell in cells([one.term]):
                    level.mentions.setdefault(cell, (one.name, span))
            return

    def has(self, one: Field) -> bool:
        return (
            one in self.fields or one in self.aliases or any(one in r.fields for r in self.ranges)
        )

    def levels(self) -> list[Scope]:
        return [self, *(self.outer.levels() if self.outer else ())]

    def range(self, name: str, span: Span) -> Range:
        for level in self.levels():
            if found := matching(name, level.ranges, lambda one: one.name):
                if len(found) > 1:
                    help = "give each mention of the table its own name with AS"
                    raise Refusal("sql-syntax", f"`{name}` names several tables", span, help)
                return found[0]
        names = [one.name for level in self.levels() for one in level.ranges if one.name]
        help = suggestion(name, names, "The tables here are")
        message = f"no table of the FROM clause is named `{name}`"
        raise Refusal("unknown-name", message, span, help, respelling(name, names, span))

    def column(self, name: str, span: Span) -> Field:
        aliases = matching(name, self.aliases, lambda one: one.name)
        if aliases and self.keys is not None and self._read is None:
            own = matching(name, self.fields, lambda one: one.name)
            if not any(one.term in self.keys for one in own):
                return aliases[0]
        for level in self.levels():
            if any(one.name.lower() == name.lower() for one in level.fields):
                return level.among(level.fields, name, span)
        for level in self.levels():
            if aliases := matching(name, level.aliases, lambda one: one.name):
                return aliases[0]
        return self.among([one for level in self.levels() for one in level.fields], name, span)

    def among(self, fields: Iterable[Field], name: str, span: Span) -> Field:
        """The one field of that name. Case only tells apart the columns of one table."""
        fields = list(fields)
        found = [one for one in fields if one.name.lower() == name.lower()]
        if not found:
            names = [one.name for one in fields]
            help = suggestion(name, names, "The columns here are")
            if span.text.startswith('"'):
                help += " Text goes in single quotes."
            message, fixes = f"there is no column `{name}`", respelling(name, names, span)
            raise Refusal("unknown-column", message, span, help.strip(), fixes)
        ranges = [one for level in self.levels() for one in level.ranges]
        if any(set(found) <= set(one.fields) for one in ranges):
            found = matching(name, found, lambda one: one.name)
        if len(found) > 1:
            owners = [one.name for one in ranges if one.name and set(found) & set(one.fields)]
            help = " or ".join(f"`{owner}.{name}`" for owner in owners)
            help = f"write {help}" if len(owners) > 1 else "give the columns different names"
            raise Refusal("sql-syntax", f"the column `{name}` is ambiguous", span, help)
        return found[0]


def matching(name: str, items: Iterable[T], name_of: Callable[[T], str]) -> list[T]:
    """The items of exactly that name, else those of that name in another case."""
    alike = [item for item in items if name_of(item).lower() == name.lower()]
    return [item for item in alike if name_of(item) == name] or alike


def suggestion(name: str, names: list[str], lead: str) -> str:
    known = list(dict.fromkeys(names))
    return did_you_mean(name, known) or (f"{lead} {listing(known)}." if known else "")

"""What comes of a statement's SQL. Unlike the package `sql`, this does not load sqlglot."""

from __future__ import annotations

from dataclasses import dataclass

from cqalang.diagnostics.diagnostic import Diagnostic
from cqalang.diagnostics.text import Span
from cqalang.logic.conjunction import Conjunction
from cqalang.logic.program import SortKey, Views
from cqalang.model.spec import Column, Query


@dataclass(frozen=True, slots=True)
class Reference:
    """A name in the SQL text that stands for a table or a query, or for its column at `column`."""

    span: Span
    table: str
    column: int | None = None


@dataclass(frozen=True, slots=True)
class Translation:
    """The parts of a `Query`. After an error there are only the references found before it."""

    columns: tuple[Column, ...] = ()
    rules: tuple[Conjunction, ...] = ()
    diagnostics: tuple[Diagnostic, ...] = ()
    references: tuple[Reference, ...] = ()
    views: Views | None = None
    ranges: frozenset[int] = frozenset()
    order: tuple[SortKey, ...] = ()
    sorted_rules: tuple[Conjunction, ...] = ()
    # Whether other keys or FDs could give another outcome.
    uses_constraints: bool = False

    def query(self, name: str, sql: str, span: Span, name_span: Span, doc: str = "") -> Query:
        parts = self.rules, self.views, self.ranges, self.order, self.sorted_rules
        return Query(name, self.columns, *parts, sql=sql, span=span, name_span=name_span, doc=doc)

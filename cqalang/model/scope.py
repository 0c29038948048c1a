"""Resolves the names in one statement, and collects what is wrong with it."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field

from cqalang.diagnostics.diagnostic import Diagnostic, Fix, Label, error, replace_with
from cqalang.diagnostics.suggest import closest, listing
from cqalang.diagnostics.text import Span, excerpt
from cqalang.model.function_names import TESTS
from cqalang.model.show import show_name
from cqalang.model.spec import Constraint, Query, Table
from cqalang.model.translation import Translation
from cqalang.model.undeclared import declaration_for
from cqalang.syntax import tree

# Each suggestion looks at every name; with more unknown names than this, typos are not the cause.
_MOST_SUGGESTIONS = 50


@dataclass(frozen=True, slots=True)
class Answers(Table):
    """A query, as other queries read it."""

    query: Query = field(kw_only=True)

    @staticmethod
    def of(query: Query) -> Answers:
        return Answers(query.name, "relation", query.columns, query=query, span=query.span)


class Names:
    """The spec's one namespace."""

    def __init__(self) -> None:
        self.tables: dict[str, Table] = {}
        # Where each table's name, and each query's, first stands.
        self.declared: dict[str, Span] = {}
        self.queries: dict[str, Span] = {}
        # The queries that have been checked, and have no errors.
        self.answers: dict[str, Answers] = {}
        # Names whose declarations have errors. Their uses are left out without a further word.
        self.broken: set[str] = set()
        # Known once the queries are checked, of which those in SQL may depend on them.
        self.constraints: tuple[Constraint, ...] = ()
        self._meant: dict[tuple[str, str], str | None] = {}

    def meant(self, name: str, kind: str) -> str | None:
        if (name, kind) not in self._meant and len(self._meant) < _MOST_SUGGESTIONS:
            tables = (other for other, table in self.tables.items() if kind in ("", table.kind))
            fitting = {"query": self.queries, "function": TESTS}.get(kind, tables)
            self._meant[name, kind] = closest(name, fitting)
        return self._meant.get((name, kind))


class Scope:
    def __init__(self, names: Names, statement: tree.Statement) -> None:
        self.names = names
        self.statement = statement
        self.diagnostics: list[Diagnostic] = []
        self.uses: list[Table] = []
        self.failed = False
        self.translation: Translation | None = None
        # Whether the outcome depends on the tables in `uses` alone, and on no other name.
        self.is_settled = True

    def error(
        self,
        code: str,
        message: str,
        span: Span,
        help: str = "",
        *,
        labels: Iterable[Label] = (),
        fixes: Iterable[Fix] = (),
    ) -> None:
        self.failed = True
        self.diagnostics.append(error(code, message, span, help, labels=labels, fixes=fixes))

    def adopt(self, translation: Translation) -> None:
        """Takes over what came of the statement's SQL."""
        self.translation = translation
        self.diagnostics += translation.diagnostics
        self.failed |= any(d.severity == "error" for d in translation.diagnostics)
        self.is_settled &= not (self.failed or translation.uses_constraints)
        read = {reference.table for reference in translation.references}
        self.uses += [self.names.tables[name] for name in read if name in self.names.tables]

    def table(self, use: tree.Atom | tree.Side, kind: str = "") -> Table | None:
        """`kind` is the kind that belongs here, if only one does; it guides the suggestions."""
        name = use.name if isinstance(use, tree.Atom) else use.table
        table = self.names.tables.get(name.text)
        if table is None and self.may_read(name.text):
            table = self.names.answers.get(name.text)
        if table is not None:
            self.uses.append(table)
            return table
        self.is_settled = False
        if name.text in self.names.broken or self.may_read(name.text):
            self.failed = True
        else:
            self._unknown(use, name, kind)
        return None

    def may_read(self, query: str) -> bool:
        return isinstance(self.statement, tree.Query) and query in self.names.queries

    def column(self, table: Table, name: tree.Name) -> int | None:
        for position, column in enumerate(table.columns):
            if column.name == name.text:
                return position
        known = [column.name for column in table.columns]
        help, fixes = f"It has {listing(known)}.", []
        if len(self.diagnostics) < _MOST_SUGGESTIONS and (meant := closest(name.text, known)):
            help = f"Did you mean `{excerpt(meant)}`?"
            fixes = [replace_with(name.span, show_name(meant))]
        message = f"`{table.name}` has no column `{excerpt(name.text)}`"
        labels = [self.declared_here(table)]
        self.error("unknown-column", message, name.span, help, labels=labels, fixes=fixes)
        return None

    def columns(self, table: Table, names: Sequence[tree.Name]) -> tuple[int, ...] | None:
        """The positions of columns that must all differ."""
        found: dict[int, Span] = {}
        for name in names:
            position = self.column(table, name)
            if position in found:
                self.duplicate_column(name, found[position])
            elif position is not None:
                found[position] = name.span
        return tuple(found) if len(found) == len(names) else None

    def duplicate_column(self, name: tree.Name, first: Span) -> None:
        message = f"the column `{excerpt(name.text)}` is named twice"
        labels = [Label(first, "first named here")]
        self.error("duplicate-column", message, name.span, "Name each column once.", labels=labels)

    def declared_here(self, table: Table) -> Label:
        if isinstance(table, Answers):
            return Label(table.query.name_span, "the query is defined here")
        return Label(self.names.declared[table.name], f"the {table.kind} is declared here")

    def _unknown(self, use: tree.Atom | tree.Side, name: tree.Name, kind: str) -> None:
        what = kind or "relation or source"
        if query := self.names.queries.get(name.text):
            help = "Only a query can read a query. Repeat its body here."
            message = f"`{name.text}` is a query, not a {what}"
            labels = [Label(query, "the query is defined here")]
            self.error("unknown-name", message, name.span, help, labels=labels)
            return
        if isinstance(use, tree.Side) and not use.columns:
            meant = self.names.meant(name.text, kind)
            help = f"Did you mean `{meant}`?" if meant else ""
            fixes = [replace_with(name.span, meant)] if meant else []
            message = f"there is no {what} `{excerpt(name.text)}`"
            self.error("unknown-name", message, name.span, help, fixes=fixes)
            return
        declaration = declaration_for(use, self.statement, self.names.tables, kind)
        help = f"Declare it: {excerpt(declaration, 100)}"
        fixes = [insert_above(self.statement.span, declaration, f"Declare `{name.text}`")]
        if meant := self._meant(use, name.text, kind):
            help = f"Did you mean `{meant}`?"
            fixes.insert(0, replace_with(name.span, meant))
        self.error(
            "unknown-name", f"there is no {what} `{name.text}`", name.span, help, fixes=fixes
        )

    def _meant(self, use: tree.Atom | tree.Side, name: str, kind: str) -> str | None:
        """A table; or in a body, a query or a function."""
        meant = self.names.meant(name, kind)
        in_body = isinstance(use, tree.Atom) and use is not getattr(self.statement, "head", None)
        if meant or not in_body or isinstance(self.statement, tree.Fact):
            return meant
        if isinstance(self.statement, tree.Query):
            meant = self.names.meant(name, "query")
            meant = None if meant == self.statement.name.text else meant
        return meant or self.names.meant(name, "function")


def insert_above(statement: Span, text: str, title: str) -> Fix:
    """A fix that puts a new statement above this one, and above the comment that documents it."""
    file = statement.source
    line, column = file.position(statement.start)
    if column > 100 or file.text[statement.start - column + 1 : statement.start].strip("\ufeff \t"):
        return replace_with(statement.before, text + " ", title)
    while line > 1 and file.line_text(line - 1).lstrip().startswith("%"):
        line -= 1
    start = file.line_starts[line - 1] - statement.start
    return replace_with(statement.part(start, start), text + file.newline, title)

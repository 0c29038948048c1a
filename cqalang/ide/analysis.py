"""One checked spec, and what the editor works out from it on demand."""

from __future__ import annotations

from bisect import bisect_left, bisect_right
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

from cqalang.analysis.complexity import SchemaClass, classify
from cqalang.analysis.planner import Planner
from cqalang.analysis.schema import Schema
from cqalang.diagnostic import Diagnostic
from cqalang.model.check import Checked
from cqalang.model.spec import Spec
from cqalang.syntax import tree
from cqalang.syntax.parser import Parsed
from cqalang.text import File


class Analysis:
    """Good until its root is checked again: then its spans move into the new text."""

    def __init__(self, root: File, checked: Checked) -> None:
        self.root = root
        self.checked = checked
        self.spec = checked.spec

    @cached_property
    def schema(self) -> Schema:
        return Schema(self.spec)

    @cached_property
    def planner(self) -> Planner:
        return Planner(self.schema, self.spec.semantics)

    @cached_property
    def schema_class(self) -> SchemaClass:
        return classify(self.schema, self.schema.constraints)

    @cached_property
    def diagnostics(self) -> list[Diagnostic]:
        refusals = (
            self.planner.refusal(query, obstacle)
            for query in self.spec.queries.values()
            if (obstacle := self.planner.obstacle(query))
        )
        return [*self.checked.diagnostics, *refusals]

    def statements(self) -> Iterator[tree.Statement]:
        for parsed in self.checked.files.values():
            yield from parsed.statements

    @cached_property
    def declarations(self) -> dict[str, tree.Declaration]:
        """Those with errors too, which the spec leaves out."""
        found: dict[str, tree.Declaration] = {}
        for statement in self.statements():
            if isinstance(statement, tree.Declaration):
                found.setdefault(statement.name.text, statement)
        return found


@dataclass(frozen=True)
class View:
    """One file, within a spec that it is a part of."""

    analysis: Analysis
    parsed: Parsed

    @property
    def file(self) -> File:
        return self.parsed.file

    @property
    def checked(self) -> Checked:
        return self.analysis.checked

    @property
    def spec(self) -> Spec:
        return self.analysis.spec

    def statement_at(self, offset: int) -> tree.Statement | None:
        statements = self.parsed.statements
        index = bisect_right(statements, offset, key=lambda s: s.span.start)
        return statements[index - 1] if index and offset <= statements[index - 1].span.end else None

    def statements_between(self, start: int, end: int) -> list[tree.Statement]:
        statements = self.parsed.statements
        first = bisect_left(statements, start, key=lambda s: s.span.end)
        return statements[first : bisect_right(statements, end, key=lambda s: s.span.start)]

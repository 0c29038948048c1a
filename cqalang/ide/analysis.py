"""One checked spec, and what the editor works out from it on demand."""

from __future__ import annotations

from bisect import bisect_left, bisect_right
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

from cqalang.analysis.complexity import SchemaClass, classify
from cqalang.analysis.notes import notes
from cqalang.analysis.planner import Planner
from cqalang.analysis.schema import Schema
from cqalang.analysis.verdict import Verdict, verdict
from cqalang.diagnostic import Diagnostic
from cqalang.model.check import Checked
from cqalang.model.spec import Constraint, Query, Spec
from cqalang.syntax import tree
from cqalang.syntax.parser import Parsed
from cqalang.text import File


class Analysis:
    """Good until its root is checked again: then its spans move into the new text."""

    def __init__(self, root: File, checked: Checked) -> None:
        self.root = root
        self.checked = checked
        self.spec = checked.spec
        self._verdicts: dict[str, Verdict] = {}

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
    def refusals(self) -> dict[str, Diagnostic]:
        """By query. Those for size show only in a verdict, which is too slow for each keystroke."""
        return {
            name: self.planner.refusal(query, obstacle)
            for name, query in self.spec.queries.items()
            if (obstacle := self.planner.obstacle(query))
        }

    @cached_property
    def diagnostics(self) -> list[Diagnostic]:
        remarks = notes(self.schema, self.schema_class)
        return [*self.checked.diagnostics, *self.refusals.values(), *remarks]

    def statements(self) -> Iterator[tree.Statement]:
        for parsed in self.checked.files.values():
            yield from parsed.statements

    def verdict(self, query: Query) -> Verdict:
        if query.name not in self._verdicts:
            self._verdicts[query.name] = verdict(self.planner, query)
        return self._verdicts[query.name]

    @cached_property
    def constraints_by_class(self) -> dict[tuple[str, ...], list[Constraint]]:
        found: dict[tuple[str, ...], list[Constraint]] = {}
        for constraint in self.schema.constraints:
            found.setdefault(self.schema.classes(constraint), []).append(constraint)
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

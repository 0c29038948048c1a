"""From a file and its imports to a Spec and its diagnostics. Never raises, and does no I/O."""

from __future__ import annotations

from collections.abc import Callable, Container, Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from cqalang.diagnostics.diagnostic import Diagnostic, Label, error, in_order, replace_with
from cqalang.diagnostics.suggest import closest, listing
from cqalang.diagnostics.text import File, Span, excerpt
from cqalang.model import constraints, preferences, queries, rules, spec, unions
from cqalang.model.declarations import check_declaration
from cqalang.model.imports import Files, Reader
from cqalang.model.memo import Memo
from cqalang.model.scope import Answers, Names, Scope
from cqalang.model.spec import Query, Semantics, Spec, Statement, Table
from cqalang.model.translation import Translation
from cqalang.syntax import tree
from cqalang.syntax.parser import Parsed

_CHECKS: dict[type, Callable[[Scope, Any], Statement | None]] = {
    tree.Declaration: check_declaration,
    tree.Key: constraints.check_key,
    tree.Fd: constraints.check_fd,
    tree.Inclusion: constraints.check_inclusion,
    tree.Deny: constraints.check_deny,
    tree.Map: rules.check_map,
    tree.Fact: rules.check_fact,
    tree.Query: queries.check_query,
    tree.PreferBy: preferences.check_by,
    tree.PreferOver: preferences.check_over,
    tree.SqlMap: rules.check_sql_map,
    tree.SqlQuery: queries.check_sql_query,
}


@dataclass(frozen=True, slots=True)
class Checked:
    """`spec` leaves out the statements that have errors."""

    spec: Spec
    diagnostics: tuple[Diagnostic, ...]
    # By path; the root comes first.
    files: Mapping[str, Parsed] = field(default_factory=dict, repr=False)
    imported: Mapping[tree.Import, File] = field(default_factory=dict, repr=False)
    # What each statement became. That of a query's rule is a Query of that rule alone.
    meanings: Mapping[tree.Statement, Statement] = field(default_factory=dict, repr=False)
    translations: Mapping[tree.Sql, Translation] = field(default_factory=dict, repr=False)
    left_out: tuple[tree.Statement, ...] = field(default=(), repr=False)
    # False when a file, or a part of one, could not be read.
    complete: bool = True
    # Those of queries with errors too.
    query_names: Container[str] = field(default=(), repr=False)

    @property
    def errors(self) -> tuple[Diagnostic, ...]:
        return tuple(d for d in self.diagnostics if d.severity == "error")


class _Result(NamedTuple):
    meaning: Statement | None
    uses: list[Table]
    diagnostics: list[Diagnostic]
    translation: Translation | None
    is_settled: bool


class Cache:
    """Lets one root file be checked again in about the time that its changes take.

    Checking with a cache spends the result before it: that one's spans move into the new text.
    Unchanged statements keep their identity, in the tree and in the Spec.
    """

    def __init__(self) -> None:
        self.parsed: Mapping[str, Parsed] = {}
        self.results: dict[tree.Statement, _Result] = {}
        self.unions: dict[tuple[int, ...], tuple[list[Query], Query]] = {}
        self.answers = Memo()
        self.lints = Memo()


def check(root: File, read: Reader, cache: Cache | None = None) -> Checked:
    """Finds the errors, and variables that are used once; `analysis.lints` adds the rest."""
    files = Files(root, read, cache.parsed if cache else {})
    checker = _Checker(files, cache)
    result = checker.build()
    if cache:
        cache.parsed, cache.results, cache.unions = files.parsed, checker.results, checker.unions
    return Checked(
        result,
        in_order(files.diagnostics + checker.diagnostics),
        files.parsed,
        files.imported,
        checker.meanings,
        checker.translations,
        tuple(checker.left_out),
        files.complete,
        checker.names.queries,
    )


class _Checker:
    def __init__(self, files: Files, cache: Cache | None) -> None:
        self.statements = files.statements
        self.paths = tuple(files.parsed)
        self.cache = cache or Cache()
        self.remembers = cache is not None
        self.names = Names()
        self.diagnostics: list[Diagnostic] = []
        self.results: dict[tree.Statement, _Result] = {}
        self.unions: dict[tuple[int, ...], tuple[list[Query], Query]] = {}
        self.meanings: dict[tree.Statement, Statement] = {}
        self.translations: dict[tree.Sql, Translation] = {}
        self.broken_queries: dict[str, Span] = {}
        self.left_out: list[tree.Statement] = []

    def build(self) -> Spec:
        rules: dict[str, list[tree.Query | tree.SqlQuery]] = {}
        choices: list[tree.Semantics] = []
        others: list[tree.Statement] = []
        for statement in self.statements:
            if isinstance(statement, tree.Declaration):
                self.declare(statement)
            elif isinstance(statement, tree.Query | tree.SqlQuery):
                rules.setdefault(statement.name.text, []).append(statement)
            elif isinstance(statement, tree.Semantics):
                choices.append(statement)
            elif isinstance(statement, tree.Broken):
                self.left_out.append(statement)
                if statement.keyword in ("source", "relation") and statement.names:
                    self.names.broken.add(statement.names[0].text)
                elif statement.keyword == "query" and statement.names:
                    self.broken_queries[statement.names[0].text] = statement.names[0].span
            elif not isinstance(statement, tree.Import):
                others.append(statement)
        firsts = {name: parts[0].name.span for name, parts in rules.items()}
        self.names.queries = self.broken_queries | firsts
        if len({name.casefold() for name in self.names.tables}) < len(self.names.tables):
            # SQL ignores case, so a table that it does not read can still change what it means.
            self.cache.results = {}
        self.labels(others)
        meanings = list(map(self.meaning, others))
        kinds = spec.Key, spec.Fd, spec.Inclusion, spec.Deny
        self.names.constraints = tuple(
            meaning for meaning in meanings if isinstance(meaning, kinds)
        )
        stated = (meaning for meaning in meanings if isinstance(meaning, spec.Preference))
        preferred, conflicts = preferences.together(stated)
        self.diagnostics += conflicts
        return Spec(
            self.names.tables,
            self.names.constraints,
            tuple(meaning for meaning in meanings if isinstance(meaning, spec.Map)),
            tuple(meaning for meaning in meanings if isinstance(meaning, spec.Fact)),
            self.queries(rules),
            self.semantics(choices),
            self.paths,
            preferred,
        )

    def meaning(self, statement: tree.Statement) -> Statement | None:
        tables, answers = self.names.tables, self.names.answers
        result = self.cache.results.get(statement)
        if result is not None:
            for table in result.uses:
                if (tables.get(table.name) or answers.get(table.name)) is not table:
                    result = None
                    break
        if result is None:
            result = self.checked_anew(statement)
        meaning, _, diagnostics, translation, is_settled = result
        self.diagnostics += diagnostics
        if translation and isinstance(statement, tree.Sql):
            self.translations[statement] = translation
        if meaning is None:
            self.left_out.append(statement)
        else:
            self.meanings[statement] = meaning
        if self.remembers and is_settled:
            self.results[statement] = result
        return meaning

    def checked_anew(self, statement: tree.Statement) -> _Result:
        scope = Scope(self.names, statement)
        meaning = _CHECKS[type(statement)](scope, statement)
        return _Result(meaning, scope.uses, scope.diagnostics, scope.translation, scope.is_settled)

    def declare(self, declaration: tree.Declaration) -> None:
        name = declaration.name
        if first := self.names.declared.get(name.text):
            self.duplicate(name, first, "Sources, relations and queries share one namespace.")
            self.left_out.append(declaration)
            return
        self.names.declared[name.text] = name.span
        table = self.meaning(declaration)
        if isinstance(table, Table):
            self.names.tables[name.text] = table
        else:
            self.names.broken.add(name.text)

    def labels(self, statements: list[tree.Statement]) -> None:
        seen: dict[str, Span] = {}
        for statement in statements:
            if label := getattr(statement, "label", None):
                first = seen.setdefault(label.text, label.span)
                if first is not label.span:
                    self.duplicate(label, first, "Give each constraint a label of its own.")

    def queries(self, rules: dict[str, list[tree.Query | tree.SqlQuery]]) -> dict[str, Query]:
        order, circles = queries.reading_order(self.names, rules)
        self.diagnostics += circles
        answers = self.names.answers
        for name in order:
            if query := self.query(rules[name]):
                # What reads a query is checked anew when this is another object.
                answers[name] = self.cache.answers.call(Answers.of, query)
        self.cache.answers.forget_unused()
        return {name: answers[name].query for name in rules if name in answers}

    def query(self, statements: list[tree.Query | tree.SqlQuery]) -> Query | None:
        """A union that lacks a rule would give wrong answers, so one error leaves all of it out."""
        parts = [part for part in map(self.meaning, statements) if isinstance(part, Query)]
        name = statements[0].name
        if first := self.names.declared.get(name.text):
            self.duplicate(name, first, "A query cannot have the name of a source or a relation.")
            return None
        if len(parts) < len(statements) or name.text in self.broken_queries:
            return None
        if len(parts) == 1:
            return parts[0]
        # The cache keeps the parts alive, so no other object can have their ids.
        key = tuple(map(id, parts))
        if key in self.cache.unions:
            united: Query | None = self.cache.unions[key][1]
        else:
            scope = Scope(self.names, statements[0])
            united = unions.unite(scope, parts)
            self.diagnostics += scope.diagnostics
        if united:
            self.unions[key] = parts, united
        return united

    def semantics(self, statements: list[tree.Semantics]) -> Semantics:
        known = [semantics.value for semantics in Semantics]
        first: tree.Name | None = None
        for name in (statement.name for statement in statements):
            if name.text not in known:
                meant = closest(name.text, known)
                help = f"Did you mean `{meant}`?" if meant else f"Write {listing(known, 'or')}."
                message = f"there is no semantics `{excerpt(name.text)}`"
                fixes = [replace_with(name.span, meant)] if meant else []
                found = error("unknown-semantics", message, name.span, help, fixes=fixes)
                self.diagnostics.append(found)
            elif first is None:
                first = name
            elif name.text != first.text:
                message = f"the semantics is already `{first.text}`"
                help = "Keep one statement. `--semantics` chooses another for a single run."
                labels = [Label(first.span, "chosen here")]
                found = error("conflicting-semantics", message, name.span, help, labels=labels)
                self.diagnostics.append(found)
        return Semantics(first.text) if first else Semantics.CM_COMPLETE

    def duplicate(self, name: tree.Name, first: Span, help: str) -> None:
        message = f"the name `{name.text}` is already taken"
        labels = [Label(first, "taken here")]
        self.diagnostics.append(error("duplicate-name", message, name.span, help, labels=labels))

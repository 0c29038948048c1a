"""Evaluates stratified rules in SQL, on demand."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import replace

from cqalang.engine.database import Database, Relation, Work
from cqalang.engine.simplifying import Crowd, Known, simplified
from cqalang.engine.storing import Storing
from cqalang.logic.graphs import strong_components
from cqalang.logic.program import (
    Agree,
    Clash,
    Rule,
    Statement,
    any_row,
    heads,
    reads,
    rule,
)
from cqalang.logic.terms import Atom, Predicate, variables
from cqalang.logic.types import Type
from cqalang.targets.sql.clauses import distinct, table
from cqalang.targets.sql.dialects import Unspellable
from cqalang.targets.sql.select import Selects

# Most recursion ends within a few rounds over whole tables. Deeper chains go row by row.
ROUNDS = 6

_EMPTY = Relation("", 0)
Finisher = Callable[["Evaluator", Sequence[Predicate]], bool]


class Evaluator:
    def __init__(self, database: Database, finish: Finisher) -> None:
        """`finish` may complete a recursion that is slow to end; it says whether it did."""
        self.database = database
        self._finish = finish
        self._selects = Selects(
            database.dialect,
            lambda predicate: self.relation(predicate).name,
            lambda predicate: database.sizes(self.relation(predicate)),
        )
        self._statements: dict[Predicate, list[Statement]] = {}
        self._given: dict[Predicate, Callable[[], Relation | None]] = {}
        self._relations: dict[Predicate, Relation] = {}
        self.storing = Storing()
        self._store: dict[Predicate, bool] = {}
        self._crowds: dict[Predicate, Crowd] = {}

    def give(self, predicate: Predicate, load: Callable[[], Relation | None]) -> None:
        self._given[predicate] = load

    def define(
        self, predicate: Predicate, statements: Iterable[Statement], store: bool | None = None
    ) -> Predicate:
        """`store` overrules the choice between a table and a view."""
        self._statements[predicate] = list(statements)
        if store is not None:
            self._store[predicate] = store
        for statement in self._statements[predicate]:
            self.storing.note(statement)
        return predicate

    def statements(self, predicate: Predicate) -> list[Statement]:
        return self._statements.get(predicate, [])

    def assign(self, predicate: Predicate, relation: Relation) -> Predicate:
        self._relations[predicate] = relation
        return predicate

    def is_empty(self, predicate: Predicate) -> bool:
        """True only if it is known to be. Rules that need an empty table are never run."""
        self._evaluate(predicate)
        return self._relations[predicate].rows == 0

    def relation(self, predicate: Predicate) -> Relation:
        self._evaluate(predicate)
        if self._relations[predicate] is _EMPTY:
            query = self._selects.definition(predicate, []).sql(self.database.dialect, copy=False)
            view = self.database.create(predicate.name, query, store=False)
            self._relations[predicate] = replace(view, rows=0)
        return self._relations[predicate]

    def query(
        self, predicate: Predicate, statements: Sequence[Statement], unique: bool
    ) -> str | None:
        """SQL for what the statements derive; None if that is known to be nothing."""
        return self._query(predicate, self._simplified(statements), None, unique)

    def unique(self, predicate: Predicate, statements: Sequence[Statement]) -> Predicate:
        """Evaluates a predicate at once, into a table that has no row twice."""
        query = self.query(predicate, statements, unique=True)
        return self.assign(predicate, self._create(predicate, query, True, Work.GROUP_BY_KEY))

    def numbered(self, predicate: Predicate, rules: Sequence[Rule]) -> Predicate:
        """The rules derive all but the last argument, which numbers the distinct rows."""
        query = self.query(heads(rules[0])[0].predicate, rules, unique=True) if rules else None
        if query is not None:
            width = len(predicate.types) - 1
            kept = "t.*, " if width else ""
            query = f"SELECT {kept}{self.database.numbering()} AS c{width} FROM ({query}) AS t"
        return self.assign(predicate, self._create(predicate, query, True, Work.GROUP_BY_KEY))

    def _create(
        self, predicate: Predicate, query: str | None, store: bool, work: Work = Work.OTHER
    ) -> Relation:
        if query is None:
            return _EMPTY
        return self.database.create(predicate.name, query, store=store, work=work)

    def _query(
        self,
        predicate: Predicate,
        statements: Sequence[Statement],
        given: Relation | None,
        unique: bool,
    ) -> str | None:
        if not statements and given is None:
            return None
        own_rows = given.name if given else None
        try:
            query = self._selects.definition(predicate, statements, own_rows)
        except Unspellable:
            spellable = [self._spellable(predicate, statement) for statement in statements]
            query = self._selects.definition(predicate, spellable, own_rows)
        if unique and predicate.types:
            query = distinct(query, len(predicate.types))
        return query.sql(self.database.dialect, copy=False)

    def _spellable(self, predicate: Predicate, statement: Statement) -> Statement:
        """The statement; or, if the dialect cannot say it, a rule that reads what DuckDB found."""
        with suppress(Unspellable):
            self._selects.definition(predicate, [statement])
            return statement

        def query(local: Callable[[Relation, Sequence[Type]], str]) -> str:
            selects = Selects("duckdb", lambda read: local(self.relation(read), read.types))
            return selects.definition(predicate, [statement]).sql("duckdb", copy=False)

        found = self.database.compute_here(predicate.name, predicate.types, query)
        row = any_row(self.assign(Predicate(predicate.name, predicate.types, bag=True), found))
        return rule(predicate(*row.args), row)

    def _unevaluated(self, predicate: Predicate) -> Iterator[Predicate]:
        for statement in self.statements(predicate):
            yield from (a.predicate for a in reads(statement) if a.predicate not in self._relations)

    def _evaluate(self, goal: Predicate) -> None:
        if goal in self._relations:
            return
        for group in strong_components([goal], self._unevaluated):
            if group[0] in self._unevaluated(group[-1]) or len(group) > 1:
                self._iterate(group)
            else:
                self._relations[group[0]] = self._derive(group[0])

    def _derive(self, predicate: Predicate) -> Relation:
        given = self._given[predicate]() if predicate in self._given else None
        statements = self._simplified(self.statements(predicate))
        if given and not statements:
            return given
        if not given and len(statements) == 1 and (original := _copied(statements[0])):
            return self._relations[original]
        if statements and isinstance(statements[0], Clash):
            return self._clash(statements[0])
        if statements and isinstance(statements[0], Agree):
            query = self._selects.definition(predicate, statements).sql(self.database.dialect)
            return self._create(predicate, query, True, Work.SUMMARIZE_BY_KEY)
        if predicate.reused:
            return self._create(predicate, self._query(predicate, statements, given, True), True)
        store = self._store.get(predicate)
        if store is None:
            store = self.storing.pays(predicate, statements)
        return self._create(predicate, self._query(predicate, statements, given, False), store)

    def _clash(self, clash: Clash) -> Relation:
        predicate, rows, dialect = clash.head.predicate, clash.rows.predicate, self.database.dialect
        crowd = Predicate(f"crowded_{rows.name}", rows.types, rows.never_null)
        found = self._create(crowd, self._crowded_rows(clash), True, Work.FIND_DUPLICATES)
        stored = self.assign(replace(rows, bag=True), self.relation(rows))
        self._crowds[predicate] = Crowd(clash, self.assign(crowd, found), stored)
        if not found.rows:
            return _EMPTY
        keys = self._selects.crowded(clash, table(found.name))
        return self._create(predicate, keys.sql(dialect), True, Work.FIND_DUPLICATES)

    def _crowded_rows(self, clash: Clash) -> str | None:
        keys, types = None, clash.head.predicate.types
        if set(types) == {Type.INT}:
            key = [clash.rows.args.index(term) for term in clash.head.args]
            keys = self.database.repeated_keys(self.relation(clash.rows.predicate), key)
        if keys and not keys.rows:
            return None
        query = self._selects.crowded_rows(clash, keys.name if keys else None)
        return query.sql(self.database.dialect, copy=False)

    def _simplified(self, statements: Iterable[Statement]) -> list[Statement]:
        return simplified(statements, Known(self.is_empty, self._crowds))

    def _iterate(self, group: Sequence[Predicate]) -> None:
        """The rules are monotone, so a round that adds no row is the last."""
        self._relations.update(dict.fromkeys(group, _EMPTY))
        stale = dict.fromkeys(group)
        rounds = 0
        while stale:
            if rounds == ROUNDS and self._finish(self, group):
                return
            rounds += 1
            for predicate in reversed(group):
                if predicate in stale:
                    del stale[predicate]
                    before = self._relations[predicate]
                    self.unique(predicate, self.statements(predicate))
                    if before.rows:
                        self.database.drop(before)
                    if self._relations[predicate].rows != before.rows:
                        stale.update(dict.fromkeys(p for p in group if self._reads(p, predicate)))

    def _reads(self, reader: Predicate, read: Predicate) -> bool:
        return any(a.predicate is read for s in self.statements(reader) for a in reads(s))


def _copied(statement: Statement) -> Predicate | None:
    """The predicate that a rule merely renames."""
    if isinstance(statement, Rule) and len(statement.body) == 1:
        (head,), (body,) = heads(statement), statement.body
        if isinstance(body, Atom) and body.predicate.types == head.predicate.types:
            plain = len(variables(body.args)) == len(body.args)
            plain = plain and (body.predicate.bag or not head.predicate.bag)
            return body.predicate if plain and body.args == head.args else None
    return None

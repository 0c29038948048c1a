"""A session's tables as the explanations need them: whole, and traced to their lines."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from copy import copy
from decimal import Decimal
from functools import cached_property
from itertools import count
from typing import Any
from weakref import WeakKeyDictionary

from cqalang import sources
from cqalang.diagnostics.errors import DataError
from cqalang.encoding.builder import Builder
from cqalang.encoding.repairs import encode_repairs
from cqalang.engine.database import DuckDB, Relation, Work
from cqalang.engine.deep_recursion import finish_recursion
from cqalang.engine.evaluator import Evaluator
from cqalang.engine.models import Models
from cqalang.engine.session import Session
from cqalang.explain.rows import Row
from cqalang.logic.program import Literal, Program, Rule, any_row, heads, reads, rule
from cqalang.logic.terms import Predicate, Stored, Term
from cqalang.logic.types import Type, Value, plain_decimal, show_value
from cqalang.logic.views import Step
from cqalang.model.spec import Fact, Table
from cqalang.planning.schema import Schema
from cqalang.targets.sql.select import Selects

_stores: WeakKeyDictionary[Session, Store] = WeakKeyDictionary()


def store_of(session: Session) -> Store:
    """Kept as long as the session, so that a second question reads nothing again."""
    if session not in _stores:
        _stores[session] = Store(session)
    return _stores[session]


def columns(positions: Iterable[int]) -> str:
    return ", ".join(f"c{position}" for position in positions)


def present(positions: Iterable[int]) -> str:
    return " AND ".join(f"c{position} IS NOT NULL" for position in positions) or "true"


def numbers(values: Iterable[int]) -> str:
    """What may follow IN."""
    return f"({', '.join(map(str, values)) or '-1'})"


class _Table(Predicate):
    """Named after the table that holds it."""


def predicate_of(relation: Relation, types: Iterable[Type]) -> Predicate:
    """Lets `select` read a table with the columns c0, c1, and so on."""
    return _Table(relation.name, tuple(types))


def select(head: Sequence[Term], types: Iterable[Type], body: Iterable[Literal]) -> str:
    """One rule in SQL. Its predicates are named after their tables."""
    result = Predicate("result", tuple(types))
    selects = Selects("duckdb", lambda predicate: predicate.name)
    return selects.definition(result, [rule(result(*head), *body)]).sql("duckdb", copy=False)


def kept_in(models: Models, model: Relation, name: str) -> str:
    """A query for the rows of a relation that a model holds."""
    known = models.rows[name]
    width = len(known.types) - 1
    return f"SELECT {columns(range(width))} FROM {known.name} SEMI JOIN {model} ON id = c{width}"


def plain_values(row: Iterable[Any]) -> tuple[Value, ...]:
    return tuple(Decimal(plain_decimal(v)) if isinstance(v, Decimal) else v for v in row)


class _Tracing(DuckDB):
    """Loads rows with their origins, and remembers what it makes so that it can be freed."""

    def __init__(self, session: Session) -> None:
        super().__init__(session.connection, session.monitor)
        self.connection = session.connection
        self.made: list[tuple[str, Relation]] = []
        self._names = count(1)

    def name(self, hint: str) -> str:
        return f"explain_{next(self._names)}"

    def numbering(self) -> str:
        """In the order of the rows, so that each run finds the same repairs first."""
        return f"row_number() OVER (ORDER BY row(*COLUMNS(*))) + {next(self._numbers) << 36}"

    def load(
        self, table: Table, facts: Sequence[Fact], columns: Collection[int], given: object | None
    ) -> Relation:
        name = self.name(table.name)
        sources.load(self.connection, name, table, facts=facts, given=given, trace=True)
        return Relation(name)

    def create(self, hint: str, query: str, *, store: bool, work: Work = Work.OTHER) -> Relation:
        relation = super().create(hint, query, store=store, work=work)
        self.made.append(("TABLE" if store else "VIEW", relation))
        return relation

    def store_numbers(self, numbers: Sequence[str]) -> Relation:
        relation = super().store_numbers(numbers)
        self.made.append(("TABLE", relation))
        return relation


class Store:
    def __init__(self, session: Session) -> None:
        self.spec = session.spec
        self.schema = Schema(session.spec)
        self.monitor = session.monitor
        self.given = session.given
        self.connection = session.connection
        self.database = _Tracing(session)
        self.session = Session(session.spec, session.connection, self.database, session.given)
        # What other modules derive from the rows, for as long as these last.
        self.derived: dict[object, Any] = {}
        self._distinct: dict[str, Relation] = {}

    @contextmanager
    def scratch(self) -> Iterator[None]:
        """Frees the tables that the block makes, but for those made while `lasting`."""
        with self.lasting():
            yield
            for kind, relation in reversed(self.database.made):
                self.connection.execute(f"DROP {kind} IF EXISTS {relation}")

    @contextmanager
    def lasting(self) -> Iterator[None]:
        """The tables that the block makes are kept from any `scratch` around it."""
        outer, self.database.made = self.database.made, []
        try:
            yield
        finally:
            self.database.made = outer

    def table(self, query: str) -> Relation:
        return self.database.create("", query, store=True)

    def view(self, query: str) -> Relation:
        return self.database.create("", query, store=False)

    def listed(self, ids: Iterable[int]) -> Relation:
        """A table with the one column `id`."""
        return self.database.store_numbers([str(id) for id in ids])

    def fetch(self, query: str) -> list[tuple[Any, ...]]:
        self.monitor.check()
        return self.connection.execute(query).fetchall()

    def read(self, table: Table) -> Relation | None:
        """A table's own rows, with the columns `origin` and `line`; None if it has none."""
        return self.session.load(table, range(len(table.columns)))

    def distinct(self, name: str) -> Relation:
        """A source, or a relation with what its maps give it."""
        if name not in self._distinct:
            builder = Builder(self.schema)
            rows, row = builder.table(name), builder.row(name)
            outputs = {"": Predicate("rows", rows.predicate.types)}
            builder.add("", rule(outputs[""](*row), rows(row)))
            maps = {}
            for inexact, mapping in builder.inexact[name]:
                maps[inexact.name] = mapping.span
                outputs[inexact.name] = Predicate("inexact", inexact.types)
                builder.add("", rule(outputs[inexact.name](row[0]), inexact(row[0])))
            checks = [c for m in self.schema.maps[name] if m.views for c in m.views.checks]
            for number, (check, _) in enumerate(checks):
                outputs[f"#{number}"] = several = Predicate("several", ())
                builder.add("", rule(several(), any_row(builder.checks[check])))
            program = Program(builder.sections(), tuple(builder.inputs), outputs)
            with self.lasting():
                found, _ = self.session.evaluate(program)
            for output, span in maps.items():
                for (number,) in self.fetch(f"SELECT c0 FROM {found[output]} ORDER BY 1 LIMIT 1"):
                    raise DataError(
                        f"{span.file}:{span.line}: the map puts {show_value(number)} into "
                        f"`{name}`, and a float cannot hold that exactly",
                        "declare the column as decimal",
                    )
            for number, (_, span) in enumerate(checks):
                if found[f"#{number}"].rows:
                    raise DataError(
                        f"{span.file}:{span.line}: a subquery that stands for one value gives "
                        "several rows",
                        "aggregate them, as with min()",
                    )
            self._distinct[name] = found[""]
        return self._distinct[name]

    def plain(self, name: str) -> Predicate:
        """As `distinct`, but rows may repeat, which saves a pass over them."""
        table = self.spec.tables[name]
        rows = None if self.schema.maps[name] else self.read(table)
        return predicate_of(rows or self.distinct(name), table.types)

    def evaluator(self, steps: Iterable[Step], stored: Callable[[str], Predicate]) -> Evaluator:
        """For statements that read the spec's tables as `stored`, and those of `predicate_of`."""
        evaluator = Evaluator(self.database, finish_recursion)
        defined: dict[Predicate, list[Step]] = defaultdict(list)
        for step in steps:
            defined[heads(step)[0].predicate].append(step)
        for predicate, own in defined.items():
            evaluator.define(predicate, own)
        for read in {a.predicate for own in defined.values() for s in own for a in reads(s)}:
            if isinstance(read, Stored):
                evaluator.assign(read, Relation(stored(read.name).name))
            elif isinstance(read, _Table):
                evaluator.assign(read, Relation(read.name))
        return evaluator

    def derive(self, rules: Sequence[Rule], goals: Mapping[str, Predicate]) -> dict[str, Predicate]:
        """Tables of what the rules derive from the data as it is."""
        evaluator = self.evaluator(rules, self.plain)
        tables = {
            n: self.table(f"SELECT DISTINCT * FROM {evaluator.relation(p)}")
            for n, p in goals.items()
        }
        return {name: predicate_of(table, goals[name].types) for name, table in tables.items()}

    @cached_property
    def without_preferences(self) -> Store:
        """It shares the rows that have been read."""
        other = copy(self)
        other.spec = self.spec.preferring(False)
        other.schema, other.derived = Schema(other.spec), {}
        return other

    def repairs(self, relations: Iterable[str]) -> Models:
        """The engine's account of the repairs, as far as they concern these relations."""
        program = encode_repairs(self.schema, self.schema.upstream(relations))
        if program.guards:
            # It raises the errors that maps can meet.
            for name in program.outputs:
                self.distinct(name)
        return Models(program, self.session.execution(program))

    def rows(self, name: str, query: str, most: int | None = None) -> list[Row]:
        """The first rows of a relation that a query gives."""
        limit = "" if most is None else f" LIMIT {most}"
        found = self.fetch(f"SELECT * FROM ({query}) ORDER BY ALL{limit}")
        if Type.DECIMAL in self.spec.tables[name].types:
            return [Row(name, plain_values(values)) for values in found]
        return [Row(name, values) for values in found]

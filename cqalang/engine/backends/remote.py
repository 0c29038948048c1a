"""What every database in another process shares: rows travel to it and back as Arrow."""

from __future__ import annotations

import logging
from abc import abstractmethod
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

import sqlglot
from sqlglot import exp

from cqalang import sources
from cqalang.diagnostics.errors import DataError
from cqalang.engine.database import Database, LocalQuery, Relation
from cqalang.engine.monitor import Monitor
from cqalang.logic.types import SQL_TYPES, Type, Value
from cqalang.model.options import parse_options
from cqalang.model.spec import Fact, Location, Table
from cqalang.sources.scan import Request
from cqalang.sources.stopping import stoppable
from cqalang.targets.sql.dialects import DIALECTS

# pyarrow's classes. It has no type annotations, and is imported only when it is there.
Batch = Any
Reader = Any

_BATCH_ROWS = 250_000
_log = logging.getLogger("cqalang")


class CopyInstead(Exception):
    """Why the server does not read a source that the user would expect it to."""


class Remote(Database):
    is_remote = True

    def __init__(self, connection: sources.Connection, monitor: Monitor) -> None:
        super().__init__(monitor)
        # DuckDB, in this process. It reads the sources that the server cannot, and writes output.
        self.local = connection
        self.values = DIALECTS[self.dialect]

    def native(self, template: str) -> str:
        tree = sqlglot.parse_one(template, read="duckdb")
        # From the leaves up, so that a replacement holds what was replaced within it.
        for node in reversed(list(tree.walk())):
            if replacement := self._spelled(node):
                node.replace(replacement)
        return tree.sql(self.dialect, copy=False)

    def _spelled(self, node: exp.Expr) -> exp.Expr | None:
        """This dialect's way to say what sqlglot does not translate."""
        return None

    def literal(self, value: Value, type: Type = Type.TEXT) -> str:
        return self.values.literal(value, type).node.sql(self.dialect)

    def cast(self, value: str, type: Type) -> str:
        return self.values.cast(exp.Var(this=value), type).sql(self.dialect)

    @abstractmethod
    def matches(self, text: str, pattern: str) -> str:
        """SQL for whether a whole text fits a regular expression."""

    @abstractmethod
    def line_number(self) -> str:
        """SQL that counts a table's rows from 1. It may be slow: only errors need it."""

    @abstractmethod
    def batches(self, query: str) -> Iterator[Batch]: ...

    @abstractmethod
    def receive(self, hint: str, rows: Reader, types: Mapping[str, Type]) -> Relation:
        """A temporary table of rows from this process. `types` names its columns."""

    @abstractmethod
    def read_in_place(self, table: Table, request: Request, source: object) -> Relation | None:
        """A source's typed rows, if the server can read them itself.

        `source` is a Location or a frame, or None for the server's table of that name.
        """

    def can_copy(self, source: object) -> bool:
        """Whether the readers in this process can reach a source."""
        return source is not None

    def load(
        self, table: Table, facts: Sequence[Fact], columns: Collection[int], given: object | None
    ) -> Relation:
        source = sources.location_of(table, given) or given
        in_place = None
        if source is not None or not facts:
            options = parse_options(table.options, table.name)
            request = Request(self.local, table.name, table.columns, columns, options)
            try:
                with request.cleanup:
                    in_place = self.read_in_place(table, request, source)
            except CopyInstead as reason:
                if not self.can_copy(source):
                    raise DataError(
                        f"{table.name}: {reason}",
                        "this machine can read it where `from`"
                        " names a local copy, or a PostgreSQL URL",
                    ) from None
                copy = self._copy(table, facts, columns, given)
                _log.warning("`%s` passed through this machine: %s", table.name, reason)
                return copy
        if in_place is None:
            return self._copy(table, facts, columns, given)
        if not facts:
            return in_place
        listed = self._copy(replace(table, location=None), facts, columns, None)
        both = f"SELECT * FROM {in_place} UNION ALL SELECT * FROM {listed}"
        return self.create(table.name, both, store=False)

    def _copy(
        self, table: Table, facts: Sequence[Fact], columns: Collection[int], given: object | None
    ) -> Relation:
        name = self.name(table.name)
        sources.load(self.local, name, table, facts=facts, columns=columns, given=given)
        types = {f"c{position}": table.types[position] for position in sorted(columns) or [0]}
        self._check_sendable(table, name, columns)
        sent = self.send(table.name, f"FROM {name}", types)
        # Frees the copy, whether it is a table or a view of one.
        for kind, found in self.local.execute(
            "SELECT if(table_type = 'VIEW', 'VIEW', 'TABLE'), table_name"
            " FROM information_schema.tables WHERE table_name IN (?, ?)",
            [name, f"{name}_copied"],
        ).fetchall():
            self.local.execute(f"DROP {kind} {found}")
        if len(types) == len(table.types):
            return sent
        values = {position: f"c{position}" for position in columns}
        view = self.create(table.name, self.select(values, table.types, sent.name), store=False)
        return replace(view, rows=sent.rows)

    def _check_sendable(self, table: Table, name: str, columns: Collection[int]) -> None:
        """Refuses values in the local table `name` that the server cannot hold."""

    def select(self, values: Mapping[int, str], types: Sequence[Type], rows: str) -> str:
        """A query with a column for each type, NULL where there is no value."""
        columns = ", ".join(
            f"{values.get(position) or self.literal(None, type)} AS c{position}"
            for position, type in enumerate(types)
        )
        return f"SELECT {columns} FROM {rows}"

    def send(self, hint: str, query: str, types: Mapping[str, Type]) -> Relation:
        """A temporary table with the rows of a query to DuckDB."""
        values = ", ".join(f"CAST({c} AS {SQL_TYPES[type]}) AS {c}" for c, type in types.items())
        rows = self.local.sql(f"SELECT {values} FROM ({query})")
        return self.receive(hint, rows.to_arrow_reader(_BATCH_ROWS), types)

    def bring(self, query: str, types: Mapping[str, Type]) -> str:
        """A table in DuckDB with the rows of a query to the server."""
        name, batch_name = self.name("brought"), self.name("batch")
        layout = ", ".join(f"{column} {SQL_TYPES[type]}" for column, type in types.items())
        self.local.execute(f"CREATE TEMP TABLE {name} ({layout})")
        # Adding zero turns -0.0 into 0.0.
        values = ", ".join(
            f"#{place}{' + 0' if type is Type.FLOAT else ''}"
            for place, type in enumerate(types.values(), 1)
        )
        for batch in self.batches(query):
            self.local.register(batch_name, batch)
            try:
                self.local.execute(f"INSERT INTO {name} SELECT {values} FROM {batch_name}")
            finally:
                self.local.unregister(batch_name)
        return name

    def localize(self, relation: Relation, types: Sequence[Type]) -> str:
        columns = {f"c{position}": type for position, type in enumerate(types)}
        if not columns:
            return self.bring(f"SELECT 1 AS c0 FROM {relation} LIMIT 1", {"c0": Type.INT})
        values = ", ".join(
            f"{self.cast(column, Type.TEXT if type is Type.DECIMAL else type)} AS {column}"
            for column, type in columns.items()
        )
        return self.bring(f"SELECT {values} FROM {relation}", columns)

    def compute_here(self, hint: str, types: Sequence[Type], query: LocalQuery) -> Relation:
        brought: dict[Relation, str] = {}

        def bring(relation: Relation, its_types: Sequence[Type]) -> str:
            if relation not in brought:
                brought[relation] = self.localize(relation, its_types)
            return brought[relation]

        # A table first: an error that arose while the rows travel would be Arrow's.
        name = self.name(hint)
        create = f"CREATE TEMP TABLE {name} AS {query(bring)}"
        stoppable(lambda: self.local.execute(create), self.local.interrupt, self.monitor.check)
        columns = {f"c{position}": type for position, type in enumerate(types or [Type.INT])}
        sent = self.send(hint, f"FROM {name}", columns)
        for table in (name, *brought.values()):
            self.local.execute(f"DROP TABLE {table}")
        return sent

    def stream(self, query: str) -> Iterator[tuple[Any, ...]]:
        for batch in self.batches(query):
            yield from zip(*map(self._values_of, batch.schema, batch.columns), strict=True)

    def _values_of(self, field: Any, column: Any) -> list[Any]:
        return list(column.to_pylist())

    def store_numbers(self, numbers: Sequence[str]) -> Relation:
        import pyarrow

        table = pyarrow.table({"id": pyarrow.array(map(int, numbers), pyarrow.int64())})
        return self.receive("solved", table.to_reader(), {"id": Type.INT})


def resolved(location: Location) -> sources.Server | list[sources.File] | None:
    """None where `sources.load` has an error to report, which it words better."""
    try:
        return sources.resolve(location)
    except DataError:
        return None

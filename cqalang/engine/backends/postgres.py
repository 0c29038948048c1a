"""PostgreSQL as the engine's database: its tables are read in place, and ours are temporary."""

from __future__ import annotations

import re
from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager
from decimal import Decimal
from functools import cached_property
from typing import Any
from urllib.parse import unquote

from sqlglot import exp

from cqalang import sources
from cqalang.diagnostics.errors import DataError
from cqalang.engine.backends.in_place import Stored, StoredTable, typed
from cqalang.engine.backends.postgres_connection import Transaction
from cqalang.engine.backends.remote import Batch, CopyInstead, Reader, Remote, resolved
from cqalang.engine.database import Relation, Work
from cqalang.engine.monitor import Monitor
from cqalang.logic.types import Type
from cqalang.model.options import header_key
from cqalang.model.spec import Location, Table
from cqalang.sources import postgres
from cqalang.sources.quoting import identifier, shown
from cqalang.sources.scan import Cell, Request

# In these, the order of bytes is that of code points, and LIKE knows where a character ends.
_ENCODINGS = ("UTF8", "LATIN1")
_MOMENTS = {"date": "DATE", "timestamp": "TIMESTAMP", "timestamptz": "TIMESTAMP"}
_VALUES = {"money": "{}::numeric", "timestamptz": "({} AT TIME ZONE 'UTC')"}
# How the planner's methods are switched for one statement. Afterwards each is switched back.
_METHODS = {
    # Each small step should touch only the rows that an index leads it to.
    Work.RECURSE: {"nestloop": True, "hashjoin": False, "mergejoin": False, "hashagg": False},
    # Keys are nearly unique, and sorting them is faster than a hash table of them all.
    Work.FIND_DUPLICATES: {"hashagg": False},
}
_IDENTITY = """
    SELECT concat_ws(' ', extract(epoch FROM pg_postmaster_start_time()), inet_server_port(),
        current_database(), current_user,
        (SELECT array_agg(s) FROM unnest(current_schemas(false)) AS s WHERE s !~ '^pg_temp'))
"""
# The parameters of a URL that say how to reach a database. Any other may change what it shows.
_ROUTE = re.compile(r"host|hostaddr|port|dbname|user|pass.*|ssl.*|gss.*|keepalives.*|.*_timeout")


@contextmanager
def open_postgres(
    server: sources.Server, connection: sources.Connection, monitor: Monitor
) -> Iterator[Postgres]:
    transaction = Transaction(server, monitor)
    try:
        transaction.begin()
        ((encoding,),) = transaction.rows("SELECT current_setting('server_encoding')")
        if encoding not in _ENCODINGS:
            raise DataError(
                f"{server.origin}: its encoding, {encoding}, cannot compare text by code point",
                "without --engine, its tables can still be read as sources",
            )
        yield Postgres(transaction, connection, monitor)
    finally:
        transaction.close()


class Postgres(Remote):
    dialect = "postgres"

    def __init__(
        self, transaction: Transaction, connection: sources.Connection, monitor: Monitor
    ) -> None:
        super().__init__(connection, monitor)
        self._transaction = transaction
        self.url = transaction.server.url
        self._is_same = {transaction.server: True}

    def _spelled(self, node: exp.Expr) -> exp.Expr | None:
        if isinstance(node, exp.ArgMin):
            pair = exp.Array(expressions=[node.expression, node.this])
            return exp.Var(this=f"({exp.Min(this=pair).sql(self.dialect)})[2]")
        return None

    def matches(self, text: str, pattern: str) -> str:
        return f"{text} ~ {self.literal(f'^({pattern})$'.replace('(', '(?:'))}"

    def line_number(self) -> str:
        return "row_number() OVER ()"

    def create(self, hint: str, query: str, *, store: bool, work: Work = Work.OTHER) -> Relation:
        name, transaction = self.name(hint), self._transaction
        if not store:
            transaction.execute(f"CREATE TEMP VIEW {name} AS {query}")
            return Relation(name)
        methods = _METHODS.get(work, {})
        transaction.set({f"enable_{method}": str(on) for method, on in methods.items()})
        rows = transaction.execute(f"CREATE TEMP TABLE {name} AS {query}")
        transaction.set({f"enable_{method}": str(not on) for method, on in methods.items()})
        return self._analyzed(name, rows)

    def _analyzed(self, name: str, rows: int) -> Relation:
        # Autovacuum cannot see temporary tables, and without statistics the planner guesses.
        self._transaction.execute(f"ANALYZE pg_temp.{name}")
        return Relation(name, rows)

    def index(self, relation: Relation, column: str) -> None:
        self._transaction.execute(f"CREATE INDEX ON pg_temp.{relation} ({column})")

    def drop(self, relation: Relation) -> None:
        self._transaction.execute(f"DROP TABLE pg_temp.{relation} CASCADE")

    def batches(self, query: str) -> Iterator[Batch]:
        return self._transaction.batches(query)

    def _values_of(self, field: Any, column: Any) -> list[Any]:
        values = super()._values_of(field, column)
        # The driver hands numerics over as text.
        if b"numeric" in (field.metadata or {}).values():
            return [text and Decimal(text) for text in values]
        return values

    def receive(self, hint: str, rows: Reader, types: Mapping[str, Type]) -> Relation:
        name = self.name(hint)
        columns = ", ".join(
            f"{self.literal(None, type)}{_by_code_point(type)} AS {column}"
            for column, type in types.items()
        )
        self._transaction.execute(f"CREATE TEMP TABLE {name} AS SELECT {columns} WITH NO DATA")
        return self._analyzed(name, self._transaction.append(name, rows))

    def _check_sendable(self, table: Table, name: str, columns: Collection[int]) -> None:
        for position in (p for p in columns if table.types[p] is Type.TEXT):
            cell = f"c{position}"
            odd = f"SELECT {cell} FROM {name} WHERE contains({cell}, chr(0)) LIMIT 1"
            for (text,) in self.local.execute(odd).fetchall():
                raise DataError(
                    f"{table.name}: column {shown(table.columns[position].name)}: {shown(text)}"
                    " holds the character NUL, which PostgreSQL cannot store",
                    "remove it from the data, or run without --engine",
                )

    @cached_property
    def _tables(self) -> list[tuple[Any, ...]]:
        return self._transaction.rows(postgres.TABLES)

    def has_table(self, table: Table) -> bool:
        visible = (name for _, name, seen, *_ in self._tables if seen)
        return "table" in dict(table.options) or header_key(table.name) in map(header_key, visible)

    def _holds(self, server: sources.Server) -> bool:
        """Whether a URL, however it is spelled, leads to this database as this role."""
        if server not in self._is_same:
            other = Transaction(server, self.monitor)
            try:
                other.begin()
                self._is_same[server] = other.rows(_IDENTITY) == self._transaction.rows(_IDENTITY)
            finally:
                other.close()
        return self._is_same[server]

    def read_in_place(self, table: Table, request: Request, source: object) -> Relation | None:
        transaction = self._transaction
        if source is not None:
            found = resolved(source) if isinstance(source, Location) else None
            if not (isinstance(found, sources.Server) and self._holds(found)):
                return None
            if _session_options(found) != _session_options(transaction.server):
                raise CopyInstead("its URL has other options than the engine's")
        tables = self._tables
        if source is None and request.options.table is None:
            tables = [row for row in tables if row[2]]
        chosen = postgres.find_table(request, transaction.server, tables)
        with postgres.unchanged(chosen, transaction.rows):
            layout = transaction.rows(postgres.COLUMNS, chosen.name)
            places = request.match([column for column, _ in layout], chosen.origin)
            columns = {p: _stored(*layout[index]) for p, (index, _) in places.items()}
            rows, rereadable = f"{chosen.name} AS stored", not chosen.is_computed
            return typed(self, request, StoredTable(chosen.origin, rows, columns, rereadable))


def _session_options(server: sources.Server) -> dict[str, str]:
    pairs = (unquote(pair).partition("=") for pair in server.url.partition("?")[2].split("&"))
    return {name: value for name, _, value in pairs if name and not _ROUTE.fullmatch(name)}


def _by_code_point(type: Type) -> str:
    return ' COLLATE "C"' if type is Type.TEXT else ""


def _stored(name: str, type: str) -> Stored:
    column = f"stored.{identifier(name)}"
    kind = _MOMENTS.get(type) or postgres.CELL_TYPES.get(type, "VARCHAR")
    text = f"(({postgres.as_text(column, type)}){_by_code_point(Type.TEXT)})"
    return Stored(Cell(name, _VALUES.get(type, "{}").format(column), kind), text)

"""What the engine asks of a database, and the default one: DuckDB in this process."""

from __future__ import annotations

import re
from abc import ABC, abstractmethod
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass
from enum import Enum, auto
from itertools import count
from typing import Any

import sqlglot

from cqalang import sources
from cqalang.engine.bitmaps import repeated_keys
from cqalang.engine.monitor import Monitor
from cqalang.engine.solver import solve_batches
from cqalang.logic.types import SQL_TYPES, Size, Type
from cqalang.model.spec import Fact, Table
from cqalang.output import Result
from cqalang.sources.stopping import stoppable

# DuckDB groups integers in an array, not a hash table, if their range fits into so many bits.
_USUAL_ARRAY_BITS = 12
_MOST_ARRAY_SLOTS = 2**25


class Work(Enum):
    """What takes a statement's time. A database may tune itself to it; the rows are the same."""

    OTHER = auto()
    # Groups rows by columns that few of them share, such as a key.
    GROUP_BY_KEY = auto()
    # The same, to keep only the groups that have several rows.
    FIND_DUPLICATES = auto()
    # The same, with several aggregates for each group.
    SUMMARIZE_BY_KEY = auto()
    # A recursive query of many small steps, which look rows up by `Database.index`.
    RECURSE = auto()


@dataclass(frozen=True)
class Relation:
    """A table or a view that the engine made. It never changes. A view's size is unknown."""

    name: str
    rows: int | None = None

    def __str__(self) -> str:
        return self.name


# Writes a query for DuckDB, with a function that gives the name of a relation's rows there.
LocalQuery = Callable[[Callable[[Relation, Sequence[Type]], str]], str]


class Database(ABC):
    dialect: str
    # Whether it has tables of its own, and keeps results outside the session's connection.
    is_remote = False
    # Where the readers in this process find its tables, if they can.
    url: str | None = None
    # The session's DuckDB connection.
    local: sources.Connection

    def __init__(self, monitor: Monitor) -> None:
        self.monitor = monitor
        self._numbers = count(1)

    def name(self, hint: str) -> str:
        return f"cqa{next(self._numbers)}_{re.sub('[^a-z0-9_]', '', hint.lower())[:32]}"

    def native(self, template: str) -> str:
        """One of the engine's own statements, written for DuckDB, in this dialect."""
        return sqlglot.transpile(template, read="duckdb", write=self.dialect)[0]

    def store(self, hint: str, template: str, work: Work = Work.OTHER) -> Relation:
        """A temporary table of a query that is written for DuckDB."""
        return self.create(hint, self.native(template), store=True, work=work)

    def numbering(self) -> str:
        """An expression that gives each row a positive number which no other call gives."""
        return f"row_number() OVER () + {next(self._numbers) << 36}"

    def sizes(self, relation: Relation) -> Mapping[int, Size]:
        """By position, the decimal columns whose type has fewer digits than `decimal` allows."""
        return {}

    def compute_here(self, hint: str, types: Sequence[Type], query: LocalQuery) -> Relation:
        """The rows of a query that only DuckDB can run, as a table of this database."""
        raise NotImplementedError

    def index(self, relation: Relation, column: str) -> None:  # noqa: B027
        """Notes that each step of a recursive query will look rows up by this column."""

    def repeated_keys(self, rows: Relation, key: Sequence[int]) -> Relation | None:
        """Each value of these int columns that several rows have, and perhaps others, just once.

        None if grouping the rows is the best way to find them.
        """
        return None

    def least_model(self, literals: Relation) -> Relation | None:
        """What `deep_recursion.least_model` gives, from a database without recursive queries."""
        return None

    def components(self, edges: Relation) -> Relation | None:
        """Each `node` of edges between `a` and `b` with its `part`, if one step can tell."""
        return None

    def exports(self, format: str, path: str | None) -> bool:
        """Whether the database writes such output itself, so that no answer need travel."""
        return False

    def export(self, results: Sequence[Result], path: str) -> None:
        """Writes results that name tables of this database, where `exports` allows it."""
        raise NotImplementedError

    def has_table(self, table: Table) -> bool:
        """Whether the database has rows for a table whose spec names none."""
        return False

    def reachable(self, starts: str, edges: Relation) -> Relation:
        """Each `node` that edges from `source` to `target` lead to, and the starts themselves.

        A database that finds this hard may give more nodes.
        """
        self.index(edges, "source")
        return self.store(
            "reached",
            f"""
            WITH RECURSIVE reached (node) AS (
                {starts} UNION SELECT target FROM reached JOIN {edges} ON source = node
            )
            SELECT node FROM reached
            """,
            Work.RECURSE,
        )

    def solve(self, batches: Relation, brave: bool) -> Relation:
        """From a table of ground programs (`program`) to one of the answers that hold (`id`)."""
        return self.solve_here(batches, brave)[0]

    def solve_here(self, batches: Relation, brave: bool) -> tuple[Relation, Relation | None]:
        """The same in this process, where a budget can stop it; and the answers left undecided."""
        programs = (row[0] for row in self.stream(f"SELECT program FROM {batches}"))
        accepted, undecided = solve_batches(programs, batches.rows or 0, brave, self.monitor)
        return self.store_numbers(accepted), self.store_numbers(undecided) if undecided else None

    @abstractmethod
    def load(
        self, table: Table, facts: Sequence[Fact], columns: Collection[int], given: object | None
    ) -> Relation:
        """A table's rows, as `sources.load` describes them."""

    @abstractmethod
    def create(self, hint: str, query: str, *, store: bool, work: Work = Work.OTHER) -> Relation:
        """A temporary table, or a view, of a query in this dialect. `hint` goes into its name."""

    @abstractmethod
    def store_numbers(self, numbers: Sequence[str]) -> Relation:
        """A table with the one column `id`."""

    @abstractmethod
    def stream(self, query: str) -> Iterator[tuple[Any, ...]]: ...

    def fetch(self, template: str) -> list[tuple[Any, ...]]:
        return list(self.stream(self.native(template)))

    @abstractmethod
    def drop(self, relation: Relation) -> None:
        """Frees a table that nothing reads any more."""

    @abstractmethod
    def localize(self, relation: Relation, types: Sequence[Type]) -> str:
        """The name of these rows in the session's DuckDB connection, which writes all output."""


class DuckDB(Database):
    dialect = "duckdb"

    def __init__(self, connection: sources.Connection, monitor: Monitor) -> None:
        super().__init__(monitor)
        self.local = connection
        self._array_bits = self._key_bits = _USUAL_ARRAY_BITS
        self._sizes: dict[str, dict[int, Size]] = {}

    def native(self, template: str) -> str:
        return template

    def sizes(self, relation: Relation) -> Mapping[int, Size]:
        if relation.name not in self._sizes:
            types = enumerate(self.local.sql(f"FROM {relation}").types)
            found = ((position, Size.named(str(type))) for position, type in types)
            self._sizes[relation.name] = {p: size for p, size in found if size and size.fits}
        return self._sizes[relation.name]

    def load(
        self, table: Table, facts: Sequence[Fact], columns: Collection[int], given: object | None
    ) -> Relation:
        name = self.name(table.name)
        sources.load(self.local, name, table, facts=facts, columns=columns, given=given)
        if table.location or given is not None:
            ((rows, threads),) = self.fetch(
                f"SELECT count(*), current_setting('threads') FROM {name}"
            )
            # An array as long as a source costs no more to set up than the source does to read.
            # Each thread has an array of its own.
            affordable = (_MOST_ARRAY_SLOTS // threads).bit_length() - 1
            self._key_bits = max(self._key_bits, min(rows.bit_length() + 1, affordable))
        return Relation(name)

    def repeated_keys(self, rows: Relation, key: Sequence[int]) -> Relation | None:
        if self._key_bits == _USUAL_ARRAY_BITS:
            # All sources are small.
            return None
        ends = ", ".join(f"min(c{position}), max(c{position})" for position in key)
        ((size, *found),) = self.fetch(f"SELECT count(*), {ends} FROM {rows}")
        if None in found:
            return None
        query = repeated_keys(rows.name, size, list(zip(key, found[::2], found[1::2], strict=True)))
        return self.store("repeated", query, Work.SUMMARIZE_BY_KEY) if query else None

    def _execute(self, sql: str, *parameters: object) -> sources.Connection:
        # DuckDB looks for Ctrl-C only between tasks, and one task of a large join can take minutes.
        con = self.local
        return stoppable(
            lambda: con.execute(sql, parameters or None), con.interrupt, self.monitor.check
        )

    def create(self, hint: str, query: str, *, store: bool, work: Work = Work.OTHER) -> Relation:
        name = self.name(hint)
        if not store:
            self._execute(f"CREATE TEMP VIEW {name} AS {query}")
            return Relation(name)
        # The array is twice as fast as a hash table, unless it holds several aggregates a group.
        by_key = work in (Work.GROUP_BY_KEY, Work.FIND_DUPLICATES)
        bits = self._key_bits if by_key else _USUAL_ARRAY_BITS
        setting = f"SET perfect_ht_threshold = {bits}; " if bits != self._array_bits else ""
        self._array_bits = bits
        ((rows,),) = self._execute(f"{setting}CREATE TEMP TABLE {name} AS {query}").fetchall()
        return Relation(name, rows)

    def store_numbers(self, numbers: Sequence[str]) -> Relation:
        name = self.name("solved")
        listed = "SELECT unnest(CAST(? AS BIGINT[])) AS id"
        self._execute(f"CREATE TEMP TABLE {name} AS {listed}", f"[{','.join(numbers)}]")
        return Relation(name, len(numbers))

    def stream(self, query: str) -> Iterator[tuple[Any, ...]]:
        self._execute(query)
        while rows := self.local.fetchmany(64):
            yield from rows

    def drop(self, relation: Relation) -> None:
        self._execute(f"DROP TABLE {relation}")

    def localize(self, relation: Relation, types: Sequence[Type]) -> str:
        if Type.DECIMAL not in types:
            return relation.name
        values = ", ".join(f"CAST(c{p} AS {SQL_TYPES[t]}) AS c{p}" for p, t in enumerate(types))
        return self.create("local", f"SELECT {values} FROM {relation}", store=False).name

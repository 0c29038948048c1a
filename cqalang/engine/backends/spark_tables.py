"""SQL on Spark. A table of the engine is a checkpoint on the executors."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, nullcontext
from itertools import count
from typing import Any

from sqlglot import exp

from cqalang import sources
from cqalang.diagnostics.errors import DataError, LimitError
from cqalang.engine.backends.remote import Batch, Reader, Remote
from cqalang.engine.backends.spark_session import Cluster
from cqalang.engine.database import Relation, Work
from cqalang.engine.monitor import Monitor
from cqalang.logic.types import Type

_BROADCAST_CELLS = 1_000_000
_PARTITION_BYTES = 16 << 20
_PARTITIONS = "spark.sql.shuffle.partitions"
_SKIP_PARTIAL_GROUPS = "spark.sql.execution.bypassPartialAggregation"
# A row's number has 33 bits for its place in a partition, then 17 for the partition. The bits
# above these tell the tables apart.
_SERIES_BITS = 50


class SparkTables(Remote):
    dialect = "spark"

    def __init__(self, cluster: Cluster, connection: sources.Connection, monitor: Monitor) -> None:
        super().__init__(connection, monitor)
        self.cluster = cluster
        self.session = session = cluster.session
        self._series = count(1)
        # Each table and view by its name, with the table's checkpoint.
        self._made: dict[str, Any] = {}
        self._bytes = 0.0
        # The URL of each folder that holds files of a catalog table, and the table.
        self.folders_read: dict[str, str] = {}
        self.cores = cluster.call(self._count_cores)
        self._may_partition = cluster.call(lambda: session.conf.get(_PARTITIONS)) == "200"
        cluster.at_end(self._free_all)
        self.expect(0)

    def _count_cores(self) -> int:
        if self.cluster.is_classic:
            # Executors may still be on their way.
            return int(self.session.sparkContext.defaultParallelism)
        places = self.session.range(1 << 16).selectExpr("spark_partition_id() AS place")
        return int(places.selectExpr("max(place)").first()[0]) + 1

    def expect(self, size: float) -> None:
        """Notes a source's size in bytes. Spark's 200 partitions would slow down small data."""
        self._bytes += size
        if self._may_partition:
            wanted = max(self.cores, int(min(200, self._bytes / _PARTITION_BYTES)))
            self.cluster.call(lambda: self.session.conf.set(_PARTITIONS, str(wanted)))

    def _spelled(self, node: exp.Expr) -> exp.Expr | None:
        if isinstance(node, exp.Concat):
            texts = [self.values.cast(part, Type.TEXT) for part in node.expressions]
            return exp.Anonymous(this="concat_ws", expressions=[exp.Literal.string(""), *texts])
        return None

    def matches(self, text: str, pattern: str) -> str:
        whole = self.literal(rf"\A(?:{pattern})\z")
        return f"{text} RLIKE {whole}"

    def line_number(self) -> str:
        return "row_number() OVER (ORDER BY monotonically_increasing_id())"

    def numbering(self) -> str:
        series = next(self._series)
        if series >> (63 - _SERIES_BITS):
            raise LimitError(f"on Spark, a run may number the rows of {series - 1:,} tables")
        number = f"monotonically_increasing_id() + {series << _SERIES_BITS}"
        fits = f"spark_partition_id() < {1 << (_SERIES_BITS - 33)}"
        return f"CASE WHEN {fits} THEN {number} ELSE raise_error('too many partitions') END"

    def create(self, hint: str, query: str, *, store: bool, work: Work = Work.OTHER) -> Relation:
        # Where keys are nearly unique, grouping before the shuffle too saves nothing.
        by_key = store and work in (Work.GROUP_BY_KEY, Work.FIND_DUPLICATES, Work.SUMMARIZE_BY_KEY)
        with self.setting(_SKIP_PARTIAL_GROUPS, "true", "false") if by_key else nullcontext():
            return self.from_frame(hint, lambda: self.session.sql(query), store=store)

    @contextmanager
    def setting(self, name: str, value: str, afterwards: str) -> Iterator[None]:
        self.cluster.call(lambda: self.session.conf.set(name, value))
        yield
        self.cluster.call(lambda: self.session.conf.set(name, afterwards))

    def from_frame(self, hint: str, make: Callable[[], Any], *, store: bool) -> Relation:
        """A table, or a view, of a DataFrame."""
        name = self.name(hint)

        def job() -> Relation:
            frame, rows = make(), None
            self._made[name] = None
            if store:
                # Unlike a cache, this cuts the plan short, and is never computed a second time
                # with other numbers. Counting is what fills it.
                frame = self._made[name] = frame.localCheckpoint(eager=False)
                rows = self._count(frame)
                if rows * len(frame.columns) <= _BROADCAST_CELLS:
                    # In one partition, it is also grouped and sorted without a shuffle.
                    frame = frame.coalesce(1).hint("broadcast")
            frame.createTempView(name)
            return Relation(name, rows)

        return self.cluster.call(job)

    def _count(self, frame: Any) -> int:
        if self.cluster.is_classic:
            # One job, with no plan to make and no code to generate.
            return int(frame._jdf.logicalPlan().rdd().count())
        return int(frame.count())

    def drop(self, relation: Relation) -> None:
        self.cluster.call(lambda: self._free(relation.name))

    def _free_all(self) -> None:
        for name in reversed(list(self._made)):
            self._free(name)

    def _free(self, name: str) -> None:
        frame = self._made.pop(name, None)
        # Spark Connect lets go of a checkpoint only after every view that reads it has gone.
        if not self.cluster.is_classic:
            self.session.catalog.dropTempView(name)
        elif frame is not None:
            frame._jdf.logicalPlan().rdd().unpersist(False)

    def batches(self, query: str) -> Iterator[Batch]:
        table = self.cluster.call(lambda: self.session.sql(query).toArrow())
        try:
            # Spark takes any bytes for text.
            table.validate(full=True)
        except ValueError:
            raise DataError("a source is damaged: it holds text that is not UTF-8") from None
        yield from table.to_batches()

    def receive(self, hint: str, rows: Reader, types: Mapping[str, Type]) -> Relation:
        from pyspark.sql.pandas.types import from_arrow_schema

        table = rows.read_all()
        self.expect(table.nbytes)
        schema = from_arrow_schema(table.schema, prefer_timestamp_ntz=True)
        is_large = table.num_rows > 10_000
        made = self.from_frame(
            hint, lambda: self.session.createDataFrame(table, schema), store=is_large
        )
        return Relation(made.name, table.num_rows)

"""Answers as Parquet, written by the executors: a folder of files for each query."""

from __future__ import annotations

import logging
from collections.abc import Sequence
from contextlib import ExitStack
from pathlib import Path

from cqalang.diagnostics.errors import DataError
from cqalang.engine.backends.spark_files import exactly, local_url
from cqalang.engine.backends.spark_tables import SparkTables
from cqalang.logic.types import Type
from cqalang.model.spec import Location
from cqalang.output import Result, terminal_safe
from cqalang.output.cells import distinct_names
from cqalang.output.files import (
    drafts_in,
    is_from_spark,
    is_standard_output,
    is_stream,
    replacing,
    writing,
)
from cqalang.output.inputs import protect_location
from cqalang.output.results import tables_for
from cqalang.sources.locations import is_url

_log = logging.getLogger("cqalang")


def can_write(spark: SparkTables, path: str | None) -> bool:
    """Whether the cluster sees the place that `path` names on this machine."""
    if path is None or is_standard_output(path) or is_stream(Path(path)):
        return False
    if is_url(path):
        return True
    nearest = next(folder for folder in Path(path).absolute().parents if folder.is_dir())
    with writing(path), drafts_in(nearest) as drafts:
        probe = drafts / "probe"
        probe.write_text("seen")
        try:
            return bool(
                spark.cluster.call(
                    lambda: spark.session.read.text(exactly(local_url(probe))).count()
                )
            )
        except DataError:
            _log.warning(
                "the cluster does not see %s, so the answers pass through this machine",
                terminal_safe(str(nearest)),
            )
            return False


def write(spark: SparkTables, results: Sequence[Result], path: str) -> None:
    targets = tables_for([result.name for result in results], path)
    # The spec does not say where the files of a catalog table lie.
    for folder, origin in spark.folders_read.items():
        for target in targets:
            protect_location(target, Location(folder), f"from which {origin} is read")
    if is_url(path):
        for result, target in zip(results, targets, strict=True):
            _write(spark, result, target)
        return
    with writing(path), ExitStack() as drafts:
        if targets != [path]:
            Path(path).mkdir(parents=True, exist_ok=True)
        for result, target in zip(results, targets, strict=True):
            if Path(target).is_dir() and not is_from_spark(Path(target)):
                raise OSError(f"{terminal_safe(Path(target).name)} is a folder with other files")
            draft = drafts.enter_context(replacing(Path(target)))
            _write(spark, result, f"file:{draft.as_posix()}")
            if not any(draft.glob("part-*")):
                raise OSError("the executors do not share this file system")


def _write(spark: SparkTables, result: Result, url: str) -> None:
    names = distinct_names(result.columns) or [result.name]
    query = f"SELECT count(*) > 0 FROM {result.table}"
    if result.columns:
        # Adding zero turns -0.0 into 0.0.
        values = ", ".join(
            f"{spark.cast(f'c{p}', type)}{' + 0D' if type is Type.FLOAT else ''} AS c{p}"
            for p, type in enumerate(result.types)
        )
        order = ", ".join(f"c{p} NULLS LAST" for p in range(len(result.types)))
        query = f"SELECT * FROM (SELECT {values} FROM {result.table}) ORDER BY {order}"
    # This mode never deletes.
    spark.cluster.call(
        lambda: spark.session.sql(query).toDF(*names).write.mode("error").parquet(url)
    )

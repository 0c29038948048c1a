"""Gets a Spark session that is ours alone, and says what Spark's errors mean to a user."""

from __future__ import annotations

import logging
import os
import re
import secrets
import socket
import subprocess
import sys
import tempfile
import warnings
from collections.abc import Callable, Mapping
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import IO, Any, TypeVar
from urllib.parse import unquote

from cqalang.diagnostics.errors import MARK, ComputeError, DataError, Error, LimitError, UsageError
from cqalang.diagnostics.text import excerpt
from cqalang.engine.monitor import Monitor
from cqalang.sources.scan import missing_extra
from cqalang.sources.stopping import Worker
from cqalang.targets.sql.dialects.spark import ROUNDS_DECIMALS

T = TypeVar("T")

_SECONDS_TO_CONNECT = 15
_SECONDS_TO_CLOSE = 20
TIME_ZONE = "spark.sql.session.timeZone"
_NOT_COMPUTED = (
    rf"\[(\w+_OVERFLOW|NUMERIC_VALUE_OUT_OF_RANGE)|ArithmeticException|EXCEPTION\] {MARK}"
)
# One that the solver raised on an executor, as the last line of its traceback.
_OUR_ERROR = re.compile(rf"(?m)^(?:{re.escape(Error.__module__)}\.)?(Limit)?Error: (.+)")
_WAREHOUSE = "spark.sql.warehouse.dir"
_MASTER = re.compile(
    r"local(\[(\*|[1-9]\d*)(, *\d+)?\])?|local-cluster\[\d+, *\d+, *\d+\]|yarn|(spark|k8s|sc)://.+"
)
# A password before a host, and the parameters of a Spark Connect URL, which hold its token.
_SECRET = re.compile(r"(?<=://).*@|/?[;?].*", re.DOTALL)
# What our SQL means must not depend on how the cluster or the caller's session is set up.
_SETTINGS = {
    "spark.sql.ansi.enabled": "true",
    ROUNDS_DECIMALS: "false",
    "spark.sql.ansi.enforceReservedKeywords": "false",
    "spark.sql.caseSensitive": "false",
    "spark.sql.crossJoin.enabled": "true",
    "spark.sql.execution.arrow.pyspark.selfDestruct.enabled": "false",
    "spark.sql.files.ignoreCorruptFiles": "false",
    "spark.sql.files.ignoreMissingFiles": "false",
    "spark.sql.parquet.datetimeRebaseModeInWrite": "CORRECTED",
    "spark.sql.parser.escapedStringLiterals": "false",
    # Spark looks for the ten days that October 1582 lacked under other numbers than files have.
    "spark.sql.parquet.filterPushdown.date": "false",
    "spark.sql.parquet.filterPushdown.timestamp": "false",
    TIME_ZONE: "UTC",
    "spark.sql.variable.substitute": "false",
    # For speed: our joins need no order, and our groups are too many for a small first table.
    "spark.sql.codegen.aggregate.map.twolevel.enabled": "false",
    "spark.sql.join.preferSortMergeJoin": "false",
}
# We hand over no pandas frames, and report a server that does not answer ourselves.
_IDLE_WARNINGS = r"PySpark does not yet fully support pandas|.RETRIES_EXC|.*escapedStringLiterals"
_OUT_OF_ROOM = r"OutOfMemory|maxResultSize|No space left"
_HELP = {
    r"No module named '(clingo|_cffi_backend)": "the executors need clingo: pip install clingo",
    r"PYTHON_VERSION_MISMATCH": "PYSPARK_PYTHON names the Python that the executors start",
    r"FILE_NOT_EXIST": "every executor must see the file at the same path",
    _OUT_OF_ROOM: "give Spark more memory or disk; -o NAME.parquet keeps the answers off the"
    " driver",
}


def is_spark_error(error: BaseException) -> bool:
    packages = {kind.__module__.partition(".")[0] for kind in type(error).__mro__}
    return bool(packages & {"pyspark", "py4j", "grpc"}) or isinstance(error, ConnectionError)


def is_frame(value: object) -> bool:
    return type(value).__module__.startswith("pyspark.") and hasattr(value, "createTempView")


class Cluster:
    """The settings and views of the run live in a copy of the session, and go with it."""

    def __init__(self, engine: object, monitor: Monitor) -> None:
        self._engine = engine
        self._url = engine.removeprefix("spark:") if isinstance(engine, str) else ""
        # spark://host is how Spark itself spells a master.
        self._url = f"spark:{self._url}" if self._url.startswith("//") else self._url
        self.origin = f"spark:{excerpt(_SECRET.sub('', self._url))}" if self._url else "Spark"
        if isinstance(engine, str) and not _MASTER.fullmatch(self._url):
            raise UsageError(
                f"`{self.origin}` names no Spark master",
                "write spark:local[*],"
                " spark:spark://host:7077, spark:yarn, spark:k8s://… or spark:sc://host:15002",
            )
        warnings.filterwarnings("ignore", _IDLE_WARNINGS)
        try:
            import pyarrow  # noqa: F401
            import pyspark  # noqa: F401
        except ImportError:
            raise missing_extra("running on Spark", "spark") from None
        self._worker = Worker(monitor.check)
        self._open = ExitStack()
        self.session: Any = None
        # That of the session before our settings.
        self.time_zone = "UTC"
        # The view that holds each DataFrame that was given, by the DataFrame's id.
        self.frames: dict[int, str] = {}

    def begin(self, given: Mapping[str, object]) -> None:
        self.call(lambda: self._begin([value for value in given.values() if is_frame(value)]))

    def close(self) -> None:
        # Start-up cannot be stopped, and is not worth waiting for.
        self._worker.close(self._open.close, _SECONDS_TO_CLOSE if self.session else 2)

    def at_end(self, clean_up: Callable[[], object]) -> None:
        self._open.callback(_quietly, clean_up)

    @property
    def is_classic(self) -> bool:
        return "connect" not in type(self.session).__module__

    def _begin(self, frames: list[Any]) -> None:
        # These print each failed statement, which we report ourselves.
        for name in ("SQLQueryContextLogger", "DataFrameQueryContextLogger"):
            self._silence(name)
        if self._url.startswith("sc://"):
            self.session = self._connect()
        else:
            self.session = self._start() if self._url else self._engine
        if frames or not self._url.startswith("sc://"):
            self._copy_session(frames)
        if self.is_classic:
            # Every job that this thread starts carries the tag, whether or not it is SQL.
            context, tag = self.session.sparkContext, f"cqalang-{secrets.token_hex(8)}"
            context.addJobTag(tag)
            context.setInterruptOnCancel(True)
            self._worker.cancel = lambda: context.cancelJobsWithTag(tag)
        else:
            self._worker.cancel = self.session.interruptAll
            # Parts of the client look for the session of their thread, and this thread is ours.
            type(self.session)._active_session.session = self.session
        self.time_zone = self.session.conf.get(TIME_ZONE)
        for name, value in _SETTINGS.items():
            self.session.conf.set(name, value)
        if int(self.session.version.partition(".")[0]) < 4:
            raise DataError(f"{self.origin}: it runs Spark {self.session.version}; 4.0 is needed")

    def _silence(self, name: str) -> None:
        from pyspark.logger import PySparkLogger

        logger, nothing = PySparkLogger.getLogger(name), logging.Filter("nothing")
        logger.addFilter(nothing)
        self._open.callback(logger.removeFilter, nothing)

    def _copy_session(self, frames: list[Any]) -> None:
        theirs = self.session
        with ExitStack() as views:
            for frame in frames:
                name = self.frames[id(frame)] = f"cqa_given_{secrets.token_hex(8)}"
                # Dropping a view of the frame itself would drop its cache too.
                frame.where("true").createTempView(name)
                views.callback(frame.sparkSession.catalog.dropTempView, name)
            if self.is_classic:
                self.session = type(theirs)(theirs._sc, theirs._jsparkSession.cloneSession())
            else:
                self.session = theirs.cloneSession()
                self.at_end(self.session.client.close)
                self.at_end(self.session.client.release_session)
            # The copy takes over the views only when it is first asked for one.
            if not all(map(self.session.catalog.tableExists, self.frames.values())):
                raise UsageError("a Spark DataFrame needs its own session as the engine")

    def _connect(self) -> Any:
        try:
            from pyspark.sql.connect.client.retries import DefaultPolicy
            from pyspark.sql.connect.session import SparkSession
        except ImportError:
            raise missing_extra("Spark Connect", "spark") from None
        try:
            session = SparkSession(self._url)
        except ValueError:
            raise UsageError(
                f"`{self.origin}` is no Spark Connect URL",
                "write spark:sc://host:15002, or spark:sc://host:15002/;token=…",
            ) from None
        self.at_end(session.client.close)
        # By default, the client tries for ten minutes to reach a server that is not there.
        session.client.set_retry_policies([DefaultPolicy(max_retries=3)])
        session.version  # noqa: B018
        self.at_end(session.client.release_session)
        session.client.set_retry_policies([DefaultPolicy(max_retries=5)])
        return session

    def _start(self) -> Any:
        from pyspark import SparkConf, SparkContext
        from pyspark.sql import SparkSession

        # A process has one context at most.
        if running := SparkContext._active_spark_context:
            if running.master != self._url:
                raise UsageError(
                    f"this process already runs Spark on `{excerpt(str(running.master))}`",
                    "pass its SparkSession as the engine",
                )
            return SparkSession._instantiatedSession or SparkSession(running)
        if self._url.startswith("spark://"):
            self._require_master()
        settings = {
            "spark.master": self._url,
            "spark.app.name": "cqalang",
            "spark.ui.showConsoleProgress": "false",
            # Our sessions add no classes, so they may share the code that Spark generates.
            "spark.sql.artifact.isolation.enabled": "false",
        }
        if self._url.startswith("local"):
            settings["spark.ui.enabled"] = "false"
        conf = SparkConf(loadDefaults=True).setAll(list(settings.items()))
        gateway = SparkContext._gateway or self._launch(conf)
        chosen = SparkConf(_jvm=gateway.jvm)
        if not any(map(chosen.contains, (_WAREHOUSE, "spark.sql.catalogImplementation"))):
            # Spark would leave an empty one in the working directory.
            folder = tempfile.TemporaryDirectory(prefix="cqalang-")
            conf.set(_WAREHOUSE, Path(self._open.enter_context(folder)).as_uri())
        context = SparkContext(conf=conf, gateway=gateway)
        self.at_end(context.stop)
        if self._url.startswith("local") and "PYSPARK_PYTHON" not in os.environ:
            # This Python has clingo, and the first on the PATH may not.
            context.pythonExec = sys.executable
        session = SparkSession(context)
        self.at_end(session.stop)
        return session

    def _require_master(self) -> None:
        """Spark itself takes a minute to give up on a master, and then does not say why."""
        cause = ""
        for address in self._url.removeprefix("spark://").split(","):
            if not (parts := re.fullmatch(r"\[?([\w.:-]+?)\]?:(\d{1,5})/?", address)):
                raise UsageError(f"`{self.origin}` must name a host and a port, and nothing else")
            try:
                socket.create_connection((parts[1], int(parts[2])), _SECONDS_TO_CONNECT).close()
            except (OSError, OverflowError, UnicodeError) as error:
                cause = getattr(error, "strerror", None) or str(error)
            else:
                return
        raise DataError(f"{self.origin}: cannot be reached: {cause}")

    def _launch(self, conf: Any) -> Any:
        from pyspark.java_gateway import launch_gateway

        # Standard output is for results, and Spark's log would bury our messages.
        log = self._open.enter_context(tempfile.TemporaryFile("a+b"))  # noqa: SIM115
        try:
            gateway = launch_gateway(conf, {"stdout": log, "stderr": log})  # type: ignore[no-untyped-call]
        except Exception as error:
            cause = self._hidden(_cause_in(log) or str(error))
            raise DataError(
                f"{self.origin}: Spark did not start: {cause}",
                "it needs Java 17 or later, on the PATH or in JAVA_HOME",
            ) from None
        self.at_end(lambda: _end_java(gateway))
        return gateway

    def call(self, job: Callable[[], T]) -> T:
        try:
            return self._worker.call(job)
        except Exception as error:
            if is_spark_error(error):
                raise self._failure(error) from None
            raise

    def _hidden(self, text: str) -> str:
        for hidden in _SECRET.findall(self._url):
            for secret in re.findall(r"[=:]([^;&@]{4,})", hidden):
                text = text.replace(secret, "***").replace(unquote(secret), "***")
        return excerpt(text, 400)

    def _failure(self, error: Exception) -> Error:
        try:
            whole = str(error).strip()
        except Exception:
            # The message of a Java exception is fetched from Java, which may be gone.
            whole = "the connection to Spark was lost"
        if own := _OUR_ERROR.search(whole):
            return LimitError(own[2]) if own[1] else Error(own[2])
        if re.search(r"RETRIES_EXCEEDED|StatusCode\.UNAVAILABLE", whole):
            return DataError(f"{self.origin}: the Spark Connect server cannot be reached")
        if isinstance(error, ConnectionError) or type(error).__name__ == "Py4JNetworkError":
            return DataError(f"{self.origin}: Spark's Java process has ended")
        line = _cause(whole)
        if re.search(_NOT_COMPUTED, whole):
            return ComputeError(self._hidden(line.rpartition(MARK)[2]))
        help = next((hint for pattern, hint in _HELP.items() if re.search(pattern, whole)), "")
        kind = LimitError if re.search(_OUT_OF_ROOM, whole) else DataError
        return kind(f"{self.origin}: {self._hidden(line)}", help)


def _cause(message: str) -> str:
    """What went wrong, in one line.

    >>> _cause("An error occurred while calling o1.\\n: a.b.Failed: in awaitResult:\\n\\tat a.b"
    ...        "\\nCaused by: a.b.Refused: too large\\n\\tat a.c")
    'in awaitResult: too large'
    """
    # gRPC's details, or the last line of a Python traceback.
    if said := re.findall(r'details = "(.+)"|^(\w[\w.]*Error: .+)', message, re.MULTILINE):
        return "".join(said[-1])
    first = re.sub(r"^An error occurred.*\n: ", "", message).partition("\n")[0]
    deepest = re.findall(r"^Caused by: (.+)", message, re.MULTILINE)[-1:]
    lines = [re.sub(r"^\(?([a-z]\w*\.)+\w+[:)] ", "", line).strip() for line in (first, *deepest)]
    return lines[0] if lines[-1] in lines[0] else " ".join(lines)


def _quietly(clean_up: Callable[[], object]) -> None:
    """After a lost connection there is nothing left to clean, and the run has its own error."""
    with suppress(Exception):
        clean_up()


def _cause_in(log: IO[bytes]) -> str:
    log.seek(0)
    lines = log.read().decode(errors="replace").splitlines()
    said = [line for line in lines if line.strip() and not line[0].isspace()]
    return next((line for line in said if re.search("Exception|Error", line)), "".join(said[-1:]))


def _end_java(gateway: Any) -> None:
    from pyspark import SparkContext

    SparkContext._gateway = SparkContext._jvm = None
    _quietly(gateway.shutdown)
    if process := gateway.proc:
        # It ends when its input does.
        process.stdin.close()
        try:
            process.wait(_SECONDS_TO_CLOSE / 2)
        except subprocess.TimeoutExpired:
            process.kill()
            process.wait()

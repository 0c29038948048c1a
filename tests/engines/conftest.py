"""Real servers on loopback. A test that is selected without its server fails."""

import os
import secrets
import socket
import sys
from contextlib import contextmanager
from dataclasses import dataclass
from urllib.parse import quote

import pytest


@dataclass
class Postgres:
    """A schema of its own, first on the search path of `url`."""

    url: str
    schema: str
    connection: object
    dialect = "postgres"

    @property
    def engine(self):
        return self.url

    def execute(self, script):
        with self.connection.cursor() as cursor:
            cursor.executescript(script)

    def rows(self, query):
        with self.connection.cursor() as cursor:
            return cursor.execute(query).fetchall()

    def view(self, name, query):
        """Without a query, it is dropped."""
        self.execute(f"CREATE VIEW {name} AS {query}" if query else f"DROP VIEW {name}")


@dataclass
class Spark:
    engine: object
    connect_url: str
    dialect = "spark"

    def rows(self, query):
        table = self.engine.sql(query).toArrow()
        return list(zip(*(column.to_pylist() for column in table.columns), strict=True))

    def view(self, name, query):
        if query:
            self.engine.sql(query).createOrReplaceTempView(name)
        else:
            self.engine.catalog.dropTempView(name)


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as server:
        return server.getsockname()[1]


@contextmanager
def _schema():
    from adbc_driver_postgresql import dbapi

    url = os.environ.get("CQALANG_TEST_POSTGRES")
    assert url, "set CQALANG_TEST_POSTGRES to the URL that `.ci/postgres start` prints"
    schema = f"test_{secrets.token_hex(4)}"
    url += f"?application_name={schema}&options={quote(f'-c search_path={schema}')}"
    with dbapi.connect(url, autocommit=True) as connection:
        server = Postgres(url, schema, connection)
        server.execute(f"CREATE SCHEMA {schema}")
        yield server
        server.execute(f"SET client_min_messages = error; DROP SCHEMA {schema} CASCADE")


@pytest.fixture
def postgres():
    with _schema() as server:
        yield server


@pytest.fixture(scope="session")
def spark(tmp_path_factory):
    """Two executor processes, which cannot import cqalang, and a Spark Connect server."""
    from pyspark.sql import SparkSession

    folder, port = tmp_path_factory.mktemp("spark"), free_port()
    (folder / "cqalang.py").write_text("raise ImportError('executors have no cqalang')")
    quick_start = "-XX:TieredStopAtLevel=1 -XX:+UseSerialGC"
    settings = {
        "spark.master": "local-cluster[2,1,1024]",
        "spark.ui.enabled": "false",
        "spark.ui.showConsoleProgress": "false",
        "spark.log.level": "OFF",
        "spark.sql.warehouse.dir": str(folder / "warehouse"),
        "spark.executorEnv.PYTHONPATH": str(folder),
        "spark.driver.extraJavaOptions": quick_start,
        "spark.executor.extraJavaOptions": quick_start,
        "spark.task.maxFailures": "1",
        "spark.locality.wait": "0",
        # On a few rows, compiling each plan costs more than running it.
        "spark.sql.codegen.wholeStage": "false",
        "spark.plugins": "org.apache.spark.sql.connect.SparkConnectPlugin",
        "spark.connect.grpc.binding.address": "127.0.0.1",
        "spark.connect.grpc.binding.port": str(port),
        # Answers must not depend on these.
        "spark.sql.session.timeZone": "Asia/Tokyo",
        "spark.sql.ansi.enabled": "false",
    }
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("SPARK_LOCAL_IP", "127.0.0.1")
        patch.setenv("PYSPARK_PYTHON", sys.executable)
        patch.setenv("SPARK_WORKER_DIR", str(folder / "work"))
        session = SparkSession.builder.config(map=settings).getOrCreate()
        yield Spark(session, f"sc://127.0.0.1:{port}")
        session.stop()


@pytest.fixture(
    params=[
        pytest.param("postgres", marks=pytest.mark.postgres),
        pytest.param("spark", marks=pytest.mark.spark),
    ]
)
def server(request):
    return request.getfixturevalue(request.param)

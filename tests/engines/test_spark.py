import os
import random
import subprocess
import sys
import time
from contextlib import nullcontext, suppress
from datetime import date, datetime
from decimal import Decimal
from pathlib import Path

import duckdb
import psutil
import pyarrow
import pytest
from pyarrow import parquet

import cqalang
from cqalang import sources
from cqalang.cli.main import main
from cqalang.diagnostics.errors import LimitError
from cqalang.engine.backends import spark as backend
from cqalang.engine.backends import spark_files
from tests.answers.compare import hard_paths
from tests.answers.harness import Subject
from tests.answers.test_conformance import CASES, questions
from tests.engines.conftest import free_port

pytestmark = pytest.mark.spark

SAMPLE = random.Random(9).sample(CASES, 10)
STAFF = "SELECT * FROM VALUES ('e1', 'ann'), ('e2', 'bob'), ('e2', 'rob') AS t (code, name)"
NAMES = "relation emp(code, name). key emp(code). query q(N) :- emp(_, N)."
# Only a solver can tell that 7 holds and 8 does not.
HARD = """relation r(a: int, b: int, c: int). relation s(a: int, b: int). key r(a). key s(a).
    fact r(1, 1, 7). fact r(2, 2, 7). fact r(3, 3, 7). fact r(3, 4, 7). fact r(4, 3, 8).
    fact r(5, 4, 8). fact r(5, 1, 8). fact r(1, 2, 7). fact r(2, 1, 7). fact r(4, 4, 8).
    fact s(1, 1). fact s(1, 2). fact s(2, 3). fact s(2, 4). fact s(3, 1). fact s(3, 2).
    fact r(6, 5, 7). fact r(7, 6, 7). fact s(4, 5). fact s(4, 6).
    query q(C) :- r(_, B, C), s(_, B)."""


@pytest.fixture(autouse=True)
def no_solver_on_the_driver(monkeypatch):
    monkeypatch.setattr("cqalang.engine.database.solve_batches", None)


@pytest.fixture
def connect(spark):
    from pyspark.sql.connect.session import SparkSession

    session = SparkSession(spark.connect_url)
    yield session
    session.client.release_session()
    session.client.close()


def run(engine, text, **options):
    return cqalang.loads(text).run(engine=engine, **options).rows


def outcome(engine, text):
    try:
        return repr(run(engine, text))
    except cqalang.DataError as error:
        return str(error)


@pytest.mark.parametrize("number", range(len(SAMPLE)))
def test_a_sample_of_the_conformance_cases(spark, number):
    case = SAMPLE[number]
    subject = Subject(case["spec"])
    options, rows = random.Random(number).choice(questions(case))
    with subject.session(spark.engine) as session, hard_paths() if number % 3 else nullcontext():
        assert subject.run(session, *options) == rows, (case["name"], options)


def test_graphs_too_large_for_one_task(spark, monkeypatch):
    monkeypatch.setattr(backend, "ONE_TASK", 0)
    text = """relation r(a: int). deny r(1), r(2). deny r(2), r(3). deny r(4), r(5).
        deny r(8), r(9). fact r(1). fact r(2). fact r(3). fact r(4). fact r(5).
        fact r(8). fact r(9).
        query q("yes") :- r(A), A >= 4, A <= 5. query q("no") :- r(1)."""
    with hard_paths():
        assert run(spark.engine, text, encoding="standard") == [("yes",)]


def test_clingo_runs_on_executors_and_the_session_stays_as_it_was(spark):
    session, context = spark.engine, spark.engine.sparkContext
    settings, tables = session.conf.getAll, session.catalog.listTables()
    subject = Subject(HARD)
    with subject.session(session) as ours:
        assert subject.run(ours, "cm-complete", "optimized") == {(7,)}
        assert ours.monitor.stats.batches
    assert (session.conf.getAll, session.catalog.listTables()) == (settings, tables)
    assert not session.catalog.functionExists("cqa_solved")
    assert context._jsc.getPersistentRDDs().size() == 0
    assert len(context._jsc.sc().statusTracker().getExecutorInfos()) == 3


def test_spark_connect_from_a_process_without_java(spark, tmp_path):
    (tmp_path / "s.csv").write_text("a,b\n9,09\n")
    (tmp_path / "a.cqa").write_text(HARD.replace("b: int). key", 'b: int) from "s.csv". key'))
    done = command(tmp_path, f"spark:{spark.connect_url}", "-o", "q.parquet", JAVA_HOME="/none")
    assert (done.returncode, done.stdout, done.stderr) == (0, "", "")
    assert duckdb.read_parquet(f"{tmp_path}/q.parquet/*.parquet").fetchall() == [(7,)]


def test_spark_connect_keeps_no_checkpoint(spark):
    context = spark.engine.sparkContext
    facts = 'fact emp("e1", "ann"). fact emp("e1", "bob"). fact emp("e2", "cat").'
    text = f"relation emp(code, name). key emp(code). query q(C, N) :- emp(C, N). {facts}"
    assert run(f"spark:{spark.connect_url}", text) == [("e2", "cat")]
    for _ in range(30):
        # The server frees what its garbage collector finds.
        context._jvm.System.gc()
        time.sleep(0.5)
        if not context._jsc.sc().getPersistentRDDs().size():
            return
    pytest.fail("a checkpoint stays")


@pytest.mark.parametrize("kind", ["classic", "connect"])
def test_views_and_frames_of_the_callers_session(spark, request, kind):
    session = spark.engine if kind == "classic" else request.getfixturevalue("connect")
    session.sql(STAFF).createTempView("emp")
    try:
        frame = session.sql("SELECT 'E1' AS `a.b`, 1 AS n UNION ALL SELECT 'e1', 2").cache()
        text = NAMES.replace("q(N) :- emp(_, N)", "q(N, M) :- emp(C, N), t(C, M)")
        text += " relation t(`a.b`, n: int)."
        assert run(session, text, sources={"t": frame}) == [("ann", 2)]
        assert frame.storageLevel.useMemory
        frame.unpersist()
        assert [table.name for table in session.catalog.listTables()] == ["emp"]
        assert session.conf.get("spark.sql.session.timeZone") == "Asia/Tokyo"
    finally:
        session.catalog.dropTempView("emp")


def test_a_catalog_table_with_a_collation(spark):
    spark.engine.sql("CREATE DATABASE shop")
    spark.engine.sql("""CREATE TABLE shop.items USING parquet AS SELECT k COLLATE UTF8_LCASE AS k, v
        FROM VALUES ('a', 1), ('A', 2), ('b', 3), ('b', 4) AS t (k, v)""")
    text = """relation r(k, v: int) with (table: "shop.items"). key r(k).
        query q(K, V) :- r(K, V), K >= "a"."""
    assert run(spark.engine, text) == [("a", 1)]
    assert spark.rows(cqalang.loads(text).compile(target="sql", dialect="spark")) == [("a", 1)]
    spark.engine.sql("CREATE TABLE shop.padded (k CHAR(3), v INT) USING parquet")
    spark.engine.sql("INSERT INTO shop.padded VALUES ('c', 5)")
    assert run(spark.engine, text.replace("items", "padded")) == [("c", 5)]
    with pytest.raises(cqalang.DataError, match=r'no table "shop\.item"'):
        run(spark.engine, text.replace("items", "item"))


COLUMNS = [
    ("TINYINT", ["1", "0"], ["int", "decimal", "float", "text", "bool"]),
    ("DECIMAL(9,2)", ["1.50", "0"], ["decimal", "float", "text"]),
    ("DECIMAL(38,25)", ["2", "-3"], ["decimal", "int"]),
    ("DOUBLE", ["-0.0", "2e-3"], ["float", "decimal"]),
    ("DOUBLE", ["3", "0.1"], ["text"]),
    ("FLOAT", ["0.1", "3.4e38"], ["float"]),
    ("BOOLEAN", ["true", "false"], ["bool", "text"]),
    ("DATE", ["0001-01-01", "9999-12-31"], ["date", "timestamp", "text"]),
    ("TIMESTAMP", ["0999-03-01 10:00:00.000005", "2024-03-01"], ["timestamp", "text"]),
    ("TIMESTAMPTZ", ["2024-03-01 01:00:00+01", "1500-03-01 00:00:00+00"], ["timestamp", "date"]),
    ("VARCHAR", [" 1", ""], ["int", "text"]),
    ("VARCHAR", ["2024-02-29T10:00:00", "2024-03-01"], ["timestamp"]),
    ("VARCHAR", ["13/02/2024", "01/02/2024"], ["date"]),
]


def test_the_cluster_reads_parquet_as_duckdb_does(spark, tmp_path, caplog):
    columns = [(stored, values, type) for stored, values, types in COLUMNS for type in types]
    selects = (
        ", ".join(
            f"'{values[row]}'::{stored} AS x{i}" for i, (stored, values, _) in enumerate(columns)
        )
        for row in range(2)
    )
    nulls = ", ".join("NULL" for _ in columns)
    path = tmp_path / "odd [1] %20{a}.parquet"
    rows = " UNION ALL SELECT ".join([*selects, nulls])
    with sources.connect() as db:
        db.execute(f"COPY (SELECT {rows}) TO '{path}'")
    declared = ", ".join(f"x{i}: {type}" for i, (*_, type) in enumerate(columns))
    variables = ", ".join(f"X{i}" for i in range(len(columns)))
    text = f'relation t({declared}) from "{path}". query q({variables}) :- t({variables}).'
    assert repr(run(spark.engine, text)) == repr(run(None, text))
    assert not caplog.text


def test_parquet_files_are_matched_one_by_one(spark, tmp_path):
    duckdb.execute(f"COPY (SELECT 'e1' AS code, 'ann' AS name) TO '{tmp_path}/1.parquet'")
    duckdb.execute(f"COPY (SELECT 'bob' AS \" Name\", 2 AS code) TO '{tmp_path}/2.parquet'")
    given = {"emp": tmp_path / "*.parquet"}
    assert run(spark.engine, NAMES, sources=given) == [("ann",), ("bob",)]
    duckdb.execute(f"COPY (SELECT 'e3' AS code) TO '{tmp_path}/3.parquet'")
    with pytest.raises(cqalang.DataError, match=r'3\.parquet: no column "name"'):
        run(spark.engine, NAMES, sources=given)


def test_a_misfit_in_a_table_names_its_row(spark):
    frame = spark.engine.sql("SELECT * FROM VALUES (1D), (double('NaN')) AS t (x)").coalesce(1)
    with pytest.raises(cqalang.DataError, match='for t, row 2: column "x": "nan" is not a float'):
        run(spark.engine, "relation t(x: float). query q(X) :- t(X).", sources={"t": frame})


@pytest.mark.parametrize(
    ("content", "options", "by_cluster"),
    [
        ('\ufeffN,other,Text\r\n 1 ,x,"a,""b"""\r\n\r\n,"", \r\n2,,\\N\r\n3,y, é\\\r\n', "", True),
        ("1,5;a\n2;NA\n", 'with (header: false, null: "NA")', True),
        ('n,text\n1,"two\nlines"\n', "", False),
        ("n,text\n1,a\n2,b,c\n", "", False),
    ],
)
def test_csv_means_what_it_does_elsewhere(
    spark, tmp_path, caplog, monkeypatch, content, options, by_cluster
):
    monkeypatch.setattr(spark_files, "LARGE_CSV", 0)
    (tmp_path / "t.csv").write_bytes(content.encode())
    text = (
        f'relation t(n: decimal, text) from "{tmp_path}/t.csv" {options}. query q(N, T) :- t(N, T).'
    )
    expected = outcome(None, text)
    assert outcome(spark.engine, text) == expected
    is_error = not expected.startswith("[")
    assert ("passed through this machine" in caplog.text) == (not by_cluster and not is_error)
    assert not (by_cluster and is_error)


def test_files_that_only_the_cluster_reads(spark, tmp_path):
    # Hadoop's viewfs stands in for S3 or HDFS: a scheme that this process cannot open.
    hadoop = spark.engine.sparkContext._jsc.hadoopConfiguration()
    hadoop.set("fs.viewfs.mounttable.lake.link./data", tmp_path.as_uri())
    (tmp_path / "1.csv").write_text("code,hired\ne1,13/02/2024\n")
    (tmp_path / "2.csv").write_text("code,hired\ne2,01/02/2024\n")
    text = 'relation t(hired: date) from "viewfs://lake/data/*.csv" {}. query q(H) :- t(H).'
    found = run(spark.engine, text.format('with (dates: "dmy")'))
    assert [str(day) for (day,) in found] == ["2024-02-01", "2024-02-13"]
    with pytest.raises(cqalang.DataError, match="in different ways"):
        run(spark.engine, text.format(""))
    (tmp_path / "2.csv").write_text("hired,code\n2024-02-01,e2\n")
    with pytest.raises(cqalang.DataError, match="same header"):
        run(spark.engine, text.format(""))
    with pytest.raises(cqalang.DataError, match="does not exist"):
        run(spark.engine, text.format("").replace("*.csv", "none.parquet"))


def save(path, **columns):
    path.parent.mkdir(parents=True, exist_ok=True)
    parquet.write_table(pyarrow.table(columns), path)


def test_a_folder_that_only_the_cluster_reads(spark, tmp_path):
    hadoop = spark.engine.sparkContext._jsc.hadoopConfiguration()
    hadoop.set("fs.viewfs.mounttable.pond.link./data", tmp_path.as_uri())
    save(tmp_path / "t/code=007/a.parquet", n=[1])
    save(tmp_path / "t/code=2F x/late/a.parquet", n=pyarrow.array([2], "int32"))
    text = 'relation t(code, n: int) from "viewfs://pond/data/t". query q(C, N) :- t(C, N).'
    assert run(spark.engine, text) == [("007", 1), ("2F x", 2)]
    with pytest.raises(cqalang.DataError, match=r"no pattern `\*\*`"):
        run(spark.engine, text.replace("/t", "/t/**/*.parquet"))
    (tmp_path / "a.csv").write_text("code,n\n")
    with pytest.raises(cqalang.DataError, match="with the option `footer`"):
        run(spark.engine, text.replace('/t"', '/a.csv" with (footer: 1)'))
    (tmp_path / "t/_delta_log").mkdir()
    (tmp_path / "t/_delta_log/0.json").write_text("{}")
    with pytest.raises(cqalang.DataError, match="a Delta table"):
        run(spark.engine, text)


def test_filters_find_what_parquet_stores_in_another_way(spark, tmp_path):
    save(tmp_path / "t.parquet", n=[1], x=[-0.0], d=[date(1582, 10, 10)])
    text = """relation t(n: int, x: float, d: date) from "old.txt" with (format: "csv").
        query q("zero") :- t(_, 0.0, _). query q("gap") :- t(_, _, "1582-10-10")."""
    assert run(spark.engine, text, sources={"t": tmp_path}) == [("gap",), ("zero",)]


def test_the_callers_cache_is_not_read(spark, tmp_path):
    path = tmp_path / "t.parquet"
    save(path, n=[1])
    cached = spark.engine.read.schema("n bigint").parquet(f"file:{path}").cache()
    assert cached.count() == 1
    save(path, n=[2])
    try:
        text = "relation t(n: int). query q(N) :- t(N)."
        assert run(spark.engine, text, sources={"t": tmp_path}) == [(2,)]
    finally:
        cached.unpersist()


def test_text_that_is_not_utf8(spark, tmp_path):
    save(tmp_path / "t.parquet", a=pyarrow.array([b"caf\xe9"]).view(pyarrow.string()))
    with pytest.raises(cqalang.DataError, match="damaged"):
        run(spark.engine, "relation t(a). query q(A) :- t(A).", sources={"t": tmp_path})


def test_a_catalog_table_keeps_its_time_zone_and_its_files(spark, cli):
    Path("sales").mkdir()
    Path("sales/a.csv").write_text("2024-03-02 01:00:00\n")
    spark.engine.sql(f"CREATE TABLE sale (sold TIMESTAMP) USING csv LOCATION '{Path.cwd()}/sales'")
    text = "relation sale(sold: timestamp). query q(S) :- sale(S)."
    try:
        assert run(spark.engine, text) == [(datetime(2024, 3, 1, 16),)]
        engine = f"spark:{spark.engine.sparkContext.master}"
        status, _, err = cli("run", "a.cqa", "--engine", engine, "-o", "sales/q.parquet", spec=text)
        assert (status, list(Path("sales").iterdir())) == (2, [Path("sales/a.csv")]), err
    finally:
        spark.engine.sql("DROP TABLE sale")


def test_a_float_equals_the_decimal_of_its_shortest_digits(spark):
    draw = random.Random(1)
    floats = [1.65439397510496e19, 2.0**-10, *(draw.uniform(1e19, 9e19) for _ in range(500))]
    floats += [draw.uniform(1, 10) * 10 ** draw.randrange(15) for _ in range(500)]
    given = {
        "f": pyarrow.table({"x": floats}),
        "d": pyarrow.table({"x": [f"{Decimal(repr(x)):f}" for x in floats]}),
    }
    text = "relation f(x: float). relation d(x: decimal). query q(X) :- f(Y), d(X), X = Y."
    found = {x for (x,) in run(spark.engine, text, sources=given)}
    assert found == {Decimal(repr(x)) for x in floats}


def test_an_error_names_its_cause(spark):
    frame = spark.engine.sql("SELECT raise_error('the true cause') AS a").selectExpr("string(a) a")
    with pytest.raises(cqalang.DataError, match="the true cause"):
        run(spark.engine, "relation t(a). query q(A) :- t(A).", sources={"t": frame})


def test_the_solvers_limit_on_an_executor_stays_a_limit(spark, monkeypatch):
    def solved(program, brave):
        raise LimitError("no room")

    monkeypatch.setattr("cqalang.engine.backends.spark_tasks.solved", solved)
    text = """relation r(a, b). relation s(a, b). key r(a). key s(a).
        fact r("1", "x"). fact r("1", "y"). fact r("2", "x"). fact r("2", "y").
        fact s("1", "x"). fact s("1", "y"). query q() :- r(_, B), s(_, B)."""
    with pytest.raises(LimitError, match=r"^no room$"):
        cqalang.loads(text).run(engine=spark.engine, encoding="standard")


def test_the_cluster_writes_parquet(spark, tmp_path, monkeypatch):
    monkeypatch.setattr(backend.Spark, "localize", None)
    monkeypatch.chdir(tmp_path)
    Path("a.cqa").write_text(f'{NAMES} fact emp("e1", "bob"). fact emp("e2", "ann").')
    command = ["run", "a.cqa", "--engine", f"spark:{spark.engine.sparkContext.master}", "-o"]
    Path("out.parquet").write_text("old")
    for _ in range(2):
        assert main([*command, "out.parquet"]) == 0
        found = duckdb.sql("FROM 'out.parquet/*.parquet'")
        assert (found.columns, found.fetchall()) == (["N"], [("ann",), ("bob",)])
    assert sorted(path.name for path in tmp_path.iterdir()) == ["a.cqa", "out.parquet"]
    Path("b.cqa").write_text('relation t(n) from "out.parquet/part-*". query q(N) :- t(N).')
    assert main(["run", "b.cqa", *command[2:], "out.parquet"]) == 2
    back = "relation t(n). query q(N) :- t(N)."
    monkeypatch.undo()
    assert run(spark.engine, back, sources={"t": tmp_path / "out.parquet"}) == [("ann",), ("bob",)]

    monkeypatch.chdir(tmp_path)
    Path("all/q.parquet").mkdir(parents=True)
    Path("all/q.parquet/mine.txt").write_text("kept")
    assert main([*command, "all/", "--format", "parquet"]) == 1
    assert [path.name for path in Path("all").rglob("*")] == ["q.parquet", "mine.txt"]


@pytest.mark.parametrize("kind", ["classic", "connect"])
def test_a_time_limit_cancels_the_job(spark, request, kind):
    session = spark.engine if kind == "classic" else request.getfixturevalue("connect")
    endless = session.range(0, 1 << 50, 1, 2).where("hash(id) = 1 AND hash(id, 1) = 1")
    with pytest.raises(cqalang.LimitError, match="time limit"):
        run(session, "relation t(id: int). query q(I) :- t(I).", sources={"t": endless}, timeout=4)
    # Both executors were taken, so this ends only if they are free again.
    assert session.range(5).count() == 5


@pytest.mark.parametrize(
    "url", ["spark://127.0.0.1:{}", "sc://127.0.0.1:{}/;use_ssl=true;token=s3cret"]
)
def test_a_server_that_is_not_there(tmp_path, url):
    (tmp_path / "a.cqa").write_text(NAMES)
    done = command(tmp_path, "spark:" + url.format(free_port()))
    assert (done.returncode, done.stdout) == (1, "")
    assert done.stderr.count("\n") == 1 and "cannot be reached" in done.stderr
    assert "s3cret" not in done.stderr


def running_in_session(leader):
    """Spark's start script leaves a dead shell, which stays listed until init collects it."""
    for process in psutil.process_iter():
        with suppress(psutil.NoSuchProcess, ProcessLookupError):
            if os.getsid(process.pid) == leader and process.status() != psutil.STATUS_ZOMBIE:
                yield process.name()


def command(folder, engine, *arguments, **environment):
    script = "from cqalang.cli.main import console; console()"
    environment |= {
        "SPARK_LOCAL_IP": "127.0.0.1",
        "PYTHONPATH": str(Path(cqalang.__file__).parents[1]),
    }
    with subprocess.Popen(
        [sys.executable, "-c", script, "run", "a.cqa", "--engine", engine, *arguments],
        cwd=folder,
        env=os.environ | environment,
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
        start_new_session=True,
    ) as process:
        streams = process.communicate()
    assert not list(running_in_session(process.pid))
    return subprocess.CompletedProcess(process.args, process.returncode, *streams)


def test_the_command_starts_and_ends_its_own_spark(tmp_path):
    (tmp_path / "a.cqa").write_text(
        f'{NAMES} fact emp("e1", "ann"). relation more(name). query q(N) :- more(N).'
    )
    done = command(tmp_path, "spark:local[1]", "--format", "csv")
    assert (done.returncode, done.stdout) == (0, "N\nann\n")
    assert done.stderr.count("\n") == 1 and "no such table" in done.stderr
    assert [path.name for path in tmp_path.iterdir()] == ["a.cqa"]


def test_without_java(tmp_path):
    (tmp_path / "a.cqa").write_text(NAMES)
    done = command(tmp_path, "spark:local", JAVA_HOME=str(tmp_path))
    assert done.returncode == 1 and "needs Java" in done.stderr and "Traceback" not in done.stderr

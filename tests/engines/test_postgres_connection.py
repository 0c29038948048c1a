"""One snapshot, clear errors, and nothing left on the server however a run ends."""

import os
import signal
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from urllib.parse import quote, urlsplit

import pytest

import cqalang
from tests.answers.harness import Subject
from tests.engines.conftest import free_port
from tests.engines.on_postgres import NAMES, STAFF, eventually, on_and_off, read, run, with_settings

pytestmark = pytest.mark.postgres

SLOW = "CREATE VIEW emp AS SELECT 'e1' AS code, pg_sleep(600)::text AS name"


def others(postgres, condition="true"):
    """The connections that the product has open."""
    return postgres.rows(
        "SELECT pid FROM pg_stat_activity WHERE pid <> pg_backend_pid()"
        f" AND application_name = '{postgres.schema}' AND {condition}"
    )


def assert_nothing_is_left(postgres):
    eventually(lambda: not others(postgres))
    assert postgres.rows("SELECT relname::text FROM pg_class WHERE relname ~ '^cqa[0-9]'") == []


@pytest.mark.parametrize("engines", [["app.tenant=north"], []])
def test_a_url_with_other_options_is_another_connection(postgres, engines, caplog):
    postgres.execute("CREATE VIEW t AS SELECT current_setting('app.tenant', true) AS tenant")
    given = {"t": with_settings(postgres, ["app.tenant=south"])}
    text, engine = "relation t(tenant). query q(T) :- t(T).", with_settings(postgres, engines)
    assert run(postgres, text, sources=given, engine=engine) == [("south",)]
    assert "other options" in caplog.text


@on_and_off
@pytest.mark.parametrize(
    ("view", "reload"),
    [
        ("SELECT * FROM stock", "TRUNCATE stock; INSERT INTO stock VALUES ('new')"),
        ("SELECT * FROM items() AS item", "TRUNCATE stock; INSERT INTO stock VALUES ('new')"),
        (
            "SELECT * FROM stock",
            "CREATE TABLE fresh AS SELECT 'new' AS item;"
            " CREATE OR REPLACE VIEW t AS SELECT * FROM fresh",
        ),
    ],
)
def test_a_table_that_is_being_reloaded_is_never_empty(postgres, as_engine, view, reload):
    postgres.execute(f"""CREATE TABLE stock AS SELECT 'old' AS item;
        CREATE FUNCTION items() RETURNS SETOF text STABLE LANGUAGE plpgsql
            AS 'BEGIN RETURN QUERY SELECT * FROM stock; END';
        CREATE VIEW t AS {view}""")
    postgres.execute(f"BEGIN; {reload}")
    with ThreadPoolExecutor() as pool:
        reader = pool.submit(read, postgres, "item", as_engine)
        try:
            eventually(lambda: postgres.rows("SELECT 1 FROM pg_locks WHERE NOT granted"))
        finally:
            postgres.execute("COMMIT")
        with pytest.raises(cqalang.DataError, match="truncated or replaced"):
            reader.result()
    assert read(postgres, "item", as_engine) == [("new",)]


def test_one_snapshot_for_the_whole_run(postgres):
    postgres.execute(STAFF)
    subject = Subject(NAMES)
    with subject.session(postgres.url) as session:
        postgres.execute("INSERT INTO emp VALUES ('e1', 'anne'), ('e3', 'cat')")
        assert subject.run(session, "cm-complete", "optimized") == {("ann",)}
    assert run(postgres, NAMES) == [("cat",)]
    assert_nothing_is_left(postgres)


@pytest.mark.parametrize("change", ["TRUNCATE emp", f"ALTER TABLE emp RENAME TO old; {STAFF}"])
def test_a_table_that_escapes_the_snapshot_is_refused(postgres, change):
    postgres.execute(STAFF)
    subject = Subject(NAMES)
    with subject.session(postgres.url) as session:
        postgres.execute(change)
        with pytest.raises(cqalang.DataError, match="truncated or replaced"):
            subject.run(session, "cm-complete", "optimized")


def test_not_even_a_view_that_writes_leaves_a_trace(postgres):
    postgres.execute("""
        CREATE TABLE log (n int);
        CREATE FUNCTION logged() RETURNS text LANGUAGE sql
            AS 'INSERT INTO log VALUES (1) RETURNING ''ann''';
        CREATE VIEW emp AS SELECT 'e1' AS code, logged() AS name""")
    assert run(postgres, NAMES) == [("ann",)]
    assert postgres.rows("SELECT * FROM log") == []


def test_an_error_on_the_server_leaves_nothing(postgres):
    postgres.execute(
        "CREATE VIEW emp AS SELECT 1 / n AS code, n AS name FROM generate_series(0, 1) n"
    )
    with pytest.raises(cqalang.DataError, match=r"postgres: division by zero$"):
        run(postgres, NAMES)
    assert_nothing_is_left(postgres)


def test_a_time_limit_cancels_the_statement(postgres, monkeypatch):
    # So that only the cancelling, and not the closed connection, can end the statement.
    monkeypatch.setattr("cqalang.engine.backends.postgres_connection._MORE_SETTINGS", "SELECT 1")
    postgres.execute(SLOW)
    with pytest.raises(cqalang.LimitError, match="time limit"):
        run(postgres, NAMES, timeout=2)
    assert_nothing_is_left(postgres)


def test_the_servers_own_time_limit_stands(postgres):
    postgres.execute(SLOW)
    with pytest.raises(cqalang.LimitError, match="statement timeout"):
        run(postgres, NAMES, engine=with_settings(postgres, ["statement_timeout=1000"]))


@pytest.mark.parametrize(
    ("sent", "status"), [(signal.SIGINT, 130), (signal.SIGTERM, 130), (signal.SIGKILL, -9)]
)
def test_a_signal_leaves_nothing(postgres, tmp_path, sent, status):
    postgres.execute(SLOW)
    (tmp_path / "a.cqa").write_text(NAMES)
    # A shell that runs the tests in the background has them ignore SIGINT.
    script = (
        "import signal; signal.signal(signal.SIGINT, signal.default_int_handler)\n"
        "from cqalang.cli.main import console; console()"
    )
    command = [sys.executable, "-c", script, "run", tmp_path / "a.cqa", "--engine", postgres.url]
    environment = os.environ | {"TMPDIR": str(tmp_path)}
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True, env=environment) as process:
        eventually(lambda: others(postgres, "wait_event = 'PgSleep'"))
        process.send_signal(sent)
        assert process.stderr.read() == ("interrupted\n" if status > 0 else "")
    assert process.returncode == status
    assert_nothing_is_left(postgres)


def test_a_lost_connection_is_one_clear_error(postgres):
    postgres.execute(SLOW)

    def cut():
        ((pid,),) = eventually(lambda: others(postgres, "wait_event = 'PgSleep'"))
        postgres.rows(f"SELECT pg_terminate_backend({pid})")

    cutter = threading.Thread(target=cut)
    cutter.start()
    with pytest.raises(cqalang.DataError, match=r"postgres: (terminating|server closed)"):
        run(postgres, NAMES)
    cutter.join()
    assert_nothing_is_left(postgres)


@pytest.mark.parametrize(
    ("change", "expected"),
    [
        (lambda url, parts: url.replace(parts.password, "s3cret"), "authentication failed"),
        (lambda url, parts: url.replace(parts.password, "s3cret%zz"), "percent-encoded"),
        (lambda url, parts: url.replace(parts.password, "s3cret@x"), "%40"),
        (lambda url, parts: url.replace("/postgres?", "/none?"), '"none" does not exist'),
        (lambda url, parts: url.replace(f":{parts.port}/", f":{free_port()}/"), "refused"),
        (lambda url, parts: url + quote(" -c default_transaction_read_only=on"), "standby"),
    ],
)
def test_a_wrong_url_is_one_message_without_the_password(postgres, change, expected):
    postgres.execute(STAFF)
    parts = urlsplit(postgres.url)
    with pytest.raises(cqalang.DataError, match=expected) as caught:
        run(postgres, NAMES, engine=change(postgres.url, parts))
    assert "s3cret" not in str(caught.value) and parts.password not in str(caught.value)


def test_privileges_and_encodings(postgres, cli):
    name, parts = postgres.schema, urlsplit(postgres.url)
    url = postgres.url.replace(f"{parts.username}:{parts.password}", f"{name}:s3cret")
    postgres.execute(f"{STAFF}; CREATE ROLE {name} LOGIN PASSWORD 's3cret'")
    postgres.execute(f"CREATE DATABASE {name} ENCODING 'WIN1252' TEMPLATE template0")
    try:
        postgres.execute(f"GRANT USAGE ON SCHEMA {name} TO {name}")
        with pytest.raises(cqalang.DataError, match=r"denied for table emp\n.*needs SELECT"):
            run(postgres, NAMES, engine=url)
        # Another role's URL is read as that role.
        assert run(postgres, NAMES, engine=url, sources={"emp": postgres.url}) == [("ann",)]
        postgres.execute(f"GRANT SELECT (name) ON emp TO {name}")
        _, spec, notes = cli("init", url)
        assert "relation emp(name)" in spec
        assert f"the column code of {name}.emp, which you may not read" in notes
        text = "relation emp(name). query q(N) :- emp(N)."
        for engine in (url, None):
            assert len(run(postgres, text, engine=engine, sources={"emp": url})) == 3
        postgres.execute(f"GRANT SELECT ON emp TO {name}")
        assert run(postgres, NAMES, engine=url) == [("ann",)]
        with pytest.raises(cqalang.DataError, match="WIN1252, cannot compare text"):
            run(postgres, NAMES, engine=url.replace("/postgres?", f"/{name}?"))
    finally:
        postgres.execute(f"DROP DATABASE {name} (FORCE)")
        postgres.execute(f"DROP OWNED BY {name}; DROP ROLE {name}")

import os
import sqlite3
import uuid
from contextlib import closing
from urllib.parse import urlsplit

import duckdb
import pytest

import cqalang
from tests.scaffold.outline import outline

SCRIPT = """
    CREATE TABLE "Dept" (id integer PRIMARY KEY, "Full Name" varchar(9), logo bytea);
    CREATE TABLE emp (id integer PRIMARY KEY, dept integer REFERENCES "Dept" (id), hired date);
    CREATE UNIQUE INDEX named ON "Dept" ("Full Name");
    CREATE VIEW everyone AS SELECT id FROM emp;
    INSERT INTO "Dept" VALUES (1, 'sales', NULL);
    INSERT INTO emp VALUES (7, 1, '2024-03-01'), (8, NULL, NULL)
"""
QUERY = 'query q = sql """SELECT e.id, "Full Name" FROM emp e JOIN Dept d ON d.id = e.dept""".'


def check(text):
    assert outline(text) == [
        "dept(id: int, Full Name)",
        "emp(id: int, dept: int, hired: date)",
        "key dept(id)",
        "key dept(`Full Name`)",
        "key emp(id)",
        "inclusion emp(dept) -> dept(id)",
    ]
    assert "the column logo" in text
    assert "1 view: `everyone`" in text
    assert cqalang.loads(text + QUERY).run("q").rows == [(7, "sales")]


def sqlite_file(script):
    with closing(sqlite3.connect("a.db")) as db:
        db.executescript(script)
    return "a.db"


def test_sqlite(init):
    check(init(sqlite_file(SCRIPT)))


def test_duckdb(init):
    with duckdb.connect("a.duckdb") as db:
        db.execute(SCRIPT)
    check(init("a.duckdb"))


def test_sqlite_values_outrank_its_declared_types(init, capsys):
    script = "CREATE TABLE a (n int, d date, u, v); INSERT INTO a VALUES (1.5, 'soon', 3, '007')"
    text = init(sqlite_file(script))
    assert outline(text) == ["a(n: decimal, d, u: int, v)"]
    assert "a.d is text, not date" in capsys.readouterr().err
    assert cqalang.loads(text).run("all_a").rows == [(1.5, "soon", 3, "007")]


@pytest.fixture
def server():
    """The URL of a new database, with a password in it."""
    from adbc_driver_postgresql import dbapi

    def execute(url, script):
        with dbapi.connect(url, autocommit=True) as db, db.cursor() as cursor:
            for statement in script.split(";"):
                cursor.execute(statement)

    main, name = os.environ["CQALANG_TEST_POSTGRES"], f"init_{uuid.uuid4().hex}"
    parts = urlsplit(main)._replace(path=f"/{name}")
    if not parts.password:
        parts = parts._replace(query=f"{parts.query}&password=s3cret".lstrip("&"))
    execute(main, f"CREATE DATABASE {name}")
    execute(parts.geturl(), SCRIPT)
    yield parts.geturl()
    execute(main, f"DROP DATABASE {name} WITH (FORCE)")


@pytest.mark.postgres
def test_postgres_without_its_password(init, server, monkeypatch, capsys):
    monkeypatch.delenv("DATABASE_URL", raising=False)
    text = init(server)
    assert 'from env("DATABASE_URL")' in text
    assert (urlsplit(server).password or "s3cret") not in text + "".join(capsys.readouterr())
    monkeypatch.setenv("BANK_DB", server)
    text = init(server)
    assert 'from env("BANK_DB")' in text
    check(text)

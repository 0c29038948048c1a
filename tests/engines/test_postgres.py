"""PostgreSQL as the engine gives the right answers, and few rows travel."""

from contextlib import nullcontext

import pytest

import cqalang
from cqalang.engine.backends.postgres import Postgres
from tests.answers.compare import hard_paths
from tests.answers.harness import Subject
from tests.answers.test_conformance import CASES, questions
from tests.engines.on_postgres import NAMES, STAFF, run

pytestmark = pytest.mark.postgres


PARTS = 8


@pytest.fixture
def travelled(monkeypatch):
    """The number of rows in each batch that comes from the server."""
    sizes, batches = [], Postgres.batches

    def counted(self, query):
        for batch in batches(self, query):
            sizes.append(batch.num_rows)
            yield batch

    monkeypatch.setattr(Postgres, "batches", counted)
    monkeypatch.setattr("cqalang.sources.postgres.read_postgres", None)
    return sizes


@pytest.mark.parametrize("part", range(PARTS))
def test_every_conformance_case(postgres, part):
    """Each case under each semantics that it judges, in encodings that take turns."""
    for number, case in enumerate(CASES[part::PARTS]):
        subject, asked = Subject(case["spec"]), questions(case)
        with subject.session(postgres.url) as session:
            for turn, start in enumerate(range(0, len(asked), 3), number):
                options, rows = asked[start + turn % 3]
                with hard_paths() if turn % 5 == 0 else nullcontext():
                    assert subject.run(session, *options) == rows, (case["name"], options)


@pytest.mark.parametrize("spelling", ["no from", "same", "other"])
def test_only_answers_and_open_conflicts_travel(postgres, travelled, spelling):
    postgres.execute("""
        CREATE TABLE r AS SELECT n AS a, n AS b, n % 3 AS c FROM generate_series(1, 20000) n;
        CREATE TABLE s AS SELECT n AS a, n AS b FROM generate_series(1, 20000) n;
        INSERT INTO r VALUES (-1, -1, 7), (-1, -2, 7), (-2, -1, 8), (-2, -3, 8);
        INSERT INTO s VALUES (-1, -1), (-2, -2)""")
    url = postgres.url.replace("postgresql:", "postgres:") + "&connect_timeout=9"
    given = {"no from": {}, "same": {"r": postgres.url}, "other": {"r": url, "s": url}}[spelling]
    text = """relation r(a: int, b: int, c: int). relation s(a: int, b: int). key r(a). key s(a).
        query q(C) :- r(_, B, C), s(_, B)."""
    assert run(postgres, text, sources=given, encoding="pruned") == [(0,), (1,), (2,), (7,)]
    assert sum(travelled) < 10


def test_files_frames_and_facts_join_its_tables(postgres, tmp_path):
    import pyarrow

    postgres.execute(STAFF)
    (tmp_path / "pay.csv").write_text("code,amount\ne1,2.50\ne2,3\ne3,4\n")
    text = f"""relation emp(code, name) from "{postgres.url}". fact emp("e3", "cat").
        relation pay(code, amount: decimal) from "{tmp_path / "pay.csv"}". relation here(code).
        key emp(code). query q(N, A) :- emp(C, N), pay(C, A), here(C)."""
    here = pyarrow.table({"code": ["e1", "e2", "e3"]})
    assert run(postgres, text, sources={"here": here}) == [("ann", 2.5), ("cat", 4)]


def test_a_source_without_from_or_table_is_empty_and_says_so(postgres, caplog):
    assert run(postgres, NAMES) == []
    assert "the engine has no such table" in caplog.text
    with pytest.raises(cqalang.DataError, match='no table "staf"'):
        run(postgres, NAMES.replace("name).", 'name) with (table: "staf").'))

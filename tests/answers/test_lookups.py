"""Tables that only a subquery joins, and rows that each read a total, against the judge."""

import random
from itertools import product

import pytest

import cqalang
from cqalang.engine.lineage import calculator, repairs
from tests.judge.truth import plain_value, truth_of_sql

TABLES = {name: dict.fromkeys("kab", "int") for name in "rst"}
# Each is one value, for the row of the table {0}.
VALUES = [
    "(SELECT max(k) FROM t z WHERE z.a = {0}.a)",
    "(SELECT count(*) FROM t z WHERE z.b >= {0}.b)",
    "(SELECT b FROM t z WHERE z.a = {0}.k ORDER BY b, k LIMIT 1)",
    "(SELECT sum(b) FROM t z WHERE z.a <> {0}.a)",
    "(SELECT min(b) FROM t)",
    """(SELECT count(*) FROM t z, s y
        WHERE y.k = (SELECT max(a) FROM r w WHERE w.b = z.b) AND z.a = {0}.a)""",
]
QUERIES = [
    "SELECT r.k, s.a FROM r, s WHERE s.{column} = {of_r}",
    "SELECT r.k, s.b, {of_s} FROM r, s WHERE r.{column} = {of_s}",
    """SELECT r.a, count(*), sum(s.b) FROM r, s
        WHERE s.{column} + 1 = {of_r} AND r.b <= {of_s} GROUP BY r.a""",
    """SELECT count(*) FROM r, s, t WHERE r.a = t.a AND s.b > 0 AND s.{column} = {of_r}
        AND NOT EXISTS (SELECT 1 FROM s u WHERE u.a < t.b AND u.k <> r.k)""",
    """SELECT r.k, count(l.v) FROM r, s, LATERAL (SELECT max(b) v FROM t WHERE t.a = s.a) l
        WHERE l.v = r.{column} GROUP BY r.k""",
    """SELECT k FROM r WHERE EXISTS (SELECT 1 FROM s, t,
        LATERAL (SELECT count(*) n FROM t z WHERE z.a = s.a) l,
        LATERAL (SELECT min(b) m FROM s y WHERE y.a = r.a) o
        WHERE l.n = t.{column} AND o.m <= s.b)""",
    "SELECT k, (SELECT count(*) FROM s, t WHERE t.{column} = {of_s} AND t.b <= {of_r}) FROM r",
    """SELECT a, round(sum(b) / (SELECT sum(b) + 9 FROM s), 2), count(*) % 2,
        sum(b) * (SELECT count(*) FROM t WHERE b > 1) FROM r GROUP BY a""",
    """SELECT a, (SELECT sum(b) FROM s) - sum(b), avg(b) - (SELECT avg(b) FROM t WHERE a > 0)
        FROM r GROUP BY a""",
    """SELECT k, a, CAST(n AS TEXT), m
        FROM r, (SELECT a x, count(*) n, max(b) m FROM s GROUP BY a) g WHERE g.x >= r.a""",
    "SELECT d.a, count(*) FROM (SELECT DISTINCT a FROM s) d, r WHERE r.b >= d.a GROUP BY d.a",
]


def key_group(rng, name, key):
    values = [0, 1, 1, 2, 2, 3, None]
    rows = ((key, *rng.choices(values, k=2)) for _ in range(rng.choice([1, 1, 2])))
    return [(name, row) for row in dict.fromkeys(rows)]


@pytest.mark.slow
@pytest.mark.parametrize("number", range(len(QUERIES)))
def test_random_rows(number, monkeypatch):
    monkeypatch.setattr(calculator, "FEW_CALLS", 0)
    monkeypatch.setattr(repairs, "MANY_CHOICES", 0)
    rng = random.Random(number)
    for answers in ("certain", "certain", "possible") * 2:
        monkeypatch.setattr(calculator, "MOST_COPIED", rng.choice([10**9, -(10**9)]))
        of_r, of_s = (rng.choice(VALUES).format(name) for name in "rs")
        sql = QUERIES[number].format(column=rng.choice("kab"), of_r=of_r, of_s=of_s)
        groups = [key_group(rng, name, key) for name in TABLES for key in (1, 2, 3)]
        lines = [f"relation {name}(k: int, a: int, b: int). key {name}(k)." for name in TABLES]
        lines += (f"fact {t}{row}.".replace("None", "null") for own in groups for t, row in own)
        spec = "\n".join([*lines, f'query q = sql """{sql}""".'])
        truth = truth_of_sql(sql, TABLES, list(map(frozenset, product(*groups))))
        rows = cqalang.loads(spec).run(answers=answers)
        assert {tuple(map(plain_value, row)) for row in rows} == getattr(truth, answers), spec

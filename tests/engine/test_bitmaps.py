"""Finding repeated int keys by bitmaps, against counting them."""

import random
from collections import Counter

import duckdb
import pytest

import cqalang
from cqalang.engine import database
from cqalang.engine.bitmaps import repeated_keys


def random_keys(rng, most):
    """Some keys of one to three columns, each up to `most` times, anywhere in the range of int."""
    lows = [rng.choice((0, -7, 2**63 - 20, -(2**63))) for _ in range(rng.randint(1, 3))]
    sizes = [rng.randint(1, 20 if len(lows) == 1 else 8) for _ in lows]
    keys = {
        tuple(low + rng.randrange(n) for low, n in zip(lows, sizes, strict=True)) for _ in "x" * 99
    }
    return [key for key in sorted(keys) for _ in range(rng.choice((1, 1, 1, 2, most)))]


@pytest.mark.parametrize("most", [2, 3, 4, 5])
def test_every_repeated_key_is_found_once(most):
    con = duckdb.connect()
    for seed in range(15):
        keys = random_keys(random.Random(seed), most)
        columns = list(zip(*keys, strict=True))
        rows = ", ".join(f"({', '.join(map(repr, map(str, key)))})" for key in keys)
        nulls = f"({', '.join(['NULL'] * len(columns))})"
        cells = ", ".join(f"col{p}::BIGINT AS c{p}" for p in range(len(columns)))
        table = f"(SELECT {cells} FROM (VALUES {rows}, {nulls}, {nulls}))"
        ranges = [(p, min(column), max(column)) for p, column in enumerate(columns)]
        found = con.execute(repeated_keys(table, len(keys), ranges)).fetchall()
        repeated = {key for key, count in Counter(keys).items() if count > 1}
        assert len(found) == len(set(found))
        assert repeated <= set(found) <= (repeated if most == 2 else set(keys))


def test_sparse_keys_get_no_bitmap():
    assert repeated_keys("t", 1000, [(0, 0, 10**6)]) is None


def test_answers_over_a_large_source_with_a_composite_key(tmp_path, monkeypatch):
    rng = random.Random(0)
    rows = [(rng.randrange(-40, 40), rng.randrange(3), rng.randrange(90)) for _ in range(6000)]
    rows += [("", 0, 1), ("", 1, 1)]
    (tmp_path / "r.csv").write_text("a,v,b\n" + "".join(f"{a},{v},{b}\n" for a, v, b in rows))
    (tmp_path / "a.cqa").write_text(
        'relation r(a: int, v: int, b: int) from "r.csv". key r(b, a).\n'
        'query q = sql """SELECT * FROM r EXCEPT SELECT * FROM r WHERE v > 5""".'
    )
    used = []
    monkeypatch.setattr(
        database, "repeated_keys", lambda *args: used.append(repeated_keys(*args)) or used[-1]
    )
    sizes = Counter((a, b) for a, _, b in set(rows))
    alone = {(None if a == "" else a, v, b) for a, v, b in rows if a == "" or sizes[a, b] == 1}
    assert set(cqalang.load(tmp_path / "a.cqa").run().rows) == alone
    assert any(used)

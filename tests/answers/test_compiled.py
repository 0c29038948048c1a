"""What `compile` prints for expressions, views and preferences gives the right answers."""

import logging
import random
from decimal import Decimal

import duckdb
import pytest

import cqalang
from cqalang.engine import facts
from tests.answers.compare_compiled import agrees
from tests.answers.harness import both_ways, clingo_answers, compiled_rows, consequences

FAMILIES = ("expressions", "queries", "rules", "preferences")
SALES = """relation sale(id: int, city, amount: decimal). key sale(id).
    fact sale(1, "a", 2.5). fact sale(1, "a", 10). fact sale(2, "a", 2.5). fact sale(3, "a", 2.5).
    fact sale(3, "b", 2.5). fact sale(4, "c", null). fact sale(4, "c", -0.25).
    """
slow = pytest.mark.slow


def sql(text, spec=SALES):
    return f'{spec} query q = sql """{text}""".'


@pytest.mark.parametrize("family", FAMILIES)
@pytest.mark.parametrize("seeds", [range(1), pytest.param(range(100, 140), marks=slow)], ids=len)
def test_clingo_agrees_with_brute_force(family, seeds):
    assert sum(agrees(seed, family) for seed in seeds) >= 0.9 * len(seeds)


def test_equal_amounts_count_apart_and_null_is_the_least_value():
    assert both_ways(sql("SELECT city, sum(amount), count(amount) FROM sale GROUP BY city")) == {
        ("a", 5, 15, 2, 3),
        ("c", None, Decimal("-0.25"), 0, 1),
    }


@slow
@pytest.mark.parametrize("answers", ["certain", "possible"])
@pytest.mark.parametrize(
    "query",
    [
        "SELECT avg(amount), sum(DISTINCT amount), max(amount), min(city) FROM sale",
        "SELECT count(*) FROM sale GROUP BY city ORDER BY upper(city)",
        "SELECT id, sum(id), count(DISTINCT id), max(id) FROM sale GROUP BY id",
        "SELECT count(*), sum(amount) FROM sale WHERE id > 9",
        "SELECT sum(id), max(id) FROM sale WHERE city = 'b'",
        "SELECT city FROM sale GROUP BY city HAVING sum(amount) > 4.5 ORDER BY count(*)",
        "SELECT amount FROM sale ORDER BY amount DESC NULLS FIRST LIMIT 2 OFFSET 1",
        "SELECT city FROM sale ORDER BY city DESC LIMIT 9999999999 OFFSET 2",
        "SELECT id FROM sale WHERE amount >= (SELECT avg(amount) FROM sale)",
        "SELECT id FROM sale WHERE id * 1000000000 > 2500000000",
    ],
)
def test_queries(query, answers):
    assert both_ways(sql(query), answers=answers)


@slow
@pytest.mark.parametrize("answers", ["certain", "possible"])
@pytest.mark.parametrize(
    "query",
    [
        "SELECT city, sum(amount), count(amount), count(*), max(id) FROM sale GROUP BY city",
        "SELECT sum(DISTINCT amount), count(DISTINCT amount), sum(-id), sum(id / 4) FROM sale",
        "SELECT count(*) FROM sale GROUP BY city HAVING sum(amount) > 4.5 ORDER BY upper(city)",
        "SELECT upper(city), id, sum(id), count(DISTINCT id) FROM sale GROUP BY id, city",
        "SELECT count(*), sum(amount) FROM sale WHERE city = 'b'",
    ],
)
def test_sums_and_counts_as_costs(query, answers, monkeypatch):
    monkeypatch.setattr(facts, "FEW_VALUES", 0)
    assert "end(cost)" in cqalang.loads(sql(query)).compile(data=True)
    assert both_ways(sql(query), answers=answers)


@slow
def test_a_sum_of_many_amounts_in_doubt():
    rng = random.Random(0)
    rows = ((n // 2, rng.choice("ab"), rng.randrange(-9999, 99999) / 100) for n in range(400))
    spec = "relation sale(id: int, city, amount: decimal). key sale(id)."
    spec += "".join(f'fact sale({id}, "{city}", {amount}).\n' for id, city, amount in rows)
    assert both_ways(
        f'{spec} query q(C, Total: sum(A)) :- sale(_, C, A), C = "a".', answers="possible"
    )


def test_a_lookup_passes_over_the_rows_that_its_rule_excludes():
    spec = """source s(x, kind). relation r(x: int). fact s("1", "n"). fact s("total", "t").
        map r(cast(X as int) + 2147483647) :- s(X, K), lower(K) = "n". query q(X) :- r(X)."""
    assert both_ways(spec) == {(2**31,)}


def test_or_and_in_need_no_facts_but_the_rows():
    where = "a IN (1, 2) OR (a > 5 AND b NOT IN ('x', 'y')) OR b IS NULL"
    spec = cqalang.loads(sql(f"SELECT a FROM r WHERE {where}", "relation r(a: int, b)."))
    rows = 'r(1,"x"). r(3,"z"). r(4,null). r(6,"x"). r(7,"z"). r(null,"z").'
    assert clingo_answers(spec.compile() + rows, ["int"]) == {(1,), (4,), (7,)}


def test_without_data_it_names_the_facts_that_it_needs():
    program = cqalang.loads("relation r(x). query q(upper(X)) :- r(X).").compile()
    assert "it needs facts for value_upper/2" in program
    assert "% value_upper(X,Value) holds where Value is upper(X)." in program
    assert clingo_answers(program + 'r("a"). value_upper("a","A").', ["text"]) == {("A",)}


@slow
def test_a_sum_that_no_repair_changes_may_pass_32_bits():
    spec = """source s(k, x: int). relation r(k, x: int). key r(k). query q(K, X) :- r(K, X).
        fact s("a", 2000000000). fact s("a", 2000000001).
        map r = sql \"""SELECT k, sum(x) FROM s GROUP BY k ORDER BY k LIMIT 5\"""."""
    assert both_ways(spec) == {("a", 4000000001)}


@slow
@pytest.mark.parametrize(
    ("amounts", "query", "reason"),
    [
        ([2**30] * 2, "SELECT sum(x) FROM r", "more than its 32 bits"),
        ([2**24 + n for n in range(128)], "SELECT sum(x) FROM r", "more than its 32 bits"),
        ([1], "SELECT sum(x / 3) FROM r", "16 digits after the point"),
        ([2**n for n in range(18)], "SELECT 1 + sum(x) FROM r", "values of an aggregate"),
        ([1] * 1200, "SELECT 1 + count(*) FROM r WHERE x >= 0", "pairs of a row and a value"),
        ([1] * 1200, "SELECT k FROM r ORDER BY x LIMIT 1", "pairs of rows"),
        ([2**n for n in range(12)], "SELECT sum(x) - sum(2 * x) FROM r", "ground over .* rules"),
    ],
)
def test_what_is_beyond_clingo_is_refused(amounts, query, reason):
    facts = "".join(f"fact r({k}, {x}). fact r({k}, 0).\n" for k, x in enumerate(amounts))
    spec = cqalang.loads(sql(query, f"relation r(k: int, x: int). key r(k). {facts}"))
    with pytest.raises(cqalang.LimitError, match=f"`q` cannot be compiled.*{reason}"):
        spec.compile(data=True)


@slow
def test_a_subquery_with_several_rows_in_one_repair_spoils_the_result(caplog):
    query = "SELECT id FROM sale WHERE id = (SELECT id FROM sale WHERE city = 'a' AND id > 1)"
    with caplog.at_level(logging.WARNING):
        assert compiled_rows(sql(query)) is None
    assert "no answer set" in caplog.text
    spec, rows = cqalang.loads(sql(query)), 'sale(2,"a",1). sale(3,"b",1).'
    for answers, mark in (("certain", "valid"), ("possible", "invalid")):
        program = spec.compile(answers=answers)
        good, bad = (consequences(program + rows + x, answers) for x in ("", 'sale(3,"a",1).'))
        assert [mark in map(str, atoms) for atoms in (good, bad)] == [
            mark == "valid",
            mark == "invalid",
        ]


@slow
def test_the_names_that_ask_for_a_range_clash_with_no_table():
    spec = """relation low(k: int, x: int). relation q_n(x: int). relation asked(x: int).
        key low(k). fact low(1, 1). fact low(1, 2). fact q_n(1). fact q_n(2). fact asked(2).
        query q(N: count()) :- low(_, X), q_n(X), not asked(X). query high() :- low(1, _)."""
    assert both_ways(spec) == {(0, 1)}
    assert "high" in map(str, consequences(cqalang.loads(spec).compile(data=True)))


@pytest.mark.parametrize(
    ("key", "query"),
    [
        (True, "SELECT city, sum(amount), count(*) FROM sale GROUP BY city ORDER BY 2 DESC"),
        (False, "SELECT city, avg(amount), max(id) FROM sale GROUP BY city ORDER BY 3 DESC, 1"),
        pytest.param(True, "SELECT count(*) FROM sale GROUP BY city ORDER BY 1", marks=slow),
        pytest.param(True, "SELECT sum(amount) FROM sale WHERE id > 9", marks=slow),
        pytest.param(
            False,
            "SELECT id, amount FROM sale s WHERE amount >= ALL (SELECT amount FROM sale"
            " WHERE city = s.city) ORDER BY amount DESC, id LIMIT 2",
            marks=slow,
        ),
        pytest.param(False, "SELECT id FROM sale ORDER BY -amount, id LIMIT 6", marks=slow),
        pytest.param(
            True,
            "SELECT city FROM sale GROUP BY city ORDER BY sum(amount) DESC NULLS FIRST",
            marks=slow,
        ),
    ],
)
def test_the_sql_statement_gives_the_rows_of_run_in_their_order(key, query):
    spec = cqalang.loads(sql(query, SALES if key else SALES.replace("key sale(id).", "")))
    ran, found = spec.run(), duckdb.connect().execute(spec.compile(target="sql"))
    assert [name for name, *_ in found.description] == list(ran.columns)
    assert found.fetchall() == ran.rows

"""Queries with negation, aggregates and LIMIT: against the judge, and what a user sees of them."""

import random
from decimal import Decimal
from itertools import product
from statistics import fmean

import pytest

import cqalang
from cqalang.engine.lineage import answers, calculator, choices, outcomes, repairs, search, tables
from tests.answers.compare_queries import assert_agrees
from tests.judge.truth import plain_value, truth_of_sql


def seeds(few, many):
    slow = (pytest.param(range(n, n + 20), marks=pytest.mark.slow) for n in range(few, many, 20))
    return pytest.mark.parametrize("seeds", [range(few), *slow], ids=lambda seeds: seeds.start)


@seeds(6, 160)
def test_random_queries(seeds):
    for seed in seeds:
        assert_agrees(seed, family="queries")


@seeds(3, 100)
def test_random_queries_as_on_large_conflicts(seeds, monkeypatch):
    monkeypatch.setattr(choices, "MOST_REPAIRS", 1)
    monkeypatch.setattr(search, "FEW", 1)
    for seed in seeds:
        assert_agrees(1000 + seed, family="queries")


@seeds(3, 100)
def test_random_queries_as_over_many_conflicts(seeds, monkeypatch):
    monkeypatch.setattr(repairs, "MANY_CHOICES", 0)
    monkeypatch.setattr(calculator, "FEW_CALLS", 0)
    monkeypatch.setattr(calculator, "MOST_COPIED", -(10**9))
    for seed in seeds:
        monkeypatch.setattr(choices, "MOST_REPAIRS", (64, 64, 2)[seed % 3])
        assert_agrees(5000 + seed, family="queries")


@seeds(3, 60)
def test_a_tiny_budget_says_nothing_false(seeds):
    for seed in seeds:
        assert_agrees(2000 + seed, family=("queries", "preferences")[seed % 2], budget=1e-9)


SALES = """
relation sale(id: int, shop, amount: decimal). key sale(id).
relation shop(name, city). key shop(name).
fact sale(1, "a", 10). fact sale(1, "a", 30). fact sale(2, "b", 20). fact sale(3, "c", -5).
fact shop("a", "Rome"). fact shop("b", "Oslo"). fact shop("c", "Rome"). fact shop("c", "Oslo").
"""


def run(sql, spec=SALES, **options):
    return cqalang.loads(f'{spec}query q = sql """{sql}""".').run(**options)


def test_a_range_has_two_columns():
    found = run("SELECT avg(amount) AS mean, count(*) AS n FROM sale WHERE amount > 15")
    assert found.columns == ("mean_low", "mean_high", "n_low", "n_high")
    assert found.rows == [(20.0, 25.0, 1, 2)]


def test_the_range_of_an_average_against_every_repair():
    for seed in range(12):
        rng = random.Random(seed)
        groups = [rng.sample(range(-9, 30), rng.randint(2, 3)) for _ in range(6)] + [[seed]]
        facts = (f"fact r({k}, {v})." for k, group in enumerate(groups) for v in group)
        spec = f"relation r(k: int, v: int). key r(k). {' '.join(facts)}"
        means = [fmean(v for v in repair if v < 15) for repair in product(*groups)]
        assert run("SELECT avg(v) FROM r WHERE v < 15", spec).rows == [(min(means), max(means))]


@pytest.mark.parametrize(
    "share",
    ["round(100 * sum(v) / {0}, 1)", "{0} / sum(v)", "sum(v) * {0}", "{0} / ({0} + max(v))"],
)
def test_shares_of_a_total_against_every_repair(share):
    sql = f"SELECT g, {share.format('(SELECT sum(v) FROM r)')} FROM r GROUP BY g"
    for seed in range(3):
        rng = random.Random(seed)
        groups = [
            [(k, rng.choice([k // 2] * 3 + [0]), v) for v in rng.sample(range(-9, 90), 2)]
            for k in range(5)
        ] + [[(9, 9, 40 * seed)]]
        facts = " ".join(f"fact r{row}." for group in groups for row in group)
        spec = f"relation r(k: int, g: int, v: int). key r(k). {facts}"
        every = [{("r", row) for row in repair} for repair in product(*groups)]
        truth = truth_of_sql(sql, {"r": dict.fromkeys("kgv", "int")}, every)
        rows = run(sql, spec, answers="possible")
        assert {tuple(map(plain_value, row)) for row in rows} == truth.possible


@pytest.mark.parametrize(("test", "ids"), [("!= ALL", [3]), ("= SOME", [1, 2]), ("= ANY", [1, 2])])
def test_a_quantified_subquery_may_open_with_a_parenthesis(test, ids):
    rows = "(SELECT id FROM sale ORDER BY id LIMIT 1) UNION ALL SELECT 2"
    assert [row[0] for row in run(f"SELECT id FROM sale WHERE id {test} ({rows})")] == ids


def test_a_negative_value_through_a_rival_goes_to_the_search():
    sql = "SELECT city, sum(amount) FROM sale JOIN shop ON shop = name GROUP BY city"
    assert run(sql).rows == [("Oslo", 15, 20), ("Rome", 5, 30)]


@pytest.mark.parametrize(
    ("sql", "rows"),
    [
        ("SELECT shop FROM sale GROUP BY shop ORDER BY sum(amount) DESC", ["b", "a", "c"]),
        ("SELECT shop, max(amount) FROM sale GROUP BY shop ORDER BY 2", ["c", "a", "b"]),
        ("SELECT shop FROM sale ORDER BY amount DESC", ["a", "b", "c"]),
        ("SELECT shop FROM sale ORDER BY amount", ["c", "a", "b"]),
        ("SELECT shop FROM sale ORDER BY shop DESC", ["c", "b", "a"]),
        ("SELECT shop FROM sale ORDER BY amount LIMIT 2", ["c"]),
    ],
)
def test_rows_come_in_the_order_of_the_query(sql, rows):
    assert [row[0] for row in run(sql)] == rows


def test_an_inner_aggregate_that_withholds_rows_is_mentioned(caplog):
    sql = "SELECT * FROM (SELECT shop, sum(amount) FROM sale GROUP BY shop) AS t"
    assert run(sql).rows == [("b", 20), ("c", -5)]
    assert "inner aggregate" in caplog.text


def test_folded_rows_are_mentioned(caplog):
    spec = "relation r(a: int). fact r(1). fact r(1). fact r(2)."
    assert run("SELECT count(*) FROM r", spec).rows == [(2, 2)]
    assert "in `r` it folded 1 row" in caplog.text


def test_a_subquery_for_one_value_may_have_rivals_but_not_two_rows():
    assert run(
        "SELECT id FROM sale WHERE amount < (SELECT amount FROM sale WHERE id = 1)"
    ).rows == [(3,)]
    with pytest.raises(cqalang.Unanswerable, match="several rows"):
        run("SELECT id FROM sale WHERE amount = (SELECT amount FROM sale WHERE amount > 15)")


@seeds(4, 100)
def test_giving_up_says_nothing_false(seeds, monkeypatch):
    def give_up(*_):
        raise outcomes.TooManyValues

    monkeypatch.setattr(answers.Answers, "result", give_up)
    for seed in seeds:
        family = ("queries", "everything")[seed % 2]
        monkeypatch.setattr(choices, "MOST_REPAIRS", (64, 64, 1)[seed % 3])
        assert_agrees(3000 + seed, family=family, answers=["certain"], budget=60)


@seeds(3, 60)
def test_reading_only_the_key_groups_that_a_query_meets(seeds, monkeypatch):
    monkeypatch.setattr(choices, "FEW_ATOMS", -1000)
    for seed in seeds:
        assert_agrees(4000 + seed, family="queries")


def many_groups(count):
    rng = random.Random(1)
    facts = (f"fact r({k}, {rng.randrange(10**12)}.01)." for k in range(count) for _ in "ab")
    return "relation r(k: int, v: decimal). key r(k).\n" + "\n".join(facts)


def test_sums_stay_exact_beyond_the_solvers_weights():
    spec = many_groups(40)
    values = [Decimal(line.split(", ")[1][:-2]) for line in spec.split("\n")[1:]]
    pairs = list(zip(values[::2], values[1::2], strict=True))
    found = run("SELECT sum(v) FROM r HAVING count(*) > 1", spec)
    assert found.rows == [(sum(map(min, pairs)), sum(map(max, pairs)))]


def test_an_inner_sum_with_too_many_values_is_refused_only_if_all_are_asked_for(monkeypatch):
    monkeypatch.setattr(outcomes.values_of, "__defaults__", (100,))
    sql = "SELECT * FROM (SELECT sum(v) FROM r) AS t"
    assert run(sql, many_groups(30)).rows == []
    with pytest.raises(cqalang.LimitError, match="values"):
        run(sql, many_groups(30), answers="possible")


BY_TOTAL = """SELECT total, count(*) AS n FROM (SELECT sum(v) AS total FROM r GROUP BY k % 2) AS t
    GROUP BY total"""


def test_a_budget_gives_a_result_where_an_inner_sum_has_too_many_values(monkeypatch):
    monkeypatch.setattr(tables.Tables.expanded, "__defaults__", (100,))
    with pytest.raises(cqalang.LimitError, match="under a budget"):
        run(BY_TOTAL, many_groups(60))
    rows = run(BY_TOTAL, many_groups(60), budget=60).rows
    assert [row[1:] for row in rows] == [(None, 2**63 - 1, False, "undecided")] * 2
    with pytest.raises(cqalang.LimitError, match="values"):
        run(BY_TOTAL, many_groups(60), budget=60, answers="all")


def test_a_budget_ends_the_listing_of_values(monkeypatch):
    assert run(BY_TOTAL, many_groups(4), budget=60).rows == []
    monkeypatch.setattr(tables, "LEAST_SECONDS", 0)
    rows = run(BY_TOTAL, many_groups(4), budget=1e-9).rows
    assert [row[-1] for row in rows] == ["undecided"] * 2


def test_a_budget_ends_the_search_for_a_subquery_with_several_rows():
    """It has two rows only if some choices reach a given sum."""
    rare = "SELECT 1 FROM r HAVING sum(v) = 30000000000000.6 UNION ALL SELECT 2"
    rows = run(f"SELECT k, ({rare}) AS x FROM r WHERE k = 0", many_groups(60), budget=0.1).rows
    assert rows == [(0, 2, "undecided")]


def test_a_budget_ends_a_search_that_would_not_end(cli):
    """Whether some choices reach a given sum is the subset-sum problem."""
    query = 'query q = sql """SELECT count(*) FROM r HAVING sum(v) = 30000000000000.6""".'
    status, out, err = cli(
        *("run", "a.cqa", "--answers", "all", "--budget", "0.1", "--format", "csv"),
        spec=many_groups(60) + query,
    )
    assert (status, out.split()[0]) == (0, "count_low,count_high,exact,status")
    assert out.split()[1] == "60,60,true,undecided"
    assert "1 row undecided" in err


def test_a_budget_ends_a_hard_search_for_a_plain_query():
    """Each of 14 pigeons takes one of 13 holes, so two share one; no search proves that quickly."""
    facts = (f"fact sits({pigeon}, {hole})." for pigeon in range(14) for hole in range(13))
    spec = cqalang.loads(
        "relation sits(pigeon: int, hole: int). key sits(pigeon).\n"
        "query q() :- sits(P, H), sits(Q, H), P < Q.\n" + "\n".join(facts)
    )
    assert spec.run(budget=0.2).rows == [("undecided",)]


@pytest.mark.parametrize("budget", [0, -1, "3", float("inf")])
def test_a_budget_is_a_positive_number(budget):
    with pytest.raises(cqalang.UsageError, match="budget"):
        run("SELECT count(*) FROM sale", budget=budget)


def test_exists_of_a_query_that_opens_with_a_parenthesis():
    both = "(SELECT shop FROM sale ORDER BY id LIMIT 1) INTERSECT SELECT name"
    assert run(f"SELECT name FROM shop WHERE EXISTS ({both})").rows == [("a",)]


@pytest.mark.parametrize(
    ("rest", "advice"),
    [
        ('query q = sql """SELECT median(amount) FROM sale""".', "avg, count, max, min, sum"),
        ('source crm(id) from "crm.csv". prefer sale by crm.', "by source(crm, ...)"),
    ],
)
def test_advice_fits_what_was_meant(rest, advice):
    with pytest.raises(cqalang.SpecError) as raised:
        cqalang.loads(SALES + rest)
    assert advice in raised.value.diagnostics[0].help

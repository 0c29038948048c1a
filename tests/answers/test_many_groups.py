"""Queries over many small conflicts: right, and without work that grows faster than the data."""

import random
from itertools import groupby, product

import pytest

import cqalang
from cqalang.engine.database import DuckDB
from cqalang.engine.lineage.in_duckdb import InDuckDB
from tests.judge.truth import plain_value, truth_of_sql

TABLES = {"c": {"id": "int"}, "o": {"id": "int", "cid": "int", "amount": "int", "kind": "int"}}
CUSTOMERS = 40


def orders_of(customer):
    """Three orders, of which two have a rival."""
    rng = random.Random(customer)
    amounts = iter(rng.sample(range(-50, 500), 5))
    return [(3 * customer + n, customer, next(amounts), rng.randrange(2)) for n in (0, 0, 1, 1, 2)]


def run(sql):
    facts = (f"fact o{row}." for customer in range(CUSTOMERS) for row in orders_of(customer))
    spec = f"""
        relation c(id: int). relation o(id: int, cid: int, amount: int, kind: int). key o(id).
        {" ".join(f"fact c({customer})." for customer in range(CUSTOMERS))} {" ".join(facts)}
        query q = sql \"\"\"{sql}\"\"\".
    """
    return {tuple(map(plain_value, row)) for row in cqalang.loads(spec).run().rows}


def judged(sql):
    """For a query that answers each customer apart from the others."""

    def repairs(customer):
        groups = (list(rows) for _, rows in groupby(orders_of(customer), lambda row: row[0]))
        return [{("c", (customer,)), *(("o", row) for row in kept)} for kept in product(*groups)]

    found = (truth_of_sql(sql, TABLES, repairs(customer)) for customer in range(CUSTOMERS))
    return set().union(*(truth.certain for truth in found))


@pytest.mark.parametrize(
    "value", ["round(avg(amount), 1)", "CAST(sum(amount) AS TEXT)", "max(amount) % count(*)"]
)
def test_one_statement_computes_a_function_for_all_groups(value, monkeypatch):
    statements, compute = [], InDuckDB._compute
    monkeypatch.setattr(
        InDuckDB, "_compute", lambda self, rows: statements.append(rows) or compute(self, rows)
    )
    sql = f"SELECT cid, {value} FROM o GROUP BY cid"
    assert run(sql) == judged(sql)
    assert 1 <= len(statements) <= 2


def test_a_value_that_no_repair_has_cannot_make_a_function_fail():
    always = "(sum(amount) + 200) % 2 = (sum(amount) + 202) % 2"
    sql = f"""SELECT cid FROM o GROUP BY cid
        HAVING CAST(CASE WHEN {always} THEN '1' ELSE 'x' END AS INT) = 1"""
    assert run(sql) == {(customer,) for customer in range(CUSTOMERS)}


@pytest.mark.parametrize(
    "sql",
    [
        "SELECT c.id, o.id FROM c, o WHERE o.id = (SELECT min(id) FROM o x"
        " WHERE x.cid = c.id AND amount > 200)",
        "SELECT c.id, o.id FROM c LEFT JOIN o ON o.id = (SELECT id FROM o x"
        " WHERE x.cid = c.id ORDER BY amount LIMIT 1)",
        "SELECT id FROM c WHERE NOT EXISTS (SELECT 1 FROM (SELECT DISTINCT kind FROM o"
        " UNION VALUES (0), (1)) k WHERE NOT EXISTS"
        " (SELECT 1 FROM o WHERE cid = c.id AND kind = k.kind))",
    ],
    ids=["lookup", "latest", "division"],
)
def test_no_cross_product_is_stored(sql, monkeypatch):
    stored, create = [], DuckDB.create
    monkeypatch.setattr(
        DuckDB, "create", lambda *args, **how: stored.append(create(*args, **how)) or stored[-1]
    )
    assert run(sql) == judged(sql)
    assert max(table.rows or 0 for table in stored) < 25 * CUSTOMERS

"""The judge of preferences and of any query, against known answers."""

import random
from decimal import Decimal

import pytest

from . import conformance_cases, read_case, read_scenario, repairs
from .preferred import preferred_repairs
from .scenarios import FAMILIES, random_scenario
from .truth import truth_of_sql, truth_on


@pytest.mark.parametrize("step", [10, pytest.param(1, marks=pytest.mark.slow)])
def test_agrees_with_the_conformance_cases_for_preferences(step):
    for entry in conformance_cases("prefer")[::step]:
        scenario = read_scenario(entry["spec"])
        found = preferred_repairs(scenario)
        assert len(found) == entry["repairs"], entry["name"]
        expected = tuple(set(map(tuple, entry[kind])) for kind in ("certain", "possible"))
        assert truth_on(scenario, found)[:2] == expected, entry["name"]


STOCK = """relation dealer(c1, c2). relation stock(c1, c2, c3: int).
key dealer(c1). key stock(c1, c2).
fact dealer("Smith", "Boston"). fact dealer("Smith", "NY"). fact dealer("James", "Boston").
fact stock("X", "Boston", 35). fact stock("X", "Boston", 40). fact stock("Y", "Boston", 35).
fact stock("Y", "NY", 95). fact stock("Y", "NY", 96)."""
TABLES = {
    "dealer": {"name": "text", "town": "text"},
    "stock": {"product": "text", "town": "text", "n": "int"},
}


@pytest.mark.parametrize(
    ("sql", "certain", "only_possible"),
    [
        (
            "SELECT name, sum(n) FROM dealer JOIN stock USING (town) GROUP BY name",
            {("Smith", 70, 96), ("James", 70, 75)},
            set(),
        ),
        ("SELECT count(*) FROM dealer GROUP BY town", {(1, 2)}, {(1, 1)}),
        ("SELECT sum(n) FROM stock WHERE n = 40", {(None, 40)}, set()),
        ("SELECT 1 / (max(n) - 95) FROM stock", {(None, 1)}, set()),
        ("SELECT avg(n) FROM stock WHERE n < 50", {(35, Decimal("37.5"))}, set()),
        ("SELECT (SELECT max(n) FROM stock)", set(), {(95,), (96,)}),
        ("SELECT product FROM stock ORDER BY n LIMIT 1", set(), {("X",), ("Y",)}),
        ("SELECT name FROM dealer ORDER BY town LIMIT 1", {("James",)}, set()),
        ("SELECT town FROM stock ORDER BY nullif(town, 'NY') DESC LIMIT 1", {("Boston",)}, set()),
        ("SELECT max(n) FROM stock GROUP BY product ORDER BY 0 + 0 LIMIT 1", {(35, 40)}, set()),
        (
            "SELECT town, count(*) FROM dealer WHERE name = 'Smith' GROUP BY name",
            set(),
            {("Boston", 1, 1), ("NY", 1, 1)},
        ),
        ("SELECT town FROM stock EXCEPT SELECT town FROM dealer", set(), {("NY",)}),
    ],
)
def test_any_query(sql, certain, only_possible):
    truth = truth_of_sql(sql, TABLES, repairs(read_case(STOCK.replace(". ", ".\n"))))
    assert (truth.certain, truth.possible - truth.certain) == (certain, only_possible)


@pytest.mark.slow
@pytest.mark.parametrize("family", FAMILIES)
def test_random_scenarios_are_telling_and_repeatable(family):
    found = [random_scenario(random.Random(seed), family) for seed in range(30)]
    assert sum(bool(truth.certain) for _, truth in found) >= 10
    assert sum(truth.certain != truth.possible for _, truth in found) >= 5
    assert random_scenario(random.Random(0), family) == found[0]


def test_a_union_with_a_sum_loses_no_digit():
    truth = truth_of_sql("SELECT sum(1.5) UNION SELECT 1.25", {}, [frozenset()])
    assert truth.certain == {(Decimal("1.5"),), (Decimal("1.25"),)}

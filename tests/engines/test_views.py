"""Aggregates, negation, LIMIT, budgets and preferences agree with brute force on every engine."""

import pytest

from tests.answers import shop
from tests.answers.compare_queries import assert_agrees

FAMILIES = ("queries", "rules", "expressions", "preferences")


@pytest.mark.postgres
@pytest.mark.parametrize("seed", range(8))
@pytest.mark.parametrize("family", FAMILIES)
def test_on_postgres(postgres, family, seed):
    budget = {"budget": 30} if seed % 4 == 3 else {}
    assert_agrees(seed, family=family, engine=postgres.engine, **budget)


@pytest.mark.spark
@pytest.mark.parametrize(
    ("features", "options"), [(["group", "arithmetic"], {"budget": 60}), (["limit"], {})]
)
def test_on_spark(spark, features, options):
    arguments = {"family": "queries", "schemas": ["keys"], "answers": ["certain"]}
    assert_agrees(1, features=features, engine=spark.engine, **arguments, **options)


@pytest.mark.postgres
def test_except_all_is_counted_on_postgres(postgres):
    shop.check(shop.queries()[0], 0, engine=postgres.engine)

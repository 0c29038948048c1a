"""Queries as people write them agree with the judge: in `run`, under a budget and in clingo."""

import pytest

from tests.answers.shop import check, queries


@pytest.mark.slow
@pytest.mark.parametrize(("seed", "query"), list(enumerate(queries())), ids=lambda x: str(x)[:30])
def test_query(seed, query):
    check(query, seed, compiles=True)

"""Preferences mean the same on every engine."""

import pytest

from tests.engines.test_meaning import answers, ways
from tests.preferences.dense import SHAPES
from tests.preferences.test_against_judge import assert_dense_agrees
from tests.preferences.test_preferences import MERGED, MERGING


@ways
def test_sources_votes_and_columns(server, way):
    assert answers(server, way, MERGING) == MERGED


@pytest.mark.spark
def test_several_fds(spark):
    text = """
        relation c(id: int, zip: int, city, phone: int, age: int).
        fd c(zip -> city). fd c(phone -> id). prefer c by age.
        fact c(1, 1, "a", 1, 0). fact c(2, 1, "b", 2, 1).
        % Two that tie.
        fact c(3, 2, "a", 3, 1). fact c(4, 2, "b", 4, 1).
        % Row 5 ties with row 6, which loses to whichever of the rows 7 and 8 is kept.
        fact c(5, 3, "a", 5, 1). fact c(6, 3, "b", 6, 1).
        fact c(7, 4, "a", 6, 0). fact c(8, 5, "a", 6, 0).
        query q(I) :- c(id: I).
    """
    assert answers(spark, "run", text) == {(1,), (5,)}


@pytest.mark.postgres
@pytest.mark.parametrize("shape", SHAPES)
def test_every_encoding(postgres, shape):
    assert_dense_agrees(0, shape, engine=postgres.engine)

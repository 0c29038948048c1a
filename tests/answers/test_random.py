import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from tests.answers.compare import FAMILIES, compare, random_case


@pytest.mark.parametrize("family", FAMILIES)
@settings(
    max_examples=12,
    derandomize=True,
    deadline=None,
    database=None,
    suppress_health_check=list(HealthCheck),
)
@given(rng=st.randoms(use_true_random=True))
def test_every_encoding_agrees_with_brute_force(family, rng):
    tally = compare(random_case(rng, family), rng, engine_share=0.08)
    assert tally["cm-complete", "certain", "equal"] == 1

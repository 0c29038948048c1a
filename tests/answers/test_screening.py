"""Screening by rivals, and possible answers in SQL alone, against the judge.

The usual random cases are too sparse for these: here rows crowd into few groups.
"""

import random
from collections import Counter

import pytest

from cqalang.planning.plan import Method
from tests import judge
from tests.answers.harness import Subject
from tests.judge.preferred import preferred_repairs
from tests.judge.truth import truth_on

TABLES = "relation c(c1: int, c2: int, c3: int, c4: int).\nrelation o(c1: int, c2: int, c3: int).\n"
ON_C = [
    "key c(c1).",
    "key c(c2).",
    "fd c(c2 -> c3).",
    "fd c(c3 -> c4).",
    "fd c(c2 -> c4).",
    "deny c(_, B, D, E), c(_, B, D2, E2), D > D2, E < E2.",
    "deny c(_, _, D, E), c(_, _, D2, E2), D >= D2, E > E2, D2 > 1.",
    "deny c(A, _, 1, _), c(_, A, _, 2).",
]
ON_O = [
    "key o(c1).",
    "inclusion o(c2) -> c(c1).",
    "inclusion o(c2) -> c(c1).",
    "fd o(c2 -> c3).",
    "deny o(_, _, 3).",
    "deny o(K, _, _), c(_, K, _, 1).",
]
PREFERENCES = [
    "prefer c by c4 desc.",
    "prefer c by c3, c1.",
    "prefer c by c1 desc.\nprefer o by c3.",
    "prefer c by c2.\nprefer o over c.",
    "prefer c by c4.\nprefer c over o.",
]
QUERIES = [
    "q(A) :- c(A, _, _, _)",
    "q(B) :- c(_, B, _, _)",
    "q(B, E) :- c(_, B, _, E)",
    "q() :- c(_, _, D, _), D > 1",
    "q(A, D) :- c(A, _, D, _)",
    "q(K, B) :- o(K, A, _), c(A, B, _, _)",
    "q(N) :- o(_, A, N), c(A, _, _, _)",
    "q(A) :- o(_, A, _)",
    "q(A) :- c(A, B, _, _), c(_, _, B, _)",
    "q(K) :- o(K, _, N), c(_, _, N, 1)",
]


def case(rng, most_rows=6):
    def facts(name, count, width):
        values = ["1", "2", "1", "2", "3", "1", "2", "3", "null"]
        return [f"fact {name}({', '.join(rng.choices(values, k=width))})." for _ in range(count)]

    lines = [*rng.sample(ON_C, rng.randint(1, 3)), *(rng.sample(ON_O, rng.randint(0, 3)))]
    lines += [
        *facts("c", rng.randint(3, most_rows), 4),
        *facts("o", 3, 3),
        f"query {rng.choice(QUERIES)}.",
    ]
    return TABLES + "\n".join(dict.fromkeys(lines))


def check(seed, through_engine):
    text = case(random.Random(seed))
    subject, read, methods = Subject(text), judge.read_case(text), []
    for answers, wanted in (
        ("certain", judge.bounds(read, "cm-complete")[0]),
        ("possible", judge.possible(read)),
    ):
        asked = subject.request("cm-complete", "optimized", answers)
        methods.append(asked.planner.plan(subject.query, possible=asked.possible).method)
        assert subject.clingo("cm-complete", "optimized", answers) == wanted, (answers, text)
        if through_engine:
            with subject.session() as session:
                found = subject.run(session, "cm-complete", "optimized", answers)
            assert found == wanted, (answers, text)
    return methods


@pytest.mark.parametrize(
    "seeds", [range(20), pytest.param(range(20, 600), marks=pytest.mark.slow)], ids=["few", "many"]
)
def test_the_short_cuts_agree_with_the_judge(seeds):
    methods = Counter(method for seed in seeds for method in check(seed, seed % 5 == 0))
    assert methods[Method.SCREENING] > len(seeds) / 2
    assert methods[Method.MATCHES] > len(seeds) / 4


def check_preferred(seed, through_engine):
    rng = random.Random(seed)
    text = f"{case(rng, most_rows=8)}\n{rng.choice(PREFERENCES)}"
    subject, scenario = Subject(text), judge.read_scenario(text)
    wanted = truth_on(scenario, preferred_repairs(scenario)).certain
    assert subject.clingo("cm-complete", "optimized") == wanted, text
    if through_engine:
        with subject.session() as session:
            assert subject.run(session, "cm-complete", "optimized", "certain") == wanted, text
    plan = subject.request("cm-complete", "optimized", "certain").planner.plan(subject.query)
    return plan.method is Method.SCREENING and bool(plan.preferences)


@pytest.mark.parametrize(
    "seeds", [range(8), pytest.param(range(8, 120), marks=pytest.mark.slow)], ids=["few", "many"]
)
def test_screening_under_preferences_agrees_with_the_judge(seeds):
    assert sum(check_preferred(seed, seed % 8 == 0) for seed in seeds) > len(seeds) / 3


@pytest.mark.parametrize(
    "second", ["fd c(c3 -> c1).", "deny c(A, _, D, _), c(B, _, D, _), A < B."], ids=["fd", "deny"]
)
def test_a_rival_does_not_count_if_it_loses_another_conflict(second):
    # Row 1 ties with row 2, which loses to whichever of the rows 3 and 4 is kept.
    rows = "fact c(1, 1, 1, 5). fact c(2, 1, 2, 5). fact c(3, 2, 2, 0). fact c(4, 3, 2, 0)."
    text = f"{TABLES}key c(c2). {second} prefer c by c4. {rows} query q(A) :- c(A, _, _, _)."
    assert Subject(text).clingo("cm-complete", "optimized") == {(1,)}

"""The judge against known answers, and against a still simpler way of judging."""

import random
from itertools import chain, combinations, product

import pytest

from . import (
    FAMILIES,
    SEMANTICS,
    bounds,
    certain,
    conformance_cases,
    generate,
    possible,
    random_case,
    read_case,
    repairs,
)
from .constraints import Constraints
from .evaluate import Body, answers, database


def test_agrees_with_the_conformance_cases():
    verdicts = []
    for entry in conformance_cases():
        case = read_case(entry["spec"])
        assert len(repairs(case)) == entry["repairs"], entry["name"]
        assert possible(case) == set(map(tuple, entry["possible"])), entry["name"]
        assert case.cyclic() == entry["schema"]["cyclic"], entry["name"]
        for semantics, rows in entry["certain"].items():
            surely, perhaps = bounds(case, semantics)
            expected = set(map(tuple, rows))
            assert surely <= expected, (entry["name"], semantics)
            assert perhaps is None or expected <= perhaps, (entry["name"], semantics)
            verdicts.append(surely == perhaps)
    assert sum(verdicts) > 0.99 * len(verdicts)


ORPHAN = 'relation r(c1). relation s(c1, c2). inclusion r(c1) -> s(c1). fact r("a"). '
NUMBERS = "relation r(c1: int). relation s(c1: int, c2: int). inclusion r(c1) -> s(c1). fact r(1). "
CHAIN = (
    ORPHAN + "relation t(c1, c2). relation u(c1). "
    "inclusion s(c2) -> t(c1). inclusion t(c2) -> u(c1). "
)
YES, NO = {()}, set()


def read(text):
    return read_case(text.replace(". ", ".\n"))


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        (ORPHAN + "query q(X) :- s(X, _).", {("a",)}),
        (ORPHAN + "query q(Y) :- s(_, Y).", NO),
        (ORPHAN + "query q() :- s(_, Y), Y is not null.", YES),
        # An inserted row may repeat a value, or fall on either side of one.
        (ORPHAN + "query q() :- s(X, Y), X != Y.", NO),
        (ORPHAN + "query q() :- s(X, Y), X <= Y.", NO),
        (ORPHAN + "query q() :- s(X, Y), X <= Y. query q() :- s(X, Y), X > Y.", YES),
        (ORPHAN + 'query q() :- s(_, Y), Y <= "a". query q() :- s(_, Y), Y >= "b".', NO),
        (NUMBERS + "query q() :- s(_, Y), Y <= 1. query q() :- s(_, Y), Y >= 2.", YES),
        (NUMBERS + "deny s(_, Y), Y <= 1. deny s(_, Y), Y >= 3. query q(Y) :- s(_, Y).", {(2,)}),
        # It may lead to a row whose NULL asks for nothing.
        (CHAIN + "query q() :- u(_).", YES),
        (CHAIN + 'fact t("k", null). query q() :- u(_).', NO),
    ],
)
def test_loosely_sound_insertions(text, expected):
    assert certain(read(text), "loosely-sound") == expected


def test_an_insertion_can_push_out_a_row():
    case = read(
        "relation r(c1, c2). relation s(c1). key r(c1). inclusion s(c1) -> r(c2). "
        'fact r("k", "b"). fact s("a"). query q(X) :- r(X, "b").'
    )
    assert [certain(case, semantics) for semantics in SEMANTICS] == [{("k",)}, {("k",)}, NO]


def test_no_verdict_when_only_an_infinite_repair_keeps_all_rows():
    case = read(
        "relation r(c1, c2). key r(c1). inclusion r(c1) -> r(c2). "
        'fact r("a", "c"). fact r("b", "c"). query q(X) :- r(X, "c").'
    )
    assert certain(case, "loosely-sound") is None


def test_no_verdict_when_out_of_steps():
    assert certain(read(ORPHAN + "query q(X) :- s(X, _)."), "loosely-sound", steps=1) is None


def by_listing_every_database(case, universe):
    constraints, facts = Constraints(case), frozenset(case.facts)

    def consistent(chosen):
        rows = database(case, chosen)
        return all(
            constraints.allows(rows, *fact) and all(d.met(rows) for d in constraints.demands(*fact))
            for fact in chosen
        )

    subsets = chain.from_iterable(combinations(universe, n) for n in range(len(universe) + 1))
    worlds = [frozenset(chosen) for chosen in subsets if consistent(chosen)]
    distances = {
        "cm-complete": {world: facts - world for world in worlds if world <= facts},
        "loosely-sound": {world: facts - world for world in worlds},
        "loosely-exact": {world: facts ^ world for world in worlds},
    }
    query = [Body(rule) for rule in case.query]
    for semantics, distance in distances.items():
        others = set(distance.values())
        nearest = [w for w in distance if not any(other < distance[w] for other in others)]
        yield semantics, set.intersection(*(answers(query, database(case, w)) for w in nearest))


@pytest.mark.parametrize("family", ["inclusions", "fk", "sfsk", "nkc", "general"])
def test_agrees_with_listing_every_database_of_booleans(family, monkeypatch):
    monkeypatch.setattr(generate, "_TYPE_MIXES", [["bool"]])
    rng, compared = random.Random(family), 0
    while compared < 25:
        case = random_case(rng, family)
        universe = set(case.facts) | {
            (name, row)
            for name, types in case.relations.items()
            for row in product((False, True), repeat=len(types))
        }
        if len(universe) <= 10:
            compared += 1
            for semantics, expected in by_listing_every_database(case, list(universe)):
                assert certain(case, semantics) == expected, (semantics, case.text())


@pytest.mark.parametrize("family", FAMILIES)
def test_random_cases_are_telling_and_mostly_decided(family):
    cases = [random_case(random.Random(seed), family) for seed in range(30)]
    assert all(read_case(case.text()) == case for case in cases)
    assert sum(bool(certain(case)) for case in cases) >= 10
    if family not in ("inclusions", "fk-clean-keys"):  # these have one CM-complete repair
        assert sum(certain(case) != possible(case) for case in cases) >= 10
    for semantics in SEMANTICS:
        assert sum(certain(case, semantics) is not None for case in cases) >= 20

"""The search over lineage, against trying every combination of choices."""

import random
from decimal import Decimal
from itertools import product

import pytest

from cqalang.engine.lineage import branching, search, translation
from cqalang.engine.lineage.answers import exact_arithmetic
from cqalang.engine.lineage.calculator import Calculator
from cqalang.engine.lineage.cells import Entry, aggregated, cell_of
from cqalang.engine.lineage.choices import Part
from cqalang.engine.lineage.formulas import YES, Choice, all_of, among, any_of, negated
from cqalang.engine.lineage.outcomes import values_of
from cqalang.engine.lineage.places import Ranking
from cqalang.engine.monitor import Monitor
from cqalang.engine.search import Ground
from cqalang.logic.calls import Typed, apply
from cqalang.logic.program import SortKey, Top
from cqalang.logic.terms import Var
from cqalang.logic.types import Type, exact

MEANINGS = {
    "+": lambda a, b: a + b,
    "-": lambda a, b: a - b,
    "*": lambda a, b: a * b,
    "/": lambda a, b: float(a) / float(b) if b else None,
    "<": lambda a, b: a < b,
    "<=": lambda a, b: a <= b,
    "=": lambda a, b: a == b,
    "!=": lambda a, b: a != b,
}


class World:
    """Random formulas, each with its plain value under every combination of choices."""

    def __init__(self, rng):
        self.rng = rng
        self.choices = [Choice(rng.choice([2, 2, 3])) for _ in range(rng.randint(3, 6))]
        self.worlds = list(product(*(range(choice.size) for choice in self.choices)))
        if rng.random() < 0.4:
            # Three more choices, of which one or two hold.
            program = Ground(3, rules=[([], [1, 2, 3]), ([], [-1, -2, -3])], free=[1, 2, 3])
            part = Part(program, Monitor())
            part.choices = {Choice(2, part): atom for atom in (1, 2, 3)}
            self.choices += part.choices
            own = [held for held in product((0, 1), repeat=3) if 0 < sum(held) < 3]
            self.worlds = [a + b for a, b in product(self.worlds, own)]
        self.weights = rng.choice([[1, 2, 3], [-2, -1, 0, 1, 3], [Decimal("0.5"), 10**9 + 1, -7]])

    def truth(self, depth):
        rng, kind = self.rng, self.rng.random()
        if kind < 0.1:
            return YES, [True] * len(self.worlds)
        if depth <= 0 or kind < 0.5:
            index = rng.randrange(len(self.choices))
            option = rng.randrange(self.choices[index].size)
            return among(self.choices[index], [option]), [w[index] == option for w in self.worlds]
        if kind < 0.7:
            (a, left), (b, right) = self.truth(depth - 1), self.truth(depth - 1)
            if rng.random() < 0.5:
                return all_of([a, b]), [x and y for x, y in zip(left, right, strict=True)]
            return any_of([a, negated(b)]), [x or not y for x, y in zip(left, right, strict=True)]
        if kind < 0.8:
            return self.makes_cut(depth - 1)
        cell, values, _ = self.call(rng.choice(["<", "<=", "=", "!="]), depth)
        return cell.is_true, [value is True for value in values]

    def call(self, name, depth):
        sides = [self.number(depth - 1, ratio=name in ("<", "<=")) for _ in range(2)]
        found = apply(name, [Typed(Var(str(i)), side[2]) for i, side in enumerate(sides)])
        bound = {Var(str(i)): side[0] for i, side in enumerate(sides)}
        (cell,) = Calculator(None, lambda: None).cells(found.term, [bound])
        pairs = zip(sides[0][1], sides[1][1], strict=True)
        values = [None if None in pair else MEANINGS[name](*map(exact, pair)) for pair in pairs]
        return cell, values, found.type

    def number(self, depth, ratio=False):
        rng, kind = self.rng, self.rng.random()
        if depth < 0 or kind < 0.2:
            value = rng.choice([*self.weights, 2, None] if depth < 0 else self.weights)
            return cell_of(value), [value] * len(self.worlds), Type.DECIMAL
        if kind < 0.45:
            return self.call(rng.choice("+-*//" if ratio else "+-*"), depth + (kind < 0.3))
        function = rng.choice(["sum", "sum", "min", "max"])
        members = [
            (self.truth(depth - 1), self.number(depth - 2)) for _ in range(rng.randint(1, 6))
        ]
        values = []
        for index in range(len(self.worlds)):
            there = [n[1][index] for t, n in members if t[1][index] and n[1][index] is not None]
            values.append({"sum": sum, "min": min, "max": max}[function](there) if there else None)
        cell = aggregated(function, [(t[0], n[0]) for t, n in members], Type.DECIMAL)
        return cell, values, Type.DECIMAL

    def makes_cut(self, depth):
        rng = self.rng
        rows = [(self.truth(0), self.number(depth)) for _ in range(4)]
        key, limit, offset = (
            SortKey(0, rng.random() < 0.5, rng.random() < 0.5),
            rng.randint(1, 2),
            rng.randint(0, 1),
        )
        ranking = Ranking(
            Top(None, None, (key,), limit, offset), [Entry(t[0], [n[0]]) for t, n in rows]
        )
        values = []
        for world in range(len(self.worlds)):
            there = {i: n[1][world] for i, (t, n) in enumerate(rows) if t[1][world]}
            nulls = [i for i in there if there[i] is None]
            others = sorted(
                set(there) - set(nulls), key=lambda i: (there[i] * (-1) ** key.descending, i)
            )
            values.append(
                0 in (nulls + others if key.nulls_first else others + nulls)[offset:][:limit]
            )
        return dict(ranking.kept()).get(0, negated(YES)), values

    def index(self, made):
        repair = branching.in_repair(made)
        return self.worlds.index(tuple(map(repair.option, self.choices)))


def check(seed, monkeypatch):
    rng = random.Random(seed)
    monkeypatch.setattr(search, "FEW", rng.choice([1, 2, 4]))
    monkeypatch.setattr(search, "DEEP", rng.choice([0, 8]))
    monkeypatch.setattr(translation, "MOST_WEIGHT", rng.choice([2**30, 500]))
    world, solver = World(rng), search.Search(lambda: None)
    where, holds = world.truth(2)
    for formula, wanted in ((where, True), (negated(where), False)):
        made = solver.satisfy(formula)
        assert (made is not None) == (wanted in holds)
        assert made is None or holds[world.index(made)] is wanted
    cell, values, _ = world.number(rng.randint(0, 2), ratio=True)
    reached = [v for v, held in zip(values, holds, strict=True) if held and v is not None]
    for greatest, pick in ((False, min), (True, max)):
        found = solver.extreme(cell.value, greatest, all_of([where, cell.present]))
        assert (found is not None) == bool(reached)
        if found:
            assert float(found.value) == pytest.approx(float(pick(reached)), rel=1e-14)
            assert holds[world.index(found.made)]
            assert exact(values[world.index(found.made)]) == found.value
            assert cell.value.low is None or cell.value.low <= found.value
            assert cell.value.high is None or cell.value.high >= found.value
    if len(cell.value.choices) <= 5:
        assert set(map(exact, reached)) <= values_of(cell.value, lambda: None)


@pytest.mark.parametrize(
    "seeds", [range(60), pytest.param(range(60, 2500), marks=pytest.mark.slow)], ids=["few", "many"]
)
def test_the_search_agrees_with_every_combination(seeds, monkeypatch):
    with exact_arithmetic():
        for seed in seeds:
            try:
                check(seed, monkeypatch)
            except Exception as error:
                error.add_note(f"seed {seed}")
                raise

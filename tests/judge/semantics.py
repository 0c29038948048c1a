"""The three semantics of Manna, Ricca and Terracina, by their definitions.

A repair is a consistent database that, compared with the facts,

- cm-complete: only lacks rows, and as few as can be;
- loosely-sound: lacks as few rows as can be, whatever it adds;
- loosely-exact: differs in as few rows as can be,

where "few" is by set inclusion. The loose semantics have infinitely many repairs, so the judge
closes in from two sides. A finite repair that lacks an answer refutes it. An answer is proven
when it holds wherever the search ended, because queries are monotone. A verdict is given only
when the two sides meet, and it then holds whether or not infinite repairs count.
"""

from contextlib import suppress

from .constraints import Constraints, within
from .evaluate import Body, answers, database
from .search import OutOfSteps, Search

SEMANTICS = ("cm-complete", "loosely-sound", "loosely-exact")
STEPS = 12_000

# How far from the facts new values are tried, attempt by attempt, when inclusions are cyclic.
_CYCLIC_REACHES = (1, 0, 2, 4)


def repairs(case):
    """The CM-complete repairs, each a set of (relation, row)."""
    constraints = Constraints(case)
    return [frozenset(constraints.chosen(s)) for s in constraints.maximal_consistent_subsets()]


def possible(case):
    """The answers that hold in some CM-complete repair."""
    return set.union(*_answers_by_repair(case))


def certain(case, semantics="cm-complete", steps=STEPS):
    """The answers that hold in every repair, or None if the judge cannot tell."""
    surely, perhaps = bounds(case, semantics, steps)
    return surely if surely == perhaps else None


def bounds(case, semantics="cm-complete", steps=STEPS):
    """A subset and a superset of the certain answers. The superset is None if none is known."""
    if semantics not in SEMANTICS:
        raise ValueError(f"unknown semantics {semantics!r}")
    if semantics == "cm-complete":
        found = set.intersection(*_answers_by_repair(case))
        return found, set(found)
    trial = _LooselySound(case) if semantics == "loosely-sound" else _LooselyExact(case)
    reaches = _CYCLIC_REACHES if case.cyclic() else [len(case.relations)]
    surely = set()
    for reach in reaches:
        trial.search.steps = steps // len(reaches)
        with suppress(OutOfSteps):
            surely |= trial.attempt(reach)
        if trial.perhaps is not None and trial.perhaps <= surely:
            break
    return surely, trial.perhaps


def _answers_by_repair(case):
    query = [Body(rule) for rule in case.query]
    return [answers(query, database(case, repair)) for repair in repairs(case)]


class _Trial:
    def __init__(self, case):
        self.constraints = Constraints(case)
        self.search = Search(self.constraints)
        self.query = [Body(rule) for rule in case.query]
        self.subsets = self.constraints.allowed_subsets()
        self.perhaps = None  # the answers of all repairs found so far

    def kept_subsets(self, reach):
        """The subsets of the facts that a repair may keep, each with False if it is in doubt."""
        raise NotImplementedError

    def beaten(self, kept, state):
        """Whether it is sure that neither the state nor anything that extends it is a repair."""
        return False

    def attempt(self, reach):
        """Narrow `perhaps`, and return the answers that this attempt proves."""
        limits = []
        for subset, sure in self.kept_subsets(reach):
            kept = self.constraints.chosen(subset)
            start = self.search.start(kept)
            if not sure:
                limits.append(self._foreseen(start))
                continue
            gaps = {}
            for repair in self.search.completions(
                start,
                reach=reach,
                skip=lambda state, kept=kept: self._useless(state) or self.beaten(kept, state),
                gap=lambda state, gaps=gaps: gaps.update({id(state): state}),
            ):
                self.refute_with(repair.rows)
            limits += map(self._foreseen, gaps.values())
            if self.perhaps == set():
                break
        if self.perhaps is not None:
            limits.append(self.perhaps)
        return set(filter(self.search.values.may_be_certain, set.intersection(*limits)))

    def refute_with(self, rows):
        found = set(filter(self.search.values.may_be_certain, answers(self.query, rows)))
        self.perhaps = found if self.perhaps is None else self.perhaps & found

    def _foreseen(self, state):
        """Answers that hold in every repair that extends the state."""
        self.search.spend(2 + len(state.unmet))
        return answers(self.query, self.constraints.outlook(state.rows, state.unmet))

    def _useless(self, state):
        if self.perhaps is None:
            return False
        if self.perhaps <= answers(self.query, state.rows):
            return True
        return bool(state.unmet) and self.perhaps <= self._foreseen(state)


class _LooselySound(_Trial):
    def __init__(self, case):
        super().__init__(case)
        self.verdicts = {}

    def kept_subsets(self, reach):
        """The maximal subsets that some consistent database contains."""
        maximal, doubtful, impossible = [], [], []
        for subset in self.subsets:
            if within(subset, maximal) or any(subset & core == core for core in impossible):
                continue
            verdict = self._extensible(subset, reach)
            if verdict:
                maximal.append(subset)
                yield subset, not within(subset, doubtful)
            elif verdict is None:
                doubtful.append(subset)
                yield subset, False
            else:
                impossible.append(self._core(subset, reach))

    def _extensible(self, subset, reach):
        if subset not in self.verdicts:
            gaps = []
            start = self.search.start(self.constraints.chosen(subset))
            spare = self.constraints.chosen(~subset)
            found = any(self.search.completions(start, spare, reach, gap=gaps.append))
            if gaps and not found:
                return None
            self.verdicts[subset] = found
        return self.verdicts[subset]

    def _core(self, subset, reach):
        """A small part of the subset that no consistent database contains either."""
        for i in range(subset.bit_length()):
            if subset >> i & 1 and self._extensible(subset ^ 1 << i, reach) is False:
                subset ^= 1 << i
        return subset


class _LooselyExact(_Trial):
    def __init__(self, case):
        super().__init__(case)
        # The repairs that insert nothing. Each beats whatever keeps only a part of it.
        plain = self.constraints.maximal_consistent_subsets()
        for subset in plain:
            self.refute_with(database(case, self.constraints.chosen(subset)))
        self.subsets = [subset for subset in self.subsets if not within(subset, plain)]

    def kept_subsets(self, reach):
        return ((subset, True) for subset in self.subsets)

    def beaten(self, kept, state):
        """Whether a consistent database lies between the facts and the state."""
        deleted = [fact for fact in self.constraints.facts if fact not in kept]
        spare = [*deleted, *state.added]
        start = self.search.start(kept)
        for rival in self.search.completions(start, spare):
            if set(rival.added) != set(state.added):
                return True
        return not state.unmet and any(
            any(self.search.completions(self.search.start([*kept, fact]), spare))
            for fact in deleted
            if self.constraints.allows(start.rows, *fact)
        )

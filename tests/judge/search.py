"""Backtracking over the ways to meet a database's unmet inclusions by adding rows."""

from typing import NamedTuple

from .evaluate import database
from .values import Values

_MOST_ADDED_ROWS = 60


class OutOfSteps(Exception):
    pass


class State(NamedTuple):
    """Rows that break no denial."""

    rows: dict
    unmet: dict  # each demand, and the number of added rows that led to it
    used: dict  # the values in use, by type
    added: tuple = ()


class Search:
    def __init__(self, constraints):
        self.constraints = constraints
        self.case = constraints.case
        self.facts = set(constraints.facts)
        self.values = Values(self.case)
        self.steps = 0

    def spend(self, steps=1):
        self.steps -= steps
        if self.steps < 0:
            raise OutOfSteps

    def start(self, facts):
        self.spend()
        rows = database(self.case, facts)
        demands = (demand for fact in facts for demand in self.constraints.demands(*fact))
        unmet = {demand: 0 for demand in demands if not demand.met(rows)}
        return State(rows, unmet, self.values.known)

    def completions(self, state, spare=(), reach=None, skip=None, gap=None):
        """Consistent databases that extend the state; every minimal one is among them.

        An added row is one of the `spare` facts or, unless `reach` is None, any row that is no
        fact and holds no NULL. New values go only into rows less than `reach` inclusions from
        the start. `gap` is told of each state of which some extensions are therefore not tried.
        The extensions of a state that `skip` accepts are not wanted.
        """
        if skip and skip(state):
            return
        if not state.unmet:
            yield state
            return
        if len(state.added) >= _MOST_ADDED_ROWS and reach is not None:
            gap(state)
            return
        # Any unmet demand would do. One that cannot be met ends the branch at once.
        demand = min(state.unmet, key=lambda demand: self._urgency(state, demand))
        for other in state.unmet:
            if other is not demand and self._hopeless(state, other, spare, reach):
                return
        for row, used in self._rows(state, demand, spare, reach, lambda: gap(state)):
            yield from self.completions(
                self._add(state, demand, row, used), spare, reach, skip, gap
            )

    def _urgency(self, state, demand):
        free = len(self.case.relations[demand.relation]) - len(demand.columns)
        return free > 0, state.unmet[demand], free

    def _hopeless(self, state, demand, spare, reach):
        gaps = []
        rows = self._rows(state, demand, spare, reach, lambda: gaps.append(demand))
        return next(rows, None) is None and not gaps

    def _rows(self, state, demand, spare, reach, gap):
        """The rows that meet a demand and break no denial, each with the values then in use."""
        name = demand.relation
        for other, row in spare:
            if other == name and demand.met_by(row) and self._allows(state, name, row):
                yield row, state.used
        if reach is None:
            return
        given = dict(zip(demand.columns, demand.values, strict=True))
        types = self.case.relations[name]

        def fill(row, used):
            if len(row) == len(types):
                if (name, row) not in self.facts and self._allows(state, name, row):
                    yield row, used
            elif len(row) in given:
                yield from fill((*row, given[len(row)]), used)
            else:
                kind = types[len(row)]
                new, complete = self.values.new(kind, used[kind])
                if new and state.unmet[demand] >= reach:
                    new, complete = [], False
                if not complete:
                    gap()
                for value in new:
                    yield from fill((*row, value), used | {kind: (*used[kind], value)})
                for value in reversed(used[kind]):
                    yield from fill((*row, value), used)

        yield from fill((), state.used)

    def _allows(self, state, name, row):
        self.spend()
        return self.constraints.allows(state.rows, name, row)

    def _add(self, state, demand, row, used):
        name = demand.relation
        rows = state.rows | {name: [*state.rows[name], row]}
        unmet = {
            other: distance
            for other, distance in state.unmet.items()
            if other.relation != name or not other.met_by(row)
        }
        for further in self.constraints.demands(name, row):
            if not further.met(rows):
                unmet.setdefault(further, state.unmet[demand] + 1)
        return State(rows, unmet, used, (*state.added, (name, row)))

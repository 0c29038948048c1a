"""Verdicts that may take seconds, and so are worked out away from the editor's thread."""

from __future__ import annotations

from math import prod
from typing import NamedTuple

from cqalang.analysis.verdict import Verdict, verdict
from cqalang.model.spec import Query, Semantics
from cqalang.planning.planner import Planner
from cqalang.planning.regimes import Obstacle, Regime
from cqalang.planning.schema import Schema

# A rewriting of this many rules takes about a tenth of a second.
_QUICK_RULES = 200
_QUICK_RELATIONS = 8


class SlowVerdict(NamedTuple):
    """What is slow to find of a verdict. It has no spans, so it outlasts edits elsewhere."""

    complexity: str
    reason: str
    encoding: str | None
    condition: str | None
    sql_alone: bool
    cites_attacks: bool
    obstacle: Obstacle | None

    def verdict(self, planner: Planner, query: Query) -> Verdict:
        return Verdict(
            query,
            planner.semantics,
            self.complexity,
            self.reason,
            self.encoding,
            tuple(planner.constraints(query)),
            self.condition,
            planner.refusal(query, self.obstacle) if self.obstacle else None,
            self.sql_alone,
            self.cites_attacks,
        )


def work_out(planner: Planner, query: Query) -> SlowVerdict:
    found, plan = verdict(planner, query), planner.plan(query)
    obstacle = plan if isinstance(plan, Obstacle) else None
    return SlowVerdict(
        found.complexity,
        found.reason,
        found.encoding,
        found.condition,
        found.sql_alone,
        found.cites_attacks,
        obstacle,
    )


def may_be_slow(planner: Planner, query: Query) -> bool:
    """A generous estimate, for a query without an obstacle: each inclusion may give a new rule."""
    if planner.semantics is Semantics.CM_COMPLETE:
        return False
    schema, ways = planner.schema, {}
    for name in query.reads:
        regime = planner.regime(name)
        if regime.inserts and len(schema.components[name]) > _QUICK_RELATIONS:
            return True
        if regime is Regime.REWRITE:
            ways[name] = 1 + _inclusions_into(schema, name)
    rules = sum(prod(ways.get(atom.table, 1) for atom in rule.atoms) for rule in query.rules)
    return bool(ways) and rules > _QUICK_RULES


def _inclusions_into(schema: Schema, name: str) -> int:
    """Directly or through others. Counting stops once there are too many."""
    count, pending, seen = 0, [name], {name}
    while pending and count < _QUICK_RULES:
        incoming = schema.incoming[pending.pop()][:_QUICK_RULES]
        children = dict.fromkeys(i.child for i in incoming if i.child not in seen)
        count += len(incoming)
        pending += children
        seen.update(children)
    return count

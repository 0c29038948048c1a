"""How hard one query is, and why."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from cqalang.diagnostics.diagnostic import Diagnostic
from cqalang.diagnostics.text import capitalized
from cqalang.logic.program import Rule
from cqalang.logic.terms import Atom, variables
from cqalang.logic.types import Type
from cqalang.model.show import show_term
from cqalang.model.spec import Constraint, Inclusion, Query, Semantics
from cqalang.planning.attacks import AttackGraph, Goal
from cqalang.planning.branches import Branch
from cqalang.planning.complexity import CONP, CONP_COMPLETE, FIRST_ORDER, PI2P, PTIME, pretty
from cqalang.planning.layers import Exposure
from cqalang.planning.lists import relation_atoms
from cqalang.planning.plan import Method, Need, Plan
from cqalang.planning.planner import Planner
from cqalang.planning.regimes import Obstacle, Regime
from cqalang.planning.schema import Schema
from cqalang.planning.steps import Strategy

_STRATEGIES = {
    Strategy.KEY_GROUPS: "a choice in each key group",
    Strategy.OUTVOTING: "outvoting",
    Strategy.DELETIONS: "minimal deletions",
}
_WHERE = {
    None: "SQL alone",
    Need.GUARDS: "SQL, after a check of the data",
    Need.RECURSION: "SQL with recursion",
    Need.SOLVER_FOR_NULL_KEYS: "SQL, then clingo for answers with NULL in a key",
    Need.SOLVER: "SQL, then clingo for what stays open",
}
_MOST_CONDITIONS = 3


@dataclass(frozen=True)
class Verdict:
    query: Query
    semantics: Semantics
    complexity: str
    reason: str
    # What `optimized` does with it, in words; None if it is refused.
    encoding: str | None
    # Those that can affect it.
    constraints: tuple[Constraint, ...]
    # What the data must meet, as a sentence.
    condition: str | None = None
    refusal: Diagnostic | None = None
    # Whether `compile --target sql` gives one statement for it.
    sql_alone: bool = False
    # Whether the reason speaks of attack graphs, which a reader may not know.
    cites_attacks: bool = False

    @property
    def name(self) -> str:
        return self.query.name

    @property
    def answerable(self) -> bool:
        return self.refusal is None


def verdict(planner: Planner, query: Query) -> Verdict:
    plan = planner.plan(query)
    if isinstance(plan, Obstacle):
        return Verdict(
            query,
            planner.semantics,
            plan.complexity,
            f"{capitalized(plan.message)}.",
            None,
            tuple(planner.constraints(query)),
            refusal=planner.refusal(query, plan),
        )
    hardness = _Hardness(planner.schema, plan)
    complexity, reason = hardness.complexity()
    return Verdict(
        query,
        plan.semantics,
        complexity,
        reason,
        _encoding(plan),
        plan.constraints,
        _condition(plan),
        sql_alone=plan.need is None,
        cites_attacks=hardness.cites_attacks,
    )


def why_no_sql(planner: Planner, plan: Plan) -> tuple[str, str] | None:
    """Why a query has no single SQL statement, and what to do about it."""
    run = "`cqalang run` answers it"
    if plan.need is None:
        return None
    if plan.need is Need.GUARDS:
        why = "it holds only under a condition on the data, which a view cannot check"
        return f"{why}: {plan.guards[0].condition}", run
    if plan.need is Need.SOLVER_FOR_NULL_KEYS:
        return (
            "it is first-order only for answers whose key columns hold no NULL",
            f"add `is not null` for the answer variables that stand in a key, or {run}",
        )
    if plan.need is Need.SOLVER and plan.possible:
        return "its possible answers depend on a choice of repair", run
    complexity, reason = _Hardness(planner.schema, plan).complexity()
    return f"it is {pretty(complexity)}, and not known to be first-order. {reason}", run


def _encoding(plan: Plan) -> str:
    regimes = set(plan.regimes.values())
    methods = []
    if Regime.REWRITE in regimes:
        count = len(plan.rules)
        methods.append(f"perfect rewriting ({count} rule{'' if count == 1 else 's'})")
    filling = {plan.regimes[name] for name in plan.filled}
    if Regime.CELLS in filling:
        methods.append("conflicts between demanded cells")
    if Regime.INSERT in filling:
        methods.append("minimal deletions and insertions")
    if any(step.layer.inner or step.layer.outer for step in plan.steps):
        methods.append("deletion of orphans")
    preferring = [step for step in plan.steps if step.priorities]
    if any(step.layer.settled and step.strategy is not Strategy.DELETIONS for step in preferring):
        methods.append("deletion of beaten rows")
    if any(branch.rewritten for branch in plan.branches):
        methods.append("first-order rewriting")
    if plan.method is Method.SCREENING:
        methods.append("screening by rivals")
    if plan.totals:
        methods.append("the least and the most that each key group adds")
    strategies = set() if plan.totals else {step.strategy for step in plan.steps}
    methods += (words for strategy, words in _STRATEGIES.items() if strategy in strategies)
    if any(step.strategy is Strategy.DELETIONS for step in preferring):
        methods.append("a check that no repair improves on them")
    return f"{', '.join(methods) or 'the plain query'}; {_WHERE[plan.need]}"


def _condition(plan: Plan) -> str | None:
    conditions = list(dict.fromkeys(proviso.condition for proviso in plan.guards))
    if not conditions:
        return None
    if more := conditions[_MOST_CONDITIONS:]:
        conditions[_MOST_CONDITIONS:] = [f"{len(more)} more conditions must hold"]
    text = capitalized(", and ".join(conditions))
    return f"{text}; `run` checks that, and refuses otherwise."


def _show(goal: Goal) -> str:
    assert isinstance(goal.item, Atom)
    args = map(show_term, goal.item.args)
    return f"`{goal.item.table}({', '.join(args)})`"


def _names(names: Sequence[str]) -> str:
    shown = [f"`{name}`" for name in names[:4]]
    return ", ".join(shown) + (f" and {len(names) - 4} more" if len(names) > 4 else "")


class _Hardness:
    """The tightest bound that is proven for a plan, and the reason for it."""

    def __init__(self, schema: Schema, plan: Plan) -> None:
        self.schema = schema
        self.plan = plan
        self.regimes = set(plan.regimes.values())
        self.hard = [b for b in plan.branches if b.needs_solver and not b.null_case]
        # Set by `complexity`.
        self.cites_attacks = False

    def complexity(self) -> tuple[str, str]:
        if self.plan.totals and self.plan.totals.needs_no_negatives:
            return CONP, (
                "It sums along keys, which SQL does alone while no value below 0 depends on a "
                "referred key group. Where one does, `run` searches, and the compiled SQL fails."
            )
        if self.plan.totals:
            return PTIME, "Its totals add up over key groups, each of which chooses on its own."
        if self.plan.need is not Need.SOLVER:
            return self._without_solver()
        complexity, reason = self._with_solver()
        if self.plan.query.ranges:
            reason += (
                " Its ranges are optimization problems; the class is that of checking one bound."
            )
        return complexity, reason

    def _with_solver(self) -> tuple[str, str]:
        if Regime.INSERT in self.regimes:
            return PI2P, "Repairs trade deletions against insertions under safe foreign superkeys."
        for layer in (step.layer for step in self.plan.steps):
            if layer.cyclic and not layer.simple:
                names = _names(layer.relations)
                return PI2P, f"Conflicts can run round the inclusion cycle of {names}."
        for step in self.plan.steps:
            if step.priorities and step.layer.inner and not step.layer.simple:
                return PI2P, (
                    "The preferences make it harder: without them it is in coNP. Denials and "
                    f"inclusions tie {_names(step.layer.relations)} together, so checking that "
                    "no repair improves on one is a search of its own."
                )
        if self.plan.method is Method.VIEWS:
            layers, columns = self.plan.layers, self.plan.columns
            varying = [name for name in columns if not layers[name].is_fixed(name, columns[name])]
            return CONP, (
                f"Repairs differ in what it reads of {_names(varying)}. With subqueries, negation, "
                "aggregates or LIMIT, SQL alone answers only plain sums and counts under keys."
            )
        if Regime.CELLS in self.regimes:
            return CONP, "Rows conflict through the values that they demand of other rows."
        if entangled := [branch for branch in self.hard if branch.entangled]:
            return CONP, self._entanglement(entangled[0])
        return self._attack_cycle()

    def _without_solver(self) -> tuple[str, str]:
        plan, views = self.plan, self.plan.query.views
        if not (plan.rules or views):
            return FIRST_ORDER, "Its body can never hold."
        if any(branch.rewritten for branch in plan.branches):
            self.cites_attacks = True
            reason = "Its attack graph has no cycle."
        elif not plan.constraints:
            reason = "No constraint can affect it."
        else:
            reason = "Every repair gives it the same answers."
        if plan.need is Need.SOLVER_FOR_NULL_KEYS:
            reason += (
                " Answers with NULL for a key, if there are any, are harder and need the solver."
            )
        if plan.recursive:
            cycle = _names(plan.recursive)
            return PTIME, f"{reason} Finding the orphans in the cycle of {cycle} takes recursion."
        # Counting and sorting are beyond first-order logic, though not beyond SQL.
        counts = views and not all(isinstance(statement, Rule) for statement in views.statements)
        return PTIME if counts else FIRST_ORDER, reason

    def _entanglement(self, branch: Branch) -> str:
        rule, layers = branch.rule, self.plan.layers
        atoms = [atom for atom in relation_atoms(rule) if atom in rule.atoms]
        exposures = [(atom.table, layers[atom.table].exposure(rule, atom)) for atom in atoms]
        for name, exposure in exposures:
            if exposure is Exposure.OTHER and layers[name].settled:
                return f"`{name}` has constraints beyond a key, which no rewriting here covers."
            if exposure is Exposure.OTHER:
                return f"Which rows of `{name}` stay depends on the choices made in its parents."
        keyed = Counter(name for name, exposure in exposures if exposure is Exposure.KEY)
        if twice := [name for name, count in keyed.items() if count > 1]:
            self.cites_attacks = True
            return f"It joins {_names(twice)} with itself, where attack graphs do not apply."
        if rule.absent:
            return "Whether a row is inserted depends on which rows with NULL a repair keeps."
        if len(self.plan.rules) > 1:
            folded = " with the inclusions folded in," if Regime.REWRITE in self.regimes else ""
            return f"As a union,{folded} it can hold by a different rule in each repair."
        return "Too many of its answer variables are keys that may be NULL."

    def _cycles(self, null_keys: bool) -> Iterator[tuple[bool, tuple[Goal, Goal]]]:
        """The pairs of atoms that attack each other, and whether they do so weakly."""
        for branch in self.hard:
            for part in branch.cyclic:
                graph = AttackGraph(part, variables(branch.rule.head), null_keys=null_keys)
                yield from ((graph.is_weak(*pair), pair) for pair in graph.mutual())

    def _attack_cycle(self) -> tuple[str, str]:
        weak, (first, second) = min(self._cycles(null_keys=False), key=lambda cycle: cycle[0])
        self.cites_attacks = True
        attack = f"{_show(first)} and {_show(second)} attack each other"
        if weak:
            reason = f"{attack}, but only weakly: their keys determine each other."
            if not all(weak for weak, _ in self._cycles(null_keys=True)):
                reason += " Answers with NULL for a key, if there are any, may be coNP-hard."
            return PTIME, reason
        reason = f"{attack}, and their keys do not determine each other."
        return (CONP_COMPLETE if self._dichotomy_applies() else CONP), reason

    def _dichotomy_applies(self) -> bool:
        """Hardness is proven for bare keys, one rule, no relation twice and unbounded types."""
        schema, constraints, rule = self.schema, self.plan.constraints, self.plan.rules[0]
        return (
            len(self.plan.rules) == 1
            and not self.plan.preferences
            and not any(isinstance(c, Inclusion) or not schema.is_key(c) for c in constraints)
            and len({atom.table for atom in rule.atoms}) == len(rule.atoms)
            and not rule.conditions
            and not any(
                schema.tables[atom.table].types[position] is Type.BOOL
                for atom in rule.atoms
                for position in rule.relevant(atom) | schema.key(atom.table)
            )
        )

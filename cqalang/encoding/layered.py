"""The optimized repair: layer by layer, on the columns that matter, by the cheapest rules."""

from __future__ import annotations

from collections.abc import Collection, Mapping, Sequence

from cqalang.encoding.builder import PROJECTION, Builder, Rows
from cqalang.encoding.contest import Contest
from cqalang.encoding.deletions import Deletions
from cqalang.encoding.improving import forbid_improvements
from cqalang.encoding.key_groups import choose_side, clashes, sides
from cqalang.encoding.orphans import valid_rows
from cqalang.encoding.outvoting import keep_rows
from cqalang.encoding.unbeaten import best_rows, losers
from cqalang.logic.program import rule
from cqalang.logic.terms import Atom, Term
from cqalang.model.spec import Inclusion
from cqalang.planning.layers import Layer
from cqalang.planning.plan import Plan
from cqalang.planning.steps import Step, Strategy

# Of setting beaten rows aside. What is open after these goes to the solver.
_ROUNDS = 2


class LayeredRepair:
    """Serves one query: which columns matter depends on it."""

    def __init__(self, builder: Builder, plan: Plan, apart: bool = False) -> None:
        """Sets aside what no repair keeps, where that takes no guess. `guess` does the rest.

        With `apart`, the rows that lone key groups choose get a predicate of their own.
        """
        self._steps = plan.steps
        self._apart = apart
        # For each such relation, the rows that its groups choose from, and the chosen ones.
        self.choices: dict[str, tuple[Rows, Rows]] = {}
        self._builder = builder
        self.layers = plan.layers
        self._kept: dict[str, Rows] = {}
        # For each relation, the rows that a repair chooses from.
        self.valid: dict[str, Rows] = {}
        for step in plan.steps:
            if step.layer.settled:
                self._set_aside(step)

    def guess(self, builder: Builder, near: Mapping[str, Rows] | None = None) -> None:
        """Repairs each layer; or only the rows that are `near`, which hold each other's rivals."""
        near, tables = near or {}, {}
        for relation in (name for name in near if not self.layers[name].settled):
            row, rows = builder.row(relation), near[relation]
            tables[relation] = builder.rows(f"near_{relation}", relation, None, rows)
            builder.add(
                PROJECTION, rule(tables[relation](row), builder.table(relation)(row), rows(row))
            )
        self._builder = builder.narrowed(tables)
        for step in self._steps:
            if not step.layer.settled:
                self._set_aside(step)
            rows_of = self.valid | {r: near[r] for r in near if r not in tables}
            self._kept.update(self._repair(step, rows_of, bool(near)))

    def _set_aside(self, step: Step) -> None:
        parents = {inclusion: self._referred(inclusion) for inclusion in step.layer.outer}
        self.valid.update(valid_rows(self._builder, step.layer, parents))
        if step.settles_preferences:
            self._set_beaten_aside(step)

    def matching(self, relation: str, row: Sequence[Term], columns: Collection[int]) -> list[Atom]:
        """Atoms that hold when the repair has a row that agrees with `row` on these columns."""
        if self.layers[relation].ignores_choice(relation, columns):
            return [self.valid[relation](row)]
        kept = self._kept[relation]
        if set(columns) <= set(kept.columns):
            return [kept(row)]
        return [self.valid[relation](row), kept(row)]

    def _referred(self, inclusion: Inclusion) -> Rows:
        builder, parent, columns = self._builder, inclusion.parent, inclusion.parent_columns
        row = builder.row(parent)
        body = self.matching(parent, row, columns)
        name = builder.label(parent, columns)
        if not self.layers[parent].is_fixed(parent, columns):
            name = f"kept_{name}"
        referred = builder.rows(name, parent, columns, *body)
        builder.add(builder.about(inclusion), rule(referred(row), *body))
        return referred

    def _set_beaten_aside(self, step: Step) -> None:
        for dependency in step.layer.dependencies:
            if ranking := step.priorities.rankings.get(relation := dependency.table):
                valid = self.valid[relation]
                self.valid[relation] = best_rows(self._builder, dependency, ranking, valid)

    def _repair(self, step: Step, rows: Mapping[str, Rows], screened: bool) -> dict[str, Rows]:
        builder, layer, columns = self._builder, step.layer, step.columns
        if step.strategy is Strategy.NO_CHOICE:
            return {}
        if step.strategy is Strategy.KEY_GROUPS:
            return {
                relation: self._choose(relation, rows[relation], columns[relation])
                for relation in columns
            }
        valid = {r: builder.project(PROJECTION, r, rows[r], columns[r]) for r in columns}
        if step.strategy is Strategy.DELETIONS:
            return self._delete(step, valid)
        if not step.priorities:
            return keep_rows(builder, layer, valid)
        contest = Contest.of(builder, layer, step.priorities, self._candidates(layer, valid))
        if screened or not layer.settled:
            return keep_rows(builder, layer, valid, contest)
        left = contest
        for _ in range(_ROUNDS):
            left = left.without(losers(builder, left))
        # The guess is about the few contested rows, so that none of its rules reads all rows.
        return contest.with_uncontested(
            "preferred", keep_rows(builder, layer, left.contested, left)
        )

    def _candidates(self, layer: Layer, valid: dict[str, Rows]) -> dict[str, Rows]:
        """Rows that are the same in every repair, and hold all valid ones."""
        if layer.settled:
            return valid
        project, table = self._builder.project, self._builder.table
        return {r: project(PROJECTION, r, table(r), rows.columns) for r, rows in valid.items()}

    def _choose(self, relation: str, valid: Rows, columns: Collection[int]) -> Rows:
        builder, dependency = self._builder, self.layers[relation].dependency(relation)
        assert dependency is not None
        rows, chosen = sides(builder, dependency, valid, columns), None
        if self._apart:
            chosen = builder.rows(f"chosen_{relation}", relation, rows.columns, rows)
            self.choices[relation] = rows, chosen
        return choose_side(builder, dependency, rows, chosen)

    def _delete(self, step: Step, valid: dict[str, Rows]) -> dict[str, Rows]:
        builder, layer = self._builder, step.layer
        # A conditional literal needs rows that are the same in every repair.
        rows = self._candidates(layer, valid) if layer.inner or step.priorities else valid
        deletions = Deletions(builder, rows.__getitem__, tuple(valid.values()))
        for relation in layer.relations:
            if rows[relation] != valid[relation]:
                deletions.keep_only(relation, valid[relation])
        for dependency in layer.dependencies:
            relation, clash = dependency.table, None
            if layer.inner and len(rows[relation].columns) > len(dependency.left):
                about = builder.about(*dependency.statements)
                clash = clashes(builder, about, relation, dependency.left, rows[relation])
            deletions.dependency(dependency, clash)
        for deny in layer.denies:
            deletions.add(deny)
        for inclusion in layer.inner:
            deletions.add(inclusion)
        if step.priorities:
            forbid_improvements(builder, step, deletions)
        return {relation: deletions.repaired(relation) for relation in layer.relations}

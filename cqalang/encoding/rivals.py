"""What can be said of a row without any guess: whether it has rivals, and which they are."""

from __future__ import annotations

from collections.abc import Collection, Iterator, Mapping
from dataclasses import replace
from itertools import combinations

from cqalang.encoding.builder import PROJECTION, Builder, Rows, fill, tests
from cqalang.encoding.contest import Contest, can_break, completions, sides_and_clashes
from cqalang.encoding.orphans import valid_rows
from cqalang.encoding.unbeaten import leading_rows, losers
from cqalang.logic.program import Literal, Not, not_null, rule
from cqalang.logic.terms import Atom
from cqalang.model.spec import Deny, Inclusion
from cqalang.planning.layers import Layer
from cqalang.planning.plan import Plan
from cqalang.planning.schema import Dependency
from cqalang.planning.steps import Step


def viable_rows(builder: Builder, layer: Layer, relation: str, rows: Rows) -> Rows:
    """Without those that match all atoms of a deny at once."""
    alone = [
        (deny, atom, body)
        for deny in layer.denies
        for atom, body in completions(deny)
        if atom.table == relation and len(body.atoms) == 1 and not body.contradicts_itself
    ]
    if not alone:
        return rows
    barred, viable = (
        builder.rows(f"{n}_{relation}", relation, rows.columns, rows) for n in ("barred", "viable")
    )
    for deny, atom, body in alone:
        builder.add(builder.about(deny), rule(barred(atom.args), rows(atom.args), *tests(body)))
    row = builder.row(relation)
    comment = f"The rows of {relation} that break no deny by themselves."
    builder.add(comment, rule(viable(row), rows(row), Not(barred(row))))
    return viable


class Rivals:
    """For layers whose denies have two atoms at most."""

    def __init__(
        self,
        builder: Builder,
        plan: Plan,
        valid: Mapping[str, Rows],
        read: Mapping[str, Collection[int]],
    ) -> None:
        """`valid` has the relations whose orphans are the same in every repair.

        `read` has the columns that the query reads of each relation in a repair.
        """
        self._builder = builder
        self._valid = valid
        self._layers = plan.layers
        # For each relation that repairs differ in, all rows that one may keep, and perhaps more.
        self.rows: dict[str, Rows] = {}
        # Under preferences: some of these, among which all conflicts lie; and some of those, of
        # which each is in a repair. Without preferences, all rows are both.
        self._contested: dict[str, Rows] = {}
        self._leading: dict[str, Rows] = {}
        referred = [(i.parent, i.parent_columns) for step in plan.steps for i in step.layer.outer]
        for step in plan.steps:
            layer = step.layer
            for relation in step.columns if layer.settled else layer.relations:
                columns = {*step.columns.get(relation, ()), *read.get(relation, ())}
                columns.update(
                    p
                    for name, own in referred
                    if name == relation
                    for p in own
                    if not layer.is_fixed(name, own)
                )
                if not layer.settled:
                    columns.update(
                        p for i in layer.outer if i.child == relation for p in i.child_columns
                    )
                    columns.update(
                        p for d in layer.dependencies if d.table == relation for p in d.left
                    )
                rows = valid.get(relation) or builder.table(relation)
                # Without a key, many rows may look alike in these columns.
                repeats = not any(
                    d.table == relation and builder.schema.is_covering(d)
                    for d in layer.dependencies
                )
                rows = builder.project(PROJECTION, relation, rows, columns, repeats)
                self.rows[relation] = viable_rows(builder, layer, relation, rows)
            if step.priorities and not step.settles_preferences:
                self._set_beaten_aside(step)

    def _set_beaten_aside(self, step: Step) -> None:
        builder, rows = self._builder, {relation: self.rows[relation] for relation in step.columns}
        contest = Contest.of(builder, step.layer, step.priorities, rows)
        left = contest.without(losers(builder, contest)).contested
        self._contested.update(left)
        self._leading.update(leading_rows(builder, contest))
        self.rows.update(contest.with_uncontested("unbeaten", left))

    def is_ranked(self, relation: str) -> bool:
        return relation in self._contested

    def exposed(self, relation: str) -> Rows:
        """All rows that are not safe, and perhaps more."""
        return self._contested.get(relation, self.rows[relation])

    def _among(self, relation: str, kept: bool) -> Rows:
        return self._leading.get(relation, self.rows[relation]) if kept else self.exposed(relation)

    def groups(self, relation: str, kept: bool = False) -> Iterator[tuple[Dependency, Rows, Rows]]:
        """Each dependency that can be broken, the sides that rows take in it, and its clashes.

        With `kept`, here and below, only rivals count that preferences let some repair keep.
        """
        rows = self._among(relation, kept)
        for dependency in self._layers[relation].dependencies:
            if dependency.table == relation and can_break(dependency, rows):
                yield dependency, *sides_and_clashes(self._builder, dependency, rows)

    def _pairs(self, relation: str) -> Iterator[tuple[Deny, Atom, Atom, list[Literal]]]:
        for deny in self._layers[relation].denies:
            for atom, body in completions(deny):
                if atom.table == relation and len(body.atoms) == 2:
                    (other,) = (found for found in body.atoms if found != atom)
                    yield deny, atom, other, tests(body)

    def denied(self, relation: str, kept: bool = False) -> list[Rows]:
        """The rows that break a deny together with another, if the relation has such denies."""
        builder, rows = self._builder, self.exposed(relation)
        among = self._among(relation, kept)
        found = builder.rows(f"contested_{relation}", relation, rows.columns, among)
        pairs = list(self._pairs(relation))
        for deny, atom, other, conditions in pairs:
            body = (rows(atom.args), self._among(other.table, kept)(other.args), *conditions)
            builder.add(builder.about(deny), rule(found(atom.args), *body))
        return [found] if pairs else []

    def contested(self, relation: str, kept: bool = False) -> list[Rows]:
        """A row has a rival just if one of these holds of it."""
        clashes = (clash for _, _, clash in self.groups(relation, kept))
        return [*clashes, *self.denied(relation, kept)]

    def knots(self, relation: str) -> list[list[Literal]]:
        """Bodies for the rows through which preferences let one conflict bear on another."""
        if not self.is_ranked(relation):
            return []
        row = self._builder.row(relation)
        in_two = combinations((clash(row) for _, _, clash in self.groups(relation)), 2)
        bodies: list[list[Literal]] = [[self.exposed(relation)(row), *both] for both in in_two]
        bodies += ([found(row)] for found in self.denied(relation))
        return bodies

    def safe(self, atom: Atom, met: Collection[Inclusion] = ()) -> list[Literal]:
        """Holds only of rows that every repair keeps, given that their `met` inclusions are."""
        builder, relation, layer = self._builder, atom.table, self._layers[atom.table]
        body: list[Literal] = [self.rows[relation](atom.args)]
        if not layer.settled:
            parents = {i: self._safe_values(i) for i in layer.outer if i not in met}
            own = valid_rows(builder, replace(layer, outer=tuple(parents)), parents)[relation]
            body = [own(atom.args), *body[: bool(layer.denies)]]
        return [*body, *(Not(found(atom.args)) for found in self.contested(relation))]

    def _safe_values(self, inclusion: Inclusion) -> Rows:
        builder, parent, columns = self._builder, inclusion.parent, inclusion.parent_columns
        row = builder.tables[parent].predicate(*builder.row(parent))
        is_fixed = self._layers[parent].is_fixed(parent, columns)
        body = [self._valid[parent](row.args)] if is_fixed else self.safe(row)
        values = builder.rows(f"safe_{builder.label(parent, columns)}", parent, columns, *body)
        builder.add(builder.about(inclusion), rule(values(row.args), *body))
        return values

    def surroundings(self, builder: Builder, asked: Mapping[str, Rows]) -> dict[str, Rows]:
        """The `asked` rows with their rivals; and in turn, those that these refer to with theirs.

        Any consistent set of these rows is part of a repair, so their own repairs show each way in
        which the whole ones keep or lose the rows that were asked about. Under preferences that
        holds if the `knots` are asked about too, for then these rows have no rival elsewhere.
        """
        comment = "The rows on which the open answers depend."
        near = {
            r: builder.rows(f"near_{r}", r, rows.columns, asked[r], reused=True)
            for r, rows in self.rows.items()
        }
        for relation, own in asked.items():
            row, layer = builder.row(relation), self._layers[relation]
            builder.add(comment, rule(near[relation](row), own(row)))
            for dependency, _, clash in self.groups(relation):
                group = builder.project(comment, relation, own, dependency.left)
                builder.add(
                    comment,
                    rule(near[relation](row), self.exposed(relation)(row), clash(row), group(row)),
                )
            for _, atom, other, conditions in self._pairs(relation):
                body = (self.exposed(other.table)(other.args), own(atom.args), *conditions)
                builder.add(comment, rule(near[other.table](other.args), *body))
            for i in layer.outer:
                if i.child == relation and not self._layers[i.parent].is_fixed(
                    i.parent, i.parent_columns
                ):
                    values = [row[position] for position in i.child_columns]
                    target = fill(builder.row(i.parent, "2"), i.parent_columns, values)
                    body = (self.rows[i.parent](target), near[relation](row), *not_null(values))
                    builder.add(comment, rule(asked[i.parent](target), *body))
        return near

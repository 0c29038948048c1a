"""The rows of a layer that conflict with others, and their scores. Only these need ranking."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from itertools import combinations

from cqalang.encoding.builder import Builder, Origin, Rows, tests
from cqalang.encoding.key_groups import clashes, sides
from cqalang.encoding.ranking import Ranks, Scored, about
from cqalang.logic.conjunction import Conjunction, normalize
from cqalang.logic.program import Literal, Not, rule
from cqalang.logic.terms import Atom, Term
from cqalang.model.spec import Deny
from cqalang.planning.layers import Layer
from cqalang.planning.preferences import Priorities
from cqalang.planning.schema import Dependency


def completions(deny: Deny) -> Iterator[tuple[Atom, Conjunction]]:
    """Each way for one row to complete a violation: it may match several atoms at once."""
    body = normalize(deny.body)
    if body is None:
        return
    for size in range(1, len(body.atoms) + 1):
        for first, *others in combinations(body.atoms, size):
            if all(other.table == first.table for other in others):
                pairs = [pair for o in others for pair in zip(first.args, o.args, strict=True)]
                if merged := replace(body, head=first.args).equate(pairs):
                    yield Atom(first.predicate, merged.head), merged


def side_columns(dependency: Dependency, rows: Rows) -> tuple[int, ...]:
    """Of the columns that the rows have, those that a dependency names."""
    return tuple(p for p in rows.columns if p in (*dependency.left, *dependency.right))


def can_break(dependency: Dependency, rows: Rows) -> bool:
    """Whether the rows have a column in which rivals can differ."""
    return len(side_columns(dependency, rows)) > len(dependency.left)


def sides_and_clashes(builder: Builder, dependency: Dependency, rows: Rows) -> tuple[Rows, Rows]:
    """The left and right sides that the rows have, and the left sides that have several."""
    found = sides(builder, dependency, rows, side_columns(dependency, rows))
    topic = builder.about(*dependency.statements)
    return found, clashes(builder, topic, dependency.table, dependency.left, found)


@dataclass(frozen=True)
class Contest:
    """All its predicates are the same in every repair."""

    builder: Builder
    layer: Layer
    priorities: Priorities
    ranks: Mapping[str, Ranks]
    # The rows that it is about; those of them that may be in a conflict; and these with scores.
    given: Mapping[str, Rows]
    contested: Mapping[str, Rows]
    scored: Mapping[str, Scored]

    @staticmethod
    def of(
        builder: Builder, layer: Layer, priorities: Priorities, rows: Mapping[str, Rows]
    ) -> Contest:
        """`rows` hold all that any repair keeps."""
        variant = tuple(rows.values())
        rivals = {r: builder.rows(f"rival_{r}", r, rows[r].columns, variant) for r in rows}
        for dependency in layer.dependencies:
            relation, topic = dependency.table, builder.about(*dependency.statements)
            own, row = rows[relation], builder.row(relation)
            if can_break(dependency, own):
                _, clash = sides_and_clashes(builder, dependency, own)
                builder.add(topic, rule(rivals[relation](row), own(row), clash(row)))
        for deny in layer.denies:
            if body := normalize(deny.body):
                matched = [*(rows[atom.table](atom.args) for atom in body.atoms), *tests(body)]
                heads = (rivals[atom.table](atom.args) for atom in body.atoms)
                builder.add(builder.about(deny), *(rule(head, *matched) for head in heads))
        ranks = {r: Ranks(builder, r, priorities.rankings.get(r)) for r in rows}
        scored = {r: ranks[r].scored(rivals[r]) for r in rows}
        return Contest(builder, layer, priorities, ranks, rows, rivals, scored)

    @property
    def topic(self) -> Origin:
        return about(self.builder, *self.priorities.statements)

    def without(self, lost: Mapping[str, Rows]) -> Contest:
        """The contest among its other contested rows."""
        builder, left, scored = self.builder, self.rows("left"), {}
        for relation, before in self.scored.items():
            ranks, row = self.ranks[relation], builder.row(relation)
            scores = ranks.scores()
            scored[relation] = rest = ranks.declare("remaining", before.columns, lost[relation])
            builder.add(
                self.topic,
                rule(rest(row, scores), before(row, scores), Not(lost[relation](row))),
                rule(left[relation](row), rest(row, scores)),
            )
        return replace(self, given=left, contested=left, scored=scored)

    def with_uncontested(self, name: str, chosen: Mapping[str, Rows]) -> dict[str, Rows]:
        """Some of the contested rows, and all the others."""
        found = self.rows(name)
        for relation, rows in found.items():
            row = self.builder.row(relation)
            # Clashes are quicker to look up than whole rows.
            own = (self.claims(d)[1] for d in self.dependencies if d.table == relation)
            marks = [self.contested[relation]] if self.layer.denies else own
            self.builder.add(
                self.topic,
                rule(rows(row), chosen[relation](row)),
                rule(rows(row), self.given[relation](row), *(Not(mark(row)) for mark in marks)),
            )
        return found

    @property
    def dependencies(self) -> list[Dependency]:
        return [d for d in self.layer.dependencies if can_break(d, self.given[d.table])]

    def rows(self, name: str, reused: bool = False) -> dict[str, Rows]:
        """A new predicate for each relation."""
        variant = tuple(self.scored.values())
        return {
            relation: self.builder.rows(
                f"{name}_{relation}", relation, scored.columns, variant, reused=reused
            )
            for relation, scored in self.scored.items()
        }

    def claims(self, dependency: Dependency) -> tuple[Rows, Rows]:
        return sides_and_clashes(self.builder, dependency, self.given[dependency.table])

    def rivals(self, dependency: Dependency) -> Scored:
        """The rows that break a dependency."""
        builder, relation = self.builder, dependency.table
        ranks, scored, row = self.ranks[relation], self.scored[relation], builder.row(relation)
        _, clash = self.claims(dependency)
        rivals = ranks.declare("clashing", scored.columns, scored, clash)
        builder.add(
            builder.about(*dependency.statements),
            rule(rivals(row, ranks.scores()), scored(row, ranks.scores()), clash(row)),
        )
        return rivals

    def completing(self, atom: Atom, body: Conjunction) -> list[Literal] | None:
        """A body for the violations that `atom` completes without beating any of their other rows.

        None if it always beats one.
        """
        if any((atom.table, other.table) in self.priorities.over for other in body.atoms):
            return None
        matched = self._matched(body)
        return [*matched, *(Not(self._beats(atom, a, body)) for a in self._peers(atom, body))]

    def losing(self, atom: Atom, body: Conjunction) -> list[list[Literal]]:
        """Bodies for the violations in which another row beats `atom`."""
        matched = self._matched(body)
        if any((other.table, atom.table) in self.priorities.over for other in body.atoms):
            return [matched]
        return [[*matched, self._beats(a, atom, body)] for a in self._peers(atom, body)]

    def _scores(self, atom: Atom, body: Conjunction) -> tuple[Term, ...]:
        return self.ranks[atom.table].scores(str(body.atoms.index(atom)))

    def _matched(self, body: Conjunction) -> list[Literal]:
        return [
            *(self.scored[a.table](a.args, self._scores(a, body)) for a in body.atoms),
            *tests(body),
        ]

    def _peers(self, atom: Atom, body: Conjunction) -> list[Atom]:
        ranked = self.ranks[atom.table].criteria
        return [a for a in body.atoms if ranked and a.table == atom.table and a != atom]

    def _beats(self, one: Atom, other: Atom, body: Conjunction) -> Atom:
        first, second = self._scores(one, body), self._scores(other, body)
        return self.ranks[one.table].beats(first, second, self._matched(body))

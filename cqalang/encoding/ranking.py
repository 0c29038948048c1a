"""Which row beats which, and by what criterion. Every encoding of preferences asks here.

A row's scores are its values under the criteria of `prefer … by`. They follow its columns:

    prefer c by source(crm, shop), updated desc.
        given_c(I,U,0) :- crm(I,U).     given_c(I,U,1) :- shop(I,U).
        tally_c(I,U,P) :- rival_c(I,U), P is the least in given_c(I,U,_).
        scored_c(I,U,P,U) :- tally_c(I,U,P).
        beats_c(P,U,P2,U2) :- compared_c(P,U,P2,U2), P < P2.
        beats_c(P,U,P,U2) :- compared_c(P,U,P,U2), U > U2.
        beats_c(P,U,P,U2) :- compared_c(P,U,P,U2), U != null, U2 = null.
"""

from __future__ import annotations

from collections.abc import Hashable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace

from cqalang.encoding.builder import Builder, Origin, Rows, pick
from cqalang.logic.calls import Typed
from cqalang.logic.conjunction import Conjunction
from cqalang.logic.order import ways_to_precede
from cqalang.logic.program import Aggregate, Group, Literal, SortKey, Top, any_row, rule
from cqalang.logic.terms import Atom, Condition, Const, Predicate, Term, Var, substituted, variables
from cqalang.logic.types import Type
from cqalang.model.show import show_preference
from cqalang.model.spec import Criterion, Map, Preference, Ranking, Sources, Votes


@dataclass(frozen=True)
class Scored:
    """A predicate that holds some columns of a relation, and then the rows' scores."""

    predicate: Predicate
    columns: tuple[int, ...]

    def __call__(self, row: Sequence[Term], scores: Sequence[Term]) -> Atom:
        return self.predicate(*pick(row, self.columns), *scores)


def about(builder: Builder, *preferences: Preference) -> Origin:
    text = "\n".join(f"{show_preference(one, builder.tables)}." for one in preferences)
    return Origin(text, preferences)


class Ranks:
    """The order of one relation's rows. Without a ranking they have no scores, and all tie."""

    def __init__(self, builder: Builder, relation: str, ranking: Ranking | None) -> None:
        self._builder = builder
        self.relation = relation
        self.criteria = ranking.criteria if ranking else ()
        self._order = tuple(SortKey(n, c.descending) for n, c in enumerate(self.criteria))
        self.topic = about(builder, ranking) if ranking else f"The rows of {relation} all tie."
        self._types = tuple(
            c.value.type if isinstance(c.value, Typed) else Type.INT for c in self.criteria
        )

    def scores(self, mark: str = "") -> tuple[Term, ...]:
        return tuple(Var(f"Score#{mark}.{n}") for n in range(len(self.criteria)))

    def declare(self, name: str, columns: Iterable[int], *identity: Hashable) -> Scored:
        chosen, types = tuple(columns), self._builder.tables[self.relation].types
        every = [*(types[position] for position in chosen), *self._types]
        predicate = self._builder.predicate(f"{name}_{self.relation}", every, chosen, *identity)
        return Scored(predicate, chosen)

    def scored(self, rows: Rows) -> Scored:
        """`rows` have all columns that the criteria read, and are the same in every repair."""
        if not self.criteria:
            return Scored(rows.predicate, rows.columns)
        builder, row = self._builder, self._builder.row(self.relation)
        own = dict(zip(any_row(builder.tables[self.relation].predicate).args, row, strict=True))
        values: list[Term] = []
        tallied: dict[Term, Sources | Votes] = {}
        for criterion, score in zip(self.criteria, self.scores(), strict=True):
            if isinstance(criterion.value, Typed):
                values.append(substituted(criterion.value.term, own.get))
            elif builder.schema.maps[self.relation]:
                tallied[score] = criterion.value
                values.append(score)
            else:
                values.append(_place(criterion.value, None))
        body = self._tally(rows, [*tallied.values()])(*row, *tallied) if tallied else rows(row)
        scored = self.declare("scored", rows.columns, rows)
        builder.add(self.topic, rule(scored(row, values), body))
        return scored

    def _tally(self, rows: Rows, criteria: Sequence[Sources | Votes]) -> Predicate:
        """Each of the `rows` with, for each criterion, its best source's place or its votes."""
        builder, relation = self._builder, self.relation
        row, places = builder.row(relation), [Var(f"Place#{n}") for n in range(len(criteria))]
        types = (*builder.tables[relation].types, *[Type.INT] * len(criteria))
        votes = any(isinstance(criterion, Votes) for criterion in criteria)
        given = builder.predicate(f"given_{relation}", types, bag=votes)
        own: list[Literal] = [builder.own_rows(relation)(row)]
        for mapping, head, body in ((None, row, own), *builder.mapped[relation]):
            found = (_place(criterion, mapping) for criterion in criteria)
            builder.add(self.topic, rule(given(*head, *found), *body))
        offered = builder.predicate(f"offered_{relation}", types, rows, bag=votes)
        tally = builder.predicate(f"tally_{relation}", types, offered)
        aggregates = tuple(
            Aggregate("count") if isinstance(criterion, Votes) else Aggregate("min", column)
            for column, criterion in enumerate(criteria, len(row))
        )
        builder.add(
            self.topic,
            rule(offered(*row, *places), given(*row, *places), rows(row)),
            Group(tally, offered, tuple(range(len(row))), aggregates),
        )
        return tally

    def ways_to_beat(
        self, first: Sequence[Term], second: Sequence[Term]
    ) -> Iterator[tuple[Criterion, tuple[Term, ...], list[Condition]]]:
        """Each way for the first scores to beat the second; at most one of them holds.

        It is the deciding criterion, the second scores with the ties before it filled in, and what
        must hold of them.
        """
        for key, tied, conditions in ways_to_precede(self._order, first, second):
            yield self.criteria[key.column], tied, conditions

    def beats(
        self,
        first: Sequence[Term],
        second: Sequence[Term],
        where: Sequence[Literal],
        *shared: Term,
    ) -> Atom:
        """An atom that holds if the first scores beat the second, of the pairs that `where` gives.

        `where` is the same in every repair. The atom has its `shared` variables too.
        """
        builder, context = self._builder, variables(shared)
        known = Conjunction((), tuple(x for x in where if isinstance(x, Atom))).types()
        types = [*map(known.__getitem__, context), *self._types, *self._types]
        identity = (*where, context, tuple(first), tuple(second))
        compared = builder.predicate(f"compared_{self.relation}", types, *identity)
        beats = builder.predicate(f"beats_{self.relation}", types, compared)
        builder.add(self.topic, rule(compared(*context, *first, *second), *where))
        for _, tied, conditions in self.ways_to_beat(first, second):
            args = (*context, *first, *tied)
            builder.add(self.topic, rule(beats(*args), compared(*args), *conditions))
        return beats(*context, *first, *second)

    def best(self, left: Sequence[int], row: Sequence[Term], body: Sequence[Literal]) -> Scored:
        """For each group, the `scores()` that no other beats, of those that the body gives."""
        levels = self.declare("level", left, left, *body)
        best = self.declare("top", left, levels)
        order = (replace(key, column=len(left) + key.column) for key in self._order)
        self._builder.add(
            self.topic,
            rule(levels(row, self.scores()), *body),
            Top(best.predicate, levels.predicate, tuple(order), 1, 0, tuple(range(len(left)))),
        )
        return best


def _place(criterion: Sources | Votes, mapping: Map | None) -> Const:
    """What one match of a map, or else a row of the relation's own, gives a row."""
    if isinstance(criterion, Votes):
        return Const(1, Type.INT)
    names, unlisted = criterion.names, len(criterion.names)
    read = mapping.reads if mapping else ()
    places = (names.index(name) if name in names else unlisted for name in read)
    return Const(max(places, default=unlisted), Type.INT)

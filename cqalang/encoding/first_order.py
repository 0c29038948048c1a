"""The rewriting of Koutris and Wijsen, as stratified rules.

Take an atom that nothing attacks. The query is certain if some key group of that atom is good:
each of its rows matches the atom and makes the rest of the query certain.

    key r(a).  q() :- r(_, Y), s(Y, _).
        sure_r :- r(A,Y), not clash_r_a(A), s(Y,_).
        fits_r(A,Y) :- rival_r(A,Y), s(Y,_).
        sure_r :- fitting_r(A,N), size_r(A,N).

Groups are compared by their counts, which keeps the work linear in a group's size.
"""

from __future__ import annotations

from collections.abc import Collection, Mapping, Sequence

from cqalang.analysis.attacks import AttackGraph, Goal, independent_parts
from cqalang.analysis.conjunction import Conjunction, sides, variables
from cqalang.analysis.layers import Layers
from cqalang.encoding import key_groups
from cqalang.encoding.builder import Builder, Rows, pick
from cqalang.encoding.program import (
    Count,
    Literal,
    Not,
    Predicate,
    bound_by,
    not_null,
    rule,
    terms_of,
)
from cqalang.model.spec import Atom, Condition, Const, Var
from cqalang.model.values import Type

_SIZE = Var("Size#")


class FirstOrder:
    def __init__(
        self,
        builder: Builder,
        layers: Layers,
        valid: Mapping[str, Rows],
        conjunction: Conjunction,
        comment: str,
    ) -> None:
        self._builder = builder
        self._layers = layers
        self._valid = valid
        self._rule = conjunction
        self._comment = comment
        self._types = conjunction.types(builder.tables)

    def certain(self, goals: Sequence[Goal], fixed: Collection[Var]) -> list[Literal]:
        """Literals that hold for the values of the fixed variables that make the goals certain."""
        if all(goal.key is None for goal in goals):
            return [self._literal(goal.item) for goal in goals]
        candidates = [g for g in AttackGraph(goals, fixed).unattacked() if isinstance(g.item, Atom)]
        first = min(candidates, key=lambda goal: goal.key is None)
        known = first.variables.union(fixed)
        parts = independent_parts((goal for goal in goals if goal is not first), known)
        rest = [literal for part in parts for literal in self.certain(part, known)]
        if first.key is None:
            return [self._literal(first.item), *rest]
        assert isinstance(first.item, Atom)
        mentioned = variables(term for goal in goals for term in _terms(goal.item))
        return [self._good_group(first.item, tuple(v for v in mentioned if v in fixed), rest)]

    def guarded(self, body: Sequence[Literal]) -> list[Literal]:
        """A body with the tests for NULL that its variables need."""
        compared = {t for item in body if isinstance(item, Condition) for t in sides(item)}
        required = (v for v in bound_by(body) if v in self._rule.not_null and v not in compared)
        return [*body, *not_null(required)]

    def _literal(self, item: Atom | Condition) -> Literal:
        return self._valid[item.table](item.args) if isinstance(item, Atom) else item

    def _predicate(self, name: str, types: Sequence[Type], atom: Atom) -> Predicate:
        return self._builder.predicate(
            f"{name}_{atom.table}", types, self._comment, self._rule, atom
        )

    def _good_group(self, atom: Atom, given: tuple[Var, ...], rest: list[Literal]) -> Literal:
        builder, relation, args = self._builder, atom.table, atom.args
        dependency = self._layers[relation].dependency(relation)
        assert dependency is not None
        about = builder.about(*dependency.statements)
        rows = key_groups.sides(
            builder, dependency, self._valid[relation], self._rule.relevant(atom)
        )
        clash = key_groups.clashes(builder, about, relation, dependency.left, rows)
        given_types = [self._types[variable] for variable in given]
        sure = self._predicate("sure", given_types, atom)(*given)

        if not set(given) <= set(bound_by([rows(args), *rest])):
            # A comparison reaches a variable of another atom, so its values are supplied here.
            context = self._predicate("context", given_types, atom)(*given)
            builder.add(self._comment, rule(context, *builder.plain(self._rule)))
            rest = [*rest, context]
        builder.add(self._comment, rule(sure, *self.guarded([rows(args), Not(clash(args)), *rest])))

        key = pick(args, dependency.left)
        others = [position for position in rows.columns if position not in dependency.left]
        if all(isinstance(args[p], Const) or args[p] in (*given, *key) for p in others):
            # Only one row of a group can match, so no clash is good: the paper's step 6.
            return sure

        row = builder.row(relation)
        rival = builder.rows(f"rival_{relation}", relation, rows.columns, rows)
        size = builder.predicate(
            f"size_{relation}", [*clash.predicate.types, Type.INT], rows, never_null=True
        )
        builder.add(
            about,
            rule(rival(row), rows(row), clash(row)),
            Count(size(*pick(row, dependency.left), _SIZE), rival(row)),
        )
        group = variables((*key, *given))
        whole = variables((*group, *pick(args, others)))
        fits = self._predicate("fits", [self._types[v] for v in whole], atom)(*whole)
        fitting = self._predicate("fitting", [*(self._types[v] for v in group), Type.INT], atom)
        builder.add(
            self._comment,
            rule(fits, *self.guarded([rival(args), *rest])),
            Count(fitting(*group, _SIZE), fits),
            rule(sure, fitting(*group, _SIZE), size(*key, _SIZE)),
        )
        return sure


def _terms(item: Atom | Condition) -> tuple[Var | Const, ...]:
    return item.args if isinstance(item, Atom) else terms_of(item)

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

from collections.abc import Collection, Iterable, Mapping, Sequence

from cqalang.analysis.attacks import AttackGraph, Goal, independent_parts
from cqalang.analysis.conjunction import Conjunction, sides, variables
from cqalang.analysis.layers import Layers
from cqalang.analysis.schema import Dependency
from cqalang.encoding import key_groups
from cqalang.encoding.builder import Builder, Rows, fill, pick
from cqalang.encoding.program import Atom as ProgramAtom
from cqalang.encoding.program import Count, Literal, Not, bound_by, not_null, rule, terms_of
from cqalang.encoding.witnessing import is_narrow, witness
from cqalang.model.spec import Atom, Condition, Const, Term, Var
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
        self._types = {**conjunction.types(builder.tables), _SIZE: Type.INT}
        self._narrow = is_narrow(builder.schema, conjunction)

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

        atom = first.item
        assert isinstance(atom, Atom)
        mentioned = variables(term for goal in goals for term in _terms(goal.item))
        given = tuple(variable for variable in mentioned if variable in fixed)
        inside = {goal.item for goal in goals}
        outside = {arg for other in self._rule.atoms if other not in inside for arg in other.args}
        if outside.intersection(given).difference(atom.args):
            # A join or a comparison closes a cycle through this atom. Alone, this part would pair
            # values that the whole query never does, and there may be far more of those.
            rest = [self._witness([*given, *atom.args]), *rest]
        return [self._good_group(atom, given, rest)]

    def _guarded(self, *body: Literal) -> list[Literal]:
        """A body with the tests for NULL that its variables need."""
        compared = {t for item in body if isinstance(item, Condition) for t in sides(item)}
        required = (v for v in bound_by(body) if v in self._rule.not_null and v not in compared)
        return [*body, *not_null(required)]

    def _literal(self, item: Atom | Condition) -> Literal:
        return self._valid[item.table](item.args) if isinstance(item, Atom) else item

    def _helper(self, name: str, atom: Atom, args: Sequence[Var]) -> ProgramAtom:
        types = (self._types[variable] for variable in args)
        identity = (self._comment, self._rule, atom)
        return self._builder.predicate(f"{name}_{atom.table}", types, *identity)(*args)

    def _witness(self, shown: Iterable[Term]) -> ProgramAtom:
        return witness(self._builder, self._layers, self._rule, self._comment, set(shown))

    def _rows(self, atom: Atom, dependency: Dependency) -> Rows:
        """Whole key groups: all of them, or those in which the plain query finds a row."""
        builder, relation = self._builder, atom.table
        columns = self._rule.relevant(atom)
        rows = key_groups.sides(builder, dependency, self._valid[relation], columns)
        if not self._narrow:
            return rows
        identity = (self._comment, self._rule, atom)
        asked = builder.rows(f"asked_{relation}", relation, rows.columns, *identity)
        key = pick(atom.args, dependency.left)
        row = fill(builder.row(relation), dependency.left, key)
        builder.add(self._comment, rule(asked(row), rows(row), self._witness(key)))
        return asked

    def _good_group(self, atom: Atom, given: tuple[Var, ...], rest: list[Literal]) -> Literal:
        builder, relation, args = self._builder, atom.table, atom.args
        dependency = self._layers[relation].dependency(relation)
        assert dependency is not None
        rows = self._rows(atom, dependency)
        key = pick(args, dependency.left)
        others = pick(args, (p for p in rows.columns if p not in dependency.left))
        sure = self._helper("sure", atom, given)

        if self._only_refers(key, others, given, rest):
            leads = self._helper("leads", atom, [v for v in bound_by(rest) if v in args])
            identity = (self._comment, self._rule, atom)
            spoilt = builder.rows(f"spoilt_{relation}", relation, dependency.left, *identity)(args)
            builder.add(
                self._comment,
                rule(leads, *self._guarded(*rest)),
                rule(spoilt, rows(args), Not(leads)),
                rule(sure, rows(args), Not(spoilt), *not_null(key)),
            )
            return sure

        about = builder.about(*dependency.statements)
        clash = key_groups.clashes(builder, about, relation, dependency.left, rows)
        builder.add(self._comment, rule(sure, *self._guarded(rows(args), Not(clash(args)), *rest)))
        if all(isinstance(term, Const) or term in (*given, *key) for term in others):
            # Only one row of a group can match, so no clash is good: the paper's step 6.
            return sure

        row = builder.row(relation)
        rival = builder.rows(f"rival_{relation}", relation, rows.columns, rows)
        counted = [*clash.predicate.types, Type.INT]
        size = builder.predicate(f"size_{relation}", counted, rows, never_null=True)
        builder.add(
            about,
            rule(rival(row), rows(row), clash(row)),
            Count(size(*pick(row, dependency.left), _SIZE), rival(row)),
        )
        group = variables((*key, *given))
        fits = self._helper("fits", atom, variables((*group, *others)))
        fitting = self._helper("fitting", atom, (*group, _SIZE))
        builder.add(
            self._comment,
            rule(fits, *self._guarded(rival(args), *rest)),
            Count(fitting, fits),
            rule(sure, fitting, size(*key, _SIZE)),
        )
        return sure

    def _only_refers(
        self, key: Sequence[Term], others: Sequence[Term], given: Sequence[Var], rest: list[Literal]
    ) -> bool:
        """Whether a group is found by its key alone, and its rows just point on to other atoms.

        Then it is good unless one of its rows leads nowhere, and clashes need not be looked for.
        """
        reached = set(bound_by(rest))
        used = variables(term for literal in rest for term in terms_of(literal))
        return (
            set(given) <= set(key)
            and self._rule.not_null.issuperset(variables(key))
            and len(set(others) - set(key)) == len(others)
            and reached.issuperset((*others, *used))
        )


def _terms(item: Atom | Condition) -> tuple[Term, ...]:
    return item.args if isinstance(item, Atom) else sides(item)

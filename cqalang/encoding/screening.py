"""Settles most answers without a guess, and leaves the solver only the rows that the rest need.

    key c(id).  fd c(zip -> city).  query q(Id) :- c(Id, _, _).

    sure(Id) :- c(Id,Z,T), not clash_c_id(Id), not clash_c_zip(Z).
    witness(Id,Z,T) :- c(Id,Z,T), not sure(Id).

Of the other answers, one is lost if a single rival defeats all its witnesses. It is certain if it
has a witness whose rivals are all witnesses too: a repair keeps a row or one of its rivals.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence

from cqalang.encoding.builder import Builder, Origin, Rows, pick, tests
from cqalang.encoding.key_groups import rival_rows
from cqalang.encoding.rivals import Rivals
from cqalang.logic.conjunction import Conjunction
from cqalang.logic.program import Aggregate, Group, Literal, Not, rule
from cqalang.logic.terms import Atom, Condition, Const, Term, Var, variables
from cqalang.logic.types import ANY_VALUE, Type
from cqalang.model.spec import Inclusion
from cqalang.planning.layers import Exposure
from cqalang.planning.lists import relation_atoms
from cqalang.planning.plan import Plan
from cqalang.planning.screening import has_small_surroundings

_COUNT, _SIZE, _ONE = Var("Count#"), Var("Size#"), Const(1, Type.INT)
_LARGE_GROUP = 64


class Screening:
    """Adds its rules at once. `certain` are the answers that they prove, and `open` the rest."""

    def __init__(
        self, builder: Builder, plan: Plan, valid: Mapping[str, Rows], topic: Origin
    ) -> None:
        self._builder, self._layers, self._topic = builder, plan.layers, topic
        (branch,) = plan.branches
        self._rule: Conjunction = branch.rule
        self._types = self._rule.types()
        self._answer = variables(self._rule.head)
        self._atoms = [
            atom
            for atom in relation_atoms(self._rule)
            if self._layers[atom.table].exposure(self._rule, atom) is not Exposure.NONE
        ]
        read: dict[str, set[int]] = defaultdict(set)
        for atom in self._atoms:
            read[atom.table].update(self._rule.relevant(atom))
        self._rivals = rivals = Rivals(builder, plan, valid, read)
        fixed = (atom for atom in self._rule.atoms if atom not in self._atoms)
        matched = (valid[a.table](a.args) if a.table in valid else builder.stored(a) for a in fixed)
        rest: list[Literal] = [*matched, *tests(self._rule)]

        sure = self._derived("sure", self._answer, [*self._safe(self._atoms), *rest])
        rows = [rivals.rows[atom.table](atom.args) for atom in self._atoms]
        shown = variables((*self._answer, *(arg for row in rows for arg in row.args)))
        # Some row of each such witness is exposed, and it is quicker to start from those.
        starts = [
            [*rows[:n], rivals.exposed(atom.table)(atom.args), *rows[n + 1 :]]
            for n, atom in enumerate(self._atoms)
        ]
        bodies = ([*start, *rest, Not(sure)] for start in ([rows] if rows in starts else starts))
        witness = self._derived("witness", shown, *bodies)
        witness = self._without(witness, self._lost_alone(witness))
        witness = self._without(witness, self._lost_in_a_group(witness))
        closed = self._derived("closed", self._answer, *self._closed(witness))
        witness = self._without(witness, closed)
        self.certain = [sure, closed]
        self.open = self._derived("open", self._answer, [witness])
        # What makes the rules for the rows that are left to repair, and those rows.
        self.builder = builder
        if self._answer and has_small_surroundings(plan.steps):
            self.open, self.builder = self._in_copies(witness)
        asked = {
            relation: self.builder.rows(
                f"asked_{relation}", relation, own.columns, witness, reused=True
            )
            for relation, own in rivals.rows.items()
        }
        builder.add(topic, *(rule(asked[a.table](a.args), witness, self.open) for a in self._atoms))
        for relation, own in asked.items():
            for body in rivals.knots(relation):
                some = self._derived("any_open", (), [self.open])
                builder.add(topic, rule(own(builder.row(relation)), *body, some))
        self.near = rivals.surroundings(self.builder, asked)

    def _in_copies(self, witness: Atom) -> tuple[Atom, Builder]:
        """The open answers, each with the name of a copy of the rows that it depends on.

        A chain of dependencies ties all rows into one conflict, which the solver is slow on, while
        each answer depends on a few. Answers with NULL, or in a large group, share one copy.
        """
        large = Const(_LARGE_GROUP, Type.INT)
        in_large_groups: Iterable[list[Literal]] = (
            [witness, size(*pick(atom.args, dependency.left), _SIZE), Condition(">", _SIZE, large)]
            for atom in self._atoms
            for dependency, _, clash in self._rivals.groups(atom.table)
            for _, size in [
                rival_rows(self._builder, dependency, self._rivals.rows[atom.table], clash)
            ]
        )
        with_null: Iterable[list[Literal]] = (
            [self.open, Condition("is null", variable)] for variable in self._answer
        )
        sharing = self._derived("sharing", self._answer, *in_large_groups, *with_null)
        names = {Var(f"Copy#{variable.name}"): self._types[variable] for variable in self._answer}
        types = (*names.values(),) * 2
        named = self._builder.predicate("copy", types, self._topic, witness, reused=True)
        shared = (Const(ANY_VALUE[type], type) for type in names.values())
        self._builder.add(
            self._topic,
            rule(named(*self._answer, *self._answer), self.open, Not(sharing)),
            rule(named(*self._answer, *shared), sharing),
        )
        return named(*self._answer, *names), self._builder.in_copies(names)

    def _derived(self, name: str, terms: Sequence[Var], *bodies: Sequence[Literal]) -> Atom:
        types = (self._types[variable] for variable in terms)
        identity = (self._topic, tuple(terms), *map(tuple, bodies))
        head = self._builder.predicate(name, types, *identity, reused=True)(*terms)
        self._builder.add(self._topic, *(rule(head, *body) for body in bodies))
        return head

    def _without(self, witness: Atom, settled: Atom) -> Atom:
        return self._derived("witness", variables(witness.args), [witness, Not(settled)])

    def _count(self, rows: Atom, by: Sequence[Var], count: Term = _COUNT) -> Atom:
        keys = tuple(map(rows.args.index, by))
        types = (*(self._types[variable] for variable in by), Type.INT)
        head = self._builder.predicate(f"count_{rows.table}", types, rows, keys, bag=True)
        self._builder.add(self._topic, Group(head, rows.predicate, keys, (Aggregate("count"),)))
        return head(*by, count)

    def _safe(self, atoms: Iterable[Atom]) -> list[Literal]:
        return [x for atom in atoms for x in self._rivals.safe(atom, self._met(atom))]

    def _met(self, atom: Atom) -> list[Inclusion]:
        """The inclusions that the query joins along, to a relation in whose rows they end."""
        return [
            i
            for i in self._layers[atom.table].outer
            for other in self._atoms
            if (i.child, i.parent) == (atom.table, other.table)
            and pick(atom.args, i.child_columns) == pick(other.args, i.parent_columns)
        ]

    @property
    def _settled(self) -> list[Atom]:
        """The atoms whose rivals are no orphans in any repair."""
        return [atom for atom in self._atoms if self._layers[atom.table].settled]

    def _lost_alone(self, witness: Atom) -> Atom:
        """An answer with one witness is lost with any of its rows."""
        single = self._count(witness, self._answer, _ONE)
        if self._settled == self._atoms and not any(
            self._rivals.is_ranked(a.table) for a in self._atoms
        ):
            return self._derived("lost", self._answer, [single])
        rivals = (
            found(a.args)
            for a in self._settled
            for found in self._rivals.contested(a.table, kept=True)
        )
        return self._derived("lost", self._answer, *([single, witness, found] for found in rivals))

    def _lost_in_a_group(self, witness: Atom) -> Atom:
        """All witnesses lie in one group, which has a side that none of them takes."""
        bodies: list[list[Literal]] = []
        for atom in self._settled:
            for dependency, sides, _ in self._rivals.groups(atom.table, kept=True):
                left = pick(atom.args, dependency.left)
                group = variables((*self._answer, *left))
                taken = self._derived(
                    "sides", variables((*group, *sides(atom.args).args)), [witness]
                )
                groups = self._count(taken, group)
                size = rival_rows(self._builder, dependency, sides)[1](*left, _SIZE)
                only = self._count(groups, self._answer, _ONE)
                bodies.append([groups, only, size, Condition("<", _COUNT, _SIZE)])
        return self._derived("lost", self._answer, *bodies)

    def _closed(self, witness: Atom) -> list[list[Literal]]:
        """Bodies for a witness of which one row has rivals, each of which can take its place."""
        rivals, bodies = self._rivals, []
        for atom in self._settled:
            rows = rivals.exposed(atom.table)
            shown = variables((*self._answer, *rows(atom.args).args))
            # The other rows are safe wherever a row with these values is kept.
            others = self._safe(other for other in self._atoms if other is not atom)
            good = self._derived("enough", shown, [witness, *others])
            body: list[Literal] = [
                good,
                *(Not(found(atom.args)) for found in rivals.denied(atom.table)),
            ]
            for dependency, _, clash in rivals.groups(atom.table):
                left = pick(atom.args, dependency.left)
                group = variables((*self._answer, *left))
                _, size = rival_rows(self._builder, dependency, rows, clash)
                has_others: list[Literal] = [
                    self._count(good, group),
                    size(*left, _SIZE),
                    Condition("<", _COUNT, _SIZE),
                ]
                body.append(Not(self._derived("exposed", group, has_others)))
            bodies.append(body)
        return bodies

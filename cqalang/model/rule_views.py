"""Builds the views of a rule that negates, aggregates, or reads a query that cannot be unfolded."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace

from cqalang.diagnostics.text import Span
from cqalang.logic.conjunction import Conjunction
from cqalang.logic.program import (
    Aggregate,
    Group,
    Literal,
    Not,
    Rule,
    Top,
    Views,
    any_row,
    heads,
    not_null,
    rule,
)
from cqalang.logic.terms import (
    Atom,
    Call,
    Condition,
    Predicate,
    Stored,
    Term,
    Var,
    is_null,
    variables,
)
from cqalang.logic.types import Type
from cqalang.logic.views import Step, counted
from cqalang.model.heads import Head
from cqalang.model.spec import Query

# The terms of a head, and a body.
Branch = tuple[tuple[Term, ...], tuple[Literal, ...]]


class ViewBuilder:
    """`queries` are those that atoms may read, by name."""

    def __init__(self, queries: Mapping[str, Query]) -> None:
        self._queries = queries
        # By identity: a query that is read in several ways is still computed once.
        self._steps: dict[int, Step] = {}
        self._checks: dict[Predicate, Span] = {}
        # The columns whose values come from aggregates.
        self._totals: dict[Predicate, set[int]] = {}
        self._read: dict[tuple[str, bool], Predicate] = {}
        self._fresh = 0

    def union(self, name: str, types: Iterable[Type], branches: Iterable[Branch]) -> Views:
        output = self._derive(name, types, branches)
        return Views(tuple(self._steps.values()), output, tuple(self._checks.items()))

    def of_rule(self, name: str, head: Head, body: Conjunction, negated: Sequence[Atom]) -> Views:
        types = [column.type for column in head.columns]
        counts = any(t.function not in ("min", "max") and not t.distinct for t in head.totals)
        literals = [*self._body(body, counts)]
        literals += [literal for atom in negated for literal in self._absence(atom)]
        if not head.ranges:
            return self.union(name, types, [(head.terms, tuple(literals))])
        arguments = (total.argument for total in head.totals if total.argument)
        columns = list(dict.fromkeys([*head.keys, *arguments]))
        rows = Predicate(f"{name}_rows", tuple(column.type for column in columns), bag=True)
        self._add(rule(rows(*(column.term for column in columns)), *literals))
        aggregates = tuple(
            Aggregate(t.function, columns.index(t.argument) if t.argument else None, t.distinct)
            for t in head.totals
        )
        kinds = (*(key.type for key in head.keys), *(total.type for total in head.totals))
        groups = Predicate(f"{name}_groups", kinds, bag=True)
        self._add(Group(groups, rows, tuple(range(len(head.keys))), aggregates))
        group = groups(*head.keys.values(), *head.totals.values())
        return self.union(name, types, [(head.terms, (group,))])

    def completed(self, views: Views) -> Views:
        """Views of SQL, which name queries as stored tables, with those of the queries."""
        bags = counted(views, False)
        for step in views.statements:
            if isinstance(step, Rule):
                counts = heads(step)[0].predicate in bags
                body = (
                    replace(x, predicate=self._predicate(x, counts))
                    if isinstance(x, Atom) and isinstance(x.predicate, Stored)
                    else x
                    for x in step.body
                )
                step = Rule(step.head, tuple(body))
            self._add(step)
        checks = (*self._checks.items(), *views.checks)
        return Views(tuple(self._steps.values()), views.output, checks)

    def branches(self, query: Query) -> list[Branch]:
        """Rules whose union is the query. What they read joins these views."""
        if query.views is None:
            return [(one.head, (*one.atoms, *_tests(one))) for one in query.rules]
        views, width = query.views, len(query.columns)
        last = [step for step in views.statements if heads(step)[0].predicate is views.output]
        rules = [step for step in last if isinstance(step, Rule)]
        if len(rules) == len(last):
            self._include(views, but=rules)
            return [(heads(one)[0].args[:width], one.body) for one in rules]
        self._include(views)
        row = any_row(views.output)
        return [(row.args[:width], (row,))]

    def _include(self, views: Views, but: Sequence[Step] = ()) -> None:
        left_out = set(map(id, but))
        for step in views.statements:
            if id(step) not in left_out:
                self._add(step)
        self._checks.update(views.checks)

    def _add(self, step: Step) -> None:
        self._steps[id(step)] = step
        self._totals.setdefault(heads(step)[0].predicate, set()).update(self._totals_of(step))

    def _totals_of(self, step: Step) -> Iterable[int]:
        if isinstance(step, Group):
            return range(len(step.keys), len(step.head.types))
        if isinstance(step, Top):
            return self._totals.get(step.rows, ())
        return self._from_totals(heads(step)[0].args, step.body)

    def _from_totals(self, head: Sequence[Term], body: Sequence[Literal]) -> list[int]:
        atoms = (literal for literal in body if isinstance(literal, Atom))
        totals = {a.args[place] for a in atoms for place in self._totals.get(a.predicate, ())}
        return [p for p, term in enumerate(head) if totals.intersection(variables([term]))]

    def _derive(
        self, name: str, types: Iterable[Type], branches: Iterable[Branch], is_set: bool = False
    ) -> Predicate:
        """To tell equal rows by a total, the engine must list its values. A bag spares it that."""
        branches = list(branches)
        bag = not is_set and any(self._from_totals(*branch) for branch in branches)
        predicate = Predicate(name, tuple(types), bag=bag)
        for head, body in branches:
            self._add(Rule((predicate(*head),), body))
        return predicate

    def _predicate(self, atom: Atom, counts: bool) -> Predicate:
        """What an atom reads. Where its rows are counted, a query gives each of them once."""
        query = self._queries.get(atom.table)
        if query is None:
            return atom.predicate
        if views := query.views:
            # A rule shows all that it groups by, so its rows differ.
            is_set = not views.output.bag or (query.ranges and not query.sql)
            if len(views.output.types) == len(query.columns) and (is_set or not counts):
                self._include(views)
                return views.output
        if (query.name, counts) not in self._read:
            types, branches = atom.predicate.types, self.branches(query)
            self._read[query.name, counts] = self._derive(query.name, types, branches, counts)
        return self._read[query.name, counts]

    def _body(self, body: Conjunction, counts: bool) -> Iterable[Literal]:
        """A total is compared by a condition: to join on it, the engine must list its values."""
        atoms = [replace(atom, predicate=self._predicate(atom, counts)) for atom in body.atoms]
        totals = [self._totals.get(atom.predicate, set()) for atom in atoms]
        bound = {
            arg
            for atom, places in zip(atoms, totals, strict=True)
            for place, arg in enumerate(atom.args)
            if place not in places
        }
        equalities = []
        for atom, places in zip(atoms, totals, strict=True):
            args = list(atom.args)
            for place in sorted(places):
                if args[place] in bound or not isinstance(args[place], Var):
                    args[place] = self._variable()
                    equalities.append(Condition("=", args[place], atom.args[place]))
                bound.add(args[place])
            yield replace(atom, args=tuple(args))
        yield from (*equalities, *_tests(body))

    def _absence(self, atom: Atom) -> Iterable[Literal]:
        """NULL matches nothing, so the rows to look among are those without it."""
        if any(map(is_null, atom.args)):
            return
        predicate = self._predicate(atom, False)
        args, given = list(atom.args), []
        for place, arg in enumerate(atom.args):
            if isinstance(arg, Call) or (isinstance(arg, Var) and arg.name[0] != "_"):
                args[place] = self._variable()
                given.append(place)
        row = tuple(args[place] for place in given)
        body: tuple[Literal, ...] = (Atom(predicate, tuple(args), span=atom.span), *not_null(row))
        types = (predicate.types[place] for place in given)
        present = self._derive(f"has_{atom.table}", types, [(row, body)], is_set=True)
        values = [atom.args[place] for place in given]
        for index, value in enumerate(values):
            if isinstance(value, Call):
                values[index] = self._variable()
                yield Condition("is", values[index], value)
        yield Not(Atom(present, tuple(values), span=atom.span))

    def _variable(self) -> Var:
        self._fresh += 1
        return Var(f"Match#{self._fresh}")


def _tests(body: Conjunction) -> list[Condition]:
    return [*not_null(sorted(body.not_null, key=lambda variable: variable.name)), *body.conditions]

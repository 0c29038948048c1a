"""Evaluates one rule over traced tables. SQL joins; Python sees only what has a lineage."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence, Set
from contextlib import suppress
from dataclasses import dataclass, field, replace
from itertools import permutations

from cqalang.engine.lineage.calculator import Calculator
from cqalang.engine.lineage.cells import Cell
from cqalang.engine.lineage.formulas import NO, YES, Formula, all_of, negated
from cqalang.engine.lineage.outcomes import FEW_VALUES, TooManyValues
from cqalang.engine.lineage.tables import ALWAYS, Row, Tables, Traced, is_open, is_settled, traced
from cqalang.logic.calls import call_of
from cqalang.logic.program import (
    Literal,
    Not,
    Rule,
    bound_by,
    heads,
    linked_to,
    rule,
    terms_of,
    types_in,
)
from cqalang.logic.terms import (
    Atom,
    Call,
    Condition,
    Const,
    Predicate,
    Term,
    Var,
    rewritten,
    sides,
    substituted,
    variables,
)
from cqalang.logic.types import Type


@dataclass
class _Matches:
    """A body that SQL can evaluate, and the terms that hold the lineage of its matches."""

    body: list[Literal] = field(default_factory=list)
    formulas: list[Term] = field(default_factory=list)
    # For each variable or call whose value may vary, the number of its cell.
    cells: dict[Term, Term] = field(default_factory=dict)


class Rules:
    def __init__(
        self, tables: Tables, calculator: Calculator, table: Callable[[Predicate], Traced]
    ) -> None:
        self._tables = tables
        self._calculator = calculator
        self._table = table

    def union(self, predicate: Predicate, rules: Sequence[Rule]) -> Traced:
        found = [
            (heads(own)[0].args, matches)
            for own in map(_inlined, rules)
            for matches in self._matches(own, predicate)
        ]
        varying = {p for head, m in found for p, term in enumerate(head) if term in m.cells}
        count = max((len(matches.formulas) for _, matches in found), default=0)
        result = traced(predicate.name, predicate.types, varying, count, predicate.bag)
        own_rules = []
        for head, matches in found:
            # Where a cell stands for a call, the call may not even be defined on what is there.
            values = [
                Const(None, t.type)
                if isinstance(t, Call) and matches.cells.get(t, ALWAYS) != ALWAYS
                else t
                for t in head
            ]
            cells = [matches.cells.get(head[column], ALWAYS) for column in result.varying]
            formulas = [*matches.formulas, *[ALWAYS] * (count - len(matches.formulas))]
            own_rules.append(rule(result.predicate(*values, *cells, *formulas), *matches.body))
        self._tables.evaluator.define(result.predicate, own_rules)
        return result

    def _matches(self, own: Rule, head: Predicate) -> list[_Matches]:
        matches = self._joined(own, head)
        tests: list[Condition] = []
        negations: list[Atom] = []
        for literal in own.body:
            if isinstance(literal, Not) and not self._table(literal.atom.predicate).is_plain:
                negations.append(literal.atom)
            elif isinstance(literal, Not):
                matches.body.append(
                    Not(self._table(literal.atom.predicate).predicate(*literal.atom.args))
                )
            elif isinstance(literal, Condition) and _varies(sides(literal), matches.cells):
                tests.append(literal)
            elif not isinstance(literal, Atom):
                matches.body.append(literal)
        if head.domain:
            return [_Matches(matches.body)]
        args = heads(own)[0].args
        calls = [
            t for t in dict.fromkeys(args) if isinstance(t, Call) and _varies([t], matches.cells)
        ]
        branches, tested = [matches], [term for test in tests for term in sides(test)]
        for index, atom in enumerate(negations):
            later = [*args, *(term for x in negations[index:] for term in x.args), *tested]
            branches = self._without(self._staged(branches, later, head.bag), atom)
        if tests or calls:
            later = [*args, *tested]
            branches = self._computed(self._staged(branches, later, head.bag), tests, calls)
        return branches

    def _joined(self, own: Rule, head: Predicate) -> _Matches:
        """The positive atoms."""
        atoms = [literal for literal in own.body if isinstance(literal, Atom)]
        joined = Counter(arg for atom in atoms for arg in atom.args)
        bound = set(joined)
        for literal in (*own.body, *(own.head if head.domain else ())):
            is_test = isinstance(literal, Condition) and bound.issuperset(variables(sides(literal)))
            if not is_test and literal not in atoms:
                joined.update(terms_of(literal))
        varying = {atom.args[p] for atom in atoms for p in self._table(atom.predicate).varying}
        keys, matches = set(_join_keys(own, varying)), _Matches()
        for index, atom in enumerate(atoms):
            fixed = [p for p, t in enumerate(atom.args) if not isinstance(t, Var) or joined[t] > 1]
            table = self._tables.expanded(self._table(atom.predicate), fixed)
            with suppress(TooManyValues):
                listed = [p for p, term in enumerate(atom.args) if term in keys]
                table = self._tables.expanded(table, listed, FEW_VALUES)
            others = atoms[:index] + atoms[index + 1 :]
            if not (atom.predicate.bag or head.domain) and (
                head.bag or (not table.varying and _multiplies(atom, others))
            ):
                table = self._tables.merged(table)
            columns = table.columns(atom.args, index)
            matches.body.append(columns.atom)
            matches.formulas += columns.formulas
            matches.cells.update((atom.args[p], cell) for p, cell in columns.cells.items())
        return matches

    def _staged(self, branches: Sequence[_Matches], terms: Sequence[Term], bag: bool) -> _Matches:
        """One table for the branches, with the variables of these terms, to be read twice."""
        first, count = branches[0], max(len(branch.formulas) for branch in branches)
        kept = [v for v in variables(terms) if v in bound_by(first.body)]
        cells: dict[Term, Term] = {v: first.cells[v] for v in kept if v in first.cells}
        formulas: list[Term] = [Var(f"#staged{index}") for index in range(count)]
        types = (*types_in(first.body, kept), *[Type.INT] * (len(cells) + len(formulas)))
        stage = Predicate("stage", types, bag=bag)
        rules = [rule(stage(*kept, *cells.values(), *b.formulas), *b.body) for b in branches]
        self._tables.evaluator.define(stage, rules, store=True)
        return _Matches([stage(*kept, *cells.values(), *formulas)], formulas, dict(cells))

    def _without(self, matches: _Matches, atom: Atom) -> list[_Matches]:
        """The matches that the atom never has, and those that it has in some repairs only."""
        tables = self._tables
        shared = [v for v in variables(atom.args) if v in bound_by(matches.body)]
        found = Predicate(f"some_{atom.table}", types_in([atom], shared))
        merged = tables.merged(self.union(found, [rule(found(*shared), atom)]))
        own = merged.columns(shared, "not")
        never = replace(matches, body=[*matches.body, Not(own.atom)])
        if merged.is_plain:
            return [never]
        doubtful = tables.view(own.atom.args, own.atom, is_open(own.formulas))
        rows = [
            (*values, tables.formula_number(negated(tables.formula([number]))))
            for *values, number in tables.rows(doubtful.predicate, merged.formulas)
        ]
        absent = tables.given("absent", merged.predicate.types, rows)(*shared, Var("#absent"))
        return [
            replace(never, formulas=[*matches.formulas, ALWAYS]),
            _Matches([*matches.body, absent], [*matches.formulas, absent.args[-1]], matches.cells),
        ]

    def _computed(
        self, matches: _Matches, tests: Sequence[Condition], calls: Sequence[Term]
    ) -> list[_Matches]:
        """The matches whose values are all there, which SQL computes; and the others."""
        tables, body = self._tables, matches.body
        inputs: dict[Term, Var] = {}
        wanted = [*calls, *(call_of(test, types_in(body, sides(test))) for test in tests)]
        terms = [_over(inputs, term, matches.cells) for term in wanted]
        numbers = [matches.cells.get(term, ALWAYS) for term in inputs]
        varying = [number for number in numbers if number != ALWAYS]
        bindings = [Condition("is", v, term) for term, v in inputs.items() if v != term]
        keys = [*inputs.values(), *varying]
        asked = tables.numbered(keys, *body, *bindings, is_open(varying))
        bound: dict[int, dict[Var, Cell]] = {}
        for row in tables.rows(asked.predicate):
            given = iter(row[len(inputs) :])
            bound[row[-1]] = {
                variable: tables.cell(value, 0 if number == ALWAYS else next(given))
                for variable, value, number in zip(inputs.values(), row, numbers, strict=False)
            }
        rows = self._calculated(bound, terms[: len(calls)], terms[len(calls) :])
        results = [Var(f"#computed{index}") for index in range(len(calls) + 1)]
        lookup = tables.given("computed", [Type.INT] * (len(results) + 1), rows)
        plain = [*body, *is_settled(varying), *tests]
        return [
            _Matches(plain, matches.formulas, matches.cells | dict.fromkeys(calls, ALWAYS)),
            _Matches(
                [*body, asked, lookup(asked.args[-1], *results), *bindings],
                [*matches.formulas, *results[-1:] * bool(tests)],
                matches.cells | dict(zip(calls, results, strict=False)),
            ),
        ]

    def _calculated(
        self, inputs: Mapping[int, Mapping[Var, Cell]], calls: Sequence[Term], tests: Sequence[Term]
    ) -> list[Row]:
        """For each input that may pass the tests: its number, its calls' and where it passes."""
        tables, cells = self._tables, self._calculator.cells
        passing: dict[int, Formula] = dict.fromkeys(inputs, YES)
        for test in tests:
            results = zip(passing.items(), cells(test, [inputs[n] for n in passing]), strict=True)
            tested = ((n, all_of([there, cell.is_true])) for (n, there), cell in results)
            passing = {n: there for n, there in tested if there is not NO}
        values = [cells(call, [inputs[n] for n in passing]) for call in calls]
        return [
            (n, *map(tables.cell_number, own), tables.formula_number(there))
            for (n, there), *own in zip(passing.items(), *values, strict=True)
        ]


def _varies(terms: Sequence[Term], cells: Mapping[Term, Term]) -> bool:
    return any(variable in cells for variable in variables(terms))


def _multiplies(atom: Atom, others: Sequence[Atom]) -> bool:
    """Whether to merge a set first: until then it has a row once for each way to that row.

    The other atoms' rows would meet them all if the atom only tests those, or shares no variable.
    """
    own, known = set(variables(atom.args)), bound_by(others)
    return bool(others) and (own.issubset(known) or own.isdisjoint(known))


def _join_keys(own: Rule, varying: Set[Term]) -> Iterator[Term]:
    """The varying values whose equality with a plain one is all that joins two parts of a body."""
    plain = [x for x in own.body if isinstance(x, Atom) or varying.isdisjoint(terms_of(x))]
    for test in own.body:
        if isinstance(test, Condition) and test.operator == "=":
            for one, other in permutations(sides(test)):
                given = variables([other])
                is_lookup = one in varying and given and varying.isdisjoint(given)
                if is_lookup and one not in bound_by(linked_to(plain, given)):
                    yield one


def _over(inputs: dict[Term, Var], term: Term, cells: Mapping[Term, Term]) -> Term:
    """The term over `inputs`, to which it adds: what varies, and what SQL can compute."""
    if isinstance(term, Const):
        return term
    if isinstance(term, Call) and _varies([term], cells):
        return replace(term, args=tuple(_over(inputs, arg, cells) for arg in term.args))
    return inputs.setdefault(term, term if isinstance(term, Var) else Var(f"#input{len(inputs)}"))


def _inlined(own: Rule) -> Rule:
    """Without the conditions `X is term` that merely name a term."""
    in_atoms = {t for x in own.body if not isinstance(x, Condition) for t in terms_of(x)}
    named: dict[Term, Term] = {}
    body: list[Literal] = []
    for x in own.body:
        is_name = isinstance(x, Condition) and x.operator == "is" and isinstance(x.left, Var)
        if is_name and isinstance(x, Condition) and x.right and x.left not in {*in_atoms, *named}:
            named[x.left] = substituted(x.right, named.get)
        else:
            body.append(x)
    (head,) = heads(own)
    args = (substituted(arg, named.get) for arg in head.args)
    return rule(
        head.predicate(*args),
        *(rewritten(x, named.get) if isinstance(x, Condition) else x for x in body),
    )

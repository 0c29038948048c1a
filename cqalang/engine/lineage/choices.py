"""Reads the ground program as choices, so that each open atom becomes a formula.

A key group that no rule reads is one choice, with an option for each row. So is any small
connected part, with an option for each of its repairs. In a large part each atom is a choice of its
own, and the part's rules tie them together.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from functools import cached_property
from itertools import groupby
from operator import itemgetter

from cqalang.engine.database import Database, Relation
from cqalang.engine.grounding import Role
from cqalang.engine.lineage.formulas import NO, Among, Choice, Formula, among
from cqalang.engine.monitor import Monitor
from cqalang.engine.search import Ground, Search
from cqalang.logic.graphs import linked_groups

# A part is listed repair by repair if it is within both limits.
MOST_REPAIRS = 64
_MOST_LITERALS = 20_000
_MOST_CONFLICTS = 10_000
# Reading so many atoms more takes no longer than asking the database for certain ones.
FEW_ATOMS = 500

# The role and the atom of each literal of one rule.
_Rule = list[tuple[int, int]]


class Part:
    """A large part. Its `program` numbers the atoms anew, from 1."""

    def __init__(self, program: Ground, monitor: Monitor) -> None:
        self.program = program
        self._monitor = monitor
        # The atoms that formulas speak of. Option 1 is that the atom holds.
        self.choices: dict[Choice, int] = {}

    @cached_property
    def _first_repair(self) -> set[int]:
        return Search(self.program, self._monitor).models(range(1, self.program.atoms + 1), 1)[0]

    def first(self, choice: Choice) -> int:
        return int(self.choices[choice] in self._first_repair)


class Choices:
    def __init__(self, database: Database, literals: Relation | None) -> None:
        """`literals` are those of `grounding.ground`."""
        self._database = database
        self._monitor = database.monitor
        self._formulas: dict[int, Formula] = {}
        # A query may need few of the free groups, so they stay in the database until it does.
        self._unread = literals
        rules: dict[tuple[int, int], _Rule] = defaultdict(list)
        if literals:
            tied = f"role <> {Role.CHOICE}"
            groups = _in_groups_of(f"SELECT atom FROM {literals} WHERE {tied}", literals)
            query = f"SELECT rule, role, atom FROM {literals} WHERE {tied} OR {groups}"
            for rule, role, atom in database.fetch(query):
                # A group has the number of its first atom, as another kind of group may have too.
                rules[rule, max(role, Role.NEGATIVE)].append((role, atom))
        self._rules = list(rules.values())
        self._parts: dict[int, list[int]] = {}
        for group in linked_groups(range(len(self._rules)), self._atoms_of):
            self._parts.update((atom, group) for rule in group for atom in self._atoms_of(rule))
        self._repairs: dict[object, list[set[int]] | None] = {}
        self._large: dict[int, tuple[Part, int]] = {}

    def _atoms_of(self, rule: int) -> list[int]:
        return [atom for _, atom in self._rules[rule]]

    def expect(self, atoms: set[int]) -> None:
        """Reads the free groups of these atoms, which spares reading all when one is asked for."""
        wanted = atoms.difference(self._formulas, self._parts)
        literals = self._unread
        if wanted and literals and len(wanted) + FEW_ATOMS < (literals.rows or 0) // 4:
            listed = self._database.store_numbers(list(map(str, wanted)))
            self._add_groups(_in_groups_of(f"SELECT id FROM {listed}", literals))

    def _add_groups(self, condition: str) -> None:
        query = f"SELECT rule, atom FROM {self._unread} WHERE {condition} ORDER BY rule, atom"
        for first, found in groupby(self._database.fetch(query), itemgetter(0)):
            if first not in self._formulas and first not in self._parts:
                members = list(found)
                choice = Choice(len(members))
                for option, (_, atom) in enumerate(members):
                    self._formulas[atom] = among(choice, (option,))

    def formula(self, atom: int) -> Formula:
        """Where an open atom holds."""
        if atom not in self._formulas:
            if atom in self._parts and atom not in self._large:
                self._add_part(self._parts[atom])
            if atom in self._large:
                part, number = self._large[atom]
                choice = Choice(2, part)
                part.choices[choice] = number
                self._formulas[atom] = Among(choice, frozenset([1]))
            elif self._unread and atom not in self._parts:
                self._add_groups(f"role = {Role.CHOICE}")
                self._unread = None
        # No rule derives the others.
        return self._formulas.get(atom, NO)

    def _add_part(self, group: Sequence[int]) -> None:
        atoms = sorted({atom for rule in group for atom in self._atoms_of(rule)})
        numbers = {atom: number for number, atom in enumerate(atoms, 1)}
        own = (sorted((role, numbers[atom]) for role, atom in self._rules[r]) for r in group)
        shape = tuple(sorted(map(tuple, own)))
        if shape not in self._repairs:
            self._repairs[shape] = self._listed(shape, len(atoms))
        if (repairs := self._repairs[shape]) is None:
            part = Part(Ground.of(shape, len(atoms)), self._monitor)
            self._large.update((atom, (part, number)) for atom, number in numbers.items())
            return
        choice = Choice(len(repairs))
        for atom, number in numbers.items():
            options = (option for option, held in enumerate(repairs) if number in held)
            self._formulas[atom] = among(choice, options)

    def _listed(
        self, rules: Sequence[Sequence[tuple[int, int]]], atoms: int
    ) -> list[set[int]] | None:
        if sum(map(len, rules)) > _MOST_LITERALS:
            return None
        search = Search(Ground.of(rules, atoms), self._monitor)
        count, is_all = search.count(MOST_REPAIRS + 1, _MOST_CONFLICTS)
        return (
            search.models(range(1, atoms + 1), count) if is_all and count <= MOST_REPAIRS else None
        )


def _in_groups_of(atoms: str, literals: Relation) -> str:
    """A condition on literals: they belong to a key group that has one of a query's atoms."""
    is_choice = f"role = {Role.CHOICE}"
    groups = f"SELECT rule FROM {literals} WHERE {is_choice} AND atom IN ({atoms})"
    return f"{is_choice} AND rule IN ({groups})"

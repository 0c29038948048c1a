"""The independent parts of a ground program. Parts of one pattern are solved once for all.

Two parts have one pattern if they are the same once their atoms and rules are numbered from 1.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Set
from dataclasses import dataclass

from cqalang.diagnostics.errors import LimitError
from cqalang.engine.database import Database, Relation
from cqalang.engine.grounding import Role
from cqalang.engine.parts import split
from cqalang.engine.search import Ground

MAX_PART_SIZE = 8_000_000
_ATOM_BITS = MAX_PART_SIZE.bit_length()
# The role of an atom in a witness, which is no rule but ties parts together as one does.
WITNESS = len(Role)


@dataclass(frozen=True)
class Pattern:
    # The first of the `parts` that have it.
    part: int
    parts: int
    size: int
    has_witnesses: bool
    # For each literal: its rule, role and atom, and whether that atom is shown.
    text: str

    def read(self) -> tuple[Ground, dict[int, list[int]]]:
        """The program, and the atoms of each witness."""
        rules: dict[tuple[int, int], list[tuple[int, int]]] = defaultdict(list)
        witnesses: dict[int, list[int]] = defaultdict(list)
        numbers, shown, group = list(map(int, self.text.split())), set(), int(Role.CHOICE)
        for rule, role, atom, is_shown in zip(*[iter(numbers)] * 4, strict=True):
            if role == WITNESS:
                witnesses[rule].append(atom)
            else:
                # A group has the number of its first atom, which another kind may have too.
                rules[rule, role >= group and role].append((role, atom))
            if is_shown:
                shown.add(atom)
        program = Ground.of(rules.values(), max(numbers[2::4]))
        program.shown = sorted(shown)
        return program, witnesses


class Parts:
    def __init__(self, database: Database, literals: Relation, shown: str) -> None:
        """`shown` is a subquery for the atoms (`id`) that tell one model from another."""
        self._database = database
        self.patterns: list[Pattern] = []
        if not literals.rows:
            return
        with database.monitor.phase("splitting"):
            labels = split(database, f"SELECT rule, atom FROM {literals}")
            ((largest,),) = database.fetch(
                f"SELECT max(size) FROM (SELECT sum(weight) AS size FROM {labels} GROUP BY part)"
            )
            if largest > MAX_PART_SIZE:
                raise LimitError(
                    f"one connected conflict has {largest:,} literals; "
                    f"the limit is {MAX_PART_SIZE:,}",
                    "`cqalang violations` shows which constraint ties so many rows together",
                )
            self._atoms = database.store(
                "atoms",
                f"""
                SELECT atom, dense_rank() OVER (ORDER BY first) AS part, own_atom,
                    atom IN (SELECT id FROM {shown}) AS shown
                FROM (
                    SELECT atom, min(atom) OVER (PARTITION BY part) AS first,
                        row_number() OVER (PARTITION BY part ORDER BY atom) AS own_atom
                    FROM {labels}
                )
                """,
            )
            self._literals = database.store(
                "literals",
                "SELECT *, dense_rank() OVER (PARTITION BY part ORDER BY rule) AS own_rule"
                f" FROM {literals} JOIN {self._atoms} USING (atom)",
            )
            self._parts = database.store(
                "parts",
                f"""
                SELECT *, min(part) OVER (PARTITION BY text) AS pattern FROM (
                    SELECT part, count(*) AS size, bool_or(role = {WITNESS}) AS has_witnesses,
                        string_agg(concat_ws(' ', own_rule, role, own_atom, shown::INT), ' '
                            ORDER BY own_rule, role, own_atom) AS text
                    FROM {self._literals} GROUP BY part
                )
                """,
            )
            found = database.fetch(
                f"SELECT pattern, count(*), size, has_witnesses, text FROM {self._parts}"
                " GROUP BY ALL ORDER BY size, pattern"
            )
        self.patterns = [Pattern(*fields) for fields in found]

    def each(self, patterns: Iterable[Pattern]) -> Iterator[Pattern]:
        """Shows progress."""
        chosen, monitor = list(patterns), self._database.monitor
        for done, pattern in enumerate(chosen):
            monitor.check()
            monitor.show(f"solving: {done:,} of {len(chosen):,} kinds of conflict")
            yield pattern

    def atoms(self, pattern: Pattern, most: int) -> Iterator[dict[int, int]]:
        """For each of a pattern's first parts, the atoms that its numbers stand for."""
        first = f"SELECT part FROM {self._parts} WHERE pattern = {pattern.part} ORDER BY part"
        for (part,) in self._database.fetch(f"{first} LIMIT {most}"):
            query = f"SELECT own_atom, atom FROM {self._atoms} WHERE part = {part} AND shown"
            yield dict(self._database.fetch(query))

    def witnesses(self, pattern: Pattern) -> dict[int, int]:
        """The witnesses that the numbers of a pattern's first part stand for."""
        chosen = f"part = {pattern.part} AND role = {WITNESS}"
        query = f"SELECT own_rule, rule FROM {self._literals} WHERE {chosen}"
        return dict(self._database.fetch(query))

    def true_atoms(self, models: Mapping[Pattern, Set[int]]) -> str:
        """A query for the atoms (`id`) that hold if each part takes the model of its pattern."""
        codes = [str((p.part << _ATOM_BITS) + atom) for p in models for atom in models[p]]
        listed = f"SELECT id FROM {self._database.store_numbers(codes)}"
        if not codes:
            return listed
        return (
            f"SELECT atom AS id FROM {self._atoms} JOIN {self._parts} USING (part)"
            f" WHERE (pattern << {_ATOM_BITS}) + own_atom IN ({listed})"
        )

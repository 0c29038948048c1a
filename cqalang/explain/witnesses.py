"""The witnesses of one answer: the sets of rows that match a rule of its query."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import NamedTuple

from cqalang.diagnostics.errors import LimitError
from cqalang.encoding.builder import tests
from cqalang.engine.database import Relation
from cqalang.explain.matches import Matches
from cqalang.explain.rows import Row
from cqalang.explain.store import Store, columns, numbers, predicate_of
from cqalang.logic.conjunction import Conjunction, normalize
from cqalang.logic.terms import Atom, Const, Predicate
from cqalang.logic.types import Value
from cqalang.model.spec import Query

MAX_WITNESSES = 2_000_000
# Witnesses are counted, and put in order, up to this many.
MAX_LISTED = 100_000
_NUMBER_BITS = MAX_WITNESSES.bit_length() + 1

Rows = tuple[Row, ...]


class _Found(NamedTuple):
    matches: Matches
    table: Relation


class Witnesses:
    def __init__(self, store: Store, query: Query, values: Sequence[Value]) -> None:
        self._store = store
        answer = [Const(v, column.type) for v, column in zip(values, query.columns, strict=True)]
        rules = filter(None, map(normalize, query.rules))
        equated = (rule.equate(zip(rule.head, answer, strict=True)) for rule in rules)
        self._bodies = list(filter(None, equated))
        self._plain = self._find(lambda _, atom: store.plain(atom.table), MAX_LISTED)
        # Whether `listed` and `rows` miss none.
        self.whole = all((found.table.rows or 0) <= MAX_LISTED for found in self._plain)
        self._open: list[_Found] = []

    def _find(self, table: Callable[[Conjunction, Atom], Predicate], most: int) -> list[_Found]:
        every = (Matches(b.atoms, tests(b), [table(b, a) for a in b.atoms]) for b in self._bodies)
        return [_Found(m, self._store.table(f"{m.query} LIMIT {most + 1}")) for m in every]

    def _sets(self, tables: Iterable[_Found], clauses: str) -> list[Rows]:
        """The smallest first. Matches that are made of the same rows are one witness."""
        sets: dict[frozenset[Row], Rows] = {}
        for matches, table in tables:
            for record in self._store.fetch(f"SELECT * FROM {table} {clauses}"):
                rows = tuple(dict.fromkeys(matches.rows(record)))
                sets.setdefault(frozenset(rows), rows)
        return sorted(sets.values(), key=len)

    def listed(self) -> list[Rows]:
        """Whether a repair keeps them or not."""
        return self._sets(self._plain, "ORDER BY ALL")

    def rows(self) -> dict[str, Predicate]:
        """For each relation, the rows that are in a witness."""
        queries = defaultdict(list)
        for matches, table in self._plain:
            for atom, places in zip(matches.atoms, matches.places, strict=True):
                named = ", ".join(f"c{place} AS c{p}" for p, place in enumerate(places))
                queries[atom.predicate].append(f"SELECT {named} FROM {table}")
        return {
            stored.name: predicate_of(self._store.view(" UNION ALL ".join(own)), stored.types)
            for stored, own in queries.items()
        }

    def sure(self, known: Mapping[str, Predicate]) -> Rows | None:
        """One whose rows are all sure. `known` is as `Models.rows`."""

        def table(_: Conjunction, atom: Atom) -> Predicate:
            rows = known[atom.table]
            view = self._store.view(f"SELECT * FROM {rows.name} WHERE c{len(atom.args)} = 0")
            return predicate_of(view, rows.types)

        return next(iter(self._sets(self._find(table, MAX_LISTED), "ORDER BY ALL LIMIT 100")), None)

    def needs(self, known: Mapping[str, Predicate]) -> Relation:
        """A row for each open `atom` of each `witness`. No two have the same atoms."""
        store = self._store

        def table(body: Conjunction, atom: Atom) -> Predicate:
            rows = known[atom.table]
            alike = columns([*sorted(body.relevant(atom)), len(atom.args)])
            order = columns(range(len(atom.args)))
            first = f"row_number() OVER (PARTITION BY {alike} ORDER BY {order}) = 1"
            return predicate_of(
                store.view(f"SELECT * FROM {rows.name} QUALIFY {first}"), rows.types
            )

        self._open, queries = [], ["SELECT 0::BIGINT AS witness, []::BIGINT[] AS atoms WHERE false"]
        for index, (matches, found) in enumerate(self._find(table, MAX_WITNESSES)):
            if (found.rows or 0) > MAX_WITNESSES:
                raise LimitError(
                    f"this answer has more than {MAX_WITNESSES:,} witnesses in conflict: too many"
                    " to explain",
                    "`cqalang run --answers all` gives its verdict",
                )
            number = f"-{index << _NUMBER_BITS} - row_number() OVER (ORDER BY row(*COLUMNS(*)))"
            numbered = store.table(f"SELECT *, {number} AS witness FROM {found}")
            self._open.append(_Found(matches, numbered))
            atoms = f"[{columns(places.stop for places in matches.places)}]"
            queries.append(
                f"SELECT witness, list_sort(list_distinct(list_filter({atoms}, lambda a: a <> 0)))"
                f" FROM {numbered}"
            )
        return store.table(
            "SELECT max(witness) AS witness, unnest(atoms) AS atom"
            f" FROM ({' UNION ALL '.join(queries)}) GROUP BY atoms"
        )

    def named(self, witnesses: Iterable[int]) -> list[Rows]:
        """From their numbers in the latest `needs`."""
        return self._sets(self._open, f"WHERE witness IN {numbers(witnesses)} ORDER BY ALL")

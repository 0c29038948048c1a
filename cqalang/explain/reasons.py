"""What the constraints hold against rows that a repair lacks, or that all repairs lack."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import cache

from cqalang.encoding.repairs import Conflict, supports
from cqalang.engine.search import Ground, Search
from cqalang.explain.findings import Reason
from cqalang.explain.matches import Matches, pinned
from cqalang.explain.rows import Row, cite
from cqalang.explain.store import Store, columns, predicate_of
from cqalang.logic.graphs import reachable
from cqalang.logic.program import rule
from cqalang.logic.terms import Atom, Const, Predicate
from cqalang.logic.types import Type

# A constraint with more matches among the rows that a witness refers to is left out of the search.
MAX_MATCHES = 500_000


class Losses:
    """Why one repair lacks rows: putting one back would break a constraint."""

    def __init__(
        self,
        store: Store,
        conflicts: Sequence[Conflict],
        tables: Mapping[str, Predicate],
        kept: Callable[[str], str],
        limit: int,
    ) -> None:
        """`kept` gives a query for the rows of a relation that the repair has."""
        self._store = store
        self._conflicts = conflicts
        self._limit = limit
        self._against = cache(self._find)
        # Each row, and whether the repair keeps it.
        self._marked = {}
        for name, table in tables.items():
            every = columns(range(len(table.types)))
            view = store.view(
                f"SELECT {every}, bool_or(kept) AS c{len(table.types)} FROM ("
                f"SELECT {every}, false AS kept FROM {table.name} UNION ALL"
                f" SELECT *, true FROM ({kept(name)})) GROUP BY ALL"
            )
            self._marked[name] = predicate_of(view, (*table.types, Type.BOOL))

    def of(self, witness: Sequence[Row]) -> list[Reason]:
        """What keeps a witness's rows out, and in turn the rows that they refer to."""
        found: list[Reason] = []
        rows = list(witness)
        for row in rows:
            if len(found) >= self._limit:
                break
            for reason in self._against(row):
                found.append(reason)
                rows += (o for o in reason.others if reason.refers and o not in rows)
        return found[: self._limit]

    def _find(self, row: Row) -> list[Reason]:
        found = (
            self._reason(conflict, index, row)
            for conflict in self._conflicts
            for index, atom in enumerate(conflict.rows)
            if atom.table == row.relation
        )
        return list(dict.fromkeys(filter(None, found)))

    def _reason(self, conflict: Conflict, index: int, row: Row) -> Reason | None:
        store, atom = self._store, conflict.rows[index]
        others = [*conflict.rows[:index], *conflict.rows[index + 1 :]]
        tests = [*conflict.tests, *pinned(atom, row)]

        def matched(atoms: Sequence[Atom]) -> tuple[Matches, str]:
            matches = Matches(atoms, tests, [self._marked[a.table] for a in atoms])
            return matches, f"FROM ({matches.query}) WHERE NOT c{len(atom.args)}"

        if conflict.support:
            if not store.fetch(f"SELECT 1 {matched([atom, *others])[1]}"):
                return None
            others = [conflict.support]
        matches, source = matched([atom, *others])
        own, *places = matches.places
        kept = " AND ".join(f"c{p.stop}" for p in places) or "true"
        # The row itself may match another atom of the constraint too.
        completes = " AND ".join(
            f"(c{p.stop} OR row({columns(p)}) IS NOT DISTINCT FROM row({columns(own)}))"
            if other.table == atom.table and not conflict.support
            else f"c{p.stop}"
            for other, p in zip(others, places, strict=True)
        )
        records = store.fetch(
            f"SELECT *, count(*) OVER (), {completes or 'true'} AS completes, {kept} AS kept"
            f" {source} ORDER BY completes DESC, kept, {columns(range(matches.places[-1].stop))}"
            f" LIMIT {self._limit}"
        )
        count, is_complete, is_kept = records[0][-3:] if records else (0, False, False)
        if is_complete == bool(conflict.support):
            return None
        cited = cite(conflict.constraint, store.spec.tables)
        if conflict.support or (len(others) == 1 and is_kept):
            rivals = tuple(matches.rows(record)[1] for record in records)
            return Reason(cited, row, rivals, count, sum(record[-1] for record in records))
        partners = tuple(dict.fromkeys(r for r in matches.rows(records[0]) if r != row))
        return Reason(cited, row, partners, len(partners), len(partners))


def ruled_out(store: Store, conflicts: Sequence[Conflict], witness: Sequence[Row]) -> list[Reason]:
    """Few reasons that let no consistent database hold these rows, nearest first; or else none."""
    program, atoms = Ground(), defaultdict[Row, int](lambda: program.switch())
    switches: dict[tuple[Conflict, Row], int] = defaultdict(program.switch)
    members: dict[tuple[Conflict, Row], list[list[Row]]] = defaultdict(list)
    for conflict, (row, *others), supporting in _surroundings(store, conflicts, witness):
        held = (atoms[each] for each in (row, *others))
        program.add([], switches[conflict, row], *held, *(-atoms[each] for each in supporting))
        members[conflict, row].append(supporting or others)
    for row in witness:
        program.add([], -atoms[row])
    all_on = [((), [-switch]) for switch in switches.values()]
    if Search(replace(program, rules=[*program.rules, *all_on]), store.monitor).models((), 1):
        return []
    on = set(Search(program, store.monitor).core(list(switches.values()))[0])
    core = [pair for pair, switch in switches.items() if switch in on]

    needs: dict[Row, list[Row]] = defaultdict(list)
    for conflict, row in core:
        needs[row] += members[conflict, row][0] if conflict.support else ()
    rank = {row: index for index, row in enumerate(reachable(witness, needs.__getitem__))}
    reasons: dict[Reason, None] = {}
    for conflict, row in (pair for pair in core if pair[1] in rank):
        sets = [rows for rows in members[conflict, row] if all(each in rank for each in rows)]
        involved = dict.fromkeys([row, *(each for rows in sets for each in rows)])
        if conflict.support:
            others = sets[0]
        else:
            row, *others = sorted(involved, key=rank.__getitem__) if len(sets) == 1 else involved
        if sets:
            cited = cite(conflict.constraint, store.spec.tables)
            reasons[Reason(cited, row, tuple(others), len(others))] = None
    return sorted(reasons, key=lambda reason: rank[reason.row])


def _surroundings(
    store: Store, conflicts: Sequence[Conflict], witness: Sequence[Row]
) -> Iterator[tuple[Conflict, list[Row], list[Row]]]:
    """Each match of a constraint among a witness's rows and all that these refer to, directly or
    not: the rows of the match, and those that would support them."""
    stored = (atom.predicate for c in conflicts for atom in (*c.rows, c.support) if atom)
    near = {table.name: Predicate("near", table.types) for table in stored}
    seeds = (
        rule(near[row.relation](*map(Const, row.values, near[row.relation].types)))
        for row in witness
        if row.relation in near
    )
    tables = store.derive([*seeds, *supports(conflicts, near)], near)

    def matched(conflict: Conflict, *more: Atom) -> list[list[Row]] | None:
        atoms = (*conflict.rows, *more)
        matches = Matches(atoms, conflict.tests, [tables[atom.table] for atom in atoms])
        found = store.table(f"{matches.query} LIMIT {MAX_MATCHES + 1}")
        if (found.rows or 0) > MAX_MATCHES:
            return None
        return list(map(matches.rows, store.fetch(f"SELECT * FROM {found} ORDER BY ALL")))

    for conflict in conflicts:
        pairs = matched(conflict, conflict.support) if conflict.support else []
        if pairs is not None:
            supporting = defaultdict(list)
            for *rows, support in pairs:
                supporting[tuple(rows)].append(support)
            for rows in matched(conflict) or ():
                yield conflict, rows, supporting[tuple(rows)]

"""Which rows break which constraint, counted in SQL."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

from cqalang.diagnostics.text import plural
from cqalang.encoding.builder import fill, pick, tests
from cqalang.engine.database import Relation
from cqalang.engine.session import Session
from cqalang.explain.lookalikes import Folded, UnicodeForms, folded, unicode_forms
from cqalang.explain.matches import Matches
from cqalang.explain.offenders import Offenders, offenders
from cqalang.explain.rows import (
    Cited,
    Json,
    Row,
    and_more,
    as_text,
    check_limit,
    cite,
    indented,
    json_values,
    show_values,
)
from cqalang.explain.store import (
    Store,
    columns,
    numbers,
    plain_values,
    predicate_of,
    present,
    select,
    store_of,
)
from cqalang.explain.tracing import trace
from cqalang.logic.conjunction import normalize
from cqalang.logic.program import Literal, Not, not_null
from cqalang.logic.terms import Const, Var, is_null
from cqalang.logic.types import Type, Value
from cqalang.model.spec import Constraint, Deny, Fd, Inclusion, Key, Preference, tables_of
from cqalang.output import Result
from cqalang.output.tables import table_lines

MAX_MATCHES = 5_000_000
# A sample group shows this many rows, or as many as the limit asks for.
_ROWS = 4


@dataclass(frozen=True)
class Sample:
    """One group: the values that its rows share, and the first of its `row_count` rows."""

    values: tuple[Value, ...]
    rows: tuple[Row, ...]
    row_count: int

    def to_json(self) -> Json:
        return {
            "values": json_values(self.values),
            "rows": [row.to_json() for row in self.rows],
            "row_count": self.row_count,
        }


@dataclass(frozen=True)
class ConstraintCheck:
    """`exact` is false if counting stopped at a limit, so that the numbers are lower bounds."""

    cited: Cited
    on_source: bool
    groups: int = 0
    rows: int = 0
    skipped: int = 0
    exact: bool = True
    samples: tuple[Sample, ...] = ()

    @property
    def constraint(self) -> Constraint | Preference:
        return self.cited.constraint

    @property
    def text(self) -> str:
        return self.cited.text

    @property
    def summary(self) -> str:
        rows = ("" if self.exact else "at least ") + plural(self.rows, "row")
        if not self.groups:
            return "holds"
        if isinstance(self.constraint, Inclusion):
            return f"broken by {rows}, asking for {plural(self.groups, 'missing value')}"
        return (
            f"broken by {rows} in {'' if self.exact else 'at least '}{plural(self.groups, 'group')}"
        )

    def lines(self) -> Iterator[str]:
        promise = ", a promise about a source," if self.on_source else ""
        yield f"{self.cited}{promise} is {self.summary}:"
        for sample in self.samples:
            rows = [line for row in sample.rows for line in row.lines()]
            rows += and_more(sample.row_count - len(sample.rows), "row")
            yield from indented([self._heading(sample), *indented(rows)])
        if self.samples:
            yield from indented(and_more(self.groups - len(self.samples), "group"))

    def _heading(self, sample: Sample) -> str:
        if isinstance(self.constraint, Deny):
            return "These rows match together:" if sample.row_count > 1 else "This row matches:"
        values = show_values(sample.values)
        values = f"({values})" if len(sample.values) > 1 else values
        if isinstance(self.constraint, Inclusion):
            return f"{self.constraint.parent} has no row for {values}:"
        return f"{plural(sample.row_count, 'row')} share {values}:"

    def to_json(self) -> Json:
        return {
            **self.cited.to_json(),
            "on": "source" if self.on_source else "relation",
            "groups": self.groups,
            "rows": self.rows,
            "skipped": self.skipped,
            "exact": self.exact,
            "samples": [sample.to_json() for sample in self.samples],
        }


@dataclass(frozen=True, repr=False)
class Violations:
    """Every constraint of the spec, in the order written, and what only looks like a violation."""

    constraints: tuple[ConstraintCheck, ...]
    folded: tuple[Folded, ...] = ()
    unicode_forms: tuple[UnicodeForms, ...] = ()

    @property
    def broken(self) -> tuple[ConstraintCheck, ...]:
        return tuple(checked for checked in self.constraints if checked.groups)

    @property
    def ok(self) -> bool:
        return not self.broken

    def to_json(self) -> Json:
        """What `violations --format json` prints."""
        return {
            "ok": self.ok,
            "constraints": [checked.to_json() for checked in self.constraints],
            "folded": [note.to_json() for note in self.folded],
            "unicode_forms": [note.to_json() for note in self.unicode_forms],
        }

    @property
    def summary(self) -> str:
        if not self.constraints:
            return "The spec has no constraints"
        total = plural(len(self.constraints), "constraint")
        return f"The data breaks {len(self.broken) or 'none'} of {total}"

    def __repr__(self) -> str:
        return f"<Violations: {self.summary}>"

    def __str__(self) -> str:
        lines = []
        if self.constraints:
            header = ["constraint", "groups", "rows", "skipped for NULL"]
            cells = []
            for checked in self.constraints:
                least = "" if checked.exact else "at least "
                counts = f"{least}{checked.groups:,}", f"{least}{checked.rows:,}"
                cells.append((as_text([checked.text]), *counts, f"{checked.skipped:,}"))
            lines += [*table_lines(header, [False, True, True, True], cells), ""]
        for checked in self.broken:
            lines += [*checked.lines(), ""] if checked.samples else []
        for note in (*self.folded, *self.unicode_forms):
            lines += [str(note), ""]
        return as_text([*lines, f"{self.summary}."])


# With, for each table, a query as in `Offenders`.
_Found = tuple[ConstraintCheck, dict[str, str]]


def violations(
    session: Session, limit: int = 3, write: Callable[[Result], None] | None = None
) -> Violations:
    """`limit` is the number of sample groups for each constraint. `write` gets all rows."""
    check_limit(limit)
    store = store_of(session)
    found: list[ConstraintCheck] = []
    every: list[Offenders] = []
    with store.scratch(), store.monitor.phase("checking"):
        for constraint in store.spec.constraints:
            on_source = store.spec.tables[tables_of(constraint)[0]].kind == "source"
            checked = ConstraintCheck(cite(constraint, store.spec.tables), on_source)
            store.monitor.show(f"checking {checked.text}")
            if isinstance(constraint, Inclusion):
                checked, queries = _inclusion(store, checked, constraint, limit)
            elif isinstance(constraint, Deny):
                checked, queries = _deny(store, checked, constraint, limit)
            else:
                checked, queries = _dependency(store, checked, constraint, limit)
            found.append(checked)
            every += (Offenders(checked.cited, store.spec.tables[n], q) for n, q in queries.items())
        if write:
            with store.monitor.phase("writing"):
                write(offenders(store, every))
        rows = (row for checked in found for sample in checked.samples for row in sample.rows)
        traced = trace(store, rows, max(limit, 1))
        notes = folded(store), unicode_forms(store)

    def with_origins(sample: Sample) -> Sample:
        return replace(sample, rows=tuple(traced[row] for row in sample.rows))

    cited = tuple(replace(c, samples=tuple(map(with_origins, c.samples))) for c in found)
    return Violations(cited, *notes)


def _dependency(store: Store, checked: ConstraintCheck, constraint: Key | Fd, limit: int) -> _Found:
    name, dependency = constraint.table, store.schema.dependency(constraint)
    rows, left, right = store.distinct(name), constraint.left, dependency.right
    if not right:
        return checked, {}
    covering = store.schema.is_covering(dependency)
    sides = rows.name if covering else f"(SELECT DISTINCT {columns((*left, *right))} FROM {rows})"
    clashes = f"SELECT {columns(left)} FROM {sides} GROUP BY ALL HAVING count(*) > 1"
    offending = store.table(f"FROM {rows} SEMI JOIN ({clashes}) USING ({columns(left)})")
    return _grouped(store, checked, name, offending, left, right, limit)


def _inclusion(store: Store, checked: ConstraintCheck, inclusion: Inclusion, limit: int) -> _Found:
    child, parent = (store.spec.tables[name] for name in (inclusion.child, inclusion.parent))
    row = [Var(f"#child{position}") for position in range(len(child.columns))]
    values = pick(row, inclusion.child_columns)
    anything = [Var(f"#parent{position}") for position in range(len(parent.columns))]
    target = fill(anything, inclusion.parent_columns, values)
    body: tuple[Literal, ...] = (
        predicate_of(store.distinct(child.name), child.types)(*row),
        *not_null(values),
        Not(predicate_of(store.distinct(parent.name), parent.types)(*target)),
    )
    offending = store.table(select(row, child.types, body))
    everything = tuple(range(len(row)))
    return _grouped(
        store, checked, child.name, offending, inclusion.child_columns, everything, limit
    )


def _grouped(
    store: Store,
    checked: ConstraintCheck,
    name: str,
    offending: Relation,
    left: tuple[int, ...],
    right: tuple[int, ...],
    limit: int,
) -> _Found:
    """Counts the `offending` rows of a table by their `left` columns."""
    ((skipped,),) = store.fetch(
        f"SELECT count(*) FROM {store.distinct(name)} WHERE NOT ({present(left)})"
    )
    if not offending.rows:
        return replace(checked, skipped=skipped), {}
    key, every = columns(left), columns(range(store.schema.arity(name)))
    groups = store.table(f"SELECT {key}, count(*) AS size FROM {offending} GROUP BY ALL")
    # One row of each side comes first, so that even a short sample shows the disagreement.
    turn = f"row_number() OVER (PARTITION BY {key}, {columns(right)} ORDER BY {every})"
    found = store.fetch(
        f"""
        SELECT {every}, size FROM (
            SELECT *, {turn} AS turn
            FROM {offending}
            JOIN (SELECT * FROM {groups} ORDER BY {key} LIMIT {limit}) USING ({key})
        )
        QUALIFY row_number() OVER (PARTITION BY {key} ORDER BY turn, {every}) <= {max(limit, _ROWS)}
        ORDER BY {key}, {every}
        """
    )
    members = defaultdict(list)
    for *values, size in found:
        row = Row(name, plain_values(values))
        members[tuple(row.values[position] for position in left), size].append(row)
    samples = tuple(Sample(shared, tuple(rows), size) for (shared, size), rows in members.items())
    checked = replace(
        checked, groups=groups.rows or 0, rows=offending.rows, skipped=skipped, samples=samples
    )
    number = f"dense_rank() OVER (ORDER BY {key}) AS c{store.schema.arity(name)}"
    return checked, {name: f"SELECT *, {number} FROM {offending}"}


def _deny(store: Store, checked: ConstraintCheck, deny: Deny, limit: int) -> _Found:
    body = normalize(deny.body)
    if body is None:
        return checked, {}
    numbered, last = {}, 0
    for table in (store.spec.tables[name] for name in tables_of(deny)):
        number = f"row_number() OVER (ORDER BY row(*COLUMNS(*))) + {last}"
        rows = store.table(
            f"SELECT *, {number} AS c{len(table.types)} FROM {store.distinct(table.name)}"
        )
        numbered[table.name] = predicate_of(rows, (*table.types, Type.INT))
        last += rows.rows or 0
    matches = Matches(body.atoms, tests(body), [numbered[atom.table] for atom in body.atoms])
    ids = f"list_sort(list_distinct([{columns(places.stop for places in matches.places)}]))"
    found = store.table(f"SELECT {ids} AS ids FROM ({matches.query}) LIMIT {MAX_MATCHES + 1}")
    groups = store.table(f"SELECT DISTINCT ids FROM {found}")
    ((count,),) = store.fetch(
        f"SELECT count(DISTINCT id) FROM (SELECT unnest(ids) AS id FROM {groups})"
    )
    first = [ids for (ids,) in store.fetch(f"SELECT ids FROM {groups} ORDER BY ids LIMIT {limit}")]
    wanted = numbers(id for ids in first for id in ids)
    named = {
        id: Row(name, plain_values(values))
        for name, rows in numbered.items()
        for *values, id in store.fetch(f"FROM {rows.name} WHERE c{len(rows.types) - 1} IN {wanted}")
    }
    checked = replace(
        checked,
        groups=groups.rows or 0,
        rows=count,
        skipped=_skipped(store, deny),
        exact=(found.rows or 0) <= MAX_MATCHES,
        samples=tuple(Sample((), tuple(named[id] for id in ids), len(ids)) for ids in first),
    )
    members = f"SELECT unnest(ids) AS id, row_number() OVER (ORDER BY ids) AS n FROM {groups}"
    return checked, {
        name: f"SELECT r.* REPLACE (n AS c{store.schema.arity(name)}) FROM {rows.name} AS r"
        f" JOIN ({members}) ON id = c{store.schema.arity(name)}"
        for name, rows in numbered.items()
        if groups.rows
    }


def _skipped(store: Store, deny: Deny) -> int:
    """The rows that hold NULL where one of the atoms needs a value."""
    body = normalize(deny.body)
    tested = defaultdict(set)
    for atom in body.atoms if body else ():
        for position, arg in enumerate(atom.args):
            if body and (arg in body.not_null or (isinstance(arg, Const) and not is_null(arg))):
                tested[atom.table].add(position)
    counts = (
        store.fetch(f"SELECT count(*) FROM {store.distinct(name)} WHERE NOT ({present(positions)})")
        for name, positions in tested.items()
    )
    return sum(count[0][0] for count in counts)

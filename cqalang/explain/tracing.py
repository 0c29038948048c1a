"""Follows rows back through their maps, to the lines that they were read from."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Sequence
from typing import Any, NamedTuple

from cqalang import sources
from cqalang.diagnostics.errors import Error
from cqalang.encoding.builder import tests
from cqalang.engine.database import Relation
from cqalang.explain.rows import Change, Origin, Row
from cqalang.explain.store import Store, columns, plain_values, predicate_of, select
from cqalang.logic.conjunction import normalize
from cqalang.logic.graphs import reachable
from cqalang.logic.program import Literal, Rule, Top, any_row, heads, rule
from cqalang.logic.terms import TRUE, Atom, Condition, Predicate, Stored, Var, variables
from cqalang.logic.types import Type
from cqalang.logic.views import Step
from cqalang.model.spec import Column, Fact, Map, Table
from cqalang.sources.locations import format_by_name, format_by_signature

_NUMBER = Var("#number")
# For each column of a relation, the columns of another table that its value is made from.
Feeds = tuple[tuple[int, ...], ...]


class Path(NamedTuple):
    """One way in which a source gives a relation rows."""

    source: Table
    # The line of the map; None for the relation's own rows.
    map_line: int | None
    feeds: Feeds
    # It gives each source row, its file and line, and the number of the row that it leads to.
    query: str


def trace(store: Store, rows: Iterable[Row], most: int) -> dict[Row, Row]:
    """Each row with its origins: the first `most` that each atom of each map gives."""
    by_table: dict[str, list[Row]] = defaultdict(list)
    for row in dict.fromkeys(rows):
        by_table[row.relation].append(row)
    traced = {}
    for name, own in by_table.items():
        with store.monitor.phase("tracing"):
            traced.update(_trace(store, store.spec.tables[name], own, most))
    return traced


def _trace(store: Store, table: Table, rows: Sequence[Row], most: int) -> dict[Row, Row]:
    listing = Table("", "source", tuple(Column("", type) for type in (*table.types, Type.INT)))
    facts = [Fact("", (*row.values, number)) for number, row in enumerate(rows)]
    wanted = predicate_of(Relation(store.database.name("")), listing.types)
    sources.load(store.connection, wanted.name, listing, facts=facts)
    origins: dict[int, dict[Origin, None]] = defaultdict(dict)
    counts: Counter[int] = Counter()
    for path in paths(store, table, wanted):
        width, in_lines = len(path.source.columns), text_files(store, path.source)
        by_row, order = f"PARTITION BY c{width + 2}", f"ORDER BY c{width}, c{width + 1}"
        found = store.fetch(
            f"SELECT *, count(*) OVER ({by_row}) FROM ({path.query})"
            f" QUALIFY row_number() OVER ({by_row} {order}) <= {most} {order}"
        )
        counts.update({number: total for *_, number, total in found})
        gives = frozenset(position for position, read in enumerate(path.feeds) if read)
        for *cells, file, line, number, total in found:
            values, unit = plain_values(cells), "line" if file in in_lines else "row"
            changes = tuple(_changes(table, rows[number], path, values))
            origin = Origin(
                path.source.name, values, file, line, unit, path.map_line, changes, gives, total
            )
            # One row may match two atoms of a map.
            counts[number] -= origin in origins[number]
            origins[number].setdefault(origin)
    store.connection.execute(f"DROP TABLE {wanted.name}")
    names = tuple(column.name for column in table.columns)
    return {
        row: Row(row.relation, row.values, tuple(origins[number]), counts[number], names)
        for number, row in enumerate(rows)
    }


def _changes(table: Table, row: Row, path: Path, values: Sequence[Any]) -> Iterator[Change]:
    for position, read in enumerate(path.feeds):
        written, value = tuple(values[p] for p in read), row.values[position]
        # A number that is only widened has not changed.
        if read and not (len(read) == 1 and _is_same(written[0], value)):
            names = tuple(path.source.columns[p].name for p in read)
            yield Change(position, table.columns[position].name, value, names, written)


def _is_same(written: Any, value: Any) -> bool:
    return bool(written == value or (type(value) is float and str(written) == str(value)))


def paths(store: Store, table: Table, wanted: Predicate) -> Iterator[Path]:
    """`wanted` has rows of the table, each with a number."""
    own = tuple((position,) for position in range(len(table.columns)))
    found: list[tuple[Table, int | None, Feeds, Predicate]] = [(table, None, own, wanted)]
    for mapping in store.schema.maps[table.name]:
        steps, asked = _backwards(mapping, table, wanted, own)
        evaluator = store.evaluator(steps, store.plain)
        for (stored, feeds), rows in asked.items():
            read = predicate_of(evaluator.relation(rows), rows.types)
            found.append((store.spec.tables[stored.name], mapping.span.line, feeds, read))
    for source, line, feeds, rows in found:
        if placed := _placed(store, source):
            atom = any_row(placed)
            body = [atom, rows(*atom.args[:-2], _NUMBER)]
            query = select([*atom.args, _NUMBER], [*placed.types, Type.INT], body)
            yield Path(source, line, feeds, f"SELECT DISTINCT * FROM ({query})")


def _backwards(
    mapping: Map, table: Table, wanted: Predicate, own: Feeds
) -> tuple[list[Step], dict[tuple[Predicate, Feeds], Predicate]]:
    """Rules that go from a map's wanted rows back to the rows that each step made them from.

    Also, for each source and each way in which it feeds the relation, the predicate of its rows.
    """
    output, steps = Predicate("mapped", table.types), list[Step]()
    if mapping.views:
        row = any_row(mapping.views.output)
        steps += [*mapping.views.statements, rule(output(*row.args), row)]
    elif body := mapping.rule and normalize(mapping.rule):
        steps.append(rule(output(*body.head), *body.atoms, *tests(body)))
    asked = {(output, own): wanted}
    for step in steps[::-1]:
        made = heads(step)[0].predicate
        for feeds, rows in [(feeds, rows) for (p, feeds), rows in asked.items() if p is made]:
            for link, atom, made_from in _links(step):
                fed = tuple(tuple(sorted({q for p in own for q in made_from[p]})) for own in feeds)
                types = (*atom.predicate.types, Type.INT)
                needed = asked.setdefault((atom.predicate, fed), Predicate("asked", types))
                pair, width = any_row(heads(link)[0].predicate), len(made.types)
                source = needed(*pair.args[width:], _NUMBER)
                steps += [link, rule(source, pair, rows(*pair.args[:width], _NUMBER))]
    return steps, {key: rows for key, rows in asked.items() if isinstance(key[0], Stored)}


def _links(step: Step) -> Iterator[tuple[Rule, Atom, Feeds]]:
    """For each table that gives a step its rows: a rule for each row that the step makes, with a
    row that it is made from; the table's atom; and the columns of it that each column comes from.
    """
    (head,) = heads(step)
    body: Sequence[Literal]
    if isinstance(step, Rule):
        body, terms = step.body, head.args
    elif isinstance(step, Top):
        terms, body = head.args, [step.rows(*head.args[: len(step.rows.types)]), head]
    else:
        row = step.rows(*(Var(f"#in{p}") for p in range(len(step.rows.types))))
        keys = tuple(row.args[position] for position in step.keys)
        head = step.head(*keys, *head.args[len(keys) :])
        summed = (TRUE if a.column is None else row.args[a.column] for a in step.aggregates)
        terms, body = (*keys, *summed), [row, head]
    named = {x.left: x.right for x in body if isinstance(x, Condition) and x.operator == "is"}

    def inner(variable: Var) -> tuple[Var, ...]:
        return variables([named.get(variable) or TRUE])

    for atom in body:
        if isinstance(atom, Atom) and atom is not head and not atom.predicate.domain:
            pair = Predicate("link", (*head.predicate.types, *atom.predicate.types))
            used = (reachable(variables([term]), inner) for term in terms)
            feeds = tuple(tuple(p for p, arg in enumerate(atom.args) if arg in own) for own in used)
            yield rule(pair(*head.args, *atom.args), *body), atom, feeds


def _placed(store: Store, table: Table) -> Predicate | None:
    """A table's own rows, with file and line as two more columns."""
    if (rows := store.read(table)) is None:
        return None
    width = len(table.columns)
    view = store.view(
        f"SELECT {columns(range(width))}, origin AS c{width}, line AS c{width + 1} FROM {rows}"
    )
    return predicate_of(view, (*table.types, Type.TEXT, Type.INT))


def text_files(store: Store, table: Table) -> set[str]:
    """The origins of a table in which a number is that of a line. Elsewhere it counts rows."""
    key = ("text files", table.name)
    if key not in store.derived:
        found = {fact.span.file for fact in store.session.facts[table.name]}
        location = sources.location_of(table, store.given.get(table.name))
        try:
            files = sources.resolve(location) if location else []
            for file in files if isinstance(files, list) else ():
                named = dict(table.options).get("format") or format_by_name(file.origin)
                if named != "json" and not (file.path.is_file() and format_by_signature(file.path)):
                    found.add(file.origin)
        except (Error, OSError):
            # The file has gone since it was read. Its rows are still known.
            pass
        store.derived[key] = found
    return set(store.derived[key])

"""GROUP BY and LIMIT over traced tables."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace

from cqalang.engine.lineage.cells import Cell, Entry, aggregated, cell_of
from cqalang.engine.lineage.formulas import NO, YES, any_of, total
from cqalang.engine.lineage.places import Ranking
from cqalang.engine.lineage.tables import Row, Tables, Traced, is_open, is_settled
from cqalang.logic.calls import Typed, apply
from cqalang.logic.program import Aggregate, Group, Literal, Not, Rule, Top, any_row, rule
from cqalang.logic.terms import Const, Predicate, Term, Var
from cqalang.logic.types import Type, Value
from cqalang.targets.sql.clauses import columns
from cqalang.targets.sql.dialects import DIALECTS
from cqalang.targets.sql.expressions import order_sql
from cqalang.targets.sql.nodes import Typed as SqlTyped

_Sure = tuple[Sequence[Term], Sequence[Literal]]


def simple_steps(group: Group) -> Iterator[Rule | Group]:
    """The same, by groups that have neither avg nor DISTINCT. The last step gives the head."""
    rows, width = group.rows, len(group.keys)
    row, keys = any_row(rows), tuple(range(width))
    key_terms = [row.args[position] for position in group.keys]
    # By the column whose distinct values they read, if any.
    wanted: dict[int | None, dict[Aggregate, Typed]] = defaultdict(dict)

    def value(aggregate: Aggregate, function: str) -> Typed:
        column = aggregate.column
        once = aggregate.distinct and function not in ("min", "max")
        type = Type.INT if function == "count" or column is None else rows.types[column]
        own = wanted[column if once else None]
        name = Var(f"#{function}{column}{once}")
        return own.setdefault(Aggregate(function, width if once else column), Typed(name, type))

    values = [
        apply("/", [value(a, "sum"), value(a, "count")])
        if a.function == "avg"
        else value(a, a.function)
        for a in group.aggregates
    ]
    body = []
    for column, own in (wanted or {None: {}}).items():
        types = (*group.head.types[:width], *(found.type for found in own.values()))
        step = replace(group, head=Predicate("totals", types, bag=True), aggregates=tuple(own))
        if column is not None:
            distinct = Predicate("distinct", (*types[:width], rows.types[column]))
            yield rule(distinct(*key_terms, row.args[column]), row)
            step = replace(step, rows=distinct, keys=keys)
        yield step
        body.append(step.head(*key_terms, *(found.term for found in own.values())))
    yield rule(group.head(*key_terms, *(found.term for found in values)), *body)


def grouped(tables: Tables, group: Group, table: Traced) -> Traced:
    """A group from `simple_steps`, over a table that has each row as often as it counts.

    One pass in SQL adds up the rows that share their key and their lineage. Only the keys that have
    some lineage go on to Python.
    """
    width, types = len(group.keys), group.head.types
    read = [c for c in table.varying if any(a.column == c for a in group.aggregates)]
    lineage = [table.width + table.varying.index(column) for column in read]
    lineage += table.formulas
    if not lineage:
        return tables.plain(replace(group, rows=table.predicate))
    extra = [Type.INT] * len(lineage)
    sums = Predicate("sums", (*types[:width], *extra, *types[width:], Type.INT), bag=True)
    aggregates = (*group.aggregates, Aggregate("count"))
    partial = Group(sums, table.predicate, (*group.keys, *lineage), aggregates)
    tables.evaluator.define(sums, [partial])
    own, start = any_row(sums), width + len(lineage)
    keys = own.args[:width]
    doubtful = tables.view(keys, own, is_open(own.args[width:start]), bag=False, store=True)
    by_key: dict[Row, list[Row]] = defaultdict(list)
    formulas = range(width + len(read), start)
    for row in tables.rows(tables.view(own.args, own, doubtful).predicate, formulas):
        by_key[row[:width]].append(row)
    has_empty_groups = bool(group.groups) or not width
    entries = []
    for key, rows in by_key.items():
        tables.check()
        there = [tables.formula(row[width + len(read) : start]) for row in rows]
        cells, somewhere = list(map(cell_of, key)), any_of(there)
        for position, aggregate in enumerate(group.aggregates, start):
            function, type = aggregate.function, sums.types[position]
            values = [row[position] for row in rows]
            if aggregate.column not in read and _add_up(function, values, type):
                value = total(zip(there, values, strict=True))
                cells.append(Cell(YES if function == "count" else somewhere, value))
                continue
            parts = list(map(cell_of, values))
            if aggregate.column in read:
                for index, row in enumerate(rows):
                    if number := row[width + read.index(aggregate.column)]:
                        parts[index] = _repeated(aggregate, tables.cell(None, number), row[-1])
            cells.append(aggregated(function, list(zip(there, parts, strict=True)), type))
        entries.append(Entry(YES if has_empty_groups else somewhere, cells))
    settled: list[_Sure] = [((*keys, *own.args[start:-1]), [own, Not(doubtful)])]
    if has_empty_groups:
        pairs = zip(group.aggregates, types[width:], strict=True)
        empty = (Const(0 if a.function == "count" else None, type) for a, type in pairs)
        listed = [group.groups(*keys)] if group.groups and width else []
        settled.append(((*keys, *empty), [*listed, Not(own)]))
    return tables.united(group.head, settled, entries)


def _add_up(function: str, values: Sequence[Value], type: Type) -> bool:
    """Whether the values can be added as they are, which spares making a cell of each."""
    is_exact_sum = function in ("sum", "count") and type is not Type.FLOAT
    return is_exact_sum and all(value is not None for value in values)


def _repeated(aggregate: Aggregate, cell: Cell, times: int) -> Cell:
    """The aggregate of a value that stands in so many rows."""
    if aggregate.function == "count":
        return Cell(YES, total([(cell.present, times)]))
    is_scaled = aggregate.function == "sum" and times > 1
    return Cell(cell.present, total([(cell.value, times)])) if is_scaled else cell


def limited(tables: Tables, top: Top, table: Traced) -> Traced:
    """The rows that make the cut, of a table that has each row as often as it counts."""
    if table.is_plain:
        return tables.plain(replace(top, rows=table.predicate))
    own = table.columns()
    stored = tables.view(own.atom.args, own.atom, store=True)
    partition = [own.values[column] for column in top.partition]
    doubtful = tables.view(partition, stored, is_open(own.numbers), bag=False, store=True)
    settled = tables.plain(
        replace(top, rows=tables.view(own.values, stored, Not(doubtful)).predicate)
    )
    contenders = _contenders(
        tables, top, table, tables.view(stored.args, stored, doubtful).predicate
    )
    by_partition: dict[Row, list[Entry]] = defaultdict(list)
    for row in tables.rows(contenders, table.formulas):
        if (entry := tables.entry(table, row)).there is not NO:
            by_partition[tuple(row[column] for column in top.partition)].append(entry)
    entries = [
        Entry(there, rivals[index].cells)
        for rivals in by_partition.values()
        for index, there in Ranking(top, rivals).kept()
    ]
    return tables.united(top.head, [(own.values, [settled.predicate(*own.values)])], entries)


def _contenders(tables: Tables, top: Top, table: Traced, rows: Predicate) -> Predicate:
    """Without the rows of known place that have enough sure rows before them."""
    evaluator, database = tables.evaluator, tables.evaluator.database
    if top.limit is None or not top.order or evaluator.is_empty(rows):
        return rows
    own, end = table.columns(), top.offset + top.limit
    sure = tables.view(own.atom.args, rows(*own.atom.args), *is_settled(own.numbers))
    first = tables.plain(replace(top, head=rows, rows=sure.predicate, limit=end, offset=0))
    others = tables.view(own.atom.args, rows(*own.atom.args), is_open(own.numbers))
    names = [f"c{position}" for position in range(len(rows.types))]
    cells = map(SqlTyped, columns(range(table.width)), table.types)
    order = order_sql(DIALECTS[database.dialect], top.order, list(cells))
    assert order
    by = f"PARTITION BY {', '.join(names[c] for c in top.partition)}" if top.partition else ""
    is_sure = " AND ".join(f"{name} = 0" for name in names[table.width :])
    varies = [f"{name} <> 0" for name in names[table.width :][: len(table.varying)]]
    both = " UNION ALL ".join(
        f"SELECT * FROM {evaluator.relation(part)}" for part in (first.predicate, others.predicate)
    )
    before = (
        f"sum(CASE WHEN {is_sure} THEN 1 ELSE 0 END) OVER ({by} {order.sql(database.dialect)}"
        " ROWS BETWEEN UNBOUNDED PRECEDING AND 1 PRECEDING)"
    )
    query = (
        f"SELECT {', '.join(names)} FROM (SELECT t.*, {before} AS ahead FROM ({both}) AS t) AS t"
        f" WHERE {' OR '.join([*varies, f'coalesce(ahead, 0) < {end}'])}"
    )
    found = database.create("contenders", query, store=True)
    return evaluator.assign(Predicate("contenders", rows.types), found)

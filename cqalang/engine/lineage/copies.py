"""Numbers the copies of each row of a traced table, for EXCEPT ALL and INTERSECT ALL."""

from __future__ import annotations

from collections import defaultdict
from dataclasses import replace

from cqalang.engine.lineage.cells import Entry, cell_of
from cqalang.engine.lineage.formulas import Formula, compared, fixed, total
from cqalang.engine.lineage.tables import Row, Tables, Traced, is_open, is_settled
from cqalang.logic.program import Aggregate, Group, Top, any_row


def numbered(tables: Tables, top: Top, table: Traced) -> Traced:
    """Of a table that has each row as often as it counts, and all its values in place.

    SQL numbers the sure copies. The nth after those is there if at least n of the others are.
    """
    if table.is_plain:
        return tables.plain(replace(top, rows=table.predicate))
    own = table.columns()
    stored = tables.view(own.atom.args, own.atom, store=True)
    sure = tables.view(own.values, stored, *is_settled(own.formulas))
    doubtful = tables.view(own.atom.args, stored, is_open(own.formulas))
    ways: dict[Row, list[Formula]] = defaultdict(list)
    for row in tables.rows(doubtful.predicate):
        ways[row[: table.width]].append(tables.formula(row[table.width :]))
    asked = tables.view(own.values, doubtful, bag=False, store=True)
    rows = tables.view(own.values, sure, asked).predicate
    counts = tables.plain(Group(top.head, rows, top.partition, (Aggregate("count"),)))
    before = {row[:-1]: row[-1] for row in tables.rows(counts.predicate)}
    entries = []
    for row, formulas in ways.items():
        count = total((there, 1) for there in formulas)
        for n in range(1, len(formulas) + 1):
            tables.check()
            cells = list(map(cell_of, (*row, before.get(row, 0) + n)))
            entries.append(Entry(compared(">=", count, fixed(n)), cells))
    settled = any_row(tables.plain(replace(top, rows=sure.predicate)).predicate)
    return tables.united(top.head, [(settled.args, [settled])], entries)

"""Rows that look like duplicates but break no constraint, which `violations` mentions."""

from __future__ import annotations

import json
from dataclasses import dataclass

from cqalang.diagnostics.text import plural
from cqalang.explain.rows import Cited, Json, Origin, cite, json_values, show_row
from cqalang.explain.store import Store, columns, plain_values, present
from cqalang.explain.tracing import text_files
from cqalang.logic.types import Type
from cqalang.model.spec import Fd, Key, Table, tables_of


@dataclass(frozen=True)
class Folded:
    """A table's own rows that equal an earlier one in every declared column."""

    rows: int
    first: Origin

    def __str__(self) -> str:
        row = show_row(self.first.source, self.first.values)
        return (
            f"`{self.first.source}` has {plural(self.rows, 'repeated row')}, such as {row}"
            f" {self.first}. Equal rows are folded into one, and break no constraint."
        )

    def to_json(self) -> Json:
        return {"relation": self.first.source, "rows": self.rows, "first": self.first.to_json()}


@dataclass(frozen=True)
class UnicodeForms:
    """Values of a key or of an FD's left side that are written in several Unicode forms."""

    cited: Cited
    groups: int
    # Two forms of one value.
    forms: tuple[str, str]

    def __str__(self) -> str:
        one, other = map(json.dumps, self.forms)
        return (
            f"{self.cited} meets {plural(self.groups, 'value')} in more than one Unicode form,"
            f" such as {one} and {other}. These look alike but count as different;"
            " nfc_normalize in a map makes them equal."
        )

    def to_json(self) -> Json:
        return {**self.cited.to_json(), "groups": self.groups, "forms": json_values(self.forms)}


def folded(store: Store) -> tuple[Folded, ...]:
    """For the tables that have constraints, and the sources that fill those."""
    spec = store.spec
    names = {name for constraint in spec.constraints for name in tables_of(constraint)}
    names |= {read for map in spec.maps if map.relation in names for read in map.reads}
    found = (_folded(store, table) for name, table in spec.tables.items() if name in names)
    return tuple(filter(None, found))


def _folded(store: Store, table: Table) -> Folded | None:
    if (rows := store.read(table)) is None:
        return None
    every = columns(range(len(table.columns)))
    repeated = store.table(
        f"SELECT {every}, count(*) - 1 AS more FROM {rows} GROUP BY {every} HAVING count(*) > 1"
    )
    if not repeated.rows:
        return None
    ((count,),) = store.fetch(f"SELECT sum(more) FROM {repeated}")
    same = " AND ".join(f"r.c{p} IS NOT DISTINCT FROM s.c{p}" for p in range(len(table.columns)))
    ((*values, file, line),) = store.fetch(
        f"SELECT {every}, origin, line FROM {rows} AS r"
        f" SEMI JOIN (FROM {repeated} ORDER BY {every} LIMIT 1) AS s ON {same}"
        " ORDER BY origin, line LIMIT 1 OFFSET 1"
    )
    unit = "line" if file in text_files(store, table) else "row"
    return Folded(count, Origin(table.name, plain_values(values), file, line, unit))


def unicode_forms(store: Store) -> tuple[UnicodeForms, ...]:
    found = (_forms(store, c) for c in store.spec.constraints if isinstance(c, Key | Fd))
    return tuple(filter(None, found))


def _forms(store: Store, constraint: Key | Fd) -> UnicodeForms | None:
    types, rows = store.spec.tables[constraint.table].types, store.distinct(constraint.table)
    key = constraint.left
    texts = [f"c{position}" for position in key if types[position] is Type.TEXT]
    unusual = " OR ".join(f"nfc_normalize({text}) <> {text}" for text in texts)
    if not texts or not store.fetch(f"SELECT 1 FROM {rows} WHERE {unusual} LIMIT 1"):
        return None
    normal = ", ".join(f"nfc_normalize(c{p})" if types[p] is Type.TEXT else f"c{p}" for p in key)
    written = f"[{', '.join(texts)}]"
    found = store.fetch(
        f"SELECT min({written}) AS one, max({written}) AS other, count(*) OVER () FROM {rows}"
        f" WHERE {present(key)} GROUP BY {normal} HAVING one <> other ORDER BY one, other LIMIT 1"
    )
    if not found:
        return None
    ((one, other, groups),) = found
    forms = next((a, b) for a, b in zip(one, other, strict=True) if a != b)
    return UnicodeForms(cite(constraint, store.spec.tables), groups, forms)

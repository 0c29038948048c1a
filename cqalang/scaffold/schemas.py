"""Writes a database's schema as relations, keys and inclusions."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace

from cqalang.diagnostics.suggest import listing
from cqalang.diagnostics.text import NOWHERE, excerpt, plural
from cqalang.logic.literals import comparable
from cqalang.model.spec import Column, Deny, Inclusion, Key, Table
from cqalang.model.sql import translate
from cqalang.model.sql.scope import matching
from cqalang.scaffold.ddl import Catalog, ForeignKey, SqlTable
from cqalang.scaffold.draft import Draft, offer
from cqalang.scaffold.sqltypes import type_for

_MOST_DENIALS = 4


class _Inexpressible(Exception):
    """Says why a constraint is left out."""


def declared_relation(draft: Draft, table: SqlTable) -> Table:
    """A relation with the columns and types that the DDL gives."""
    columns = []
    for name, written in table.columns.items():
        if type_ := type_for(written):
            columns.append(Column(name, type_))
        else:
            kind = written.replace(" [ ]", "[]")
            draft.left_out.append(f"{table.name}: the column {name}, of type {excerpt(kind)}")
    return Table(table.name, "relation", tuple(columns), options=(("table", table.full_name),))


def add_schema(draft: Draft, catalog: Catalog, relation_of: Callable[[SqlTable], Table]) -> None:
    """`relation_of` gives a table's columns and location; its name is chosen here."""
    uses = Counter(table.name.lower() for table in catalog.tables)
    made: dict[str, Table] = {}
    for table in catalog.tables:
        relation = relation_of(table)
        if not relation.columns:
            draft.left_out.append(f"the table {table.name}, which has no column that can be read")
            continue
        name = draft.name(table.full_name if uses[table.name.lower()] > 1 else table.name)
        made[table.full_name] = relation = replace(relation, name=name)
        declaration = draft.declare(relation)
        draft.add(declaration, *_keys(draft, table, relation), *_checks(draft, table, relation))

    inclusions: dict[Inclusion, None] = {}
    for table in catalog.tables:
        for foreign in table.foreign if table.full_name in made else ():
            try:
                inclusions[_inclusion(catalog, made, table, foreign)] = None
            except _Inexpressible as why:
                what = f"the foreign key ({', '.join(foreign.columns)}) to {foreign.parent[1]}"
                draft.left_out.append(f"{table.name}: {what}: {why}")
    draft.add(*map(draft.state, inclusions))

    draft.left_out += catalog.notes
    for kind, names in catalog.code.items():
        draft.left_out.append(
            f"{plural(len(names), kind)}: {listing(dict.fromkeys(names), most=8)}"
        )
    if catalog.has_not_null:
        draft.left_out.append("NOT NULL; where it matters, write: deny t(column: X), X is null.")


def _positions(relation: Table, names: Sequence[str]) -> tuple[int, ...]:
    positions = []
    for name in names:
        found = matching(name, enumerate(relation.columns), lambda pair: pair[1].name)
        if not found:
            raise _Inexpressible(f"{relation.name} has no column {name}")
        positions.append(found[0][0])
    return tuple(positions)


def _keys(draft: Draft, table: SqlTable, relation: Table) -> Iterator[str]:
    keys: dict[frozenset[int], tuple[int, ...]] = {}
    for names in filter(None, (table.primary, *table.uniques)):
        try:
            positions = tuple(dict.fromkeys(_positions(relation, names)))
            keys.setdefault(frozenset(positions), positions)
        except _Inexpressible as why:
            draft.left_out.append(f"{table.name}: the key ({', '.join(names)}): {why}")
    for columns, positions in keys.items():
        # A key that holds a smaller one says nothing more.
        if not any(other < columns for other in keys):
            yield draft.state(Key(relation.name, positions))


def _checks(draft: Draft, table: SqlTable, relation: Table) -> Iterator[str]:
    """CHECKs are only offered: a `deny` puts a schema in a harder class."""
    for check in table.checks:
        sql = f"SELECT EXISTS (SELECT * FROM t WHERE NOT {check})"
        rules = translate(sql, {"t": replace(relation, name="t")}, lambda *_: NOWHERE).rules
        item = f"{table.name}: CHECK {excerpt(' '.join(check.split()))}"
        if 0 < len(rules) <= _MOST_DENIALS:
            item += ", offered above as a `deny`"
            for rule in rules:
                atoms = tuple(replace(atom, predicate=relation.predicate) for atom in rule.atoms)
                yield offer(draft.state(Deny(atoms, rule.conditions)))
        draft.left_out.append(item)


def _inclusion(
    catalog: Catalog, made: dict[str, Table], table: SqlTable, foreign: ForeignKey
) -> Inclusion:
    target = catalog.find(foreign.parent, near=table.schema)
    if target is None or target.full_name not in made:
        raise _Inexpressible("there is no such table")
    child, parent = made[table.full_name], made[target.full_name]
    ours = _positions(child, foreign.columns)
    theirs = _positions(parent, foreign.parent_columns or target.primary)
    if not ours or not len(ours) == len(theirs) == len(set(ours)) == len(set(theirs)):
        raise _Inexpressible("its columns do not pair up with the other table's")
    for one, other in zip(ours, theirs, strict=True):
        if not comparable(child.types[one], parent.types[other]):
            raise _Inexpressible(f"it pairs {child.types[one]} with {parent.types[other]}")
    return Inclusion(child.name, ours, parent.name, theirs)

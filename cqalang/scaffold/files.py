"""Writes data files as relations. Files with the same columns become sources of one relation."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import replace
from pathlib import PurePosixPath

from cqalang.diagnostics.text import plural
from cqalang.logic.types import Type
from cqalang.model.options import header_key
from cqalang.model.spec import Column, Key, Table
from cqalang.scaffold.column_types import wider
from cqalang.scaffold.describing import Described
from cqalang.scaffold.draft import Draft, comment, offer, variables
from cqalang.scaffold.keys import likely_keys
from cqalang.sources import Connection, load
from cqalang.sources.connection import first_row, fresh_name, reading

SAMPLE = 100_000
_MOST_TYPED = 16


def add_files(con: Connection, draft: Draft, found: Sequence[Described]) -> None:
    """Each table has a location, and the name that it would like."""
    groups: dict[object, list[Described]] = {}
    for number, one in enumerate(found):
        draft.left_out += one.left_out
        names = frozenset(header_key(column.name) for column in one.table.columns)
        # That two files without a header are equally wide says little.
        is_unnamed = all(re.fullmatch(r"column\d+", name) for name in names)
        groups.setdefault(number if is_unnamed else names, []).append(one)
    for group in groups.values():
        if len(group) == 1:
            relation = replace(group[0].table, name=draft.name(group[0].table.name))
            sources = [relation]
            draft.add(draft.declare(relation))
        else:
            relation, sources = _add_union(draft, _in_common_types([one.table for one in group]))
        notes = list(dict.fromkeys(note for one in group for note in one.notes))
        draft.add(*map(comment, notes))
        draft.notes += [f"{relation.name}: {note}" for note in notes]
        _offer_keys(con, draft, relation, sources)


def _in_common_types(group: list[Table]) -> list[Table]:
    """The tables, with each column in a type that holds its values in all of them."""
    types: dict[str, list[Type]] = {}
    for table in group:
        for column in table.columns:
            fitting = wider(column.type)
            so_far = types.get(header_key(column.name), fitting)
            types[header_key(column.name)] = [type for type in so_far if type in fitting]

    def widened(column: Column) -> Column:
        common = types[header_key(column.name)]
        return replace(column, type=common[0]) if common else Column(column.name)

    return [replace(table, columns=tuple(map(widened, table.columns))) for table in group]


def _add_union(draft: Draft, group: list[Table]) -> tuple[Table, list[Table]]:
    """Gives the relation and its sources."""
    names = [table.name for table in group]
    columns = tuple(Column(column.name, column.type) for column in group[0].columns)
    relation = Table(draft.name(_shared_name(names)), "relation", columns)
    sources = []
    for table in group:
        name = table.name
        if names.count(name) > 1 and table.location:
            path = PurePosixPath(table.location.target)
            name = f"{path.parent.name or path.suffix} {name}"
        sources.append(replace(table, name=draft.name(name), kind="source"))
    draft.add(*map(draft.declare, sources))
    about = (
        f"These {len(group)} sources have the same columns, so one relation gathers their rows."
        " If they hold different things, make each a relation instead."
    )
    draft.add(comment(about), draft.declare(relation))
    terms = variables(column.name for column in columns)
    maps = []
    for source in sources:
        by_place = dict(zip(_places(relation, source), terms, strict=True))
        body = ", ".join(term for _, term in sorted(by_place.items()))
        maps.append(f"map {relation.name}({', '.join(terms)}) :- {source.name}({body}).")
    draft.add(*maps)
    return relation, sources


def _places(relation: Table, source: Table) -> list[int]:
    """Where a source has each of the relation's columns."""
    places = {header_key(column.name): place for place, column in enumerate(source.columns)}
    return [places[header_key(column.name)] for column in relation.columns]


def _shared_name(names: list[str]) -> str:
    """
    >>> _shared_name(["crm_customers", "billing-customers"]), _shared_name(["emp1", "emp2"])
    ('customers', 'emp')
    """
    words = [re.findall(r"[^\W\d_]+", name.lower()) for name in names]
    return "_".join(word for word in words[0] if all(word in other for other in words)) or "merged"


def _sample(con: Connection, relation: Table, sources: list[Table]) -> tuple[str, bool]:
    """A table of each source's first rows, and whether any source has more."""
    rows, sampled = fresh_name(), False
    for number, source in enumerate(sources):
        loaded = fresh_name()
        load(con, loaded, _with_few_types(source, _places(relation, source)[:_MOST_TYPED]))
        cells = ", ".join(f"c{at} AS c{to}" for to, at in enumerate(_places(relation, source)))
        sample = f"SELECT DISTINCT {number} AS part, {cells} FROM (FROM {loaded} LIMIT {SAMPLE})"
        with reading(source.name):
            con.execute((f"INSERT INTO {rows} " if number else f"CREATE TABLE {rows} AS ") + sample)
            sampled |= first_row(con, f"SELECT count(*) FROM {loaded}")[0] > SAMPLE
    return rows, sampled


def _with_few_types(source: Table, typed: Sequence[int]) -> Table:
    """To guess keys, text will do for the other columns, and it loads faster."""
    columns = (c if at in typed else Column(c.name) for at, c in enumerate(source.columns))
    return replace(source, columns=tuple(columns))


def _offer_keys(con: Connection, draft: Draft, relation: Table, sources: list[Table]) -> None:
    rows, sampled = _sample(con, relation, sources)
    guesses = likely_keys(con, rows, relation.columns)
    if not guesses:
        draft.add(comment(f"No column of {relation.name} looks like a key."))
        return
    lines = []
    for guess in guesses:
        why = f"unique: {plural(guess.values, 'value')}"
        if guess.conflicts:
            why = f"rows disagree on {guess.conflicts:,} of {plural(guess.values, 'value')}"
        lines.append(offer(draft.state(Key(relation.name, guess.columns)), why))
    basis = f", judged by the first {SAMPLE:,} rows" if sampled else ""
    draft.add(comment(f"Likely keys{basis}. Remove the % before one that should hold."), *lines)
    draft.notes.append(
        "likely keys are comments; until you switch one on, no row conflicts with another"
    )

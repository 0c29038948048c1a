"""Finds relations that nothing fills, and sources that nothing reads."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Iterator

from cqalang.diagnostics.diagnostic import Diagnostic, Fix, replace_with, warning
from cqalang.diagnostics.suggest import listing
from cqalang.diagnostics.text import excerpt
from cqalang.logic.conjunction import Conjunction
from cqalang.logic.terms import Atom, Const, Term, Var
from cqalang.logic.types import NUMBERS, Type
from cqalang.model.check import Checked
from cqalang.model.memo import Memo
from cqalang.model.show import show_map, show_table
from cqalang.model.spec import Column, Map, Table, tables_of
from cqalang.syntax import tree

# How many of the sources that share a column's name are weighed for a suggested map.
_CANDIDATES = 8


def unused_tables(checked: Checked, memo: Memo) -> Iterator[Diagnostic]:
    if not checked.complete:
        return
    spec = checked.spec
    used = {map.relation for map in spec.maps}
    used.update(name for map in spec.maps for name in map.reads)
    filled = {fact.table for fact in spec.facts}
    # `with` alone says how to read rows that the caller will supply.
    filled.update(name for name, table in spec.tables.items() if table.location or table.options)
    unused = {
        name: table
        for name, table in spec.tables.items()
        if name not in used and (table.kind == "source" or name not in filled)
    }
    if not unused:
        return
    promised = {name for constraint in spec.constraints for name in tables_of(constraint)}
    mentioned = _mentioned_in_errors(checked)
    sources: _Sources | None = None
    for statement, table in checked.meanings.items():
        if not isinstance(table, Table) or table.name not in unused or table.name in mentioned:
            continue
        assert isinstance(statement, tree.Declaration)
        if statement.mended or (statement.location and not table.location):
            continue
        if table.kind == "relation":
            sources = sources or _Sources(checked, memo)
            source = sources.most_like(table)
            is_free = source is None and sources.is_free(f"{table.name}_rows")
            yield memo.call(_unfilled, statement, table, source, is_free)
        elif table.name not in promised:
            yield memo.call(_unread, statement)


def _mentioned_in_errors(checked: Checked) -> set[str]:
    """A statement that has an error may well be the one that uses a table."""
    words: set[str] = set()
    for statement in checked.left_out:
        if not isinstance(statement, tree.Query | tree.SqlQuery):
            words.update(re.findall(r"\w+", statement.span.text))
    # So may a misspelt name, of which the fix knows the right spelling.
    wrong = (d for d in checked.diagnostics if d.code == "unknown-name")
    return words | {edit.text for d in wrong for fix in d.fixes for edit in fix.edits}


class _Sources:
    def __init__(self, checked: Checked, memo: Memo) -> None:
        self.spec = checked.spec
        self.memo = memo
        self.with_column: dict[str, list[str]] = {}
        for table in self.spec.tables.values():
            if table.kind == "source":
                for key in memo.call(_column_keys, table):
                    self.with_column.setdefault(key, []).append(table.name)

    def most_like(self, relation: Table) -> Table | None:
        votes = Counter(
            name
            for key in self.memo.call(_column_keys, relation)
            for name in self.with_column.get(key, [])[:_CANDIDATES]
        )
        return self.spec.tables[max(votes, key=votes.__getitem__)] if votes else None

    def is_free(self, name: str) -> bool:
        return name not in self.spec.tables and name not in self.spec.queries


def _column_keys(table: Table) -> list[str]:
    return [_key(column) for column in table.columns]


def _key(column: Column) -> str:
    family = "number" if column.type in NUMBERS else column.type
    return f"{family} " + re.sub(r"[ _-]", "", column.name.casefold())


def _unread(declaration: tree.Declaration) -> Diagnostic:
    name = declaration.name
    help = "Queries read relations. Map this source to one, or declare it with `relation`."
    return warning("unused-source", f"no map reads the source `{name.text}`", name.span, help)


def _unfilled(
    declaration: tree.Declaration, relation: Table, source: Table | None, name_is_free: bool
) -> Diagnostic:
    fixes = []
    if source:
        title = f"Map `{relation.name}` from `{source.name}`"
        pairs = zip(relation.columns, _partners(relation, source), strict=True)
        if nulls := [column.name for column, partner in pairs if partner is None]:
            title += f", with null for {excerpt(listing(nulls))}"
        fixes = [_insert_below(declaration, [_map_text(relation, source)], title)]
    elif name_is_free:
        columns = tuple(Column(column.name, column.type) for column in relation.columns)
        source = Table(f"{relation.name}_rows", "source", columns)
        lines = [f"{show_table(source)}.", _map_text(relation, source)]
        fixes = [_insert_below(declaration, lines, f"Map `{relation.name}` from a new source")]
    message = f"nothing gives the relation `{relation.name}` any rows"
    help = 'Fill it with a `map` or with facts, or read it directly with `from "file.csv"`.'
    return warning("unfilled-relation", message, declaration.name.span, help, fixes=fixes)


def _partners(relation: Table, source: Table) -> list[int | None]:
    """For each of the relation's columns, the source's of that name, if its values fit."""
    positions = {key: position for position, key in enumerate(_column_keys(source))}
    found = [positions.pop(_key(column), None) for column in relation.columns]
    return [
        None if position is None or _narrows(source.types[position], wanted) else position
        for position, wanted in zip(found, relation.types, strict=True)
    ]


def _map_text(relation: Table, source: Table) -> str:
    """Columns without a partner get `null`."""
    args: list[Term] = [Var("_")] * len(source.columns)
    head: list[Term] = []
    taken: set[str] = set()
    for column, position in zip(relation.columns, _partners(relation, source), strict=True):
        if position is None:
            head.append(Const(None, column.type))
            continue
        name = "".join(w.capitalize() for w in re.findall(r"[A-Za-z0-9]+", column.name[:60]))
        if not name[:1].isalpha() or name in taken:
            name = f"V_{position + 1}"
        taken.add(name)
        args[position] = Var(name)
        head.append(Var(name))
    rule = Conjunction(tuple(head), (Atom(source.predicate, tuple(args)),))
    return show_map(Map(relation.name, rule), {source.name: source}) + "."


def _narrows(given: Type, wanted: Type) -> bool:
    return given is not wanted and NUMBERS.index(given) > NUMBERS.index(wanted)


_COMMENT_BESIDE = re.compile(r"[ \t]*%[^\r\n]*|")


def _insert_below(statement: tree.Statement, lines: list[str], title: str) -> Fix:
    file, end = statement.span.source, statement.span.after
    comment = _COMMENT_BESIDE.match(file.text, end.start)
    skip = len(comment.group()) if comment else 0
    return replace_with(end.part(skip, skip), "".join(file.newline + line for line in lines), title)

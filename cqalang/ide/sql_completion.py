"""What can be typed inside the triple quotes of SQL."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping

from cqalang.ide import glossary, sql_names
from cqalang.ide.cursor import Cursor
from cqalang.ide.items import Item, function_items, glossary_items, table_item
from cqalang.ide.sql_names import Range
from cqalang.model.show import show_name

_SQL = (
    *("SELECT", "DISTINCT", "FROM", "JOIN", "LEFT JOIN", "ON", "WHERE", "AND", "OR", "NOT", "LIKE"),
    *("IN", "IS NULL", "IS NOT NULL", "BETWEEN", "EXISTS", "CASE", "WHEN", "THEN", "ELSE", "END"),
    *("AS", "GROUP BY", "HAVING", "ORDER BY", "ASC", "DESC", "LIMIT", "OFFSET", "BY", "NULL"),
    *("UNION", "EXCEPT", "INTERSECT", "WITH"),
)
_AFTER_TABLE = (
    *("WHERE", "JOIN", "LEFT JOIN", "ON", "AS", "GROUP BY", "ORDER BY", "LIMIT"),
    *("UNION", "EXCEPT", "INTERSECT"),
)


def complete_sql(cursor: Cursor, base: int, sql: str) -> tuple[int, Iterable[Item]]:
    """`base` is where the SQL starts in its file."""
    at, tables = cursor.offset - base, cursor.view.spec.tables
    if sql_names.in_text(sql, at):
        return cursor.offset, ()
    names = sql_names.Names(sql, tables)
    words = names.words
    start = next((word.start for word in words if word.start < at <= word.end and word.kind), at)
    # A quote that is not closed yet is a word of its own.
    start -= any(w.end == start and w.text in ("`", '"') and not w.kind for w in words)
    typed, before = sql[start:at], [word for word in words if word.end <= start]
    if not before:
        return base + start, _keywords(("SELECT", "WITH"), typed)
    last, call = before[-1], sql_names.open_call(sql, start)
    if last.before_table:
        kind = "source" if cursor.keyword == "map" else "relation"
        common = [Item(name, "relation", detail="named by WITH") for name in names.common]
        own = [table_item(table) for table in tables.values() if table.kind == kind]
        return base + start, [*common, *own, *_keywords(["SELECT"] * (last.text == "("), typed)]
    if last.text == "as" and call and call[0] in ("cast", "try_cast"):
        return base + start, glossary_items("type", glossary.TYPES)
    if last.text == "as":
        return base + start, ()
    if before[1:] and before[-2].before_table:
        # An alias may stand here. It is a new name, and often one letter.
        return base + start, _keywords(_AFTER_TABLE, typed) if len(typed) != 1 else ()
    named, in_quotes = names.ranges(last.selects), typed.startswith('"')
    if len(before) > 1 and last.text == ".":
        owner = before[-2].text
        return base + start, _columns({owner: named[owner]} if owner in named else {}, in_quotes)
    items = list(_columns(named, in_quotes))
    if last.clause in ("group", "having", "order"):
        first = next(i for i, w in enumerate(words) if w.selects == last.selects)
        items += _columns({"": Range(names.selected(first))}, in_quotes)
    for alias, one in named.items():
        table = one.table
        items.append(Item(alias, table.kind if table else "relation", detail=_name(one, "")))
    items += _keywords(_SQL, typed)
    return base + start, [*items, *function_items(typed.lower(), True, sql[at : at + 1] == "(")]


def _keywords(words: Iterable[str], typed: str) -> list[Item]:
    """In lower case for whoever has finished one so, which then is left as it is."""
    fitting = (word for word in words if word.startswith(typed.upper()))
    return [Item(typed if word == typed.upper() else word, "keyword") for word in fitting]


def _name(one: Range, alias: str) -> str:
    return one.table.name if one.table else alias


def _columns(named: Mapping[str, Range], in_quotes: bool) -> Iterator[Item]:
    for alias, one in named.items():
        for column in one.columns:
            name = column.name
            label = f'"{name}"' if in_quotes and '"' not in name else show_name(name)
            owner = f"of {_name(one, alias)}" if alias else "selected"
            yield Item(label, "column", detail=f"{column.type}, {owner}" if one.table else owner)

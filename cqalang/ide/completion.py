"""What can be typed at the cursor."""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import NamedTuple

from cqalang.diagnostics.text import Span
from cqalang.ide import glossary
from cqalang.ide.analysis import View
from cqalang.ide.cursor import Cursor, cursor_at
from cqalang.ide.expression_completion import (
    functions,
    in_expression,
    in_preference,
    variables,
    wanted_units,
)
from cqalang.ide.headers import Header, without_columns
from cqalang.ide.items import Item, glossary_items, keyword_items, table_item
from cqalang.ide.names import column_of, has_letters, variable_name, variable_names
from cqalang.ide.places import COLUMN_LISTS, DECLARATIONS, starts_item
from cqalang.ide.sql_completion import complete_sql
from cqalang.ide.workspace import Disk
from cqalang.logic.types import Type, show_value
from cqalang.model.options import OPTIONS
from cqalang.model.scope import Answers
from cqalang.model.show import show_columns, show_name
from cqalang.model.spec import Table
from cqalang.syntax.tokens import COMPUTING, Token, name_of

MOST = 100
# A wider atom is easier to write by column names.
_WIDE = 6
_STATEMENTS = {
    # The file comes first, so that its header can suggest the columns.
    "source": 'source ${1:name}(${3:columns}) from "${2:file.csv}".',
    "relation": "relation ${1:name}(${2:columns}).",
    "key": "key ${1:relation}(${2:columns}).",
    "fd": "fd ${1:relation}(${2:left} -> ${3:right}).",
    "inclusion": "inclusion ${1:child}(${2:columns}) -> ${3:parent}(${4:columns}).",
    "deny": "deny ${1:body}.",
    "map": "map ${1:relation}(${2:X}) :- ${3:source}(${2:X}).",
    "map = sql": 'map ${1:relation} = sql """SELECT ${3:*} FROM ${2:source}""".',
    "query": "query ${1:name}(${2:X}) :- ${3:body}.",
    "query = sql": 'query ${1:name} = sql """SELECT ${3:*} FROM ${2:relation}""".',
    "prefer": "prefer ${1:relation} by ${2:criteria}.",
    "prefer over": "prefer ${1:winner} over ${2:loser}.",
    "fact": "fact ${1:name}(${2:values}).",
    "import": 'import "${1:file.cqa}".',
    "semantics": "semantics ${1|cm-complete,loosely-sound,loosely-exact|}.",
}
_ORIGINS = {"from": 'from "$1"', "from env": 'from env("$1")', "with": "with ($1)"}


class Completion(NamedTuple):
    # What an item replaces; it ends at the cursor, or with the closing quote that stands there.
    span: Span
    items: list[Item]


def wanted_header(view: View, offset: int) -> Table | None:
    """The table whose header `complete` would take its items from."""
    statement = view.statement_at(offset)
    table = without_columns(statement) if statement else None
    if table is None or (cursor := cursor_at(view, offset)) is None:
        return None
    if cursor.place.owner == 1:
        return table if cursor.before in ("LPAR", "COMMA") else None
    return replace(table, options=()) if cursor.place.column in ("sheet", "table") else None


def complete(view: View, offset: int, disk: Disk, header: Header | None = None) -> Completion:
    """Items come best first. They depend on each letter typed, so ask again after each."""
    header = header or Header()
    cursor = cursor_at(view, offset)
    current, start = cursor.current if cursor else None, offset
    items: Iterable[Item] = ()
    if cursor is None or (current and current.type == "NUMBER"):
        pass
    elif current and current.text.startswith('"""'):
        start, items = complete_sql(cursor, *cursor.sql) if cursor.sql else (offset, ())
    elif current and current.type in ("STRING", "UNCLOSED") and current.text[0] != "`":
        start, items = _in_string(cursor, current, disk, header)
    else:
        start = current.start if current else offset
        # `cm-` is a word and a dash, until a letter follows.
        if cursor.keyword == "semantics" and cursor.index > 1:
            start = cursor.tokens[1].start
        items = _in_code(cursor, view.file.text[start:offset], header)
    text = view.file.text
    typed = text[start:offset]
    mark = typed[:1]
    is_open = mark in ("`", '"') and typed.count(mark) % 2 == 1
    closes = is_open and text.startswith(mark, offset) and not text.startswith('"""', offset)
    span = view.file.span(start, offset + closes)
    found: dict[str, Item] = {}
    for item in items:
        if has_letters(typed, item.label):
            if not item.snippet and item.label == typed + mark * closes:
                # The word is finished, so Tab and Enter are meant to move on.
                return Completion(span, [])
            found.setdefault(item.label, item)
            if len(found) == MOST:
                break
    return Completion(span, list(found.values()))


def _escaped(text: str) -> str:
    return re.sub(r"[\\$}]", r"\\\g<0>", text)


def _in_code(cursor: Cursor, typed: str, header: Header) -> Iterable[Item]:
    keyword, before = cursor.keyword, cursor.before
    if not cursor.index:
        return (
            Item(label, "snippet", snippet, doc=glossary.STATEMENTS[label.split()[0]])
            for label, snippet in _STATEMENTS.items()
        )
    if keyword == "semantics":
        return glossary_items("value", glossary.SEMANTICS)
    if keyword in DECLARATIONS:
        return _in_declaration(cursor, header)
    if keyword == "prefer":
        return in_preference(cursor, typed)
    if len(typed) == 1 and typed.isupper() and keyword not in COLUMN_LISTS:
        # One letter is most often the whole name of a variable.
        return ()
    if keyword in ("query", "map") and cursor.index == 3 and before == "EQUALS":
        return [Item("sql", "snippet", 'sql """$1"""' + ("" if cursor.after else "."))]
    if keyword in COMPUTING and cursor.index > 2:
        items = in_expression(cursor, typed)
        if items is not None:
            return items
    if cursor.place.owner:
        is_due = cursor.in_atom and before in ("LPAR", "COMMA", "ARROW", "COLON")
        return _in_parentheses(cursor, typed) if is_due else ()
    if keyword in ("import", "") or (keyword == "query" and not cursor.place.in_body):
        return ()
    if before == "ARROW" or starts_item(cursor.tokens, cursor.places, cursor.index):
        return _item(cursor, typed)
    if cursor.place.in_body and before == "VARIABLE":
        return keyword_items("like", "is null", "is not null", "in", "between", "ilike", "not")
    earlier, previous = (token.text for token in cursor.tokens[cursor.index - 2 : cursor.index])
    if previous == "not":
        return keyword_items(*(["null"] if earlier == "is" else ["like", "in", "between", "ilike"]))
    return keyword_items("null", "not null") if previous == "is" else ()


def _in_declaration(cursor: Cursor, header: Header) -> Iterable[Item]:
    place, tokens = cursor.place, cursor.tokens
    if place.owner == 1 and cursor.before == "COLON":
        return glossary_items("type", glossary.TYPES)
    if place.owner == 1:
        given = {name_of(tokens[index]).casefold() for index in cursor.siblings()}
        names = (name for name in header.undeclared if name.casefold() not in given)
        return [Item(show_name(name), "column", detail="in the header") for name in names]
    if place.owner and tokens[place.owner].text == "with":
        if place.column is None:
            return _options(cursor)
        return [Item(show_value(value), "value") for value in _option_values(place.column, header)]
    if place.owner or cursor.index < 3:
        return ()
    if tokens[cursor.index - 1].text == "from":
        return [Item("env", "keyword", 'env("$1")', doc=glossary.KEYWORDS["env"])]
    outside = zip(tokens[2:], cursor.places[2:], strict=False)
    given = {token.text for token, p in outside if not p.owner and token is not cursor.current}
    return [
        Item(label, "keyword", snippet, doc=glossary.KEYWORDS[label.split()[-1]])
        for label, snippet in _ORIGINS.items()
        if label.split()[0] not in given
    ]


def _options(cursor: Cursor) -> Iterator[Item]:
    given = _named(cursor)
    of_column = cursor.places[cursor.place.owner].owner == 1
    for name, option in OPTIONS.items():
        if name not in given and (option.per_column or not of_column):
            example = show_value(option.example)
            is_text = isinstance(option.example, str)
            value = f'"${{1:{_escaped(example[1:-1])}}}"' if is_text else f"${{1:{example}}}"
            snippet = "" if cursor.after == "COLON" else f"{name}: {value}"
            yield Item(name, "keyword", snippet, doc=option.doc)


def _option_values(name: str, header: Header) -> tuple[str | bool, ...]:
    if name == header.part_option:
        return header.parts
    if name not in OPTIONS:
        return ()
    return (True, False) if isinstance(OPTIONS[name].example, bool) else OPTIONS[name].choices


def _named(cursor: Cursor) -> set[str]:
    """The names that stand before colons within the same parentheses."""
    names = (cursor.tokens[i - 1] for i in cursor.siblings() if cursor.tokens[i].type == "COLON")
    return {name_of(token) for token in names if token is not cursor.current}


def _item(cursor: Cursor, typed: str) -> Iterator[Item]:
    """What a head, a side of a constraint or an item of a body starts with."""
    keyword, in_body = cursor.keyword, cursor.place.in_body
    if in_body and typed[:1].isupper():
        yield from variables(cursor)
    tables = cursor.view.spec.tables
    kinds = {"map": ["source" if in_body else "relation"], "query": ["relation"]}.get(
        keyword, ["source", "relation"] if keyword == "fact" else ["relation", "source"]
    )
    # A constraint is on relations or on sources, never on both.
    earlier = [tables[t.text] for t in cursor.tokens[1 : cursor.index] if t.text in tables]
    if earlier and keyword in ("deny", "inclusion") and cursor.before != "COLON":
        kinds = [earlier[0].kind]
    fitting = [t for kind in kinds for t in tables.values() if t.kind == kind]
    if keyword == "query":
        queries = cursor.view.spec.queries.values()
        fitting += (Answers.of(query) for query in queries if query.name != cursor.tokens[1].text)
    prefix = typed.casefold()
    for table in sorted(fitting, key=lambda table: not table.name.casefold().startswith(prefix)):
        if has_letters(typed, table.name):
            yield table_item(table, "" if cursor.after == "LPAR" else _call(cursor, table))
    if in_body:
        yield from variables(cursor)
        yield from keyword_items("not") if cursor.tokens[cursor.index - 1].text != "not" else ()
        # The whole list would bury the tables.
        yield from functions(cursor, typed) if typed else ()


def _call(cursor: Cursor, table: Table) -> str:
    schema, inside = cursor.view.analysis.schema, "$1"
    if cursor.keyword == "inclusion" and cursor.before == "ARROW" and schema.has_key(table.name):
        inside = f"${{1:{_escaped(show_columns(table, sorted(schema.key(table.name))))}}}"
    elif cursor.keyword not in (*COLUMN_LISTS, "fact") and (
        len(table.columns) <= _WIDE or not cursor.place.in_body
    ):
        inside = ", ".join(f"${{{i}:{name}}}" for i, name in enumerate(variable_names(table), 1))
    return f"{table.name}({inside})"


def _in_parentheses(cursor: Cursor, typed: str) -> Iterator[Item]:
    table, place = cursor.table, cursor.place
    if cursor.keyword in COLUMN_LISTS:
        given = {name_of(cursor.tokens[index]) for index in cursor.siblings()}
        yield from _columns(table, given, "") if table else ()
        return
    named = _named(cursor)
    starts_named = place.column is None and (bool(named) or cursor.after == "COLON")
    if not starts_named or (cursor.keyword == "query" and not place.in_body):
        yield from _terms(cursor, table)
    if table and place.column is None and (starts_named or place.argument == 0):
        yield from _columns(table, named, "" if cursor.after == "COLON" else ": ")
    if cursor.keyword in COMPUTING and not place.in_body and not (starts_named and table):
        yield from functions(cursor, typed)


def _columns(table: Table, given: set[str], suffix: str) -> Iterator[Item]:
    for column in table.columns:
        if column.name not in given:
            name = show_name(column.name)
            yield Item(name, "column", _escaped(name + suffix) if suffix else "", column.type)


def _terms(cursor: Cursor, table: Table | None) -> Iterator[Item]:
    place = cursor.place
    wanted = place.argument if place.column is None else place.column
    position = column_of(table, wanted) if table else None
    column = table.columns[position] if table and position is not None else None
    if cursor.keyword != "fact":
        yield from variables(cursor)
        if column:
            yield Item(variable_name(column.name), "variable", detail="a new variable")
    if column and column.type is Type.BOOL:
        yield from (Item("true", "value"), Item("false", "value"))
    if place.in_body:
        yield Item("_", "variable", detail="any value")
    elif cursor.keyword != "query":
        yield Item("null", "value", doc=glossary.KEYWORDS["null"])


def _in_string(
    cursor: Cursor, string: Token, disk: Disk, header: Header
) -> tuple[int, Iterable[Item]]:
    start, place = string.start + 1, cursor.place
    if cursor.keyword in DECLARATIONS and place.owner > 1 and place.column:
        texts = (value for value in _option_values(place.column, header) if isinstance(value, str))
        return start, [Item(show_value(text)[1:-1], "value") for text in texts]
    if units := wanted_units(cursor):
        return start, [Item(unit, "value") for unit in units]
    is_import = cursor.keyword == "import"
    is_location = cursor.keyword in DECLARATIONS and cursor.tokens[cursor.index - 1].text == "from"
    typed, file = cursor.view.file.text[start : cursor.offset], cursor.view.file
    if not (is_import or is_location) or "://" in typed:
        return cursor.offset, ()
    folder = typed[: typed.rfind("/") + 1]
    items = []
    for name in sorted(disk.entries(disk.resolve(file.folder, folder))):
        is_folder = name.endswith("/")
        if name.startswith(".") or not (is_folder or name.endswith(".cqa") == is_import):
            continue
        if not is_import or disk.resolve(file.folder, folder + name) != file.path:
            items.append(Item(show_value(name)[1:-1], "folder" if is_folder else "file"))
    return start + len(folder), sorted(items, key=lambda item: item.kind == "folder")

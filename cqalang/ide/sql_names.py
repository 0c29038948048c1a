"""Reads names in SQL that does not parse yet, by their neighbours alone."""

from __future__ import annotations

import re
from collections.abc import Iterator, Mapping
from typing import NamedTuple

from cqalang.model.spec import Table

_TOKEN = re.compile(
    r"(?P<text>--[^\r\n]*|/\*[\s\S]*?(?:\*/|\Z)|'[^']*'?)"
    r'|(?P<name>[^\W\d]\w*|"(?:[^"]|"")+"|`(?:[^`]|``)+`)|\w+|\S'
)
_CLAUSES = {"select", "from", "join", "where", "on", "using", "union", "group", "order", "with"}
_NO_ALIAS = {*_CLAUSES, "inner", "cross", "natural", "left", "right", "full"}


class Word(NamedTuple):
    # In lower case, and without quotes.
    text: str
    start: int
    end: int
    # "name", "text" for strings and comments, or None.
    kind: str | None
    # Whether a table's name may follow it.
    before_table: bool


def words(sql: str) -> list[Word]:
    found, clause = [], ""
    for match in _TOKEN.finditer(sql):
        text = match.group().lower()
        clause = text if text in _CLAUSES else clause
        before_table = clause in ("from", "join") and text in (clause, ",")
        if match.lastgroup == "name" and text[0] in '"`':
            text = text[1:-1].replace(text[0] * 2, text[0])
        found.append(Word(text, *match.span(), match.lastgroup, before_table))
    return found


def ranges(found: list[Word], tables: Mapping[str, Table]) -> dict[str, Table]:
    """The tables that the query reads, by name and by alias."""
    folded = {name.lower(): table for name, table in tables.items()}
    named: dict[str, Table] = {}
    for index, word in enumerate(found[1:], 1):
        if found[index - 1].before_table and word.text in folded:
            named[word.text] = folded[word.text]
            alias = [w for w in found[index + 1 : index + 3] if w.text != "as"][:1]
            if alias and alias[0].kind == "name" and alias[0].text not in _NO_ALIAS:
                named[alias[0].text] = folded[word.text]
    return named


def guessed_references(
    sql: str, tables: Mapping[str, Table]
) -> Iterator[tuple[int, int, str, int | None]]:
    """Start, end, table and column of the names that can mean only one thing."""
    found = [word for word in words(sql) if word.kind != "text"]
    named = ranges(found, tables)
    columns: dict[str, set[tuple[str, int]]] = {}
    for one in named.values():
        for position, column in enumerate(one.columns):
            columns.setdefault(column.name.lower(), set()).add((one.name, position))
    texts = ["", "", *(word.text for word in found), ""]
    for index, word in enumerate(found):
        qualifier, before, _, after = texts[index : index + 4]
        if word.kind != "name" or before == "as":
            continue
        if after == "." or (index and found[index - 1].before_table):
            table = named.get(word.text)
            if table and table.name.lower() == word.text:
                yield word.start, word.end, table.name, None
            continue
        candidates = list(columns.get(word.text, ()))
        if before == ".":
            owner = named.get(qualifier)
            candidates = [c for c in candidates if owner and c[0] == owner.name]
        if len(candidates) == 1:
            yield word.start, word.end, *candidates[0]

"""What each name in a statement stands for."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import Literal, NamedTuple
from weakref import WeakKeyDictionary

from cqalang.diagnostics.text import Span
from cqalang.ide.analysis import View
from cqalang.ide.functions import CRITERIA, function_named
from cqalang.ide.places import (
    COLUMN_LISTS,
    CONSTRAINTS,
    DECLARATIONS,
    WORDS,
    Place,
    keyword_of,
    places,
    query_name,
    starts_item,
)
from cqalang.ide.sql_names import guessed_references, words
from cqalang.logic.graphs import reachable
from cqalang.model.body import negated_atom
from cqalang.model.check import Checked
from cqalang.model.function_names import TESTS
from cqalang.syntax import tree
from cqalang.syntax.tokens import COMPUTING, Token, code_tokens, name_of
from cqalang.syntax.words import INFIX, PREFIX

Kind = Literal[
    "table",
    "column",
    "query",
    "variable",
    "label",
    "type",
    "option",
    "semantics",
    "keyword",
    "function",
]
_STARTS = ("LPAR", "COMMA", "COLON")
_OPERATORS = (*INFIX, *PREFIX, "null", "true", "false")


class Symbol(NamedTuple):
    """`table` is that of a column. A variable or a label belongs to its statement."""

    kind: Kind
    name: str
    table: str = ""


class Occurrence(NamedTuple):
    """`start` and `end` count from the start of the statement, so edits elsewhere keep them."""

    symbol: Symbol
    start: int
    end: int
    defines: bool = False
    in_sql: bool = False
    # For a variable in an atom: the table, and the column's name or position.
    slot: tuple[str, str | int] | None = None


class Mention(NamedTuple):
    statement: tree.Statement
    occurrence: Occurrence

    @property
    def symbol(self) -> Symbol:
        return self.occurrence.symbol

    @property
    def span(self) -> Span:
        """It stays in this text, whatever is checked later."""
        whole = self.statement.span
        start = whole.start
        return whole.source.span(start + self.occurrence.start, start + self.occurrence.end)


_FACT = Occurrence(Symbol("keyword", "fact"), 0, len("fact"))
_known: WeakKeyDictionary[tree.Statement, list[Occurrence]] = WeakKeyDictionary()


def written(statement: tree.Statement) -> list[Occurrence]:
    """In order, and without the names inside SQL, which depend on the rest of the spec."""
    if isinstance(statement, tree.Fact) and not any(a.column for a in statement.atom.arguments):
        # Large specs are mostly such facts, and these are too many to read again or to remember.
        name, base = statement.atom.name, statement.span.start
        table = Occurrence(Symbol("table", name.text), name.span.start - base, name.span.end - base)
        return [_FACT, table]
    found = _known.get(statement)
    if found is None:
        tokens = code_tokens(statement.span.text)
        found = _known[statement] = list(_scan(statement, tokens))
    return found


def occurrences(checked: Checked, statement: tree.Statement) -> list[Occurrence]:
    if isinstance(statement, tree.Sql):
        return written(statement) + sorted(_in_sql(checked, statement), key=lambda o: o.start)
    keyword = keyword_of(statement)
    if keyword not in COMPUTING:
        return written(statement)
    return [
        one._replace(symbol=_read(checked, keyword, one.symbol))
        if one.symbol.kind == "table" and one.symbol.name not in checked.spec.tables
        else one
        for one in written(statement)
    ]


def _read(checked: Checked, keyword: str, symbol: Symbol) -> Symbol:
    """What looks like an atom of an unknown table may read a query, or call a function."""
    name = symbol.name
    if keyword == "query" and name in checked.query_names:
        return Symbol("query", name)
    return Symbol("function", name) if keyword != "prefer" and function_named(name) else symbol


def queries_read(checked: Checked, query: str) -> list[str]:
    """A query, and all those that it reads, directly or not. They may have errors."""
    bodies: dict[str, list[tree.Statement]] = {}
    for parsed in checked.files.values():
        for statement in parsed.statements:
            if name := query_name(statement):
                bodies.setdefault(name.text, []).append(statement)

    def read(name: str) -> Iterator[str]:
        symbols = (one.symbol for rule in bodies.get(name, ()) for one in written(rule))
        return (s.name for s in symbols if s.kind == "table" and s.name in bodies)

    return list(reachable([query], read))


def mention_at(view: View, offset: int) -> Mention | None:
    """A cursor at the end of a name is on it, unless another starts there."""
    statement = view.statement_at(offset)
    if statement is None:
        return None
    at = offset - statement.span.start
    near = [o for o in occurrences(view.checked, statement) if o.start <= at <= o.end]
    return Mention(statement, max(near, key=lambda o: o.start)) if near else None


def _scan(statement: tree.Statement, tokens: Sequence[Token]) -> Iterator[Occurrence]:
    keyword, base = keyword_of(statement), statement.span.start
    parsed = {span.start - base: symbol for span, symbol in _in_expressions(statement)}
    defining = {span.start - base for span in _definitions(statement)}
    bound: set[str] = set()
    found = places(keyword, tokens)
    for index, (token, place) in enumerate(zip(tokens, found, strict=False)):
        if token.start in parsed:
            if symbol := parsed[token.start]:
                yield Occurrence(symbol, token.start, token.end)
            continue
        kind = _kind(keyword, tokens, index, found) if token.type in WORDS else None
        if kind is None:
            continue
        name = name_of(token)
        owner = tokens[1 if keyword == "prefer" and index else place.owner].text
        defines = kind in ("query", "label") or (
            keyword in DECLARATIONS and kind in ("table", "column")
        )
        slot = None
        if kind == "variable" and place.owner and (place.in_body or keyword == "map"):
            slot = owner, place.argument if place.column is None else place.column
        if kind == "variable" and isinstance(statement, tree.Broken):
            defines = bool(slot) and place.in_body and name not in bound
            bound.update([name] if defines else [])
        elif kind == "variable":
            defines = token.start in defining
            following = tokens[index + 1].type if index + 1 < len(tokens) else ""
            is_whole = tokens[index - 1].type in _STARTS and following in ("COMMA", "RPAR")
            slot = slot if is_whole else None
        symbol = Symbol(kind, name, owner if kind == "column" else "")
        yield Occurrence(symbol, token.start, token.end, defines, slot=slot)


def _in_expressions(statement: tree.Statement) -> Iterator[tuple[Span, Symbol | None]]:
    """The names that tokens alone do not explain. Answers' columns have no symbol."""
    if isinstance(statement, tree.PreferOver):
        yield from ((n.span, Symbol("table", n.text)) for n in (statement.winner, statement.loser))
    if isinstance(statement, tree.PreferBy):
        yield statement.table.span, Symbol("table", statement.table.text)
    if isinstance(statement, tree.Query):
        yield from ((one.column.span, None) for one in statement.head.arguments if one.column)
    outermost = tree.expressions(statement)
    atoms = set() if isinstance(statement, tree.PreferBy) else {*outermost}
    atoms.update(filter(None, map(negated_atom, list(atoms))))
    sources: set[tree.Expression] = set()
    for node in tree.walk(outermost):
        if isinstance(node, tree.Atom) and (node not in atoms or negated_atom(node)):
            name = node.name.text
            yield node.name.span, Symbol("keyword" if name == "not" else "function", name)
            sources.update(tree.operands(node) if node.name.text == "source" else ())
        elif isinstance(node, tree.Atom) and node is not getattr(statement, "head", None):
            yield node.name.span, Symbol("table", node.name.text)
        elif isinstance(node, tree.Cast):
            if node.function:
                yield node.function.span, Symbol("function", node.function.text)
            yield node.type.span, Symbol("type", node.type.text)
        elif isinstance(node, tree.Name) and isinstance(statement, tree.PreferBy):
            column = Symbol("column", node.text, statement.table.text)
            yield node.span, Symbol("table", node.text) if node in sources else column


def _definitions(statement: tree.Statement) -> Iterator[Span]:
    """Where each variable first stands in an atom of the body, or else beside `=`."""
    body: tree.Body = getattr(statement, "body", [])
    atoms = [item for item in body if isinstance(item, tree.Atom) and item.name.text not in TESTS]
    others = [item for item in body if getattr(item, "operator", "") == "="]
    others += [item for item in body if isinstance(item, tree.Atom) and item not in atoms]
    terms = (term for item in atoms + others for term in tree.operands(item))
    firsts = {v.name: v.span for v in list(terms)[::-1] if isinstance(v, tree.Variable)}
    return iter(firsts.values())


def _kind(keyword: str, tokens: Sequence[Token], index: int, found: Sequence[Place]) -> Kind | None:
    token, before, place = tokens[index], tokens[index - 1].type, found[index]
    after = tokens[index + 1].type if index + 1 < len(tokens) else ""
    if index == 0 and keyword:
        return "keyword"
    if keyword == "semantics":
        return "semantics"
    if index == 1 and keyword == "query":
        return "query"
    if index == 1 and keyword in CONSTRAINTS and after == "COLON":
        return "label"
    if keyword in DECLARATIONS:
        if place.owner == 1:
            if token.text == "with" and before not in ("LPAR", "COMMA", "COLON"):
                return "keyword"
            return "type" if before == "COLON" else "column"
        if place.owner:
            return None if before == "COLON" else "option"
        return "table" if index == 1 else "keyword" if token.type == "NAME" else None
    is_call = after == "LPAR" and function_named(token.text) is not None
    if keyword in COMPUTING and index > 1 and token.text in _OPERATORS and after != "COLON":
        return "function" if is_call and INFIX.get(token.text) == "UNIT" else "keyword"
    if keyword == "prefer":
        is_table = index == 1 or tokens[2].text == "over" or tokens[place.owner].text == "source"
        return "function" if after == "LPAR" else "table" if is_table else "column"
    if after == "LPAR":
        is_atom = keyword not in COMPUTING or starts_item(tokens, found, index)
        return "table" if is_atom else "function"
    if index == 1 and after == "EQUALS" and keyword == "map":
        return "table"
    if keyword in COLUMN_LISTS:
        return "column" if place.owner else "table"
    if place.owner and after == "COLON":
        return "column"
    if token.type == "VARIABLE":
        return None if token.text == "_" else "variable"
    if token.text in _OPERATORS or (token.text, index, before) == ("sql", 3, "EQUALS"):
        return "keyword"
    is_item = index == 1 or before in ("IF", "COMMA")
    return "table" if is_item and not place.owner and after in ("", "DOT", "COMMA") else None


def _in_sql(checked: Checked, statement: tree.Sql) -> Iterator[Occurrence]:
    tables, base = checked.spec.tables, statement.span.start
    translation = checked.translations.get(statement)
    found = [
        (r.span.start, r.span.end, r.table, r.column)
        for r in (translation.references if translation else ())
    ]
    if statement not in checked.meanings:
        sure, start = {reference[0] for reference in found}, statement.sql.start
        guesses = guessed_references(statement.sql.text, tables)
        found += [(start + a, start + b, t, c) for a, b, t, c in guesses if start + a not in sure]
    origin = statement.sql.start - base
    for word, after in pairwise(words(statement.sql.text)):
        if after.text == "(" and word.text not in CRITERIA and function_named(word.text):
            symbol = Symbol("function", word.text)
            yield Occurrence(symbol, origin + word.start, origin + word.end, in_sql=True)
    for start, end, table, column in found:
        if table not in tables and column is not None:
            continue
        symbol = Symbol("table" if table in tables else "query", table)
        if column is not None:
            symbol = Symbol("column", tables[table].columns[column].name, table)
        yield Occurrence(symbol, start - base, end - base, in_sql=True)

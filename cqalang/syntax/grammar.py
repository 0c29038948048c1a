"""Loads the grammar, and builds the tree's nodes as its rules are reduced."""

from __future__ import annotations

from decimal import Decimal
from functools import cache
from pathlib import Path
from typing import Any

from lark import Lark
from lark.lexer import Lexer

from cqalang.diagnostics.text import Span
from cqalang.syntax import tree
from cqalang.syntax.expressions import ExpressionBuilder, Leaf, listed, literal_of, name_of


def number(text: str) -> int | Decimal:
    return int(text) if text.lstrip("-").isdigit() else Decimal(text)


def grammar_text() -> str:
    here = Path(__file__).parent
    shipped = here / "cqa.lark"
    path = shipped if shipped.exists() else here.parents[1] / "grammar" / "cqa.lark"
    return path.read_text(encoding="utf-8")


@cache
def parser() -> Lark:
    return Lark(
        grammar_text(), parser="lalr", start="statement", lexer=_NoLexer, transformer=_Builder()
    )


class _NoLexer(Lexer):
    """Tokens are fed one by one, so Lark need not compile a lexer of its own."""

    def __init__(self, _: object) -> None:
        pass

    def lex(self, *_: object) -> Any:
        return iter(())


def _labelled(parts: list[Any]) -> list[Any]:
    """What follows the keyword, with None for a label that is not there."""
    return parts[1:] if isinstance(parts[1], tree.Name) else [None, *parts[1:]]


def _sql(string: Leaf) -> Span:
    return string.span.part(3, len(string.value) - 3)


class _Builder(ExpressionBuilder):
    """A method for each rule of the grammar, which takes the rule's parts."""

    def statement(self, parts: list[Any]) -> Any:
        return parts[0]

    def import_file(self, parts: list[Any]) -> tree.Import:
        return tree.Import(literal_of(parts[1]))

    def semantics(self, parts: list[Any]) -> tree.Semantics:
        return tree.Semantics(name_of(parts[1]))

    def declaration(self, parts: list[Any]) -> tree.Declaration:
        location, options = parts[5] if len(parts) > 5 else (None, [])
        return tree.Declaration(parts[0].value, name_of(parts[1]), parts[3], location, options)

    def declared_column(self, parts: list[Any]) -> tree.Column:
        options = parts.pop() if isinstance(parts[-1], list) else []
        type = name_of(parts[2]) if len(parts) > 1 else None
        return tree.Column(parts[0].span.to(parts[-1].span), parts[0], type, options)

    def origin(self, parts: list[Any]) -> tuple[tree.Location | None, list[tree.Option]]:
        location = parts[0] if isinstance(parts[0], tree.Location) else None
        return location, parts[-1] if isinstance(parts[-1], list) else []

    def location(self, parts: list[Any]) -> tree.Location:
        env = len(parts) > 2
        target = literal_of(parts[3 if env else 1])
        return tree.Location(parts[1].span.to(parts[-1].span), target, env)

    def with_options(self, parts: list[Any]) -> Any:
        return parts[2]

    def option(self, parts: list[Any]) -> tree.Option:
        if len(parts) == 3:
            return tree.Option(name_of(parts[0]), parts[2])
        return tree.Option(name_of(parts[0]), tree.List(parts[2].span.to(parts[4].span), parts[3]))

    def key(self, parts: list[Any]) -> tree.Key:
        return tree.Key(*_labelled(parts))

    def fd(self, parts: list[Any]) -> tree.Fd:
        label, table, _, left, _, right, _ = _labelled(parts)
        return tree.Fd(label, name_of(table), left, right)

    def inclusion(self, parts: list[Any]) -> tree.Inclusion:
        label, child, _, parent = _labelled(parts)
        return tree.Inclusion(label, child, parent)

    def deny(self, parts: list[Any]) -> tree.Deny:
        return tree.Deny(*_labelled(parts))

    def side(self, parts: list[Any]) -> tree.Side:
        return tree.Side(parts[0].span.to(parts[3].span), name_of(parts[0]), parts[2])

    def column(self, parts: list[Any]) -> tree.Name:
        return name_of(parts[0])

    label = column

    def map(self, parts: list[Any]) -> tree.Map:
        return tree.Map(parts[1], parts[3])

    def fact(self, parts: list[Any]) -> tree.Fact:
        return tree.Fact(parts[1])

    def query(self, parts: list[Any]) -> tree.Query:
        return tree.Query(parts[1], parts[3])

    def sql_map(self, parts: list[Any]) -> tree.SqlMap:
        return tree.SqlMap(name_of(parts[1]), _sql(parts[4]))

    def sql_query(self, parts: list[Any]) -> tree.SqlQuery:
        return tree.SqlQuery(name_of(parts[1]), _sql(parts[4]))

    def prefer_by(self, parts: list[Any]) -> tree.PreferBy:
        return tree.PreferBy(name_of(parts[1]), parts[3])

    def criterion(self, parts: list[Any]) -> tree.Criterion:
        descending = len(parts) > 1 and parts[1].value == "desc"
        return tree.Criterion(parts[0].span.to(parts[-1].span), parts[0], descending)

    def prefer_over(self, parts: list[Any]) -> tree.PreferOver:
        return tree.PreferOver(name_of(parts[1]), name_of(parts[3]))

    columns = declared_columns = options = literals = criteria = staticmethod(listed)

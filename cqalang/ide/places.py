"""Where in a statement a token stands.

This reads tokens, not the tree, so it works as well in a statement that is half typed.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

from cqalang.syntax import tree
from cqalang.syntax.tokens import COMPUTING, Token, name_of, tokenize

DECLARATIONS = ("source", "relation")
COLUMN_LISTS = ("key", "fd", "inclusion")
CONSTRAINTS = (*COLUMN_LISTS, "deny")
WORDS = ("NAME", "VARIABLE", "DASHED", "QUOTED")


class Place(NamedTuple):
    """What is open at a point of a statement."""

    # After the `:-` of a map or a query, and anywhere in a denial.
    in_body: bool = False
    # The index of the token before the open parenthesis; 0 outside of parentheses.
    owner: int = 0
    argument: int = 0
    # The name before the colon, in `name: ...`.
    column: str | None = None


def keyword_of(statement: tree.Statement) -> str:
    if isinstance(statement, tree.Broken):
        return statement.keyword
    if isinstance(statement, tree.Declaration):
        return statement.kind
    if isinstance(statement, tree.PreferBy | tree.PreferOver):
        return "prefer"
    return type(statement).__name__.lower().removeprefix("sql")


def query_name(statement: tree.Statement) -> tree.Name | None:
    """Of a query's statement, well formed or not."""
    if isinstance(statement, tree.Broken):
        return statement.names[0] if statement.keyword == "query" and statement.names else None
    return statement.name if isinstance(statement, tree.Query | tree.SqlQuery) else None


def token_type(text: str) -> str:
    """Empty unless the text is exactly one token."""
    tokens = tokenize(text)
    return tokens[0].type if tokens and tokens[0].text == text else ""


def starts_item(tokens: Sequence[Token], found: Sequence[Place], index: int) -> bool:
    """Whether a head or an item of a body starts at this token, perhaps after `not`."""
    if index > 2 and [token.text for token in tokens[index - 2 : index]] == ["not", "("]:
        index -= 2
    elif index > 1 and tokens[index - 1].text == "not":
        index -= 1
    follows_item = tokens[index - 1].type in ("IF", "COMMA", "COLON")
    return not found[index].owner and (index == 1 or follows_item)


def places(keyword: str, tokens: Sequence[Token]) -> list[Place]:
    """The place before each token, and the one after the last.

    >>> places("map", tokenize("map e(C) :- s(_, name:"))[-1]
    Place(in_body=True, owner=6, argument=1, column='name')
    """
    place = Place(keyword == "deny")
    found = [place]
    # Calls, and in a declaration a column's options, stand within other parentheses.
    outer: list[Place] = []
    in_list = False
    for index, token in enumerate(tokens):
        if token.type == "LPAR":
            has_options = place.owner == 1 and tokens[index - 1].text == "with"
            if keyword in COMPUTING or (keyword in DECLARATIONS and has_options):
                outer.append(place)
            place = Place(place.in_body, max(index - 1, 0))
        elif token.type == "RPAR":
            place, in_list = outer.pop() if outer else Place(place.in_body), False
        elif token.type in ("LBRACKET", "RBRACKET"):
            in_list = token.type == "LBRACKET"
        elif token.type == "IF":
            place, outer = Place(True), []
        elif place.owner and token.type in ("COMMA", "ARROW") and not in_list:
            place = Place(place.in_body, place.owner, place.argument + 1)
        elif place.owner and token.type == "COLON":
            place = Place(place.in_body, place.owner, place.argument, name_of(tokens[index - 1]))
        found.append(place)
    return found

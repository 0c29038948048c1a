"""Cuts any text into tokens and into statements. Neither ever fails.

A token's type is a terminal of the grammar, or COMMENT, UNCLOSED (a string or a name in backticks)
or UNKNOWN. Keywords come out as NAME, since only their place makes them keywords. Spellings from
other languages get the type that was meant, and the parser reports them.
"""

from __future__ import annotations

import re
from collections.abc import Iterator
from typing import NamedTuple

KEYWORDS = (
    *("import", "semantics", "source", "relation"),
    *("key", "fd", "inclusion", "deny"),
    *("map", "fact", "query", "prefer"),
)
# The statements that may hold expressions.
COMPUTING = ("deny", "map", "query", "prefer")
_COLUMN_NAMES = ("NAME", "VARIABLE", "QUOTED")
_OPERAND_ENDS = (*_COLUMN_NAMES, "NUMBER", "STRING", "RPAR")

_REST = r"[^\r\n]*+"
_COMMENT = rf"(?:%|--|//|\#){_REST}|/\*(?:(?!/\*)[\s\S])*?\*/"
# Quotes that may span lines must not pair with the opening quotes of a later statement, or one
# unfinished statement would hide the others. So what stands around the closing ones counts too.
_LONG_STRING = r'"""(?>[\s\S]*?(?="""(?!")))(?:(?<!=\ sql\ )|(?="""\s*\.))"""'
_QUOTED = (
    r"`(?:[^`\r\n]++|``)*+`"
    rf"|`(?:[^`]++|``)*+`(?=(?:\s|%{_REST})*+(?:[,:)]|->))"
)
_STRING = (
    r'"(?!"")(?:[^"\\\r\n]++|\\[^\r\n])*+"'
    r"|'(?:[^'\r\n]++|'')*+'"
    r"|[\u201c\u201e][^\u201c-\u201e\r\n]*+[\u201c\u201d]|\u2018[^\u2018\u2019\r\n]*+\u2019"
)
_UNCLOSED = rf'["`]{_REST}'

_TOKEN = re.compile(
    r"[\s\ufeff]*+(?:"
    r"(?P<WORD>[^\W\d]\w*+(?:-[^\W\d]\w*+)*+)|(?P<LPAR>\()|(?P<RPAR>\))|(?P<COMMA>,|&&?)"
    r"|(?P<DOT>\.)|(?P<NUMBER>-?[0-9]++(?:\.[0-9]++)?(?:[eE][+-]?[0-9]++)?)"
    rf"|(?P<LONG_STRING>{_LONG_STRING})|(?P<STRING>{_STRING})|(?P<QUOTED>{_QUOTED})"
    rf"|(?P<UNCLOSED>{_UNCLOSED})|(?P<COMMENT>{_COMMENT})"
    r"|(?P<IF>:-(?![0-9])|:=|<-(?![0-9])|\u2190)|(?P<COLON>:)|(?P<ARROW>->|=>|\u2192|\u2286)"
    r"|(?P<COMPARISON><>|[!<>\\]=|=<|[<>\u2260\u2264\u2265])|(?P<EQUALS>==?)"
    r"|(?P<LBRACKET>\[)|(?P<RBRACKET>\])"
    r"|(?P<PLUS>\+)|(?P<MINUS>-)|(?P<STAR>\*)|(?P<SLASH>/)|(?P<CONCAT>\|\|)|(?P<UNKNOWN>\S)|\Z)"
)
# Up to a full stop and the comment on its line. A stop inside `2.5` or `e.name` ends nothing.
_CHUNK = re.compile(
    r"""(?=[\s\S])(?:[^."'`%\#/\-\u201c\u201e\u2018]++"""
    rf"|{_LONG_STRING}|{_STRING}|{_QUOTED}|{_UNCLOSED}|{_COMMENT}"
    rf"|\.(?=\w)(?!(?:{'|'.join(KEYWORDS)})\b)|[^.])*+(?:\.(?:[ \t]*+%{_REST})?)?"
)


class Token(NamedTuple):
    type: str
    text: str
    start: int
    end: int


def tokenize(text: str, start: int = 0, end: int | None = None) -> list[Token]:
    """All but white space.

    >>> [token.type for token in tokenize('key e(X, "a')]
    ['NAME', 'NAME', 'LPAR', 'VARIABLE', 'COMMA', 'UNCLOSED']
    >>> [token.text for token in tokenize("deny A-B<-C-1, D < -3")]
    ['deny', 'A', '-', 'B', '<', '-', 'C', '-', '1', ',', 'D', '<', '-3']
    """
    tokens: list[Token] = []
    previous = Token("DOT", "", 0, 0)
    keyword, in_body, depth = "", False, 0
    end = len(text) if end is None else end
    while (match := _TOKEN.match(text, start, end)) and (type := match.lastgroup):
        word, start = match.group(type), match.end()
        begin = start - len(word)
        if type == "WORD":
            if word in KEYWORDS and (previous.type == "DOT" or _starts_anew(text, begin, start)):
                keyword, in_body, depth = word, word in ("deny", "prefer"), 0
            if "-" in word and keyword in COMPUTING and not text.startswith(":", start):
                tokens += _undashed(word, begin)
                previous = tokens[-1]
                continue
            type = "DASHED" if "-" in word else _word_type(word)
        elif type == "NUMBER" and word[0] == "-" and previous.type in _OPERAND_ENDS:
            type, word = "MINUS", "-"
        elif type == "COLON" and previous.type == "RPAR" and text.startswith("-", start):
            # `q(X) :-3 < X` starts a body, where `r(amount:-3)` has a negative number.
            type, word = "IF", ":-"
        elif word == "<-" and (in_body or depth > 0):
            type, word = "COMPARISON", "<"
        elif word == ":-" and previous.type in _COLUMN_NAMES and text[start : start + 1].strip():
            type, word = "COLON", ":"
        start = begin + len(word)
        tokens.append(Token(type, word, begin, start))
        if type != "COMMENT":
            previous = tokens[-1]
            in_body = in_body or type == "IF"
            depth += (type == "LPAR") - (type == "RPAR")
    return tokens


def code_tokens(text: str) -> list[Token]:
    return [token for token in tokenize(text) if token.type != "COMMENT"]


def name_of(token: Token) -> str:
    """Its text, without backticks."""
    return token.text[1:-1].replace("``", "`") if token.type == "QUOTED" else token.text


def _word_type(word: str) -> str:
    return "VARIABLE" if word[0].isupper() or word[0] == "_" else "NAME"


def _undashed(word: str, start: int) -> Iterator[Token]:
    for piece in re.split("(-)", word):
        yield Token(
            "MINUS" if piece == "-" else _word_type(piece), piece, start, start + len(piece)
        )
        start += len(piece)


_NAME_FOLLOWS = re.compile(r" +(?:[\w-]+ ?[(.=:]|\w+ (?:by|over) )")


def _starts_anew(text: str, start: int, end: int) -> bool:
    """Whether a keyword starts a statement, though the one before lacks its full stop."""
    return text[start - 1] in "\r\n" and bool(_NAME_FOLLOWS.match(text, end))


def chunks(text: str) -> list[str]:
    """The text in pieces that parse on their own: as a rule, a statement and its comments.

    >>> chunks('fact r("a.b", 2.5). % one. \\nkey r(a).')
    ['fact r("a.b", 2.5). % one. ', '\\nkey r(a).']
    """
    return _CHUNK.findall(text)

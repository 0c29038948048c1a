"""Parses a SQL string, and finds the place of each node in it.

sqlglot records places only for names and literals, and forgives some slips that would change a
query's meaning. The tokens make up for both.
"""

from __future__ import annotations

import re
from bisect import bisect_left
from collections.abc import Callable, Iterable
from itertools import takewhile
from typing import Any, ClassVar

from sqlglot import exp
from sqlglot.dialects.dialect import Dialect
from sqlglot.errors import ParseError, TokenError
from sqlglot.parser import Parser
from sqlglot.tokenizer_core import Token, TokenType
from sqlglot.tokens import Tokenizer

from cqalang.diagnostics.diagnostic import Fix, replace_with
from cqalang.diagnostics.diagnostic import error as error_at
from cqalang.diagnostics.suggest import closest
from cqalang.diagnostics.text import Span, printable
from cqalang.logic.terms import Call, Term
from cqalang.model.translation import Reference

MAX_LENGTH = 1_000_000
MAX_DEPTH = 30
# Of one expression, with those of the columns that it names written out.
MAX_TERMS = 200_000
MAX_TERM_DEPTH = 100

_QUOTED = (TokenType.STRING, TokenType.IDENTIFIER)
_STARTS = {"SELECT", "WITH", "FROM", "VALUES", "("}
# What ends the table of a JOIN, and what cannot come where an operand is due.
_ENDS = {"", ",", ")", ";", "FROM", "WHERE", "JOIN", "INNER", "CROSS", "NATURAL", "UNION"}
_ENDS |= {"EXCEPT", "INTERSECT", "GROUP BY", "HAVING", "ORDER BY"}
_JOIN_KINDS = {"CROSS", "NATURAL", "INNER", "LEFT", "RIGHT", "FULL", "OUTER"}
_OPEN = {",", "ON", "AS", "USING", "SELECT", "DISTINCT", "GROUP BY", "ORDER BY"}


class Refusal(Exception):
    """Ends a translation with a diagnostic."""

    def __init__(
        self, code: str, message: str, span: Span, help: str = "", fixes: Iterable[Fix] = ()
    ) -> None:
        super().__init__(message)
        if help and not help.endswith((".", "?")):
            help = f"{help[0].upper()}{help[1:]}."
        self.diagnostic = error_at(code, printable(message), span, printable(help), fixes=fixes)


class _Tokenizer(Tokenizer):
    # Backticks too, since the spec quotes its columns with them.
    IDENTIFIERS: ClassVar[list[str | tuple[str, str]]] = ['"', "`"]


def _as_one(args: list[exp.Expr]) -> exp.Expr:
    return args[0] if len(args) == 1 else exp.Tuple(expressions=args)


class _Parser(Parser):
    """Leaves a call as it is written, unless the standard gives it a syntax of its own."""

    # These are taken for calls when their query opens with a parenthesis.
    FUNCTIONS: ClassVar[dict[str, Any]] = {
        "EXISTS": Parser.FUNCTIONS["EXISTS"],
        "ALL": lambda args: exp.All(this=_as_one(args)),
        "SOME": lambda args: exp.Any(this=_as_one(args)),
    }
    FUNCTION_PARSERS: ClassVar[dict[str, Any]] = {
        name: Parser.FUNCTION_PARSERS[name]
        for name in ("CAST", "TRY_CAST", "EXTRACT", "POSITION", "SUBSTRING", "TRIM")
    }
    NO_PAREN_FUNCTION_PARSERS: ClassVar[dict[str, Any]] = {
        name: Parser.NO_PAREN_FUNCTION_PARSERS[name] for name in ("ANY", "CASE")
    }

    def _parse_unary(self) -> exp.Expr | None:
        first = self._index
        node = super()._parse_unary()
        if node is not None:
            node.meta["tokens"] = first, self._index - 1
        return node


def respelling(name: str, known: Iterable[str], span: Span) -> list[Fix]:
    """The fix for a misspelt name. The right one gets quotes if SQL needs them."""
    meant = closest(name, known)
    if meant is None:
        return []
    type = _Tokenizer.KEYWORDS.get(meant.upper(), TokenType.VAR)
    is_free = type in _Parser.TABLE_ALIAS_TOKENS and type not in _Parser.NO_PAREN_FUNCTIONS
    plain = meant if meant.isidentifier() and is_free else '"' + meant.replace('"', '""') + '"'
    return [replace_with(span, "`" + meant.replace("`", "``") + "`" if '"' in meant else plain)]


class SqlText:
    def __init__(self, sql: str, span_of: Callable[[int, int], Span]) -> None:
        self._sql = sql
        self._span_of = span_of
        self._tokens: list[Token] = []
        self._words: list[str] = []
        self._starts: list[int] = []
        self._weights: dict[int, tuple[int, int, Term]] = {}
        self.references: dict[Reference, None] = {}
        start = len(sql) - len(sql.lstrip()) if sql.strip() else 0
        self.whole = span_of(start, len(sql.rstrip()))

    def parse(self) -> exp.Expr:
        """The one statement in the text."""
        if half := re.search("[\ud800-\udfff]", self._sql):
            raise Refusal("sql-syntax", "this is not valid Unicode", self._span_of(*half.span()))
        self._tokenize()
        self._check_tokens()
        try:
            dialect = Dialect()
            dialect.NULL_ORDERING = "nulls_are_last"
            # With the whole text as context, its length is the offset of the error.
            parser = _Parser(error_message_context=len(self._sql), dialect=dialect)
            tree = parser.parse(self._tokens, self._sql)[0]
        except ParseError as error:
            raise self._syntax_error(error) from None
        except RecursionError:
            raise
        except Exception:  # sqlglot builds function calls without checking their arguments
            tree = None
        if tree is None:
            raise Refusal("sql-syntax", "this is not a SQL query", self.whole)
        if self._words.count("(") > self._words.count(")"):
            last = len(self._words) - 1
            raise Refusal("sql-syntax", "expected `)` in SQL", self._between(last, last))
        return tree

    def place(self, node: exp.Expr) -> Span:
        """The text of a node."""
        return self._between(*self._extent(node))

    def name_of(self, call: exp.Expr) -> Span:
        first, _ = self._extent(call)
        return self._between(first, first)

    def refer(self, span: Span, table: str, column: int | None = None) -> None:
        self.references[Reference(span, table, column)] = None

    def weigh(self, term: Term, span: Span) -> tuple[int, int]:
        """The size and depth of a term, which are limited: each subquery can double them."""
        if not isinstance(term, Call):
            return 1, 0
        if id(term) not in self._weights:
            sizes, depths = zip(*(self.weigh(arg, span) for arg in term.args), strict=True)
            self._weights[id(term)] = sum(sizes) + 1, max(depths) + 1, term
        size, depth, _ = self._weights[id(term)]
        if size > MAX_TERMS or depth > MAX_TERM_DEPTH:
            message = f"an expression has at most {MAX_TERMS:,} parts, {MAX_TERM_DEPTH} deep"
            help = "a column of a subquery counts as the expression that it stands for"
            raise Refusal("sql-unsupported", message, span, help)
        return size, depth

    def keyword(self, node: exp.Expr, *words: str) -> Span:
        """The last of these words before a node, else the first in or after it."""
        first, _ = self._extent(node)
        for index in (*range(first, -1, -1), *range(first, len(self._words))):
            if self._words[index] in words:
                return self._between(index, index)
        return self.place(node)

    def _between(self, first: int, last: int) -> Span:
        return self._span_of(self._tokens[first].start, self._tokens[last].end + 1)

    def _extent(self, node: exp.Expr) -> tuple[int, int]:
        """The first and last token of a node."""
        marks: list[int] = []
        for part in node.walk(prune=lambda part: "tokens" in part.meta):
            if "tokens" in part.meta:
                marks += part.meta["tokens"]
            elif (start := part.meta.get("start")) is not None:
                marks.append(min(bisect_left(self._starts, start), len(self._starts) - 1))
        if "tokens" in node.meta:
            return marks[0], marks[1]
        if not marks:
            return self._extent(node.parent) if node.parent else (0, len(self._words) - 1)
        first, last = min(marks), max(marks)
        depth = 0
        for word in self._words[first : last + 1]:
            depth += (word == "(") - (word == ")")
            if depth < 0 and "(" in self._words[:first]:
                first -= self._words[first - 1 :: -1].index("(") + 1
                depth = 0
        while depth > 0 and last + 1 < len(self._words):
            last += 1
            depth += (self._words[last] == "(") - (self._words[last] == ")")
        return first, last

    def _tokenize(self) -> None:
        if len(self._sql) > MAX_LENGTH:
            message = f"a SQL query has at most {MAX_LENGTH:,} characters"
            raise Refusal("sql-unsupported", message, self._span_of(0, 1))
        tokenizer = _Tokenizer()
        try:
            self._tokens = tokenizer.tokenize(self._sql)
        except TokenError:
            done = tokenizer.tokens[-1].end + 1 if tokenizer.tokens else 0
            start = len(self._sql) - len(self._sql[done:].lstrip())
            span = self._span_of(start, max(start, len(self._sql.rstrip())))
            raise Refusal("sql-syntax", "this quote or comment is never closed", span) from None
        while self._tokens and self._tokens[-1].token_type == TokenType.SEMICOLON:
            self._tokens.pop()
        self._starts = [token.start for token in self._tokens]
        self._words = [
            "'" if t.token_type in _QUOTED else " ".join(t.text.upper().split())
            for t in self._tokens
        ]
        if not self._tokens:
            raise Refusal("sql-syntax", "the SQL query is empty", self.whole)

    def _check_tokens(self) -> None:
        def refuse(index: int, message: str, help: str = "", code: str = "sql-syntax") -> Refusal:
            return Refusal(code, message, self._between(index, index), help)

        words = [*self._words, ""]
        if words[0] not in _STARTS:
            raise refuse(0, "a SQL query starts with SELECT or WITH")
        # For each open parenthesis, the JOIN that still waits for its ON.
        waiting: list[int | None] = [None]
        for index, word in enumerate(words):
            before = words[index - 1] if index else ""
            if before == ".":
                continue
            dangling = word in _ENDS and before in _OPEN and (before, word) != ("DISTINCT", "FROM")
            if dangling or (before, word) == ("(", ","):
                raise refuse(index - 1, f"something is missing after `{before}`")
            if word in _ENDS and (join := waiting[-1]) is not None:
                help = "write CROSS JOIN to pair every row with every row"
                raise refuse(join, "this JOIN has no ON or USING", help)
            if before == "ON" and word in _JOIN_KINDS and words[index + 1] in ("JOIN", "OUTER"):
                raise refuse(index - 1, "something is missing after `ON`")
            if word == ";":
                raise refuse(index, "a query is one SQL statement", "combine queries with UNION")
            kind = takewhile(_JOIN_KINDS.__contains__, reversed(words[max(index - 3, 0) : index]))
            if word == "JOIN" and not {"CROSS", "NATURAL"}.intersection(kind):
                waiting[-1] = index
            elif word in ("ON", "USING"):
                waiting[-1] = None
            elif word == "(":
                waiting.append(None)
                if len(waiting) > MAX_DEPTH + 1:
                    message = f"parentheses nest at most {MAX_DEPTH} deep in SQL"
                    raise refuse(index, message, code="sql-unsupported")
            elif word == ")" and len(waiting) > 1:
                waiting.pop()
            elif word in ("[", "{"):
                help = 'quote a name as "name" or `name`'
                raise refuse(index, f"`{word}` is not supported", help, "sql-unsupported")
            elif word and self._tokens[index].token_type == TokenType.NUMBER:
                # sqlglot would read 0x1F as 0 AS x1F.
                end = self._tokens[index].end
                if self._sql[end + 1 : end + 2].isidentifier():
                    raise refuse(index, "a number runs into a name here")

    def _syntax_error(self, error: ParseError) -> Refusal:
        detail = error.errors[0] if error.errors else {}
        start = len(detail.get("start_context") or "")
        index = min(bisect_left(self._starts, start), len(self._starts) - 1)
        span = self._between(index, index)
        description = str(detail.get("description"))
        if "depth" in description.lower() or "nest" in description.lower():
            return Refusal("sql-unsupported", "this SQL nests too deeply", span)
        if description.startswith("Expecting )"):
            message, help = "expected `)` in SQL", ""
        elif description.startswith("Required keyword") or index == len(self._starts) - 1:
            message, help = "the SQL is incomplete or misspelt here", ""
        else:
            message = "the SQL cannot be read from here"
            help = 'text goes in single quotes; a name that is a SQL keyword in "double quotes"'
        return Refusal("sql-syntax", message, span, help)

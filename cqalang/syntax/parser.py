"""Parses a file statement by statement, so that a broken one never hides the others."""

from __future__ import annotations

import re
from bisect import bisect
from collections.abc import Iterator

from cqalang.diagnostics import limits
from cqalang.diagnostics.diagnostic import Diagnostic, error
from cqalang.diagnostics.text import LINE_BREAK, Anchor, File, Span
from cqalang.syntax import habits, tree, words
from cqalang.syntax.facts import plain_fact
from cqalang.syntax.statement import broken, parse_statement
from cqalang.syntax.tokens import COMPUTING, KEYWORDS, Token, chunks, tokenize


class Chunk:
    """A piece of the text, as `tokens.chunks` cuts it, and what it parses to."""

    __slots__ = ("anchor", "diagnostics", "statements", "text")

    def __init__(self, text: str, anchor: Anchor) -> None:
        self.text = text
        self.anchor = anchor
        self.statements: list[tree.Statement] = []
        self.diagnostics: list[Diagnostic] = []


class Parsed:
    """A file's statements in order, broken ones too, and its syntax errors."""

    def __init__(self, file: File) -> None:
        self.file = file
        self.statements: list[tree.Statement] = []
        self.diagnostics: list[Diagnostic] = []
        # False when a limit left some of the file unread.
        self.complete = True
        self.chunks: list[Chunk] = []


def too_large(file: File) -> Diagnostic:
    message = f"a spec file is at most {limits.FILE_SIZE // 2**20} MiB"
    help = "Keep large data in a file of its own, and read it with `from`."
    return error("too-large", message, file.span(0, 0), help)


def parse(file: File, previous: Parsed | None = None) -> Parsed:
    """Never raises. Unchanged statements are taken from `previous`, which is then spent."""
    parsed = Parsed(file)
    if len(file.text) > limits.FILE_SIZE:
        parsed.diagnostics.append(too_large(file))
        parsed.complete = False
        return parsed
    reusable: dict[str, list[Chunk]] = {}
    for chunk in reversed(previous.chunks if previous else ()):
        reusable.setdefault(chunk.text, []).append(chunk)
    offset = 0
    for text in chunks(file.text):
        if same := reusable.get(text):
            chunk = same.pop()
            chunk.anchor.file, chunk.anchor.offset = file, offset
        else:
            chunk = _parse_chunk(text, Anchor(file, offset))
        offset += len(text)
        parsed.chunks.append(chunk)
        parsed.statements += chunk.statements
        parsed.diagnostics += chunk.diagnostics
        if len(parsed.diagnostics) > limits.SYNTAX_ERRORS:
            place = parsed.diagnostics[limits.SYNTAX_ERRORS].span
            message = f"stopped after {limits.SYNTAX_ERRORS:,} syntax errors"
            parsed.diagnostics[limits.SYNTAX_ERRORS :] = [error("too-large", message, place)]
            parsed.complete = False
            break
    return parsed


def _parse_chunk(text: str, anchor: Anchor) -> Chunk:
    chunk = Chunk(text, anchor)
    if fact := plain_fact(text, anchor):
        chunk.statements.append(fact)
        return chunk
    tokens = tokenize(text)
    comments = [token for token in tokens if token.type == "COMMENT"]
    if comments:
        tokens = [token for token in tokens if token.type != "COMMENT"]
    above = {_next_line(text, c.end): c for c in comments if _starts_line(text, c.start)}
    for comment in comments:
        if comment.text[0] != "%" and len(chunk.diagnostics) <= limits.SYNTAX_ERRORS:
            ends_line = comment.end == len(text) or _next_line(text, comment.end) >= 0
            span = Span(anchor, comment.start, comment.end)
            chunk.diagnostics.append(habits.comment(span, ends_line))
    for part in _statements(text, tokens):
        statement, diagnostics = parse_statement(part, anchor)
        if (diagnostics or chunk.diagnostics) and (cut := _meant_as_operator(part, comments)):
            span = Span(anchor, cut.start, cut.end)
            chunk.diagnostics = [d for d in chunk.diagnostics if d.span.start != span.start]
            statement, diagnostics = broken(part, anchor), [habits.not_an_operator(span)]
        if above:
            statement.doc = _doc(above, part[0].start)
        chunk.statements.append(statement)
        chunk.diagnostics += diagnostics
        if len(chunk.diagnostics) > limits.SYNTAX_ERRORS:
            break
    return chunk


_OPERAND = re.compile(r"(?:%|//) ?(?:[0-9]+|[A-Z]\w*) ?(?:[=<>!,)]|\.$)")


def _meant_as_operator(tokens: list[Token], comments: list[Token]) -> Token | None:
    """A comment that looks like the rest of an expression, in a statement that has an error."""
    if tokens[0].text not in COMPUTING:
        return None
    ends = {token.end for token in tokens if token.type in ("VARIABLE", "NUMBER", "RPAR")}
    first = bisect(comments, tokens[0].start, key=lambda comment: comment.start)
    near = comments[first : first + len(tokens)]
    after_operand = (c for c in near if c.start in ends or c.start - 1 in ends)
    return next((comment for comment in after_operand if _OPERAND.match(comment.text)), None)


def _statements(text: str, tokens: list[Token]) -> Iterator[list[Token]]:
    """A chunk is one statement unless full stops are missing."""
    start = 0
    for index in range(1, len(tokens)):
        if tokens[index].text in KEYWORDS and _starts_statement(text, tokens, index):
            # A preference may name a relation or a column like a keyword: `by key desc`.
            following = tokens[min(index + 1, len(tokens) - 1)]
            if tokens[start].text == "prefer" and following.text in words.INFIX:
                continue
            yield tokens[start:index]
            start = index
    if tokens:
        yield tokens[start:]


def _starts_statement(text: str, tokens: list[Token], index: int) -> bool:
    """A keyword and then a word or a string: that never happens inside a right statement."""
    previous, keyword = tokens[index - 1], tokens[index]
    after = [token.type for token in tokens[index + 1 : index + 3]]
    margin = text[keyword.start - 1] in "\r\n"
    if not after:
        return margin
    if after[0] not in ("NAME", "VARIABLE", "DASHED", "STRING"):
        return False
    if margin or previous.text in (")", ";"):
        return True
    is_whole = after[-1] in ("LPAR", "COLON", "EQUALS", "DOT")
    return is_whole and (previous.type == "STRING" or _starts_line(text, keyword.start))


def _starts_line(text: str, offset: int) -> bool:
    while offset and text[offset - 1] in " \t\ufeff":
        offset -= 1
    return not offset or text[offset - 1] in "\r\n"


_NEXT_LINE = re.compile(rf"[ \t]*(?:{LINE_BREAK.pattern})[ \t]*")


def _next_line(text: str, offset: int) -> int:
    """Where the next line's text starts, or -1 if this line goes on."""
    match = _NEXT_LINE.match(text, offset)
    return match.end() if match else -1


def _doc(above: dict[int, Token], start: int) -> str:
    lines = []
    while comment := above.get(start):
        lines.append(comment.text.lstrip("%").removeprefix(" ").rstrip())
        start = comment.start
    return "\n".join(reversed(lines)).strip("\n")

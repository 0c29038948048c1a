"""The text of a spec, and places in it."""

from __future__ import annotations

import re
from bisect import bisect_right
from functools import cached_property

LINE_BREAK = re.compile(r"\r\n?|\n")


class File:
    """A spec's text. `name` is for messages; `path` tells files apart; paths start at `folder`."""

    def __init__(self, name: str, text: str, *, folder: str = ".", path: str | None = None) -> None:
        self.name = name
        self.text = text
        self.folder = folder
        self.path = name if path is None else path

    @cached_property
    def line_starts(self) -> list[int]:
        return [0, *(match.end() for match in LINE_BREAK.finditer(self.text))]

    @property
    def newline(self) -> str:
        """The line ending of the first line."""
        match = LINE_BREAK.search(self.text)
        return match.group() if match else "\n"

    def position(self, offset: int) -> tuple[int, int]:
        r"""Line and column, both from 1, in code points.

        >>> File("a.cqa", "ab\r\ncd").position(5)
        (2, 2)
        """
        line = bisect_right(self.line_starts, offset)
        return line, offset - self.line_starts[line - 1] + 1

    def line_text(self, line: int) -> str:
        """A line without its ending."""
        starts = self.line_starts
        end = starts[line] if line < len(starts) else len(self.text)
        return self.text[starts[line - 1] : end].rstrip("\r\n")

    def span(self, start: int, end: int) -> Span:
        return Span(Anchor(self, 0), start, end)


class Anchor:
    """The place that the spans of one statement count from.

    After an edit, a cache moves the anchors of unchanged statements into the new text, and so
    keeps all that was made of them. Without a cache, an anchor never moves.
    """

    __slots__ = ("file", "offset")

    def __init__(self, file: File, offset: int) -> None:
        self.file = file
        self.offset = offset


class Span:
    """A stretch of a file. `line` and `column` count from 1, `column` in code points."""

    __slots__ = ("_anchor", "_end", "_start")

    def __init__(self, anchor: Anchor, start: int, end: int) -> None:
        self._anchor = anchor
        self._start = start
        self._end = end

    @property
    def source(self) -> File:
        return self._anchor.file

    @property
    def file(self) -> str:
        return self._anchor.file.name

    @property
    def start(self) -> int:
        """An offset in `source.text`, as is `end`."""
        return self._anchor.offset + self._start

    @property
    def end(self) -> int:
        return self._anchor.offset + self._end

    @property
    def line(self) -> int:
        return self.source.position(self.start)[0]

    @property
    def column(self) -> int:
        return self.source.position(self.start)[1]

    @property
    def text(self) -> str:
        """As written: pass it through `hide_passwords` before showing it."""
        return self.source.text[self.start : self.end]

    @property
    def before(self) -> Span:
        """The empty span at the start."""
        return Span(self._anchor, self._start, self._start)

    @property
    def after(self) -> Span:
        """The empty span at the end."""
        return Span(self._anchor, self._end, self._end)

    def to(self, last: Span) -> Span:
        """From the start of this span to the end of a later one."""
        return Span(
            self._anchor, self._start, last._anchor.offset + last._end - self._anchor.offset
        )

    def part(self, start: int, end: int) -> Span:
        """The span of `text[start:end]`."""
        return Span(self._anchor, self._start + start, self._start + end)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Span) and self._key() == other._key()

    def __hash__(self) -> int:
        return hash(self._key())

    def __repr__(self) -> str:
        return f"Span({self.file}:{self.line}:{self.column})"

    def _key(self) -> tuple[str, int, int]:
        return self.source.path, self.start, self.end


NOWHERE = File("", "").span(0, 0)

# A character of a URL, whether that stands on its own or inside a string of a spec.
_INSIDE = r"""(?:[^"\r\n]|(?<=\\)"|"(?![\s.,)]|$))"""
# People leave @, / and spaces in passwords unescaped, so all up to the last @ of the URL goes.
# `Password = X` is a condition, so only the lower-case word may have spaces around its `=`.
_PASSWORD = re.compile(
    rf"""://[^\s:/"]*+:(?P<userinfo>(?>(?!://){_INSIDE})*)@"""
    r"""|(?:(?i:password|passwd|pwd)=|password[ \t]*+=[ \t]*+)"""
    rf"""(?P<option>'(?:[^'\\\r\n]|\\.)*+'|(?:(?![\s&]){_INSIDE})++)"""
)


def password_ranges(text: str) -> list[tuple[int, int]]:
    return [match.span(match.lastgroup or 0) for match in _PASSWORD.finditer(text)]


def hide_passwords(text: str) -> str:
    """
    >>> hide_passwords("postgresql://ann:s3cr@t@db/bank?password=x&sslmode=require")
    'postgresql://ann:***@db/bank?password=***&sslmode=require'
    """
    pieces, done = [], 0
    for start, end in password_ranges(text):
        pieces += [text[done:start], "***"]
        done = end
    return "".join(pieces) + text[done:]


def printable(text: str) -> str:
    r"""Text that cannot steer a terminal.

    >>> print(printable("a\x1b[2J\n"))
    a\x1b[2J\n
    """
    if text.isprintable():
        return text
    return "".join(c if c.isprintable() else c.encode("unicode_escape").decode() for c in text)


def excerpt(text: str, width: int = 60) -> str:
    """Users' text as a message may quote it: short, on one line and without passwords."""
    text = hide_passwords(text)
    return printable(text if len(text) <= width else text[: width - 1] + "…")


def plural(count: int, noun: str) -> str:
    return f"{count:,} {noun}" + ("" if count == 1 else "s")


def capitalized(text: str) -> str:
    """Unlike `str.capitalize`, it leaves the rest as it is."""
    return text[:1].upper() + text[1:]

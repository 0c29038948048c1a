"""Converts between offsets in a text and the client's lines and columns.

Lines end at LF, CRLF and CR, and nowhere else. Columns count the negotiated code units.
"""

from __future__ import annotations

from bisect import bisect_right

from lsprotocol import types as lsp

from cqalang.diagnostics.diagnostic import Edit
from cqalang.diagnostics.text import File, Span

_CODECS = {"utf-8": ("utf-8", 1), "utf-16": ("utf-16-le", 2), "utf-32": ("utf-32-le", 4)}


class Positions:
    def __init__(self, encoding: str = "utf-16") -> None:
        self._codec, self._unit = _CODECS[encoding]

    def width(self, text: str) -> int:
        """
        >>> [Positions(encoding).width("é😀") for encoding in ("utf-8", "utf-16", "utf-32")]
        [6, 3, 2]
        """
        if text.isascii():
            return len(text)
        return len(text.encode(self._codec, "surrogatepass")) // self._unit

    def _place(self, file: File, offset: int) -> tuple[int, int]:
        line = bisect_right(file.line_starts, offset) - 1
        start = file.line_starts[line]
        column = offset - start if file.text.isascii() else self.width(file.text[start:offset])
        return line, column

    def position(self, file: File, offset: int) -> lsp.Position:
        return lsp.Position(*self._place(file, offset))

    def json_range(self, span: Span) -> dict[str, dict[str, int]]:
        """For long lists, where building and converting objects would take most of the time."""
        line, column = self._place(span.source, span.start)
        end_line, end_column = self._place(span.source, span.end)
        return {
            "start": {"line": line, "character": column},
            "end": {"line": end_line, "character": end_column},
        }

    def range(self, span: Span) -> lsp.Range:
        file = span.source
        return lsp.Range(self.position(file, span.start), self.position(file, span.end))

    def edit(self, edit: Edit) -> lsp.TextEdit:
        return lsp.TextEdit(self.range(edit.span), edit.text)

    def offsets(self, file: File, range: lsp.Range) -> tuple[int, int]:
        start, end = sorted((self.offset(file, range.start), self.offset(file, range.end)))
        return start, end

    def offset(self, file: File, position: lsp.Position) -> int:
        """A position past the end of its line, or of the text, means that end."""
        if position.line >= len(file.line_starts):
            return len(file.text)
        line = file.line_text(position.line + 1)[: position.character]
        column = len(line)
        if not line.isascii():
            ends = range(1, column + 1)
            column = bisect_right(ends, position.character, key=lambda n: self.width(line[:n]))
        return file.line_starts[position.line] + column

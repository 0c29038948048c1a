"""Aligned text tables."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from decimal import Decimal

from cqalang.diagnostics.render import display_width
from cqalang.logic.types import Value
from cqalang.output.cells import cell_text, terminal_safe

# A longer cell is printed whole but widens no column, or one essay would pad every row.
_WIDEST = 60


class Grid:
    """Column widths. Every row is measured before the first is printed."""

    def __init__(self, header: Sequence[str], numeric: Sequence[bool]) -> None:
        self._header = [terminal_safe(name) for name in header]
        self._numeric = numeric
        self._widths = [display_width(name) for name in self._header]

    def measure(self, rows: Sequence[Sequence[str]]) -> None:
        for index, column in enumerate(zip(*rows, strict=True)):
            sizes = map(len if "".join(column).isascii() else display_width, column)
            self._widths[index] = max(self._widths[index], min(max(sizes), _WIDEST))

    def head(self) -> list[str]:
        return list(self.lines([self._header, ["-" * width for width in self._widths]]))

    def lines(self, rows: Sequence[Sequence[str]]) -> Iterator[str]:
        columns = []
        for index, column in enumerate(zip(*rows, strict=True)):
            pad, width = str.rjust if self._numeric[index] else str.ljust, self._widths[index]
            if "".join(column).isascii():
                columns.append([pad(cell, width) for cell in column])
            else:
                columns.append([pad(c, width + len(c) - display_width(c)) for c in column])
        return map(str.rstrip, map("  ".join, zip(*columns, strict=True)))


def table_lines(
    header: Sequence[str], numeric: Sequence[bool], rows: Sequence[Sequence[str]]
) -> list[str]:
    """The header, a rule, and the rows."""
    grid = Grid(header, numeric)
    grid.measure(rows)
    return [*grid.head(), *grid.lines(rows)]


def text_table(header: Sequence[str], rows: Iterable[Sequence[Value]]) -> str:
    """A table without a final line break. Numbers stand on the right.

    >>> print(text_table(["Name", "Age"], [("ann", 7), (None, 41)]))
    Name  Age
    ----  ---
    ann     7
    NULL   41
    """
    values = list(rows)
    numeric = [
        any(type(row[index]) in (int, float, Decimal) for row in values)
        for index in range(len(header))
    ]
    cells = [[cell_text(value) for value in row] for row in values]
    return "\n".join(table_lines(header, numeric, cells))

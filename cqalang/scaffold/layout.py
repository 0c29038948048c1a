"""Tells the titles, header, data and footer of a table apart, in a text file or a sheet.

    Sales by region          a title: passed over, and listed as left out
    ,2023,,2024,             headings over groups of columns: they complete the names
    region,qty,sum,qty,sum   the header: words above columns of numbers
    north,1,2.5,3,4.5        data
    Source: our own books    a footer: passed over, and listed as left out

Where the cells leave room for doubt, a row counts as data, or a note says what was assumed.
"""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

from cqalang.model.options import header_key
from cqalang.scaffold.kinds import KINDS, MISSING
from cqalang.sources.delimited import filled_width
from cqalang.sources.footers import is_summary
from cqalang.sources.scan import first_full_row

# How many rows of titles may look as full as the table's.
_MOST_TITLES = 30
_VALUES = ("number", "date", "time", "bool")


class Row(NamedTuple):
    """A row that is not blank, with its cells trimmed. Lines count from 1."""

    line: int
    last_line: int
    cells: list[str]

    def cell(self, index: int) -> str:
        return self.cells[index] if index < len(self.cells) else ""

    @property
    def filled(self) -> int:
        return len(self.cells) - self.cells.count("")


@dataclass(frozen=True, slots=True)
class Head:
    """What stands above the data."""

    titles: Sequence[Row]
    # The rows that name the columns. There are none if the table has no header.
    header: Sequence[Row] = ()
    # Rows between the header and the data, which hold units or a second name.
    units: Sequence[Row] = ()
    # Whether the cells prove that the first row is, or is not, a header.
    is_sure: bool = True

    @property
    def size(self) -> int:
        return len(self.titles) + len(self.header) + len(self.units)

    def names(self) -> list[str]:
        """A heading over a group of columns stands in the group's first cell."""
        if len(self.header) < 2:
            return list(self.header[0].cells) if self.header else []
        upper, lower = self.header
        names, group = [], ""
        for index in range(max(len(upper.cells), len(lower.cells))):
            group = upper.cell(index) or (group if lower.cell(index) else "")
            names.append(" ".join(dict.fromkeys(filter(None, (group, lower.cell(index))))))
        return names


def kind(cell: str) -> str | None:
    """What a cell looks like. A code such as `e12` is of one kind with `e7`.

    >>> [kind(cell) for cell in ("1.5e3", "3/14/2021", "1:00:00", "NaN", "e12", "name")]
    ['number', 'date', 'time', None, 'code e0', 'text']
    """
    if not cell or MISSING.fullmatch(cell):
        return None
    if len(cell) > 200:
        return "text"
    if found := next((name for name, form in KINDS.items() if form.fullmatch(cell)), None):
        return found
    return "code " + re.sub(r"\d+", "0", cell) if re.search(r"\d", cell) else "text"


class _Body:
    """Rows of data, against which another row is judged."""

    def __init__(self, rows: Sequence[Row], kinds: Sequence[Sequence[str | None]]) -> None:
        self.rows = rows
        self._columns: dict[int, Counter[str]] = {}
        for row in kinds:
            for index, each in enumerate(row):
                if each:
                    self._columns.setdefault(index, Counter())[each] += 1

    def kind(self, index: int) -> str:
        """That of most cells in a column."""
        counts = self._columns.get(index) or Counter(["text"])
        ((commonest, count),) = counts.most_common(1)
        return commonest if 2 * count > counts.total() else "text"

    def signs(self, row: Row) -> tuple[int, int]:
        """How many of a row's cells show it to be a header, and how many show it to be data."""
        years = {cell for cell in row.cells if _is_year(cell)}
        as_header = as_data = 0
        for index, cell in enumerate(row.cells):
            own, below = kind(cell), self.kind(index)
            if own is None:
                continue
            if cell in years and not any(_is_year(other.cell(index)) for other in self.rows):
                as_header += len(years) > 1
            elif own == below != "text" or (own in KINDS and below not in KINDS):
                as_data += 1
            elif below in KINDS or (below != "text" and own == "text"):
                # One more odd cell in a column that has such cells proves nothing.
                as_header += self._columns[index][own] <= len(self.rows) // 3
        return as_header, as_data

    def repeats(self, row: Row) -> bool:
        """Whether a cell comes again in its column, as data does. A header may come again whole."""
        others = [other for other in self.rows if other.cells != row.cells]
        return any(c and c == other.cell(i) for other in others for i, c in enumerate(row.cells))


def _is_year(cell: str) -> bool:
    return bool(re.fullmatch(r"(19|20)\d\d", cell))


def find_head(rows: Sequence[Row], has_header: bool | None, has_titles: bool) -> Head:
    """`rows` are the first of a table. `has_header` is None unless the user has said so."""
    kinds = [[kind(cell) for cell in row.cells] for row in rows]

    def below(index: int) -> _Body:
        return _Body(rows[index + 1 :], kinds[index + 1 :])

    first = first_full_row([row.cells for row in rows]) if has_titles else 0
    last = first
    if has_header is not False and has_titles:
        for index in range(first + 1, min(first + _MOST_TITLES, len(rows) - 1)):
            is_words = not any(each in _VALUES for each in kinds[index])
            if is_words and _is_lower_header(rows[first:index], rows[index], below(index)):
                last = index
    is_sure = True
    if has_header is None and last == first:
        has_header, is_sure = _is_header(rows[first], below(first))
    if has_header is False:
        # Without a header, a sparse row at the top may as well be data.
        body = below(first - 1)
        while first and _could_be_data(rows[first - 1], rows[first], body):
            first -= 1
        return Head(rows[:first], is_sure=is_sure)

    row, above = rows[last], rows[last - 1]
    if last and above.last_line + 1 == row.line:
        width = max(map(filled_width, (other.cells for other in rows[last:])))
        is_words = not any(each in _VALUES for each in kinds[last - 1])
        if (
            last == first + 1
            and is_words
            and _names_all(above, width)
            and above.cells[0][:1] != "#"
        ):
            return Head(rows[: last - 1], [above], [row])
        is_heading = any(above.cells[1:])
        if is_heading and not _names_all(row, width) and (last > first or _repeats_a_name(row)):
            return Head(rows[: last - 1], [above, row])
    return Head(rows[:last], [row], is_sure=is_sure)


def _is_lower_header(above: Sequence[Row], row: Row, body: _Body) -> bool:
    """Whether a row below the first full one is a header too, and not an odd row of data."""
    as_header, as_data = body.signs(row)
    if not as_header or as_data or body.repeats(row):
        return False
    is_apart = above[-1].last_line + 1 < row.line and body.rows[0].line == row.last_line + 1
    if all(other.filled < row.filled or other.cells[0].startswith("#") for other in above):
        return True
    if is_apart and row.filled >= max(other.filled for other in (*above, *body.rows)):
        return True
    words = {cell for index, cell in enumerate(row.cells) if cell and body.kind(index) in KINDS}
    return len(words) > 1 and (len(above) == 1 or not any(body.signs(o)[1] for o in above))


def _is_header(row: Row, body: _Body) -> tuple[bool, bool]:
    """Whether the first row is a header, and whether its cells prove that."""
    # pandas numbers the columns of a frame that has no names, after an empty cell for the index.
    if len(row.cells) > 2 and row.cells == ["", *map(str, range(len(row.cells) - 1))]:
        return True, True
    as_header, as_data = body.signs(row)
    if as_header and (not as_data or "text" in map(kind, row.cells)):
        return not as_data or not body.repeats(row), not as_data
    if as_data:
        return False, not as_header and "text" not in map(kind, row.cells)
    return not body.repeats(row), False


def _could_be_data(row: Row, following: Row, body: _Body) -> bool:
    is_adjacent = row.last_line + 1 == following.line
    is_a_value = any(kind(cell) in _VALUES for cell in row.cells)
    is_as_wide = len(row.cells) == len(following.cells)
    return is_adjacent and (is_as_wide or is_a_value) and not body.signs(row)[0]


def _repeats_a_name(row: Row) -> bool:
    return len({header_key(cell) for cell in row.cells if cell}) < row.filled


def _names_all(row: Row, width: int) -> bool:
    margin = next(index for index, cell in enumerate(row.cells) if cell)
    return row.filled >= width - margin * (margin > 1) and not _repeats_a_name(row)


def find_footer(top: Sequence[Row], tail: Sequence[Row]) -> Sequence[Row]:
    """The rows at the end that are no data. `top` and `tail` are the first and last of the data."""
    start = len(tail)
    for index in range(len(tail) - 1, 0, -1):
        row, before = tail[index], [other for other in top if other.line < tail[index].line]
        body = _Body(before, [[kind(cell) for cell in other.cells] for other in before])
        is_apart = tail[index - 1].last_line + 1 < row.line
        if _is_total(row, body) or _is_remark(row, body, is_apart):
            start = index
        # A lone cell belongs to the footer if a row above it does.
        elif row.filled > 1:
            break
    return tail[start:]


def _is_total(row: Row, body: _Body) -> bool:
    label, *rest = filter(None, row.cells)
    has_only_numbers = all(kind(cell) in ("number", None) for cell in rest)
    is_a_value = kind(label) != "number" and any(label in other.cells for other in body.rows)
    above = [other.cells for other in body.rows]
    return has_only_numbers and not is_a_value and is_summary(row.cells, above)


def _is_remark(row: Row, body: _Body, is_apart: bool) -> bool:
    """A lone cell of words, below rows that each have several cells."""
    text = next(cell for cell in row.cells if cell)
    if row.filled > 1 or kind(text) in (*KINDS, None):
        return False
    if 2 * sum(other.filled == 1 for other in body.rows) > len(body.rows):
        return False
    is_short = len(row.cells) < len(body.rows[0].cells)
    is_prose = bool(re.search(r"^[(*#=-]|: |(\S+ ){3}", text))
    is_set_off = is_apart and (is_short or " " in text)
    return is_set_off or (is_prose and is_short) or body.kind(row.cells.index(text)) in KINDS

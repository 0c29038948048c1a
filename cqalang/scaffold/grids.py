"""From the rows of a text file or a sheet to the columns and options that read all of them."""

from __future__ import annotations

from collections import Counter, deque
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from itertools import islice

from cqalang.diagnostics import limits
from cqalang.diagnostics.errors import DataError, LimitError
from cqalang.diagnostics.text import plural
from cqalang.model.options import header_key
from cqalang.model.spec import OptionValue
from cqalang.output.cells import distinct_names
from cqalang.scaffold.layout import Head, Row, find_footer, find_head, kind
from cqalang.sources.delimited import filled_width
from cqalang.sources.notes import place
from cqalang.sources.quoting import listed, shown
from cqalang.sources.scan import HEADER_SEARCH

Settings = dict[str, OptionValue]

_MOST_FOOTER_ROWS = 20


@dataclass(frozen=True, slots=True)
class Grid:
    origin: str
    # "line" in a text file, "row" in a sheet.
    unit: str
    # Reads the rows afresh, less the lines that the user's `skip` and `footer` pass over.
    rows: Callable[[], Iterator[Row]]
    # The comment directly above the first row, cut into cells. NumPy writes its header so.
    comment_above: Row | None = None

    def place(self, row: Row) -> str:
        return place(self.origin, self.unit, row.line)


@dataclass(slots=True)
class Outline:
    """How to declare one file, but for its types, and what to tell the user about that."""

    options: Settings
    names: list[str] = field(default_factory=list)
    left_out: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    # A row with filled cells beyond the last column, which the reader will refuse.
    long_row: Row | None = None


def outline_of(grid: Grid, given: Settings) -> Outline:
    """`given` are the options that are settled already."""
    top = list(islice(grid.rows(), HEADER_SEARCH))
    if not top:
        raise DataError(f"{grid.origin}: holds no row, not even a header")
    check_width(grid.origin, max(filled_width(row.cells) for row in top))
    has_header = bool(given["header"]) if "header" in given else None
    head = find_head(top, has_header, has_titles="skip" not in given)
    if has_header is None and _is_commented_header(grid.comment_above, head, top):
        names, head = grid.comment_above.cells if grid.comment_above else [], Head(())
    else:
        names = head.names()
    outline = Outline(dict(given))
    _tell_of_head(outline, grid, head, top)

    data = top[head.size :]
    widths = {filled_width(row.cells) for row in data}
    if names and len(data) > 1 and len(widths) == 1 and min(widths) > len(names):
        # R leaves the first column unnamed, and other programs the last.
        outline.notes.append(
            f"{grid.place(top[head.size - 1])}: every row has more cells than the header has"
            f" names, so the columns are numbered; give them their names, {listed(names)}"
        )
        names = []
    width = len(names) or Counter(len(row.cells) for row in data or top).most_common(1)[0][0]
    body = _survey(grid, head, data, width, "footer" not in given)
    if body.footer:
        outline.options["footer"] = str(sum(r.last_line - r.line + 1 for r in body.footer))
        outline.left_out += _passed_over(grid, body.footer, "a footer", "footer=0")

    names += [""] * (width - len(names))
    wanted = [index for index, name in enumerate(names) if name or index in body.filled]
    keys = {header_key(names[index]) for index in wanted if names[index]}
    has_plain_header = len(head.header) == 1 and not head.units and names == head.names()
    if has_plain_header and len(keys) == len(wanted):
        outline.names = [names[index] for index in wanted]
        start = head.header[0].line
    else:
        wanted = _by_position(outline, grid, names, body.filled or set(wanted))
        start = top[head.size - 1].last_line + 1 if head.size else 1
    if head.size and start > 1 and (head.titles or outline.options.get("header") is False):
        outline.options["skip"] = str(start - 1)
    short = [row for length, row in body.first_of_length.items() if length <= wanted[-1]]
    long = (row for row in body.first_of_length.values() if filled_width(row.cells) > width)
    outline.long_row = next(long, None)
    if short and not given.keys() & {"ragged", "bad_rows"}:
        outline.options["ragged"] = True
        outline.notes.append(
            f"{grid.place(short[0])}: has only {plural(len(short[0].cells), 'cell')}, so `ragged`"
            " makes the missing ones NULL; check that it is the last cells that such rows lack"
        )
    return outline


def check_width(origin: str, width: int) -> None:
    if width > limits.COLUMNS:
        raise LimitError(
            f"{origin}: has more than {limits.COLUMNS:,} columns",
            "write the declaration by hand, with the columns that you need",
        )


def _is_commented_header(comment: Row | None, head: Head, top: Sequence[Row]) -> bool:
    if comment is None or head.titles or (head.header and head.is_sure):
        return False
    are_names = all(kind(cell) not in ("number", "date", None) for cell in comment.cells)
    are_short = all(cell.count(" ") < 2 for cell in comment.cells)
    return len(comment.cells) == len(top[0].cells) > 1 and are_names and are_short


def _tell_of_head(outline: Outline, grid: Grid, head: Head, top: Sequence[Row]) -> None:
    outline.left_out += _passed_over(grid, head.titles, "a title", "skip=0")
    outline.left_out += _passed_over(grid, head.units, "a second header", "skip=0")
    if not head.is_sure:
        taken, other = ("the header", "false") if head.header else ("data", "true")
        where = grid.place(top[len(head.titles)])
        outline.notes.append(f"{where}: is taken for {taken}; if not, use --with header={other}")


def _passed_over(grid: Grid, rows: Sequence[Row], role: str, undoing: str) -> list[str]:
    if not rows:
        return []
    what = shown(", ".join(filter(None, rows[0].cells)))
    if len(rows) > 1:
        what += f" and {plural(len(rows) - 1, f'more {grid.unit}')}"
    return [f"{grid.place(rows[0])}: {what}, taken for {role}; --with {undoing} keeps it"]


@dataclass(slots=True)
class _Survey:
    footer: Sequence[Row] = ()
    # The columns that hold anything.
    filled: set[int] = field(default_factory=set)
    # For each number of cells, the first row of data that has so many.
    first_of_length: dict[int, Row] = field(default_factory=dict)


def _survey(grid: Grid, head: Head, top: Sequence[Row], width: int, seek_footer: bool) -> _Survey:
    """Reads every row of data. `top` are the first of them."""
    survey, empty = _Survey(), set(range(width))
    tail: deque[Row] = deque()

    def count(row: Row) -> None:
        survey.first_of_length.setdefault(len(row.cells), row)
        if empty:
            empty.difference_update([index for index in empty if row.cell(index)])

    for row in islice(grid.rows(), head.size, None):
        tail.append(row)
        if len(tail) > _MOST_FOOTER_ROWS:
            count(tail.popleft())
    footer = find_footer(top, list(tail)) if seek_footer and width > 1 else ()
    for row in islice(tail, len(tail) - len(footer)):
        count(row)
    return replace(survey, footer=footer, filled=set(range(width)) - empty)


def _by_position(outline: Outline, grid: Grid, names: list[str], filled: set[int]) -> list[int]:
    """Declares the columns in their order, which needs no header. Gives their indexes."""
    named = {index for index, name in enumerate(names) if name}
    # A sheet's table is found by its filled cells. In a text file, every cell counts.
    first, last = (min(filled), max(filled)) if grid.unit == "row" else (0, max(filled | named))
    indexes = list(range(first, last + 1))
    outline.left_out += [
        f"{grid.origin}: the column {shown(names[index])}, which holds nothing"
        for index in sorted(named - {*indexes})
    ]
    stems = (names[index] or f"column{number}" for number, index in enumerate(indexes, 1))
    outline.names = distinct_names(stems, header_key)
    outline.options["header"] = False
    made_up = [new for new, at in zip(outline.names, indexes, strict=True) if new != names[at]]
    if named:
        why = "their names do not stand in one row directly above the data"
        if made_up:
            why = f"the header repeats a name or lacks one; made up here: {listed(made_up)}"
        outline.notes.append(f"{grid.origin}: the columns are read by position, since {why}")
    return indexes

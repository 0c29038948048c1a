"""The layout of a CSV or TSV file: its delimiter, its header, and which rows fit under that."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import islice
from typing import NamedTuple

from cqalang.diagnostics.errors import DataError
from cqalang.diagnostics.text import plural
from cqalang.model.options import SPACES, Options
from cqalang.sources.locations import File
from cqalang.sources.records import Flaw, Record, records
from cqalang.sources.scan import HEADER_SEARCH, Cell, Request

DELIMITERS = (",", ";", "\t", "|")
# What a blank row may hold. DOS ends a file with Ctrl-Z.
BLANK = SPACES + "\x1a"
_NO_HEADER = "if the file has no header, declare every column and say (header: false)"
_FLAWS_IN_SAMPLE = 3


@dataclass(frozen=True, slots=True)
class Layout:
    # The request's options, with the delimiter, and with `skip` up to the first row of data.
    options: Options
    # How many cells of a row may hold something, and how many it has with the empty ones after.
    width: int
    usual_length: int
    cells: dict[int, Cell]
    # Whether DuckDB can be trusted to skip to the data.
    has_simple_top: bool
    # The first rows of data.
    sample: list[list[str]]
    names: tuple[str, ...] = ()
    # The first line among them that repeats the header.
    second_header: int | None = None

    @property
    def delimiter(self) -> str:
        return self.options.delimiter or ","

    @property
    def skip(self) -> int:
        return self.options.skip


class Sample(NamedTuple):
    """The first records that are not blank, and the malformed ones among them."""

    rows: list[Record]
    flaws: list[Flaw]


def usual_delimiter(format: str) -> str:
    return "\t" if format == "tsv" else ","


def declared_delimiter(file: File) -> str | None:
    """Excel takes it from a first line such as `sep=;`."""
    declared = re.fullmatch(r'(?i)"?sep=([^"\n])"?\n', _first_line(file))
    return declared[1] if declared else None


def _first_line(file: File) -> str:
    with file.path.open(encoding="utf-8-sig", errors="replace") as stream:
        return stream.readline(1000)


def is_in_quotes(cell: str, quote: str) -> bool:
    return len(cell) > 1 and cell[0] == cell[-1] == quote


def find_layout(request: Request, file: File, usual: str) -> Layout:
    """`usual` is the delimiter that the file's format suggests."""
    options = request.options
    if "\0" in _first_line(file):
        raise DataError(f"{file.origin}: not a text file, nor in any other format that is read")
    candidates = list(dict.fromkeys((usual, *DELIMITERS)))
    if declared := declared_delimiter(file):
        options, candidates = replace(options, skip=max(options.skip, 1)), [declared]
    if options.delimiter:
        candidates = [options.delimiter]
    candidates = _likeliest(request, file, options, candidates)
    samples = {mark: sample_of(file, replace(options, delimiter=mark)) for mark in candidates}
    scores = {
        mark: _score(request, samples[mark].rows) if candidates[1:] else () for mark in candidates
    }
    options = replace(options, delimiter=max(candidates, key=scores.__getitem__))
    rows, flaws = sample = samples[options.delimiter or ""]
    # A delimiter that splits nothing may have won because the right one meets a malformed line.
    if not any(row.cells[1:] for row in rows) and (not rows or request.sought[1:]):
        for flaw in flaws or samples[candidates[0]].flaws:
            raise flaw
    if not rows and (options.header or request.columns is None):
        problem = f"nothing follows line {options.skip}" if options.skip else "the file is empty"
        problem = "nothing stands above the footer" if options.footer else problem
        raise DataError(f"{file.origin}: {problem}; it needs at least a header")
    if options.header:
        return _under_header(request, file, options, sample)
    layout = _by_position(request, file, options, rows or [Record(1, 1, [""] * request.widths[0])])
    rivals = [other for other in candidates if scores[other] == max(scores.values())]
    if len(rivals) > 1 and rows and filled_width(rows[0].cells) > 1:
        raise DataError(
            f"{file.origin}:{rows[0].line}: either {rivals[0]!r} or {rivals[1]!r} could separate"
            " the cells",
            "say which with the option `delimiter`",
        )
    return layout


def _likeliest(request: Request, file: File, options: Options, marks: list[str]) -> list[str]:
    """The first row nearly always settles the delimiter, which saves sampling with the others."""

    def explains(mark: str) -> bool:
        rows, _ = sample_of(file, replace(options, delimiter=mark), 1)
        cells = rows[0].cells if rows else []
        if options.header:
            return request.found_in(cells) == len(request.sought)
        return len(cells) > 1 and any(_fits(request, cells, width) for width in request.widths)

    return (len(request.sought) > 1 and [*filter(explains, marks)]) or marks


def _under_header(request: Request, file: File, options: Options, sample: Sample) -> Layout:
    rows, flaws = sample
    numbered = [(row.line, row.cells) for row in rows]
    index = request.find_header(numbered)
    header, below = rows[index], [row.cells for row in rows[index + 1 :]]
    names, where = header.cells[: filled_width(header.cells)], f"{file.origin}:{header.line}"
    # A malformed line may have been the header or, above it, a row.
    is_found = request.columns is None or request.found_in(names)
    if flaws and (flaws[0].line < header.line or not is_found):
        raise flaws[0]
    places = request.match(names, where, _NO_HEADER)
    request.check_titles(numbered[: index + 1], where)
    cells = {i: Cell(names[at].strip(), f"f{at}") for i, (at, _) in places.items()}
    # A header may end in delimiters that the rows lack, or above cells that have no name.
    usual = _usual_length(below, len(names), len(header.cells))
    width = min(usual, len(header.cells))
    simple = _has_simple_top(file, header, options)
    options = replace(options, skip=header.last_line)
    again = next((row.line for row in rows[index + 1 :] if _is_header(row.cells, names)), None)
    return Layout(options, width, usual, cells, simple, below, tuple(names), again)


def _by_position(request: Request, file: File, options: Options, rows: list[Record]) -> Layout:
    width = len(rows[0].cells)
    if request.columns:
        fitting = [w for w in request.widths if _fits(request, rows[0].cells, w)]
        if not fitting and options.bad_rows == "skip":
            fitting = [w for w in request.widths if any(len(row.cells) == w for row in rows)]
        width = fitting[0] if fitting else width
    elif options.ragged:
        width = max(len(row.cells) for row in rows)
    if request.columns and width not in request.widths and _are_alike(request, rows):
        raise Flaw(file, rows[0].line, _count_problem(request, width, request.widths[0]), width)
    places = request.without_header(width, f"{file.origin}:{rows[0].line}")
    cells = {i: Cell(column.name, f"f{at}") for i, (at, column) in places.items()}
    sample = [row.cells for row in rows]
    usual = _usual_length(sample, width, width)
    return Layout(options, width, usual, cells, _has_simple_top(file, rows[0], options), sample)


def _are_alike(request: Request, rows: list[Record]) -> bool:
    """Whether most rows have the declared columns, so that it is the first that is wrong."""
    return 2 * sum(len(row.cells) in request.widths for row in rows) >= len(rows)


def _usual_length(rows: list[list[str]], named: int, headed: int) -> int:
    """How many cells a row has. More than the header has are usual only if every row has them."""
    lengths = Counter(map(len, rows))
    if len(lengths) == 1 and len(rows[0]) > headed >= max(map(filled_width, rows)):
        return len(rows[0])
    return max(range(headed, named - 1, -1), key=lengths.__getitem__)


def _has_simple_top(file: File, first: Record, options: Options) -> bool:
    """DuckDB skips records, not lines, and takes the first line break for the kind that all are.

    Where that goes wrong, it passes over rows in silence.
    """
    with file.path.open(encoding="utf-8-sig", errors="replace", newline="") as stream:
        *above, last = list(islice(stream, first.line)) or [""]
    breaks = {line[len(line.rstrip("\r\n")) :] for line in (*above, last)}
    if first.line != first.last_line or len(breaks) > 1:
        return False
    if not options.quote_mark:
        return True
    quote, delimiter = re.escape(options.quote_mark), re.escape(options.delimiter or ",")
    cell = f"(?: ?{quote}(?:[^{quote}]|{quote}{quote})*+{quote}|(?:(?!{delimiter})[^{quote}])*+)"
    is_regular = re.fullmatch(f"{cell}(?:{delimiter}{cell})*+", last.rstrip("\r\n"))
    return bool(is_regular) and not any(options.quote_mark in line for line in above)


def sample_of(file: File, options: Options, most: int = HEADER_SEARCH) -> Sample:
    sample = Sample([], [])

    def note(flaw: Flaw) -> None:
        sample.flaws.append(flaw)
        if len(sample.flaws) == _FLAWS_IN_SAMPLE:
            raise flaw

    filled = (row for row in records(file, options, note) if filled_width(row.cells))
    with suppress(Flaw):
        for record in islice(filled, most):
            sample.rows.append(record)
    return sample


def _score(request: Request, rows: list[Record]) -> tuple[float, ...]:
    """How well a delimiter explains a sample; more is better."""
    if not rows:
        return (-1,)
    if request.columns is None:
        width = len(rows[request.find_header([(row.line, row.cells) for row in rows])].cells)
        return (sum(len(row.cells) == width > 1 for row in rows), width)
    if not request.options.header:
        widths = set(request.widths)
        fits = [any(_fits(request, row.cells, width) for width in widths) for row in rows]
        is_split = any(len(row.cells) > 1 for row in rows) or min(widths) == 1
        return (is_split, fits[0], sum(fits), len(rows[0].cells))
    wanted = len(request.sought)
    for row in rows:
        if len(row.cells) >= wanted and request.found_in(row.cells) == wanted:
            return (wanted, -row.line, len(row.cells))
    return (max(request.found_in(row.cells) for row in rows), 0, len(rows[0].cells))


def _fits(request: Request, cells: list[str], width: int) -> bool:
    if len(cells) <= width:
        return len(cells) == width or request.options.ragged
    return filled_width(cells) <= width


def filled_width(cells: list[str]) -> int:
    """The number of cells up to the last that holds something."""
    width = len(cells)
    while width and not cells[width - 1].strip(SPACES):
        width -= 1
    return width


def fitting_rows(
    request: Request, file: File, layout: Layout, on_flaw: Callable[[Flaw], None]
) -> Iterator[tuple[int, list[str]]]:
    """Each row with its line, in `layout.width` cells. The others go to `on_flaw`."""
    width, last = layout.width, (len(layout.names) or layout.width) - 1
    regular = [cells for cells in layout.sample if len(cells) == layout.usual_length]
    # A delimiter too many moves the last cell out of the table, which shows unless that is empty.
    may_hide = not regular or any(not cells[last].strip(SPACES) for cells in regular)
    warned = False
    for line, _, cells in records(file, layout.options, on_flaw):
        filled, length = filled_width(cells), len(cells)
        # With one column, "" is how a missing value is written.
        if not "".join(cells).strip(BLANK) and (cells != [""] or width > 1):
            continue
        if filled > width or (length <= last and not layout.options.ragged):
            on_flaw(Flaw(file, line, _count_problem(request, length, width), length))
            continue
        if length != layout.usual_length and not layout.options.ragged:
            problem = f"the row has {plural(length, 'cell')}, but others have {layout.usual_length}"
            if may_hide if length > layout.usual_length else filled <= last:
                on_flaw(Flaw(file, line, f"{problem}, so its cells may have moved", length))
                continue
            if length > layout.usual_length and not warned:
                help = "if a row may end in more delimiters, say so with (ragged: true)"
                request.warn(f"{file.origin}:{line}", problem, help)
                warned = True
        if layout.options.bad_rows == "skip" and _is_header(cells, layout.names):
            on_flaw(Flaw(file, line, "the row repeats the header"))
            continue
        yield line, cells[:width] + [""] * (width - length)


def _is_header(cells: list[str], names: Sequence[str]) -> bool:
    """After `cat`, a byte-order mark may stand before it."""
    if len(names) < 2 or len(cells) < len(names):
        return False
    pairs = zip(cells, names, strict=False)
    return all(cell.strip('\ufeff" ') == name.strip('" ') for cell, name in pairs)


def _count_problem(request: Request, found: int, width: int) -> str:
    measure = "the header has" if request.options.header else f"{request.name} declares"
    return f"the row has {plural(found, 'cell')}, but {measure} {plural(width, 'column')}"

"""Finds how a text file separates its cells, quotes them and marks its comments."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from itertools import islice

from cqalang.diagnostics.errors import DataError
from cqalang.diagnostics.text import plural
from cqalang.model.options import SPACES, parse_options, show_options
from cqalang.scaffold.grids import Grid, Outline, Settings, outline_of
from cqalang.scaffold.kinds import NUMBER
from cqalang.scaffold.layout import Row
from cqalang.sources import File
from cqalang.sources.csv_advice import COMMENT_MARKS
from cqalang.sources.delimited import DELIMITERS, declared_delimiter, is_in_quotes
from cqalang.sources.quoting import shown
from cqalang.sources.records import Flaw, records
from cqalang.sources.scan import HEADER_SEARCH

# What to try, in this order, when the usual quoting does not fit.
_OTHER_QUOTING: tuple[Settings, ...] = (
    {"escape": "\\"},
    {"quotes": False},
    {"quote": "'"},
    {"quote": "'", "escape": "\\"},
)


def outline_of_text(file: File, usual: str, given: Settings) -> Outline:
    """`file` is in UTF-8, and `usual` the delimiter that its format suggests.

    If no quoting reads every row, the outline is that of the other rows. The reader will then
    refuse the file, and advise as it does in a run.
    """
    outline, trouble = _attempt(file, usual, given)
    if trouble and not given.keys() & {"quote", "quotes", "escape", "bad_rows"}:
        for quoting in _OTHER_QUOTING:
            with suppress(DataError):
                other, its_trouble = _attempt(file, usual, given | quoting)
                if not its_trouble and _is_regular(file, {"delimiter": usual} | other.options):
                    note = f"{trouble}, so the spec says {show_options(quoting.items())}"
                    return replace(other, notes=[note, *other.notes])
    if not outline.names:
        raise DataError(str(trouble), "if quotes are plain text here, say (quotes: false)")
    return outline


def _attempt(file: File, usual: str, given: Settings) -> tuple[Outline, str | None]:
    """The outline under one quoting, and the first sign that this quoting is wrong."""
    flaws: list[Flaw] = []
    try:
        outline = _outline(file, usual, given, flaws)
    except DataError:
        if not flaws:
            raise
        return Outline(dict(given)), str(flaws[0])
    if flaws:
        return outline, str(flaws[0])
    if outline.long_row:
        return outline, f"{file.origin}:{outline.long_row.line}: the row has too many cells"
    top, _ = _sample(file, {"delimiter": usual} | outline.options)
    quoted = [row for row in top if any(is_in_quotes(cell, "'") for cell in row.cells)]
    if "quote" not in given and 2 * len(quoted) >= len(top) > 0:
        return outline, f"{file.origin}:{quoted[0].line}: cells stand in single quotes"
    return outline, None


def _is_regular(file: File, options: Settings) -> bool:
    """Another quoting must leave no row short, and no cell standing in double quotes."""
    if options.get("ragged"):
        return False
    rows = _rows(file, options) if options.get("quotes") is False or "quote" in options else ()
    return not any(is_in_quotes(cell, '"') for row in rows for cell in row.cells)


def _rows(file: File, settings: Settings, flaws: list[Flaw] | None = None) -> Iterator[Row]:
    """With `flaws`, malformed rows are passed over, and the first is put there."""

    def note(flaw: Flaw) -> None:
        if flaws is None:
            raise flaw
        flaws[:] = flaws or [flaw]

    for line, last_line, cells in records(file, parse_options(settings.items(), file.origin), note):
        trimmed = [cell.strip(SPACES) for cell in cells]
        # DOS ends a file with Ctrl-Z.
        if any(trimmed) and trimmed != ["\x1a"]:
            yield Row(line, last_line, trimmed)


def _outline(file: File, usual: str, given: Settings, flaws: list[Flaw]) -> Outline:
    if declared := declared_delimiter(file):
        given = {"delimiter": declared, "skip": "1"} | given
    mark, marked = ("", {}) if "comment" in given else _marked_lines(file)
    settings = given | ({"comment": mark} if marked else {})
    if marked and len(_sample(file, {"delimiter": usual} | settings)[0]) < 2:
        settings = dict(given)
    delimiter = str(given.get("delimiter") or _delimiter(file, usual, settings))
    top, _ = _sample(file, settings | {"delimiter": delimiter})
    delimiter = parse_options([("delimiter", delimiter)], file.origin).delimiter or delimiter
    comments = _comments(mark, marked, delimiter, _usual_width(top), top)
    # A row of data may start with the mark too, and must not go with the comments.
    fitting = [
        start
        for start in (mark, f"{mark} ", 2 * mark)
        if comments
        and comments == {n: text for n, text in marked.items() if text.startswith(start)}
    ]
    settings = given | {"delimiter": delimiter} | ({"comment": fitting[0]} if fitting else {})
    above = None
    if fitting and top and (text := comments.get(top[0].line - 1)):
        cells = [cell.strip(SPACES) for cell in text.lstrip(mark).split(delimiter)]
        above = Row(top[0].line - 1, top[0].line - 1, cells)

    outline = outline_of(
        Grid(file.origin, "line", lambda: _rows(file, settings, flaws), above), settings
    )
    if fitting:
        line, text = next(iter(comments.items()))
        more = f" and {plural(len(comments) - 1, 'more line')}" if len(comments) > 1 else ""
        outline.left_out.insert(0, f"{file.origin}:{line}: {shown(text)}{more}, taken for comments")
    # Without names to go by, the reader refuses a file that another delimiter splits as well.
    has_rival = any({*cell} & {*DELIMITERS} for row in top for cell in row.cells)
    is_needed = delimiter != usual or (has_rival and outline.options.get("header") is False)
    if not is_needed and "delimiter" not in given:
        del outline.options["delimiter"]
    return outline


def _marked_lines(file: File) -> tuple[str, dict[int, str]]:
    """The first mark of a comment that starts a line, and all such lines by their numbers."""
    mark, lines = "", {}
    with file.path.open(encoding="utf-8-sig", errors="replace") as stream:
        for number, text in enumerate(stream, 1):
            if text.startswith(mark or COMMENT_MARKS):
                mark = mark or next(filter(text.startswith, COMMENT_MARKS))
                lines[number] = text.rstrip("\n")
    return mark, lines


def _comments(
    mark: str, marked: dict[int, str], delimiter: str, width: int, top: Sequence[Row]
) -> dict[int, str]:
    """`#fff,white` may be a row. `# made in May, by hand` above the table is not."""
    in_cells = {line for row in top for line in range(row.line + 1, row.last_line + 1)}
    start = top[0].line if top else 0
    return {
        line: text
        for line, text in marked.items()
        if line not in in_cells
        and (
            ('"' not in text and text.count(delimiter) + 1 != width)
            or (delimiter not in text and width > 1)
            or (text.lstrip(mark)[:1] in ("", " ") and (line < start or f"{delimiter} " in text))
        )
    }


def _sample(file: File, settings: Settings) -> tuple[list[Row], bool]:
    """The first rows, and whether their quotes fit. If not, quotes count as plain text."""
    try:
        return list(islice(_rows(file, settings), HEADER_SEARCH)), True
    except DataError:
        plain = {name: value for name, value in settings.items() if name not in ("quote", "escape")}
        return list(islice(_rows(file, plain | {"quotes": False}, []), HEADER_SEARCH)), False


def _usual_width(rows: Sequence[Row]) -> int:
    widths = Counter(len(row.cells) for row in rows if len(row.cells) > 1)
    return max(widths, key=lambda width: (widths[width], width), default=1)


def _delimiter(file: File, usual: str, settings: Settings) -> str:
    candidates = list(dict.fromkeys((usual, *DELIMITERS)))
    samples = {each: _sample(file, settings | {"delimiter": each}) for each in candidates}

    def merit(delimiter: str) -> tuple[float, ...]:
        rows, are_quotes_right = samples[delimiter]
        width = _usual_width(rows)
        if width == 1:
            return (0, are_quotes_right)
        start = next(index for index, row in enumerate(rows) if len(row.cells) > 1)
        alone = sum(len(row.cells) == 1 for row in rows[start:])
        if start and 2 * alone >= len(rows) - start:
            # A single column, some of whose cells hold this character.
            return (-1,)
        cells = [cell for row in rows for cell in row.cells]
        whole = sum(not {*cell} & {*DELIMITERS} or bool(NUMBER.fullmatch(cell)) for cell in cells)
        regular = sum(len(row.cells) == width for row in rows)
        return (regular / len(rows), are_quotes_right, whole / len(cells), width)

    return max(candidates, key=merit)

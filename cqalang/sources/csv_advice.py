"""Finds the option that would get a delimited file past an error, by trying each."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import ExitStack, suppress
from dataclasses import replace
from itertools import islice
from typing import Any

from cqalang.diagnostics.errors import DataError
from cqalang.model.options import Options, parse_option, show_options
from cqalang.model.spec import OptionValue
from cqalang.sources.delimited import DELIMITERS, find_layout, fitting_rows, sample_of
from cqalang.sources.footers import FOOTER_SEARCH, is_summary, last_lines
from cqalang.sources.locations import File
from cqalang.sources.notes import SKIP_HELP, Notes
from cqalang.sources.records import Flaw
from cqalang.sources.scan import HEADER_SEARCH, Request
from cqalang.sources.textfile import line_at

# When the advice applies, and the options that it names.
Remedy = tuple[str, dict[str, OptionValue]]

_QUOTES_ARE_RIGHT: Remedy = ("the quotes are meant so", {"quotes": True})
_RARE_DELIMITERS = (" ", ":", "~", "^", "||", "::", "\x01", "\x1f", "\u00a6")
COMMENT_MARKS = ("#", "//", "--", "%")
# A remedy is tried this many lines beyond the flaw, and may leave this many other flaws there.
_LINES_TRIED = 1000
_OTHER_FLAWS = 2
_DEEPEST_HEADER = 10_000


def with_advice(request: Request, file: File, usual: str, error: DataError) -> DataError:
    """`error` came from finding the layout or from a row."""
    if isinstance(error, Flaw):
        help = _for_flaw(request, file, usual, error)
    else:
        help = _for_layout(request, file, usual)
    return DataError(error.headline, help) if help else error


def _for_layout(request: Request, file: File, usual: str) -> str:
    if request.columns is None:
        return ""
    for remedy in _other_layouts(request, file, usual):
        flaws = _flaws(_following(request, remedy), file, usual, 0)
        if flaws is not None and (not flaws or request.options.header):
            return _said(remedy)
    return ""


def _other_layouts(request: Request, file: File, usual: str) -> Iterator[Remedy]:
    yield "cells stand in single quotes", {"quote": "'"}
    if len(request.sought) > 1:
        for mark in (*DELIMITERS, *_RARE_DELIMITERS):
            yield "that is what separates the cells", {"delimiter": mark}
    if request.options.header:
        for mark in [request.options.delimiter or usual, *DELIMITERS]:
            sample = sample_of(file, replace(request.options, delimiter=mark), _DEEPEST_HEADER)
            wanted = len(request.sought)
            for row in sample.rows:
                if len(row.cells) >= wanted and request.found_in(row.cells) == wanted:
                    yield f"the header is line {row.line}", {"skip": str(row.line - 1)}
                    return
    else:
        yield "rows leave out their last cells", {"ragged": True}


def _for_flaw(request: Request, file: File, usual: str, flaw: Flaw) -> str:
    with file.path.open(encoding="utf-8-sig", errors="replace") as stream:
        text = "".join(islice(stream, flaw.line - 1, flaw.line + 10))

    def helps(remedy: Remedy) -> bool:
        flaws = _flaws(_following(request, remedy), file, usual, flaw.line)
        if flaws is None or len(flaws) > _OTHER_FLAWS:
            return False
        return all(line > flaw.line for line in flaws)

    found = [*islice(filter(helps, _remedies(request.options, flaw, text)), 1)]
    if footer := _footer(request, file, usual, flaw):
        # A last line of one cell is more likely a note than a short row.
        found = [footer, *found] if flaw.cells == 1 else [*found, footer]
    if flaw.cells is None and helps(_QUOTES_ARE_RIGHT):
        found.append(_QUOTES_ARE_RIGHT)
    if not found and (help := _by_position(request, file, usual, flaw)):
        return help
    advice = [_said(remedy) for remedy in found]
    if helps(("", {"bad_rows": "skip"})):
        advice.append(SKIP_HELP)
    return "; or ".join(advice)


def _by_position(request: Request, file: File, usual: str, flaw: Flaw) -> str:
    """Where it is the header that does not fit, as when R writes the names of rows."""
    with suppress(DataError):
        layout = find_layout(_following(request, ("", {})), file, usual)
        if layout.names and layout.sample[1:] and {*map(len, layout.sample)} == {flaw.cells}:
            options = show_options([("header", False), ("skip", str(layout.skip))])
            return f"declare all {flaw.cells} columns in their order, and say {options}"
    return ""


def _remedies(options: Options, flaw: Flaw, text: str) -> Iterator[Remedy]:
    """`text` starts with the flawed line. The likelier ones come first."""
    for mark in filter(text.startswith, COMMENT_MARKS):
        yield "such lines are comments", {"comment": mark}
    is_title = flaw.line <= HEADER_SEARCH if options.header else flaw.line == options.skip + 1
    if is_title and (options.header or flaw.cells == 1):
        yield "the table starts below this line", {"skip": str(flaw.line)}
    if "\\" in text:
        yield "a backslash makes the next character plain text", {"escape": "\\"}
    if "'" in text:
        yield "cells stand in single quotes", {"quote": "'"}
        yield "cells stand in single quotes, with backslashes", {"quote": "'", "escape": "\\"}
    if options.quote_mark and options.quote_mark in text:
        yield "quotes are plain text here", {"quotes": False}
    if flaw.cells is not None:
        yield "its cells are in place, and only empty ones at its end differ", {"ragged": True}
    if options.header and flaw.line == options.skip + 1:
        yield "the columns are declared in their order", {"header": False, "skip": str(flaw.line)}


def _footer(request: Request, file: File, usual: str, flaw: Flaw) -> Remedy | None:
    """If no row after the flaw can be read. Totals just above it go too."""
    lines = last_lines(file.path, FOOTER_SEARCH + 1, request.options)
    top = line_at(file.path, lines[-1][0])
    if flaw.line <= top:
        return None
    numbers = [line_at(file.path, offset, (lines[-1][0], top)) for offset, _ in lines]
    footer = [number for number in numbers if number >= flaw.line]
    trial = _following(request, ("", {}))
    if not set(footer) <= set(_flaws(trial, file, usual, numbers[0], FOOTER_SEARCH) or ()):
        return None
    count, delimiter = len(footer), find_layout(trial, file, usual).delimiter
    if flaw.cells != 1 and 2 * count >= len(lines):
        return None
    while count < len(lines) - 1 and is_summary(lines[count][1].split(delimiter), ()):
        count += 1
    return "the table ends above it", {"footer": str(count + (request.options.footer or 0))}


def _following(request: Request, remedy: Remedy) -> Request:
    """A request for a trial, whose warnings nobody hears."""
    changes: dict[str, Any] = {name: parse_option(name, value) for name, value in remedy[1].items()}
    options = replace(request.options, **changes)
    return replace(request, options=options, notes=Notes(), cleanup=ExitStack())


def _flaws(
    request: Request, file: File, usual: str, line: int, most: int = _OTHER_FLAWS
) -> list[int] | None:
    """The first flawed lines up to some way beyond `line`, or None if no layout fits."""
    found: list[int] = []

    def note(flaw: Flaw) -> None:
        if request.options.bad_rows != "skip":
            found.append(flaw.line)
        if len(found) > most or flaw.line > line + _LINES_TRIED:
            raise flaw

    try:
        layout = find_layout(request, file, usual)
    except DataError:
        return None
    with suppress(Flaw):
        for number, _ in fitting_rows(request, file, layout, note):
            if number > line + _LINES_TRIED or request.options.bad_rows == "skip":
                break
    return found


def _said(remedy: Remedy) -> str:
    return f"if {remedy[0]}, say {show_options(remedy[1].items())}"

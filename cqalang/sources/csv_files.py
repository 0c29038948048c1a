"""Reads CSV and TSV. DuckDB reads a regular file; any other goes through Python into a copy."""

from __future__ import annotations

import csv
import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from itertools import islice, pairwise
from pathlib import Path
from typing import NamedTuple

import duckdb

from cqalang.diagnostics.errors import DataError
from cqalang.model.options import SPACES, Options
from cqalang.sources.connection import NOT_THE_DATA, first_row
from cqalang.sources.delimited import (
    BLANK,
    Layout,
    find_layout,
    fitting_rows,
    is_in_quotes,
    usual_delimiter,
)
from cqalang.sources.footers import (
    TOTAL_SEARCH,
    is_summary,
    last_lines,
    warn_of_summary,
    without_footer,
)
from cqalang.sources.locations import File
from cqalang.sources.quoting import file_literal, literal, shown
from cqalang.sources.records import LONGEST_RECORD, Flaw
from cqalang.sources.scan import Pool, Request, Scan
from cqalang.sources.textfile import CHUNK, chunks, count_lines, in_utf8, line_at


class _Traits(NamedTuple):
    """What a search through the bytes of the rows shows."""

    # Whether DuckDB would read them as `records` does, or else fail.
    regular: bool
    has_quotes: bool
    # Those of SPACES that a cell can hold.
    spaces: str
    # The offset of a line that repeats the header.
    header_again: int | None


def read_delimited(request: Request, file: File, format: str, *, whole: bool = False) -> Scan:
    """Unless `whole`, a file that starts as UTF-8 is trusted to go on so until DuckDB objects."""
    usual = usual_delimiter(format)
    text, assumed = in_utf8(request, file, whole=whole, by_line=True)
    is_verified = whole or text is not file
    text = without_footer(request, text)
    with _advised(request, text, usual):
        layout = find_layout(request, text, usual)
    traits = _traits(text.path, layout)
    _warn_of_doubts(request, text, layout, traits)
    options: list[tuple[str, str | bool]] = [("encoding", assumed)] if assumed else []
    if layout.delimiter != usual:
        options.append(("delimiter", layout.delimiter))
    scan = Scan(
        file.origin,
        _rows([text.path], layout, traits),
        layout.cells,
        layout.names,
        unit="line",
        typed_by_hand=True,
        spaces=traits.spaces,
        footer=request.options.footer or 0,
        semicolons=layout.delimiter == ";",
        options=tuple(options),
    )

    def careful() -> Scan:
        if not is_verified:
            return read_delimited(request, file, format, whole=True)
        if traits.regular and _one_row_a_line(request, text, layout, traits):
            return replace(scan, rows=_rows([text.path], layout, traits, numbered=True))
        with _advised(request, text, usual):
            return replace(scan, rows=_copied_rows(request, text, layout))

    if whole or not traits.regular:
        return careful()
    pool = Pool(text.path, lambda paths: _rows(paths, layout, traits))
    return replace(scan, careful=careful, pool=pool)


@contextmanager
def _advised(request: Request, file: File, usual: str) -> Iterator[None]:
    try:
        yield
    except DataError as error:
        from cqalang.sources.csv_advice import with_advice

        raise with_advice(request, file, usual, error) from None


def _traits(path: Path, layout: Layout) -> _Traits:
    options = layout.options
    quote, comment = options.quote_mark.encode(), (options.comment or "").encode()
    with path.open(encoding="latin-1", newline="") as stream:
        top = [line.encode("latin-1") for line in islice(stream, layout.skip)]
    header = top[-1].removeprefix(b"\xef\xbb\xbf").rstrip(b"\r\n") if layout.names[1:] else b""
    again = re.compile(rb"[\r\n](?:\xef\xbb\xbf)?%b[\r\n]" % re.escape(header))
    regular = layout.has_simple_top and len(quote) <= 1
    offset, tail, header_again = sum(map(len, top)), b"\n", None
    marks = {mark: False for mark in (quote, options.escape_mark.encode(), b"\t", b"\xa0") if mark}
    for chunk in chunks(path, offset):
        here = {mark for mark in marks if mark in chunk or mark in tail}
        marks |= dict.fromkeys(here, True)
        # What is sought may lie across two chunks.
        seam = tail + chunk[: len(header) + 100]
        for data, start in ((seam, offset - len(tail)), (chunk, offset)):
            if quote in here and _misleads_duckdb(data, layout):
                regular = False
            if comment and comment in data:
                regular &= not re.search(rb"[\r\n](?:\xef\xbb\xbf)?" + re.escape(comment), data)
            if header and header_again is None and header in data and (found := again.search(data)):
                header_again = start + found.start() + 1
        offset, tail = offset + len(chunk), chunk[-len(header) - 100 :]
    has_quotes = marks.get(quote, False)
    has_escapes = marks.get(options.escape_mark.encode(), False)
    regular &= not has_escapes and not (
        (header_again or layout.second_header) and options.bad_rows == "skip"
    )
    spaces = " " + "\t" * (marks[b"\t"] and layout.delimiter != "\t") + "\u00a0" * marks[b"\xa0"]
    return _Traits(
        regular, has_quotes, SPACES if has_quotes or has_escapes else spaces, header_again
    )


def _misleads_duckdb(data: bytes, layout: Layout) -> bool:
    """DuckDB reads "x" "y" as one cell, and keeps the quotes after more padding than one space."""
    quote, delimiter = layout.options.quote_mark.encode(), layout.delimiter.encode()
    mark, edge = re.escape(quote), rb"[\r\n%b]" % re.escape(delimiter)
    paddings = [b"  "] * (delimiter != b" ")
    if b"\t" not in delimiter and b"\t" in data:
        paddings += [b"\t", b"\t "]
    if any(padding + quote in data for padding in paddings):
        return True
    if delimiter == b" ":
        return b"  " + quote in data
    # Spaces between two quotes, unless that is a whole cell which holds one space.
    return bool(
        re.search(rb"%b (?!(?<=%b%b )%b%b) *%b" % (mark, edge, mark, mark, edge, mark), data)
    )


def _warn_of_doubts(request: Request, file: File, layout: Layout, traits: _Traits) -> None:
    """Rows that are well-formed, but may be no data."""
    options, first = request.options, f"{file.origin}:{layout.skip + 1}"
    again = layout.second_header or (
        traits.header_again and line_at(file.path, traits.header_again)
    )
    if again and options.bad_rows != "skip":
        request.warn(
            f"{file.origin}:{again}",
            "this line repeats the header, and is read as a row",
            'leave such rows out with (bad_rows: "skip")',
        )
    if layout.names and layout.sample and all(re.fullmatch("-{2,}", c) for c in layout.sample[0]):
        help = 'if it only underlines the header, say (comment: "--")'
        request.warn(first, "this line of dashes is read as a row", help)
    if options.quote is None and options.quotes is None and (cell := _single_quoted(layout)):
        help = """if they are quoting, say (quote: "'"); if not, `quotes: true` ends this warning"""
        request.warn(first, f"the single quotes of {shown(cell)} are read as text", help)
    if options.footer is None:
        lines = last_lines(file.path, TOTAL_SEARCH, layout.options)
        for from_end, (offset, text) in reversed(list(enumerate(lines, 1))):
            cells = text.split(layout.delimiter)
            if is_summary(cells, layout.sample[:-from_end]):
                line = line_at(file.path, offset)
                if line > layout.skip + 1:
                    warn_of_summary(request, f"{file.origin}:{line}", cells, from_end)
                    break


def _single_quoted(layout: Layout) -> str | None:
    """A cell of a column in which every cell of the sample stands in single quotes."""
    for column in zip(*layout.sample, strict=False):
        if all(is_in_quotes(cell, "'") for cell in column):
            return str(column[0])
    return None


def _table_function(
    paths: Sequence[Path], options: Options, width: int, *, copy: bool = False
) -> str:
    """With `copy`, the file is from `_copied_rows`, with line numbers before the cells."""
    columns = ", ".join(["line: 'BIGINT'"] * copy + [f"f{i}: 'VARCHAR'" for i in range(width)])
    # DuckDB would go by the first line break, even if it stands in quotes.
    line_end = ", new_line = '\\n'" if copy else ""
    # DuckDB's buffers are 16 times its longest line, which small files need not pay for.
    size = max((path.stat().st_size for path in paths), default=0)
    longest = min(4 * LONGEST_RECORD if copy else CHUNK, size + 1024)
    quote = literal(options.quote_mark)
    # DuckDB passes over a cell too many if it is NULL, so NULL is what no bare cell can be.
    return (
        f"read_csv([{', '.join(map(file_literal, paths))}], columns = {{{columns}}},"
        f" delim = {literal(options.delimiter or ',')}, quote = {quote}, escape = {quote},"
        f" header = false, skip = {options.skip}, auto_detect = false, strict_mode = true,"
        f" nullstr = chr(10), allow_quoted_nulls = false, null_padding = {options.ragged},"
        f" compression = 'none', hive_partitioning = false, max_line_size = {longest},"
        f" buffer_size = {max(longest, 8 * CHUNK)}{line_end})"
    )


def _is_row(layout: Layout, traits: _Traits) -> str:
    """SQL that is false of a blank row, and fails on one that only `records` can judge."""
    names = [f"f{index}" for index in range(layout.usual_length)]
    filled = f"trim(concat({', '.join(names)}), {literal(BLANK)}) <> ''"
    # The first cell nearly always settles that a row is not blank.
    filled = f"CASE WHEN f0 >= '!' AND f0 < '~' THEN true ELSE {filled} END"
    odd = [f"{name} <> ''" for name in names[layout.width :]]
    if layout.width == 1:
        odd.append("f0 = ''")
    if traits.has_quotes and layout.options.quotes is None and layout.options.quote is None:
        # Stray quotes may have cut one cell in two or, between tabs, swallowed rows.
        opens, closes = literal('[^"]+"[^" ]([^"]|"")*'), literal('[^"]([^"]|"")*"')
        odd += [
            f"""CASE WHEN suffix({name}, '"') THEN regexp_full_match({before}, {opens})"""
            f" AND regexp_full_match({name}, {closes}) END"
            for before, name in pairwise(names)
        ]
        odd += [
            f"CASE WHEN contains({name}, chr(9)) THEN regexp_matches({name}, '[\\r\\n]') END"
            for name in names
            if layout.delimiter == "\t"
        ]
    return (
        f"CASE WHEN {' OR '.join(odd)} THEN error('an odd row') ELSE {filled} END"
        if odd
        else filled
    )


def _rows(paths: Sequence[Path], layout: Layout, traits: _Traits, *, numbered: bool = False) -> str:
    rows = _table_function(paths, layout.options, layout.usual_length)
    if numbered:
        rows = f"(SELECT *, row_number() OVER () + {layout.skip} AS line FROM {rows})"
    return (
        f"(SELECT *{', file_index' * (len(paths) > 1)} FROM {rows} WHERE {_is_row(layout, traits)})"
    )


def _one_row_a_line(request: Request, file: File, layout: Layout, traits: _Traits) -> bool:
    rows = _table_function([file.path], layout.options, layout.usual_length)
    # DuckDB checks the encoding only of the cells that it is asked for.
    every = ", max(strlen(COLUMNS(*)))" * (layout.options.bad_rows == "skip")
    try:
        sql = f"SELECT count(*), count_if({_is_row(layout, traits)}){every} FROM {rows}"
        count = first_row(request.con, sql)[0]
    except NOT_THE_DATA:
        raise
    except duckdb.Error:
        return False
    return bool(count + layout.skip == count_lines(file.path))


def _copied_rows(request: Request, file: File, layout: Layout) -> str:
    def on_flaw(flaw: Flaw) -> None:
        if request.options.bad_rows != "skip":
            raise flaw
        request.reject(file.origin, "line", flaw.line, flaw.problem)

    copy = request.scratch()
    with copy.open("w", encoding="utf-8", newline="") as stream:
        writer = csv.writer(stream, quoting=csv.QUOTE_ALL, lineterminator="\n")
        for line, cells in fitting_rows(request, file, layout, on_flaw):
            writer.writerow((line, *cells))
    return _table_function([copy], Options(), layout.width, copy=True)

"""Sheets of Excel and OpenDocument workbooks."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from dataclasses import replace
from datetime import date, time
from itertools import islice
from typing import Any

from cqalang.diagnostics.errors import DataError
from cqalang.logic.types import Type
from cqalang.model.options import SPACES, header_key
from cqalang.sources.connection import cause
from cqalang.sources.footers import TOTAL_SEARCH, is_summary, warn_of_summary
from cqalang.sources.locations import File
from cqalang.sources.notes import place
from cqalang.sources.quoting import listed, shown
from cqalang.sources.scan import HEADER_SEARCH, Request, Scan, missing_extra
from cqalang.sources.sheet_xml import NO_RESULT, Range, Rows, merged_in_ods, restore_cells
from cqalang.sources.staging import BATCH, plain_value, stage_batches, with_json_cells

_LOST_DATE = object()
_UNREADABLE = {
    NO_RESULT: (
        "a formula has no stored result",
        "open the workbook in a spreadsheet program, and save it",
    ),
    _LOST_DATE: (
        "a time of day stands among dates, which is also how a date before 1900 reads",
        "save the workbook as .xlsx, which tells them apart",
    ),
}


def filled_sheets(file: File, visible: bool = True) -> list[str]:
    """The names of the visible, or else the hidden, sheets that hold anything."""
    with _Workbook(file) as book:
        return book.filled(visible)


def read_excel(request: Request, file: File) -> Scan:
    with _Workbook(file) as book:
        sheet = _choose_sheet(request, file, book)
        rows, merged = book.contents(sheet)
    is_restored = restore_cells(file, sheet, rows)
    _without_notes(request, rows)
    origin = f"{file.origin}, sheet {shown(sheet)}"
    top = _top(request, rows)
    names: list[str] = []
    if request.options.header:
        if not top:
            raise DataError(f"{origin}: the sheet is empty; it needs at least a header")
        header = request.find_header(top)
        start, names = top[header]
        hint = "if the sheet has no header, declare every column and say (header: false)"
        places = request.match(names, place(origin, "row", start), hint)
        request.check_titles(top[: header + 1], place(origin, "row", start))
        left, width = 0, len(names)
    else:
        start = request.options.skip
        used = [i for row in rows[start:] for i, value in enumerate(row) if value != ""]
        declared = len(request.sought)
        # Columns at the right may be wholly empty; at the left, those are a margin.
        width = max(max(used, default=-1) + 1, declared)
        left = min(min(used, default=0), width - declared)
        places = request.without_header(width - left, origin)
    picks = [(left + index, column.type) for index, column in places.values()]
    if request.options.footer is None:
        margin = next((index for index, name in enumerate(names) if name), left)
        _warn_of_total(request, origin, rows, start, slice(margin, width))
    _fill_merged(rows, merged, start)
    if not is_restored:
        _mark_lost_dates(rows, start, (index for index, _ in picks))
    table = stage_batches(request, _batches(request, origin, rows, start, picks), start + 1)
    filled = f"(SELECT * FROM {table} WHERE r IS NOT NULL)"
    scan = Scan(
        origin, filled, {}, tuple(names), typed_by_hand=True, footer=request.options.footer or 0
    )
    return replace(with_json_cells(request, scan, places), options=(("sheet", sheet),))


class _Workbook:
    """Calamine's workbook, with its failures as ours."""

    def __init__(self, file: File) -> None:
        try:
            import python_calamine
        except ImportError:
            raise missing_extra(f"{file.origin}: reading a workbook", "excel") from None
        self._library = python_calamine
        self._file = file
        try:
            # Opened by its contents, since the name may have any extension.
            with file.path.open("rb") as stream:
                self._book = python_calamine.CalamineWorkbook.from_filelike(stream)
        except python_calamine.CalamineError as error:
            raise self._unreadable(error) from None
        self.names: list[str] = self._book.sheet_names

    def __enter__(self) -> _Workbook:
        return self

    def __exit__(self, _kind: object, error: BaseException | None, _traceback: object) -> None:
        self._book.close()
        if error and isinstance(error, self._library.CalamineError):
            raise self._unreadable(error) from None

    def filled(self, visible: bool = True) -> list[str]:
        return [
            sheet.name
            for sheet in self._book.sheets_metadata
            if sheet.typ == self._library.SheetTypeEnum.WorkSheet
            and (sheet.visible == self._library.SheetVisibleEnum.Visible) == visible
            and self._book.get_sheet_by_name(sheet.name).start is not None
        ]

    def contents(self, sheet: str) -> tuple[Rows, list[Range]]:
        """The rows, and the merged cells."""
        found = self._book.get_sheet_by_name(sheet)
        merged = found.merged_cell_ranges or merged_in_ods(self._file, sheet)
        return found.to_python(skip_empty_area=False), merged

    def rows(self, sheet: str, most: int | None = None) -> Rows:
        return self._book.get_sheet_by_name(sheet).to_python(skip_empty_area=False, nrows=most)

    def _unreadable(self, error: BaseException) -> DataError:
        return DataError(
            f"{self._file.origin}: not a workbook, or a damaged or encrypted one: {cause(error)}"
        )


def _choose_sheet(request: Request, file: File, book: _Workbook) -> str:
    wanted = request.options.sheet
    if wanted in book.names:
        return wanted or ""
    alike = [name for name in book.names if header_key(name) == header_key(wanted or request.name)]
    if len(alike) == 1:
        return alike[0]
    if wanted is not None:
        raise DataError(
            f"{file.origin}: no sheet {shown(wanted)}; the sheets are {listed(book.names)}"
        )
    fitting = book.names if len(book.names) == 1 else book.filled()
    if len(fitting) > 1 and request.columns and request.options.header:
        fitting = [
            name
            for name in fitting
            if any(
                request.found_in(cells) == len(request.sought)
                for _, cells in _top(request, book.rows(name, request.options.skip + HEADER_SEARCH))
            )
        ]
    if len(fitting) == 1:
        return fitting[0]
    raise DataError(
        f"{file.origin}: the sheets are {listed(book.names)}",
        f"name the one to read, as in (sheet: {shown((fitting or book.names or [''])[0])})",
    )


def _top(request: Request, rows: Rows) -> list[tuple[int, list[str]]]:
    """The first rows that are not blank, as text, each with its number."""
    numbered = islice(enumerate(rows, 1), request.options.skip, None)
    filled = ((number, row) for number, row in numbered if not _is_blank(row))
    return [(number, [*map(_text, row)]) for number, row in islice(filled, HEADER_SEARCH)]


def _text(value: object) -> str:
    return "" if value is NO_RESULT else str(plain_value(value, Type.TEXT)).strip()


def _is_blank(row: list[Any]) -> bool:
    return all(isinstance(value, str) and not value.strip(SPACES) for value in row)


def _without_notes(request: Request, rows: Rows) -> None:
    """Empties the rows that the options `comment` and `footer` pass over."""
    comment, left = request.options.comment, request.options.footer or 0
    for index in reversed(range(len(rows))) if comment or left else ():
        first = next((cell for cell in rows[index] if cell != ""), "")
        if comment and isinstance(first, str) and first.startswith(comment):
            rows[index] = []
        elif left and not _is_blank(rows[index]):
            rows[index], left = [], left - 1


def _fill_merged(rows: Rows, ranges: Iterable[Range], start: int) -> None:
    """From row `start` on, a merged cell counts in each cell that it covers."""
    for (top, left), (bottom, right) in ranges:
        if start <= top < len(rows) and left < len(rows[top]):
            value = rows[top][left]
            for row in rows[top : bottom + 1]:
                if not _is_blank(row):
                    row[left : right + 1] = [value] * len(row[left : right + 1])


def _warn_of_total(request: Request, origin: str, rows: Rows, start: int, columns: slice) -> None:
    def texts(number: int) -> list[str]:
        return [_text(value) for value in rows[number][columns]]

    def filled(numbers: Iterable[int]) -> Iterator[int]:
        return (number for number in numbers if not _is_blank(rows[number]))

    first = {n: texts(n) for n in islice(filled(range(start, len(rows))), HEADER_SEARCH)}
    last = list(islice(filled(reversed(range(start, len(rows)))), TOTAL_SEARCH))
    for from_end, number in reversed(list(enumerate(last, 1))):
        above = [cells for other, cells in first.items() if other < number]
        if above and is_summary(texts(number), above):
            warn_of_summary(request, place(origin, "row", number + 1), texts(number), from_end)
            return


def _mark_lost_dates(rows: Rows, start: int, indexes: Iterable[int]) -> None:
    """In a binary workbook, a time of day among dates may be a date before 1900."""
    for index in indexes:
        column = [row for row in rows[start:] if index < len(row)]
        if any(isinstance(row[index], date) for row in column):
            for row in (row for row in column if isinstance(row[index], time)):
                row[index] = _LOST_DATE


def _batches(
    request: Request, origin: str, rows: Rows, start: int, picks: list[tuple[int, Type]]
) -> Iterator[Any]:
    """The picked cells of the rows from `start` on. A blank row is None, and keeps its number."""
    for first in range(start, len(rows), BATCH):
        batch: list[list[object] | None] = []
        for number, row in enumerate(rows[first : first + BATCH], first + 1):
            cells = [row[index] if index < len(row) else None for index, _ in picks]
            if NO_RESULT in cells or _LOST_DATE in cells:
                mark = NO_RESULT if NO_RESULT in cells else _LOST_DATE
                request.reject(origin, "row", number, *_UNREADABLE[mark])
                row = []
            values = [plain_value(cell, type) for cell, (_, type) in zip(cells, picks, strict=True)]
            batch.append(None if _is_blank(row) else values)
        yield batch

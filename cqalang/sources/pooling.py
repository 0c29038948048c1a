"""Reads text files that are alike in one statement, which DuckDB runs in parallel."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Mapping
from contextlib import ExitStack
from dataclasses import replace

from cqalang.logic.types import Type
from cqalang.model.options import SPACES
from cqalang.sources import converting
from cqalang.sources.connection import reading
from cqalang.sources.scan import Request, Scan

# Files that wait may be temporary copies, so only so many do.
_MOST_BYTES = 1 << 28
_MOST_FILES = 256


class PendingScans:
    """Scans whose rows are yet to go into the table `name`."""

    def __init__(self, name: str, types: Mapping[int, Type]) -> None:
        self._name = name
        self._types = types
        self._groups: dict[object, list[tuple[Request, Scan]]] = defaultdict(list)
        self._bytes = self._files = 0
        self.cleanup = ExitStack()

    def add(self, request: Request, scan: Scan) -> None:
        """Takes over the request's cleanup."""
        assert scan.pool
        self.cleanup.enter_context(request.cleanup.pop_all())
        # A file that takes a second look leaves more to clean up.
        self.cleanup.enter_context(request.cleanup)
        cells = tuple((p, cell.constant or cell.sql) for p, cell in sorted(scan.cells.items()))
        self._groups[scan.pool.rows_of([]), cells, request.options].append((request, scan))
        self._bytes += scan.pool.path.stat().st_size
        self._files += 1

    @property
    def is_full(self) -> bool:
        return self._bytes > _MOST_BYTES or self._files >= _MOST_FILES

    def insert(self) -> None:
        with self.cleanup:
            for group in self._groups.values():
                request, first = group[0]
                with reading(first.origin):
                    if group[1:] and converting.insert_if_plain(
                        request, _merged([scan for _, scan in group]), self._name, self._types
                    ):
                        continue
                # Each file proves its own notation, and errors name its own lines.
                for request, scan in group:
                    with reading(scan.origin):
                        converting.insert(request, scan, self._name, self._types, trace=False)
        self._groups.clear()
        self._bytes = self._files = 0


def _merged(scans: list[Scan]) -> Scan:
    first, cells = scans[0], dict(scans[0].cells)
    for position, cell in first.cells.items():
        if cell.constant:
            values = ", ".join(scan.cells[position].sql for scan in scans)
            cells[position] = replace(cell, sql=f"[{values}][CAST(file_index AS BIGINT) + 1]")
    spaces = "".join(space for space in SPACES if any(space in scan.spaces for scan in scans))
    assert first.pool
    rows = first.pool.rows_of([scan.pool.path for scan in scans if scan.pool])
    return replace(first, rows=rows, cells=cells, spaces=spaces)

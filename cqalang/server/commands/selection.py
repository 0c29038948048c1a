"""What a client asks of a listing. It is not in `listing`, which would load DuckDB."""

from __future__ import annotations

from dataclasses import dataclass


@dataclass(frozen=True)
class Selection:
    """Which rows, and in which order."""

    # "all", "certain" or "withheld".
    marks: str = "all"
    # Text that some cell must contain, in either case.
    search: str = ""
    # The position of the column to sort by.
    sort: int | None = None
    descending: bool = False

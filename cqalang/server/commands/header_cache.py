"""In a worker: reads a header again only when one of its files has changed."""

from __future__ import annotations

import time
from collections.abc import Sequence
from functools import lru_cache

from cqalang import sources
from cqalang.api.header_reader import read_header, stamps, with_sample
from cqalang.ide.headers import Header
from cqalang.model.spec import Location, Table

_BATCH_SECONDS = 1


def headers(tables: Sequence[Table]) -> list[Header]:
    """Of the first few tables, so that their diagnostics need not wait for all the others."""
    found, deadline = [], time.monotonic() + _BATCH_SECONDS
    reads = _read.cache_info().misses
    for table in tables:
        found.append(header(table, False))
        # Each batch reads something new, or the later tables would never get their turn.
        if time.monotonic() > deadline and _read.cache_info().misses > reads:
            break
    return found


def header(table: Table, sample: bool) -> Header:
    assert table.location
    return _read(table, sample, tuple(stamps(table.location).items()))


def all_stamps(locations: Sequence[Location]) -> dict[str, str]:
    return {path: stamp for location in locations for path, stamp in stamps(location).items()}


@lru_cache(maxsize=4_096)
def _read(table: Table, sample: bool, _stamps: object) -> Header:
    with sources.connect() as con:
        found = read_header(con, table, unasked=True)
        return with_sample(con, table, found) if sample else found

"""When Python looks for reference cycles.

Modules, syntax trees and formulas are many objects that live long and leave little garbage. At
Python's own pace, searching them takes up to half the time of making them.
"""

from __future__ import annotations

import gc
from collections.abc import Iterator
from contextlib import contextmanager

# New objects between two searches, and searches between two that take in older objects too.
_THRESHOLDS = (200_000, 20, 50)


@contextmanager
def collecting_rarely() -> Iterator[None]:
    """Afterwards the pace is as before, since the process may be the caller's."""
    before = gc.get_threshold()
    if before[0] >= _THRESHOLDS[0]:
        yield
        return
    gc.set_threshold(*_THRESHOLDS)
    try:
        yield
    finally:
        gc.set_threshold(*before)


def skip_last_collection() -> None:
    """For a process about to end. Python would search all objects, and free them one by one."""
    gc.freeze()

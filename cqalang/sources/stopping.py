"""Runs a library's blocking call so that Ctrl-C and a time limit still get through."""

from __future__ import annotations

import threading
import time
from collections.abc import Callable
from concurrent.futures import Future, wait
from contextvars import ContextVar
from typing import TypeVar

T = TypeVar("T")

# The name of a thread whose call would not stop. Closing its connection would wait for ever.
ABANDONED = "cqalang-abandoned"
_GRACE_SECONDS = 0.6
# Raises once the run in this thread is out of time. Readers know of no run.
time_check: ContextVar[Callable[[], None]] = ContextVar("time_check", default=lambda: None)


def stoppable(call: Callable[[], T], stop: Callable[[], object], check: Callable[[], None]) -> T:
    """Waits for `call` in another thread. If `check` or a signal raises, `stop` is tried."""
    running: Future[T] = Future()

    def work() -> None:
        try:
            running.set_result(call())
        except BaseException as error:
            running.set_exception(error)

    thread = threading.Thread(target=work, daemon=True)
    try:
        thread.start()
        while wait([running], timeout=0.1).not_done:
            check()
        return running.result()
    finally:
        # An interrupted recursive query may never return. The name comes first, as a second Ctrl-C
        # can cut this wait short.
        if not running.done():
            thread.name = ABANDONED
            end = time.monotonic() + _GRACE_SECONDS
            while thread.is_alive() and time.monotonic() < end:
                stop()
                thread.join(0.05)

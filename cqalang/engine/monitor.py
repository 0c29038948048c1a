"""Time: where it goes, how it is shown, and stopping when it is up."""

from __future__ import annotations

import _thread
import signal
import threading
import time
from collections import defaultdict
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field

from cqalang.diagnostics.errors import LimitError

Progress = Callable[[str], None]

SOLVING = "solving"
_RETRY_SECONDS = 0.05
# After this many tries at stopping the database and the solver, Python itself must be busy.
_PATIENCE = 5


class OutOfBudget(Exception):
    """A search has had its share of the budget."""


@dataclass
class Settled:
    """How the candidates for a query's answers were decided."""

    accepted_by_sql: int = 0
    rejected_by_sql: int = 0
    accepted_by_solver: int = 0
    rejected_by_solver: int = 0


@dataclass
class Stats:
    seconds: dict[str, float] = field(default_factory=lambda: defaultdict(float))
    queries: dict[str, Settled] = field(default_factory=lambda: defaultdict(Settled))
    batches: int = 0


class Monitor:
    def __init__(
        self,
        timeout: float | None = None,
        progress: Progress | None = None,
        budget: float | None = None,
    ) -> None:
        # The seconds that all searches of a run may take together, before they give what they have.
        self.budget = budget
        self._search_deadline: float | None = None
        self.stats = Stats()
        self._timeout = timeout
        self._progress = progress
        self._phases: list[str] = []
        self._since = time.perf_counter()
        self._deadline = None if timeout is None else time.monotonic() + timeout
        # Each stops some running work, and is safe to call from another thread at any time.
        self.interrupts: list[Callable[[], None]] = []

    def _expired(self) -> bool:
        return self._deadline is not None and time.monotonic() >= self._deadline

    def check(self, until: float | None = None) -> None:
        """`until` ends the share of the budget that the work at hand has."""
        if self._expired():
            raise LimitError(f"stopped at the time limit of {self._timeout:g} s, with no result")
        if until is not None and time.monotonic() > until:
            raise OutOfBudget

    def search_deadline(self) -> float | None:
        """When the budget is spent, on the monotonic clock. The first search starts it."""
        if self.budget is not None and self._search_deadline is None:
            self._search_deadline = time.monotonic() + self.budget
        return self._search_deadline

    @property
    def is_searching(self) -> bool:
        return self._phases[-1:] == [SOLVING]

    def lift_budget(self) -> None:
        """Later searches go on to their end."""
        self.budget = self._search_deadline = None

    def show(self, text: str) -> None:
        if self._progress:
            self._progress(text)

    @contextmanager
    def phase(self, name: str) -> Iterator[None]:
        """Time in a phase within another counts for the inner one alone."""
        self._book()
        self._phases.append(name)
        self.show(name)
        try:
            yield
        finally:
            self._book()
            self._phases.pop()
            if self._phases:
                self.show(self._phases[-1])

    def _book(self) -> None:
        now = time.perf_counter()
        if self._phases:
            self.stats.seconds[self._phases[-1]] += now - self._since
        self._since = now

    @contextmanager
    def watching(self) -> Iterator[None]:
        """Whatever fails in the block after the deadline fails as a LimitError."""
        if self._deadline is None:
            yield
            return
        done, lock = threading.Event(), threading.Lock()
        can_signal = (
            threading.current_thread() is threading.main_thread()
            and signal.getsignal(signal.SIGINT) is signal.default_int_handler
        )

        def watch(wait: float) -> None:
            tries = 0
            while not done.wait(_RETRY_SECONDS if tries else min(wait, threading.TIMEOUT_MAX)):
                tries += 1
                with lock:
                    if done.is_set():
                        return
                    for interrupt in list(self.interrupts):
                        interrupt()
                    if tries == _PATIENCE and can_signal:
                        _interrupt_main()

        watcher = threading.Thread(
            target=watch, args=[self._deadline - time.monotonic()], daemon=True
        )
        watcher.start()
        try:
            try:
                yield
            finally:
                with lock:
                    done.set()
                watcher.join()
        except (Exception, KeyboardInterrupt):
            try:
                self.check()
            except LimitError as error:
                raise error from None
            raise


def _interrupt_main() -> None:
    """Only a true signal wakes a thread that waits for a pipe."""
    if hasattr(signal, "pthread_kill") and (main := threading.main_thread().ident):
        signal.pthread_kill(main, signal.SIGINT)
    else:
        _thread.interrupt_main()

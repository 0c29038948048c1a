"""What a worker process does. The engine is imported only by the jobs that read data."""

from __future__ import annotations

import logging
from collections.abc import Callable, Sequence
from contextlib import ExitStack
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

from cqalang.api.request import Request, only_query, request
from cqalang.api.spec import Spec
from cqalang.errors import Error, SpecError, Unanswerable
from cqalang.model import spec as model
from cqalang.server.commands import example
from cqalang.server.disk import Snapshot
from cqalang.text import Span, plural

if TYPE_CHECKING:
    from cqalang.engine.session import Session
    from cqalang.server.commands.listing import Listing

_REPORT_ROWS = 10_000


@dataclass(frozen=True)
class Count:
    """How the data stands with one constraint."""

    span: Span
    count: int
    message: str
    detail: str


class _Notes(logging.Handler):
    """The engine's warnings, which a terminal would show."""

    def __init__(self) -> None:
        super().__init__(logging.WARNING)
        self.lines: list[str] = []

    def emit(self, record: logging.LogRecord) -> None:
        self.add(record.getMessage())

    def add(self, message: str) -> None:
        line = f"{message[:1].upper()}{message[1:].rstrip('.')}."
        if line not in self.lines:
            self.lines.append(line)


class Jobs:
    """After `answers`, the data stays loaded for `rows`, `explain` and `export`."""

    _session: Session
    _asked: Request
    _listing: Listing

    def __init__(self) -> None:
        self.progress: Callable[[str], None] = lambda text: None
        self._open = ExitStack()
        self._notes = _Notes()

    def compile(self, snapshot: Snapshot, query: str, target: str) -> str:
        return Spec(snapshot.load()).compile(query or None, target=target)

    def example(
        self, snapshot: Snapshot, path: str, name: str, rows: Sequence[example.Row]
    ) -> example.Draft:
        return example.draft(snapshot, path, name, rows)

    def answers(self, snapshot: Snapshot, query: str) -> dict[str, Any]:
        from cqalang.api.running import run_request
        from cqalang.server.commands.listing import Listing

        spec = _well_formed(snapshot)
        self._asked = request(spec, [only_query(spec, query or None)])
        session = self._start(spec)
        results, refusals = run_request(session, self._asked)
        if refusals:
            raise Unanswerable(refusals)
        certain, withheld = results[0], None
        try:
            possible, refusals = run_request(session, replace(self._asked, possible=True))
        except Error as error:
            self._notes.add(f"withheld answers are not shown: {error}")
        else:
            if refusals:
                self._notes.add(f"withheld answers are not shown: {refusals[0].message}")
            else:
                values = "*" if certain.columns else "1"
                withheld = (
                    f"(SELECT {values} FROM {possible[0].table}"
                    f" EXCEPT SELECT {values} FROM {certain.table})"
                )
        self.progress("sorting")
        listing = self._listing = Listing(session.connection, certain, withheld)
        return {
            "semantics": str(certain.semantics),
            "columns": [
                {"name": name, "type": str(type)}
                for name, type in zip(certain.columns, certain.types, strict=True)
            ],
            "certain": listing.certain,
            "withheld": listing.total - listing.certain if withheld else None,
            "notes": self._notes.lines,
        }

    def rows(self, select: str, offset: int, limit: int) -> list[dict[str, Any]]:
        return self._listing.page(select, offset, limit)

    def export(self, select: str, path: str) -> None:
        self._listing.export(select, path)

    def explain(self, index: int) -> str:
        raise Error("pending")

    def report(self, snapshot: Snapshot, query: str) -> tuple[str, str]:
        """A run as one sentence, and as a text to read."""
        found = self.answers(snapshot, query)
        certain, withheld = found["certain"], found["withheld"]
        if found["columns"]:
            outcome = plural(certain, "certain answer")
            outcome += f", {withheld:,} withheld" if withheld else ""
        else:
            outcome = "yes" if certain else "only in some repairs" if withheld else "no"
        summary = f"{self._listing.result.name} ({found['semantics']}): {outcome}."
        parts = [summary, *found["notes"]]
        titles = {"certain": "Certain: in every repair", "withheld": "Withheld: only in some"}
        for select, title in titles.items():
            if found[select] and found["columns"]:
                parts += [title, self._listing.text(select, _REPORT_ROWS)]
        return summary, "\n\n".join(parts) + "\n"

    def violations(self, snapshot: Snapshot) -> tuple[str, list[Count]]:
        raise Error("pending")

    def _start(self, spec: model.Spec) -> Session:
        from cqalang.engine.monitor import Monitor
        from cqalang.engine.session import open_session

        logging.getLogger("cqalang").addHandler(self._notes)
        monitor = Monitor(progress=lambda text: self.progress(text))
        self._session = self._open.enter_context(open_session(spec, monitor=monitor))
        return self._session


def _well_formed(snapshot: Snapshot) -> model.Spec:
    """A spec with errors lacks statements, and would give wrong answers."""
    checked = snapshot.load()
    if checked.errors:
        raise SpecError(checked.errors)
    return checked.spec

"""What a worker process does. The engine is imported only by the jobs that read data."""

from __future__ import annotations

import logging
import os
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

from cqalang.api.request import Request, only_query, request
from cqalang.api.spec import Spec
from cqalang.diagnostics.errors import Error, Unanswerable
from cqalang.diagnostics.render import safe
from cqalang.diagnostics.text import Span, capitalized, plural
from cqalang.ide.headers import Header
from cqalang.ide.previews import Target
from cqalang.ide.slow_verdicts import SlowVerdict, work_out
from cqalang.logic.types import Value
from cqalang.model import spec as model
from cqalang.model.check import Checked
from cqalang.output import terminal_safe, text_table
from cqalang.output.inputs import protect_inputs
from cqalang.planning.planner import Planner
from cqalang.planning.schema import Schema
from cqalang.server.commands.example import Draft, Example, draft, with_draft
from cqalang.server.commands.runnable import runnable
from cqalang.server.commands.selection import Selection
from cqalang.server.disk import Snapshot

if TYPE_CHECKING:
    from cqalang.engine.session import Session
    from cqalang.server.commands.listing import Listing

_REPORT_ROWS = 10_000
_VERDICTS_SECONDS = 2
_PLAIN_TOTALS = (
    "A withheld row shows the plain query's aggregates, which count conflicting rows together."
)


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
        line = capitalized(record.getMessage()).rstrip(".") + "."
        if line not in self.lines:
            self.lines.append(line)


class Jobs:
    """After `answers`, the data stays loaded for `rows`, `explain` and `export`."""

    _session: Session
    _asked: Request
    _listing: Listing
    _stamps: dict[str, str]

    def __init__(self) -> None:
        self.progress: Callable[[str], None] = lambda text: None
        self._open = ExitStack()
        self._notes = _Notes()

    def compile(self, snapshot: Snapshot, query: str, target: str) -> str:
        return Spec(runnable(_load(snapshot), query)).compile(query or None, target=target)

    def slow_verdicts(self, snapshot: Snapshot, names: Sequence[str]) -> dict[str, SlowVerdict]:
        """Of the first few queries, so that their verdicts need not wait for all the others."""
        spec, found = snapshot.load().spec, {}
        planner = Planner(Schema(spec), spec.semantics)
        deadline = time.monotonic() + _VERDICTS_SECONDS
        for name in names:
            found[name] = work_out(planner, spec.queries[name])
            if time.monotonic() > deadline:
                break
        return found

    def example(self, snapshot: Snapshot, example: Example) -> Draft:
        return draft(snapshot, example)

    def headers(self, tables: Sequence[model.Table]) -> list[Header]:
        from cqalang.server.commands.header_cache import headers

        return headers(tables)

    def header(self, table: model.Table, sample: bool) -> Header:
        from cqalang.server.commands.header_cache import header

        return header(table, sample)

    def stamps(self, locations: Sequence[model.Location]) -> dict[str, str]:
        from cqalang.server.commands.header_cache import all_stamps

        return all_stamps(locations)

    def init(self, paths: Sequence[str], folder: str) -> dict[str, Any]:
        from cqalang.scaffold import scaffold

        found = scaffold(paths, Path(folder))
        notes = [*(f"Left out: {item}" for item in found.left_out), *found.notes]
        return {"text": found.text, "notes": list(map(safe, notes))}

    def preview(self, snapshot: Snapshot, path: str, target: Target) -> dict[str, Any]:
        from cqalang.server.commands.listing import shown_cell

        table, rows, total = self._first_rows(snapshot, path, target)
        return {
            "columns": [{"name": c.name, "type": str(c.type)} for c in table.columns],
            "rows": [list(map(shown_cell, row)) for row in rows],
            "total": total,
            "notes": self._notes.lines,
        }

    def preview_text(self, snapshot: Snapshot, path: str, target: Target) -> str:
        table, rows, total = self._first_rows(snapshot, path, target)
        text = text_table([column.name for column in table.columns], rows)
        return "\n\n".join([f"{target}: {plural(total, 'row')}", *self._notes.lines, text]) + "\n"

    def _first_rows(
        self, snapshot: Snapshot, path: str, target: Target
    ) -> tuple[model.Table, list[tuple[Value, ...]], int]:
        from cqalang.server.commands.preview import first_rows, spec_to_preview

        spec = spec_to_preview(_load(snapshot), path, target)
        return spec.tables[target.table], *first_rows(self._start(snapshot, spec), target)

    def answers(
        self,
        snapshot: Snapshot,
        query: str,
        example: Example | None = None,
        budget: float | None = None,
    ) -> dict[str, Any]:
        from cqalang.api.running import run_request, withheld
        from cqalang.server.commands.listing import Listing

        spec = runnable(_load(with_draft(snapshot, example) if example else snapshot), query).spec
        self._asked = request(spec, [only_query(spec, query or None)])
        session = self._start(snapshot, spec, budget)
        self._stamps = self._data_stamps()
        results, refusals = run_request(session, self._asked)
        if refusals:
            raise Unanswerable(refusals)
        certain = results[0]
        # The budget is for the answers. An explanation is exact, or is cancelled.
        session.monitor.lift_budget()
        doubtful = withheld(session, self._asked, certain)
        self.progress("sorting")
        listing = self._listing = Listing(session.connection, certain, doubtful)
        has_plain_totals = doubtful.ranges and listing.has_withheld
        return {
            "semantics": str(certain.semantics),
            "columns": listing.columns,
            **listing.counts(),
            "notes": [*self._notes.lines, *([_PLAIN_TOTALS] if has_plain_totals else [])],
        }

    def rows(self, selection: Selection, offset: int, limit: int) -> list[dict[str, Any]]:
        return self._listing.page(selection, offset, limit)

    def count(self, search: str) -> dict[str, int]:
        return self._listing.counts(search)

    def export(self, selection: Selection, path: str) -> None:
        protect_inputs([path], self._session.spec, self._session.given)
        self._listing.export(selection, path)

    def explain(self, index: int) -> tuple[str, str, dict[str, tuple[str, int]]]:
        """The short text, the rest, and the path and line of each place that they name."""
        from cqalang.explain.answers import explain
        from cqalang.explain.details import details
        from cqalang.explain.rows import as_text
        from cqalang.explain.summary import summary

        (query,), semantics = self._asked.queries, self._asked.planner.semantics
        row = self._listing.row(index)
        self._require_same_data()
        found = explain(self._session, query, row, semantics, most_removed=0)
        self._require_same_data()
        short, rest = summary(found, flags=False), details(found, flags=False)
        return as_text(short), as_text(rest), dict(_places(found.to_json()))

    def _data_stamps(self) -> dict[str, str]:
        return self.stamps([t.location for t in self._session.spec.tables.values() if t.location])

    def _require_same_data(self) -> None:
        """An explanation reads the files again, and must speak of the rows that were answered."""
        if self._data_stamps() != self._stamps:
            raise Error("the data has changed since this run; run the query again")

    def report(self, snapshot: Snapshot, query: str) -> tuple[str, str]:
        """A run as one sentence, and as a text to read."""
        found = self.answers(snapshot, query)
        certain, withheld = found["certain"], found["withheld"]
        if found["columns"]:
            outcome = plural(certain, "certain answer")
            outcome += f", {withheld:,} withheld" if withheld else ""
        else:
            outcome = "yes" if certain else "not certain" if withheld else "no"
        summary = f"{self._listing.result.name} ({found['semantics']}): {outcome}."
        parts = [summary, *found["notes"]]
        titles = {
            "certain": "Certain: in every repair",
            "withheld": "Withheld: some repair lacks them",
        }
        for select, title in titles.items():
            if found[select] and found["columns"]:
                parts += [title, self._listing.text(select, _REPORT_ROWS)]
        return summary, "\n\n".join(parts) + "\n"

    def violations(self, snapshot: Snapshot) -> tuple[str, list[Count]]:
        from cqalang.explain.violations import violations

        found = violations(self._start(snapshot, runnable(_load(snapshot), None).spec))
        counts = [
            Count(
                each.constraint.span,
                each.rows,
                each.summary,
                "\n".join(map(terminal_safe, each.lines())) if each.groups else "",
            )
            for each in found.constraints
        ]
        # A source without rows breaks nothing, so that is said too.
        return " ".join([f"{found.summary}.", *self._notes.lines]), counts

    def _start(self, snapshot: Snapshot, spec: model.Spec, budget: float | None = None) -> Session:
        from cqalang.api.running import monitor_for
        from cqalang.engine.session import open_session

        # Data files are named from here, as the spec's own files are.
        with suppress(OSError):
            os.chdir(snapshot.files[snapshot.root].folder)
        logging.getLogger("cqalang").addHandler(self._notes)
        monitor = monitor_for(None, lambda text: self.progress(text), budget)
        self._session = self._open.enter_context(open_session(spec, monitor=monitor))
        return self._session


def _load(snapshot: Snapshot) -> Checked:
    """With short names for its files: a panel has no room for whole paths."""
    folder = snapshot.files[snapshot.root].folder
    for file in snapshot.files.values():
        if Path(file.path).is_relative_to(folder):
            file.name = str(Path(file.path).relative_to(folder))
    return snapshot.load()


def _places(document: object) -> Iterator[tuple[str, tuple[str, int]]]:
    if isinstance(document, dict):
        if "file" in document and document.get("unit", "line") == "line":
            path, line = Path(document["file"]), document["line"]
            if path.is_file():
                # As a table names it, and as a sentence does.
                for name in (f"{document['file']}:{line}", f"{document['file']} line {line}"):
                    yield name, (str(path.resolve()), line)
        document = list(document.values())
    if isinstance(document, list):
        for item in document:
            yield from _places(item)

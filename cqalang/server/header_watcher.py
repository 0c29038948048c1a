"""Keeps the headers of the open specs' data at hand. Another process reads them."""

from __future__ import annotations

import asyncio
import logging
from collections.abc import Callable, Iterable
from contextlib import suppress
from dataclasses import replace
from typing import Any

from cqalang.diagnostics.errors import Error
from cqalang.diagnostics.text import NOWHERE
from cqalang.ide.headers import Header, located_tables
from cqalang.ide.workspace import Workspace
from cqalang.model.spec import Location, Table
from cqalang.server.process import Worker

# Looking at the files now and then works in every editor, and outside the workspace too.
_POLL_SECONDS = 2.0
# How long a hover or a completion waits for a header, before it goes without.
_PATIENCE_SECONDS = 3.0
_MOST_TABLES = 2_000


class HeaderWatcher:
    def __init__(self, specs: Workspace) -> None:
        self._specs = specs
        self._worker: Worker | None = None
        self._following: asyncio.Future[None] | None = None
        self._woken = asyncio.Event()

    @property
    def is_on(self) -> bool:
        return self._following is not None

    def turn_on(self, on_change: Callable[[], None]) -> None:
        """Only the client knows whether the user trusts a spec, which can name any file."""
        self._following = asyncio.ensure_future(self._follow(on_change))

    def wake(self) -> None:
        self._woken.set()

    async def get(self, table: Table, sample: bool = False) -> Header:
        if self.is_on:
            with suppress(Error, TimeoutError):
                async with asyncio.timeout(_PATIENCE_SECONDS):
                    found: Header = await self._call("header", _without_spans(table), sample)
                    return found
        return Header()

    async def stamps(self, tables: Iterable[Table]) -> dict[str, str]:
        """For each of the tables' files, a text that changes when the file does."""
        locations = [_location(table) for table in tables if table.location]
        return await self._call("stamps", locations) if locations else {}

    async def _call(self, job: str, *args: object) -> Any:
        if self._worker is None or self._worker.has_ended:
            self._worker = Worker()
        return await self._worker.call(job, *args)

    async def _follow(self, on_change: Callable[[], None]) -> None:
        pause: float | None = None
        while True:
            with suppress(TimeoutError):
                await asyncio.wait_for(self._woken.wait(), pause)
            self._woken.clear()
            try:
                tables = self._wanted()
                headers = await self._call("headers", tables) if tables else []
            except Exception as error:
                logging.getLogger("cqalang").error("cannot read the headers: %s", error)
                # The same files would end the process again, so the next try waits for an edit.
                pause = None
                continue
            pause = 0 if len(headers) < len(tables) else _POLL_SECONDS if tables else None
            known = self._specs.headers
            found = {table: known[table] for table in tables if table in known}
            found.update(zip(tables, headers, strict=False))
            self._specs.headers = found
            if any(h.problems != known.get(t, Header()).problems for t, h in found.items()):
                on_change()

    def _wanted(self) -> list[Table]:
        views = [view for path in self._specs.buffers for view in self._specs.views(path)]
        tables = dict.fromkeys(table for view in views for table in located_tables(view))
        return [_without_spans(table) for table in tables][:_MOST_TABLES]


def _without_spans(table: Table) -> Table:
    """An equal table. A span would take the text of its whole file along."""
    columns = tuple(replace(column, span=NOWHERE) for column in table.columns)
    return replace(table, columns=columns, location=_location(table), span=NOWHERE)


def _location(table: Table) -> Location | None:
    return table.location and replace(table.location, span=NOWHERE)

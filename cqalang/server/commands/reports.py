"""The commands, for editors without panels: each writes a report, and asks to have it shown."""

from __future__ import annotations

import asyncio
import re
import tempfile
from collections.abc import Awaitable, Callable
from contextlib import suppress
from functools import cached_property, partial
from pathlib import Path
from typing import Any

from lsprotocol import types as lsp
from pygls.exceptions import JsonRpcException

from cqalang.diagnostics.errors import Error, UsageError
from cqalang.diagnostics.render import safe
from cqalang.ide.previews import Target
from cqalang.server.commands.progress import reporting
from cqalang.server.core import Server
from cqalang.server.disk import Snapshot
from cqalang.server.process import Progress, SharedWorker, once

# From a spec, the document's path and a query's name to a summary, a file's name and its text.
Work = Callable[[Snapshot, str, str, Progress], Awaitable[tuple[str, str, str]]]


class Reports:
    def __init__(self, server: Server, shared: SharedWorker) -> None:
        self._server = server
        self._shared = shared
        self._tasks: dict[tuple[str, ...], asyncio.Future[None]] = {}

    def register(self) -> None:
        self._add("cqalang.run", "Running", self._run)
        self._add("cqalang.showAsp", "Compiling", partial(self._compile, "asp", "lp"))
        self._add("cqalang.showSql", "Compiling", partial(self._compile, "sql", "sql"))
        self._add("cqalang.checkData", "Checking the data", self._check)
        self._add("cqalang.preview", "Previewing", self._preview)

    def _add(self, name: str, title: str, work: Work) -> None:
        @self._server.command(name)
        def start(*args: Any) -> None:
            # The response does not wait for the work, as some editors freeze until it comes.
            key = (name, *map(str, args))
            if earlier := self._tasks.get(key):
                earlier.cancel()
            self._tasks[key] = asyncio.ensure_future(self._perform(name, title, work, args))

    async def _perform(self, name: str, title: str, work: Work, args: tuple[Any, ...]) -> None:
        try:
            if len(args) not in (1, 2) or not all(isinstance(arg, str) for arg in args):
                raise UsageError(f"{name} takes a document's URI, and may take a query's name")
            snapshot, query = self._server.snapshot(args[0]), "".join(args[1:])
            path = self._server.path(args[0])
            async with reporting(self._server, safe(f"{title} {query}".strip())) as progress:
                summary, file, text = await work(snapshot, path, query, progress)
            await self._show(summary, file, text)
        except (Error, OSError) as error:
            self._server.say(lsp.MessageType.Error, str(error))

    async def _run(
        self, spec: Snapshot, _: str, query: str, progress: Progress
    ) -> tuple[str, str, str]:
        summary, text = await once("report", spec, query, progress=progress)
        return summary, f"{query or 'answers'}.txt", text

    async def _compile(
        self, target: str, suffix: str, spec: Snapshot, _path: str, query: str, _: Progress
    ) -> tuple[str, str, str]:
        text = await self._shared.call("compile", spec, query, target)
        return "", f"{query or 'program'}.{suffix}", text

    async def _check(
        self, spec: Snapshot, _path: str, _: str, progress: Progress
    ) -> tuple[str, str, str]:
        summary, found = await once("violations", spec, progress=progress)
        # Editors jump to places that are written as a compiler writes them.
        parts = [
            f"{each.span.source.path}:{each.span.line}: {each.detail or each.message}"
            for each in found
        ]
        return summary, "violations.txt", "\n\n".join([summary, *parts]) + "\n"

    async def _preview(
        self, spec: Snapshot, path: str, name: str, _: Progress
    ) -> tuple[str, str, str]:
        target = Target.parse(name)
        return "", f"{target.table}.txt", await once("preview_text", spec, path, target)

    @cached_property
    def _folder(self) -> tempfile.TemporaryDirectory[str]:
        """Private, since it holds data, and removed when the server ends."""
        return tempfile.TemporaryDirectory(prefix="cqalang-", ignore_cleanup_errors=True)

    async def _show(self, summary: str, name: str, text: str) -> None:
        # A new path each time, or an editor would go on showing the text that it has.
        path = Path(tempfile.mkdtemp(dir=self._folder.name), re.sub(r"[^\w.]", "_", name[-60:]))
        await asyncio.to_thread(path.write_text, text, "utf-8", "backslashreplace")
        shown = False
        if self._server.supports("window.show_document.support"):
            with suppress(JsonRpcException):
                params = lsp.ShowDocumentParams(path.as_uri(), take_focus=True)
                shown = (await self._server.window_show_document_async(params)).success
        if message := summary if shown else f"{summary} See {path}".strip():
            self._server.say(lsp.MessageType.Info, message)

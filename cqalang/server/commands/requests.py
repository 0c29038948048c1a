"""The `cqalang/…` requests, which give panels their data. docs/server.md describes them."""

from __future__ import annotations

import hashlib
import itertools
import os
from collections.abc import Awaitable, Callable
from contextlib import AbstractAsyncContextManager
from functools import partial
from pathlib import Path
from typing import Any

from lsprotocol import types as lsp

from cqalang.diagnostics.errors import Error, UsageError
from cqalang.diagnostics.render import safe
from cqalang.ide.previews import Target
from cqalang.planning.complexity import pretty
from cqalang.server.commands import schema
from cqalang.server.commands.example import Draft, Example
from cqalang.server.commands.example_query import Cell, Row
from cqalang.server.commands.params import Params
from cqalang.server.commands.progress import reporting
from cqalang.server.commands.selection import Selection
from cqalang.server.core import Server
from cqalang.server.process import Progress, SharedWorker, Worker, once

# Each run holds a process and its data, so the one that was used longest ago gives way.
MOST_RUNS = 8
MOST_ROWS = 1_000


class Requests:
    def __init__(self, server: Server) -> None:
        self.shared = SharedWorker()
        self._server = server
        self._runs: dict[int, Worker] = {}
        # A client may hold the number of a run from before a restart; it must match no new one.
        self._numbers = itertools.count(int.from_bytes(os.urandom(4)) << 16)

    def register(self) -> None:
        for handler in (
            *(self.status, self.schema, self.compile, self.example, self.violations),
            *(self.answers, self.rows, self.count, self.explain, self.export, self.release),
            *(self.preview, self.init, self.fingerprint),
        ):
            self._server.answer(f"cqalang/{handler.__name__}", partial(_with_params, handler))

    async def status(self, params: Params) -> Any:
        return schema.status(self._server.view(params.get("uri", str)).analysis)

    async def schema(self, params: Params) -> Any:
        analysis = self._server.view(params.get("uri", str)).analysis
        return schema.schema(analysis, self._server.location)

    async def compile(self, params: Params) -> Any:
        snapshot = self._server.snapshot(params.get("uri", str))
        query, target = params.get("query", str, ""), params.choice("target", "asp", "sql")
        return {"text": await self.shared.call("compile", snapshot, query, target)}

    async def example(self, params: Params) -> Any:
        uri = params.get("uri", str)
        example, file = self._example(uri, params), self._server.view(uri).file
        draft: Draft = await self.shared.call("example", self._server.snapshot(uri), example)
        edit = None
        if draft.edit:
            start, end, text = draft.edit
            edit = lsp.TextEdit(self._server.positions.range(file.span(start, end)), text)
        verdict = None
        if draft.verdict:
            complexity, reason, answerable = draft.verdict
            verdict = {"complexity": pretty(complexity), "reason": reason, "answerable": answerable}
        return {
            "name": draft.name,
            "text": draft.text,
            "problems": [{"severity": s, "message": message} for s, message in draft.problems],
            "verdict": verdict,
            "edit": edit,
        }

    def _example(self, uri: str, params: Params) -> Example:
        rows = tuple(
            Row(row.get("relation", str), tuple(map(_cell, row.each("cells"))))
            for row in params.each("rows")
        )
        name, replaces = params.get("name", str, ""), params.get("replaces", str, "")
        return Example(self._server.path(uri), name, rows, replaces)

    async def preview(self, params: Params) -> Any:
        uri, target = params.get("uri", str), Target.parse(params.get("target", str))
        return await once("preview", self._server.snapshot(uri), self._server.path(uri), target)

    async def init(self, params: Params) -> Any:
        paths, folder = params.get("paths", list), params.get("folder", str)
        if not all(isinstance(path, str) and Path(path).is_absolute() for path in [*paths, folder]):
            raise UsageError("`paths` and `folder` must be absolute paths")
        return await once("init", paths, folder)

    async def fingerprint(self, params: Params) -> Any:
        checked = self._server.view(params.get("uri", str)).checked
        specs = {
            path: hashlib.sha256(parsed.file.text.encode(errors="replace")).hexdigest()
            for path, parsed in checked.files.items()
        }
        data = await self._server.headers.stamps(checked.spec.tables.values())
        return {"specs": specs, "data": data}

    async def violations(self, params: Params) -> Any:
        snapshot = self._server.snapshot(params.get("uri", str))
        async with self._reporting(params, "Checking the data") as progress:
            summary, found = await once("violations", snapshot, progress=progress)
        constraints = [
            {
                "location": self._server.location(each.span),
                "count": each.count,
                "message": each.message,
                "detail": each.detail,
            }
            for each in found
        ]
        return {"summary": summary, "constraints": constraints}

    async def answers(self, params: Params) -> Any:
        uri, query, given = params.get("uri", str), params.get("query", str), params.raw("example")
        example = None if given is None else self._example(uri, Params(given))
        snapshot = self._server.snapshot(uri)
        budget = params.raw("budget")
        if not isinstance(budget, int | float | None):
            raise UsageError("the parameter `budget` must be a number of seconds")
        job = "answers", snapshot, query, example, budget
        worker = Worker()
        try:
            async with self._reporting(params, f"Running {safe(query)}") as progress:
                answers = await worker.call(*job, progress=progress)
        except BaseException:
            worker.end()
            raise
        if len(self._runs) == MOST_RUNS:
            self._runs.pop(next(iter(self._runs))).end()
        number = next(self._numbers)
        self._runs[number] = worker
        return {"run": number, **answers}

    async def rows(self, params: Params) -> Any:
        offset, limit = params.number("offset"), params.number("limit", MOST_ROWS)
        selection = _selection(params)
        return await self._run(params).call("rows", selection, offset, limit)

    async def count(self, params: Params) -> Any:
        return await self._run(params).call("count", params.get("search", str, ""))

    async def explain(self, params: Params) -> Any:
        text, rest, places = await self._run(params).call("explain", params.number("index"))
        links = []
        for name, (path, line) in places.items():
            start = lsp.Position(line - 1, 0)
            location = lsp.Location(self._server.uri(path), lsp.Range(start, start))
            links.append({"text": name, "location": location})
        return {"text": text, "details": rest, "links": links}

    async def export(self, params: Params) -> None:
        selection, path = _selection(params), params.get("path", str)
        await self._run(params).call("export", selection, path)

    async def release(self, params: Params) -> None:
        if worker := self._runs.pop(params.get("run", int), None):
            worker.end()

    def _run(self, params: Params) -> Worker:
        number = params.get("run", int)
        if number not in self._runs:
            raise Error("these answers are no longer held; run the query again")
        worker = self._runs[number] = self._runs.pop(number)
        return worker

    def _reporting(self, params: Params, title: str) -> AbstractAsyncContextManager[Progress]:
        token = params.raw("workDoneToken")
        return reporting(self._server, title, token if isinstance(token, str | int) else None)


def _selection(params: Params) -> Selection:
    return Selection(
        params.choice("select", "all", "certain", "withheld"),
        params.get("search", str, ""),
        None if params.raw("sort") is None else params.number("sort"),
        params.get("descending", bool, False),
    )


def _cell(cell: Params) -> Cell:
    return Cell(cell.get("column", str), cell.get("text", str, ""), cell.get("output", bool, False))


async def _with_params(handler: Callable[[Params], Awaitable[Any]], _: Server, sent: Any) -> Any:
    return await handler(Params(sent))

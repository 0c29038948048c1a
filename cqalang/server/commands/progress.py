"""Shows the client that work is under way, and lets its user cancel that work."""

from __future__ import annotations

import asyncio
import time
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, suppress
from uuid import uuid4

from lsprotocol import types as lsp
from pygls.exceptions import JsonRpcException

from cqalang.diagnostics.text import capitalized
from cqalang.server.core import Server
from cqalang.server.process import Progress

_SECONDS_BETWEEN = 0.1


@asynccontextmanager
async def reporting(
    server: Server, title: str, token: lsp.ProgressToken | None = None
) -> AsyncIterator[Progress]:
    """Without the client's `token`, one is made if the client can show progress."""
    token = await _new_token(server) if token is None else token
    if token is None:
        yield lambda message: None
        return
    bars, task, loop = server.work_done_progress, asyncio.current_task(), asyncio.get_running_loop()
    assert task
    bars.begin(token, lsp.WorkDoneProgressBegin(title, cancellable=True))
    bars.tokens[token].add_done_callback(lambda _: task.cancel())
    timer: asyncio.TimerHandle | None = None
    sent = 0.0

    def send(message: str) -> None:
        nonlocal sent
        sent = time.monotonic()
        bars.report(token, lsp.WorkDoneProgressReport(message=capitalized(message)))

    def report(message: str) -> None:
        # Of a burst of messages the last is kept: it names the step that takes the time.
        nonlocal timer
        if timer:
            timer.cancel()
        timer = loop.call_later(max(0, sent + _SECONDS_BETWEEN - time.monotonic()), send, message)

    try:
        yield report
    finally:
        if timer:
            timer.cancel()
        bars.end(token, lsp.WorkDoneProgressEnd())


async def _new_token(server: Server) -> str | None:
    if server.supports("window.work_done_progress"):
        with suppress(JsonRpcException):
            token = str(uuid4())
            await server.work_done_progress.create_async(token)
            return token
    return None

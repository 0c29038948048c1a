"""The server's state: the open documents, and the conversions that every handler needs."""

from __future__ import annotations

import asyncio
import inspect
import logging
import os
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, TypeVar

from lsprotocol import types as lsp
from pygls.lsp.server import LanguageServer
from pygls.uris import from_fs_path, to_fs_path

from cqalang import __version__
from cqalang.diagnostics.errors import Error
from cqalang.diagnostics.render import safe
from cqalang.diagnostics.text import File, Span
from cqalang.ide.analysis import View
from cqalang.ide.annotations import HINT_KINDS
from cqalang.ide.markdown import plain
from cqalang.ide.navigation import reaches_other_files
from cqalang.ide.workspace import Workspace
from cqalang.server.disk import LocalDisk, Snapshot, resolve
from cqalang.server.header_watcher import HeaderWatcher
from cqalang.server.positions import Positions
from cqalang.server.protocol import Outdated, Protocol, Refusal

T = TypeVar("T")

log = logging.getLogger("cqalang")

# The seconds that a search for specs may take while the user types, and when they wait for it.
_QUICK = 0.2
_THOROUGH = 5.0
# The seconds that a long answer may keep other messages waiting.
_SLICE = 0.01
# The pause between two slices. Not 0: the thread that reads the messages needs a turn too.
_GAP = 0.001


@contextmanager
def _refusing() -> Iterator[None]:
    """An Error reaches the user as it is worded."""
    try:
        yield
    except Refusal:
        raise
    except Error as error:
        raise Refusal(safe(str(error))) from None


def _local(uri: str) -> str | None:
    try:
        return to_fs_path(uri)
    except ValueError:
        return None


class Server(LanguageServer):
    """Handlers run on the event loop, one at a time. A View is good until the next `await`."""

    protocol: Protocol

    def __init__(self) -> None:
        super().__init__("cqalang", __version__, protocol_cls=Protocol)
        self.disk = LocalDisk()
        self.specs = Workspace(self.disk)
        self.headers = HeaderWatcher(self.specs)
        self.positions = Positions()
        self.hint_kinds = set(HINT_KINDS)
        # By path: how the client spells the URI of an open document, and its version.
        self.uris: dict[str, str] = {}
        self.versions: dict[str, int] = {}
        # By URI: the path that an open document got when it was opened.
        self._paths: dict[str, str] = {}
        # The messages that have arrived, and are not handled yet.
        self.inbox: asyncio.Queue[Any] = asyncio.Queue()
        # Clear from an edit until its diagnostics are sent.
        self.diagnosed = asyncio.Event()
        self.diagnosed.set()
        self._turn = asyncio.Lock()

    def answer(
        self, method: str, handler: Callable[[Server, Any], Any], options: object = None
    ) -> None:
        """Registers a request's handler, which may be a coroutine."""

        def at_once(params: Any) -> object:
            with _refusing():
                return handler(self, params)

        async def in_time(params: Any) -> object:
            with _refusing():
                return await handler(self, params)

        self.feature(method, options)(in_time if inspect.iscoroutinefunction(handler) else at_once)

    def answer_when_idle(
        self, method: str, handler: Callable[[Server, Any], Any], options: object = None
    ) -> None:
        """For what editors ask by themselves after every edit, and mostly cancel at the next.

        Such requests wait for the diagnostics, and then run one at a time.
        """

        async def in_turn(_: Server, params: Any) -> object:
            path = self.path(params.text_document.uri)
            asked_about = self.specs.buffers.get(path)
            async with self._turn:
                await asyncio.sleep(_GAP)
                await self.diagnosed.wait()
                if self.specs.buffers.get(path) is not asked_about:
                    raise Outdated("the spec has changed")
                found = handler(self, params)
                return await found if inspect.isawaitable(found) else found

        self.answer(method, in_turn, options)

    async def collect(self, view: View, items: Iterable[T]) -> list[T]:
        """Lists what is read from a view, and lets other messages be handled in between."""
        found, deadline = [], time.perf_counter() + _SLICE
        for item in items:
            found.append(item)
            if time.perf_counter() > deadline:
                await asyncio.sleep(_GAP)
                if self.specs.view(view.file.path).analysis is not view.analysis:
                    raise Outdated("the spec has changed")
                deadline = time.perf_counter() + _SLICE
        return found

    def supports(self, capability: str) -> Any:
        """The value of a client capability, such as `workspace.apply_edit`, or None."""
        found: Any = self.client_capabilities
        for name in capability.split("."):
            found = getattr(found, name, None)
        return found

    def markup(self, markdown: str, capability: str) -> lsp.MarkupContent:
        """`capability` lists the formats that the client shows in this place."""
        if lsp.MarkupKind.Markdown in (self.supports(capability) or ()):
            return lsp.MarkupContent(lsp.MarkupKind.Markdown, markdown)
        return lsp.MarkupContent(lsp.MarkupKind.PlainText, plain(markdown))

    def path(self, uri: str) -> str:
        """What tells documents apart: a real path, or the URI of one that is no file."""
        if uri in self._paths:
            return self._paths[uri]
        local = _local(uri)
        return uri if local is None else resolve(".", local)

    def open(self, uri: str, text: str, version: int) -> str:
        """A file that is open by two names, as through a link, has two texts. The first counts."""
        path = self.path(uri)
        path = self._paths[uri] = path if self.uris.get(path, uri) == uri else uri
        self.uris[path], self.versions[path] = uri, version
        self.put(uri, text)
        return path

    def close(self, uri: str) -> str:
        path = self.path(uri)
        self._paths.pop(self.uris.pop(path, uri), None)
        self.versions.pop(path, None)
        self.specs.close(path)
        return path

    def uri(self, path: str) -> str:
        if path in self.uris:
            return self.uris[path]
        # Through a symbolic link, the client would take a real path for another document.
        for folder in self.folders():
            real = os.path.realpath(folder)
            if Path(path).is_relative_to(real):
                path = str(Path(folder, Path(path).relative_to(real)))
                break
        return str(from_fs_path(path))

    def folders(self) -> list[str]:
        uris = [folder.uri for folder in self.workspace.folders.values()]
        paths = (_local(uri) for uri in uris or [self.workspace.root_uri] if uri)
        return [path for path in paths if path]

    def put(self, uri: str, text: str) -> None:
        path = self.path(uri)
        if (local := _local(uri)) is None:
            folder = next(iter(self.folders()), ".")
        else:
            folder = str(Path(local).parent)
        self.specs.put(File(path, text, folder=resolve(folder, "."), path=path))

    def find_specs(self, seconds: float = _QUICK) -> bool:
        """Looks for files that may import the open ones. False if time ran out."""
        folders = {file.folder for file in self.specs.buffers.values()}
        near = sorted(folders | {str(Path(folder).parent) for folder in folders})
        self.specs.disk_changed()
        return self.disk.search(near, self.folders(), seconds)

    def find_users(self, document: lsp.TextDocumentIdentifier, position: lsp.Position) -> bool:
        """Looks for all specs that may use the name at a position. False if time ran out."""
        return not reaches_other_files(*self.at(document, position)) or self.find_specs(_THOROUGH)

    def view(self, uri: str) -> View:
        """Raises an Error if the document is neither open nor readable."""
        return self.specs.view(self.path(uri))

    def at(self, document: lsp.TextDocumentIdentifier, position: lsp.Position) -> tuple[View, int]:
        view = self.view(document.uri)
        return view, self.positions.offset(view.file, position)

    def snapshot(self, uri: str) -> Snapshot:
        analysis = self.view(uri).analysis
        files = {path: parsed.file for path, parsed in analysis.checked.files.items()}
        return Snapshot(analysis.root.path, files)

    def location(self, span: Span) -> lsp.Location:
        return lsp.Location(self.uri(span.source.path), self.positions.range(span))

    def say(self, kind: lsp.MessageType, message: str) -> None:
        self.window_show_message(lsp.ShowMessageParams(kind, safe(message)))

    def report_server_error(self, error: Exception, source: Any) -> None:
        """Into the client's log: a fault that comes at each keystroke must not open dialogs."""
        if not isinstance(error, Error):
            message = lsp.LogMessageParams(lsp.MessageType.Error, f"cqalang: {error}")
            self.window_log_message(message)

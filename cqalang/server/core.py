"""The server's state: the open documents, and the conversions that every handler needs."""

from __future__ import annotations

import logging
import os
from collections.abc import Callable
from pathlib import Path
from typing import Any

from lsprotocol import types as lsp
from pygls.capabilities import get_capability
from pygls.exceptions import JsonRpcException, JsonRpcInvalidParams
from pygls.lsp.server import LanguageServer
from pygls.protocol import LanguageServerProtocol
from pygls.uris import from_fs_path, to_fs_path

from cqalang import __version__
from cqalang.errors import Error
from cqalang.ide.analysis import View
from cqalang.ide.navigation import reaches_other_files
from cqalang.ide.workspace import Workspace
from cqalang.server.disk import LocalDisk, Snapshot, resolve
from cqalang.server.positions import Positions
from cqalang.text import File, Span

log = logging.getLogger("cqalang")

# The seconds that a search for specs may take while the user types, and when they wait for it.
_QUICK = 0.2
_THOROUGH = 5.0


class _Protocol(LanguageServerProtocol):
    def __init__(self, server: LanguageServer, converter: Any) -> None:
        super().__init__(server, converter)
        # pygls splits lines where the protocol does not, so it must keep no documents of its own.
        for method in (
            lsp.TEXT_DOCUMENT_DID_OPEN,
            lsp.TEXT_DOCUMENT_DID_CHANGE,
            lsp.TEXT_DOCUMENT_DID_CLOSE,
        ):
            del self.fm.builtin_features[method]

    def _send_response(self, msg_id: Any, result: Any = None, error: Any = None) -> None:
        """pygls would walk through a result that is plain JSON already, value by value."""
        if error is None:
            self._send_data({"jsonrpc": "2.0", "id": msg_id, "result": result})
        else:
            super()._send_response(msg_id, error=error)

    def structure_message(self, data: dict[str, Any]) -> Any:
        """pygls leaves a malformed request unanswered, and its client waiting."""
        try:
            return super().structure_message(data)
        except JsonRpcException:
            if "method" in data and isinstance(data.get("id"), int | str):
                refusal = JsonRpcInvalidParams(f"wrong parameters for {data['method']}")
                self._send_response(data["id"], error=refusal.to_response_error())
            raise


def _local(uri: str) -> str | None:
    try:
        return to_fs_path(uri)
    except ValueError:
        return None


class Server(LanguageServer):
    """Handlers run on the event loop, one at a time. A View is good until the next `await`."""

    def __init__(self) -> None:
        super().__init__("cqalang", __version__, protocol_cls=_Protocol)
        self.disk = LocalDisk()
        self.specs = Workspace(self.disk)
        self.positions = Positions()
        # By path: how the client spells the URI of an open document, and its version.
        self.uris: dict[str, str] = {}
        self.versions: dict[str, int] = {}

    def answer(
        self, method: str, handler: Callable[[Server, Any], object], options: object = None
    ) -> None:
        """Registers a request's handler. An Error of its own reaches the user as it is worded."""

        def guarded(params: Any) -> object:
            try:
                return handler(self, params)
            except Error as error:
                raise JsonRpcException(str(error), lsp.LSPErrorCodes.RequestFailed) from None

        self.feature(method, options)(guarded)

    def supports(self, capability: str) -> Any:
        """The value of a client capability, such as `workspace.apply_edit`, or None."""
        return get_capability(self.client_capabilities, capability)

    def markup(self, markdown: str, capability: str) -> lsp.MarkupContent:
        """`capability` lists the formats that the client shows in this place."""
        formats = self.supports(capability) or [lsp.MarkupKind.Markdown]
        kind = lsp.MarkupKind.Markdown
        return lsp.MarkupContent(kind if kind in formats else lsp.MarkupKind.PlainText, markdown)

    def path(self, uri: str) -> str:
        """What tells documents apart: a real path, or the URI of one that is no file."""
        local = _local(uri)
        return uri if local is None else resolve(".", local)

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

    def put(self, uri: str, text: str) -> File:
        path = self.path(uri)
        if (local := _local(uri)) is None:
            folder = next(iter(self.folders()), ".")
        else:
            folder = str(Path(local).parent)
        file = File(path, text, folder=resolve(folder, "."), path=path)
        self.specs.put(file)
        return file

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

    def report_server_error(self, error: Exception, source: Any) -> None:
        """Into the client's log: a fault that comes at each keystroke must not open dialogs."""
        if not isinstance(error, Error):
            message = lsp.LogMessageParams(lsp.MessageType.Error, f"cqalang: {error}")
            self.window_log_message(message)

"""Mends where pygls departs from the protocol. Even an early or malformed request is answered."""

from __future__ import annotations

from typing import Any

from lsprotocol import types as lsp
from pygls.exceptions import JsonRpcException, JsonRpcInvalidParams
from pygls.lsp.server import LanguageServer
from pygls.protocol import LanguageServerProtocol

from cqalang.diagnostics.errors import Error

_LARGEST = 2**31 - 1


class Refusal(JsonRpcException, Error):
    """The response to a request that the user can mend: no fault of the server's."""

    CODE = lsp.LSPErrorCodes.RequestFailed.value


class Outdated(Refusal):
    """The response to a request that an edit overtook. Clients ask again."""

    CODE = lsp.LSPErrorCodes.ContentModified.value


class Protocol(LanguageServerProtocol):
    def __init__(self, server: LanguageServer, converter: Any) -> None:
        super().__init__(server, converter)
        self.exit_status = 0
        # The ids of the cancellations that have arrived, but have not had their turn yet.
        self.cancelled: set[int | str] = set()
        # pygls splits lines where the protocol does not, so it must keep no documents of its own.
        for method in (
            lsp.TEXT_DOCUMENT_DID_OPEN,
            lsp.TEXT_DOCUMENT_DID_CHANGE,
            lsp.TEXT_DOCUMENT_DID_CLOSE,
        ):
            del self.fm.builtin_features[method]

    def handle_message(self, message: Any) -> None:
        method, has_begun = getattr(message, "method", None), self._workspace is not None
        if method == lsp.EXIT:
            self.exit_status = 0 if self._shutdown else 1
        elif method == lsp.CANCEL_REQUEST:
            self.cancelled.discard(message.params.id)
        elif method and getattr(message, "id", None) in self.cancelled:
            error = lsp.ResponseError(lsp.LSPErrorCodes.RequestCancelled.value, "cancelled")
            self._send_response(message.id, error=error)
            return
        elif method and (self._shutdown or has_begun == (method == lsp.INITIALIZE)):
            code, why = lsp.ErrorCodes.ServerNotInitialized, "is not initialized"
            if has_begun:
                code = lsp.ErrorCodes.InvalidRequest
                why = "has shut down" if self._shutdown else "is initialized already"
            if hasattr(message, "id"):
                error = lsp.ResponseError(code.value, f"the server {why}")
                self._send_response(message.id, error=error)
            return
        super().handle_message(message)

    def _send_response(self, msg_id: Any, result: Any = None, error: Any = None) -> None:
        """pygls would walk through a result that is plain JSON already, value by value."""
        if error is None:
            self._send_data({"jsonrpc": "2.0", "id": msg_id, "result": result})
        else:
            super()._send_response(msg_id, error=error)

    def structure_message(self, data: dict[str, Any]) -> Any:
        """It is given each JSON object of a message, innermost first."""
        if data.keys() == {"line", "character"}:
            # Some clients say "the end" with the largest number that they have.
            return {k: min(n, _LARGEST) if isinstance(n, int) else n for k, n in data.items()}
        if "jsonrpc" not in data or "method" not in data:
            return super().structure_message(data)
        params = data.setdefault("params", None)
        if data["method"] == lsp.INITIALIZE and isinstance(params, dict):
            params["capabilities"] = self._understood(params.get("capabilities"))
        try:
            return super().structure_message(data)
        except JsonRpcException:
            if isinstance(data.get("id"), int | str):
                refusal = JsonRpcInvalidParams(f"wrong parameters for {data['method']}")
                self._send_response(data["id"], error=refusal.to_response_error())
            raise

    def _understood(self, capabilities: object) -> dict[str, Any]:
        """One capability of an older, newer or careless client must not cost it all the others."""

        def fits(section: str, name: str, value: object) -> bool:
            try:
                self._converter.structure({section: {name: value}}, lsp.ClientCapabilities)
            except Exception:
                return False
            return True

        return {
            section: {name: value for name, value in own.items() if fits(section, name, value)}
            for section, own in (capabilities.items() if isinstance(capabilities, dict) else ())
            if isinstance(own, dict)
        }

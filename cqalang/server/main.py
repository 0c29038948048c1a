"""Puts the server together, and runs it on standard input and output."""

from __future__ import annotations

import asyncio
import logging
import os
import sys
from contextlib import suppress

from pygls.io_ import StdoutWriter

from cqalang.server import commands, documents, reading, writing
from cqalang.server.core import Server
from cqalang.server.inbox import handle_messages


def create() -> Server:
    server = Server()
    for part in (documents, reading, writing, commands):
        part.register(server)
    return server


def serve() -> int:
    """Returns the exit status."""
    # Whatever a library prints would break the protocol, so only the server keeps the real output.
    output = os.fdopen(os.dup(sys.stdout.fileno()), "wb")
    os.dup2(sys.stderr.fileno(), sys.stdout.fileno())
    # pygls logs a traceback for every refusal; real faults reach the client's log anyway.
    logging.getLogger("pygls").setLevel(logging.CRITICAL)
    server = create()
    server.protocol.set_writer(StdoutWriter(output))
    with suppress(BrokenPipeError, KeyboardInterrupt, SystemExit):
        asyncio.run(handle_messages(server, sys.stdin.fileno()))
    return server.protocol.exit_status

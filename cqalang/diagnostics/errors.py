"""The errors that cqalang raises."""

from __future__ import annotations

from collections.abc import Iterable

from cqalang.diagnostics.diagnostic import Diagnostic

# Starts the messages of the errors that our own SQL raises.
MARK = "cqalang: "


def with_help(headline: str, help: str) -> str:
    return f"{headline}\n  help: {help}" if help else headline


class Error(Exception):
    """Anything that cqalang refuses or cannot do. The message is written for the user."""

    def __init__(self, headline: str = "", help: str = "") -> None:
        super().__init__(with_help(headline, help))
        self.headline = headline
        self.help = help


class UsageError(Error, ValueError):
    """An argument is wrong: an unknown query, semantics or source, say."""


class DataError(Error):
    """A source or an engine cannot be reached or read, or a value does not fit its type."""


class ComputeError(DataError):
    """An expression overflows, or cannot read a text. `engine.failures` looks for the row."""


class LimitError(Error):
    """A time or size limit was hit."""


class DiagnosedError(Error):
    """An error that points at places in a spec."""

    def __init__(self, diagnostics: Iterable[Diagnostic]) -> None:
        self.diagnostics = tuple(diagnostics)
        super().__init__(str(self))
        # What pickle calls the class with.
        self.args = (self.diagnostics,)

    def __str__(self) -> str:
        return "\n".join(
            with_help(f"{d.span.file}:{d.span.line}:{d.span.column}: {d.message}", d.help)
            for d in self.diagnostics
        )


class SpecError(DiagnosedError):
    """The spec is ill-formed."""


class Unanswerable(DiagnosedError):
    """A query cannot be answered under the semantics asked for."""

"""The one diagnostic type that serves the terminal, JSON and the language server."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Literal

from cqalang.diagnostics.text import Span, excerpt

Severity = Literal["error", "warning", "info"]


@dataclass(frozen=True, slots=True)
class Label:
    """Another place that bears on a diagnostic."""

    span: Span
    message: str


@dataclass(frozen=True, slots=True)
class Edit:
    span: Span
    text: str


@dataclass(frozen=True, slots=True)
class Fix:
    title: str
    edits: tuple[Edit, ...]
    # Its title says so too. An editor never applies such a fix by default.
    changes_meaning: bool = False


@dataclass(frozen=True, slots=True)
class Diagnostic:
    code: str
    severity: Severity
    message: str
    span: Span
    help: str = ""
    labels: tuple[Label, ...] = ()
    fixes: tuple[Fix, ...] = ()


def error(
    code: str,
    message: str,
    span: Span,
    help: str = "",
    *,
    labels: Iterable[Label] = (),
    fixes: Iterable[Fix] = (),
) -> Diagnostic:
    return Diagnostic(code, "error", message, span, help, tuple(labels), tuple(fixes))


def warning(
    code: str,
    message: str,
    span: Span,
    help: str = "",
    *,
    labels: Iterable[Label] = (),
    fixes: Iterable[Fix] = (),
) -> Diagnostic:
    return Diagnostic(code, "warning", message, span, help, tuple(labels), tuple(fixes))


def replace_with(span: Span, text: str, title: str = "") -> Fix:
    return Fix(title or f"Write `{excerpt(text)}`", (Edit(span, text),))


def in_order(diagnostics: Iterable[Diagnostic]) -> tuple[Diagnostic, ...]:
    return tuple(sorted(diagnostics, key=lambda d: (d.span.file, d.span.start)))

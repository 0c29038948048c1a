"""Places in the text of a spec."""

from __future__ import annotations

from dataclasses import dataclass


@dataclass(frozen=True, slots=True)
class Span:
    """A stretch of a file. `line` and `column` count from 1, `column` in code points."""

    file: str
    line: int
    column: int
    text: str


NOWHERE = Span("", 1, 1, "")

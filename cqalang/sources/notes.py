"""What a reader has to tell about a file that it reads all the same."""

from __future__ import annotations

import logging
from collections import defaultdict
from heapq import nsmallest

from cqalang.diagnostics.errors import with_help
from cqalang.diagnostics.text import plural

SKIP_HELP = 'go on without such rows with (bad_rows: "skip")'
# How many rows that are left out get their cause told, and how many more their number.
_EXPLAINED = 3
_NUMBERED = 50
_log = logging.getLogger("cqalang")


def place(origin: str, unit: str, line: int) -> str:
    return f"{origin}:{line}" if unit == "line" else f"{origin}, {unit} {line}"


class Notes:
    """Holds warnings back until the file is read: a reader may look twice, or end in an error."""

    def __init__(self) -> None:
        self._warnings: dict[str, None] = {}
        # The rows that are left out: for each origin and unit, the cause by the row's number.
        self._left_out: dict[tuple[str, str], dict[int, str]] = defaultdict(dict)

    @property
    def is_empty(self) -> bool:
        return not (self._warnings or self._left_out)

    def warn(self, where: str, problem: str, help: str) -> None:
        self._warnings[with_help(f"{where}: {problem}", help)] = None

    def leave_out(self, origin: str, unit: str, line: int, problem: str) -> None:
        self._left_out[origin, unit].setdefault(line, problem)

    def without_left_out(self, rows: str, origin: str, unit: str) -> str:
        """What follows FROM, less the rows whose `line` is left out."""
        if not (lines := list(self._left_out.get((origin, unit), ()))):
            return rows
        return f"(FROM {rows} WHERE line NOT IN (SELECT unnest('{lines}'::BIGINT[])))"

    def tell(self) -> None:
        for warning in self._warnings:
            _log.warning("%s", warning)
        for (origin, unit), problems in self._left_out.items():
            _log.warning("%s", _report(origin, unit, problems))
        self._warnings.clear()
        self._left_out.clear()


def _report(origin: str, unit: str, problems: dict[int, str]) -> str:
    first = nsmallest(_EXPLAINED + _NUMBERED, problems)
    lines = [f"{origin}: skipped {plural(len(problems), 'row')} that could not be read"]
    lines += [f"{place(origin, unit, line)}: {problems[line]}" for line in first[:_EXPLAINED]]
    if others := first[_EXPLAINED:]:
        rest = f" and {len(problems) - len(first):,} more" if len(problems) > len(first) else ""
        lines.append(f"also {unit}{'s' * (len(others) > 1)} {', '.join(map(str, others))}{rest}")
    return "\n  ".join(lines)

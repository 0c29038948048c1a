"""Single values as people and as JSON read them."""

from __future__ import annotations

import json
import re
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from datetime import date
from decimal import Decimal

from cqalang.logic.types import Value, plain_decimal

# Controls, line separators, surrogates, and the marks that reorder or hide text.
_UNSAFE = re.compile(
    "[\x00-\x1f\x7f-\x9f\u061c\u200b\u200e\u200f\u2028-\u202e\u2066-\u2069\ud800-\udfff\ufeff]"
)


def terminal_safe(text: str) -> str:
    r"""Text on one line, with what a terminal would act on escaped as in a spec's strings.

    >>> print(terminal_safe("é\n\x1b[2J"))
    é\n\u001b[2J
    """
    return _UNSAFE.sub(_escape, text)


def _escape(match: re.Match[str]) -> str:
    return {"\n": "\\n", "\r": "\\r", "\t": "\\t"}.get(match[0]) or f"\\u{ord(match[0]):04x}"


def cell_text(value: Value) -> str:
    """A value for people. Text is quoted where it could be taken for something else.

    >>> print(*map(cell_text, [None, "NULL", "", "a b", " a", Decimal("2.50"), True]))
    NULL "NULL" "" a b " a" 2.5 true
    """
    if isinstance(value, str):
        plain = value not in ("", "NULL") and value[0] != '"' and value == value.strip()
        return value if plain and not _UNSAFE.search(value) else json_value(value)
    if value is None:
        return "NULL"
    return str(value) if isinstance(value, date) else json_value(value)


def json_value(value: Value) -> str:
    """The JSON text of a value. Numbers are exact, and dates are ISO strings.

    >>> json_value(Decimal("0.1000000000000000010")), json_value(date(2024, 3, 1))
    ('0.100000000000000001', '"2024-03-01"')
    """
    if isinstance(value, Decimal):
        return plain_decimal(value)
    if isinstance(value, date):
        return f'"{value.isoformat()}"'
    return terminal_safe(json.dumps(value, ensure_ascii=False))


def json_text(document: object) -> str:
    """JSON on one line, for mappings, lists and tuples with values inside.

    >>> print(json_text({"row": ("a", Decimal("2.50"), None)}))
    {"row": ["a", 2.5, null]}
    """
    if isinstance(document, Mapping):
        pairs = (f"{json_value(str(key))}: {json_text(item)}" for key, item in document.items())
        return "{" + ", ".join(pairs) + "}"
    if isinstance(document, list | tuple):
        return "[" + ", ".join(map(json_text, document)) + "]"
    if document is None or isinstance(document, str | int | float | Decimal | date):
        return json_value(document)
    raise TypeError(f"{type(document).__name__} has no JSON form")


def distinct_names(names: Iterable[str], fold: Callable[[str], str] = str.lower) -> list[str]:
    """Column names of which no two are alike once folded; by default, whatever their case.

    >>> distinct_names(["X", "x", "X"])
    ['X', 'x_2', 'X_3']
    """
    taken: dict[str, str] = {}
    for name in names:
        candidate, number = name, 1
        while fold(candidate) in taken:
            number += 1
            candidate = f"{name}_{number}"
        taken[fold(candidate)] = candidate
    return list(taken.values())


def with_ranges(cells: Sequence[str], ranges: Collection[int]) -> tuple[str, ...]:
    """A row's texts with each low, at these positions, and its high as one.

    >>> with_ranges(["ann", "70", "96", "2", "2"], [1, 3])
    ('ann', '70..96', '2')
    """
    return tuple(
        f"{cell}..{cells[p + 1]}" if p in ranges and cell != cells[p + 1] else cell
        for p, cell in enumerate(cells)
        if p - 1 not in ranges
    )

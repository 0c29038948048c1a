"""Rows and the places that they came from, as sentences and as JSON."""

from __future__ import annotations

import json
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date
from decimal import Decimal
from typing import Any

from cqalang.diagnostics.errors import UsageError
from cqalang.diagnostics.text import plural
from cqalang.logic.types import Value, plain_decimal, show_value
from cqalang.model.show import Tables, show_constraint, show_preference
from cqalang.model.spec import Constraint, Preference
from cqalang.output.cells import json_text, terminal_safe

Json = dict[str, Any]

MAX_LIMIT = 10_000
_LONGEST_VALUE = 200


@dataclass(frozen=True, slots=True)
class Change:
    """A map made the `value` of a relation's column from cells that were `written` otherwise."""

    position: int
    column: str
    value: Value
    source_columns: tuple[str, ...]
    written: tuple[Value, ...]

    def __str__(self) -> str:
        return f"{show_values(self.written)} became {show_values([self.value])}"

    def to_json(self) -> Json:
        (value,) = json_values([self.value])
        written = dict(zip(self.source_columns, json_values(self.written), strict=True))
        return {"column": self.column, "value": value, "written": written}


@dataclass(frozen=True, slots=True)
class Origin:
    """A row as it was read. `unit` says whether `line` counts lines of text or rows."""

    source: str
    values: tuple[Value, ...]
    file: str
    line: int
    unit: str
    # The line of the map that it came through; None if it is the row itself.
    map_line: int | None = None
    changes: tuple[Change, ...] = field(default=(), compare=False)
    # The positions of the cells that it gives the row, and how many rows give them in this way.
    gives: frozenset[int] = field(default=frozenset(), compare=False)
    alike: int = field(default=1, compare=False)

    @property
    def place(self) -> str:
        return (
            f"{self.file}:{self.line}" if self.unit == "line" else f"{self.file}, row {self.line}"
        )

    @property
    def in_words(self) -> str:
        return f"{self.file} {self.unit} {self.line}"

    def __str__(self) -> str:
        if self.map_line is None:
            return f"at {self.place}"
        changes = f", where {'; '.join(map(str, self.changes))}" if self.changes else ""
        return f"from {show_row(self.source, self.values)} at {self.place}{changes}"

    def to_json(self) -> Json:
        return {
            "source": self.source,
            "row": json_values(self.values),
            "file": self.file,
            "line": self.line,
            "unit": self.unit,
            "map_line": self.map_line,
            "changes": [change.to_json() for change in self.changes],
        }


@dataclass(frozen=True, slots=True)
class Row:
    """`origins` are the first of `origin_count`; rows that are only listed have none."""

    relation: str
    values: tuple[Value, ...]
    origins: tuple[Origin, ...] = ()
    origin_count: int = 0
    columns: tuple[str, ...] = field(default=(), compare=False)

    def sources_of(self, positions: Iterable[int]) -> int:
        """How many source rows give it one of these cells."""
        giving = (origin for origin in self.origins if not origin.gives.isdisjoint(positions))
        return sum({(o.source, o.map_line): o.alike for o in giving}.values())

    def __str__(self) -> str:
        return show_row(self.relation, self.values)

    def lines(self, note: str = "") -> Iterator[str]:
        if self.origin_count == 1 and self.origins[0].map_line is None:
            yield f"{self} {self.origins[0]}{note}"
            return
        yield f"{self}{note}"
        yield from indented(map(str, self.origins))
        yield from indented(and_more(self.origin_count - len(self.origins), "source row"))

    def to_json(self) -> Json:
        found: Json = {"relation": self.relation, "row": json_values(self.values)}
        if self.origins:
            found["origins"] = [origin.to_json() for origin in self.origins]
            found["origin_count"] = self.origin_count
        return found


@dataclass(frozen=True, slots=True)
class Cited:
    """A constraint or a preference, and how it is written."""

    constraint: Constraint | Preference
    text: str

    @property
    def place(self) -> str:
        return f"{self.constraint.span.file}:{self.constraint.span.line}"

    def __str__(self) -> str:
        return f"`{self.text}` ({self.place})"

    def to_json(self) -> Json:
        stated = self.constraint
        return {
            "kind": "prefer" if isinstance(stated, Preference) else type(stated).__name__.lower(),
            "label": None if isinstance(stated, Preference) else stated.label,
            "text": self.text,
            "file": self.constraint.span.file,
            "line": self.constraint.span.line,
        }


def cite(constraint: Constraint | Preference, tables: Tables) -> Cited:
    if isinstance(constraint, Preference):
        return Cited(constraint, show_preference(constraint, tables))
    return Cited(constraint, show_constraint(constraint, tables))


def check_limit(limit: object, least: int = 0) -> None:
    if type(limit) is not int or not least <= limit <= MAX_LIMIT:
        raise UsageError(
            f"the limit must be a whole number from {least} to {MAX_LIMIT:,}, not {limit!r}"
        )


def show_values(values: Iterable[Value], longest: int = _LONGEST_VALUE) -> str:
    return ", ".join(
        f"{show_value(value[:longest])}…"
        if isinstance(value, str) and len(value) > longest
        else show_value(value)
        for value in values
    )


def show_range(low: Value, high: Value) -> str:
    return "..".join(dict.fromkeys(show_values([end]) for end in (low, high)))


def show_row(name: str, values: Sequence[Value]) -> str:
    """
    >>> print(show_row("e", ["a\\x1b", None, 2]))
    e("a\\u001b", null, 2)
    """
    return f"{name}({show_values(values)})"


def indented(lines: Iterable[str]) -> list[str]:
    return [f"  {line}" if line else "" for line in lines]


def and_more(count: int, noun: str) -> list[str]:
    return [f"and {plural(count, f'more {noun}')}"] if count > 0 else []


def as_text(lines: Iterable[str]) -> str:
    return "\n".join(map(terminal_safe, lines))


def json_values(values: Iterable[Value]) -> list[Any]:
    """Dates become ISO strings. A decimal stays a Decimal only if no float prints as it does.

    >>> json_values([Decimal("2.50"), Decimal("3.0"), date(2024, 3, 1), Decimal(1) / 3])[:3]
    [2.5, 3, '2024-03-01']
    """
    return [_json_value(value) if isinstance(value, date | Decimal) else value for value in values]


def _json_value(value: date | Decimal) -> object:
    if isinstance(value, date):
        return value.isoformat()
    text = plain_decimal(value)
    if "." not in text:
        return int(text)
    return float(text) if repr(float(text)) == text else value


def dump(document: Mapping[str, Any]) -> str:
    """JSON with exact numbers, and with a line for each member and for each item of a list."""

    def compact(item: object) -> str:
        try:
            return terminal_safe(json.dumps(item, ensure_ascii=False))
        except TypeError:
            return json_text(item)

    def member(item: object) -> str:
        if isinstance(item, list) and item and isinstance(item[0], dict):
            return "[\n    " + ",\n    ".join(map(compact, item)) + "\n  ]"
        return compact(item)

    return "{\n" + ",\n".join(f'  "{key}": {member(v)}' for key, v in document.items()) + "\n}"

"""The values of the answer to explain: from the command line, and from Python."""

from __future__ import annotations

import json
import math
import re
from collections.abc import Callable, Sequence
from datetime import date, datetime
from decimal import Decimal, InvalidOperation
from typing import Any

from cqalang.diagnostics.errors import UsageError
from cqalang.diagnostics.limits import NUMBER_LENGTH
from cqalang.diagnostics.text import excerpt, plural
from cqalang.logic.literals import LiteralError, Written, convert
from cqalang.logic.types import NUMBERS, Type, Value, exact
from cqalang.model.spec import Query
from cqalang.output.cells import cell_text, json_value

_NULLS = ("NULL", "null")
_NUMBER = re.compile(r"[-+]?([0-9]+\.?[0-9]*|\.[0-9]+)([eE][-+]?[0-9]{1,4})?")


def parse_values(query: Query, words: Sequence[str]) -> tuple[Value, ...]:
    """Reads values as `run` prints them: NULL is no text, and text may stand in double quotes."""
    return _converted(query, words, _from_word)


def check_values(query: Query, values: Sequence[object]) -> tuple[Value, ...]:
    """Gives Python values the types of the query's columns."""
    return _converted(query, values, _from_python)


def word_for(value: Value) -> str:
    """What `parse_values` reads as this value.

    >>> print(*map(word_for, [None, "null", "a b", ""]))
    NULL "null" a b ""
    """
    return json_value(value) if value in (*_NULLS, "--") else cell_text(value)


def _converted(
    query: Query, items: Sequence[Any], read: Callable[[Any, Type], Written | None]
) -> tuple[Value, ...]:
    plain = [column for p, column in enumerate(query.columns) if p not in query.ranges]
    ranged = [p in query.ranges for p in range(len(query.columns))]
    columns = [
        c for c, is_range in zip(query.columns, ranged, strict=True) for _ in range(1 + is_range)
    ]
    if len(items) == len(plain):
        columns = plain
    elif len(items) == len(query.columns):
        pairs = zip(items, ranged, strict=True)
        items = [end for item, is_range in pairs for end in (_ends(item) if is_range else [item])]
    elif len(items) != len(columns):
        names = ", ".join(excerpt(column.name) for column in query.columns)
        wanted = f"{plural(len(query.columns), 'value')} ({names})" if names else "no values"
        wanted += f", or {len(plain)} without its ranges" if any(ranged) else ""
        raise UsageError(f"an answer of `{query.name}` has {wanted}, not {len(items)}")
    values = []
    for item, column in zip(items, columns, strict=True):
        place = f"`{excerpt(column.name)}` of `{query.name}`"
        try:
            written = (_from_word if isinstance(item, _Word) else read)(item, column.type)
            if isinstance(written, str):
                written.encode()
            values.append(None if written is None else convert(written, column.type).value)
        except LiteralError as error:
            raise UsageError(f"{place}: {error.message}", error.help) from None
        except UnicodeEncodeError:
            raise UsageError(f"{place}: the value is not valid Unicode") from None
    return tuple(values)


class _Word(str):
    """An end of a range, as `run` prints it."""


def _ends(item: object) -> Sequence[object]:
    """
    >>> _ends("70..96"), _ends(70)
    (['70', '96'], [70, 70])
    """
    is_pair = isinstance(item, str) and item.count("..") == 1
    return list(map(_Word, str(item).split(".."))) if is_pair else [item, item]


def _from_word(word: str, type: Type) -> Written | None:
    if word in _NULLS:
        return None
    if len(word) > 1 and word[0] == word[-1] == '"':
        try:
            return str(json.loads(word))
        except ValueError:
            return word
    if type in NUMBERS and len(word) <= NUMBER_LENGTH and _NUMBER.fullmatch(word):
        return Decimal(word)
    if type is Type.BOOL and word.lower() in ("true", "false"):
        return word.lower() == "true"
    return str(word)


def _from_python(value: object, type: Type) -> Written | None:
    if value.__class__.__name__ in ("NAType", "NaTType"):
        # How `Answers.to_pandas` spells NULL.
        return None
    if hasattr(value, "item") and getattr(value, "ndim", None) == 0:
        # A NumPy scalar, as a frame hands out.
        value = value.item()
    if value is None or isinstance(value, str | bool):
        return value
    if isinstance(value, date):
        if type is not Type.TEXT:
            return value.isoformat(" ") if isinstance(value, datetime) else value.isoformat()
    elif isinstance(value, int | float | Decimal):
        try:
            if math.isfinite(value):
                return value if isinstance(value, int) else exact(value)
        except (OverflowError, InvalidOperation, ValueError):
            raise LiteralError(
                "bad-literal", "the number fits no type", "Write None for NULL."
            ) from None
    message = f"expected {type}, not {excerpt(repr(value))}"
    raise LiteralError("type-mismatch", message, "Write None for NULL.")

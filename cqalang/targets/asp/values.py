"""Values as clingo terms, and what the printer asks of the data.

Equal values are equal terms. Text, dates and timestamps are strings, which clingo orders as the
language does. A whole number within 32 bits is a number; any other is a string of its digits.
"""

from __future__ import annotations

import math
from collections.abc import Collection, Iterable, Mapping, Sequence
from datetime import date
from decimal import Decimal
from typing import Protocol

from cqalang.diagnostics.errors import DataError
from cqalang.diagnostics.text import excerpt, printable
from cqalang.logic.program import Group, Literal, Program
from cqalang.logic.terms import Predicate, Term
from cqalang.logic.types import Value, exact, plain_decimal

GREATEST_INT = 2**31 - 1
Number = int | Decimal | float
Row = tuple[Value, ...]

_ESCAPES = str.maketrans({"\\": "\\\\", '"': '\\"', "\n": "\\n"})


class Data(Protocol):
    @property
    def inputs(self) -> Mapping[Predicate, Sequence[Row]]: ...

    def matches(self, terms: Sequence[Term], body: Sequence[Literal]) -> list[Row]:
        """The values that a body gives the terms in some answer set, and perhaps more."""

    def rows(self, predicate: Predicate) -> list[Row]:
        """Of a predicate that is the same in every answer set, each as often as it counts."""

    def is_few(self, group: Group) -> bool:
        """Whether clingo can soon go through all values of a sum or a count.

        Raises LimitError if it cannot even add up the terms.
        """

    def check(self, part: Program) -> None:
        """Raises LimitError if an aggregate or a LIMIT of this part is beyond clingo."""


def is_small(number: Number) -> bool:
    return -GREATEST_INT <= number <= GREATEST_INT and number == int(number)


def term_text(value: Value) -> str:
    r"""
    >>> print(*map(term_text, ['a"\n', 2.0, Decimal("2.50"), 2**40, True, None]))
    "a\"\n" 2 "2.5" "1099511627776" true null
    """
    if isinstance(value, str):
        if "\0" in value:
            raise DataError(
                f"clingo cannot hold the text `{excerpt(value)}`, as its strings end at NUL; "
                "`run` has no such limit"
            )
        return f'"{value.translate(_ESCAPES)}"'
    if value is None:
        return "null"
    if isinstance(value, bool):
        return "true" if value else "false"
    if isinstance(value, date):
        return f'"{value.isoformat()}"'
    return str(int(value)) if is_small(value) else f'"{plain_decimal(finite(value))}"'


def finite(number: Number) -> Decimal:
    if not math.isfinite(number):
        raise DataError(f"an expression comes to `{number}`, which clingo cannot hold")
    return exact(number)


def numbers_in(values: Iterable[Value]) -> set[Decimal]:
    return {finite(v) for v in values if isinstance(v, Number) and not isinstance(v, bool)}


def scale_of(numbers: Collection[Decimal]) -> int:
    """The most digits that one has after the point.

    >>> scale_of([Decimal("2.50"), Decimal("1E+3")])
    1
    """
    return max((len(plain_decimal(n).partition(".")[2]) for n in numbers), default=0)


def comment(text: str) -> str:
    return "".join(f"% {printable(line)}\n" for line in text.split("\n"))


def call_text(name: str, args: Iterable[str]) -> str:
    joined = ",".join(args)
    return f"{name}({joined})" if joined else name


def tuple_text(terms: Iterable[str]) -> str:
    first, *more = terms
    return f"({','.join((first, *more))})" if more else first

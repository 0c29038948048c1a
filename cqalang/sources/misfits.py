"""What to say about a cell that does not fit its type. An option is advised only if it reads it."""

from __future__ import annotations

import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from datetime import datetime
from typing import Any

from cqalang.logic.types import DECIMAL_DIGITS, DECIMAL_SCALE, NUMBERS, Type
from cqalang.model.options import EPOCHS, Options, parse_option, show_options
from cqalang.model.spec import OptionValue
from cqalang.sources import cells
from cqalang.sources.connection import first_row
from cqalang.sources.quoting import shown
from cqalang.sources.scan import Request, Scan
from cqalang.sources.spellings import bare_number, parsed

_NO_VALUE = (
    r"(?i)n[/.]?a\.?|#n/a|#[a-z/0]+[!?]|-?nan|nat|<na>|null|none|nil|\\n|[-\x{2013}\x{2014}]+"
    r"|\?+|\.+|unknown|missing|-?inf(inity)?|0000-00-00[ 0:]*"
)
_EXPECTED = {
    Type.INT: "an int is a whole number of at most 64 bits, written without an exponent",
    Type.DECIMAL: f"a decimal has at most {DECIMAL_DIGITS - DECIMAL_SCALE} digits before the point"
    f" and {DECIMAL_SCALE} after it",
    Type.FLOAT: "a float is a finite number; one that would lose digits needs int or decimal",
    Type.BOOL: "a bool is true or false, yes or no, t or f, y or n, on or off, 1 or 0",
    Type.DATE: "a date is a day of the years 1 to 9999, with no time of day",
    Type.TIMESTAMP: "a timestamp lies in the years 1 to 9999, and is exact to the microsecond",
}
_MOST_MARKERS = 10
_MOST_FOOTER_ROWS = 3
# An option is tried on so many of the column's texts, the misfits first.
_TEXTS_TRIED = 200
_CLOCKS = ("", " %H:%M", " %H:%M:%S", " %I:%M %p", " %I:%M:%S %p")
_OTHER_PATTERNS = ("%Y%m%d%H%M%S", "%a, %d %b %Y %H:%M:%S %z", "%a %b %d %H:%M:%S %Y", "%d%b%Y")


def is_not(text: str, type: Type) -> str:
    if type in NUMBERS:
        text = re.sub(rf"(?<=\d){cells.TRUE_NUMBER}$", "", text)
    return f"{shown(text)} is not {'an' if type is Type.INT else 'a'} {type}"


@dataclass(frozen=True, slots=True)
class Misfit:
    """`values` has the column's distinct texts `t`, their first `line`, and their values `v`."""

    request: Request
    scan: Scan
    values: str
    type: Type
    # The column's options, with the notation that it has proved.
    options: Options
    line: int
    text: str

    def help(self) -> str:
        if markers := self._markers():
            null = show_options([("null", markers[0] if len(markers) == 1 else markers)])
            return f"if it stands for a missing value, say so after the column's type, with {null}"
        if advice := self._notation():
            return advice
        advice = "declare a type that fits, such as text"
        if self.type not in NUMBERS or re.fullmatch(r"[\d.,eE+-]+", self.text):
            advice = f"{_EXPECTED[self.type]}; {advice}"
        if self.type in (Type.DATE, Type.TIMESTAMP):
            advice += ", or name the spelling with a pattern in the option `dates`"
        if count := self._footer():
            return f"if the table ends above this row, say (footer: {count}); or {advice}"
        return advice

    def _markers(self) -> tuple[str, ...]:
        """With those that the column has already, which its own option would replace."""
        found = self.request.con.execute(
            f"SELECT t FROM {self.values} WHERE v IS NULL AND {cells.matches('t', _NO_VALUE)}"
            f" ORDER BY line LIMIT {_MOST_MARKERS}"
        ).fetchall()
        texts = [text for (text,) in found]
        return (*self.request.options.null, *texts) if self.text in texts else ()

    def _notation(self) -> str:
        for condition, name, values in self._remedies():
            fitting = [value for value in values if self._reads(name, value)]
            if fitting:
                options = (show_options([(name, value)]) for value in fitting[:2])
                return f"{condition}, say {' or '.join(options)}"
        return ""

    def _remedies(self) -> Iterator[tuple[str, str, list[OptionValue]]]:
        """When each applies, its option, and the values to try."""
        text = self.text
        if self.type in NUMBERS:
            if "%" in text:
                yield "to read 12.5% as 0.125 or as 12.5", "percent", ["fraction", "number"]
            word = re.fullmatch(r"[(+-]?([^\d\s.,+()%-][^\d()%+-]*?) ?[(+-]?[\d.,]+\)?", text)
            word = word or re.fullmatch(r"[-+(\d.,' ]*\d ?([^\d\s.,+()%-][^\d()%]*)\)?", text)
            if word:
                condition = f"if {shown(word[1])} is a currency or a unit that can be dropped"
                yield condition, "currency", [(*self.options.currency, word[1])]
            yield "if that is the decimal mark", "decimal", [mark for mark in ".," if mark in text]
            marks = re.findall(r"(?<=\d)[^\w+-](?=\d{3})|(?<=\d)_", text)
            yield "if that mark groups the digits", "thousands", marks[:1]
        if self.type in (Type.DECIMAL, Type.TIMESTAMP):
            finest = "a microsecond" if self.type is Type.TIMESTAMP else f"{DECIMAL_SCALE} places"
            yield f"to cut off what is finer than {finest}", "truncate", [True]
        if self.type in (Type.DATE, Type.TIMESTAMP):
            if number := re.fullmatch(r"-?(\d{5,19})(\.\d+)?", text):
                # Recent times have 10 digits in seconds, and three more for each finer unit.
                unit = list(EPOCHS)[min(max(len(number[1]) - 9, 0) // 3, 3)]
                if len(number[1]) == 5:
                    yield "if it counts days as spreadsheets do", "dates", ["excel"]
                elif len(number[1]) > 8 and len(number[1]) != 14:
                    yield "if it counts the time since 1970", "dates", [unit]
            yield "if that is how the column is written", "dates", [*_patterns(text)]

    def _reads(self, name: str, value: OptionValue) -> bool:
        """Whether the option reads this cell, and spoils none that could be read before."""
        try:
            changes: dict[str, Any] = {name: parse_option(name, value)}
        except ValueError:
            return False
        options = replace(self.options, **changes)
        if options.decimal == options.thousands is not None:
            return False
        bare = bare_number("t", options) if self.type in NUMBERS else "t"
        tried = (
            f"SELECT {bare} AS b FROM {self.values} WHERE line = {self.line} OR v IS NOT NULL"
            f" ORDER BY v NULLS FIRST LIMIT {_TEXTS_TRIED}"
        )
        value = cells.fitted(parsed("b", self.type, options), self.type)
        return not first_row(self.request.con, f"FROM ({tried}) WHERE {value} IS NULL")

    def _footer(self) -> int:
        """The value of `footer` that passes over this row, if it is one of the last."""
        if self.scan.footer is None:
            return 0
        counts = f"count_if({self.scan.line} >= {self.line}), count(*)"
        below, every = first_row(self.request.con, f"SELECT {counts} FROM {self.scan.rows}")
        is_last = below <= _MOST_FOOTER_ROWS and 2 * below < every
        return self.scan.footer + below if is_last else 0


def _patterns(text: str) -> Iterator[str]:
    """Those that Python reads the text with, day first and month first."""
    mark = next(iter(re.findall(r"[-/. ]", text)), "")
    days = [("%d", "%m"), ("%m", "%d"), ("%d", "%b"), ("%b", "%d")]
    dates = [mark.join((*day, year)) for year in ("%y", "%Y") for day in days]
    for pattern in (*(date + clock for date in dates for clock in _CLOCKS), *_OTHER_PATTERNS):
        try:
            datetime.strptime(text, pattern)
        except ValueError:
            continue
        yield pattern

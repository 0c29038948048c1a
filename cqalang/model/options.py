"""The options of `with`: which there are, what values they take, and what those mean."""

from __future__ import annotations

import codecs
import re
import unicodedata
from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Any, NamedTuple

from cqalang.diagnostics.errors import DataError
from cqalang.diagnostics.text import excerpt
from cqalang.logic.types import show_value
from cqalang.model.spec import Column, OptionValue

# What `trim` removes.
SPACES = " \t\r\n\u00a0"
# Each format under the names that `format` and file extensions give it.
FORMATS = {
    "csv": "csv",
    "tsv": "tsv",
    "tab": "tsv",
    "parquet": "parquet",
    "pq": "parquet",
    "json": "json",
    "jsonl": "jsonl",
    "ndjson": "jsonl",
    "excel": "excel",
    "xlsx": "excel",
    "xlsm": "excel",
    "xlsb": "excel",
    "xls": "excel",
    "ods": "excel",
    "sqlite": "sqlite",
    "sqlite3": "sqlite",
    "duckdb": "duckdb",
    "postgres": "postgres",
    "postgresql": "postgres",
}
_DELIMITER_NAMES = {"tab": "\t", "\\t": "\t", "comma": ",", "semicolon": ";", "space": " "}
_ORDERS = {"day-first": "dmy", "month-first": "mdy", "iso": "ymd", "year-first": "ymd"}
# Times that are written as a count of units: the start, and a unit's length in nanoseconds.
EPOCHS = {
    "epoch": ("1970-01-01", 10**9),
    "epoch-ms": ("1970-01-01", 10**6),
    "epoch-us": ("1970-01-01", 10**3),
    "epoch-ns": ("1970-01-01", 1),
    "excel": ("1899-12-30", 86_400 * 10**9),
}
_PICTURE = {
    "yyyy": "%Y",
    "yy": "%y",
    "mmmm": "%B",
    "mmm": "%b",
    "mm": "%m",
    "m": "%m",
    "dd": "%d",
    "d": "%d",
}


class Option(NamedTuple):
    """One option, for the checks and for the editor."""

    # A typical value, whose type is the one that the option takes.
    example: str | bool | int
    doc: str
    # What the editor offers. If `closed`, the option takes nothing else.
    choices: tuple[str, ...] = ()
    closed: bool = False
    # Whether it may also follow a single column, and whether it also takes a list.
    per_column: bool = False
    several: bool = False


OPTIONS = {
    "format": Option(
        "csv",
        "The format, where the name of the file does not tell it.",
        ("csv", "tsv", "parquet", "json", "jsonl", "excel", "xlsx", "sqlite", "duckdb", "postgres"),
        closed=True,
    ),
    "header": Option(
        False, "Whether the first row names the columns. Without one, they are taken in order."
    ),
    "delimiter": Option(";", "The character between cells.", (",", ";", "|", "tab")),
    "quotes": Option(False, "Whether cells may stand in quotes. If not, a quote is plain text."),
    "quote": Option("'", "The character that cells are quoted with.", ("'",)),
    "escape": Option("\\", "The character that makes the next one plain text.", ("\\",)),
    "encoding": Option(
        "windows-1252",
        "The character encoding of a text file.",
        ("utf-8", "utf-16", "windows-1252", "latin-1"),
    ),
    "skip": Option(2, "How many lines to pass over at the top."),
    "footer": Option(1, "How many lines to pass over at the end, blank ones not counted."),
    "comment": Option("#", "Lines that start with this text are passed over."),
    "ragged": Option(True, "Whether a row may leave out its last cells, which are then NULL."),
    "bad_rows": Option(
        "skip",
        "Whether a row that cannot be read stops the run, or is reported and left out.",
        ("skip", "stop"),
        closed=True,
    ),
    "sheet": Option("Sheet1", "The sheet of a workbook."),
    "member": Option("data.csv", "The file to read in a zip or tar archive."),
    "table": Option("public.staff", "The table of a database, or the path to a list in JSON."),
    "file": Option("path", "A declared column that is not in the data, but holds the file's path."),
    "null": Option(
        "NA", "A cell that stands for NULL, or a list of them.", per_column=True, several=True
    ),
    "trim": Option(False, "Whether spaces around a cell are dropped.", per_column=True),
    "decimal": Option(",", "The decimal mark.", (",", "."), per_column=True),
    "thousands": Option(".", "The mark between groups of digits.", (".", ","), per_column=True),
    "currency": Option(
        "kr",
        "A sign or word beside numbers that is dropped, or a list of them.",
        per_column=True,
        several=True,
    ),
    "percent": Option(
        "fraction",
        "Whether 12.5% is the fraction 0.125 or the number 12.5.",
        ("fraction", "number"),
        closed=True,
        per_column=True,
    ),
    "dates": Option(
        "%d/%m/%Y", "How dates are written.", ("dmy", "mdy", "ymd", *EPOCHS), per_column=True
    ),
    "truncate": Option(
        True, "Whether to cut off digits that are finer than the type holds.", per_column=True
    ),
}


@dataclass(frozen=True, slots=True)
class Options:
    """The options of a table. Cells go by `for_column`."""

    format: str | None = None
    header: bool = True
    delimiter: str | None = None
    # Whether cells may stand in quotes. None assumes so, but not where that is doubtful.
    quotes: bool | None = None
    # None is the double quote, unless the file looks quoted in another way.
    quote: str | None = None
    # None: a quote inside quotes is written twice.
    escape: str | None = None
    encoding: str | None = None
    skip: int = 0
    # None is 0, with a warning if the last row looks like a total.
    footer: int | None = None
    comment: str | None = None
    ragged: bool = False
    bad_rows: str = "stop"
    sheet: str | None = None
    member: str | None = None
    table: str | None = None
    file: str | None = None
    # A cell is NULL if its text, once trimmed, is one of these markers.
    null: tuple[str, ...] = ()
    # None leaves it to the format: cells that people type are trimmed, typed data is not.
    trim: bool | None = None
    decimal: str | None = None
    thousands: str | None = None
    currency: tuple[str, ...] = ()
    percent: str | None = None
    # dmy, mdy, ymd, one of EPOCHS, or a strptime pattern.
    dates: str | None = None
    truncate: bool = False

    def for_column(self, column: Column) -> Options:
        """Each option that follows a column replaces the table's, for that column.

        >>> table = parse_options([("null", "NA"), ("decimal", ",")], "t")
        >>> own = table.for_column(Column("price", options=(("null", ("-", "?")),)))
        >>> own.null, own.decimal
        (('-', '?'), ',')
        """
        if not column.options:
            return self
        own = _values(column.options, column.name)
        if own.get("decimal", ...) == self.thousands:
            own.setdefault("thousands", None)
        return replace(self, **own)

    @property
    def quote_mark(self) -> str:
        """Empty if nothing is quoted."""
        return "" if self.quotes is False else self.quote or '"'

    @property
    def escape_mark(self) -> str:
        """Empty if a quote is only ever escaped by writing it twice."""
        return "" if self.escape in (None, self.quote_mark) else self.escape or ""

    @property
    def null_numbers(self) -> tuple[str, ...]:
        """The markers that also stand for a stored number, however many zeros end its fraction.

        >>> Options(null=("NA", "-999.0", "1.50")).null_numbers
        ('-999', '1.5')
        """
        numbers = (re.fullmatch(r"(-?[0-9]+)(?:\.([0-9]*?)0*)?", marker) for marker in self.null)
        return tuple(f"{n[1]}.{n[2]}" if n[2] else n[1] for n in numbers if n)


def parse_options(pairs: Iterable[tuple[str, OptionValue]], owner: str) -> Options:
    return Options(**_values(pairs, owner))


def _values(pairs: Iterable[tuple[str, OptionValue]], owner: str) -> dict[str, Any]:
    values: dict[str, Any] = {}
    for name, value in pairs:
        try:
            values[name] = parse_option(name, value)
        except ValueError as error:
            raise DataError(
                f"{owner}: the option {name}: {excerpt(_show(value))} {error}"
            ) from None
    if values.get("thousands") in (".", ","):
        values.setdefault("decimal", "," if values["thousands"] == "." else ".")
    if clash := contradiction(values):
        raise DataError(f"{owner}: {clash}")
    return values


def contradiction(values: dict[str, Any]) -> str | None:
    """What is wrong with parsed options that are each right by themselves."""
    for one, other in (("decimal", "thousands"), ("quote", "delimiter"), ("escape", "delimiter")):
        if one in values and values[one] == values.get(other):
            return f"the options {one} and {other} name the same mark"
    if "quote" in values and values.get("quotes") is False:
        return "the option quote names a quote, but the option quotes says that there is none"
    return None


def parse_option(name: str, value: OptionValue) -> OptionValue | int:
    """A ValueError says what the value must be."""
    if name not in OPTIONS:
        raise ValueError("is unknown")
    option = OPTIONS[name]
    if isinstance(option.example, bool):
        _require(isinstance(value, bool), "true or false")
        return value
    if option.several and not isinstance(value, bool):
        values = (value,) if isinstance(value, str) else tuple(dict.fromkeys(value))
        if name == "currency":
            fit = all(re.fullmatch(r"[^\d\s.,+()%-][^\d()%]*", sign) for sign in values)
            _require(fit, 'a sign or a word such as "kr"')
        return values
    if not isinstance(value, str):
        raise ValueError("must be a string")
    if isinstance(option.example, int):
        _require(bool(re.fullmatch(r"[0-9]{1,9}", value)), 'a number of lines, such as "2"')
        return int(value)
    match name:
        case "format":
            _require(value.lower() in FORMATS, "one of " + ", ".join(sorted({*FORMATS.values()})))
            return FORMATS[value.lower()]
        case "delimiter":
            value = _DELIMITER_NAMES.get(value.lower(), value)
            fits = 0 < len(value.encode()) <= 4 and not set(value) & set('"\r\n\0')
            _require(fits, 'a character such as ";" or "\\t"')
        case "quote" | "escape":
            fits = len(value) == 1 and value.isprintable() and not re.match(r"[^\W_]| ", value)
            _require(fits, f"one mark, such as {show_value(option.example)}")
        case "comment":
            _require(bool(value.strip()) and not set(value) & set("\r\n\0"), 'a text such as "#"')
        case "encoding":
            try:
                "a".encode(value)
            except (LookupError, ValueError):
                raise ValueError('must name an encoding, such as "windows-1252"') from None
            return codecs.lookup(value).name
        case "decimal":
            _require(value in (".", ","), '"." or ","')
        case "thousands":
            _require(len(value) <= 1 and not re.match(r"[^\W_]|[+-]", value), 'a mark such as ","')
        case "dates":
            return _dates(value)
    if option.closed:
        _require(value in option.choices, " or ".join(map(show_value, option.choices)))
    return value


@lru_cache(maxsize=4096)
def header_key(name: str) -> str:
    """Names of columns, sheets and tables match the data's if their keys are equal.

    >>> header_key(" Job-Title ") == header_key("job_title")
    True
    """
    folded = unicodedata.normalize("NFC", name.replace("\ufeff", "").strip()).casefold()
    return re.sub(r"[\s_-]+", "_", folded)


def show_options(pairs: Iterable[tuple[str, OptionValue]]) -> str:
    """As they stand after `with`.

    >>> print(show_options([("skip", "2"), ("null", ("NA", "-"))]))
    (skip: 2, null: ["NA", "-"])
    """
    written = (
        f"{name}: {value if type(OPTIONS[name].example) is int else _show(value)}"
        for name, value in pairs
    )
    return f"({', '.join(written)})"


def _show(value: OptionValue) -> str:
    if isinstance(value, tuple):
        return f"[{', '.join(map(show_value, value))}]"
    return show_value(value)


def _dates(value: str) -> str:
    """
    >>> _dates("day-first"), _dates("DD.MM.YY")
    ('dmy', '%d.%m.%y')
    """
    order = _ORDERS.get(value.lower(), value.lower())
    if order in _ORDERS.values() or order in EPOCHS:
        return order
    if value == "%s":
        return "epoch"
    if "%" not in value:
        value = re.sub("|".join(_PICTURE), lambda part: _PICTURE[part[0]], value.lower())
    parts = re.findall(r"%-?(.?)", value)
    known = all(part and part in "YymbBdHIMSfgpaAz%" for part in parts)
    whole = all(sum(map(parts.count, group)) == 1 for group in ("Yy", "mbB", "d"))
    # Year, month, day is read under every pattern, so none may contradict it.
    swapped = [part for part in parts if part in ("Y", "m", "d")] == ["Y", "d", "m"]
    if swapped:
        raise ValueError("cannot be year, day, month: 2024-03-02 is always read as 2 March")
    _require(known and whole, '"dmy", "mdy", "ymd", "epoch" or a pattern such as "%d/%m/%Y"')
    return value


def _require(holds: bool, expected: str) -> None:
    if not holds:
        raise ValueError(f"must be {expected}")

"""What a reader is asked for, and what it hands back: cells as SQL, not yet converted."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Callable, Collection, Iterable, Sequence
from contextlib import ExitStack
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

from cqalang.diagnostics.errors import DataError
from cqalang.diagnostics.text import plural
from cqalang.model.options import SPACES, Options, header_key
from cqalang.model.spec import Column
from cqalang.sources.connection import Connection, fresh_name, scratch_file
from cqalang.sources.notes import SKIP_HELP, Notes, place
from cqalang.sources.quoting import did_you_mean, listed, shown

# How many rows from the top a header is looked for.
HEADER_SEARCH = 100

# For each needed column's position: where the data has it, and its declaration.
Places = dict[int, tuple[int, Column]]


@dataclass(frozen=True, slots=True)
class Cell:
    """One column of a scan. `type` is DuckDB's; NUMERIC is a number's exact digits, as text."""

    name: str
    sql: str
    type: str = "VARCHAR"
    # Whether it comes from the file's path, and so is the same in every row.
    constant: bool = False


class Pool(NamedTuple):
    """`rows_of` gives what follows FROM for several files. That has the column `file_index`."""

    path: Path
    rows_of: Callable[[Sequence[Path]], str]


@dataclass(frozen=True, slots=True)
class Scan:
    origin: str
    # What follows FROM. The cells and `line` are expressions over it.
    rows: str
    # By the position of the declared column.
    cells: dict[int, Cell]
    # The whole header, if there is one.
    names: tuple[str, ...]
    line: str = "line"
    unit: str = "row"
    # People type such cells: they are trimmed, and an empty one is NULL.
    typed_by_hand: bool = False
    # Those of SPACES that a cell can hold. The fewer, the faster it is trimmed.
    spaces: str = SPACES
    # How many lines the option `footer` has passed over; None if it does not apply.
    footer: int | None = None
    # Semicolons separate the cells, which suggests that the decimal mark is a comma.
    semicolons: bool = False
    # Cheap to read again and again, so it needs no copy.
    viewable: bool = False
    # Set if this scan has no line numbers, or may fail on an odd file. It gives a slower one.
    careful: Callable[[], Scan] | None = None
    # For a quick scan of a file: how it can be read in one go with others like it.
    pool: Pool | None = None
    # The options that a spec would need to read the same.
    options: tuple[tuple[str, str | bool], ...] = ()

    def place(self, line: int, cell: Cell) -> str:
        return f"{place(self.origin, self.unit, line)}: column {shown(cell.name)}"


@dataclass(frozen=True, slots=True)
class Request:
    """With `columns` None, every column that has a name of its own is wanted, as text."""

    con: Connection
    name: str
    columns: tuple[Column, ...] | None
    needed: Collection[int] | None
    options: Options
    # Unwinds once the scan has been read.
    cleanup: ExitStack = field(default_factory=ExitStack)
    # The positions of columns that the file's path gives, and that the data need not have.
    in_path: Collection[int] = ()
    notes: Notes = field(default_factory=Notes)

    @property
    def sought(self) -> list[Column]:
        """The declared columns that the data must have."""
        return [c for position, c in enumerate(self.columns or ()) if position not in self.in_path]

    def options_at(self, position: int) -> Options:
        """The options for the cells of one declared column."""
        return self.options.for_column(self.columns[position]) if self.columns else self.options

    def scratch(self) -> Path:
        path = scratch_file(self.con)
        self.cleanup.callback(path.unlink, missing_ok=True)
        return path

    def stage(self, query: str) -> str:
        """Keeps a query's rows, in order, in a table that lasts as long as the request."""
        name = fresh_name()
        self.con.execute(f"CREATE TEMP TABLE {name} AS {query}")
        self.cleanup.callback(self.con.execute, f"DROP TABLE IF EXISTS {name}")
        return name

    def reject(self, origin: str, unit: str, line: int, problem: str, help: str = "") -> None:
        """Stops at a row that cannot be read, unless the caller is to leave it out."""
        if self.options.bad_rows != "skip":
            help = f"{help}; or {SKIP_HELP}" if help else SKIP_HELP
            raise DataError(f"{place(origin, unit, line)}: {problem}", help)
        self._noting().leave_out(origin, unit, line, problem)

    def warn(self, where: str, problem: str, help: str) -> None:
        self._noting().warn(where, problem, help)

    def _noting(self) -> Notes:
        if self.notes.is_empty:
            self.cleanup.push(lambda error, *_: None if error else self.notes.tell())
        return self.notes

    def found_in(self, names: Iterable[str]) -> int:
        """How many of the declared columns a would-be header names."""
        keys = {header_key(name) for name in names}
        return sum(header_key(column.name) in keys for column in self.sought)

    def match(self, names: Sequence[str], where: str, hint: str = "") -> Places:
        """Finds the declared columns among `names`. `hint` helps when none of them is there."""
        if self.columns is None:
            counts = Counter(map(header_key, names))
            usable = [i for i, n in enumerate(names) if n.strip() and counts[header_key(n)] == 1]
            return {i: (i, Column(names[i].strip())) for i in usable}
        places = defaultdict(list)
        for index, name in enumerate(names):
            places[header_key(name)].append(index)
        declared = [column.name for column in self.sought]
        missing = [name for name in declared if header_key(name) not in places]
        if missing == declared and not self.options.header and len(names) in self.widths:
            return self.by_position(len(names))
        if missing:
            spare = [name for name in names if not self.found_in([name])]
            hint = did_you_mean(missing[0], spare) or (hint if missing == declared else "")
            raise DataError(
                f"{where}: no column {listed(missing)}, which {self.name} declares;"
                f" the columns are {listed(names)}",
                hint,
            )
        return self._needed(
            {
                position: (_choose(column.name, declared, names, places, where), column)
                for position, column in enumerate(self.columns)
                if header_key(column.name) in places and column.name != self.options.file
            }
        )

    @property
    def widths(self) -> tuple[int, ...]:
        """How many columns data without a header may have: with or without those of folders."""
        return len(self.sought), len(self.columns or ()) - (self.options.file is not None)

    def by_position(self, width: int) -> Places:
        in_data = [
            (position, column)
            for position, column in enumerate(self.columns or ())
            if column.name != self.options.file
            and (position not in self.in_path or width > len(self.sought))
        ]
        return self._needed({p: (index, column) for index, (p, column) in enumerate(in_data)})

    def _needed(self, places: Places) -> Places:
        return {p: place for p, place in places.items() if self.needed is None or p in self.needed}

    def without_header(self, width: int, where: str) -> Places:
        if self.columns is None:
            return {index: (index, Column(f"column{index + 1}")) for index in range(width)}
        if width not in self.widths:
            raise DataError(
                f"{where}: {plural(width, 'cell')}, but {self.name} declares"
                f" {plural(len(self.sought), 'column')}",
                "without a header, declare every column; `delimiter` sets the separator"
                " and `skip` passes over lines at the top",
            )
        return self.by_position(width)

    def find_header(self, rows: Sequence[tuple[int, Sequence[str]]]) -> int:
        """Which of the first rows is the header. They come with their numbers; none is blank."""
        if self.columns is not None:
            return max(range(len(rows)), key=lambda index: self.found_in(rows[index][1]))
        return first_full_row([cells for _, cells in rows])

    def check_titles(self, rows: Sequence[tuple[int, Sequence[str]]], where: str) -> None:
        """The last of `rows` is the header. What stands above it is skipped, so must be no data."""
        *above, (number, header) = rows
        wide = [cells for _, cells in above if _count_filled(cells) >= _count_filled(header)]
        set_apart = bool(above) and above[-1][0] < number - 1
        is_title = set_apart and self.found_in(header) == len(self.sought) > 1
        # As when an older export, with fewer columns, stands on top of a newer one.
        headed = any(self.found_in(cells) > 1 for _, cells in above)
        if headed or (wide and not is_title):
            raise DataError(
                f"{where}: this looks like the header, but rows above it look like data",
                f"if they are not, pass over them with (skip: {number - 1})",
            )
        if any(_count_filled(cells) > 1 for _, cells in above):
            problem = "this is taken for the header, and what stands above it for a title"
            self.warn(where, problem, f"confirm that with (skip: {number - 1})")


def first_full_row(rows: Sequence[Sequence[str]]) -> int:
    """Where a table starts, with no names to go by: a title is at least half empty."""
    counts = list(map(_count_filled, rows))
    widest = max(counts)
    at = counts.index(widest)
    # One row with notes at its end, amid rows that are alike, does not make titles of them.
    around = {*counts[at - 2 : at], *counts[at + 1 : at + 2]}
    if at > 1 and counts.count(widest) == 1 and len(around) == 1 and counts[at - 1] > 1:
        widest = counts[at - 1]
    # pandas leaves just the first cell of a header empty.
    return next(
        index
        for index, cells in enumerate(rows)
        if 2 * counts[index] > widest or _count_filled(cells[1:]) == widest - 1 > 0
    )


def _count_filled(cells: Sequence[str]) -> int:
    return sum(bool(cell.strip()) for cell in cells)


def _choose(
    name: str, declared: list[str], names: Sequence[str], places: dict[str, list[int]], where: str
) -> int:
    indexes = places[header_key(name)]
    if len(indexes) == 1:
        return indexes[0]
    alike = [names[index].strip() for index in indexes]
    if name in alike and len(set(alike)) == len(alike) and set(alike) <= set(declared):
        return indexes[alike.index(name)]
    raise DataError(
        f"{where}: {shown(name)} could be any of the columns {listed(alike)}",
        "if their spellings differ, declare each as spelled; or declare every column, in"
        " order and under names of your own, with `header: false` and a `skip` past the header",
    )


def schema_of(con: Connection, rows: str) -> tuple[list[str], list[str]]:
    """The names and the types of a FROM item's columns."""
    columns = con.execute(f"DESCRIBE SELECT * FROM {rows}").fetchall()
    return [column[0] for column in columns], [column[1] for column in columns]


def nested_values(origin: str, column: str) -> DataError:
    return DataError(
        f"{origin}: column {shown(column)} holds bytes or nested values, which no type fits",
        "leave the column out of the declaration",
    )


def missing_extra(what: str, extra: str) -> DataError:
    return DataError(
        f"{what} needs a package that is not installed", f"pip install 'cqalang[{extra}]'"
    )

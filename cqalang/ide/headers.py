"""What the header of a data file tells the editor: diagnostics, a hover, and columns to declare.

`api.header_reader` reads the files.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import NamedTuple

from cqalang.diagnostics.diagnostic import Diagnostic, Fix, error, replace_with
from cqalang.diagnostics.errors import Error
from cqalang.diagnostics.suggest import listing
from cqalang.diagnostics.text import File, Span, excerpt, plural
from cqalang.ide.analysis import View
from cqalang.ide.markdown import block, paragraphs, prose
from cqalang.ide.occurrences import mention_at
from cqalang.ide.places import CONSTRAINTS, DECLARATIONS, keyword_of
from cqalang.logic.types import show_value
from cqalang.model.check import check
from cqalang.model.show import show_name
from cqalang.model.spec import Table
from cqalang.syntax import tree
from cqalang.syntax.tokens import Token, code_tokens

_LINE_WIDTH = 100
_HOVER_WIDTH = 64
_CELL_WIDTH = 24


class Problem(NamedTuple):
    code: str
    message: str
    help: str = ""
    # The declared column or the option that is wrong. With neither, the location is.
    column: str = ""
    option: str = ""
    # What was probably meant in that place.
    meant: str = ""


@dataclass(frozen=True)
class Header:
    """How a declaration stands with its data. It has no spans, so it outlasts edits."""

    problems: tuple[Problem, ...] = ()
    # The header's columns that the declaration lacks, each by a name that finds it.
    undeclared: tuple[str, ...] = ()
    # The sheets of a workbook or the tables of a database file, and the option that chooses one.
    parts: tuple[str, ...] = ()
    part_option: str = ""
    # If they were asked for: the columns' names, and then the first rows.
    sample: tuple[tuple[str, ...], ...] = ()


def header_diagnostics(
    tables: Mapping[str, Table], headers: Mapping[Table, Header]
) -> Iterator[Diagnostic]:
    for table in tables.values() if headers else ():
        if table.location and (header := headers.get(table)):
            for problem in header.problems:
                yield _placed(problem, table, table.location.span)


def _placed(problem: Problem, table: Table, span: Span) -> Diagnostic:
    spelling = show_value(problem.meant)
    if problem.column:
        span = next(column.span for column in table.columns if column.name == problem.column)
        spelling = show_name(problem.meant)
    elif problem.option:
        tokens = code_tokens(table.span.text)
        # The last, since a column may have the option's name.
        at = max(i for i, token in enumerate(tokens) if token.text == problem.option)
        span = table.span.part(tokens[at + 2].start, tokens[at + 2].end)
    fixes = [replace_with(span, spelling)] if problem.meant else []
    help = f"Did you mean `{excerpt(problem.meant)}`?" if problem.meant else problem.help
    return error(problem.code, problem.message, span, help, fixes=fixes)


def located_tables(view: View) -> Iterator[Table]:
    """Those of the spec that have a `from`, and those that are still being declared in the file."""
    yield from (table for table in view.spec.tables.values() if table.location)
    for statement in view.checked.left_out:
        if table := without_columns(statement):
            yield table


def without_columns(statement: tree.Statement) -> Table | None:
    """What a declaration reads, even while its columns or its options are half typed."""
    if keyword_of(statement) not in DECLARATIONS:
        return None
    return _without_columns(statement.span.text, statement.span.source.folder)


@lru_cache(maxsize=64)
def _without_columns(text: str, folder: str) -> Table | None:
    tokens = code_tokens(text)
    if (start := _from(tokens)) is None:
        return None
    words = [token.text for token in tokens[start:] if token.type != "DOT"]
    for rest in (words, words[: words.index("with")] if "with" in words else words[:2]):
        file = File("", f"source {tokens[1].text}(a) {' '.join(rest)}.", folder=folder)
        for table in check(file, _no_imports).spec.tables.values():
            return replace(table, columns=()) if table.location else None
    return None


def _no_imports(importer: File, path: str) -> File:
    raise Error("a declaration imports nothing")


def _from(tokens: Sequence[Token]) -> int | None:
    """The index of the keyword. A column may be called `from` too."""
    for index in range(2, len(tokens) - 1):
        after = tokens[index + 1]
        if tokens[index].text == "from" and (after.type == "STRING" or after.text == "env"):
            return index
    return None


def declare_columns(
    view: View, statement: tree.Statement, headers: Mapping[Table, Header]
) -> Fix | None:
    """Adds the header's other columns, after those that are declared."""
    meaning = view.checked.meanings.get(statement)
    table = meaning if isinstance(meaning, Table) else without_columns(statement)
    header = headers.get(table) if table else None
    if table is None or header is None or not header.undeclared:
        return None
    span, tokens = statement.span, code_tokens(statement.span.text)
    columns, names = tokens[2 : _from(tokens)], list(map(show_name, header.undeclared))
    missing = {problem.column for problem in header.problems if problem.column}
    if table.columns and not missing:
        place = span.part(columns[-2].end, columns[-2].end)
        comma = "" if columns[-2].type == "COMMA" else ","
        text = f"{comma} {', '.join(names)}"
        return replace_with(
            place, text, f"Declare {plural(len(names), 'more column')} of the header"
        )
    # Writing the list anew loses nothing only if it is empty, or names no column of the data.
    if len(missing) < len(table.columns) or (not table.columns and len(columns) > 2):
        return None
    text = f"({', '.join(names)})"
    if span.column + tokens[1].end + len(text) > _LINE_WIDTH:
        text = ("(\n  " + ",\n  ".join(names) + "\n)").replace("\n", view.file.newline)
    place = span.part(tokens[1].end, tokens[1 + len(columns)].end)
    return replace_with(place, text, "Declare the columns from the header")


def hovered_table(view: View, offset: int) -> tuple[Span, Table] | None:
    """The table with a `from` whose name or location is under the pointer."""
    statement, mention = view.statement_at(offset), mention_at(view, offset)
    if statement is None or keyword_of(statement) in CONSTRAINTS:
        return None
    if mention and mention.symbol.kind == "table":
        table = view.spec.tables.get(mention.symbol.name) or without_columns(statement)
        return (mention.span, table) if table and table.location else None
    meaning = view.checked.meanings.get(statement)
    if isinstance(meaning, Table) and meaning.location:
        span = meaning.location.span
        return (span, meaning) if span.start <= offset <= span.end else None
    return None


def header_text(header: Header) -> str:
    """Markdown: as many columns of the first rows as fit, and the names of the others."""
    columns: list[list[str]] = []
    room = _HOVER_WIDTH
    for column in zip(*header.sample, strict=True):
        cells = [excerpt(cell, _CELL_WIDTH) for cell in column]
        width = max(map(len, cells))
        if (room := room - width - 2) < 0:
            break
        columns.append([cell.ljust(width) for cell in (cells[0], "-" * width, *cells[1:])])
    rows = "\n".join("  ".join(row).rstrip() for row in zip(*columns, strict=True))
    names = header.sample[0] if header.sample else ()
    lists = {
        "More columns": names[len(columns) :],
        "Not declared": [name for name in header.undeclared if name not in names],
        f"Its {header.part_option}s": header.parts,
    }
    return paragraphs(
        rows and block(rows, "text"),
        *(f"{title}: {prose(listing(own))}." for title, own in lists.items() if own),
    )

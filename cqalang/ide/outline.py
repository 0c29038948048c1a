"""The structure of a file: its symbols, and what can be folded."""

from __future__ import annotations

from collections.abc import Iterator
from functools import lru_cache
from itertools import groupby
from typing import Literal, NamedTuple
from weakref import WeakKeyDictionary

from cqalang.diagnostics.errors import Error
from cqalang.diagnostics.text import File, Span, excerpt
from cqalang.ide.analysis import View
from cqalang.ide.names import has_letters
from cqalang.ide.occurrences import Occurrence, written
from cqalang.ide.places import CONSTRAINTS, DECLARATIONS, keyword_of
from cqalang.ide.workspace import Workspace
from cqalang.syntax import tree
from cqalang.syntax.parser import Parsed, parse
from cqalang.syntax.tokens import code_tokens

MOST_FOUND = 200


class Entry(NamedTuple):
    name: str
    # A statement's keyword, or "column".
    kind: str
    span: Span
    name_span: Span
    detail: str = ""
    children: tuple[Entry, ...] = ()


class Fold(NamedTuple):
    """Lines count from 1."""

    first: int
    last: int
    kind: Literal["comment", "imports"] | None = None


_known: WeakKeyDictionary[tree.Statement, Entry | None] = WeakKeyDictionary()


def symbols(parsed: Parsed) -> Iterator[Entry]:
    """Facts are data, and are left out."""
    for statement in parsed.statements:
        if not isinstance(statement, tree.Fact):
            if statement not in _known:
                _known[statement] = _entry(statement)
            if entry := _known[statement]:
                yield entry


def _entry(statement: tree.Statement) -> Entry | None:
    keyword, span, names = keyword_of(statement), statement.span, written(statement)[1:]
    if keyword not in (*DECLARATIONS, *CONSTRAINTS, "map", "query") or not names:
        return None

    def named(name: Occurrence, kind: str, detail: str) -> Entry:
        place = span.part(name.start, name.end)
        return Entry(name.symbol.name.strip() or place.text, kind, place, place, detail)

    entry = named(names[0], keyword, keyword)._replace(span=span)
    if keyword in CONSTRAINTS and names[0].symbol.kind != "label":
        return entry._replace(name=_one_line(span.text), detail="")
    if keyword == "map":
        return entry._replace(name=f"map {entry.name}", detail="")
    columns = (
        named(name, "column", after.symbol.name if after.symbol.kind == "type" else "text")
        for name, after in zip(names, [*names[1:], names[0]], strict=True)
        if name.symbol.kind == "column" and name.defines
    )
    return entry._replace(children=tuple(columns))


def _one_line(text: str) -> str:
    pieces, end = [], 0
    for token in code_tokens(text[:1_000]):
        pieces.append((" " if token.start > end else "") + token.text)
        end = token.end
    return excerpt("".join(pieces).removesuffix("."), 80)


def workspace_symbols(workspace: Workspace, wanted: str) -> list[tuple[Entry, str]]:
    """The names that hold the letters of `wanted` in order, each with its table if it has one."""
    wanted = wanted.casefold().strip()
    found = []
    for path in workspace.paths():
        try:
            named = _named(workspace.file(path))
        except Error:
            continue
        for entry, owner in named:
            if has_letters(wanted, entry.name) and (wanted or not owner):
                found.append((entry, owner))
    found.sort(key=lambda pair: (not pair[0].name.casefold().startswith(wanted), bool(pair[1])))
    return found[:MOST_FOUND]


@lru_cache(maxsize=128)
def _named(file: File) -> list[tuple[Entry, str]]:
    entries = [entry for entry in symbols(parse(file)) if entry.detail]
    return [
        pair
        for entry in entries
        for pair in [(entry, ""), *((column, entry.name) for column in entry.children)]
    ]


def folds(view: View) -> list[Fold]:
    """Statements of several lines, and runs of comments, of imports and of one table's facts."""
    file = view.file
    found = list(_comments(view))
    for run_of, group in groupby(view.parsed.statements, _run):
        run = list(group)
        if run_of and len(run) > 1:
            kind: Literal["imports"] | None = "imports" if run_of == "import" else None
            found.append(Fold(run[0].span.line, run[-1].span.after.line, kind))
        for span in (statement.span for statement in run):
            if "\n" in (text := span.text) or "\r" in text:
                found.append(Fold(span.line, file.position(span.end)[0]))
    # Editors keep one fold for each first line.
    widest = {fold.first: fold for fold in sorted(found, key=lambda fold: fold[:2])}
    return [fold for fold in widest.values() if fold.last > fold.first]


def _run(statement: tree.Statement) -> str:
    if isinstance(statement, tree.Fact):
        return f"fact {statement.atom.name.text}"
    return "import" if isinstance(statement, tree.Import) else ""


def _comments(view: View) -> Iterator[Fold]:
    file = view.file
    lines = range(1, len(file.line_starts) + 1)
    for is_comment, group in groupby(
        lines, lambda line: file.line_text(line).lstrip("\ufeff \t").startswith("%")
    ):
        run = list(group)
        if is_comment and not view.statement_at(file.line_starts[run[0] - 1] + 1):
            yield Fold(run[0], run[-1], "comment")

"""Query by example: from cells typed under columns to a `query` statement, and its verdict."""

from __future__ import annotations

from dataclasses import dataclass, field

from cqalang.analysis.verdict import verdict
from cqalang.diagnostics.errors import Error
from cqalang.diagnostics.text import LINE_BREAK, File, capitalized, excerpt
from cqalang.ide.places import token_type
from cqalang.model.check import Checked
from cqalang.planning.planner import Planner
from cqalang.planning.schema import Schema
from cqalang.server.commands.example_query import Row, unused, write_query
from cqalang.server.disk import Snapshot
from cqalang.syntax import tree


@dataclass(frozen=True)
class Example:
    # Of the file that the query is for.
    path: str
    name: str
    rows: tuple[Row, ...]
    # The text of a query that was inserted before, and that this one takes the place of.
    replaces: str = ""


@dataclass
class Draft:
    name: str
    text: str = ""
    # Each has a severity and a message.
    problems: list[tuple[str, str]] = field(default_factory=list)
    # The complexity, the reason for it, and whether the query can be answered.
    verdict: tuple[str, str, bool] | None = None
    # If the query is well formed: a stretch of the file, and what to put there.
    edit: tuple[int, int, str] | None = None


def draft(snapshot: Snapshot, example: Example) -> Draft:
    before, file = snapshot.load(), snapshot.files[example.path]
    earlier = example.replaces.replace("\n", file.newline)
    old = next((s for s in before.files[file.path].statements if s.span.text == earlier), None)
    taken = _names(before, but=old)
    result = Draft(example.name.strip() or unused("answers", taken))
    if not example.rows:
        return result
    try:
        if token_type(result.name) != "NAME":
            raise Error("A query's name is one word that starts with a lower-case letter.")
        if result.name in taken:
            # A second rule of that name would silently change what the first one answers.
            raise Error(f"The name `{excerpt(result.name)}` is taken.")
        result.text, result.problems = write_query(before.spec, result.name, example.rows)
    except Error as error:
        result.problems.append(("error", str(error)))
        return result
    _check(result, snapshot, file, old)
    if before.errors:
        note = "The spec has errors, and the statements that have them are not counted here."
        result.problems.append(("warning", note))
    return result


def _names(checked: Checked, but: tree.Statement | None) -> set[str]:
    names: set[str] = set()
    for parsed in checked.files.values():
        for statement in parsed.statements:
            if statement is but:
                continue
            if isinstance(statement, tree.Declaration | tree.Query | tree.SqlQuery):
                names.add(statement.name.text)
            elif isinstance(statement, tree.Broken):
                names.update(name.text for name in statement.names[:1])
    return names


def with_draft(snapshot: Snapshot, example: Example) -> Snapshot:
    """The spec as it would be with the query in it."""
    found = draft(snapshot, example)
    if found.edit is None:
        errors = [message for severity, message in found.problems if severity == "error"]
        raise Error(errors[0] if errors else "Add a relation first.")
    return _edited(snapshot, snapshot.files[example.path], *found.edit)


def _edited(snapshot: Snapshot, file: File, start: int, end: int, text: str) -> Snapshot:
    text = file.text[:start] + text + file.text[end:]
    edited = File(file.name, text, folder=file.folder, path=file.path)
    return Snapshot(snapshot.root, {**snapshot.files, file.path: edited})


def _check(result: Draft, snapshot: Snapshot, file: File, old: tree.Statement | None) -> None:
    """Checks the file as it would be with the query in the old one's place, or at its end."""
    start, end = (old.span.start, old.span.end) if old else (len(file.text), len(file.text))
    breaks = len(LINE_BREAK.findall(file.text[len(file.text.rstrip()) :]))
    gap = file.newline * max(0, 2 - breaks) if file.text.strip() and not old else ""
    text = gap + (result.text + ("" if old else "\n")).replace("\n", file.newline)
    edited = _edited(snapshot, file, start, end, text)
    after, own = edited.load(), range(start + len(gap), start + len(text))
    for found in after.diagnostics:
        if found.span.source is edited.files[file.path] and found.span.start in own:
            message = f"{capitalized(found.message)}. {found.help}".strip()
            result.problems.append((found.severity, message))
    if query := after.spec.queries.get(result.name):
        judged = verdict(Planner(Schema(after.spec), after.spec.semantics), query)
        result.verdict = judged.complexity, judged.reason, judged.answerable
        result.edit = start, end, text
    elif not any(severity == "error" for severity, _ in result.problems):
        result.problems.append(("error", "Finish the last statement of the spec first."))

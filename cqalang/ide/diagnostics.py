"""The diagnostics that an editor shows in one file."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator

from cqalang.analysis.graphs import reachable
from cqalang.diagnostic import Diagnostic, Label, error
from cqalang.ide.analysis import View
from cqalang.ide.workspace import Workspace
from cqalang.text import plural

# Nobody reads more, and sending them would slow every keystroke. Errors go first.
MOST = 500
_MOST_LABELS = 8


def diagnostics(workspace: Workspace, path: str) -> list[Diagnostic]:
    """An error counts if any root has it; a warning only if all do, since one may use a source."""
    views = workspace.views(path)
    found: dict[tuple[str, int, str], Diagnostic] = {}
    votes: Counter[tuple[str, int, str]] = Counter()
    for view in views:
        own = {(d.code, d.span.start, d.message): d for d in _of_file(view)}
        found = {**own, **found}
        votes.update(own.keys())
    kept = [d for key, d in found.items() if d.severity == "error" or votes[key] == len(views)]
    kept.sort(key=lambda d: d.severity != "error")
    return sorted(kept[:MOST], key=lambda d: d.span.start)


def _of_file(view: View) -> Iterator[Diagnostic]:
    path = view.file.path
    elsewhere: dict[str, list[Diagnostic]] = {}
    for diagnostic in view.analysis.diagnostics:
        place = diagnostic.span.source.path
        if place == path:
            yield diagnostic
        elif diagnostic.severity == "error":
            elsewhere.setdefault(place, []).append(diagnostic)
    if elsewhere:
        yield from _at_imports(view, elsewhere)


def _at_imports(view: View, errors: dict[str, list[Diagnostic]]) -> Iterator[Diagnostic]:
    """Only open files show diagnostics, so an `import` answers for the errors that it brings."""
    path, imported = view.file.path, view.checked.imported
    imports: dict[str, list[str]] = {}
    for statement, file in imported.items():
        if statement.span.source.path != path:
            imports.setdefault(statement.span.source.path, []).append(file.path)
    for statement, file in imported.items():
        if statement.span.source.path == path:
            brought = reachable([file.path], lambda p: imports.get(p, ()))
            if found := [d for p in brought for d in errors.pop(p, ())]:
                first = found[0]
                message = f"this import has {plural(len(found), 'error')}: {first.message}"
                labels = [Label(d.span, d.message) for d in found[:_MOST_LABELS]]
                yield error(first.code, message, statement.path.span, labels=labels)
    # What is left of files that are in no spec could not even be decoded.
    for place, found in errors.items():
        if place not in view.checked.files and view.file is view.analysis.root:
            labels = [Label(found[0].span, found[0].message)]
            message = f"an imported file cannot be read: {found[0].message}"
            yield error(found[0].code, message, view.file.span(0, 0), found[0].help, labels=labels)

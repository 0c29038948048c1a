"""Which errors of a spec stand in the way of a run."""

from __future__ import annotations

import re
from dataclasses import replace

from cqalang.diagnostics.diagnostic import Diagnostic
from cqalang.diagnostics.errors import SpecError
from cqalang.diagnostics.text import Span
from cqalang.ide.occurrences import queries_read, written
from cqalang.ide.places import keyword_of
from cqalang.model.check import Checked
from cqalang.syntax import tree
from cqalang.syntax.tokens import KEYWORDS

# A quote that is not closed takes in what follows it, which may be a constraint.
_ANOTHER_STATEMENT = re.compile(rf"""\s(?:{"|".join(KEYWORDS)})\s+(?:"|[\w-]+\s*[(:.=])""")
# So does a rule that lacks its full stop, if the next keyword is misspelt.
_MISSPELT_STATEMENT = re.compile(r"[.)\r\n]\s*(?!not\b)\w+\s+[\w-]+\s*[(:.]")


def runnable(checked: Checked, query: str | None) -> Checked:
    """The spec without the errors of the queries that this one does not read; with None, of all.

    Any other error raises SpecError: it leaves out a statement, which would change the answers.
    """
    if checked.errors and (query is None or query in checked.spec.queries) and checked.complete:
        needed = set(queries_read(checked, query)) if query else set()
        apart = [
            statement.span
            for parsed in checked.files.values()
            for statement in parsed.statements
            if _is_apart(statement, needed)
        ]
        left = tuple(
            found for found in checked.errors if not any(lies_in(found, span) for span in apart)
        )
        checked = replace(checked, diagnostics=left)
    if checked.errors:
        raise SpecError(checked.errors)
    return checked


def lies_in(diagnostic: Diagnostic, span: Span) -> bool:
    own = diagnostic.span
    return own.source is span.source and span.start <= own.start <= own.end <= span.end


def _is_apart(statement: tree.Statement, needed: set[str]) -> bool:
    """Another query, or the first word of a statement that is being typed."""
    text = statement.span.text
    # The parser also takes statements for queries that only look like one.
    if keyword_of(statement) != "query" or not text.startswith("query"):
        return text.isidentifier()
    names = [found.symbol.name for found in written(statement)[1:2]]
    hides = _ANOTHER_STATEMENT.search(text) or _MISSPELT_STATEMENT.search(text.partition('"""')[0])
    return needed.isdisjoint(names) and not hides

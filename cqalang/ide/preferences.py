"""What the editor says about a preference, and the action that writes one."""

from __future__ import annotations

from collections.abc import Iterator

from cqalang.diagnostics.diagnostic import Edit, Fix
from cqalang.diagnostics.text import excerpt
from cqalang.ide.markdown import block, code, paragraphs, prose
from cqalang.model.show import show_criterion, show_name, show_preference
from cqalang.model.spec import (
    Criterion,
    Fd,
    Key,
    Precedence,
    Preference,
    Ranking,
    Sources,
    Spec,
    Table,
    Votes,
)
from cqalang.syntax.statement import CONSTANTS

_MOST_OFFERED = 4


def preference_text(spec: Spec, preference: Preference) -> str:
    head = [block(show_preference(preference, spec.tables) + "."), prose(preference.doc)]
    if isinstance(preference, Precedence):
        winner, loser = code(preference.winner), code(preference.loser)
        meaning = f"Where a `deny` sets a row of {winner} against one of {loser}, the first wins."
        return paragraphs(*head, meaning)
    table = spec.tables[preference.relation]
    steps = (f"{n}. {_winner(one, table)}" for n, one in enumerate(preference.criteria, 1))
    return paragraphs(
        *head,
        f"Where rows of {code(table.name)} conflict, the first of these that tells them apart "
        "picks the winner:",
        "\n".join(steps),
        "NULL comes last, and rows that tie stay uncertain.",
    )


def _winner(criterion: Criterion, table: Table) -> str:
    value, descending = criterion.value, criterion.descending
    if isinstance(value, Votes):
        return f"the row that maps give {'most' if descending else 'least'} often"
    if isinstance(value, Sources):
        names = [*map(code, value.names), "any other source"]
        return "a row from " + ", then from ".join(names[::-1] if descending else names)
    expression = code(show_criterion(Criterion(value), table))
    return f"the {'greatest' if descending else 'least'} {expression}"


def criterion_name(column: str) -> str:
    """A preference reads a bare `Day` as a variable, and `true` as a value."""
    is_value = column[0].isupper() or column[0] == "_" or column in CONSTANTS
    return "`" + column.replace("`", "``") + "`" if is_value else show_name(column)


def feeding(spec: Spec, relation: str) -> list[str]:
    """The sources that a relation's maps read."""
    return list(
        dict.fromkeys(s for one in spec.maps if one.relation == relation for s in one.reads)
    )


def rankings_for(spec: Spec, constraint: Key | Fd) -> Iterator[tuple[Ranking, Fix]]:
    """Ways to settle a constraint's conflicts, if several sources feed its relation."""
    name = constraint.table
    is_ranked = any(isinstance(p, Ranking) and p.relation == name for p in spec.preferences)
    # Rows that come from the same sources would tie.
    if is_ranked or len({frozenset(one.reads) for one in spec.maps if one.relation == name}) < 2:
        return
    sources = feeding(spec, name)
    choices = {
        f"Trust `{excerpt(first)}` first": Criterion(
            Sources((first, *(other for other in sources if other != first)))
        )
        for first in sources[:_MOST_OFFERED]
    }
    if len(sources) > 2:
        choices["Let the sources vote"] = Criterion(Votes(), descending=True)
    span = constraint.span
    file = span.source
    rest = file.line_text(span.after.line)[span.after.column - 1 :]
    # A comment stays beside its constraint.
    end = span.end + (len(rest) if rest.lstrip()[:1] in ("", "%") else 0)
    for title, criterion in choices.items():
        ranking = Ranking(name, (criterion,))
        text = f"{file.newline}{show_preference(ranking, spec.tables)}."
        title += " where rows conflict (changes the meaning)"
        yield ranking, Fix(title, (Edit(file.span(end, end), text),), changes_meaning=True)

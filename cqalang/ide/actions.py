"""Quick fixes and refactorings. One that changes what a spec means says so in its title."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from itertools import groupby
from typing import Literal, NamedTuple

from cqalang.analysis.notes import foreign_key_in, narrowing_fix
from cqalang.diagnostics.diagnostic import Diagnostic, Edit, Fix, replace_with
from cqalang.diagnostics.text import Span
from cqalang.ide.analysis import Analysis, View
from cqalang.ide.diagnostics import diagnostics
from cqalang.ide.edits import applied
from cqalang.ide.headers import declare_columns
from cqalang.ide.names import column_of, variable_names
from cqalang.ide.preferences import rankings_for
from cqalang.ide.workspace import Workspace
from cqalang.logic.terms import Atom, Condition, Var
from cqalang.model.body import negated_atom
from cqalang.model.show import show_constraint, show_name
from cqalang.model.spec import Constraint, Deny, Fd, Inclusion, Key, Query, Semantics, Table
from cqalang.planning.planner import Planner
from cqalang.planning.schema import Schema
from cqalang.syntax import tree
from cqalang.syntax.tokens import tokenize

# Their first fix is what the parser already took the text to mean.
_HABITS = ("missing-full-stop", "comment-style", "quote-style", "operator-style", "keyword-case")
# Their fixes guess at what was meant, and a wrong guess brings new errors.
_GUESSES = ("arity", "lower-case-variable", "syntax")
_MOST_TRIALS = 6
_MOST_DENIALS = 20


class Action(NamedTuple):
    kind: Literal["quickfix", "refactor.rewrite", "source.fixAll"]
    fix: Fix
    diagnostic: Diagnostic | None = None
    is_preferred: bool = False


def actions(workspace: Workspace, path: str, start: int, end: int) -> list[Action]:
    """Fixes for the diagnostics on the selected lines, and refactorings where they start."""
    found = diagnostics(workspace, path)
    view = workspace.view(path)
    first, last = view.file.position(start)[0], view.file.position(end)[0]
    here = [d for d in found if d.span.line <= last and d.span.after.line >= first]
    # What the cursor touches comes first.
    here.sort(key=lambda d: not (d.span.start <= end and start <= d.span.end))
    offered = [action for diagnostic in here for action in _fixes(view, diagnostic)]
    if statement := view.statement_at(start):
        fixes = [
            *_rankings(view, statement),
            *_as_denials(view, statement),
            *_other_arguments(view, statement, start),
        ]
        offered += [Action("refactor.rewrite", fix) for fix in fixes]
        if fix := declare_columns(view, statement, workspace.headers):
            wrong = [d for d in here if d.code in ("syntax", "missing-column")]
            mends = Action("quickfix", fix, wrong[0], True) if wrong else None
            offered.insert(0, mends or Action("refactor.rewrite", fix))
    # Last, because trying a fix out moves the spans of this analysis.
    return _without_bad_guesses(workspace, path, offered) + _fix_all(found)


def _fixes(view: View, diagnostic: Diagnostic) -> Iterator[Action]:
    analysis = view.analysis
    fixes = list(diagnostic.fixes)
    query = analysis.spec.queries.get(diagnostic.span.text)
    if query and analysis.refusals.get(query.name) == diagnostic:
        planner = analysis.planner
        if diagnostic.code == "rewriting-too-large":
            # Only this is sure to help: whether another change does is as slow to find out.
            fixes += _other_semantics(analysis, query, [Semantics.CM_COMPLETE])
        else:
            fixes += _other_semantics(analysis, query, planner.alternatives(query))
            fixes += _narrowing(analysis, planner.constraints(query), query)
    elif diagnostic.code == "harder-schema":
        blamed = (c for c in analysis.schema.constraints if c.span == diagnostic.span)
        fixes = list(_narrowing(analysis, blamed))
    elif diagnostic.code in ("arity", "key-shaped-deny"):
        fixes = [fix for fix in fixes if not any(_has_comment(edit.span) for edit in fix.edits)]
    for index, fix in enumerate(fixes):
        is_preferred = index == 0 and not fix.changes_meaning
        yield Action("quickfix", fix, diagnostic, is_preferred)
        if diagnostic.code == "key-shaped-deny":
            yield Action("refactor.rewrite", fix)


def _without_bad_guesses(workspace: Workspace, path: str, offered: list[Action]) -> list[Action]:
    """Of a diagnostic's rival fixes, keeps those that bring the fewest errors.

    Mended syntax may well uncover errors that were there before.
    """
    root = workspace.view(path).analysis
    before = Counter(d.code for d in root.checked.errors)

    def added(action: Action) -> int:
        after = workspace.analysis_after(root.root.path, applied(action.fix.edits)).checked.errors
        return (Counter(d.code for d in after) - before).total()

    kept, trials = [], 0
    for diagnostic, group in groupby(offered, lambda action: action.diagnostic):
        rivals, code = list(group), diagnostic and diagnostic.code
        if code in _GUESSES and (rivals[1:] or code == "arity") and trials < _MOST_TRIALS:
            trials += len(rivals)
            counts = [added(action) for action in rivals]
            fewest = 0 if code == "arity" else min(counts)
            rivals = [a for a, count in zip(rivals, counts, strict=True) if count == fewest]
        kept += rivals
    return kept


def _fix_all(found: Sequence[Diagnostic]) -> list[Action]:
    edits = [e for d in found if d.code in _HABITS and d.fixes for e in d.fixes[0].edits]
    fix = Fix("Fix punctuation, quotes and comments in the whole file", tuple(edits))
    return [Action("source.fixAll", fix)] if edits else []


def _loses_no_query(analysis: Analysis, planner: Planner, gained: Query | None = None) -> bool:
    """Whether another planner answers all that is answered now, and `gained` too."""
    refused = analysis.refusals
    return not any(
        planner.obstacle(query)
        for query in analysis.spec.queries.values()
        if query is gained or query.name not in refused
    )


def _other_semantics(
    analysis: Analysis, query: Query, others: Iterable[Semantics]
) -> Iterator[Fix]:
    choices = [
        statement.name.span
        for statement in analysis.statements()
        if isinstance(statement, tree.Semantics) and statement.name.text == analysis.spec.semantics
    ]
    for semantics in others:
        if _loses_no_query(analysis, Planner(analysis.schema, semantics), query):
            title = f"Switch to `semantics {semantics}` (changes the meaning of every query)"
            edits = tuple(Edit(span, semantics.value) for span in choices)
            yield Fix(title, edits, changes_meaning=True)


def _narrowing(
    analysis: Analysis, constraints: Iterable[Constraint], query: Query | None = None
) -> Iterator[Fix]:
    """A column that is let go may get made-up values, which can get another query refused."""
    schema, spec = analysis.schema, analysis.spec
    conflicting = [
        c for c in constraints if isinstance(c, Inclusion) and "NKC" not in schema.classes(c)
    ]
    if conflicting:
        instead = {id(inclusion): foreign_key_in(schema, inclusion) for inclusion in conflicting}
        after = replace(spec, constraints=tuple(instead.get(id(c), c) for c in spec.constraints))
        if _loses_no_query(analysis, Planner(Schema(after), spec.semantics), query):
            yield narrowing_fix(schema, conflicting)


def _rankings(view: View, statement: tree.Statement) -> Iterator[Fix]:
    constraint, spec = view.checked.meanings.get(statement), view.spec
    if not isinstance(constraint, Key | Fd):
        return
    for ranking, fix in rankings_for(spec, constraint):
        after = Schema(replace(spec, preferences=(*spec.preferences, ranking)))
        can_be_broken = constraint in after.constraints
        if can_be_broken and _loses_no_query(view.analysis, Planner(after, spec.semantics)):
            yield fix


def _as_denials(view: View, statement: tree.Statement) -> Iterator[Fix]:
    constraint, analysis = view.checked.meanings.get(statement), view.analysis
    if not isinstance(constraint, Key | Fd) or _has_comment(statement.span):
        return
    schema, table = analysis.schema, view.spec.tables[constraint.table]
    dependency = schema.dependency(constraint)
    if not 0 < len(dependency.right) <= _MOST_DENIALS:
        return
    names = variable_names(table)
    denials: list[Deny] = []
    for position in dependency.right:
        sides = [Var(f"{names[position]}_{side}") for side in (1, 2)]
        shared = [Var(n if i in dependency.left else "_") for i, n in enumerate(names)]
        atoms = (
            Atom(table.predicate, (*shared[:position], v, *shared[position + 1 :])) for v in sides
        )
        label = None if denials else constraint.label
        denials.append(Deny(tuple(atoms), (Condition("!=", *sides),), label))
    # General denials beside inclusions would get queries refused under the other two semantics.
    kept = [c for c in view.spec.constraints if c is not constraint]
    after = Planner(Schema(replace(view.spec, constraints=(*kept, *denials))), view.spec.semantics)
    if not _loses_no_query(analysis, after):
        return
    text = view.file.newline.join(show_constraint(d, view.spec.tables) + "." for d in denials)
    title = "Rewrite as `deny` (changes the meaning: NULL no longer conflicts with a value)"
    yield Fix(title, (Edit(statement.span, text),), changes_meaning=True)


def _has_comment(span: Span) -> bool:
    """Rewriting would lose it."""
    return any(token.type == "COMMENT" for token in tokenize(span.text))


def table_atoms(statement: tree.Statement) -> list[tuple[tree.Atom, bool]]:
    """The atoms that name a table, each with whether it must give every column."""
    if isinstance(statement, tree.Fact):
        return [(statement.atom, True)]
    if not isinstance(statement, tree.Map | tree.Query | tree.Deny):
        return []
    head = [(statement.head, True)] if isinstance(statement, tree.Map) else []
    items = (negated_atom(item) or item for item in statement.body)
    return head + [(item, False) for item in items if isinstance(item, tree.Atom)]


def _other_arguments(view: View, statement: tree.Statement, offset: int) -> Iterator[Fix]:
    for atom, is_whole in table_atoms(statement):
        table = view.spec.tables.get(atom.name.text)
        if not table or not atom.span.start <= offset <= atom.span.end or _has_comment(atom.span):
            continue
        terms = _terms(atom, table)
        if terms is None or (is_whole and len(terms) < len(table.columns)):
            continue
        if atom.arguments[0].column:
            title = "Give the arguments by position"
            arguments = [terms.get(position, "_") for position in range(len(table.columns))]
        else:
            title = "Give the arguments by name"
            kept = [position for position, term in terms.items() if term != "_"] or [0]
            arguments = [f"{show_name(table.columns[p].name)}: {terms[p]}" for p in kept]
        yield replace_with(atom.span, f"{table.name}({', '.join(arguments)})", title)


def _terms(atom: tree.Atom, table: Table) -> dict[int, str] | None:
    """The text of each argument by its column, if the atom fits the table."""
    named = [argument.column is not None for argument in atom.arguments]
    if not (all(named) and named) and (any(named) or len(named) != len(table.columns)):
        return None
    terms = {}
    for index, argument in enumerate(atom.arguments):
        position = column_of(table, argument.column.text if argument.column else index)
        if position is None or position in terms:
            return None
        terms[position] = argument.term.span.text
    return terms

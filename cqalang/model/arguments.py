"""Matches an atom's arguments with its table's columns."""

from __future__ import annotations

from collections.abc import Callable

from cqalang.diagnostics.diagnostic import Edit, Fix, Label, replace_with
from cqalang.diagnostics.suggest import listing
from cqalang.diagnostics.text import excerpt, plural
from cqalang.logic.literals import LiteralError, Written
from cqalang.logic.terms import Const
from cqalang.logic.types import Type
from cqalang.model.scope import Scope
from cqalang.model.show import show_name
from cqalang.model.spec import Column, Table
from cqalang.syntax import tree

Conversion = Callable[[Written, Type], Const]


def place(
    scope: Scope, atom: tree.Atom, table: Table, whole: bool
) -> list[tree.Expression | None] | None:
    """A term for each column, None where one is left out. `whole` is for heads and facts."""
    arguments = atom.arguments
    names = [argument.column for argument in arguments if argument.column]
    if not names:
        if len(arguments) == len(table.columns):
            return [argument.term for argument in arguments]
        _arity(scope, atom, table, whole)
        return None
    if len(names) < len(arguments):
        _mixed(scope, atom, table)
        return None
    positions = scope.columns(table, names)
    if positions is None:
        return None
    terms: list[tree.Expression | None] = [None] * len(table.columns)
    for position, argument in zip(positions, arguments, strict=True):
        terms[position] = argument.term
    if whole and len(positions) < len(terms):
        missing = [c.name for c, term in zip(table.columns, terms, strict=True) if term is None]
        added = "".join(f", {show_name(name)}: null" for name in missing)
        scope.error(
            "arity",
            f"no value is given for {listing(missing)}",
            atom.span,
            "A map's head and a fact give every column. Write `null` where there is no value.",
            fixes=[replace_with(arguments[-1].span.after, added, "Fill in `null`")],
        )
        return None
    return terms


def constant(
    scope: Scope, literal: tree.Literal, type: Type, how: Conversion, column: Column | None = None
) -> Const:
    """`null` passes: the caller knows whether it may stand here."""
    if literal.value is None:
        return Const(None, type)
    try:
        return how(literal.value, type)
    except LiteralError as wrong:
        labels = [Label(column.span, f"`{excerpt(column.name)}` is {type}")] if column else []
        fixes = []
        if type is Type.TEXT:
            fixes = [replace_with(literal.span, f'"{literal.span.text}"')]
        scope.error(wrong.code, wrong.message, literal.span, wrong.help, labels=labels, fixes=fixes)
        return Const(None, type)


def _arity(scope: Scope, atom: tree.Atom, table: Table, whole: bool) -> None:
    arguments, wanted = atom.arguments, len(table.columns)
    given = len(arguments)
    help = f"Its columns: {listing(column.name for column in table.columns) or 'none'}."
    fix: Fix
    if given > wanted:
        start = arguments[wanted - 1].span.after if wanted else arguments[0].span
        extra = start.to(arguments[-1].span)
        title = f"Remove the last {plural(given - wanted, 'argument')}"
        matters = any(argument.term.span.text != "_" for argument in arguments[wanted:])
        title += " (changes the meaning)" if matters else ""
        fix = Fix(title, (Edit(extra, ""),), changes_meaning=matters)
    else:
        filler = "null" if whole else "_"
        added = ", ".join([filler] * (wanted - given))
        size = atom.span.end - atom.span.start
        end = arguments[-1].span.after if arguments else atom.span.part(size - 1, size - 1)
        fix = replace_with(end, f", {added}" if arguments else added, f"Fill in `{filler}`")
        if not whole:
            first = excerpt(show_name(table.columns[0].name))
            help += f" Write `_` for one that does not matter, or name them: {first}: X."
    message = f"`{table.name}` has {plural(wanted, 'column')}, but is given {given}"
    scope.error("arity", message, atom.span, help, labels=[scope.declared_here(table)], fixes=[fix])


def _mixed(scope: Scope, atom: tree.Atom, table: Table) -> None:
    bare = [(i, a) for i, a in enumerate(atom.arguments) if a.column is None]
    named = {argument.column.text for argument in atom.arguments if argument.column}
    fixes = []
    if all(i < len(table.columns) and table.columns[i].name not in named for i, _ in bare):
        edits = [
            replace_with(argument.span.before, f"{show_name(table.columns[i].name)}: ").edits[0]
            for i, argument in bare
        ]
        fixes = [Fix("Name every argument", tuple(edits))]
    message = "some arguments are given by position and some by name"
    help = "Give all of them by position, or each with its column's name."
    scope.error("mixed-arguments", message, bare[0][1].span, help, fixes=fixes)

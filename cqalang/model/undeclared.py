"""Writes the declaration that an undeclared table would need to fit the statement that uses it."""

from __future__ import annotations

from collections.abc import Iterator, Mapping

from cqalang.logic.literals import type_of
from cqalang.logic.types import Type
from cqalang.model.show import show_table
from cqalang.model.spec import Column, Table
from cqalang.syntax import tree

Tables = Mapping[str, Table]


def declaration_for(
    use: tree.Atom | tree.Side, statement: tree.Statement, tables: Tables, kind: str
) -> str:
    """Without a `kind`, the table gets that of the others in the statement."""
    if isinstance(use, tree.Side):
        name, columns = use.table.text, dict.fromkeys((c.text for c in use.columns), Type.TEXT)
        if isinstance(statement, tree.Inclusion):
            other = statement.parent if use is statement.child else statement.child
            if table := tables.get(other.table.text):
                kind = table.kind
                for mine, theirs in zip(use.columns, other.columns, strict=False):
                    partner = _column(table, theirs)
                    columns[mine.text] = partner.type if partner else Type.TEXT
    else:
        name, columns = use.name.text, _atom_columns(use, _variable_types(statement, tables))
        known = (tables[a.name.text] for a in _atoms(statement) if a.name.text in tables)
        kind = kind or next((table.kind for table in known), "")
    declared = tuple(Column(*pair) for pair in columns.items()) or (Column("column1"),)
    return show_table(Table(name, "source" if kind == "source" else "relation", declared)) + "."


def _atom_columns(atom: tree.Atom, types: Mapping[str, Type]) -> dict[str, Type]:
    columns: dict[str, Type] = {}
    for position, argument in enumerate(atom.arguments, 1):
        term = argument.term
        name, type = f"column{position}", Type.TEXT
        if isinstance(term, tree.Literal):
            type = type if term.value is None else type_of(term.value)
        elif isinstance(term, tree.Variable) and term.name != "_":
            name, type = term.name.lower(), types.get(term.name, type)
        if argument.column:
            name = argument.column.text
        while name in columns:
            name += f"_{position}"
        columns[name] = type
    return columns


def _variable_types(statement: tree.Statement, tables: Tables) -> dict[str, Type]:
    """From the known columns that a variable stands in, or else from what it is compared with."""
    types: dict[str, Type] = {}
    for atom in _atoms(statement):
        if table := tables.get(atom.name.text):
            for argument, in_place in zip(atom.arguments, table.columns, strict=False):
                column = _column(table, argument.column) if argument.column else in_place
                if column and isinstance(argument.term, tree.Variable):
                    types.setdefault(argument.term.name, column.type)
    for item in getattr(statement, "body", ()):
        if not isinstance(item, tree.Operation) or len(item.operands) != 2:
            continue
        for one, other in (item.operands, item.operands[::-1]):
            if not isinstance(one, tree.Variable):
                continue
            if isinstance(other, tree.Literal) and other.value is not None:
                types.setdefault(one.name, type_of(other.value))
            elif isinstance(other, tree.Variable) and other.name in types:
                types.setdefault(one.name, types[other.name])
    return types


def _atoms(statement: tree.Statement) -> Iterator[tree.Atom]:
    yield from (item for item in getattr(statement, "body", ()) if isinstance(item, tree.Atom))
    if isinstance(statement, tree.Map):
        yield statement.head


def _column(table: Table, name: tree.Name) -> Column | None:
    return next((column for column in table.columns if column.name == name.text), None)

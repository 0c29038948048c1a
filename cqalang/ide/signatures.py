"""The columns of the atom that is being typed, or the parameters of the call."""

from __future__ import annotations

from typing import NamedTuple

from cqalang.ide import sql_names
from cqalang.ide.analysis import View
from cqalang.ide.cursor import cursor_at
from cqalang.ide.functions import CRITERIA, forms, function_named
from cqalang.ide.hover import signature
from cqalang.ide.names import column_of
from cqalang.ide.places import COLUMN_LISTS
from cqalang.logic.functions import Function
from cqalang.syntax.tokens import name_of


class Signature(NamedTuple):
    label: str
    # Where each parameter stands in the label.
    parameters: list[tuple[int, int]]
    active: int | None
    doc: str


def signature_help(view: View, offset: int) -> Signature | None:
    cursor = cursor_at(view, offset)
    if cursor is None:
        return None
    if cursor.sql:
        base, sql = cursor.sql
        name, position = sql_names.open_call(sql, offset - base) or ("", 0)
        function = None if name in CRITERIA else function_named(name)
        return _of_call(function, name, position) if function else None
    place = cursor.place
    if cursor.call:
        return _of_call(cursor.call, cursor.tokens[place.owner].text, place.argument)
    if (table := cursor.table) is None:
        return None
    by_name = cursor.keyword in COLUMN_LISTS or any(
        cursor.tokens[index].type == "COLON" for index in cursor.siblings()
    )
    if place.column is not None or not by_name:
        active = column_of(table, place.argument if place.column is None else place.column)
    else:
        active = column_of(table, name_of(cursor.current)) if cursor.current else None
    return _signature(*signature(table), "", active, table.doc)


def _of_call(function: Function, name: str, position: int) -> Signature:
    """The longest form, which shows all that can be given. The others are named below it."""
    every = forms(function, name)
    form = max(every, key=lambda form: len(form.parameters))
    last = len(form.parameters) - 1
    active = position if position <= last else last if "..." in form.parameters else None
    others = "".join(f" Also {other}." for other in every if other is not form)
    return _signature(name, form.parameters, f" -> {form.result}", active, function.doc + others)


def _signature(head: str, names: list[str], tail: str, active: int | None, doc: str) -> Signature:
    parameters, start = [], len(head) + 1
    for name in names:
        parameters.append((start, start + len(name)))
        start += len(name) + 2
    return Signature(f"{head}({', '.join(names)}){tail}", parameters, active, doc)

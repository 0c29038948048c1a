"""The columns of the atom that is being typed."""

from __future__ import annotations

from typing import NamedTuple

from cqalang.ide.analysis import View
from cqalang.ide.cursor import cursor_at
from cqalang.ide.hover import column_of, signature
from cqalang.ide.places import COLUMN_LISTS, name_of


class Signature(NamedTuple):
    label: str
    # Where each column stands in the label.
    parameters: list[tuple[int, int]]
    active: int | None
    doc: str


def signature_help(view: View, offset: int) -> Signature | None:
    cursor = cursor_at(view, offset)
    if cursor is None or (table := cursor.table) is None:
        return None
    head, columns = signature(table)
    parameters, start = [], len(head) + 1
    for column in columns:
        parameters.append((start, start + len(column)))
        start += len(column) + 2
    place = cursor.place
    by_name = cursor.keyword in COLUMN_LISTS or any(
        cursor.tokens[index].type == "COLON" for index in cursor.siblings()
    )
    if place.column is not None or not by_name:
        active = column_of(table, place.argument if place.column is None else place.column)
    else:
        active = column_of(table, name_of(cursor.current)) if cursor.current else None
    return Signature(f"{head}({', '.join(columns)})", parameters, active, table.doc)

"""Inline facts as rows."""

from __future__ import annotations

import json
from collections.abc import Collection, Sequence
from decimal import Decimal

from cqalang.model.spec import Fact
from cqalang.model.values import Type
from cqalang.sources.cells import SQL_TYPES
from cqalang.sources.connection import Connection


def create_from_facts(
    con: Connection,
    name: str,
    types: Sequence[Type],
    facts: Sequence[Fact],
    needed: Collection[int] | None,
    trace: bool,
) -> None:
    """Creates the temporary table `name`. The facts travel as one JSON parameter."""
    layout = [(f"c{position}", SQL_TYPES[type]) for position, type in enumerate(types)]
    if trace:
        layout += [("origin", "VARCHAR"), ("line", "BIGINT")]
    if not facts:
        columns = ", ".join(f"{column} {type}" for column, type in layout)
        con.execute(f"CREATE TEMP TABLE {name} ({columns})")
        return
    values = []
    for position, (column, type) in enumerate(layout):
        unread = needed is not None and position < len(types) and position not in needed
        value = f"CAST({'NULL' if unread else f'r[{position + 1}]'} AS {type})"
        # Adding zero turns -0.0 into 0.0.
        values.append(f"{value}{' + 0' if type == 'DOUBLE' else ''} AS {column}")
    rows = [(*f.values, f.span.file, f.span.line) if trace else f.values for f in facts]
    con.execute(
        f"CREATE TEMP TABLE {name} AS SELECT {', '.join(values)}"
        """ FROM (SELECT unnest(from_json(?, '[["VARCHAR"]]')) AS r)""",
        [json.dumps(rows, default=_text)],
    )


def _text(value: object) -> str:
    return f"{value:f}" if isinstance(value, Decimal) else str(value)

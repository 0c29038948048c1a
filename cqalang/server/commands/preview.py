"""The first rows of a table as it is read, or of what one map gives."""

from __future__ import annotations

from dataclasses import replace

from cqalang.diagnostics.errors import Error, SpecError
from cqalang.diagnostics.text import excerpt
from cqalang.encoding.builder import Builder
from cqalang.engine.session import Session
from cqalang.ide.previews import Target, previewable
from cqalang.logic.program import Program, rule
from cqalang.logic.terms import Predicate
from cqalang.logic.types import Value
from cqalang.model.check import Checked
from cqalang.model.spec import Spec
from cqalang.planning.schema import Schema
from cqalang.server.commands.runnable import lies_in

ROWS = 100


def spec_to_preview(checked: Checked, path: str, target: Target) -> Spec:
    """A spec in which nothing but the previewed statement gives the table its rows."""
    statement = next((s for s, own in previewable(checked, path) if own == target), None)
    if statement is None:
        what = f"map number {target.map} into" if target.map else "well-formed source"
        raise Error(f"the file has no {what} `{excerpt(target.table)}`")
    span = statement.span
    own = [found for found in checked.errors if lies_in(found, span)]
    if own or statement not in checked.meanings:
        raise SpecError(own or checked.errors)
    spec = replace(checked.spec, constraints=(), queries={}, maps=(), preferences=())
    if not target.map:
        return spec
    return replace(
        spec,
        tables={**spec.tables, target.table: replace(spec.tables[target.table], location=None)},
        maps=tuple(mapping for mapping in checked.spec.maps if mapping.span == span),
        facts=tuple(fact for fact in spec.facts if fact.table != target.table),
    )


def first_rows(session: Session, target: Target) -> tuple[list[tuple[Value, ...]], int]:
    """With the count of all. A table's rows keep their order; a map's are a set, and sorted."""
    table = session.spec.tables[target.table]
    if target.map:
        builder = Builder(Schema(session.spec))
        rows, row = builder.table(table.name), builder.row(table.name)
        output = Predicate("previewed", table.types)
        builder.add("", rule(output(*row), rows(row)))
        program = Program(builder.sections(), tuple(builder.inputs), {"": output})
        relations, _ = session.evaluate(program)
        query = f"FROM {relations['']} ORDER BY ALL"
    else:
        relation = session.load(table, range(len(table.columns)))
        query = f"FROM {relation}" if relation else "SELECT 1 WHERE false"
    fetch = session.connection.execute
    ((total,),) = fetch(f"SELECT count(*) FROM ({query})").fetchall()
    return fetch(f"{query} LIMIT {ROWS}").fetchall(), total

"""A first-order query as one SQL statement, for a view or a dbt model."""

from __future__ import annotations

import re
from collections.abc import Callable, Sequence
from contextlib import suppress
from datetime import date, datetime
from decimal import Decimal

from sqlglot import exp

from cqalang.encoding.builder import claim_name
from cqalang.encoding.dependencies import Dependencies
from cqalang.encoding.program import Predicate, Program
from cqalang.model.options import SPACES, Options, parse_options
from cqalang.model.spec import Query, Spec, Table
from cqalang.model.values import NUMBERS, Type, Value
from cqalang.sql.select import Selects, columns, select, table
from cqalang.sql.values import Values

_READERS: dict[Type, Callable[[str], Value]] = {
    Type.FLOAT: float,
    Type.DATE: date.fromisoformat,
    Type.TIMESTAMP: datetime.fromisoformat,
}


def sql_statement(spec: Spec, query: Query, program: Program, dialect: str) -> str:
    """`program` is stratified and without recursion."""
    graph = Dependencies(program)
    output = program.outputs[query.name]
    names: dict[object, str] = {}
    taken = {_stored_name(found, dialect)[-1].lower() for found in program.inputs.values()}

    def name(key: object, hint: str) -> str:
        if key not in names:
            names[key] = claim_name("cqa_" + re.sub(r"[^a-z0-9]+", "_", hint.lower())[:48], taken)
        return names[key]

    selects = Selects(dialect, lambda predicate: name(predicate, predicate.name))
    steps: list[exp.CTE] = []

    def add(alias: str, body: exp.Expr, width: int = 0) -> str:
        heading = [exp.Identifier(this=f"c{position}") for position in range(width)]
        steps.append(
            exp.CTE(
                this=body, alias=exp.TableAlias(this=exp.Identifier(this=alias), columns=heading)
            )
        )
        return alias

    needed = graph.needed_columns()
    for (predicate,) in graph.components([output]):
        statements = graph.statements(predicate)
        given = None
        if found := program.inputs.get(predicate):
            facts = [fact.values for fact in spec.facts if fact.table == found.name]
            mapped = any(mapping.relation == found.name for mapping in spec.maps)
            parts = []
            if found.location or not (facts or mapped):
                parts.append(_read(selects.values, found, needed[predicate]))
            if facts:
                listed = _listed(selects.values, predicate, facts)
                alias = add(
                    name((predicate, "facts"), f"{found.name}_facts"), listed, len(found.types)
                )
                parts.append(select(columns(range(len(found.types))), table(alias)))
            if parts:
                rows = (
                    exp.Union(this=parts[0], expression=parts[1], distinct=False)
                    if parts[1:]
                    else parts[0]
                )
                if not statements:
                    add(selects.name(predicate), rows)
                    continue
                given = add(name((predicate, "rows"), f"{found.name}_rows"), rows)
        add(selects.name(predicate), selects.definition(predicate, statements, given))

    result = _answers(query, selects.name(output))
    result.set("with_", exp.With(expressions=steps))
    return result.sql(dialect, pretty=True, copy=False) + "\n"


def _stored_name(found: Table, dialect: str) -> list[str]:
    """PostgreSQL has no catalog to name, so a second dot is part of the table's name."""
    name = str(dict(found.options).get("table", found.name))
    return name.split(".", 1 if dialect == "postgres" else -1)


def _read(values: Values, found: Table, needed: set[int]) -> exp.Select:
    *qualifiers, name = (
        exp.to_identifier(part, quoted=True) for part in _stored_name(found, values.dialect)
    )
    source = exp.Table(
        this=name, **dict(zip(("db", "catalog"), reversed(qualifiers), strict=False))
    )
    source.set("alias", exp.TableAlias(this=exp.Identifier(this="t")))
    cells, options = [], parse_options(found.options, found.name)
    for position, declared in enumerate(found.columns):
        # Qualified, because SQLite takes an unknown name in double quotes for a string.
        cell: exp.Expr = exp.column(exp.to_identifier(declared.name, quoted=True), "t")
        if position not in needed:
            cell = values.literal(None, declared.type).node
        elif declared.type is Type.TEXT:
            cell = _cleaned(values, values.binary(values.cast(cell, Type.TEXT)), options)
        else:
            cell = values.plain(cell, declared.type)
            if marker := _null_marker(values, declared.type, options):
                cell = exp.Nullif(this=cell, expression=marker)
        cells.append(cell)
    return select(cells, source)


def _cleaned(values: Values, text: exp.Expr, options: Options) -> exp.Expr:
    if options.trim:
        text = exp.Trim(this=text, expression=values.literal(SPACES, Type.TEXT).node)
    if options.null is not None:
        text = exp.Nullif(this=text, expression=values.literal(options.null, Type.TEXT).node)
    return text


def _null_marker(values: Values, type: Type, options: Options) -> exp.Expr | None:
    """The option `null` as a value of a column that is not text, if the column can hold it."""
    if options.null is None:
        return None
    marker, is_sqlite = options.null, values.dialect == "sqlite"
    value: Value = None
    if type in NUMBERS and re.fullmatch(r"-?(0|[1-9]\d{0,18})(\.\d{1,18})?", marker, re.ASCII):
        number = Decimal(marker)
        value = (
            number if type is not Type.INT or (number % 1 == 0 and abs(number) < 2**63) else None
        )
    elif type is Type.BOOL:
        value = {"true": True, "false": False}.get(marker)
    elif read := _READERS.get(type):
        with suppress(ValueError):
            found = read(marker)
            # SQLite has no words for NaN and the infinities.
            if str(found) == marker.lower() and not (is_sqlite and marker[-1].isalpha()):
                value = found
    if value is not None:
        return values.literal(value, type).node
    # SQLite lets any column hold text.
    return values.literal(options.null, Type.TEXT).node if is_sqlite else None


def _listed(values: Values, predicate: Predicate, facts: Sequence[Sequence[Value]]) -> exp.Values:
    return exp.Values(
        expressions=[
            exp.Tuple(
                expressions=[
                    values.literal(*cell).node for cell in zip(row, predicate.types, strict=True)
                ]
            )
            for row in facts
        ]
    )


def _answers(query: Query, name: str) -> exp.Select:
    """A yes/no query gives one row, true or false."""
    if not query.columns:
        holds = exp.Exists(this=select([], table(name)))
        return exp.Select(expressions=[exp.alias_(holds, query.name, quoted=True)])
    named = [
        exp.alias_(value, declared.name, quoted=True)
        for value, declared in zip(columns(range(len(query.columns))), query.columns, strict=True)
    ]
    return exp.Select(expressions=named, from_=exp.From(this=table(name)), distinct=exp.Distinct())

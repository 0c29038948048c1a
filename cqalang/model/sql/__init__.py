"""Queries and maps written in SQL: as rules where rules can say it, and otherwise as views.

Importing this package loads sqlglot.
"""

from __future__ import annotations

from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import replace
from decimal import Decimal

from cqalang.diagnostics import limits
from cqalang.diagnostics.diagnostic import error
from cqalang.diagnostics.text import Span, plural
from cqalang.logic.calls import common_type
from cqalang.logic.conjunction import Conjunction
from cqalang.logic.literals import convert
from cqalang.logic.terms import Const, Term, is_null
from cqalang.model.rule_views import ViewBuilder
from cqalang.model.spec import Column, Constraint, Query, Table
from cqalang.model.sql import supported
from cqalang.model.sql.branches import unique
from cqalang.model.sql.plan import Select, type_of
from cqalang.model.sql.rules import Rules, as_rules
from cqalang.model.sql.scope import Field, Rows, matching
from cqalang.model.sql.select import Reader, stored_names
from cqalang.model.sql.text import Refusal, SqlText
from cqalang.model.sql.values import blaming
from cqalang.model.sql.views import as_views
from cqalang.model.translation import Translation
from cqalang.model.unfolding import unfolded

__all__ = ["queries_named", "translate", "translate_map"]


def translate(
    sql: str,
    tables: Mapping[str, Table],
    span_of: Callable[[int, int], Span],
    constraints: Sequence[Constraint] = (),
    queries: Mapping[str, Query | None] | None = None,
) -> Translation:
    """A query. `span_of` takes start and end offsets into `sql`, in code points.

    It may read the `queries`, except those that are None for their errors.
    """
    text = SqlText(sql, span_of)
    reader = Reader(text, tables, "relation", constraints, queries or {})
    return _translated(text, reader, lambda rows, span: _query(rows, reader.queries_read, span))


def queries_named(sql: Span, tables: Collection[str], queries: Collection[str]) -> dict[str, Span]:
    """The queries that some SQL reads, and where. It need not have a translation."""
    text = SqlText(sql.text, sql.part)
    try:
        names = list(stored_names(text.parse()))
    except (Refusal, RecursionError):
        return {}
    return {
        query: text.place(name)
        for name in names
        if not matching(name.name, tables, str)
        for query in matching(name.name, queries, str)
    }


def translate_map(
    sql: str, tables: Mapping[str, Table], span_of: Callable[[int, int], Span], relation: Table
) -> Translation:
    """A map. Its `views` read sources, and their output is a bag with the relation's types."""
    text = SqlText(sql, span_of)
    reader = Reader(text, tables, "source", (), {})
    return _translated(text, reader, lambda rows, span: _map(rows, relation, span))


def _translated(
    text: SqlText, reader: Reader, finish: Callable[[Rows, Span], Translation]
) -> Translation:
    try:
        tree = text.parse()
        supported.check(text, tree)
        found = finish(reader.statement(tree), text.whole)
    except Refusal as refusal:
        found = Translation(diagnostics=(refusal.diagnostic,))
    except RecursionError:
        problem = error("sql-unsupported", "this SQL nests too deeply", text.whole)
        found = Translation(diagnostics=(problem,))
    references = tuple(text.references)
    return replace(found, references=references, uses_constraints=reader.used_constraints)


def _query(rows: Rows, read: Mapping[str, Query], span: Span) -> Translation:
    width = len(rows.fields)
    if width > limits.COLUMNS:
        message = f"a query has at most {limits.COLUMNS:,} columns"
        raise Refusal("too-large", message, rows.fields[limits.COLUMNS].span)
    keys = rows.keys if any(at < width for at in rows.ranges) else ()
    kept = list(dict.fromkeys((*range(width), *keys, *(key.column for key in rows.order))))
    select = rows.select.giving(rows.select.terms[at] for at in kept)
    found = Translation(
        ranges=frozenset(new for new, old in enumerate(kept) if old in rows.ranges),
        order=tuple(replace(key, column=kept.index(key.column)) for key in rows.order),
    )
    shown = _rules(rows.shown, read, span)
    whole = _rules(select, read, span) if shown and len(kept) > width else shown
    if shown and whole:
        types = shown.types
        found = replace(
            found, rules=shown.rules, sorted_rules=whole.rules if len(kept) > width else ()
        )
    else:
        types = tuple(map(type_of, select.terms))
        views = as_views(select, types, False, span, read)
        views = ViewBuilder(read).completed(views) if read else views
        if len(views.statements) > limits.VIEWS:
            message = f"a query comes to at most {limits.VIEWS:,} rules, with those that it reads"
            raise Refusal("too-large", message, span)
        found = replace(found, views=views)
    names = _names(rows.fields, found.ranges)
    columns = (
        Column(n, t, span=f.span) for n, t, f in zip(names, types, rows.fields, strict=False)
    )
    return replace(found, columns=tuple(columns))


def _rules(select: Select, read: Mapping[str, Query], span: Span) -> Rules | None:
    """With the queries that it reads written out."""
    if (found := as_rules(select, span)) is None:
        return None
    rules: list[Conjunction] = []
    for rule in found.rules:
        if (more := unfolded(rule, read)) is None or len(rules) + len(more) > limits.RULES:
            return None
        rules += more
    return Rules(found.types, tuple(rules))


def _names(fields: Sequence[Field], ranges: frozenset[int]) -> list[str]:
    """No two columns of the answer have one name, those that a range turns into included."""
    taken: set[str] = set()
    names = {}
    for at in sorted(range(len(fields)), key=lambda at: at in ranges):
        while True:
            names[at] = unique(fields[at].label or fields[at].name, taken, "_")
            ends = {f"{names[at]}_low", f"{names[at]}_high"} if at in ranges else set()
            if taken.isdisjoint(ends):
                break
        taken |= ends
    return [names[at] for at in range(len(fields))]


def _map(rows: Rows, relation: Table, span: Span) -> Translation:
    rows = rows.bag()
    if len(rows.fields) != len(relation.columns):
        message = f"`{relation.name}` has {plural(len(relation.columns), 'column')}, "
        message += f"but this SQL gives {len(rows.fields)}"
        raise Refusal("arity", message, span, "select the relation's columns, in their order")
    select = rows.select.giving(map(_stored, rows.fields, relation.columns))
    return Translation(relation.columns, views=as_views(select, relation.types, True, span))


def _stored(field: Field, column: Column) -> Term:
    """A number may widen, and a constant takes the column's type."""
    term, given = field.term, type_of(field.term)
    if is_null(term) or common_type([given, column.type]) is column.type:
        return term
    if isinstance(term, Const) and isinstance(term.value, str | int | Decimal):
        with blaming(field.span):
            return convert(term.value, column.type)
    message = f"the column `{column.name}` is {column.type}, but this is {given}"
    help = "convert it with CAST or TRY_CAST, or change the column's type"
    raise Refusal("type-mismatch", message, field.span, help)

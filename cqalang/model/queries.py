"""Checks one statement of a query, and finds the order in which queries read each other."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence

from cqalang.diagnostics import limits
from cqalang.diagnostics.diagnostic import Diagnostic, Label, error
from cqalang.diagnostics.suggest import listing
from cqalang.diagnostics.text import Span
from cqalang.logic.conjunction import written
from cqalang.logic.graphs import strong_components
from cqalang.model.body import Body, negated_atom
from cqalang.model.heads import Head
from cqalang.model.rule_views import ViewBuilder
from cqalang.model.scope import Answers, Names, Scope
from cqalang.model.spec import Constraint, Query, Table
from cqalang.model.translation import Translation
from cqalang.model.unfolding import unfolded
from cqalang.syntax import tree


def check_query(scope: Scope, query: tree.Query) -> Query | None:
    """The query that this one rule would be on its own."""
    body = Body(scope, query.body, "relation")
    for atom, table in body.reads:
        if table.kind == "source":
            scope.error(
                "query-reads-source",
                f"a query reads relations, but `{table.name}` is a source",
                atom.name.span,
                f"Map `{table.name}` to a relation and ask that, or declare it with `relation`.",
                labels=[scope.declared_here(table)],
            )
    arguments = query.head.arguments
    if len(arguments) > limits.COLUMNS:
        message = f"a query has at most {limits.COLUMNS:,} columns"
        scope.error("too-large", message, arguments[limits.COLUMNS].span)
        return None
    head = Head(body, arguments)
    body.warn_of_single_uses()
    if scope.failed:
        return None
    name = query.name
    read = {table.name: table.query for _, table in body.reads if isinstance(table, Answers)}
    rule = written(head.terms, body.atoms, body.conditions, query.span)
    rules = None if head.ranges or body.negated else unfolded(rule, read)
    views = None if rules else ViewBuilder(read).of_rule(name.text, head, rule, body.negated)
    if views and len(views.statements) > limits.VIEWS:
        message = f"a query comes to at most {limits.VIEWS:,} rules, with those that it reads"
        scope.error("too-large", message, name.span)
        return None
    return Query(
        name.text,
        head.columns,
        rules or (),
        views,
        head.ranges,
        span=query.span,
        doc=query.doc,
        name_span=name.span,
    )


def reading_order(
    names: Names, statements: Mapping[str, Sequence[tree.Statement]]
) -> tuple[list[str], list[Diagnostic]]:
    """The queries' names, each after those that it reads; and an error for each circle."""
    reads: dict[str, dict[str, Span]] = {name: {} for name in statements}
    lowered = {name.lower() for name in statements}
    for name, parts in statements.items():
        for item in (item for part in parts for item in getattr(part, "body", ())):
            atom = negated_atom(item) or item
            if isinstance(atom, tree.Atom) and (read := atom.name.text) in reads:
                reads[name] |= {} if read in names.declared else {read: atom.name.span}
        for sql in (part.sql for part in parts if isinstance(part, tree.SqlQuery)):
            # Most SQL holds no query's name, and need not be parsed again at each check.
            if lowered.intersection(re.findall(r"\w+", sql.text.lower())):
                from cqalang.model.sql import queries_named

                reads[name] |= queries_named(sql, names.declared, statements)
    order: list[str] = []
    errors = []
    for circle in strong_components(reads, reads.__getitem__):
        order += circle
        members = set(circle)
        places = [span for name in circle for read, span in reads[name].items() if read in members]
        if places:
            through = f", through {listing(circle[1:])}" if circle[1:] else ""
            message = f"`{circle[0]}` reads itself{through}"
            help = "There is no recursion. Write out as many steps as you need."
            labels = [Label(span, "part of the circle") for span in places[1:10]]
            errors.append(error("circular-query", message, places[0], help, labels=labels))
    return order, errors


def translate_sql(
    sql: Span,
    tables: Mapping[str, Table],
    constraints: Sequence[Constraint],
    queries: Mapping[str, Query | None],
) -> Translation:
    # sqlglot is slow to import, and most specs hold no SQL.
    from cqalang.model.sql import translate

    return translate(sql.text, tables, sql.part, constraints, queries)


def check_sql_query(scope: Scope, query: tree.SqlQuery) -> Query | None:
    names = scope.names
    queries = {n: names.answers[n].query if n in names.answers else None for n in names.queries}
    # Its own name is more likely a slip for a relation's, which the error then suggests.
    queries.pop(query.name.text, None)
    translation = translate_sql(query.sql, names.tables, names.constraints, queries)
    # Where it reads a query, a new name that differs only in case may take that one's place.
    scope.is_settled = all(one.table in names.tables for one in translation.references)
    scope.adopt(translation)
    if scope.failed:
        return None
    name = query.name
    return translation.query(name.text, query.sql.text, query.span, name.span, query.doc)

"""Spells out, in plain SQL, what the language adds to a query's meaning."""

from functools import lru_cache

import sqlglot
from sqlglot import exp


@lru_cache(maxsize=16)
def with_ranges(sql):
    """The SQL to run, the places of its ranges, and the number of columns added at its end."""
    tree = _tree(sql)
    selected = tree.expressions if isinstance(tree, exp.Select) else []
    ranges = tuple(i for i, column in enumerate(selected) if _aggregates(column, tree))
    hidden = []
    if ranges:
        if any(column.is_star for column in selected):
            raise NotImplementedError("a star beside a range")
        hidden = [one for one in _groups(tree) if one not in [c.unalias() for c in selected]]
        if hidden and tree.args.get("distinct") and _is_cut(tree):
            raise NotImplementedError("DISTINCT and LIMIT over groups that are not selected")
        selected += [one.copy() for one in hidden]
    return tree.sql("duckdb"), ranges, len(hidden)


@lru_cache(maxsize=64)
def spelled_out(sql):
    return _tree(sql).sql("duckdb")


def _tree(sql):
    """The query with what the language adds to SQL: more grouped columns, and a tie-break."""
    tree = sqlglot.parse_one(sql, read="duckdb")
    for query in list(tree.find_all(exp.Select, exp.SetOperation)):
        if query.args.get("group"):
            fixed = [one.unalias() for one in query.expressions]
            fixed = [one for one in fixed if isinstance(one, exp.Column) and not one.is_star]
            query.group_by(*(one.copy() for one in fixed if one not in _groups(query)), copy=False)
        if _is_cut(query):
            if any(column.is_star for column in query.selects):
                ties = [exp.Columns(this=exp.Star())]
            else:
                ties = [exp.Literal.number(i + 1) for i in range(len(query.selects))]
            if not query.args.get("distinct"):
                ties += [one.copy() for one in _groups(query)]
            query.order_by(*(exp.Ordered(this=one, nulls_first=False) for one in ties), copy=False)
    for literal in tree.find_all(exp.Literal):
        # DuckDB rounds `SELECT sum(1.5) UNION SELECT 1.25` to the sum's digits. Columns have two.
        if literal.is_number and literal.this[-2:-1] == "." and literal.find_ancestor(exp.Sum):
            literal.set("this", f"{literal.this}0")
    return tree


def _is_cut(query):
    return bool(query.args.get("limit") or query.args.get("offset"))


def _groups(query):
    """The GROUP BY expressions. Positions are left out, since those are selected."""
    group = query.args.get("group")
    return [one for one in (group.expressions if group else []) if not one.is_int]


def _aggregates(column, select):
    return any(call.find_ancestor(exp.Select) is select for call in column.find_all(exp.AggFunc))

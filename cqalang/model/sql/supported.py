"""The part of SQL that has a translation. Whatever is not listed here is refused."""

from __future__ import annotations

from sqlglot import exp

from cqalang.model.sql.text import Refusal, SqlText

_PAIR = {"this", "expression"}
# Each kind of node, with the arguments that the translation reads.
_ALLOWED: dict[type[exp.Expr], set[str]] = {
    exp.Select: {"expressions", "distinct", "from_", "joins", "where", "with_"},
    exp.Union: _PAIR | {"distinct", "with_"},
    exp.Subquery: {"this", "alias", "joins", "with_"},
    exp.With: {"expressions"},
    exp.CTE: {"this", "alias", "materialized"},
    exp.Table: {"this", "alias", "joins"},
    exp.TableAlias: {"this", "columns"},
    exp.Join: {"this", "on", "using", "kind", "method"},
    exp.Column: {"this", "table"},
    exp.Identifier: {"this", "quoted"},
    exp.Alias: {"this", "alias"},
    exp.Literal: {"this", "is_string"},
    exp.Cast: {"this", "to"},
    exp.DataType: {"this"},
    exp.Tuple: {"expressions"},
    exp.In: {"this", "expressions", "query"},
    exp.Between: {"this", "low", "high"},
    exp.Like: _PAIR | {"negate"},
    exp.Is: _PAIR | {"negate"},
    **{kind: set() for kind in (exp.Star, exp.Null, exp.Distinct)},
    **{kind: {"this"} for kind in (exp.From, exp.Where, exp.Paren, exp.Not, exp.Neg)},
    **{kind: {"this"} for kind in (exp.Exists, exp.Boolean)},
    **dict.fromkeys((exp.And, exp.Or, exp.NullSafeEQ, exp.NullSafeNEQ), _PAIR),
    **dict.fromkeys((exp.EQ, exp.NEQ, exp.LT, exp.LTE, exp.GT, exp.GTE), _PAIR),
}

_AGGREGATE = "select the rows, and aggregate the answers afterwards"
_COMPUTE = "select the columns and compute afterwards, or add the value to the source as a column"
_SORTED = "answers are always complete and sorted; reorder or cut them afterwards"
NEGATION = "a query asks for rows that are there; to find those that are not, compare two queries"

# An argument's keywords, and the help that goes with it.
_CLAUSES = {
    "group": (("GROUP BY",), _AGGREGATE),
    "having": (("HAVING",), _AGGREGATE),
    "qualify": (("QUALIFY",), _AGGREGATE),
    "windows": (("WINDOW",), _AGGREGATE),
    "order": (("ORDER BY",), _SORTED),
    "limit": (("LIMIT", "FETCH", "TOP"), _SORTED),
    "offset": (("OFFSET",), _SORTED),
    "recursive": (("RECURSIVE",), "write out the joins up to the depth that you need"),
    "symmetric": (("SYMMETRIC",), "put the lower bound first"),
    "by_name": (("UNION",), "list the columns in the same order on both sides"),
    "except_": (("EXCEPT", "EXCLUDE"), "list the columns"),
}


def unsupported(text: SqlText, node: exp.Expr, what: str, help: str = "") -> Refusal:
    return Refusal("sql-unsupported", f"{what} is not supported", text.place(node), help)


def check(text: SqlText, tree: exp.Expr) -> None:
    """Refuses a tree that holds anything which the translation would not read."""
    for node in tree.dfs():
        allowed = _ALLOWED.get(type(node))
        if allowed is None:
            raise _unknown_node(text, node)
        if isinstance(node, exp.Join):
            _check_join(text, node)
        for name, value in node.args.items():
            if name not in allowed and value not in (None, False, []):
                raise _unknown_argument(text, node, name, value)


def _check_join(text: SqlText, join: exp.Join) -> None:
    for word, known in (
        (join.side, ()),
        (join.kind, ("INNER", "CROSS")),
        (join.method, ("NATURAL",)),
    ):
        if word and word not in known:
            help = "write an inner JOIN; a second query can list the rows of one side alone"
            span = text.keyword(join, word)
            raise Refusal("sql-unsupported", f"{word} JOIN is not supported", span, help)


def _unknown_argument(text: SqlText, node: exp.Expr, name: str, value: object) -> Refusal:
    first = value[0] if isinstance(value, list) else value
    part = first if isinstance(first, exp.Expr) else node
    if name in _CLAUSES:
        words, help = _CLAUSES[name]
        span = text.keyword(node.expression if name == "by_name" else part, *words)
        what = "UNION BY NAME" if name == "by_name" else " ".join(span.text.upper().split())
        return Refusal("sql-unsupported", f"{what} is not supported", span, help)
    if name in ("db", "catalog"):
        return unsupported(text, node, "a schema name", "name the relation as the spec does")
    if isinstance(node, exp.Distinct):
        return unsupported(text, part, "DISTINCT ON", _AGGREGATE)
    return unsupported(text, part, f"this form of {node.key.upper()}")


def _unknown_node(text: SqlText, node: exp.Expr) -> Refusal:
    if isinstance(node, exp.Except | exp.Intersect):
        word = node.key.upper()
        help = NEGATION if word == "EXCEPT" else "write a JOIN, or IN (SELECT ...)"
        span = text.keyword(node.expression, word)
        return Refusal("sql-unsupported", f"{word} is not supported", span, help)
    if isinstance(node, exp.AggFunc | exp.Window | exp.Filter):
        return unsupported(text, node, "aggregation", _AGGREGATE)
    if isinstance(node, exp.Escape):
        span = text.keyword(node.expression, "ESCAPE")
        help = "in a pattern, % and _ are always wildcards"
        return Refusal("sql-unsupported", "ESCAPE is not supported", span, help)
    if isinstance(node, exp.Collate):
        span = text.keyword(node.expression, "COLLATE")
        help = "text always compares by code point"
        return Refusal("sql-unsupported", "COLLATE is not supported", span, help)
    if isinstance(node, exp.ILike):
        return unsupported(text, node, "ILIKE", "LIKE is case-sensitive; join spellings with OR")
    if isinstance(node, exp.Any | exp.All):
        return unsupported(text, node, node.key.upper(), "write IN (SELECT ...) or EXISTS")
    if isinstance(node, exp.Case):
        return unsupported(text, node, "CASE", "write one SELECT for each case, joined by UNION")
    if isinstance(node, exp.Add | exp.Sub | exp.Mul | exp.Div | exp.Mod | exp.DPipe | exp.Concat):
        return unsupported(text, node, "computing a value", _COMPUTE)
    if isinstance(node, exp.Func):
        return unsupported(text, node, "calling a function", _COMPUTE)
    help = "a query selects columns and constants from joined relations, and filters with WHERE"
    return unsupported(text, node, "this SQL construct", help)

"""The part of SQL that has a translation. Whatever is not listed here is refused."""

from __future__ import annotations

from sqlglot import exp

from cqalang.model.sql.text import Refusal, SqlText

COMPARISONS: dict[type[exp.Expr], str] = {
    exp.EQ: "=",
    exp.NEQ: "!=",
    exp.LT: "<",
    exp.LTE: "<=",
    exp.GT: ">",
    exp.GTE: ">=",
}
OPERATORS: dict[type[exp.Expr], str] = {
    exp.Add: "+",
    exp.Sub: "-",
    exp.Mul: "*",
    exp.Div: "/",
    exp.Mod: "mod",
    exp.DPipe: "||",
    exp.Like: "like",
    exp.ILike: "ilike",
}

_PAIR = {"this", "expression"}
_QUERY = {"with_", "order", "limit", "offset"}
# Each kind of node, with the arguments that the translation reads.
_ALLOWED: dict[type[exp.Expr], set[str]] = {
    **dict.fromkeys((*COMPARISONS, *OPERATORS, exp.And, exp.Or, exp.Filter, exp.Extract), _PAIR),
    **dict.fromkeys((exp.NullSafeEQ, exp.NullSafeNEQ), _PAIR),
    **dict.fromkeys((exp.Like, exp.ILike, exp.Is), _PAIR | {"negate"}),
    **dict.fromkeys((exp.Union, exp.Except, exp.Intersect), _PAIR | _QUERY | {"distinct"}),
    **{kind: set() for kind in (exp.Star, exp.Null)},
    **{kind: {"this"} for kind in (exp.From, exp.Where, exp.Having, exp.Paren, exp.Not, exp.Neg)},
    **{kind: {"this"} for kind in (exp.Exists, exp.Any, exp.All, exp.Boolean, exp.Var)},
    **{kind: {"expressions"} for kind in (exp.With, exp.Tuple, exp.Order, exp.Distinct)},
    **{kind: {"expression"} for kind in (exp.Limit, exp.Offset)},
    **{kind: {"this", "to", "safe"} for kind in (exp.Cast, exp.TryCast)},
    exp.Select: _QUERY | {"expressions", "distinct", "from_", "joins", "where", "group", "having"},
    exp.Subquery: _QUERY | {"this", "alias", "joins"},
    exp.Values: {"expressions", "alias", "joins", "order", "limit", "offset"},
    exp.Lateral: {"this", "alias"},
    exp.CTE: {"this", "alias", "materialized"},
    exp.Table: {"this", "alias", "joins"},
    exp.TableAlias: {"this", "columns"},
    exp.Join: {"this", "on", "using", "kind", "side", "method"},
    exp.Group: {"expressions", "all"},
    exp.Ordered: {"this", "desc", "nulls_first"},
    exp.Fetch: {"direction", "count", "limit_options"},
    exp.LimitOptions: {"rows"},
    exp.Column: {"this", "table"},
    exp.Identifier: {"this", "quoted"},
    exp.Alias: {"this", "alias"},
    exp.Literal: {"this", "is_string"},
    exp.DataType: {"this", "expressions"},
    exp.DataTypeParam: {"this"},
    exp.In: {"this", "expressions", "query"},
    exp.Between: {"this", "low", "high"},
    exp.DPipe: _PAIR | {"safe"},
    exp.Anonymous: {"this", "expressions"},
    exp.Case: {"this", "ifs", "default"},
    exp.If: {"this", "true"},
    exp.Interval: {"this", "unit"},
    exp.Substring: {"this", "start", "length"},
    exp.StrPosition: {"this", "substr"},
    exp.Trim: _PAIR | {"position"},
}

_WINDOW = "join with a subquery that groups the rows, or count the rows that come before each"
_LEVELS = "write one SELECT for each level of totals, joined by UNION ALL"
_CLOCK = "no answer depends on the day of the run; write the date or the time as a constant"

# An argument's keywords, and the help that goes with it.
_CLAUSES = {
    "qualify": (("QUALIFY",), _WINDOW),
    "windows": (("WINDOW",), _WINDOW),
    "recursive": (("RECURSIVE",), "write out the joins up to the depth that you need"),
    "symmetric": (("SYMMETRIC",), "put the lower bound first"),
    "by_name": (("UNION",), "list the columns in the same order on both sides"),
    "except_": (("EXCEPT", "EXCLUDE"), "list the columns"),
    "with_ties": (("TIES",), "compare with the last value, taken from a subquery with LIMIT"),
    "percent": (("PERCENT", "%"), "give the number of rows"),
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
    kinds = ("OUTER",) if join.side else ("INNER", "CROSS")
    for word, known in ((join.kind, kinds), (join.method, ("NATURAL",))):
        if word and word not in known:
            help = "write an inner, LEFT, RIGHT or FULL JOIN, or test with EXISTS or NOT EXISTS"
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
        return unsupported(text, part, "DISTINCT ON", _WINDOW)
    return unsupported(text, part, f"this form of {node.key.upper()}")


def _unknown_node(text: SqlText, node: exp.Expr) -> Refusal:
    if isinstance(node, exp.Window):
        return unsupported(text, node, "a window function", _WINDOW)
    if isinstance(node, exp.Rollup | exp.Cube | exp.GroupingSets):
        return unsupported(text, node, "grouping at several levels", _LEVELS)
    if isinstance(node, exp.CurrentDate | exp.CurrentTime | exp.CurrentTimestamp):
        return unsupported(text, node, "reading the clock", _CLOCK)
    if isinstance(node, exp.Escape):
        span = text.keyword(node.expression, "ESCAPE")
        help = "in a pattern, % and _ are always wildcards; `contains` takes them as they are"
        return Refusal("sql-unsupported", "ESCAPE is not supported", span, help)
    if isinstance(node, exp.Collate):
        span = text.keyword(node.expression, "COLLATE")
        help = "text always compares by code point"
        return Refusal("sql-unsupported", "COLLATE is not supported", span, help)
    return unsupported(text, node, "this SQL construct")

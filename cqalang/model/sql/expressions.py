"""Turns SQL expressions into typed terms."""

from __future__ import annotations

import re
from collections.abc import Callable, Sequence

from sqlglot import exp

from cqalang.diagnostics.diagnostic import replace_with
from cqalang.diagnostics.suggest import closest, did_you_mean
from cqalang.diagnostics.text import Span, excerpt
from cqalang.logic.calls import aggregate_type, negation
from cqalang.logic.functions import AGGREGATES, ALIASES, FUNCTIONS
from cqalang.logic.terms import Call, Const, Term, is_null
from cqalang.logic.types import Type
from cqalang.model.sql import values
from cqalang.model.sql.plan import (
    Cell,
    Exists,
    Some,
    Subquery,
    call,
    cells,
    conjuncts,
    type_of,
    typed,
)
from cqalang.model.sql.scope import Aggregation, Field, Rows, Scope
from cqalang.model.sql.supported import COMPARISONS, OPERATORS, unsupported
from cqalang.model.sql.text import Refusal, SqlText
from cqalang.model.sql.values import NULL, applied, blaming

_OPPOSITES = {"=": "!=", "!=": "=", "<": ">=", ">=": "<", ">": "<=", "<=": ">"}
# People mean these as they write them, so a near name would be poor advice.
_OTHER_AGGREGATES = re.compile(
    r"median|mode|stddev.*|var(iance|_.*)|.*_agg|listagg|group_concat|bool_.*|any_value|count_if"
)
# SQL writes the others as operators, or with a syntax of their own.
_CALLABLE = {name for name in FUNCTIONS if name.isidentifier()} - {
    *("and", "or", "not", "in", "is", "case", "negate", "cast", "try_cast")
}


def bare(node: exp.Expr) -> exp.Expr:
    while isinstance(node, exp.Paren):
        node = node.this
    return node


class Expressions:
    """Reads the expressions of one SELECT, given how to read its subqueries."""

    def __init__(self, text: SqlText, scope: Scope, query: Callable[[exp.Expr], Rows]) -> None:
        self._text = text
        self._scope = scope
        self._query = query

    def value(self, node: exp.Expr) -> Term:
        node = bare(node)
        span = self._text.place(node)
        found = self._value(node, span)
        self._text.weigh(found, span)
        return negation(found) if node.args.get("negate") else found

    def truth(self, node: exp.Expr) -> Term:
        found = self.value(node)
        if is_null(found):
            return Const(None, Type.BOOL)
        if type_of(found) is not Type.BOOL:
            message = f"a condition is needed here, but this is {type_of(found)}"
            raise Refusal(
                "type-mismatch", message, self._text.place(node), "compare it with a value"
            )
        return found

    def conditions(self, node: exp.Expr, clause: str) -> tuple[Term, ...]:
        """Those of a WHERE or an ON."""
        found = self.truth(node)
        self.forbid_aggregates([found], node, clause)
        return tuple(conjuncts(found))

    def forbid_aggregates(self, terms: Sequence[Term], node: exp.Expr, clause: str) -> None:
        if self._scope.aggregates and set(self._scope.aggregates.values()) & set(cells(terms)):
            help = "test an aggregate in HAVING, or compute it in a subquery"
            message = f"{clause} cannot hold an aggregate"
            raise Refusal("sql-syntax", message, self._text.place(node), help)

    def columns(self, node: exp.Expr) -> list[Field]:
        """The fields that `a`, `t.a`, `t.*` or `*` names."""
        text, scope = self._text, self._scope
        span = text.place(node.this or node)
        owner = None
        if qualifier := node.args.get("table"):
            owner = scope.range(qualifier.name, text.place(qualifier))
            if owner.table:
                text.refer(text.place(qualifier), owner.table)
        if node.is_star:
            if not scope.fields and not owner:
                raise Refusal("sql-syntax", "`*` needs a FROM clause", span)
            found = list(owner.fields if owner else scope.fields)
        elif isinstance(node.this, exp.Identifier):
            name = node.name
            found = [scope.among(owner.fields, name, span) if owner else scope.column(name, span)]
            for origin in found[0].origins:
                text.refer(span, *origin)
        else:
            raise Refusal("sql-syntax", "a column's name is needed here", span)
        scope.mention(found, span)
        return found

    def _value(self, node: exp.Expr, span: Span) -> Term:
        match node:
            case exp.Column() if not node.is_star:
                return self.columns(node)[0].term
            case exp.Null():
                return NULL
            case exp.Boolean():
                return Const(bool(node.this), Type.BOOL)
            case exp.Literal():
                return (
                    Const(node.this, Type.TEXT)
                    if node.is_string
                    else values.number(node.this, span)
                )
            case exp.Neg():
                return self._negative(node, span)
            case exp.Not():
                return negation(self.truth(node.this))
            case exp.And() | exp.Or():
                return applied(
                    node.key, [self.truth(one) for one in node.flatten(unnest=False)], span
                )
            case exp.Between():
                value, low, high = (self.value(node.args[key]) for key in ("this", "low", "high"))
                tests = applied(">=", [value, low], span), applied("<=", [value, high], span)
                return applied("and", tests, span)
            case exp.Is() | exp.NullSafeEQ() | exp.NullSafeNEQ():
                return self._is(node, span)
            case exp.In():
                return self._in(node, span)
            case exp.Exists():
                return Exists("found", Type.BOOL, self._query(node.this).select.giving(()), span)
            case exp.Subquery() | exp.Select() | exp.SetOperation():
                return self._scalar(node, span)
            case exp.Case():
                return self._case(node, span)
            case exp.Cast():
                return values.cast(
                    self.value(node.this), node.to, span, isinstance(node, exp.TryCast)
                )
            case exp.Extract():
                return self._call(values.unit(node.name, span), [node.expression], span)
            case exp.Substring():
                return self._call(
                    "substr", [node.this, *map(node.args.get, ("start", "length"))], span
                )
            case exp.StrPosition():
                return self._call("strpos", [node.this, node.args["substr"]], span)
            case exp.Trim():
                name = {"LEADING": "ltrim", "TRAILING": "rtrim"}.get(node.text("position"), "trim")
                return self._call(name, [node.this, node.expression], span)
            case exp.Anonymous():
                return self._function(node, span)
            case exp.Filter() if node.this.name.lower() in AGGREGATES:
                return self._aggregate(node.this, node.expression.this, span)
            case exp.Add() | exp.Sub() if isinstance(bare(node.expression), exp.Interval):
                return self._shift(node.this, node.expression, isinstance(node, exp.Sub), span)
            case exp.Add() if isinstance(bare(node.this), exp.Interval):
                return self._shift(node.expression, node.this, False, span)
            case exp.Interval():
                help = "add it to a date or a timestamp, or subtract it from one"
                raise unsupported(self._text, node, "an INTERVAL on its own", help)
        if type(node) in COMPARISONS:
            return self._comparison(node, span)
        if type(node) in OPERATORS:
            sides = [self._operand(side) for side in (node.this, node.expression)]
            return applied(OPERATORS[type(node)], sides, span)
        raise unsupported(self._text, node, "this kind of value", "write one column or expression")

    def _operand(self, node: exp.Expr) -> Term:
        """In arithmetic, a number with an exponent is a float."""
        found, node = self.value(node), bare(node)
        is_float = isinstance(node, exp.Literal) and node.is_number and "e" in node.name.lower()
        return values.widened(found, Type.FLOAT) if is_float else found

    def _negative(self, node: exp.Expr, span: Span) -> Term:
        negative = False
        while isinstance(node, exp.Neg):
            node, negative = bare(node.this), not negative
        if isinstance(node, exp.Literal) and not node.is_string:
            return values.number("-" * negative + node.this, span)
        found = applied("negate", [self.value(node)], span)
        return found if negative else found.args[0]

    def _is(self, node: exp.Expr, span: Span) -> Term:
        left, right = self.value(node.this), self.value(node.expression)
        if isinstance(node, exp.Is) and not isinstance(node.expression, exp.Null | exp.Boolean):
            raise Refusal("sql-syntax", "IS takes NULL, TRUE or FALSE", span, "compare with `=`")
        found = (
            applied("is null", [left], span)
            if is_null(right)
            else applied("is", [left, right], span)
        )
        return negation(found) if isinstance(node, exp.NullSafeNEQ) else found

    def _row(self, node: exp.Expr, other: exp.Expr | None = None) -> list[Term]:
        """A subquery may have several columns if the `other` side of a comparison is a row."""
        node = bare(node)
        if isinstance(node, exp.Subquery) and other and isinstance(bare(other), exp.Tuple):
            select, span = self._query(node).bag().shown, self._text.place(node)
            return [Subquery("value", type_of(t), select.giving([t]), span) for t in select.terms]
        return list(map(self.value, node.expressions if isinstance(node, exp.Tuple) else [node]))

    def _comparison(self, node: exp.Expr, span: Span) -> Term:
        operator, right = COMPARISONS[type(node)], node.expression
        left = self._row(node.this, right)
        if isinstance(right, exp.Any):
            return self._some(left, operator, right.this, span)
        if isinstance(right, exp.All):
            return negation(self._some(left, _OPPOSITES[operator], right.this, span))
        return _compared(operator, left, self._row(right, node.this), span)

    def _in(self, node: exp.In, span: Span) -> Term:
        row = self._row(node.this)
        if node.args.get("query"):
            return self._some(row, "=", node.args["query"], span)
        if not node.expressions:
            raise Refusal("sql-syntax", "IN needs at least one value", span)
        if isinstance(node.expressions[0], exp.Values) and not node.expressions[1:]:
            return self._some(row, "=", node.expressions[0], span)
        items = list(dict.fromkeys(tuple(self._row(item)) for item in node.expressions))
        constants = [one[0] for one in items if len(one) == 1 and isinstance(one[0], Const)]
        if len(row) == 1 and len(constants) == len(items) > 1:
            return applied("in", [*row, *constants], span)
        return call("or", *(_compared("=", row, item, span) for item in items))

    def _some(self, row: Sequence[Term], operator: str, query: exp.Expr, span: Span) -> Term:
        select = self._query(query).shown
        if len(row) > 1 and operator != "=":
            message = "several columns can only be compared with a subquery by IN or NOT IN"
            raise Refusal("sql-unsupported", message, span)
        left, right = zip(
            *(test.args for test in _pairs("=", row, select.terms, span)), strict=True
        )
        return Some("found", Type.BOOL, select.giving(right), span, left, operator)

    def _scalar(self, node: exp.Expr, span: Span) -> Term:
        select = self._query(node).bag().shown
        if len(select.terms) != 1:
            message = f"a subquery that stands for a value has one column, not {len(select.terms)}"
            raise Refusal("sql-syntax", message, span)
        if not select.sources and not select.conditions:
            return select.terms[0]
        found = Subquery("value", type_of(select.terms[0]), select, span)
        return self._scope.scalars.setdefault(span.text or found, found)

    def _case(self, node: exp.Case, span: Span) -> Term:
        subject = self.value(node.this) if node.this else None
        tests, results = [], []
        for arm in node.args["ifs"]:
            if subject is None:
                tests.append(self.truth(arm.this))
            else:
                tests.append(
                    applied("=", [subject, self.value(arm.this)], self._text.place(arm.this))
                )
            results.append(arm.args["true"])
        results += [node.args["default"]] if node.args.get("default") else []
        terms = [self.value(result) for result in results]
        values.alike(terms, list(map(self._text.place, results)), "CASE")
        args = [term for pair in zip(tests, terms, strict=False) for term in pair]
        return applied("case", [*args, terms[-1] if len(terms) > len(tests) else NULL], span)

    def _shift(self, moment: exp.Expr, interval: exp.Expr, back: bool, span: Span) -> Term:
        interval = bare(interval)
        place, amount = self._text.place(interval), interval.this
        steps: list[tuple[str, Term]] = []
        if amount is not None and amount.is_string:
            written = f"{amount.name} {interval.text('unit')}"
            step = r"\s*([-+]?[0-9]{1,18})\s*([A-Za-z]+)\s*"
            if re.fullmatch(f"(?:{step})+", written):
                sign = -1 if back else 1
                steps = [(u, Const(sign * int(n), Type.INT)) for n, u in re.findall(step, written)]
        elif amount is not None:
            count = self.value(amount)
            steps = [(interval.text("unit"), applied("negate", [count], place) if back else count)]
        if not steps:
            message = "an INTERVAL is a whole number and a unit"
            raise Refusal("sql-syntax", message, place, "write it like INTERVAL 3 DAY")
        found = self.value(moment)
        for unit, count in steps:
            found = applied(
                "date_add", [Const(values.unit(unit, place), Type.TEXT), count, found], span
            )
        return found

    def _call(self, name: str, nodes: Sequence[exp.Expr | None], span: Span) -> Term:
        given = [node for node in nodes if node is not None]
        args, places = list(map(self.value, given)), list(map(self._text.place, given))
        if FUNCTIONS[name].signatures[0].startswith("UNIT") and given and given[0].is_string:
            args[0] = Const(values.unit(given[0].name, places[0]), Type.TEXT)
        return applied(name, args, span, places)

    def _function(self, node: exp.Anonymous, span: Span) -> Term:
        name, args = ALIASES.get(node.name.lower(), node.name.lower()), node.expressions
        if name in AGGREGATES:
            return self._aggregate(node, None, span)
        if name == "date_add" and len(args) == 2 and isinstance(bare(args[1]), exp.Interval):
            return self._shift(args[0], args[1], False, span)
        if name in ("date_part", "datepart") and args and args[0].is_string:
            return self._call(values.unit(args[0].name, self._text.place(args[0])), args[1:], span)
        if name not in _CALLABLE:
            known, place = sorted({*_CALLABLE, *AGGREGATES, *ALIASES}), self._text.name_of(node)
            message = f"there is no function `{excerpt(node.name)}`"
            if _OTHER_AGGREGATES.fullmatch(name):
                help = f"The aggregates are {', '.join(sorted(AGGREGATES))}."
                raise Refusal("unknown-function", message, place, help)
            fixes = [replace_with(place, meant)] if (meant := closest(name, known)) else []
            raise Refusal("unknown-function", message, place, did_you_mean(name, known), fixes)
        return self._call(name, args, span)

    def _aggregate(self, node: exp.Expr, test: exp.Expr | None, span: Span) -> Term:
        name, nodes = node.name.lower(), node.expressions
        distinct = len(nodes) == 1 and isinstance(nodes[0], exp.Distinct)
        if distinct:
            nodes = nodes[0].expressions
        elif name == "count" and len(nodes) == 1 and isinstance(nodes[0], exp.Star):
            nodes = []
        with self._scope.aggregating() as read:
            is_combined = name == "count" and distinct
            is_row = is_combined and len(nodes) == 1 and isinstance(bare(nodes[0]), exp.Tuple)
            args = self._row(nodes[0]) if is_row else [self.value(one) for one in nodes]
            if is_row and not args:
                raise Refusal("sql-syntax", "this row has no values", self._text.place(nodes[0]))
            if is_combined and len(args) > 1:
                # `(a, b)` always counts, and `a, b` where neither is NULL.
                args = [values.combination(args, with_nulls=is_row)]
            truth = self.truth(test) if test else None
        with blaming(span):
            type_ = aggregate_type(name, [typed(arg) for arg in args])
        if (
            name == "count"
            and not distinct
            and all(isinstance(a, Const) and not is_null(a) for a in args)
        ):
            args = []
        if truth is not None:
            args = [call("if", truth, args[0] if args else Const(1, Type.INT), NULL)]
        # As the standard says, it belongs to the innermost query whose columns it reads.
        owner = next((level for level in self._scope.levels() if level in read), self._scope)
        Expressions(self._text, owner, self._query).forbid_aggregates(args, node, "an aggregate")
        distinct = distinct and name not in ("min", "max")
        key = Aggregation(name, args[0] if args else None, distinct)
        return owner.aggregates.setdefault(key, Cell(name, type_))


def _pairs(operator: str, left: Sequence[Term], right: Sequence[Term], span: Span) -> list[Call]:
    if len(left) != len(right) or not left:
        message = f"the sides of this comparison have {len(left)} and {len(right)} columns"
        raise Refusal("sql-syntax", message, span)
    return [applied(operator, pair, span) for pair in zip(left, right, strict=True)]


def _compared(operator: str, left: Sequence[Term], right: Sequence[Term], span: Span) -> Term:
    """Rows compare as the standard says: the first column that differs decides."""
    tests = _pairs(operator, left, right, span)
    if operator in ("=", "!=") or len(tests) == 1:
        return call("and" if operator == "=" else "or", *tests)
    equal, strict = _pairs("=", left, right, span), _pairs(operator[0], left, right, span)
    deciding = [*strict[:-1], tests[-1]]
    return call("or", *(call("and", *equal[:at], test) for at, test in enumerate(deciding)))

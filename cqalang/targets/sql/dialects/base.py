"""Values, conditions and arithmetic in standard SQL. Each dialect overrides what it does otherwise.

Methods that take and give text are about one call, whose arguments are still the holes {0}, {1}, …
and so may be repeated at no cost. `Dialect.fill` puts the arguments in.
"""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Mapping, Sequence
from datetime import date
from decimal import Decimal
from functools import cache
from typing import ClassVar

from sqlglot import exp

from cqalang.diagnostics.errors import MARK, Error
from cqalang.diagnostics.text import NOWHERE, Span
from cqalang.logic.types import (
    FULL_SIZE,
    MISFITS,
    NUMBERS,
    SQL_TYPES,
    Size,
    Type,
    Value,
    exact,
    held,
    plain_decimal,
)
from cqalang.targets.sql.nodes import (
    HOLE,
    Typed,
    always_there,
    call,
    filled,
    is_null,
    joined,
    verbatim,
)

_COMPARISONS: dict[str, type[exp.Expr]] = {
    "=": exp.EQ,
    "!=": exp.NEQ,
    "<": exp.LT,
    "<=": exp.LTE,
    ">": exp.GT,
    ">=": exp.GTE,
}
# Longer SQL is named rather than repeated, or nested calls would double in length at each level.
_MOST_REPEATED = 120

Casts = Mapping[tuple[Type, Type], str]


class Unspellable(Error):
    """A dialect cannot compute something with the result that the language gives it."""

    def __init__(self, dialect: Dialect, what: str, span: Span = NOWHERE) -> None:
        super().__init__(f"{dialect.title} cannot compute {what} as the language defines it")
        self.span = span


class Dialect:
    # As sqlglot knows it, and as people do.
    name: ClassVar[str]
    title: ClassVar[str]
    has_semi_joins = False
    # How many dots in a table's name qualify it; -1 for all.
    qualifiers = -1
    holds_nul = True
    has_column_types = True
    has_decimals = True
    # The casts of {0} that need more than CAST. Each gives NULL for a value that does not fit.
    # One that is empty, or is from text and not listed, is beyond the dialect.
    casts: ClassVar[Casts] = {}

    def text(self, node: exp.Expr) -> str:
        return node.sql(self.name)

    def fill(self, template: str, args: Sequence[str]) -> str:
        uses = Counter(map(int, HOLE.findall(template)))
        names = {
            hole: f"v{hole}"
            for hole, count in uses.items()
            if count > 1 and len(args[hole]) > _MOST_REPEATED
        }
        sql = filled(template, [names.get(hole, arg) for hole, arg in enumerate(args)])
        for hole, name in names.items():
            sql = self.let(name, args[hole], sql)
        return sql

    def let(self, name: str, value: str, body: str) -> str:
        """The body, in which a name stands for a value that is computed once."""
        return f"(SELECT {body} FROM (SELECT {value} AS {name} LIMIT 1) AS named)"

    def type_name(self, type: Type) -> str:
        return SQL_TYPES[type].replace("VARCHAR", "TEXT")

    def cast(self, value: exp.Expr, type: Type) -> exp.Expr:
        return exp.Cast(this=value, to=data_type(self.type_name(type)).copy())

    def as_type(self, value: str, type: Type) -> str:
        return self.text(self.cast(verbatim(value), type))

    def sized(self, number: exp.Expr, size: Size) -> exp.Expr:
        """As a decimal, which has at most so many digits."""
        return self.cast(number, Type.DECIMAL)

    def literal(self, value: Value, type: Type) -> Typed:
        if type is Type.DECIMAL and value is None:
            return Typed(self.sized(exp.Null(), Size(1, 0)), type, Size(1, 0))
        if value is None:
            return Typed(self.cast(exp.Null(), type), type)
        if isinstance(value, bool):
            return Typed(exp.Boolean(this=value), type)
        if isinstance(value, str):
            return Typed(self._text(value), type)
        if isinstance(value, date):
            return Typed(self.cast(exp.Literal.string(str(value)), type), type)
        if type is Type.FLOAT:
            return Typed(self._number(repr(float(value) + 0.0), type, FULL_SIZE), type)
        held(int(value) if type is Type.INT else Decimal(value))
        size = Size.of(exact(value))
        return Typed(self._number(plain_decimal(exact(value)), type, size), type, size)

    def _text(self, text: str) -> exp.Expr:
        return self._in_pieces(text, r"(\0)", "CHR")

    def _in_pieces(self, text: str, cut: str, character: str) -> exp.Expr:
        """No SQL text holds NUL."""
        pieces = [
            call(character, exp.Literal.number(0)) if piece == "\0" else exp.Literal.string(piece)
            for piece in re.split(cut, text)
            if piece is not None
        ]
        return pieces[0] if len(pieces) == 1 else exp.Paren(this=joined(exp.DPipe, pieces))

    def _number(self, digits: str, type: Type, size: Size) -> exp.Expr:
        if type is Type.INT and abs(int(digits)) < 2**31:
            return exp.Literal.number(digits)
        # From text, because some dialects read a long literal as a float.
        text = exp.Literal.string(digits)
        return self.sized(text, size) if type is Type.DECIMAL else self.cast(text, type)

    def convert(self, value: Typed, type: Type) -> exp.Expr:
        """A number as another type of number: rounded, or NULL, if that cannot hold it."""
        if value.type is type:
            return value.sql
        if value.type is Type.FLOAT:
            return self.convert(Typed(self._exact(value), Type.DECIMAL), type)
        if type is Type.INT:
            # A database may cast before it filters, so the cast must not fail.
            low, high = (self.literal(n, Type.DECIMAL).node for n in (-(2**63), 2**63 - 1))
            fits = exp.Between(this=value.sql, low=low, high=high)
            return exp.Case(ifs=[exp.If(this=fits, true=self.cast(value.sql, type))])
        if type is Type.DECIMAL:
            return self.sized(value.sql, value.size)
        if value.type is Type.DECIMAL:
            # The direct cast divides, and so may miss the nearest float.
            return self.cast(self.cast(value.sql, Type.TEXT), type)
        return self.cast(value.sql, type)

    def _exact(self, number: Typed) -> exp.Expr:
        """A float as the decimal that `types.exact` gives; NULL if it is too large for one."""

        def below(limit: float, then: exp.Expr) -> exp.If:
            bound = self.literal(limit, Type.FLOAT).node
            return exp.If(this=exp.LT(this=exp.Abs(this=number.sql), expression=bound), true=then)

        printed = self.cast(self._shortest_text(number), Type.DECIMAL)
        whole = self.cast(self.cast(number.sql, Type.INT), Type.DECIMAL)
        # The least and the greatest float that an int holds.
        low, high = (self.literal(n, Type.FLOAT).node for n in (-(2.0**63), 2.0**63 - 1024))
        is_int = exp.If(this=exp.Between(this=number.sql, low=low, high=high), true=whole)
        return exp.Case(ifs=[below(2.0**53, printed), is_int, below(1e20, printed.copy())])

    def _shortest_text(self, number: Typed) -> exp.Expr:
        return self.cast(number.sql, Type.TEXT)

    def compare(self, operator: str, left: Typed, right: Typed) -> exp.Expr:
        """False of NULL, as in SQL."""
        if operator == "like":
            return self._like(left, right)
        comparison = _COMPARISONS[operator]
        if left.type is Type.TEXT and operator not in ("=", "!="):
            return comparison(this=self.by_code_point(left.sql), expression=right.sql)
        if left.type is right.type or not self.has_column_types:
            return comparison(this=left.sql, expression=right.sql)
        wide = max(left.type, right.type, key=NUMBERS.index)
        widened = comparison(this=self.convert(left, wide), expression=self.convert(right, wide))
        if wide is not Type.FLOAT:
            return widened
        # Different numbers can round to one float; then their exact values decide.
        exactly = comparison(
            this=self.convert(left, Type.DECIMAL), expression=self.convert(right, Type.DECIMAL)
        )
        if operator == "=":
            return exp.And(this=widened, expression=exactly)
        tie = exp.EQ(this=self.convert(left, wide), expression=self.convert(right, wide))
        return exp.Case(ifs=[exp.If(this=tie, true=exactly)], default=widened)

    def same(self, left: Typed, right: Typed) -> exp.Expr:
        """Equal, or both NULL."""
        if left.type is right.type:
            return exp.NullSafeEQ(this=left.sql, expression=right.sql)
        both = exp.And(this=is_null(left.sql), expression=is_null(right.sql))
        return exp.Paren(this=exp.Or(this=self.compare("=", left, right), expression=both))

    def different(self, left: Typed, right: Typed) -> exp.Expr:
        if left.type is right.type:
            return exp.NullSafeNEQ(this=left.sql, expression=right.sql)
        return exp.Not(this=exp.Coalesce(this=self.same(left, right), expressions=[exp.false()]))

    def _like(self, text: Typed, pattern: Typed) -> exp.Expr:
        return exp.Like(this=text.sql, expression=pattern.sql)

    def by_code_point(self, text: exp.Expr) -> exp.Expr:
        return text

    def sortable(self, value: Typed) -> exp.Expr:
        return self.by_code_point(value.sql) if value.type is Type.TEXT else value.sql

    def least(self, value: Typed) -> exp.Expr:
        return call("MIN", self.sortable(value))

    def greatest(self, value: Typed) -> exp.Expr:
        return call("MAX", self.sortable(value))

    def all_same(self, value: Typed) -> exp.Expr:
        """Of a group: all rows have one value, or all have NULL."""
        one = exp.EQ(this=self.least(value), expression=self.greatest(value))
        none = exp.EQ(this=exp.Count(this=value.sql), expression=exp.Literal.number(0))
        either = exp.Or(this=exp.And(this=always_there(value), expression=one), expression=none)
        return exp.Paren(this=either)

    def plain(self, cell: exp.Expr, type: Type) -> exp.Expr:
        """A column of the user's as a run reads it: a 32-bit 0.1 as 0.1, a zoned time in UTC."""
        if type is Type.TEXT:
            return self._binary(self.cast(cell, type))
        return self.cast(self.cast(cell, Type.TEXT), type) if type is Type.FLOAT else cell

    def _binary(self, text: exp.Expr) -> exp.Expr:
        """A column of the user's, free of the collation that its table gives it."""
        return self.by_code_point(text)

    def much_read(self, union: exp.Union) -> exp.Expr:
        """A union that one statement reads many times over."""
        return union

    def fails_if(self, test: exp.Expr, reason: str) -> exp.Expr:
        """True, unless the test holds: then the statement fails, and the error has the reason."""
        texts = exp.Literal.string(MARK + reason), exp.Literal.string("1")
        number = self.cast(exp.If(this=test, true=texts[0], false=texts[1]), Type.INT)
        return exp.Not(this=is_null(number))

    def failure(self, value: str, problem: str, type: Type) -> str:
        """Stands for a value of the type, but stops the statement: "`value` `problem`"."""
        message = f"'{MARK}' || {self.as_type(value, Type.TEXT)} || ' {problem}'"
        return self._raise(message, type)

    def _raise(self, message: str, type: Type) -> str:
        # DuckDB's error() would keep filters from moving, and is out of reach of its try().
        return self.as_type(self.as_type(self.as_type(message, Type.INT), Type.TEXT), type)

    def checked(self, value: str, type: Type, or_null: bool = False) -> str:
        """A result that the database may have let pass beyond its type."""
        if type is Type.FLOAT:
            # Adding zero turns -0.0 into 0.0.
            fits, result = f"abs({value}) <= 1.7976931348623157e308", f"{value} + 0"
        elif type in (Type.DATE, Type.TIMESTAMP):
            ends = ("0001-01-01", "9999-12-31" + " 23:59:59.999999" * (type is Type.TIMESTAMP))
            first, last = (self.as_type(f"'{end}'", type) for end in ends)
            fits, result = f"{value} BETWEEN {first} AND {last}", value
        else:
            return value
        otherwise = "NULL" if or_null else self.failure(value, MISFITS[type], type)
        return f"CASE WHEN NOT ({fits}) THEN {otherwise} ELSE {result} END"

    def arithmetic(self, operator: str, left: Typed, right: Typed, size: Size) -> str:
        """The exact sum, difference or product of decimals. `size` holds it, but may not fit."""
        return f"({self.text(left.node)} {operator} {self.text(right.node)})"

    def _product_in_parts(self, left: str, right: str) -> str:
        """For a database whose decimals end at 38 digits. No part is larger than the whole."""
        whole, scale = FULL_SIZE
        wholes = [f"CAST({self._truncated(x)} AS {Size(whole, 0)})" for x in (left, right)]
        a, b = (f"CAST({x} % 1 AS {Size(0, scale)})" for x in (left, right))
        fine = f"(CAST({a} AS {Size(1, scale)}) * {b})"
        kept = self.as_type(fine, Type.DECIMAL)
        is_rounded = f"{fine} <> CAST({fine} AS {Size(1, scale)})"
        failure = self.failure("'a product'", MISFITS[Type.DECIMAL], Type.DECIMAL)
        parts = f"{wholes[0]} * {self.as_type(right, Type.DECIMAL)} + {a} * {wholes[1]} + {kept}"
        return f"CASE WHEN {is_rounded} THEN {failure} ELSE {parts} END"

    def _truncated(self, number: str) -> str:
        return f"trunc({number})"

    def of_many(self, function: str, args: Sequence[str]) -> str | None:
        """A function of any number of arguments, where one spelling cannot serve them all."""
        return None


@cache
def data_type(name: str) -> exp.DataType:
    return exp.DataType.build(name)

"""Spark SQL, in its ANSI mode."""

from __future__ import annotations

from typing import ClassVar

from sqlglot import exp

from cqalang.logic.types import DECIMAL_SCALE, FULL_SIZE, Size, Type
from cqalang.targets.sql.dialects.base import Casts, Dialect
from cqalang.targets.sql.nodes import Typed, call, replaced

# With this setting on, as it is by default, Spark rounds sums and products of long decimals.
ROUNDS_DECIMALS = "spark.sql.decimalOperations.allowPrecisionLoss"


class Spark(Dialect):
    name, title = "spark", "Spark"
    has_semi_joins = True
    casts: ClassVar[Casts] = {
        (Type.DECIMAL, Type.TEXT): "trim(TRAILING '.' FROM trim(TRAILING '0' FROM"
        f" CAST(CAST({{0}} AS {FULL_SIZE}) AS STRING)))",
        (Type.FLOAT, Type.TEXT): "",
        (Type.DECIMAL, Type.INT): "TRY_CAST(round({0}) AS BIGINT)",
        (Type.FLOAT, Type.INT): f"CASE WHEN {{0}} >= {-(2**63)}D AND {{0}} < {2**63}D"
        " THEN CAST(rint({0}) AS BIGINT) END",
    }

    def let(self, name: str, value: str, body: str) -> str:
        return f"transform(array({value}), {name} -> {body})[0]"

    def much_read(self, union: exp.Union) -> exp.Expr:
        # It copies a semi-join into each part of a union, so the plan grows by that factor with
        # each step. A sample of all rows stops that.
        sample = exp.TableSample(percent=exp.Literal.number(100))
        rows = exp.Subquery(this=union, sample=sample)
        return exp.Select(expressions=[exp.Star()], from_=exp.From(this=rows))

    def type_name(self, type: Type) -> str:
        return "TIMESTAMPNTZ" if type is Type.TIMESTAMP else super().type_name(type)

    def _text(self, text: str) -> exp.Expr:
        # It expands ${name} even inside a string.
        return self._in_pieces(text, r"(\0)|(?<=\$)(?=\{)", "CHR")

    def _shortest_text(self, number: Typed) -> exp.Expr:
        # Before version 19, Java prints some floats with more digits than they need.
        tries = []
        for pattern in ("%.14e", "%.15e", "%.16e"):
            short = call("FORMAT_STRING", exp.Literal.string(pattern), number.sql)
            same = exp.EQ(this=self.cast(short.copy(), Type.FLOAT), expression=number.sql)
            tries.append(exp.If(this=same, true=short))
        return exp.Case(ifs=tries, default=super()._shortest_text(number))

    def _like(self, text: Typed, pattern: Typed) -> exp.Expr:
        # It takes a backslash for an escape.
        return exp.Like(this=text.sql, expression=replaced(pattern.sql, {"\\": "\\\\"}))

    def _binary(self, text: exp.Expr) -> exp.Expr:
        return exp.Collate(this=text, expression=exp.Var(this="UTF8_BINARY"))

    def _raise(self, message: str, type: Type) -> str:
        return self.as_type(f"raise_error({message})", type)

    def arithmetic(self, operator: str, left: Typed, right: Typed, size: Size) -> str:
        if size.scale > DECIMAL_SCALE:
            result = self._product_in_parts(self.text(left.node), self.text(right.node))
        else:
            first, second = (
                f"CAST({self.text(side.node)} AS {side.size})" for side in (left, right)
            )
            result = f"({first} {operator} {second})"
        # Spark folds this test away before it reads a row.
        least = f"CAST('1e-{DECIMAL_SCALE}' AS {FULL_SIZE})"
        failure = self.failure(f"'{ROUNDS_DECIMALS}'", "must be set to false", Type.DECIMAL)
        return f"CASE WHEN {least} + {least} = 0 THEN {failure} ELSE {result} END"

    def _truncated(self, number: str) -> str:
        return f"({number} - {number} % 1)"

"""Reads a FROM clause into a scope, and into the sources and conditions of a select."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace

from sqlglot import exp

from cqalang.diagnostics.text import Span
from cqalang.logic.calls import negation
from cqalang.logic.terms import Const, Term
from cqalang.logic.types import Type
from cqalang.model.sql.expressions import Expressions
from cqalang.model.sql.plan import (
    Derived,
    Exists,
    OuterJoin,
    Select,
    all_from,
    cells_for,
    subqueries,
    type_of,
)
from cqalang.model.sql.scope import Field, Range, Scope
from cqalang.model.sql.supported import unsupported
from cqalang.model.sql.text import Refusal, SqlText
from cqalang.model.sql.values import applied


class FromClause:
    """`table` reads one item that is no join."""

    def __init__(
        self,
        text: SqlText,
        scope: Scope,
        expressions: Expressions,
        table: Callable[[exp.Expr], tuple[Range, Select]],
    ) -> None:
        self._text = text
        self._scope = scope
        self._expressions = expressions
        self._table = table

    def read(self, first: exp.Expr, joins: Sequence[exp.Join]) -> Select:
        """Adds a table, and those that are joined to it, to the end of the scope."""
        scope, earlier = self._scope, Select()
        start = len(scope.ranges), len(scope.fields)
        left = self._item(first)
        for join in joins:
            middle = len(scope.ranges), len(scope.fields)
            if join.side:
                # This comes first, since LATERAL on the right may read the fields.
                left = self._once(left, self._fields(slice(start[0], None), slice(start[1], None)))
            right = self._item(join.this)
            if any(
                join.args.get(key) is not None for key in ("on", "using", "kind", "side", "method")
            ):
                left = self._join(join, left, right, start, middle)
            else:
                # A comma binds less tightly than JOIN.
                earlier, left, start = earlier.joined(left), right, middle
        return earlier.joined(left)

    def _item(self, node: exp.Expr) -> Select:
        if joins := node.args.get("joins"):
            # `a JOIN b` in parentheses comes as the table `a`, with the joins.
            node.args["joins"] = None
            try:
                return self.read(node, joins)
            finally:
                node.args["joins"] = joins
        if isinstance(node, exp.Subquery) and _is_join(node.this):
            if any(value for key, value in node.args.items() if key != "this"):
                help = "write (SELECT ... FROM ...) AS name"
                raise unsupported(self._text, node, "naming a join", help)
            return self._item(node.this)
        found, select = self._table(node)
        self._scope.ranges.append(found)
        self._scope.fields += found.fields
        return select

    def _join(
        self,
        join: exp.Join,
        left: Select,
        right: Select,
        start: tuple[int, int],
        middle: tuple[int, int],
    ) -> Select:
        """The sides' ranges and fields are those of the scope from `start` and from `middle` on."""
        scope = self._scope
        sides = [(slice(start[0], middle[0]), slice(start[1], middle[1]))]
        sides.append((slice(middle[0], None), slice(middle[1], None)))

        if join.side in ("RIGHT", "FULL") and left.own.intersection(right.free):
            message = f"LATERAL cannot read the left side of a {join.side} JOIN"
            raise Refusal("sql-syntax", message, self._text.keyword(join.this, join.side))
        if join.side:
            right = self._once(right, self._fields(*sides[1]))
        ours, theirs = (scope.fields[own] for _, own in sides)
        pairs, on = [], list[Term]()
        for name, span in self._shared_names(join, ours, theirs):
            one, other = scope.among(ours, name, span), scope.among(theirs, name, span)
            pairs.append((ours.index(one), theirs.index(other), span))
            on.append(applied("=", [one.term, other.term], span))
            for origin in () if join.method else one.origins + other.origins:
                self._text.refer(span, *origin)
        if join.args.get("on"):
            on += self._expressions.conditions(join.args["on"], "ON")
        if join.side:
            fields = self._fields(*sides[0]), self._fields(*sides[1])
            joined = self._outer(join, (left, right), fields, on)
        else:
            joined = left.joined(right).where(*on)
        ours, theirs = (scope.fields[own] for _, own in sides)
        shared = [_merged(ours[at], theirs[to], join.side, span) for at, to, span in pairs]
        used = {one for at, to, _ in pairs for one in (ours[at], theirs[to])}
        # As in the standard, `*` gives the shared columns first.
        scope.fields[start[1] :] = [*shared, *(one for one in ours + theirs if one not in used)]
        return joined

    def _fields(self, ranges: slice, own: slice) -> list[Field]:
        """All that can be named of one side of a join."""
        named = (one for table in self._scope.ranges[ranges] for one in table.fields)
        return list(dict.fromkeys((*self._scope.fields[own], *named)))

    def _shared_names(
        self, join: exp.Join, left: Sequence[Field], right: Sequence[Field]
    ) -> list[tuple[str, Span]]:
        if join.method:
            span, theirs = self._text.keyword(join, "NATURAL"), {one.name.lower() for one in right}
            return [(one.name, span) for one in left if one.name.lower() in theirs]
        if join.args.get("using") == []:
            raise Refusal("sql-syntax", "USING names no column", self._text.place(join.this))
        names = [(one.name, self._text.place(one)) for one in join.args.get("using") or ()]
        for at, (name, span) in enumerate(names):
            if any(name == other for other, _ in names[:at]):
                raise Refusal("sql-syntax", f"USING names `{name}` twice", span)
        return names

    def _once(self, side: Select, fields: Sequence[Field]) -> Select:
        """An outer join reads each side twice, so one that takes work becomes a view."""
        terms = tuple(one.term for one in fields)
        if len(side.sources) == 1 and not subqueries((*side.conditions, *terms)):
            return side
        return self._from_now_on(fields, Derived(cells_for(terms), (side.giving(terms),), "side"))

    def _outer(
        self,
        join: exp.Join,
        sides: tuple[Select, Select],
        fields: tuple[list[Field], list[Field]],
        on: Sequence[Term],
    ) -> Select:
        every = [*fields[0], *fields[1]]
        parts = [sides[0].joined(sides[1]).where(*on).giving(one.term for one in every)]
        for kept in {"LEFT": [0], "RIGHT": [1], "FULL": [0, 1]}[join.side]:
            other = sides[1 - kept].where(*on).giving(())
            alone = negation(Exists("matched", Type.BOOL, other, self._text.place(join)))
            own = set(fields[kept])
            terms = (one.term if one in own else Const(None, type_of(one.term)) for one in every)
            parts.append(sides[kept].where(alone).giving(terms))
        return self._from_now_on(
            every, OuterJoin(cells_for(parts[0].terms), tuple(parts), "joined")
        )

    def _from_now_on(self, fields: Iterable[Field], source: Derived) -> Select:
        """Makes the fields stand for the columns of a source."""
        scope = self._scope
        new = {f: replace(f, term=cell) for f, cell in zip(fields, source.columns, strict=True)}
        scope.fields[:] = [new.get(one, one) for one in scope.fields]
        scope.ranges[:] = [
            replace(table, fields=tuple(new.get(one, one) for one in table.fields))
            for table in scope.ranges
        ]
        scope.scalars.clear()
        return all_from(source)


def _merged(left: Field, right: Field, side: str, span: Span) -> Field:
    """The one column that USING makes of two."""
    term = right.term if side == "RIGHT" else left.term
    if side == "FULL":
        term = applied("coalesce", [left.term, right.term], span)
    return replace(left, term=term, origins=left.origins + right.origins)


def _is_join(node: exp.Expr) -> bool:
    """Whether parentheses in FROM hold tables rather than a query."""
    while isinstance(node, exp.Subquery) and not node.args.get("joins") and not node.alias:
        node = node.this
    return isinstance(node, exp.Table | exp.Subquery)

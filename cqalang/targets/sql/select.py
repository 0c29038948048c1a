"""The statements that define a predicate, as SELECTs.

A predicate is a table with the columns c0, c1, and so on, and may hold a row more than once. One
without arguments has a dummy column, and a row if it is true.
"""

from __future__ import annotations

from collections.abc import Iterable, Sequence

from sqlglot import exp

from cqalang.logic.program import (
    Agree,
    Clash,
    Group,
    Rule,
    SortKey,
    Statement,
    Top,
    not_null,
    types_in,
)
from cqalang.logic.terms import (
    Atom,
    Const,
    Predicate,
    Term,
    Var,
    variables,
)
from cqalang.logic.types import Type
from cqalang.targets.sql.body import Body, Tables
from cqalang.targets.sql.clauses import columns, distinct, select, subquery, table, union
from cqalang.targets.sql.expressions import aggregate_sql, order_sql
from cqalang.targets.sql.nodes import (
    Typed,
    always_there,
    column,
    is_not_null,
    joined,
)
from cqalang.targets.sql.sweeps import Sweep, sweep_of


class Selects(Tables):
    def definition(
        self, predicate: Predicate, statements: Sequence[Statement], given: str | None = None
    ) -> exp.Expr:
        """All that the statements derive, and the rows of the table `given`."""
        parts: list[exp.Expr] = [self._statement(statement) for statement in statements]
        if given:
            parts.insert(0, select(columns(range(len(predicate.types))), table(given)))
        if not parts:
            nulls = (self.values.literal(None, type).node for type in predicate.types)
            return select(nulls, None, [exp.false()])
        return union(parts) if predicate.types or predicate.bag else distinct(union(parts), 0)

    def _statement(self, statement: Statement) -> exp.Select:
        if isinstance(statement, Clash):
            return self.crowded(statement, subquery(self.crowded_rows(statement)))
        if isinstance(statement, Group):
            return self._group(statement)
        if isinstance(statement, Top):
            return self._top(statement)
        if isinstance(statement, Agree):
            return self._agreed(statement)
        assert isinstance(statement, Rule)
        (head,) = statement.head
        assert isinstance(head, Atom)
        if sweep := sweep_of(statement):
            return self._swept(head, sweep)
        return Body(self, head, statement.body).select()

    def _counted(self, rows: Predicate, alias: str) -> tuple[exp.Expr, list[Typed]]:
        """A table that has each row as often as it counts, and its columns."""
        source = (
            table(self.name(rows), alias) if rows.bag else subquery(self.different(rows), alias)
        )
        return source, self.cells(rows, alias)

    def _group(self, group: Group) -> exp.Select:
        source, cells = self._counted(group.rows, "r")
        width, types = len(group.keys), group.head.types
        values = [
            aggregate_sql(self.values, a, None if a.column is None else cells[a.column], type)
            for a, type in zip(group.aggregates, types[width:], strict=True)
        ]
        by = exp.Group(expressions=columns(group.keys, "r")) if width else None
        if not values and not width:
            return select([], None)
        grouped = select([*columns(group.keys, "r"), *values], source, group=by)
        if not (group.groups and width):
            return grouped
        source, keys = self._counted(group.groups, "g")
        found = list(map(Typed, columns(range(len(types)), "a"), types))
        on = joined(exp.And, list(map(self.values.same, keys, found)))
        zero = exp.Literal.number(0)
        values = [
            exp.Coalesce(this=cell.sql, expressions=[zero]) if a.function == "count" else cell.sql
            for a, cell in zip(group.aggregates, found[width:], strict=True)
        ]
        join = exp.Join(this=subquery(grouped, "a"), on=on, side="LEFT")
        return select([*(key.sql for key in keys), *values], source, joins=[join])

    def _top(self, top: Top) -> exp.Select:
        source, cells = self._counted(top.rows, "r")
        order, width = order_sql(self.values, top.order, cells), len(cells)
        if not top.partition and top.limit is not None and not top.offset:
            limit = exp.Limit(expression=exp.Literal.number(top.limit))
            first = select(columns(range(width), "r"), source, order=order, limit=limit)
            return select(columns(range(width)), subquery(first))
        by = columns(top.partition, "r")
        place = exp.Window(this=exp.RowNumber(), partition_by=by, order=order)
        tests: list[exp.Expr] = []
        for test, bound in ((exp.GT, 0), (exp.LTE, top.limit)):
            if bound is not None:
                number = exp.Literal.number(top.offset + bound)
                tests.append(test(this=column(f"c{width}"), expression=number))
        placed = select([*columns(range(width), "r"), place], source)
        return select(columns(range(len(top.head.types))), subquery(placed), tests)

    def _swept(self, head: Atom, sweep: Sweep) -> exp.Select:
        rows, along, across = sweep.rows, sweep.along, sweep.across
        assert along.right and across.right
        own = variables(rows.args)
        types = types_in([rows], own)
        # Where the order is strict, a partner with the row's own value must come after it.
        marks = Const(0, Type.INT), Const(1 if along.operator in ("<", ">") else -1, Type.INT)
        kinds = (*types, *types_in([rows], [along.left, across.left]), Type.INT)
        sorted_rows = Predicate("sorted", kinds)
        blank = [
            v if v in sweep.shared else Const(None, t) for v, t in zip(own, types, strict=True)
        ]
        mine = sorted_rows(*own, along.left, Const(None, kinds[-2]), marks[0])
        theirs = sorted_rows(*blank, along.right, across.right, marks[1])
        both = [
            Body(self, mine, [rows, *sweep.row_tests, *not_null([along.left])]).select(),
            Body(
                self, theirs, [sweep.partners, *sweep.partner_tests, *not_null([along.right])]
            ).select(),
        ]
        cells = list(map(Typed, columns(range(len(kinds))), kinds))
        keys = [SortKey(len(own), descending=along.operator[0] == "<"), SortKey(len(kinds) - 1)]
        extreme = self.values.greatest if across.operator[0] == "<" else self.values.least
        reached = exp.Window(
            this=extreme(cells[-2]),
            partition_by=columns(map(own.index, sweep.shared)),
            order=order_sql(self.values, keys, cells),
            spec=exp.WindowSpec(kind="ROWS", start="UNBOUNDED", start_side="PRECEDING"),
        )
        values = [*columns(range(len(own) + 1)), reached, cells[-1].sql]
        passed = select(values, subquery(union(both)))
        found = sorted_rows(*own, Var("#along"), across.right, marks[0])
        return Body(self, head, [found, across], {sorted_rows: passed}).select()

    def _agreed(self, agree: Agree) -> exp.Select:
        def cells(atom: Atom, alias: str) -> list[tuple[Term, Typed]]:
            typed = map(Typed, columns(range(len(atom.args)), alias), atom.predicate.types)
            return list(zip(atom.args, typed, strict=True))

        bound = dict(cells(agree.rows, "r"))
        tests, joins = [], []
        for number, lead in enumerate(agree.leads):
            found = cells(lead, f"l{number}")
            shared = [(cell, bound[term]) for term, cell in found if term in bound]
            on = joined(exp.And, [self.values.compare("=", *pair) for pair in shared])
            source = table(self.name(lead.predicate), f"l{number}")
            joins.append(exp.Join(this=source, on=on, side="LEFT"))
            tests.append(always_there(shared[0][0]))
            bound = dict(found) | bound
        tests += [self.values.all_same(bound[value]) for value in agree.values]
        key = [bound[term] for term in agree.key]
        return select(
            (
                bound[t].sql if t in agree.key else self.values.least(bound[t])
                for t in agree.head.args
            ),
            table(self.name(agree.rows.predicate), "r"),
            [is_not_null(cell.sql) for cell in key],
            joins=joins or None,
            group=exp.Group(expressions=[cell.sql for cell in key]),
            having=exp.Having(this=joined(exp.And, tests)),
        )

    def crowded(self, clash: Clash, source: exp.Expr) -> exp.Select:
        """The keys that several of the source's rows have."""
        key = _positions(clash.rows, clash.head.args)
        several = exp.GT(this=exp.Count(this=exp.Star()), expression=exp.Literal.number(1))
        return select(
            columns(key),
            source,
            [is_not_null(value) for value in columns(key)],
            group=exp.Group(expressions=columns(key)),
            having=exp.Having(this=several),
        )

    def crowded_rows(self, clash: Clash, known: str | None = None) -> exp.Select:
        """The different rows with such keys, or with those in the table `known`.

        Counting rows is far cheaper than comparing them.
        """
        key = _positions(clash.rows, clash.head.args)
        pairs = zip(columns(key, "r"), columns(range(len(key)), "k"), strict=True)
        same_key = joined(exp.And, [exp.EQ(this=a, expression=b) for a, b in pairs])
        source = table(self.name(clash.rows.predicate))
        keys = table(known, "k") if known else subquery(self.crowded(clash, source), "k")
        rows = self.different(clash.rows.predicate)
        rows.append("joins", exp.Join(this=keys, on=same_key))
        return rows


def _positions(atom: Atom, terms: Iterable[Term]) -> list[int]:
    return [atom.args.index(term) for term in terms]

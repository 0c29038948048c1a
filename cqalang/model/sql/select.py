"""Reads the clauses of a query: WITH, SELECT, GROUP BY, set operations, ORDER BY and LIMIT."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

from sqlglot import exp

from cqalang.diagnostics.suggest import did_you_mean
from cqalang.diagnostics.text import Span
from cqalang.logic.functions import AGGREGATES
from cqalang.logic.program import SortKey
from cqalang.logic.terms import Const, Term, is_null
from cqalang.model.spec import Constraint, Query, Table
from cqalang.model.sql.combining import compared, limited, position_of, united
from cqalang.model.sql.expressions import Expressions, bare
from cqalang.model.sql.grouping import grouped
from cqalang.model.sql.joins import FromClause
from cqalang.model.sql.plan import (
    Cell,
    Derived,
    Scan,
    Select,
    all_from,
    cells,
    cells_for,
    conjuncts,
    subqueries,
)
from cqalang.model.sql.scope import Field, Range, Rows, Scope, matching, suggestion
from cqalang.model.sql.supported import unsupported
from cqalang.model.sql.text import Refusal, SqlText, respelling

MAX_TABLES = 2000
_MODIFIERS = ("with_", "order", "limit", "offset")


@dataclass(slots=True, eq=False)
class _Named:
    """A WITH query. Each mention reads it anew, so that it gets cells of its own."""

    node: exp.Expr
    outer: Scope | None
    earlier: tuple[_Named, ...]
    # The reading that no mention has taken yet.
    spare: Rows | None = None


class Reader:
    """`kind` is that of the tables which may be read. A query with errors is None."""

    def __init__(
        self,
        text: SqlText,
        tables: Mapping[str, Table],
        kind: str,
        constraints: Sequence[Constraint],
        queries: Mapping[str, Query | None],
    ) -> None:
        self._text = text
        self._tables = tables
        self._kind = kind
        self._constraints = constraints
        self._queries = queries
        self._mentions = 0
        self._names: Counter[str] = Counter()
        self.used_constraints = False
        self.queries_read: dict[str, Query] = {}

    def statement(self, node: exp.Expr) -> Rows:
        self._names.update(table.name.lower() for table in node.find_all(exp.Table))
        rows = self._query(node, None, ())
        clauses = {key for key, value in node.args.items() if value} - {"with_", "distinct"}
        if self._kind == "relation" and isinstance(node, exp.Select) and clauses == {"expressions"}:
            test = bare(node.selects[0].unalias())
            is_test = isinstance(test, exp.Exists | exp.And | exp.Or | exp.Not | exp.In)
            if is_test and len(rows.fields) == 1 and subqueries(rows.select.terms):
                # A yes/no query.
                return Rows((), Select().where(*conjuncts(rows.fields[0].term)))
        return rows

    def _query(self, node: exp.Expr, outer: Scope | None, named: tuple[_Named, ...]) -> Rows:
        named = self._with(node, outer, named)
        if isinstance(node, exp.Select):
            return self._cut(node, self._select(node, Scope(outer), named))
        if isinstance(node, exp.SetOperation):
            rows = self._combined(node, outer, named)
        elif isinstance(node, exp.Values):
            rows = self._values(node, self._expressions(Scope(outer), named))
        elif isinstance(node, exp.Subquery | exp.Paren) and not node.args.get("joins"):
            rows = self._query(node.this, outer, named)
        else:
            raise Refusal("sql-syntax", "a SELECT is needed here", self._text.place(node))
        if order := node.args.get("order"):
            # The tables of the first side still name its columns.
            tables = {one.table for one in order.find_all(exp.Column) if one.table}
            scope = Scope(outer, [Range(name, rows.fields) for name in tables], list(rows.fields))
            expressions = self._expressions(scope, named)
            rows = self._sorted(node, rows, expressions)
            expressions.forbid_aggregates(rows.select.terms, order, "this ORDER BY")
        return self._cut(node, rows)

    def _expressions(self, scope: Scope, named: tuple[_Named, ...]) -> Expressions:
        return Expressions(self._text, scope, lambda node: self._query(node, scope, named))

    def _with(
        self, node: exp.Expr, outer: Scope | None, named: tuple[_Named, ...]
    ) -> tuple[_Named, ...]:
        seen = set()
        for cte in node.args["with_"].expressions if node.args.get("with_") else ():
            if cte.alias.lower() in seen:
                span = self._text.place(cte.args["alias"])
                raise Refusal("sql-syntax", f"WITH names `{cte.alias}` twice", span)
            seen.add(cte.alias.lower())
            named = (_Named(cte, outer, named), *named)
            # Read once even if nothing mentions it, for its errors and references.
            named[0].spare = self._named(named[0])
        return named

    def _named(self, one: _Named) -> Rows:
        if (rows := one.spare) is not None:
            one.spare = None
            return rows
        rows = self._renamed(self._query(one.node.this, one.outer, one.earlier).bag(), one.node)
        select = rows.select
        is_plain = len(select.sources) == 1 and isinstance(select.sources[0], Scan)
        is_plain = is_plain and not subqueries((*select.conditions, *select.terms))
        if is_plain or select.free or self._names[one.node.alias.lower()] < 2:
            return rows
        return rows.over(all_from(Derived(cells_for(select.terms), (select,), "with", shared=one)))

    def _renamed(self, rows: Rows, node: exp.Expr) -> Rows:
        """Applies the column names of `AS t(a, b)`."""
        names = node.args["alias"].columns if node.args.get("alias") else []
        if len(names) > len(rows.fields):
            message = f"`{node.alias}` has only {len(rows.fields)} columns"
            raise Refusal("sql-syntax", message, self._text.place(node.args["alias"]))
        fields = [
            Field(name.name, old.term, self._text.place(name))
            for name, old in zip(names, rows.fields, strict=False)
        ]
        return replace(rows, fields=(*fields, *rows.fields[len(fields) :]))

    def _combined(self, node: exp.Expr, outer: Scope | None, named: tuple[_Named, ...]) -> Rows:
        steps = [node]
        while isinstance(left := steps[-1].this, exp.SetOperation):
            if any(map(left.args.get, _MODIFIERS)):
                break
            steps.append(left)
        # The sides of the union so far. It is DISTINCT up to and including the side at `last`.
        sides, last = [self._query(left, outer, named)], 0

        def union() -> Rows:
            parts = [united(sides[: last + 1], True), *sides[last + 1 :]] if last else sides
            return united(parts, False) if len(parts) > 1 else parts[0]

        for step in reversed(steps):
            side, word = self._query(step.expression, outer, named), step.key.upper()
            if len(side.fields) != (width := len(sides[0].fields)):
                message = f"the sides of {word} have {width} and {len(side.fields)} columns"
                raise Refusal("sql-syntax", message, self._text.keyword(step.expression, word))
            if word == "UNION":
                last = len(sides) if step.args.get("distinct") else last
                sides.append(side)
            else:
                span = self._text.keyword(step.expression, word)
                sides, last = [compared(union(), side, word, bool(step.args["distinct"]), span)], 0
        return union()

    def _values(self, node: exp.Values, expressions: Expressions) -> Rows:
        sides: list[Rows] = []
        for row in node.expressions:
            fields = tuple(
                Field(f"col{at}", expressions.value(item), self._text.place(item))
                for at, item in enumerate(row.expressions)
            )
            if not fields or (sides and len(fields) != len(sides[0].fields)):
                message = "each row of VALUES needs the same number of values, and at least one"
                raise Refusal("sql-syntax", message, self._text.place(row))
            sides.append(Rows(fields, Select().giving(one.term for one in fields)))
            expressions.forbid_aggregates(sides[-1].select.terms, row, "VALUES")
        return united(sides, False, "VALUES")

    def _select(self, node: exp.Select, scope: Scope, named: tuple[_Named, ...]) -> Rows:
        expressions, select = self._expressions(scope, named), Select()
        if source := node.args.get("from_"):
            tables = FromClause(
                self._text, scope, expressions, lambda n: self._table(n, scope, named)
            )
            select = tables.read(source.this, node.args.get("joins") or ())
        elif node.args.get("joins"):
            raise Refusal("sql-syntax", "JOIN needs a FROM clause", self._text.place(node))
        scope.mentions.clear()
        scope.scalars.clear()
        fields = self._fields(node, scope, expressions)
        mentions = dict(scope.mentions)
        if where := node.args.get("where"):
            select = select.where(*expressions.conditions(where.this, "WHERE"))
        keys = self._keys(node, fields, scope, expressions)
        scope.mentions = mentions
        if keys or scope.aggregates:
            scope.keys = keys
        having = [expressions.truth(node.args["having"].this)] if node.args.get("having") else []
        terms = [one.term for one in fields]
        rows = Rows(fields, select.giving(terms), bool(node.args.get("distinct")))
        rows = self._sorted(node, rows, expressions)
        if not (keys or scope.aggregates or having):
            return rows
        groups, found = grouped(select, keys, [*having, *rows.select.terms], scope, self._known)
        terms = list(found[len(having) :])
        places = tuple(position_of(key, terms) for key in groups.keys)
        aggregates = set(scope.aggregates.values())
        rows = replace(
            rows,
            distinct=rows.distinct and any(place >= len(fields) for place in places),
            ranges=frozenset(
                at for at, term in enumerate(terms) if aggregates & set(cells([term]))
            ),
            keys=places,
        )
        conditions = conjuncts(found[0]) if having else ()
        return rows.over(Select((groups,), tuple(conditions), tuple(terms)))

    def _known(self) -> Sequence[Constraint]:
        self.used_constraints = True
        return self._constraints

    def _fields(
        self, node: exp.Select, scope: Scope, expressions: Expressions
    ) -> tuple[Field, ...]:
        if not node.expressions:
            raise Refusal("sql-syntax", "SELECT names no column", self._text.place(node))
        if (distinct := node.args.get("distinct")) and distinct.expressions:
            raise unsupported(self._text, distinct, "this form of DISTINCT")
        fields: list[Field] = []
        for item in node.expressions:
            value, span = bare(item.unalias()), self._text.place(item)
            if isinstance(item, exp.Alias):
                if isinstance(value, exp.Star | exp.Column) and value.is_star:
                    raise Refusal("sql-syntax", "`*` cannot be given a name", span)
                fields.append(Field(item.alias, expressions.value(value), span))
                scope.aliases.append(fields[-1])
            elif isinstance(value, exp.Star | exp.Column):
                fields += [replace(one, span=span) for one in expressions.columns(value)]
            else:
                name = f"column{len(fields) + 1}"
                fields.append(Field(name, expressions.value(value), span, label=_label(value)))
        return tuple(fields)

    def _keys(
        self, node: exp.Select, fields: Sequence[Field], scope: Scope, expressions: Expressions
    ) -> list[Term]:
        if not (group := node.args.get("group")):
            return []
        if group.args.get("all") and not group.expressions:
            aggregates = set(scope.aggregates.values())
            return [one.term for one in fields if aggregates.isdisjoint(cells([one.term]))]
        keys: list[Term] = []
        for item in group.expressions:
            for part in item.expressions if isinstance(item, exp.Tuple) else [item]:
                is_column = matching(bare(part).name, scope.fields, lambda one: one.name)
                at = self._selected(part, fields, by_name=not is_column)
                keys.append(expressions.value(part) if at is None else fields[at].term)
                expressions.forbid_aggregates(keys[-1:], part, "GROUP BY")
        return keys

    def _selected(
        self, node: exp.Expr, fields: Sequence[Field], by_name: bool = True
    ) -> int | None:
        """The selected column that a position or a bare name stands for."""
        node, span = bare(node), self._text.place(node)
        if isinstance(node, exp.Literal) and not node.is_string:
            if node.name not in map(str, range(1, len(fields) + 1)):
                message = f"the selected columns are numbered from 1 to {len(fields)}"
                raise Refusal("sql-syntax", message, span)
            return int(node.name) - 1
        if not by_name or not isinstance(node, exp.Column) or node.table:
            return None
        found = matching(node.name, fields, lambda one: one.name)
        # A name given with AS comes first.
        found = [one for one in found if not one.origins] or found
        if len({one.term for one in found}) > 1:
            help = "name its table, or give its position"
            raise Refusal("sql-syntax", f"the column `{node.name}` is ambiguous", span, help)
        for origin in found[0].origins if found else ():
            self._text.refer(span, *origin)
        return fields.index(found[0]) if found else None

    def _sorted(self, node: exp.Expr, rows: Rows, expressions: Expressions) -> Rows:
        terms, order = list(rows.select.terms), []
        for item in node.args["order"].expressions if node.args.get("order") else ():
            if self._is_all(item.this):
                places: Sequence[int] = range(len(rows.fields))
            elif (at := self._selected(item.this, rows.fields)) is not None:
                places = [at]
            else:
                places = [position_of(expressions.value(item.this), terms)]
            descending, nulls_first = bool(item.args.get("desc")), item.args["nulls_first"]
            order += [SortKey(place, descending, nulls_first) for place in places]
        return replace(rows, select=rows.select.giving(terms), order=tuple(order))

    def _is_all(self, node: exp.Expr) -> bool:
        return isinstance(node, exp.Column) and self._text.place(node).text.upper() == "ALL"

    def _cut(self, node: exp.Expr, rows: Rows) -> Rows:
        limit, offset = (self._count(node.args.get(key)) for key in ("limit", "offset"))
        if limit is None and not offset:
            return rows
        clause = node.args.get("order") or node.args.get("limit") or node.args["offset"]
        return limited(rows, limit, offset or 0, self._text.place(clause))

    def _count(self, clause: exp.Expr | None) -> int | None:
        if clause is None:
            return None
        node = clause.args.get("count") or clause.expression
        if node is None or self._is_all(node):
            return 1 if node is None else None
        count = self._expressions(Scope(), ()).value(node)
        if is_null(count):
            return None
        if isinstance(count, Const) and type(count.value) is int and count.value >= 0:
            return count.value
        message = "LIMIT and OFFSET take a whole number, 0 or more"
        raise Refusal("sql-syntax", message, self._text.place(node))

    def _table(
        self, node: exp.Expr, scope: Scope, named: tuple[_Named, ...]
    ) -> tuple[Range, Select]:
        self._mentions += 1
        if self._mentions > MAX_TABLES:
            message = f"this query reads more than {MAX_TABLES:,} tables"
            raise Refusal("sql-unsupported", message, self._text.place(node))
        own = None
        if isinstance(node, exp.Table) and isinstance(node.this, exp.Identifier):
            cte = next((one for one in named if one.node.alias.lower() == node.name.lower()), None)
            rows, own = (self._named(cte), None) if cte else self._stored(node.this)
        elif isinstance(node, exp.Subquery | exp.Values):
            rows = self._query(node, scope.outer, named).bag()
        elif isinstance(node, exp.Lateral) and isinstance(node.this, exp.Subquery | exp.Values):
            rows = self._query(node.this, scope, named).bag()
            self._expressions(scope, named).forbid_aggregates(rows.select.free, node, "FROM")
            node = node if node.args.get("alias") else node.this
        else:
            raise unsupported(self._text, node, "this kind of table", f"name a {self._kind}")
        rows = self._renamed(rows, node)
        name = node.alias or (node.name if isinstance(node, exp.Table) else "")
        return Range(name, rows.fields, None if node.alias else own), rows.select

    def _stored(self, node: exp.Identifier) -> tuple[Rows, str]:
        name, span, kind = node.name, self._text.place(node), self._kind
        found = matching(name, self._tables.values(), lambda table: table.name)
        found = found or [self._answers(one, span) for one in matching(name, self._queries, str)]
        if len(found) != 1:
            names = [table.name for table in self._tables.values() if table.kind == kind]
            known = [*names, *self._queries]
            help = did_you_mean(name, known) or suggestion(name, names, f"The {kind}s are")
            fixes = respelling(name, known, span)
            raise Refusal("unknown-name", f"there is no {kind} `{name}`", span, help, fixes)
        table = found[0]
        self._text.refer(span, table.name)
        if (table.kind, kind) == ("source", "relation"):
            message = f"`{table.name}` is a source, and queries read relations"
            help = "map it into a relation, or declare it with `relation`"
            raise Refusal("query-reads-source", message, span, help)
        if table.kind != kind:
            message = f"`{table.name}` is a relation, and maps read sources"
            raise Refusal("map-reads-relation", message, span, "read the sources that fill it")
        scan = Scan(tuple(Cell(one.name, one.type) for one in table.columns), table.name, span)
        fields = (Field(c.name, c, span, ((table.name, at),)) for at, c in enumerate(scan.columns))
        return Rows(tuple(fields), all_from(scan)), table.name

    def _answers(self, name: str, span: Span) -> Table:
        if (query := self._queries[name]) is None:
            self._text.refer(span, name)
            message = f"the query `{name}` has errors, and so cannot be read"
            raise Refusal("unknown-name", message, span)
        self.queries_read[name] = query
        return Table(name, "relation", query.columns)


def stored_names(tree: exp.Expr) -> Iterator[exp.Expr]:
    """The names in FROM clauses that no WITH query takes."""
    for table in tree.find_all(exp.Table):
        named: list[exp.Expr] = []
        node: exp.Expr = table
        while parent := node.parent:
            if isinstance(parent, exp.With):
                named += parent.expressions[: node.index]
            elif (clause := parent.args.get("with_")) and clause is not node:
                named += clause.expressions
            node = parent
        is_taken = any(one.alias.lower() == table.name.lower() for one in named)
        if isinstance(table.this, exp.Identifier) and not is_taken:
            yield table.this


def _label(node: exp.Expr) -> str:
    """`count` for count(*), and `sum_amount` for sum(amount)."""
    node = node.this if isinstance(node, exp.Filter) else node
    if not isinstance(node, exp.Anonymous) or node.name.lower() not in AGGREGATES:
        return ""
    args = [
        one
        for arg in node.expressions
        for one in (arg.expressions if isinstance(arg, exp.Distinct) else [arg])
    ]
    return "_".join([node.name.lower(), *(arg.name for arg in args if isinstance(arg, exp.Column))])

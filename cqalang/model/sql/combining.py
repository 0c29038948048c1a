"""Makes rows of other rows: UNION, EXCEPT, INTERSECT, ORDER BY and LIMIT."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

from cqalang.diagnostics.text import Span
from cqalang.logic.calls import negation
from cqalang.logic.program import Aggregate, SortKey
from cqalang.logic.terms import Const, Term
from cqalang.logic.types import Type
from cqalang.model.sql.plan import (
    Cell,
    Compared,
    Derived,
    Exists,
    Grouped,
    Limited,
    Numbered,
    Select,
    all_from,
    call,
    cells_for,
)
from cqalang.model.sql.scope import Rows
from cqalang.model.sql.text import Refusal
from cqalang.model.sql.values import alike


def united(sides: Sequence[Rows], distinct: bool, word: str = "UNION") -> Rows:
    columns, parts = _aligned(sides if distinct else [side.bag() for side in sides], word)
    union = all_from(Derived(columns, parts, "united"))
    return Rows(sides[0].fields, union, distinct).over(union)


def compared(left: Rows, right: Rows, word: str, distinct: bool, span: Span) -> Rows:
    """EXCEPT or INTERSECT."""
    _, (ours, theirs) = _aligned([left, right], word)
    select = _matched(ours, theirs, word, span)
    if not distinct:
        columns, sides = _aligned([left.bag(), right.bag()], word)
        # The third copy of a row is matched only if the other side has a third copy too.
        ours, theirs = (_numbered(cells_for(columns), side) for side in sides)
        copies = _matched(ours, theirs, word, span).giving(ours.terms[:-1])
        rows = _surplus(columns, sides) if word == "EXCEPT" else select
        select = all_from(Compared(cells_for(columns), (rows, copies)))
    return Rows(left.fields, select, distinct).over(select)


def _matched(ours: Select, theirs: Select, word: str, span: Span) -> Select:
    found = Exists("found", Type.BOOL, theirs, span, ours.terms)
    return ours.where(negation(found) if word == "EXCEPT" else found)


def _numbered(columns: tuple[Cell, ...], side: Select) -> Select:
    return all_from(Numbered((*columns, Cell("copy", Type.INT)), (side,), "numbered"))


def _aligned(sides: Sequence[Rows], word: str) -> tuple[tuple[Cell, ...], tuple[Select, ...]]:
    """Columns that hold the values of all sides, and the sides with values that fit them."""
    columns, values = [], []
    for fields in zip(*(side.fields for side in sides), strict=True):
        what = f"the column `{fields[0].name}` of {word}"
        type_, terms = alike([f.term for f in fields], [f.span for f in fields], what)
        columns.append(Cell(fields[0].name, type_))
        values.append(terms)
    rows = zip(sides, zip(*values, strict=True), strict=True)
    return tuple(columns), tuple(side.select.giving(terms) for side, terms in rows)


def _surplus(columns: tuple[Cell, ...], sides: tuple[Select, ...]) -> Select:
    """The rows that the first side has more often than the second."""
    signs = (Const(1, Type.INT), Const(-1, Type.INT))
    parts = tuple(s.giving((*s.terms, sign)) for s, sign in zip(sides, signs, strict=True))
    signed = all_from(Derived((*columns, Cell("sign", Type.INT)), parts, "signed"))
    *keys, balance = cells_for(signed.terms)
    total = Aggregate("sum", len(keys))
    groups = Grouped((*keys, balance), (signed,), "groups", aggregates=(total,))
    return Select((groups,), (call(">", balance, Const(0, Type.INT)),), tuple(keys))


def limited(rows: Rows, limit: int | None, offset: int, span: Span) -> Rows:
    """The rows that make the cut. Ties go by the selected columns, then by the GROUP BY values."""
    width = len(rows.fields)
    if rows.distinct and any(key.column >= width for key in rows.order):
        message = "with DISTINCT and LIMIT, ORDER BY can only name what is selected"
        raise Refusal("sql-syntax", message, span, "group the rows, and sort by min or max")
    select = rows.bag().select if rows.distinct else rows.select
    order: dict[int, SortKey] = {}
    for key in (*rows.order, *map(SortKey, (*range(width), *(() if rows.distinct else rows.keys)))):
        order.setdefault(key.column, key)
    top = Limited(
        cells_for(select.terms),
        (select,),
        "top",
        order=tuple(order.values()),
        limit=limit,
        offset=offset,
    )
    if not rows.distinct:
        return rows.over(all_from(top))
    if not rows.ranges:
        return replace(rows, distinct=False, keys=()).over(all_from(top))
    # A row with a range is known by its group, so each group whose values make the cut is kept.
    found = Exists("found", Type.BOOL, all_from(top), span, rows.shown.terms)
    return replace(rows, select=rows.select.where(found))


def position_of(term: Term, terms: list[Term]) -> int:
    """Adds the term if it is not there."""
    if term not in terms:
        terms.append(term)
    return terms.index(term)

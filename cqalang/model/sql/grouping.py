"""GROUP BY: which columns have one value in a group, and the select that reads the groups."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Sequence

from cqalang.logic.program import Aggregate
from cqalang.logic.terms import Call, Const, Term, Var
from cqalang.model.spec import Constraint, Fd, Key
from cqalang.model.sql.plan import (
    Compared,
    Grouped,
    OuterJoin,
    Scan,
    Select,
    cells,
    cells_for,
    replaced,
)
from cqalang.model.sql.scope import Scope
from cqalang.model.sql.text import Refusal

# Rows that agree on the cells on the left agree on those on the right.
_Dependency = tuple[Sequence[Var], Sequence[Var]]


def grouped(
    rows: Select,
    keys: Sequence[Term],
    terms: Sequence[Term],
    scope: Scope,
    constraints: Callable[[], Sequence[Constraint]],
) -> tuple[Grouped, tuple[Term, ...]]:
    """The groups of the rows, and the terms over their columns."""
    keys = list(dict.fromkeys(keys))
    images: dict[Term, Term] = dict(zip(keys, columns := list(cells_for(keys)), strict=True))
    terms = replaced(terms, {key: images[key] for key in keys if not isinstance(key, Const)})
    if others := [cell for cell in cells(terms) if cell in rows.own]:
        fixed = _fixed(rows, keys, constraints())
        for cell in others:
            if cell not in fixed:
                name, span = scope.mentions[cell]
                message = f"`{name}` can have several values in one group"
                help = "add it to GROUP BY, or put it in an aggregate such as min or max"
                raise Refusal("sql-syntax", message, span, help)
        columns += (more := cells_for(others))
        terms = replaced(terms, dict(zip(others, more, strict=True)))
        keys += others
    used = set(cells(terms))
    wanted = {one: cell for one, cell in scope.aggregates.items() if cell in used}
    given = [
        *keys,
        *dict.fromkeys(o.argument for o in wanted if o.argument and o.argument not in keys),
    ]
    aggregates = tuple(
        Aggregate(function, None if argument is None else given.index(argument), distinct)
        for function, argument, distinct in wanted
    )
    columns += wanted.values()
    return Grouped(tuple(columns), (rows.giving(given),), "groups", aggregates=aggregates), terms


def _fixed(rows: Select, keys: Iterable[Term], constraints: Sequence[Constraint]) -> set[Term]:
    fixed = {*keys, *rows.free}
    dependencies = list(_dependencies(rows, constraints))
    while (
        new := {c for left, right in dependencies if fixed.issuperset(left) for c in right} - fixed
    ):
        fixed |= new
    return fixed


def _dependencies(select: Select, constraints: Sequence[Constraint]) -> Iterator[_Dependency]:
    equal: list[Sequence[Term]] = [
        one.args
        for one in select.conditions
        if isinstance(one, Call) and one.function in ("=", "is")
    ]
    for source in select.sources:
        columns = source.columns
        if isinstance(source, Scan):
            for one in constraints:
                if isinstance(one, Key) and one.table == source.table:
                    yield [columns[at] for at in one.columns], columns
                elif isinstance(one, Fd) and one.table == source.table:
                    yield [columns[at] for at in one.left], [columns[at] for at in one.right]
        elif len(source.parts) == 1 or isinstance(source, OuterJoin | Compared):
            if isinstance(source, Grouped):
                yield (*source.keys, *source.free), columns
                columns = source.keys
            equal += zip(columns, source.parts[0].terms, strict=False)
            yield from _dependencies(source.parts[0], constraints)
    for pair in equal:
        for one_side, other in (pair, pair[::-1]):
            if isinstance(other, Var):
                yield cells([one_side]), [other]

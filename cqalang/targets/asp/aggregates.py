"""GROUP BY and LIMIT through clingo's aggregates."""

from __future__ import annotations

from collections.abc import Collection, Iterator, Sequence

from cqalang.logic.program import Group, Top
from cqalang.logic.terms import Predicate
from cqalang.logic.types import Type
from cqalang.targets.asp.lookups import Lookups
from cqalang.targets.asp.names import Names
from cqalang.targets.asp.values import GREATEST_INT, call_text, tuple_text

_OF_NOTHING = {"min": "#sup", "max": "#inf"}


def _rule(head: str, *body: str) -> str:
    return f"{head} :- {', '.join(body)}." if body else f"{head}."


def _row(predicate: Predicate) -> list[str]:
    return [f"V{position}" for position in range(len(predicate.types))]


def _only(names: Names, predicate: Predicate, positions: Collection[int]) -> str:
    shown = (term if p in positions else "_" for p, term in enumerate(_row(predicate)))
    return names.atom(predicate, shown)


def group_rules(group: Group, names: Names, lookups: Lookups) -> Iterator[str]:
    """Of a Group with one aggregate at most, which is not avg."""
    rows, row = group.rows, _row(group.rows)
    keys = [row[position] for position in group.keys]
    listed = names.atom(group.groups, keys) if group.groups else _only(names, rows, group.keys)
    there = [listed] if keys else []

    def head(*value: str) -> str:
        return names.atom(group.head, [*keys, *value])

    if not group.aggregates:
        yield _rule(head(), *there)
        return
    (aggregate,) = group.aggregates
    function, column = aggregate.function, aggregate.column
    # An aggregate runs over a set of tuples, so each must name its row.
    identity = [term for term in row if term not in keys] + ["Copy"] * (rows in names.with_copies)
    matches = [names.atom(rows, row, "Copy")]
    if column is None:
        yield _rule(head("Count"), *there, f"Count = {_over('count', identity, matches)}")
        return
    value = row[column]
    valued = [_only(names, rows, [*group.keys, column]), f"{value} != null"]
    if aggregate.distinct or function in ("min", "max"):
        identity, matches = [], valued[:1]
    matches.append(valued[1])
    if value in keys:
        # clingo warns of a rule's own variable in an aggregate's tuple.
        value, matches = "Term", [*matches, f"Term = {value}"]
    identity = [term for term in identity if term != value]
    if function == "count":
        yield _rule(head("Count"), *there, f"Count = {_over('count', [value, *identity], matches)}")
        return
    has_values = call_text(names.claim(f"any_{names.of[group.head]}"), keys)
    yield _rule(has_values, *valued)
    yield _rule(head("null"), *there, f"not {has_values}")
    if function != "sum":
        table, weight = lookups.ordered(rows, column), "Rank"
    else:
        is_whole = rows.types[column] is Type.INT
        table, weight = None if is_whole else lookups.scaled(group, column)[0], "Units"
    result = function.capitalize()
    if table:
        found = _over(function, [weight, *identity], [*matches, f"{table}({value},{weight})"])
        yield _rule(head(result), has_values, f"Number = {found}", f"{table}({result},Number)")
    else:
        found = _over(function, [value, *identity], matches)
        # No answer set has the least or greatest of nothing, but grounding would list it.
        real = [f"{result} != {_OF_NOTHING[function]}"] if function in _OF_NOTHING else []
        yield _rule(head(result), has_values, f"{result} = {found}", *real)


def _over(function: str, terms: Sequence[str], matches: Sequence[str]) -> str:
    return f"#{function} {{ {','.join(terms) or '1'} : {', '.join(matches)} }}"


def numbering_rule(top: Top, names: Names) -> str:
    rows, row = top.rows, _row(top.rows)
    count = _over("count", ["Copy"] * (rows in names.with_copies), [names.atom(rows, row, "Copy")])
    head = names.atom(top.head, [*row, "1..Count"])
    return _rule(head, names.atom(rows, row), f"Count = {count}")


def top_rules(top: Top, names: Names, lookups: Lookups) -> Iterator[str]:
    """A row makes the cut by the number of rows that come before it."""
    rows, row, name = top.rows, _row(top.rows), names.of[top.head]
    order, keyed = names.claim(f"order_{name}"), names.claim(f"keyed_{name}")
    for number, key in enumerate(top.order):
        value, rank = row[key.column], lookups.ordered(rows, key.column)
        known = f"{rank}({value},Rank)" if rank else f"{value} != null"
        head = f"{order}({number},{value},{'Rank' if rank else value})"
        yield _rule(head, _only(names, rows, [key.column]), known)
        yield f"{order}({number},null,{'#sup' if key.nulls_first == key.descending else '#inf'})."
    numbers = range(len(top.order))
    keys, other_keys = [f"Key{n}" for n in numbers], [f"Other{n}" for n in numbers]
    own = row + ["Copy"] * (rows in names.with_copies)
    other = [term if p in top.partition else f"W{p}" for p, term in enumerate(own)]
    placed = (f"{order}({n},{row[key.column]},Key{n})" for n, key in enumerate(top.order))
    yield _rule(call_text(keyed, [*own, *keys]), names.atom(rows, row, "Copy"), *placed)
    # A descending key changes sides. Rows that tie go by all their arguments.
    triples = zip(top.order, other_keys, keys, strict=True)
    pairs = [(mine, its) if key.descending else (its, mine) for key, its, mine in triples]
    pairs += [(its, mine) for its, mine in zip(other, own, strict=True) if its != mine]
    before = " < ".join(map(tuple_text, zip(*pairs, strict=True))) or "#false"
    identity = [term for term in other if term not in own]
    count = _over("count", identity, [call_text(keyed, [*other, *other_keys]), before])
    if top.offset or top.limit is None:
        count = f"{min(top.offset, GREATEST_INT)} <= {count}"
    if top.limit is not None:
        count = f"{count} < {min(top.offset + top.limit, GREATEST_INT)}"
    yield _rule(names.atom(top.head, row, "Copy"), call_text(keyed, [*own, *keys]), count)

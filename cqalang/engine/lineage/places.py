"""Which rows make the cut of LIMIT and OFFSET, where rows and sort keys depend on the repair."""

from __future__ import annotations

import math
from bisect import bisect_left, bisect_right
from collections.abc import Iterator, Sequence
from functools import cached_property, partial
from typing import Any
from weakref import WeakKeyDictionary

from cqalang.engine.lineage.cells import Cell, Entry
from cqalang.engine.lineage.formulas import (
    NO,
    YES,
    Deferred,
    Formula,
    Restriction,
    all_of,
    any_of,
    compared,
    fixed,
    negated,
    total,
)
from cqalang.logic.program import SortKey, Top

_Position = tuple[float, ...]


class Cut(Deferred):
    """That a row makes the cut, if it is there. Its formula names every rival for the place."""

    __slots__ = ("_index", "_ranking")

    def __init__(self, ranking: Ranking, index: int) -> None:
        super().__init__(partial(ranking.makes_cut, index))
        self._ranking = ranking
        self._index = index

    def rebuilt(self, new: Restriction) -> Formula:
        if new.is_whole:
            # Sorting one repair once is far quicker than asking each row about each other row.
            return fixed(self._index in self._ranking.winners(new))
        return super().rebuilt(new)


class Ranking:
    def __init__(self, top: Top, entries: Sequence[Entry]) -> None:
        self._order = top.order
        self._start = top.offset
        self._end = math.inf if top.limit is None else top.offset + top.limit
        self._entries = entries
        self._winners: WeakKeyDictionary[Restriction, set[int]] = WeakKeyDictionary()

    @cached_property
    def _spans(self) -> list[tuple[_Position, _Position]]:
        """The earliest and the latest position of each row. The last number breaks ties."""
        columns = [_ranks(key, [e.cells[key.column] for e in self._entries]) for key in self._order]
        return [
            ((*(c[index][0] for c in columns), index), (*(c[index][1] for c in columns), index))
            for index in range(len(self._entries))
        ]

    def kept(self) -> Iterator[tuple[int, Formula]]:
        """The rows that may make the cut, and where they do."""
        entries, spans = self._entries, self._spans
        sure = sorted(span[1] for span, e in zip(spans, entries, strict=True) if e.there is YES)
        earliest = sorted(span[0] for span in spans)
        for index, (first, last) in enumerate(spans):
            fewest, most = bisect_left(sure, first), bisect_right(earliest, last) - 1
            if fewest >= self._start and most < self._end:
                yield index, entries[index].there
            elif fewest < self._end and most >= self._start:
                yield index, all_of([entries[index].there, Cut(self, index)])

    @cached_property
    def _contenders(self) -> list[int]:
        """Any other row has so many sure rows before it that it decides nothing."""
        spans = self._spans
        sure = sorted(s[1] for s, e in zip(spans, self._entries, strict=True) if e.there is YES)
        return [i for i, span in enumerate(spans) if bisect_left(sure, span[0]) < self._end]

    def makes_cut(self, index: int) -> Formula:
        spans, (first, last) = self._spans, self._spans[index]
        rivals = [
            all_of([self._entries[i].there, YES if spans[i][1] < first else self._before(i, index)])
            for i in self._contenders
            if i != index and spans[i][0] < last
        ]
        return all_of([_at_least(rivals, self._start), negated(_at_least(rivals, self._end))])

    def _before(self, one: int, other: int) -> Formula:
        before: Formula = fixed(one < other)
        for key in reversed(self._order):
            a, b = (self._entries[index].cells[key.column] for index in (one, other))
            sign = ">" if key.descending else "<"
            by_value = compared(sign if before is NO else sign + "=", a.value, b.value)
            if before is not YES and before is not NO:
                by_value = any_of([compared(sign, a.value, b.value), all_of([by_value, before])])
            first, second = (b, a) if key.nulls_first else (a, b)
            before = any_of(
                [
                    all_of([a.present, b.present, by_value]),
                    all_of([first.present, negated(second.present)]),
                    all_of([negated(a.present), negated(b.present), before]),
                ]
            )
        return before

    def winners(self, repair: Restriction) -> set[int]:
        if repair not in self._winners:
            there = [i for i in self._contenders if repair(self._entries[i].there) is YES]
            for key in reversed(self._order):
                cells = [Cell(*map(repair, self._entries[i].cells[key.column])) for i in there]
                ranks = dict(zip(there, _ranks(key, cells), strict=True))
                there.sort(key=ranks.__getitem__)
            self._winners[repair] = set(there[self._start : int(min(self._end, len(there)))])
        return self._winners[repair]


def _at_least(truths: Sequence[Formula], count: float) -> Formula:
    if count == math.inf:
        return NO
    sure = sum(truth is YES for truth in truths)
    if count == sure + 1:
        return any_of(truth for truth in truths if truth is not YES)
    return compared(">=", total((truth, 1) for truth in truths), fixed(int(count)))


def _ranks(key: SortKey, cells: Sequence[Cell]) -> list[tuple[float, float]]:
    """For each cell, the least and the greatest of numbers that sort as its values do."""
    ends = {end for c in cells if c.present is not NO for end in (c.value.low, c.value.high)}
    ranks: dict[Any, int] = {end: rank for rank, end in enumerate(sorted(ends - {None}), 1)}
    null = -math.inf if key.nulls_first else math.inf
    found: list[tuple[float, float]] = []
    for present, value in cells:
        first, last = ranks.get(value.low, 0), ranks.get(value.high, len(ranks) + 1)
        span = [-last, -first] if key.descending else [first, last]
        reached = span if present is YES else [null] if present is NO else [*span, null]
        found.append((min(reached), max(reached)))
    return found

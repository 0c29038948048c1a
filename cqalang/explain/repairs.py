"""Counts and lists CM-complete repairs. The engine finds them; independent parts multiply."""

from __future__ import annotations

import decimal
import math
from bisect import insort
from collections import Counter
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property, partial
from itertools import islice, product

from cqalang.diagnostics.text import plural
from cqalang.encoding.repairs import is_ranked
from cqalang.engine.models import Models
from cqalang.engine.session import Session
from cqalang.explain.rows import Json, Row, and_more, as_text, check_limit, indented
from cqalang.explain.store import Store, columns, kept_in, plain_values, store_of
from cqalang.logic.types import Value

# Python neither prints nor parses a longer int.
_MOST_DIGITS = 4_300
_READABLE_DIGITS = 24
_ROWS_SHOWN = 20


@dataclass(frozen=True)
class Repair:
    removed: tuple[Row, ...]
    removed_count: int


@dataclass(frozen=True, repr=False)
class Repairs:
    """`factors` maps each number of ways to the number of independent parts that have so many."""

    factors: Mapping[int, int]
    # False if a limit stopped the counting: there are then at least `count` repairs.
    exact: bool
    repairs: tuple[Repair, ...]
    # Whether preferences bear on them, so that only the preferred ones are counted.
    preferred: bool = False

    @cached_property
    def count(self) -> int:
        return math.prod(ways**parts for ways, parts in self.factors.items())

    @cached_property
    def _digits(self) -> str:
        context = decimal.Context(prec=decimal.MAX_PREC, Emax=decimal.MAX_EMAX)
        total = decimal.Decimal(1)
        for ways, parts in self.factors.items():
            total = context.multiply(total, context.power(ways, parts))
        return f"{total:f}"

    @property
    def summary(self) -> str:
        """
        >>> Repairs({2: 2}, True, ()).summary, Repairs({2: 20_000}, False, ()).summary
        ('4 repairs', 'at least 3.980e6020 repairs')
        """
        digits, noun = self._digits, "preferred repair" if self.preferred else "repair"
        if len(digits) <= _READABLE_DIGITS:
            return ("" if self.exact else "at least ") + plural(int(digits), noun)
        # Cut off, not rounded, so that "at least" stays true.
        size = f"{digits[0]}.{digits[1:4]}e{len(digits) - 1}"
        return f"{'about' if self.exact else 'at least'} {size} {noun}s"

    def to_json(self) -> Json:
        """What `repairs --format json` prints. A count of over 4,300 digits is a string."""
        rows: dict[int, Json] = {}
        for repair in self.repairs:
            rows.update({id(row): row.to_json() for row in repair.removed if id(row) not in rows})
        return {
            "count": int(self._digits) if len(self._digits) <= _MOST_DIGITS else self._digits,
            "exact": self.exact,
            "preferred": self.preferred,
            "summary": self.summary,
            "repairs": [{"removed": [rows[id(row)] for row in r.removed]} for r in self.repairs],
        }

    def __repr__(self) -> str:
        return f"<Repairs: {self.summary}, {len(self.repairs):,} listed>"

    def __str__(self) -> str:
        if not self.repairs:
            return self.summary
        if not self.repairs[0].removed_count:
            return "1 repair, which removes nothing: the data breaks no constraint on its relations"
        whole = self.exact and self._digits == str(len(self.repairs))
        lines = [self.summary + ("" if whole else f"; the first {len(self.repairs):,}:")]
        common = set.intersection(*({id(row) for row in r.removed} for r in self.repairs))
        for number, repair in enumerate(self.repairs, 1):
            rows = list(repair.removed)
            if repair.removed_count > _ROWS_SHOWN:
                rows.sort(key=lambda row: id(row) in common)
            shown = [str(row) for row in rows[:_ROWS_SHOWN]]
            lines += ["", f"Repair {number} removes {plural(repair.removed_count, 'row')}:"]
            lines += indented([*shown, *and_more(repair.removed_count - len(shown), "row")])
        return as_text(lines)


def repairs(session: Session, limit: int = 10, *, brief: bool = False) -> Repairs:
    """The count and the first `limit` repairs. `brief` fetches only the rows that `str` shows."""
    check_limit(limit)
    store = store_of(session)
    with store.scratch():
        models = store.repairs(store.schema.relations)
        with store.monitor.phase("counting"):
            factors, exact = models.count()
        with store.monitor.phase("listing"):
            listed = tuple(_list(store, models, limit, brief)) if limit else ()
    if not exact and math.prod(w ** min(n, 64) for w, n in factors.items()) < len(listed):
        factors = Counter({len(listed): 1})
    return Repairs(dict(sorted(factors.items())), exact, listed, is_ranked(models.program))


def removed_by(store: Store, kept: Callable[[str], str], most: int | None = None) -> Repair:
    """The first rows that a repair lacks, in the order of the spec and of their values."""
    rows: list[Row] = []
    count = 0
    for name in store.schema.relations:
        if store.schema.constraints_on([name]):
            table = store.plain(name)
            every = f"SELECT {columns(range(len(table.types)))} FROM {table.name}"
            lost = store.table(f"{every} EXCEPT {kept(name)}")
            rows += store.rows(name, f"FROM {lost}", None if most is None else most - len(rows))
            count += lost.rows or 0
    return Repair(tuple(rows), count)


def _list(store: Store, models: Models, limit: int, brief: bool) -> Iterator[Repair]:
    """A few parts give enough combinations. In all others, each repair is as the first."""
    choices: list[list[set[int]]] = []
    for options in models.options(limit):
        if math.prod(map(len, choices)) >= limit:
            break
        choices.append(options)
    varying = store.listed(set().union(*(atoms for options in choices for atoms in options)))
    ever = store.table(f"FROM {models.first()} UNION FROM {varying}")
    always = removed_by(store, partial(kept_in, models, ever), _ROWS_SHOWN if brief else None)
    sometimes = [
        (Row(name, plain_values(values)), atom)
        for name, known in models.rows.items()
        for *values, atom in store.fetch(
            f"SELECT DISTINCT * FROM {known.name}"
            f" SEMI JOIN {varying} ON id = c{len(known.types) - 1} ORDER BY ALL"
        )
    ]
    order = {name: index for index, name in enumerate(store.spec.tables)}

    def place(row: Row) -> tuple[int, list[tuple[bool, Value]]]:
        return order[row.relation], [(value is None, value) for value in row.values]

    for chosen in islice(product(*choices), limit):
        held, rows = set().union(*chosen), list(always.removed)
        own = [row for row, atom in sometimes if atom not in held]
        if len(own) < len(rows) // 20:
            for row in own:
                insort(rows, row, key=place)
        else:
            rows = sorted([*rows, *own], key=place)
        yield Repair(tuple(rows), always.removed_count + len(own))

"""What an explanation is made of."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field

from cqalang.explain.rows import Cited, Json, Origin, Row, json_values, show_range, show_values
from cqalang.logic.types import Value
from cqalang.model.spec import Inclusion, Semantics

CERTAIN, POSSIBLE, IMPOSSIBLE = "certain", "possible", "impossible"
# Where repairs insert rows, it may stay open whether one of them has the answer.
NOT_CERTAIN = "not-certain"


@dataclass(frozen=True)
class Claim:
    """What `rows` rows of one group say in the cells that matter; `row` is one of them."""

    row: Row
    rows: int

    def to_json(self) -> Json:
        return {**self.row.to_json(), "row_count": self.rows}


@dataclass(frozen=True)
class Win:
    """One row beats another. `source` is the winner's best, if that is what decides."""

    winner: Row
    loser: Row
    # The `prefer` statement, and the criterion of it that decides.
    preference: Cited
    criterion: str
    why: str
    source: str | None = None

    @property
    def origin(self) -> Origin | None:
        return next((o for o in self.winner.origins if self.source in (None, o.source)), None)

    def to_json(self) -> Json:
        return {
            "winner": self.winner.to_json(),
            "loser": self.loser.to_json(),
            "preference": self.preference.to_json(),
            "criterion": self.criterion,
            "why": self.why,
        }


@dataclass(frozen=True)
class Reason:
    """What a constraint holds against a row.

    `others` are the first of `other_count` rows: its rivals under a key or an fd, its partners in
    a deny, or the rows that could meet an inclusion. The repair shown keeps the first `kept`.
    """

    cited: Cited
    row: Row
    others: tuple[Row, ...]
    other_count: int
    kept: int = 0
    # Under a key or an fd: the disputed columns that matter, and the first of `claim_count` things
    # that the group's rows say there, starting with what `row` says.
    cells: tuple[int, ...] = ()
    claims: tuple[Claim, ...] = ()
    claim_count: int = 0
    wins: tuple[Win, ...] = ()

    @property
    def refers(self) -> bool:
        """Whether the row needs one of the others, rather than being at odds with them."""
        return isinstance(self.cited.constraint, Inclusion)

    def to_json(self) -> Json:
        return {
            "constraint": self.cited.to_json(),
            "row": self.row.to_json(),
            "others": [
                {**other.to_json(), "kept": index < self.kept}
                for index, other in enumerate(self.others)
            ],
            "other_count": self.other_count,
            "columns": [self.row.columns[position] for position in self.cells],
            "claims": [claim.to_json() for claim in self.claims],
            "claim_count": self.claim_count,
            "wins": [win.to_json() for win in self.wins],
        }


@dataclass(frozen=True)
class Witness:
    """Rows that together give the answer. `constraints` include those of reasons left unlisted."""

    rows: tuple[Row, ...]
    reasons: tuple[Reason, ...] = ()
    reason_count: int = 0
    constraints: tuple[Cited, ...] = ()

    def to_json(self) -> Json:
        return {
            "rows": [row.to_json() for row in self.rows],
            "reasons": [reason.to_json() for reason in self.reasons],
            "reason_count": self.reason_count,
            "constraints": [cited.to_json() for cited in self.constraints],
        }


@dataclass(frozen=True)
class Dispute:
    """One conflict: a reason, and then those against the rows that it refers to."""

    reasons: tuple[Reason, ...]
    # How far it alone moves an end of a range, if that is a number.
    width: Value = None

    def to_json(self) -> Json:
        (width,) = json_values([self.width])
        return {"width": width, "reasons": [reason.to_json() for reason in self.reasons]}


@dataclass(frozen=True)
class Range:
    """`conflicts` are the first of the `conflict_count` that widen it, the widest first."""

    column: str
    position: int
    low: Value = None
    high: Value = None
    conflicts: tuple[Dispute, ...] = ()
    conflict_count: int = 0
    # False if a limit stopped the weighing, so that there may be more conflicts, and wider ones.
    exact: bool = True
    # What it is over all repairs, if preferences narrow it.
    without_preferences: Range | None = None

    def to_json(self) -> Json:
        low, high = json_values([self.low, self.high])
        return {
            "column": self.column,
            "low": low,
            "high": high,
            "conflicts": [conflict.to_json() for conflict in self.conflicts],
            "conflict_count": self.conflict_count,
            "exact": self.exact,
            "without_preferences": self.without_preferences and self.without_preferences.to_json(),
        }


@dataclass(frozen=True)
class Cause:
    """The step of a query at which one repair loses a row that another has.

    `missing`: it lacks `row`. `negation`: it has `row`, which must not be there. `limit`: a rival,
    `values`, takes the place. `aggregate`: `function` comes to the second of `values` there, not
    the first, in the group with the values `group`.
    """

    kind: str
    row: Row | None = None
    values: tuple[Value, ...] = ()
    function: str = ""
    group: tuple[Value, ...] = ()

    def to_json(self) -> Json:
        return {
            "kind": self.kind,
            "row": self.row and self.row.to_json(),
            "values": json_values(self.values),
            "function": self.function,
            "group": json_values(self.group),
        }


@dataclass(frozen=True, repr=False)
class Findings:
    """All that is known of one answer."""

    query: str
    # Those of the columns that are no ranges.
    values: tuple[Value, ...]
    semantics: Semantics
    verdict: str
    # The first of `witness_count`. Every repair keeps one of those of a certain answer.
    witnesses: tuple[Witness, ...] = ()
    witness_count: int = 0
    # False if counting stopped at a limit, so that there are at least `witness_count`.
    exact: bool = True
    # Whether it is known that a certain answer can spare none of these witnesses.
    irredundant: bool = False
    # What one repair that loses the answer removes; the count is None if none is shown.
    removed: tuple[Row, ...] = ()
    removed_count: int | None = None
    # The inclusions whose inserted rows the answer rests on.
    inclusions: tuple[Cited, ...] = ()
    # The verdict over all repairs, if preferences bear on the query.
    without_preferences: str | None = None
    # Queries with negation, aggregates or LIMIT have these instead of witnesses.
    ranges: tuple[Range, ...] = ()
    cause: Cause | None = None
    # The first of `conflict_count` that together lose the answer, or would without preferences.
    conflicts: tuple[Dispute, ...] = ()
    conflict_count: int = 0
    # The GROUP BY values of a row with ranges that the query does not show, if they are known; and
    # how many other rows differ from it only in those and in their ranges.
    hidden: tuple[Value, ...] | None = None
    lookalikes: int = 0
    # For each relation, the positions of the columns that the query reads.
    read: Mapping[str, frozenset[int]] = field(default_factory=dict, compare=False)

    @property
    def answer(self) -> str:
        cells = [show_values([value]) for value in self.values]
        for each in self.ranges:
            known = self.verdict != IMPOSSIBLE
            cells.insert(each.position, show_range(each.low, each.high) if known else "_")
        return f"{self.query}({', '.join(cells)})"

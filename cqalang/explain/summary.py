"""An explanation on one screen: the cause in a sentence, and then the rivals side by side."""

from __future__ import annotations

from collections.abc import Collection, Iterable, Iterator, Sequence

from cqalang.diagnostics.suggest import joined
from cqalang.diagnostics.text import plural
from cqalang.explain.details import witnesses
from cqalang.explain.findings import (
    CERTAIN,
    IMPOSSIBLE,
    NOT_CERTAIN,
    POSSIBLE,
    Cause,
    Claim,
    Findings,
    Range,
    Reason,
    Win,
)
from cqalang.explain.rows import Origin, Row, and_more, indented, show_range, show_values
from cqalang.logic.conjunction import normalize
from cqalang.logic.types import Value
from cqalang.model.show import show_name
from cqalang.model.spec import Deny, Fd, Inclusion, Key, Semantics
from cqalang.output.cells import terminal_safe
from cqalang.output.tables import table_lines

# No more conflicts or witnesses are begun once the text has so many lines.
_LINES = 14
# A row with more cells shows only those that matter.
_NARROW = 3
_LONGEST_VALUE = 40

Chain = Sequence[Reason]


def summary(found: Findings, flags: bool = True) -> list[str]:
    """Without `flags`, it advises nothing that only the command line has."""
    chains = _chains(found)
    lines = [f"{found.answer} is {_verdict(found)}: {_cause(found, chains)}."]
    if found.inclusions:
        lines += ["", "It rests on rows that the data lacks, and that repairs insert to meet:"]
        lines += indented(map(str, found.inclusions))
    left_out = _fill(lines, (["", *_conflict(chain, chain is chains[0])] for chain in chains))
    if found.verdict == CERTAIN and found.witness_count > 1 and not chains:
        lines.append("")
        rows = ([f"  {_witness(found, witness.rows)}"] for witness in found.witnesses)
        left_out = _fill(lines, rows)
    wide = [(f"{each.column} is", each) for each in found.ranges if each.conflicts]
    wide += (
        (f"Without preferences, {each.column} would be", each.without_preferences)
        for each in found.ranges
        if each.without_preferences
    )
    for start, each in wide:
        lines += ["", *_range(start, each, max(1, _LINES // len(wide) - 2))]
    if found.lookalikes:
        others = plural(found.lookalikes, "other row")
        lines += ["", f"The same values stand in {others}; give the ranges too, to choose one."]
    if left_out or found.witness_count > len(found.witnesses):
        what = f"It has {witnesses(found, found.witness_count)} (sets of rows that give it)"
        what = what if found.witnesses else f"It takes {plural(found.conflict_count, 'conflict')}"
        lines += ["", f"{what}; --all shows more." if flags else f"{what}."]
    return lines


def _fill(lines: list[str], blocks: Iterable[list[str]]) -> bool:
    """Adds the blocks that fit; says whether some did not."""
    for index, block in enumerate(blocks):
        if index and len(lines) >= _LINES:
            return True
        lines += block
    return False


def _chains(found: Findings) -> list[Chain]:
    """One reason is enough for each witness, and one conflict often serves several."""
    every = [
        *(conflict.reasons for conflict in found.conflicts),
        *(w.reasons for w in found.witnesses),
    ]
    chains: dict[object, Chain] = {}
    for reasons in filter(None, every):
        chain = _chain(reasons, found.verdict == IMPOSSIBLE)
        last = chain[-1]
        rows = _cells(last.row, _left(last)) if last.claims else frozenset((last.row, *last.others))
        chains.setdefault((last.cited, rows), chain)
    return list(chains.values())


def _chain(reasons: Sequence[Reason], to_the_end: bool = False) -> Chain:
    """The first reason, and those against the rows that it refers to in turn.

    With `to_the_end`, the last reason closes a chain whose middle was left out.
    """
    chain = [reasons[0]]
    for reason in reasons[1:]:
        follows = reason.row in chain[-1].others or (to_the_end and reason is reasons[-1])
        if chain[-1].refers and chain[-1].others and follows:
            chain.append(reason)
    return chain


def _verdict(found: Findings) -> str:
    under = "" if found.semantics is Semantics.CM_COMPLETE else f" under {found.semantics}"
    verdict = f"{found.verdict.replace('-', ' ')}{under}"
    if found.without_preferences not in (None, found.verdict):
        return f"{verdict} by preference"
    narrowed = any(each.without_preferences for each in found.ranges)
    if found.verdict == CERTAIN and found.without_preferences and not narrowed:
        return f"{verdict}, even without preferences"
    return f"{verdict}, but not certain" if found.verdict == POSSIBLE else verdict


def _cause(found: Findings, chains: Sequence[Chain]) -> str:
    if found.verdict == NOT_CERTAIN:
        return (
            "some repair lacks it. "
            "No repair that only removes rows has it, though one that inserts rows might"
        )
    if chains:
        disputed = _sentence(chains[0])
        step = found.cause and _step(found, found.cause)
        return f"{step}, since {disputed}" if step else disputed
    if found.verdict == POSSIBLE:
        return "some repairs have it and some do not"
    if found.verdict == IMPOSSIBLE:
        if found.witness_count:
            return "rows match, but no repair can keep them"
        if step := found.cause and _step(found, found.cause):
            return f"no repair has it, and {step}"
        return "no repair has it" if found.cause else "no rows match, even before any repair"
    repair = "preferred repair" if found.without_preferences == POSSIBLE else "repair"
    if found.witness_count == 1:
        return f"every {repair} keeps {_witness(found, found.witnesses[0].rows)}"
    return f"every {repair} {'keeps one of these' if found.witnesses else 'has it'}"


def _step(found: Findings, cause: Cause) -> str | None:
    """What becomes of a query with negation, aggregates or LIMIT."""
    verb = "could otherwise" if found.verdict == CERTAIN else "may"
    if cause.kind == "negation" and cause.row:
        row = _placed(cause.row, found.read.get(cause.row.relation, ()))
        return f"{row} {verb} be there, which rules it out"
    if cause.kind == "limit":
        rival = f"the row ({_values(cause.values)})" if cause.values else "another row"
        return f"{rival} {verb} take its place under LIMIT"
    if cause.kind == "aggregate":
        group = f" for {_values(cause.group)}" if cause.group else ""
        good, bad = (_values([value]) for value in cause.values)
        which = f"the {cause.function}{group}"
        return f"an aggregate further in, {which}, {verb} be {bad} instead of {good}"
    return None


def _sentence(chain: Chain) -> str:
    last = chain[-1]
    wins = (win for win in last.wins if last.others[0] in (win.winner, win.loser))
    return ". ".join([_dispute(chain), *map(_win, wins)])


def _dispute(chain: Chain) -> str:
    first, last = chain[0], chain[-1]
    constraint, relation = last.cited.constraint, last.row.relation
    start = ""
    if first is not last:
        start = f"{_referring(first)} needs a row of {_parent(first)}, and "
    if isinstance(constraint, Inclusion):
        wanted = _values(last.row.values[position] for position in constraint.child_columns)
        which = "that a repair keeps " if last.others else ""
        lack = f"{constraint.parent} has no row {which}for {wanted}"
        return f"{start}{lack}, which {_referring(last)} needs"
    if isinstance(constraint, Deny):
        rows = [_placed(row, _tested(constraint, row)) for row in (last.row, *last.others[:2])]
        listed = _listed(rows, last.other_count - 2, "row")
        return f"{start}{listed} {'break' if last.others else 'breaks'} `{last.cited.text}`"
    names = ", ".join(last.row.columns[position] for position in last.cells)
    claims = [
        f"{_values((claim.row.values[p] for p in last.cells), True)}{_at(claim.row, last.cells)}"
        for claim in last.claims[:2]
    ]
    listed = _listed(claims, last.claim_count - 2, "value")
    subject = ", ".join(
        f"{last.row.columns[p]} {_values([last.row.values[p]])}" for p in _left(last)
    )
    return f"{start}{relation} gives {subject} the {names} {listed}"


def _win(win: Win) -> str:
    return f"{win.origin.in_words if win.origin else win.winner} wins: {win.why}"


def _conflict(chain: Chain, is_told: bool) -> Iterator[str]:
    for reason in chain if len(chain) <= 3 else (chain[0], chain[-1]):
        constraint = reason.cited.constraint
        if isinstance(constraint, Inclusion):
            lack = "finds no row that stays" if reason.others else "finds no row"
            yield f"{reason.cited} {lack} for:"
            yield from _table([Claim(reason.row, 1)], constraint.child_columns, ())
        elif isinstance(constraint, Deny):
            yield f"{reason.cited} forbids {'these together' if reason.others else 'this row'}:"
            rows = (reason.row, *reason.others)
            for relation in dict.fromkeys(row.relation for row in rows):
                own = [Claim(row, 1) for row in rows if row.relation == relation]
                yield from _table(own, sorted(_tested(constraint, own[0].row)), ())
            yield from indented(and_more(reason.other_count - len(reason.others), "row"))
        else:
            yield f"{reason.cited} allows only one of these:"
            yield from _table(reason.claims, _left(reason), reason.cells)
            yield from indented(and_more(reason.claim_count - len(reason.claims), "value"))
        for win in reason.wins[:1]:
            is_known = is_told and reason.others[0] in (win.winner, win.loser)
            yield f"{win.preference} decides." if is_known else f"{_win(win)}, by {win.preference}."
        if len(chain) > 3 and reason is chain[0]:
            yield "The rows that it refers to need others in turn."


def _table(claims: Sequence[Claim], shared: Sequence[int], disputed: Sequence[int]) -> list[str]:
    """A star marks the columns in dispute."""
    first, positions = claims[0].row, [*shared, *disputed]
    header = [first.relation, *(first.columns[p] + "*" * (p in disputed) for p in positions), ""]
    rows = []
    for claim in claims:
        row, origin = claim.row, _origin(claim.row, disputed or shared)
        cells = [_values([row.values[p]]) for p in positions]
        changes = (c for c in (origin.changes if origin else ()) if c.position in positions)
        notes = [f"{c.column} was written {_values(c.written)}" for c in changes]
        more, noun = claim.rows - 1, "row"
        if origin and disputed and not more:
            more, noun = row.sources_of(disputed) - 1, "source row"
        notes += (
            f"{text} {'says' if more == 1 else 'say'} the same" for text in and_more(more, noun)
        )
        rows.append(
            list(map(terminal_safe, [origin.place if origin else "", *cells, "; ".join(notes)]))
        )
    heading, _rule, *lines = table_lines(header, [False] * len(header), rows)
    return indented([heading, *lines])


def _range(start: str, found: Range, most: int) -> Iterator[str]:
    shown, count = [c for c in found.conflicts if c.reasons][:most], found.conflict_count
    which = "" if count == 1 else "; the widest first"
    if len(shown) < count:
        which = "; the widest" if len(shown) < 2 else f"; the {len(shown)} widest"
    span = show_range(found.low, found.high)
    least, which = ("", which) if found.exact else ("at least ", ", among them")
    yield f"{start} {span} because of {least}{plural(count, 'conflict')}{which}:"
    sizes = (float(f"{c.width:.4g}") if isinstance(c.width, float) else c.width for c in shown)
    widths = ["" if size is None else f"by {_values([size])}" for size in sizes]
    for width, conflict in zip(widths, shown, strict=True):
        pad = max(map(len, widths)) + 2 * any(widths)
        yield f"  {width.ljust(pad)}{_sentence(_chain(conflict.reasons))}"


def _witness(found: Findings, rows: Sequence[Row]) -> str:
    return joined([_placed(row, found.read.get(row.relation, ()), False) for row in rows], "and")


def _placed(row: Row, matter: Collection[int], in_words: bool = True) -> str:
    """A wide row shows only the cells that matter, by name."""
    cells = [_values([value]) for value in row.values]
    if len(cells) > _NARROW:
        named = sorted(matter)[: 2 * _NARROW] or [0]
        cells = [f"{show_name(row.columns[p])}: {cells[p]}" for p in named]
    origin = _origin(row, matter)
    place = _at(row, matter) if in_words or not origin else f" at {origin.place}"
    return f"{row.relation}({', '.join(cells)}){place}"


def _referring(reason: Reason) -> str:
    assert isinstance(reason.cited.constraint, Inclusion)
    return _placed(reason.row, reason.cited.constraint.child_columns)


def _parent(reason: Reason) -> str:
    assert isinstance(reason.cited.constraint, Inclusion)
    return reason.cited.constraint.parent


def _left(reason: Reason) -> tuple[int, ...]:
    constraint = reason.cited.constraint
    assert isinstance(constraint, Key | Fd)
    return constraint.left


def _tested(deny: Deny, row: Row) -> set[int]:
    body = normalize(deny.body) or deny.body
    return {p for atom in body.atoms if atom.table == row.relation for p in body.relevant(atom)}


def _cells(row: Row, positions: Iterable[int]) -> tuple[Value, ...]:
    return tuple(row.values[position] for position in positions)


def _origin(row: Row, positions: Collection[int]) -> Origin | None:
    """Of the source rows that a map joins, one that gives these cells."""
    return min(row.origins, key=lambda origin: origin.gives.isdisjoint(positions), default=None)


def _at(row: Row, positions: Collection[int]) -> str:
    return f" ({origin.in_words})" if (origin := _origin(row, positions)) else ""


def _values(values: Iterable[Value], bracketed: bool = False) -> str:
    listed = list(values)
    text = show_values(listed, _LONGEST_VALUE)
    return f"({text})" if bracketed and len(listed) > 1 else text


def _listed(items: Sequence[str], more: int, noun: str) -> str:
    rest = [plural(more, f"more {noun}")] if more > 0 else []
    return joined([*items, *rest], "and")

"""Explains one answer of one query."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace

from cqalang.diagnostics.errors import Unanswerable
from cqalang.encoding.repairs import encode_repairs, is_ranked
from cqalang.engine.session import Session
from cqalang.explain.by_lineage import by_lineage
from cqalang.explain.by_witnesses import by_witnesses, is_certain
from cqalang.explain.describing import described
from cqalang.explain.explanation import Explanation
from cqalang.explain.findings import CERTAIN, IMPOSSIBLE, NOT_CERTAIN, POSSIBLE, Dispute, Range
from cqalang.explain.rows import check_limit, cite
from cqalang.explain.store import Store, store_of
from cqalang.logic.conjunction import normalize
from cqalang.logic.types import Value
from cqalang.logic.views import stored_uses
from cqalang.model.spec import Constraint, Inclusion, Query, Semantics
from cqalang.planning.planner import Planner


def explain(
    session: Session,
    query: Query,
    values: Sequence[Value],
    semantics: Semantics = Semantics.CM_COMPLETE,
    limit: int = 5,
    most_removed: int | None = None,
) -> Explanation:
    """`values` have a low and a high for each range, or leave all ranges out.

    `limit` bounds each list of witnesses, reasons, rivals and origins. `most_removed` bounds the
    rows listed of a whole repair; with 0, no whole repair is sought.
    """
    check_limit(limit, 1)
    store, question = store_of(session), _question(query, values, semantics)
    planner = Planner(store.schema, semantics)
    with store.scratch(), store.monitor.phase("explaining"):
        if semantics is not Semantics.CM_COMPLETE and not query.views:
            found = _by_inserting(store, query, question, limit, most_removed)
        elif obstacle := planner.obstacle(query):
            raise Unanswerable([planner.refusal(query, obstacle)])
        else:
            found = _by_deleting(store, query, question, limit, most_removed)
            if found.verdict == IMPOSSIBLE and semantics is Semantics.LOOSELY_SOUND:
                found = replace(question, verdict=NOT_CERTAIN)
        return described(store, found, limit)


def _question(query: Query, values: Sequence[Value], semantics: Semantics) -> Explanation:
    """An explanation that so far holds only the answer that it is about."""
    rest, plain, ranges = iter(values), [], []
    for position, column in enumerate(query.columns):
        if position not in query.ranges:
            plain.append(next(rest))
        else:
            ends = (next(rest), next(rest)) if len(values) > len(query.columns) else (None, None)
            ranges.append(Range(column.name, position, *ends))
    read: dict[str, frozenset[int]] = defaultdict(frozenset)
    for rule in filter(None, map(normalize, query.rules)):
        for atom in rule.atoms:
            read[atom.table] |= rule.relevant(atom)
    for relation, columns, _ in stored_uses(query.views, False) if query.views else ():
        read[relation] |= columns
    return Explanation(
        query.name, tuple(plain), semantics, IMPOSSIBLE, ranges=tuple(ranges), read=dict(read)
    )


def _by_deleting(
    store: Store, query: Query, question: Explanation, limit: int, most_removed: int | None
) -> Explanation:
    decide = by_lineage if query.views else by_witnesses
    found = decide(store, query, question, limit, most_removed)
    if not is_ranked(encode_repairs(store.schema, store.schema.upstream(query.reads))):
        return found
    if found.verdict == POSSIBLE and not found.ranges:
        return replace(found, without_preferences=POSSIBLE)
    plain = decide(
        store.without_preferences, query, replace(question, hidden=found.hidden), limit, 0
    )
    ranges = tuple(
        replace(own, without_preferences=other)
        if found.verdict != IMPOSSIBLE and (own.low, own.high) != (other.low, other.high)
        else own
        for own, other in zip(found.ranges, plain.ranges, strict=True)
    )
    found = replace(found, without_preferences=plain.verdict, ranges=ranges)
    if (found.verdict, plain.verdict) != (CERTAIN, POSSIBLE):
        return found
    # The preferences make it certain, so show the conflicts that would lose it without them.
    kept = {witness.rows for witness in found.witnesses}
    lost = [w for w in plain.witnesses if w.rows in kept] or plain.witnesses
    settled = plain.conflicts or tuple(Dispute(witness.reasons) for witness in lost)
    count = plain.conflict_count or len(settled)
    return replace(found, cause=plain.cause, conflicts=settled, conflict_count=count)


def _by_inserting(
    store: Store, query: Query, question: Explanation, limit: int, most_removed: int | None
) -> Explanation:
    """For the semantics that insert rows. What is possible under cm-complete is so here too."""
    schema = store.schema
    certain = is_certain(store, query, question, ())
    inserts = any(isinstance(constraint, Inclusion) for constraint in schema.constraints)
    deleting = _by_deleting(store, query, question, limit, 0 if inserts else most_removed)
    # Without inclusions the semantics agree, but that loosely-sound may insert whatever fits.
    agree = deleting.verdict != IMPOSSIBLE or question.semantics is Semantics.LOOSELY_EXACT
    if agree and not inserts:
        return deleting
    if not certain:
        return replace(
            question, verdict=NOT_CERTAIN if deleting.verdict == IMPOSSIBLE else POSSIBLE
        )
    if deleting.verdict == CERTAIN:
        return replace(question, verdict=CERTAIN)

    scope = Planner(schema, question.semantics).constraints(query)
    inclusions = list(dict.fromkeys(c for c in scope if isinstance(c, Inclusion)))
    needless: list[Constraint] = []
    for inclusion in inclusions:
        try:
            if is_certain(store, query, question, [*needless, inclusion]):
                needless.append(inclusion)
        except Unanswerable:
            continue
    needed = [cite(i, schema.tables) for i in inclusions if i not in needless]
    # Where the data's own rows give the answer, inserted rows are what lets them stay.
    blamed = (cited for witness in deleting.witnesses for cited in witness.constraints)
    needed = needed or list(dict.fromkeys(c for c in blamed if isinstance(c.constraint, Inclusion)))
    return replace(question, verdict=CERTAIN, inclusions=tuple(needed))

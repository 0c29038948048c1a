"""Decides an answer of a query that selects, projects, joins and unites, by its witnesses."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from functools import cache

from cqalang.diagnostics.errors import LimitError, Unanswerable
from cqalang.encoding.encode import encode
from cqalang.encoding.repairs import conflicts, encode_repairs, is_local, rivals
from cqalang.engine.database import Relation
from cqalang.engine.models import Models, Witnessed
from cqalang.explain.explanation import Explanation
from cqalang.explain.findings import CERTAIN, IMPOSSIBLE, POSSIBLE, Reason, Witness
from cqalang.explain.reasons import Losses, ruled_out
from cqalang.explain.repairs import removed_by
from cqalang.explain.store import Store, kept_in, predicate_of, select
from cqalang.explain.witnesses import Rows, Witnesses
from cqalang.logic.program import any_row, rule
from cqalang.logic.terms import Const, Predicate
from cqalang.model.spec import Constraint, Query, Semantics
from cqalang.planning.planner import Planner
from cqalang.planning.schema import Schema

# The witnesses of a certain answer prove it only together, so more of them are shown.
_WHOLE_COVER = 20


def by_witnesses(
    store: Store, query: Query, question: Explanation, limit: int, most_removed: int | None
) -> Explanation:
    witnesses = Witnesses(store, query, question.values)
    # A certain answer needs only the rows that can affect it; a whole repair needs all.
    tables, models = _near(store, query, witnesses) or _all(store, query.reads)
    if sure := witnesses.sure(models.rows):
        return _certain(question, [sure], 1, irredundant=True)
    most = max(limit, _WHOLE_COVER)
    try:
        asked = Witnessed(models, witnesses.needs(models.rows))
        cover = asked.cover()
    except LimitError:
        # Large key groups multiply in a join. A run gets by without listing the products.
        if not is_certain(store, query, replace(question, semantics=Semantics.CM_COMPLETE), ()):
            raise
        listed = witnesses.listed()
        return _certain(question, listed[:limit], len(listed), exact=witnesses.whole)
    if cover:
        shown, count = witnesses.named(cover.witnesses[:most]), len(cover.witnesses)
        return _certain(question, shown, count, irredundant=cover.irredundant)

    example, listed = asked.example(), witnesses.listed()
    first = [] if example is None else witnesses.named([example])
    shown = list({frozenset(rows): rows for rows in (*first, *listed[:limit])}.values())[:limit]
    verdict = POSSIBLE if first else IMPOSSIBLE
    found = replace(question, verdict=verdict, witness_count=len(listed), exact=witnesses.whole)
    # Every repair loses an impossible answer, so its text shows none.
    whole = most_removed is None or bool(most_removed and first)
    if whole and (everything := _all(store, store.schema.relations))[1] is not models:
        tables, models = everything
        asked = Witnessed(models, witnesses.needs(models.rows))
        asked.cover()
    model = cache(asked.counterexample)

    def kept(name: str) -> str:
        return kept_in(models, model(), name)

    if whole:
        repair = removed_by(store, kept, most_removed)
        found = replace(found, removed=repair.removed, removed_count=repair.removed_count)
    stated = list(conflicts(store.schema, store.schema.constraints_on(tables)))
    losses = cache(lambda: Losses(store, stated, tables, kept, limit))
    reasons = {
        rows: (not first and ruled_out(store, stated, rows)) or losses().of(rows) for rows in shown
    }
    return replace(found, witnesses=tuple(_witness(*pair, limit) for pair in reasons.items()))


def _all(store: Store, relations: Sequence[str]) -> tuple[dict[str, Predicate], Models]:
    """The rows that can affect some relations, and their repairs. These serve later answers too."""
    scope = frozenset(store.schema.upstream(relations))
    if scope not in store.derived:
        with store.lasting():
            store.derived[scope] = store.repairs(relations)
    models: Models = store.derived[scope]
    return {name: store.plain(name) for name in models.rows}, models


def _near(
    store: Store, query: Query, witnesses: Witnesses
) -> tuple[dict[str, Predicate], Models] | None:
    """The witnesses' rows with their rivals, and the repairs of those, if nothing else matters."""
    scope = store.schema.upstream(query.reads)
    if not (witnesses.whole and is_local(encode_repairs(store.schema, scope))):
        return None
    program = encode_repairs(Schema(replace(store.spec, maps=(), preferences=())), scope)
    given = witnesses.rows()
    near = {name: Predicate("near", store.spec.tables[name].types) for name in scope}
    own = [rule(near[name](*any_row(rows).args), any_row(rows)) for name, rows in given.items()]
    stated = conflicts(store.schema, store.schema.constraints_on(scope))
    tables = store.derive([*own, *rivals(stated, given, near)], near)
    execution = store.session.execution(program, lambda name, _: Relation(tables[name].name))
    return tables, Models(program, execution)


def _certain(
    question: Explanation,
    shown: Sequence[Rows],
    count: int,
    *,
    exact: bool = True,
    irredundant: bool = False,
) -> Explanation:
    return replace(
        question,
        verdict=CERTAIN,
        witnesses=tuple(map(Witness, shown)),
        witness_count=count,
        exact=exact,
        irredundant=irredundant,
    )


def _witness(rows: Rows, reasons: Sequence[Reason], limit: int) -> Witness:
    # Where a chain of reasons is too long to show, its end still says most.
    shown = reasons if len(reasons) <= limit else [*reasons[: limit - 1], reasons[-1]]
    return Witness(rows, tuple(shown), len(reasons), tuple(dict.fromkeys(r.cited for r in reasons)))


def is_certain(
    store: Store, query: Query, question: Explanation, without: Sequence[Constraint]
) -> bool:
    constraints = tuple(c for c in store.spec.constraints if c not in without)
    planner = Planner(Schema(replace(store.spec, constraints=constraints)), question.semantics)
    program, refusals = encode(planner, [query])
    with store.scratch():
        answers, more = store.session.evaluate(program)
        if refusals or more:
            raise Unanswerable([*refusals, *more])
        types = [column.type for column in query.columns]
        row = predicate_of(answers[query.name], types)(*map(Const, question.values, types))
        return bool(store.fetch(select([], [], [row])))

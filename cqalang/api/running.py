"""Runs queries in a session."""

from __future__ import annotations

import logging
import math
import sys
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace
from numbers import Real

from cqalang.api.folded import mention_folded
from cqalang.api.request import Request
from cqalang.api.results import difference, shown_result
from cqalang.api.unread import narrower_loader
from cqalang.diagnostics.diagnostic import Diagnostic
from cqalang.diagnostics.errors import UsageError
from cqalang.diagnostics.text import excerpt, plural
from cqalang.encoding.encode import encode_plain
from cqalang.engine.execution import Outcome
from cqalang.engine.monitor import Monitor, Progress
from cqalang.engine.session import Session
from cqalang.logic.statuses import CERTAIN, POSSIBLE, UNDECIDED
from cqalang.logic.types import Type
from cqalang.model.spec import Column, Query
from cqalang.output import Result
from cqalang.sources.connection import first_row

_log = logging.getLogger("cqalang")


def monitor_for(
    timeout: float | None, progress: Progress | None = None, budget: float | None = None
) -> Monitor:
    return Monitor(_seconds("time limit", timeout), progress, _seconds("budget", budget))


def _seconds(what: str, value: float | None) -> float | None:
    if value is None:
        return None
    if not (isinstance(value, Real) and 0 < value < math.inf):
        shown = excerpt(repr(value))
        raise UsageError(f"the {what} must be a positive number of seconds, not {shown}")
    return float(min(value, sys.float_info.max))


def is_as_stored(session: Session, query: Query) -> bool:
    """Whether the engine's table of a query's answers is the result as it stands."""
    return not (query.views or query.order) and session.monitor.budget is None


def run_request(
    session: Session, asked: Request, count: bool = False, *, both: bool = False
) -> tuple[list[Result], list[Diagnostic]]:
    """The results of the queries that can be answered, and a refusal for each of the others.

    With `both`, they hold the possible answers, and a last column says which of them are certain.
    """
    wanted = (CERTAIN, POSSIBLE) if both else (POSSIBLE if asked.possible else CERTAIN,)
    outcomes: dict[str, list[tuple[str, Outcome]]] = defaultdict(list)
    refusals: list[Diagnostic] = []
    queries = asked.queries
    for kind in reversed(wanted):
        own = replace(asked, queries=queries, possible=kind == POSSIBLE)
        found, refused = _evaluate(session, own, wanted, count)
        refusals += refused
        for query in queries:
            if query.name in found:
                outcomes[query.name].append((kind, found[query.name]))
            else:
                outcomes.pop(query.name, None)
        # A query with views gets both kinds from one run.
        queries = tuple(query for query in queries if query.name in found and not query.views)
    results = []
    for query in asked.queries:
        if query.name in outcomes:
            with session.monitor.phase("writing"):
                results.append(_result(session, asked, query, outcomes[query.name], wanted))
            _mention_unsettled(session, results[-1])
            mention_folded(session, asked.planner, query)
    return results, refusals


def _evaluate(
    session: Session, asked: Request, wanted: Sequence[str], count: bool = False
) -> tuple[dict[str, Outcome], list[Diagnostic]]:
    with session.monitor.phase("compiling"):
        program, refusals = asked.encode()
    try:
        outcomes, more = session.execution(program).run(count, wanted)
    except Exception as error:
        if not (load := narrower_loader(session, asked, program, error)):
            raise
        outcomes, more = session.execution(program, load).run(count, wanted)
    left = {guard.query for guard in program.guards if not guard.refusal}.difference(outcomes)
    if left:
        # These plans took a short cut for totals, whose condition this data does not meet.
        queries = tuple(query for query in asked.queries if query.name in left)
        found, refused = _evaluate(
            session, replace(asked.in_general(), queries=queries), wanted, count
        )
        outcomes, more = outcomes | found, list(dict.fromkeys([*more, *refused]))
    return outcomes, [*refusals, *more]


def withheld(session: Session, asked: Request, certain: Result) -> Result:
    """The answers that the query has on the data as it is, but that are not among `certain`."""
    query = session.spec.queries[certain.name]
    outcome = _plain(session, asked, query)
    plain = _result(session, asked, query, [(CERTAIN, outcome)], [CERTAIN], plain=True)
    return difference(session, plain, certain)


def _plain(session: Session, asked: Request, query: Query) -> Outcome:
    """The query's rows on the data as it is, under a name that keeps it out of the statistics."""
    program = encode_plain(asked.planner.schema, replace(query, name="plain query"))
    (outcome,) = session.execution(program).run()[0].values()
    session.monitor.stats.queries.pop("plain query", None)
    return outcome


def _result(
    session: Session,
    asked: Request,
    query: Query,
    outcomes: Sequence[tuple[str, Outcome]],
    wanted: Sequence[str],
    plain: bool = False,
) -> Result:
    semantics, types = asked.planner.semantics, query.types
    first = outcomes[0][1].rows
    if len(wanted) == 1 and is_as_stored(session, query):
        table = first.name if session.exporting else session.database.localize(first, types)
        return Result(query.name, semantics, tuple(c.name for c in query.columns), types, table)
    if query.views:
        layout = [types[column] for column, _ in query.shape.columns(len(types))]
        rows = f"FROM {session.database.localize(first, [*layout, Type.BOOL, Type.TEXT])}"
        return shown_result(session, query, semantics, rows, wanted)
    shown = types[: len(query.columns)]
    rows = " UNION ALL ".join(_with_status(session, outcomes, shown))
    if len(types) > len(shown):
        # An answer is sorted by the values that come with it in some repair.
        hidden = tuple(Column("", type) for type in types[len(shown) :])
        columns, rules = (*query.columns, *hidden), query.sorted_rules
        longer = Query(f"order of {query.name}", columns, rules, name_span=query.name_span)
        found: dict[str, Outcome] = {}
        if not plain:
            found, _ = _evaluate(session, replace(asked, queries=(longer,), possible=True), wanted)
            session.monitor.stats.queries.pop(longer.name, None)
        outcome = found.get(longer.name) or _plain(session, asked, longer)
        places = " UNION ALL ".join(_with_status(session, [(POSSIBLE, outcome)], types))
        own = "".join(f"r.c{position}, " for position in range(len(shown)))
        keys = "".join(f"p.c{p}, p.c{p}, " for p in range(len(shown), len(types)))
        same = [
            f"r.c{position} IS NOT DISTINCT FROM p.c{position}" for position in range(len(shown))
        ]
        rows = (
            f"SELECT {own}{keys}true, r.status FROM ({rows}) AS r"
            f" LEFT JOIN ({places}) AS p ON {' AND '.join(same) or 'true'}"
        )
    return shown_result(session, query, semantics, rows, wanted)


def _with_status(
    session: Session, outcomes: Sequence[tuple[str, Outcome]], types: Sequence[Type]
) -> Iterator[str]:
    values = "".join(f"c{position}, " for position in range(len(types)))
    for proven, outcome in outcomes:
        for status, rows in ((proven, outcome.rows), (UNDECIDED, outcome.undecided)):
            if rows:
                table = session.database.localize(rows, types)
                yield f"SELECT {values}true AS exact, '{status}' AS status FROM {table}"


def _mention_unsettled(session: Session, result: Result) -> None:
    if session.monitor.budget is None:
        return
    last = len(result.columns) - 1
    inexact = f"NOT c{last - 1}" if result.ranges else "false"
    counts = f"count(*) FILTER (c{last} = '{UNDECIDED}'), count(*) FILTER ({inexact})"
    undecided, loose = first_row(session.connection, f"SELECT {counts} FROM {result.table}")
    parts = [f"{plural(undecided, 'row')} undecided"] if undecided else []
    parts += [f"{plural(loose, 'row')} with ranges that may be too wide"] if loose else []
    if parts:
        _log.warning("`%s`: the budget ran out, and left %s", result.name, " and ".join(parts))

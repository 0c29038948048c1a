"""Sets aside, without any guess, rows that no preferred repair keeps.

Under one key those are all rows but the best of each group, and then the preference has no more
to say:

    key c(id).  prefer c by updated desc.
        top_c(I,U) :- U is the first in scored_c(I,_,U).
        winning_c(I,U) :- scored_c(I,U,U), top_c(I,U).
        beaten_c(I,U) :- rival_c(I,U), not winning_c(I,U).
        preferred_c(I,N,U) :- c(I,N,U), not beaten_c(I,U).

Under several constraints a row is safe if it beats all rows that it conflicts with. Every preferred
repair keeps it, so none keeps those. Their going makes more rows safe, round after round.
"""

from __future__ import annotations

from collections.abc import Mapping

from cqalang.encoding.builder import Builder, Rows, tests
from cqalang.encoding.contest import Contest, completions, sides_and_clashes
from cqalang.encoding.key_groups import clashes, sides
from cqalang.encoding.ranking import Ranks, Scored
from cqalang.logic.program import Literal, Not, rule
from cqalang.model.spec import Ranking
from cqalang.planning.preferences import ranked_columns
from cqalang.planning.schema import Dependency


def best_rows(builder: Builder, dependency: Dependency, ranking: Ranking, valid: Rows) -> Rows:
    """Under an FD, a best row saves all that share its right side."""
    relation, left, row = dependency.table, dependency.left, builder.row(dependency.table)
    ranks = Ranks(builder, relation, ranking)
    covering = builder.schema.is_covering(dependency)
    ranked = ranked_columns(builder.schema, ranking)
    rows = sides(builder, dependency, valid, ranked.union(() if covering else dependency.right))
    claims, clash = sides_and_clashes(builder, dependency, rows)
    rivals = builder.rows(f"rival_{relation}", relation, rows.columns, rows, clash)
    beaten = builder.rows(f"beaten_{relation}", relation, claims.columns, rivals)
    preferred = builder.rows(f"preferred_{relation}", relation, valid.columns, beaten)
    builder.add(ranks.topic, rule(rivals(row), rows(row), clash(row)))
    winning = _winning(builder, ranks, left, ranks.scored(rivals), claims.columns)
    builder.add(
        ranks.topic,
        rule(beaten(row), rivals(row), Not(winning(row))),
        rule(preferred(row), valid(row), Not(beaten(row))),
    )
    return preferred


def _winning(
    builder: Builder, ranks: Ranks, left: tuple[int, ...], scored: Scored, side: tuple[int, ...]
) -> Rows:
    """The sides that have a best row of their group."""
    row, scores = builder.row(ranks.relation), ranks.scores()
    top = ranks.best(left, row, [scored(row, scores)])
    winning = builder.rows(f"winning_{ranks.relation}", ranks.relation, side, top)
    builder.add(ranks.topic, rule(winning(row), scored(row, scores), top(row, scores)))
    return winning


def losers(builder: Builder, contest: Contest) -> dict[str, Rows]:
    """One round."""
    return _losers(builder, contest, _safe(builder, contest))


def leading_rows(builder: Builder, contest: Contest) -> dict[str, Rows]:
    """Contested rows that no rival beats. Where conflicts are pairs, each is in a preferred repair.

    To find one, start with that row, and go on adding a row that none of those still free beats.
    """
    behind, leading = contest.rows("behind"), contest.rows("leading", reused=True)
    for dependency in contest.dependencies:
        relation, ranks = dependency.table, contest.ranks[dependency.table]
        if ranks.criteria:
            row, scores = builder.row(relation), ranks.scores()
            rivals = contest.rivals(dependency)(row, scores)
            top = ranks.best(dependency.left, row, [rivals])
            builder.add(ranks.topic, rule(behind[relation](row), rivals, Not(top(row, scores))))
    for deny in contest.layer.denies:
        for atom, body in completions(deny):
            head, bodies = behind[atom.table](atom.args), contest.losing(atom, body)
            builder.add(builder.about(deny), *(rule(head, *found) for found in bodies))
    for relation, scored in contest.scored.items():
        row, scores = builder.row(relation), contest.ranks[relation].scores()
        ahead = rule(leading[relation](row), scored(row, scores), Not(behind[relation](row)))
        builder.add(contest.topic, ahead)
    return leading


def _safe(builder: Builder, contest: Contest) -> dict[str, Rows]:
    threatened, safe = contest.rows("threatened"), contest.rows("safe")
    for dependency in contest.dependencies:
        relation = dependency.table
        head = threatened[relation](builder.row(relation))
        bodies = _threats(builder, contest, dependency)
        builder.add(builder.about(*dependency.statements), *(rule(head, *body) for body in bodies))
    for deny in contest.layer.denies:
        for atom, body in completions(deny):
            if (unbeaten := contest.completing(atom, body)) is not None:
                builder.add(builder.about(deny), rule(threatened[atom.table](atom.args), *unbeaten))
    for relation, scored in contest.scored.items():
        row, scores = builder.row(relation), contest.ranks[relation].scores()
        builder.add(
            "A row is safe if it beats all rows that it conflicts with.",
            rule(safe[relation](row), scored(row, scores), Not(threatened[relation](row))),
        )
    return safe


def _threats(builder: Builder, contest: Contest, dependency: Dependency) -> list[list[Literal]]:
    """Bodies for the rows that do not beat all rows on the other sides of their group."""
    relation, left = dependency.table, dependency.left
    ranks, scored = contest.ranks[relation], contest.scored[relation]
    row, scores, theirs = builder.row(relation), ranks.scores(), ranks.scores("2")
    claims, clash = contest.claims(dependency)
    if not ranks.criteria:
        return [[scored(row, scores), clash(row)]]
    rivals = contest.rivals(dependency)
    winning = _winning(builder, ranks, left, rivals, claims.columns)
    tie = clashes(builder, ranks.topic, relation, left, winning)
    behind: list[Literal] = [rivals(row, scores), Not(winning(row))]
    runner_up = ranks.best(left, row, behind)
    pair = [rivals(row, scores), runner_up(row, theirs)]
    ahead = ranks.beats(scores, theirs, pair, *clash(row).args)
    return [[rivals(row, scores), tie(row)], [*pair, Not(ahead)]]


def _losers(builder: Builder, contest: Contest, safe: Mapping[str, Rows]) -> dict[str, Rows]:
    """The rows that conflict with safe ones."""
    lost = contest.rows("beaten")
    for dependency in contest.dependencies:
        relation, row = dependency.table, builder.row(dependency.table)
        claims, clash = contest.claims(dependency)
        label = builder.label(relation, dependency.left)
        held = builder.rows(f"safe_{label}", relation, claims.columns, clash, safe[relation])
        decided = builder.rows(f"decided_{label}", relation, clash.columns, held, never_null=True)
        scored = contest.scored[relation](row, contest.ranks[relation].scores())
        builder.add(
            builder.about(*dependency.statements),
            rule(held(row), safe[relation](row), clash(row)),
            rule(decided(row), held(row)),
            rule(lost[relation](row), scored, decided(row), Not(held(row))),
        )
    for deny in contest.layer.denies:
        for atom, body in completions(deny):
            scored = contest.scored[atom.table](atom.args, contest.ranks[atom.table].scores())
            others = (safe[other.table](other.args) for other in body.atoms if other != atom)
            head = lost[atom.table](atom.args)
            builder.add(builder.about(deny), rule(head, scored, *others, *tests(body)))
    return lost

"""Finds preferences that can have no effect, and listed sources that give no row."""

from __future__ import annotations

from collections.abc import Iterator

from cqalang.diagnostics.diagnostic import Diagnostic, warning
from cqalang.model.check import Checked
from cqalang.model.spec import Precedence, Ranking, Sources
from cqalang.planning.layers import Layer, Layers
from cqalang.planning.regimes import Regime
from cqalang.planning.schema import Schema


def idle_preferences(checked: Checked) -> Iterator[Diagnostic]:
    # A statement with an error may be the very constraint or map that is missed.
    if not checked.spec.preferences or not checked.complete or checked.left_out:
        return
    schema = Schema(checked.spec)
    layers = Layers(schema, lambda _: Regime.DELETE)
    for preference in checked.spec.preferences:
        if isinstance(preference, Ranking):
            yield from _unread_sources(schema, preference)
            why = _idle_ranking(layers[preference.relation], preference)
        else:
            why = _idle_precedence(layers[preference.winner], preference)
        if why:
            message = f"this preference has no effect: {why[0]}"
            yield warning("idle-preference", message, preference.span, why[1])


def _idle_ranking(layer: Layer, ranking: Ranking) -> tuple[str, str] | None:
    name = ranking.relation
    if name in layer.priorities.rankings:
        return None
    if not any(dependency.table == name for dependency in layer.dependencies):
        return (
            f"no constraint sets two rows of `{name}` against each other",
            f"Say which rows are rivals, with a `key` or an `fd` on `{name}`.",
        )
    return (
        f"rows of `{name}` that conflict always tie under it",
        "Rank by something in which rivals differ.",
    )


def _idle_precedence(layer: Layer, precedence: Precedence) -> tuple[str, str] | None:
    pair = f"`{precedence.winner}` and `{precedence.loser}`"
    # It may matter only as a link in a chain between two relations that do share a deny.
    if precedence.loser in layer.relations and layer.priorities.over:
        return None
    return (
        f"no `deny` sets rows of {pair} against each other",
        "`over` decides between relations that share a `deny`, directly or through others.",
    )


def _unread_sources(schema: Schema, ranking: Ranking) -> Iterator[Diagnostic]:
    read = {name for mapping in schema.maps[ranking.relation] for name in mapping.reads}
    for listed in (c.value for c in ranking.criteria if isinstance(c.value, Sources)):
        for name, span in zip(listed.names, listed.spans, strict=True):
            if name not in read:
                message = f"no map of `{ranking.relation}` reads `{name}`, so it gives no row"
                yield warning("unread-preferred-source", message, span, "Map it, or unlist it.")

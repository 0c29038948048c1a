"""Recognizes the queries of whose answers SQL can settle most, under constraints beyond a key.

Without a cycle of inclusions, and without preferences, a row that breaks nothing by itself is in
some repair. So a row is in every repair just if it has no rival. Under preferences that holds
only of the rivals that no row beats.
"""

from __future__ import annotations

from collections.abc import Sequence

from cqalang.logic.conjunction import normalize
from cqalang.planning.branches import Branch
from cqalang.planning.layers import Exposure, Layer
from cqalang.planning.lists import relation_atoms
from cqalang.planning.steps import Step, Strategy

# Under more than these, few rows are without a rival, and screening costs more than it saves.
_MOST_DEPENDENCIES = 6


def _varies(step: Step) -> bool:
    return step.strategy is not Strategy.NO_CHOICE or not step.layer.settled


def _keeps_any_row(step: Step) -> bool:
    """Whether each row that is left, once orphans and beaten rows are gone, is in some repair."""
    layer = step.layer
    cascades = bool(layer.inner) and not (layer.simple and layer.settled)
    return not cascades and (not step.priorities or (layer.settled and step.settles_preferences))


def _outvotes_by_rank(step: Step) -> bool:
    return bool(step.priorities) and step.layer.settled and step.strategy is Strategy.OUTVOTING


def _has_pairs_only(layer: Layer) -> bool:
    bodies = (normalize(deny.body) for deny in layer.denies)
    return all(len(body.atoms) <= 2 for body in bodies if body)


def can_screen(branches: Sequence[Branch], steps: Sequence[Step]) -> bool:
    """For certain answers. Lone key groups are screened by the engine, in the ground program."""
    varying = list(filter(_varies, steps))
    return (
        len(branches) == 1
        and branches[0].needs_solver
        and not (branches[0].rewritten or branches[0].rule.absent)
        and any(not step.layer.simple for step in varying)
        and all(len(step.layer.dependencies) <= _MOST_DEPENDENCIES for step in varying)
        and all(_keeps_any_row(step) or _outvotes_by_rank(step) for step in varying)
        and all(_has_pairs_only(step.layer) for step in varying)
    )


def has_small_surroundings(steps: Sequence[Step]) -> bool:
    """Whether a row depends on just the rows of its groups, so that their number is known."""
    return all(
        step.layer.settled and not step.layer.denies and _keeps_any_row(step)
        for step in filter(_varies, steps)
    )


def has_free_witnesses(branches: Sequence[Branch], steps: Sequence[Step]) -> bool:
    """For possible answers: whether the rows of any match are together in some repair."""
    varying = {r: step for step in filter(_varies, steps) for r in step.layer.relations}
    if not varying or not all(s.layer.settled and _keeps_any_row(s) for s in varying.values()):
        return False
    for rule in (branch.rule for branch in branches):
        atoms = (atom for atom in relation_atoms(rule) if atom.table in varying)
        layers = ((varying[atom.table].layer, atom) for atom in atoms)
        exposed = [
            layer for layer, atom in layers if layer.exposure(rule, atom) is not Exposure.NONE
        ]
        if rule.absent or len(set(exposed)) < len(exposed):
            return False
    return True

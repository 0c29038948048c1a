"""The data complexity of a class of constraints.

The table is Table 1 of Manna, Ricca and Terracina, with a row added for general denials without
inclusions, where the three semantics agree.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

from cqalang.model.spec import Constraint, Inclusion, Semantics
from cqalang.planning.schema import Schema

FIRST_ORDER = "first-order"
PTIME = "in PTIME"
CONP = "in coNP"
CONP_COMPLETE = "coNP-complete"
PI2P = "in Pi2p"
PI2P_COMPLETE = "Pi2p-complete"
UNDECIDABLE = "undecidable"
UNKNOWN = "no known bound"


@dataclass(frozen=True)
class Row:
    denials: str
    inclusions: str
    loosely_sound: str
    loosely_exact: str
    cm_cyclic: str
    cm_acyclic: str

    def cell(self, semantics: Semantics, cyclic: bool) -> str:
        if semantics is Semantics.CM_COMPLETE:
            return self.cm_cyclic if cyclic else self.cm_acyclic
        return self.loosely_sound if semantics is Semantics.LOOSELY_SOUND else self.loosely_exact


# The first row that fits counts.
TABLE = (
    Row("none", "any", PTIME, PTIME, PTIME, PTIME),
    Row("keys", "none", CONP_COMPLETE, CONP_COMPLETE, CONP_COMPLETE, CONP_COMPLETE),
    Row("keys", "NKC", CONP_COMPLETE, PI2P_COMPLETE, PI2P, CONP),
    Row("keys", "SFSK", PI2P, PI2P, PI2P, CONP),
    Row("keys", "any", UNDECIDABLE, UNDECIDABLE, PI2P, CONP),
    Row("general", "none", CONP_COMPLETE, CONP_COMPLETE, CONP_COMPLETE, CONP_COMPLETE),
    Row("general", "any", UNDECIDABLE, UNDECIDABLE, PI2P_COMPLETE, CONP_COMPLETE),
)


# The causes that other modules tell apart.
IS_KEY = "is a key"
IS_NKC = "is a non-key-conflicting inclusion"
ON_CYCLE = "lies on a cycle"


@dataclass(frozen=True)
class Cause:
    """A constraint that puts a schema in its row. `why` continues a sentence about it."""

    constraint: Constraint
    why: str


@dataclass(frozen=True)
class SchemaClass:
    denials: str
    inclusions: str
    cyclic: bool
    causes: tuple[Cause, ...]

    @property
    def row(self) -> Row:
        return next(
            row
            for row in TABLE
            if row.denials == self.denials and row.inclusions in (self.inclusions, "any")
        )

    @property
    def complexity(self) -> dict[Semantics, str]:
        return {semantics: self.row.cell(semantics, self.cyclic) for semantics in Semantics}


def keys_last(causes: Sequence[Cause]) -> list[Cause]:
    """Keys are in nearly every schema, and explain the least."""
    return sorted(causes, key=lambda cause: cause.why == IS_KEY)


def pretty(complexity: str) -> str:
    """
    >>> pretty("Pi2p-complete")
    'Π₂ᵖ-complete'
    """
    return complexity.replace("Pi2p", "Π₂ᵖ")


def classify(schema: Schema, constraints: Sequence[Constraint]) -> SchemaClass:
    """The class of some of a schema's constraints; pass `schema.constraints` for all of them."""
    inclusions = [c for c in constraints if isinstance(c, Inclusion)]
    denials = [c for c in constraints if not isinstance(c, Inclusion)]
    general = [denial for denial in denials if not schema.is_key(denial)]
    not_nkc = [i for i in inclusions if "NKC" not in schema.classes(i)]
    not_sfsk = [i for i in inclusions if "SFSK" not in schema.classes(i)]
    cyclic = [i for i in inclusions if i in schema.cyclic]

    denial_class = "general" if general else "keys" if denials else "none"
    if not inclusions:
        inclusion_class = "none"
    else:
        inclusion_class = "NKC" if not not_nkc else "SFSK" if not not_sfsk else "any"

    causes = [Cause(denial, "is a general denial") for denial in general]
    if not general:
        causes += [Cause(denial, IS_KEY) for denial in denials]
    if general:
        causes += [Cause(i, "is an inclusion beside general denials") for i in inclusions]
    elif denials and inclusion_class == "NKC":
        causes += [Cause(i, IS_NKC) for i in inclusions]
    elif denials:
        causes += [Cause(i, "conflicts with a key: it is not NKC") for i in not_nkc]
        causes += [Cause(i, "is no safe foreign superkey: it is not SFSK") for i in not_sfsk]
    if denials:
        causes += [Cause(i, ON_CYCLE) for i in cyclic]
    return SchemaClass(denial_class, inclusion_class, bool(cyclic), tuple(causes))

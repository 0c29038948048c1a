"""How a connected set of relations is repaired under a semantics, or why it cannot be."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from enum import Enum, auto

from cqalang.logic.graphs import reachable
from cqalang.logic.types import Type
from cqalang.model.spec import Inclusion, Semantics
from cqalang.planning.complexity import IS_KEY, ON_CYCLE, UNDECIDABLE, Cause, classify, pretty
from cqalang.planning.schema import Schema

Place = tuple[str, int]


class Regime(Enum):
    # CM-complete, and whatever has the same certain answers.
    DELETE = auto()
    # The same, provided that the data breaks no key.
    DELETE_IF_KEYS_HOLD = auto()
    # Inclusions go into the query; only keys are repaired.
    REWRITE = auto()
    # Rows conflict through the cells that they demand.
    CELLS = auto()
    # The solver chooses deletions and insertions.
    INSERT = auto()

    @property
    def inserts(self) -> bool:
        """Whether the program spells out inserted rows."""
        return self in (Regime.CELLS, Regime.INSERT)


@dataclass(frozen=True)
class Obstacle:
    """Why a query has no answer here. `message` continues "cannot be answered under ...: "."""

    code: str
    complexity: str
    message: str
    causes: tuple[Cause, ...] = ()
    advice: str = ""


@dataclass(frozen=True)
class Treatment:
    regime: Regime
    # The columns that can hold a value which a repair made up, each with an inclusion to blame.
    invented: dict[Place, Inclusion]


def treat(schema: Schema, relations: Sequence[str], semantics: Semantics) -> Treatment | Obstacle:
    """`relations` is a whole connected component."""
    constraints = schema.constraints_on(relations)
    inclusions = [c for c in constraints if isinstance(c, Inclusion)]
    if semantics is Semantics.CM_COMPLETE or not inclusions:
        return Treatment(Regime.DELETE, {})
    found = classify(schema, constraints)

    def all_are(name: str) -> bool:
        return found.denials != "general" and all(name in schema.classes(i) for i in inclusions)

    if semantics is Semantics.LOOSELY_SOUND:
        regime = Regime.REWRITE if all_are("NKC") else Regime.CELLS if all_are("SFSK") else None
    elif found.denials == "none" or all_are("SFK"):
        return Treatment(Regime.DELETE, {})
    elif all_are("FK"):
        return Treatment(Regime.DELETE_IF_KEYS_HOLD, {})
    else:
        regime = Regime.INSERT if all_are("SFSK") else None

    if regime is None:
        return _no_encoding(schema, relations, semantics)
    invented = _invented(schema, inclusions)
    return _uninsertable(schema, inclusions, invented, regime) or Treatment(regime, invented)


def _no_encoding(schema: Schema, relations: Sequence[str], semantics: Semantics) -> Obstacle:
    constraints = schema.constraints_on(relations)
    found = classify(schema, constraints)
    complexity = found.complexity[semantics]
    if complexity != UNDECIDABLE:
        causes = tuple(
            Cause(c, "is no foreign key")
            for c in constraints
            if isinstance(c, Inclusion) and "FK" not in schema.classes(c)
        )
        message = (
            f"keys with NKC inclusions are decidable ({pretty(complexity)}), "
            "but cqalang has no encoding for them"
        )
        advice = "make each inclusion a foreign key"
        return Obstacle("no-encoding", "in Pi2p", message, causes, advice)

    if found.denials == "general":
        kind = "general denials with inclusions"
        advice = "keep to one key a relation, with no other `fd` or `deny`"
    else:
        kind = "keys with inclusions that are neither all NKC nor all SFSK"
        advice = "narrow each key-conflicting inclusion to a foreign key"
    causes = tuple(c for c in found.causes if c.why not in (IS_KEY, ON_CYCLE))
    if found.cyclic:
        return Obstacle("undecidable", UNDECIDABLE, f"{kind} are undecidable", causes, advice)
    message = (
        f"{kind} are undecidable as a class; these inclusions are acyclic, "
        "which is decidable, but cqalang has no encoding for it"
    )
    return Obstacle("no-encoding", UNDECIDABLE, message, causes, advice)


def _invented(schema: Schema, inclusions: Sequence[Inclusion]) -> dict[Place, Inclusion]:
    blame = {
        (i.parent, position): i
        for i in inclusions
        for position in range(schema.arity(i.parent))
        if position not in i.parent_columns
    }

    def passed_on(place: Place) -> list[Place]:
        targets = [
            (i.parent, i.parent_columns[i.child_columns.index(place[1])])
            for i in schema.outgoing[place[0]]
            if place[1] in i.child_columns
        ]
        for target in targets:
            blame.setdefault(target, blame[place])
        return targets

    reachable(list(blame), passed_on)
    return blame


def _uninsertable(
    schema: Schema,
    inclusions: Sequence[Inclusion],
    invented: dict[Place, Inclusion],
    regime: Regime,
) -> Obstacle | None:
    """The theory takes for granted that any value fits a column and that new ones never run out."""
    for inclusion in inclusions:
        child, parent = schema.tables[inclusion.child], schema.tables[inclusion.parent]
        for source, target in zip(inclusion.child_columns, inclusion.parent_columns, strict=True):
            pair = (child.types[source], parent.types[target])
            if pair[0] != pair[1] and pair != (Type.INT, Type.DECIMAL):
                cause = Cause(inclusion, f"pairs {pair[0]} with {pair[1]}")
                message = "a demanded value may not fit the column that it is inserted into"
                advice = "give both sides one type"
                return Obstacle("no-encoding", "in Pi2p", message, (cause,), advice)
    for (name, position), inclusion in invented.items():
        column = schema.tables[name].columns[position]
        in_key = schema.has_key(name) and position in schema.key(name)
        demanded = any(position in i.parent_columns for i in schema.incoming[name])
        if column.type is Type.BOOL and (in_key or (demanded and regime is Regime.INSERT)):
            cause = Cause(inclusion, f"leaves `{column.name}` of `{name}` open")
            message = "a repair must make up a bool that other rows compete for, and has only two"
            advice = f"declare `{column.name}` as text"
            return Obstacle("no-encoding", "in Pi2p", message, (cause,), advice)
    return None

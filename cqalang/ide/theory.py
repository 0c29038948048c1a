"""Explains constraints, schemas and queries in the terms of the theory, as Markdown."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from pathlib import PurePath

from cqalang.analysis.notes import acyclic_remark, as_fd
from cqalang.ide import glossary
from cqalang.ide.analysis import Analysis
from cqalang.ide.markdown import block, bullets, code, paragraphs, prose, table
from cqalang.model.show import show_columns, show_constraint, show_preference
from cqalang.model.spec import (
    Constraint,
    Deny,
    Fd,
    Inclusion,
    Key,
    Query,
    Ranking,
    Semantics,
    Spec,
    tables_of,
)
from cqalang.planning.complexity import (
    CONP,
    PI2P,
    TABLE,
    Row,
    SchemaClass,
    classify,
    keys_last,
    pretty,
)
from cqalang.planning.schema import Schema

_MOST_LISTED = 8
_UPPER_BOUND = (
    "*In* gives an upper bound only, so going from *complete* to *in* makes nothing easier."
)


def constraint_text(analysis: Analysis, constraint: Constraint) -> str:
    schema = analysis.schema
    classes = schema.classes(constraint)
    head = [block(show_constraint(constraint, schema.tables) + "."), prose(constraint.doc)]
    if classes == ("promise",):
        why = (
            "**A promise** about a source: `cqalang violations` checks it and nothing repairs it, "
            "so it has no effect on answers or on complexity."
        )
        return paragraphs(*head, why)
    if classes == ("trivial",):
        why = "**Always holds**: it leaves no column to differ in, so it constrains nothing."
        return paragraphs(*head, why)
    if isinstance(constraint, Inclusion):
        why = _inclusion(schema, constraint, classes)
    else:
        why = _denial(schema, constraint)
    return paragraphs(*head, why, _effect(analysis, constraint))


def _columns(schema: Schema, name: str, positions: Iterable[int]) -> str:
    return code(f"{name}({show_columns(schema.tables[name], positions)})")


def _key(schema: Schema, name: str) -> str:
    columns = _columns(schema, name, sorted(schema.key(name)))
    return f"the key {columns}" + (
        "" if schema.has_key(name) else " (all columns, for want of one)"
    )


def _inclusion(schema: Schema, inclusion: Inclusion, classes: Sequence[str]) -> str:
    child, parent = inclusion.child, inclusion.parent
    left = _columns(schema, child, inclusion.child_columns)
    right = _columns(schema, parent, inclusion.parent_columns)
    key = schema.key(parent)
    extra = [position for position in inclusion.parent_columns if position not in key]
    lacking = sorted(key.difference(inclusion.parent_columns))

    def named(name: str, positions: Iterable[int]) -> str:
        return code(show_columns(schema.tables[name], positions))

    if "FK" in classes:
        lines = [
            f"**FK**, a foreign key: {right} is exactly {_key(schema, parent)}.",
            "**FSK**, a foreign superkey: it covers that key.",
            "**NKC**, non-key-conflicting: it asks for nothing beyond that key, "
            "so a row inserted for it breaks no key.",
        ]
    elif "FSK" in classes:
        lines = [
            f"**FSK**, a foreign superkey: {right} covers {_key(schema, parent)}.",
            f"Not FK and not NKC: it also fixes {named(parent, extra)}, "
            "so a row inserted for it can conflict with one that has the same key.",
        ]
    else:
        lines = [
            f"**NKC**, non-key-conflicting: {right} leaves {named(parent, lacking)} of "
            f"{_key(schema, parent)} open, so a row inserted for it can always take a new key.",
            "Not FK and not FSK: it does not cover that key.",
        ]
    if "SFSK" in classes:
        names = "**SFK** and **SFSK**" if "SFK" in classes else "**SFSK**"
        lines.append(f"{names}, safe: {left} lies within {_key(schema, child)}.")
    elif "FSK" in classes:
        outside = [p for p in inclusion.child_columns if p not in schema.key(child)]
        lines.append(f"Not safe, so not SFSK: {_key(schema, child)} lacks {named(child, outside)}.")
    if inclusion in schema.cyclic:
        lines.append(f"**Cyclic**: inclusions lead from {code(parent)} back to {code(child)}.")
    return paragraphs(f"**{', '.join(classes)}**", bullets(lines))


def _denial(schema: Schema, denial: Key | Fd | Deny) -> str:
    if isinstance(denial, Deny):
        why = "**General denial**: a repair deletes at least one row of every match."
        if as_fd(denial):
            why += (
                " It has the shape of a key or an FD, but `!=` lets NULL pass, where those take "
                "NULL to differ from any value. So it stays general; a code action rewrites it."
            )
        return why
    name, dependency = denial.table, schema.dependency(denial)
    left = code(show_columns(schema.tables[name], dependency.left))
    right = code(show_columns(schema.tables[name], dependency.right))
    conflict = f"Two rows conflict when they agree on {left}, without NULL, and differ in {right}."
    if schema.is_key(denial):
        how = ", since its two sides cover all columns" if isinstance(denial, Fd) else ""
        return f"**The key** of {code(name)}{how}. {conflict} A repair keeps one at most."
    if schema.is_covering(dependency):
        return f"**General denial**: a second key, beside {_key(schema, name)}. {conflict}"
    rest = set(range(schema.arity(name))).difference(dependency.left, dependency.right)
    free = code(show_columns(schema.tables[name], sorted(rest)))
    return f"**General denial**: it says nothing of {free}, so it is no key. {conflict}"


def _effect(analysis: Analysis, constraint: Constraint) -> str:
    now, without = analysis.schema_class, class_without(analysis, constraint)
    rows = [
        (
            _marked(semantics, semantics is analysis.spec.semantics),
            pretty(without.complexity[semantics]),
            _marked(pretty(cell), cell != without.complexity[semantics]),
        )
        for semantics, cell in now.complexity.items()
    ]
    summary = f"Data complexity of the schema's class, *{_class_name(now)}*"
    if now.complexity == without.complexity:
        summary += "; it is the same without this one"
    cells = [*now.complexity.values(), *without.complexity.values()]
    return paragraphs(
        f"{summary}:",
        table(("semantics", "without it", "with it"), rows),
        _UPPER_BOUND if {CONP, PI2P}.intersection(cells) else "",
        acyclic_remark(now, Semantics),
    )


def class_without(analysis: Analysis, constraint: Constraint) -> SchemaClass:
    """The schema's class if one constraint were dropped.

    A class depends only on which kinds of constraint there are. So this classifies a small schema:
    those whose kind can change, one of each kind that stays, and a cycle.
    """
    schema = analysis.schema
    near: list[Constraint] = [constraint]
    if isinstance(constraint, Key | Fd):
        name = constraint.table
        near += [*schema.denials[name], *schema.incoming[name], *schema.outgoing[name]]
    kept = {id(c): c for c in near}
    for alike in analysis.facts.constraints_by_class.values():
        kept.update([next(((id(c), c) for c in alike if id(c) not in kept), (0, constraint))])
    cycles = sorted(schema.cycles, key=lambda cycle: any(i is constraint for i in cycle))
    kept.update((id(inclusion), inclusion) for cycle in cycles[:1] for inclusion in cycle)
    # A relation's first key is the key, so its denials go in whole and in their order.
    names = dict.fromkeys(name for c in kept.values() for name in tables_of(c))
    denials = [denial for name in names for denial in schema.denials[name]]
    inclusions = [c for c in kept.values() if isinstance(c, Inclusion)]
    rest = tuple(c for c in (*denials, *inclusions) if c is not constraint)
    small = Schema(Spec({n: schema.tables[n] for c in rest for n in tables_of(c)}, rest))
    return classify(small, small.constraints)


def _marked(text: str, is_marked: bool) -> str:
    return f"**{text}**" if is_marked else str(text)


def _class_name(found: SchemaClass) -> str:
    denials = glossary.DENIALS[found.denials]
    if found.inclusions == "none":
        return f"{denials}, no inclusions"
    kind = "" if found.row.inclusions == "any" else f"{found.inclusions} "
    return f"{denials}, {'cyclic' if found.cyclic else 'acyclic'} {kind}inclusions"


def semantics_text(analysis: Analysis, semantics: Semantics) -> str:
    found = analysis.schema_class

    def cells(row: Row) -> list[str]:
        deleting = dict.fromkeys((row.cm_cyclic, row.cm_acyclic))
        texts = row.denials, row.inclusions, row.loosely_sound, row.loosely_exact
        shown = [_marked(pretty(t), row is found.row) for t in (*texts, " / ".join(deleting))]
        return ["▶" if row is found.row else "", *shown]

    header = "", "denials", "inclusions", "loosely-sound", "loosely-exact", "cm-complete"
    cell = found.complexity[semantics]
    causes = keys_last(found.causes)
    reasons = [f"{_listed(analysis, c.constraint)} {c.why}" for c in causes[:_MOST_LISTED]]
    return paragraphs(
        f"**{semantics}**. {glossary.SEMANTICS[semantics]}",
        f"This schema is in the class *{_class_name(found)}*. Answering queries over schemas of "
        f"that class is **{pretty(cell)}** under {semantics}; one query may be far easier.",
        glossary.BEYOND_THE_TABLE,
        acyclic_remark(found, [semantics]),
        table(header, map(cells, TABLE)),
        "Data complexity, after Manna, Ricca and Terracina. The first row that fits counts; "
        "*a / b* is with cyclic / acyclic inclusions.",
        bullets(reasons, len(causes)),
    )


def query_text(analysis: Analysis, query: Query) -> str:
    found = analysis.verdict(query)
    if found is None:
        return "Many inclusions bear on it, so its verdict is still being worked out."
    listed = [_listed(analysis, c) for c in found.constraints[:_MOST_LISTED]]
    preferences = _preferences(analysis, query)
    if found.refusal:
        summary = f"**Cannot be answered** under {found.semantics}."
        way = f"To answer it, {prose(found.refusal.help)}."
    else:
        meaning = glossary.COMPLEXITIES.get(found.complexity, "")
        summary = f"**{pretty(found.complexity)}** under {found.semantics}. {meaning}"
        way = f"**Encoding:** {found.encoding}."
    return paragraphs(
        summary,
        f"**Why:** {prose(found.reason)}",
        glossary.ATTACK if found.cites_attacks else "",
        way,
        prose(found.condition or ""),
        "**Constraints that can affect it:**" if listed else "",
        bullets(listed, len(found.constraints)),
        "**Preferences that can affect it:**" if preferences else "",
        bullets(preferences[:_MOST_LISTED], len(preferences)),
    )


def _preferences(analysis: Analysis, query: Query) -> list[str]:
    spec = analysis.spec
    scope = analysis.planner.scope(query) if spec.preferences else []
    return [
        code(show_preference(one, spec.tables))
        for one in spec.preferences
        if (one.relation if isinstance(one, Ranking) else one.loser) in scope
    ]


def _listed(analysis: Analysis, constraint: Constraint) -> str:
    span = constraint.span
    place = f"line {span.line}"
    if len(analysis.checked.files) > 1:
        place = prose(f"{PurePath(span.file).name}:{span.line}")
    return f"{code(show_constraint(constraint, analysis.spec.tables))} ({place})"

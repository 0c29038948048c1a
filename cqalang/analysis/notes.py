"""Remarks on constraints that are legal but costly. Keys with foreign keys get none."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace

from cqalang.diagnostics.diagnostic import Diagnostic, Edit, Fix, Label
from cqalang.diagnostics.suggest import listing
from cqalang.diagnostics.text import excerpt
from cqalang.logic.terms import Var
from cqalang.model.show import show_constraint
from cqalang.model.spec import Constraint, Deny, Fd, Inclusion, Key, Semantics, tables_of
from cqalang.planning.complexity import UNDECIDABLE, SchemaClass, pretty
from cqalang.planning.schema import Schema

# Where many constraints have one effect, the first few make the point.
_MOST_ALIKE = 3
_MOST_LABELS = 8
_NULL_COUNTS = "changes the meaning: NULL then conflicts with a value"


def notes(schema: Schema, found: SchemaClass) -> list[Diagnostic]:
    """`found` is the class of the whole schema."""
    return [*key_shaped(schema), *_harder(schema, found), *_hard_cycles(schema, found)]


def acyclic_remark(found: SchemaClass, under: Iterable[Semantics]) -> str:
    """What to add where a schema's class is said to be undecidable."""
    if found.cyclic or all(found.complexity[semantics] != UNDECIDABLE for semantics in under):
        return ""
    return (
        "These inclusions are acyclic, which makes this one schema decidable after all; "
        "cqalang has no encoding for it, though."
    )


def as_fd(deny: Deny) -> Fd | None:
    """The FD that differs from a denial only in how it treats NULL, if there is one."""
    if len(deny.atoms) != 2 or deny.atoms[0].table != deny.atoms[1].table:
        return None
    one, other = (atom.args for atom in deny.atoms)
    terms = [*one, *other]
    left = [i for i, (a, b) in enumerate(zip(one, other, strict=True)) if a == b]
    if not all(isinstance(t, Var) for t in terms) or len(set(terms)) != len(terms) - len(left):
        return None
    pairs = {frozenset(pair): i for i, pair in enumerate(zip(one, other, strict=True))}
    right: list[int] = []
    for condition in deny.conditions:
        position = pairs.get(frozenset(filter(None, (condition.left, condition.right))))
        if position is None or position in left or condition.operator not in ("=", "!="):
            return None
        (left if condition.operator == "=" else right).append(position)
    if not left or len(right) != 1 or right[0] in left:
        return None
    return Fd(deny.atoms[0].table, tuple(sorted(left)), tuple(right), deny.label)


def foreign_key_in(schema: Schema, inclusion: Inclusion) -> Inclusion:
    """The foreign key inside a key-conflicting inclusion."""
    key = schema.key(inclusion.parent)
    pairs = zip(inclusion.child_columns, inclusion.parent_columns, strict=True)
    left, right = zip(*(pair for pair in pairs if pair[1] in key), strict=True)
    return replace(inclusion, child_columns=left, parent_columns=right)


def narrowing_fix(schema: Schema, inclusions: Sequence[Inclusion]) -> Fix:
    edits = [Edit(i.span, _text(schema, foreign_key_in(schema, i))) for i in inclusions]
    dropped = dict.fromkeys(
        schema.tables[i.parent].columns[position].name
        for i in inclusions
        for position in i.parent_columns
        if position not in schema.key(i.parent)
    )
    what = "the inclusion to a foreign key"
    if len(inclusions) > 1:
        what = f"{len(inclusions)} inclusions to foreign keys"
    title = f"Narrow {what} (changes the meaning: {listing(dropped, most=4)} need not match)"
    return Fix(title, tuple(edits), changes_meaning=True)


def _text(schema: Schema, constraint: Constraint) -> str:
    return show_constraint(constraint, schema.tables) + "."


def key_shaped(schema: Schema) -> Iterator[Diagnostic]:
    groups: dict[tuple[str, tuple[int, ...]], list[tuple[Deny, Fd]]] = defaultdict(list)
    for deny in schema.constraints:
        if isinstance(deny, Deny) and (fd := as_fd(deny)):
            groups[fd.table, fd.left].append((deny, fd))
    for group in groups.values():
        right = tuple(sorted({fd.right[0] for _, fd in group}))
        for deny, fd in group:
            own = _plainest(schema, fd)
            title = f"Rewrite as `{excerpt(_text(schema, own))}` ({_NULL_COUNTS})"
            fixes = [Fix(title, (Edit(deny.span, _text(schema, own)),), changes_meaning=True)]
            if len(right) > 1:
                whole = _text(schema, _plainest(schema, replace(fd, right=right)))
                title = f"Rewrite {len(group)} denials as `{excerpt(whole)}` ({_NULL_COUNTS})"
                edits = (Edit(one.span, whole if one is deny else "") for one, _ in group)
                fixes.insert(0, Fix(title, tuple(edits), changes_meaning=True))
            kind = "a `key`" if isinstance(own, Key) else "an `fd`"
            yield Diagnostic(
                "key-shaped-deny",
                "info",
                f"this has the shape of {kind}, but lets NULL pass, so it is a general denial",
                deny.span,
                f"If NULL should conflict with a value, write `{excerpt(_text(schema, own))}`",
                fixes=tuple(fixes),
            )


def _plainest(schema: Schema, fd: Fd) -> Key | Fd:
    return Key(fd.table, fd.left, fd.label) if schema.is_covering(schema.dependency(fd)) else fd


def _harder(schema: Schema, found: SchemaClass) -> Iterator[Diagnostic]:
    inclusions = [c for c in schema.constraints if isinstance(c, Inclusion)]
    if found.denials == "general" and inclusions:
        general = [
            c for c in schema.constraints if not isinstance(c, Inclusion) and not schema.is_key(c)
        ]
        # Those that share a component with an inclusion are the ones that get queries refused.
        tied = {schema.components[i.child][0] for i in inclusions}
        general.sort(key=lambda c: schema.components[tables_of(c)[0]][0] not in tied)
        label = Label(inclusions[0].span, "an inclusion")
        for denial in general[:_MOST_ALIKE]:
            yield _note(found, denial, "beside inclusions, this general denial", general, [label])
    elif found.denials == "keys" and found.inclusions in ("SFSK", "any"):
        conflicting = [i for i in inclusions if "NKC" not in schema.classes(i)]
        unsafe = [i for i in inclusions if "SFSK" not in schema.classes(i)]
        for inclusion in conflicting[:_MOST_ALIKE]:
            keys = schema.denials[inclusion.parent][:1]
            labels = [Label(key.span, "it refers to more than this key") for key in keys]
            labels += [Label(i.span, "this is not SFSK") for i in unsafe[:_MOST_LABELS]]
            note = _note(found, inclusion, "this key-conflicting inclusion", conflicting, labels)
            yield replace(note, fixes=(narrowing_fix(schema, [inclusion]),))


def _note(
    found: SchemaClass,
    constraint: Constraint,
    subject: str,
    alike: Sequence[Constraint],
    labels: Sequence[Label],
) -> Diagnostic:
    loose = pretty(found.complexity[Semantics.LOOSELY_SOUND])
    message = (
        f"{subject} puts the schema in a class that is {loose} "
        "under loosely-sound and loosely-exact"
    )
    help = f"Under cm-complete the class is {pretty(found.complexity[Semantics.CM_COMPLETE])}"
    help += ", and every query can be answered."
    if len(alike) > _MOST_ALIKE:
        help += f" {len(alike) - 1} other constraints have the same effect."
    help = f"{help} {acyclic_remark(found, Semantics)}".strip()
    return Diagnostic("harder-schema", "info", message, constraint.span, help, tuple(labels))


def _hard_cycles(schema: Schema, found: SchemaClass) -> Iterator[Diagnostic]:
    """A cycle costs nothing while each row's parents stand or fall as whole key groups."""

    def is_hard(inclusion: Inclusion) -> bool:
        denials = schema.denials[inclusion.parent]
        within_key = schema.key(inclusion.parent).issuperset(inclusion.parent_columns)
        return not within_key or not all(map(schema.is_key, denials))

    hard = [cycle for cycle in schema.cycles if any(map(is_hard, cycle))]
    row = found.row
    for cycle in hard[:_MOST_ALIKE]:
        blamed = next(filter(is_hard, cycle))
        others = [Label(i.span, "also on the cycle") for i in cycle if i is not blamed]
        yield Diagnostic(
            "harder-schema",
            "info",
            "this inclusion lies on a cycle, which puts the schema in a class that is "
            f"{pretty(row.cm_cyclic)} under cm-complete",
            blamed.span,
            f"Without cycles the class is {pretty(row.cm_acyclic)}.",
            tuple(others[:_MOST_LABELS]),
        )

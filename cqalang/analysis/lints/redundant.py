"""Finds constraints that are repeated, or follow from others.

NULL breaks two textbook rules, so neither is used. Dependencies do not chain: (1, null, 2) and
(1, null, 3) meet `a -> b` and `b -> c`, but not `a -> c`. Nor does an inclusion on two columns
give one on either alone, since a row with NULL in the other asks for nothing.
"""

from __future__ import annotations

from collections.abc import Hashable, Iterator, Sequence

from cqalang.diagnostics.diagnostic import Diagnostic, Label, replace_with, warning
from cqalang.logic.terms import Term, Var, substituted
from cqalang.model.memo import Memo
from cqalang.model.spec import Constraint, Deny, Fd, Inclusion, Key, Spec

# Bounds on the search, which keep the lint linear in the size of the spec.
_MOST_DEPENDENCIES = 200
_MOST_STEPS = 50

Columns = tuple[int, ...]


def redundant_constraints(spec: Spec, memo: Memo) -> Iterator[Diagnostic]:
    seen: dict[Hashable, Constraint] = {}
    dependencies: dict[str, list[Key | Fd]] = {}
    inclusions: dict[tuple[str, frozenset[int]], list[Inclusion]] = {}
    for constraint in spec.constraints:
        first = seen.setdefault(memo.call(_meaning, constraint), constraint)
        if first is not constraint:
            yield memo.call(_repeated, constraint, first)
        elif isinstance(constraint, Inclusion):
            start = constraint.child, frozenset(constraint.child_columns)
            inclusions.setdefault(start, []).append(constraint)
        elif not isinstance(constraint, Deny):
            dependencies.setdefault(constraint.table, []).append(constraint)
    for group in dependencies.values():
        yield from memo.call(_implied_dependencies, *group[:_MOST_DEPENDENCIES])
    yield from _implied_inclusions(inclusions)


def _meaning(constraint: Constraint) -> Hashable:
    """The same for constraints that differ only in labels, column order and variable names."""
    if isinstance(constraint, Key):
        return constraint.table, frozenset(constraint.columns)
    if isinstance(constraint, Fd):
        return constraint.table, frozenset(constraint.left), frozenset(constraint.right)
    if isinstance(constraint, Inclusion):
        pairs = zip(constraint.child_columns, constraint.parent_columns, strict=True)
        return constraint.child, constraint.parent, frozenset(pairs)
    numbered: dict[Var, Var] = {}

    def canonical(term: Term | None) -> Hashable:
        return term and substituted(term, lambda v: numbered.setdefault(v, Var(str(len(numbered)))))

    atoms = sorted(constraint.atoms, key=lambda atom: atom.table)
    return (
        tuple((atom.table, *map(canonical, atom.args)) for atom in atoms),
        frozenset(
            (c.operator, canonical(c.left), canonical(c.right)) for c in constraint.conditions
        ),
    )


def _repeated(constraint: Constraint, first: Constraint) -> Diagnostic:
    return warning(
        "repeated-constraint",
        "this constraint is already stated",
        constraint.span,
        "Remove one of the two.",
        labels=[Label(first.span, "first stated here")],
        fixes=[replace_with(constraint.span, "", "Remove the repeated constraint")],
    )


def _implied(constraint: Constraint, reasons: Sequence[Constraint]) -> Diagnostic:
    others = "another" if len(reasons) == 1 else "others"
    return warning(
        "implied-constraint",
        f"this constraint follows from {others}" if reasons else "this constraint always holds",
        constraint.span,
        "The repairs are the same without it.",
        labels=[Label(reason.span, "it follows from this") for reason in reasons],
        fixes=[replace_with(constraint.span, "", "Remove the implied constraint")],
    )


def _implied_dependencies(*group: Key | Fd) -> list[Diagnostic]:
    """Last first, and each is set aside once reported: all of them can be removed together."""
    found = []
    standing = [(one, set(one.left)) for one in group]
    for index in reversed(range(len(group))):
        one, left = standing[index]
        narrower = [other for other, theirs in standing if other is not one and theirs <= left]
        reasons: list[Constraint] | None = None
        missing = set(one.right) - left if isinstance(one, Fd) else None
        if missing == set():
            reasons = []
        elif key := next((other for other in narrower if isinstance(other, Key)), None):
            reasons = [key]
        elif missing:
            # A key is never said to follow from fds: inclusions are classified by the keys.
            reasons = _covering(missing, [other for other in narrower if isinstance(other, Fd)])
        if reasons is not None:
            found.append(_implied(one, reasons))
            del standing[index]
    return found


def _covering(missing: set[int], fds: list[Fd]) -> list[Constraint] | None:
    reasons: list[Constraint] = []
    for fd in fds:
        if missing.intersection(fd.right):
            missing = missing.difference(fd.right)
            reasons.append(fd)
    return None if missing else reasons


def _implied_inclusions(
    leaving: dict[tuple[str, frozenset[int]], list[Inclusion]],
) -> Iterator[Diagnostic]:
    for group in leaving.values():
        if len(group) == 1 and group[0].child != group[0].parent:
            continue
        for inclusion in group[:_MOST_STEPS][::-1]:
            chain = _other_way(inclusion, leaving)
            if chain is not None:
                group.remove(inclusion)
                yield _implied(inclusion, chain)


def _other_way(
    inclusion: Inclusion, leaving: dict[tuple[str, frozenset[int]], list[Inclusion]]
) -> list[Inclusion] | None:
    """A chain of other inclusions that takes the same columns to the same place."""
    queue: list[tuple[str, Columns, list[Inclusion]]]
    queue = [(inclusion.child, inclusion.child_columns, [])]
    for table, columns, chain in queue:
        if (table, columns) == (inclusion.parent, inclusion.parent_columns):
            return chain
        for step in leaving.get((table, frozenset(columns)), [])[: _MOST_STEPS - len(queue)]:
            if step is not inclusion:
                target = dict(zip(step.child_columns, step.parent_columns, strict=True))
                queue.append((step.parent, tuple(target[c] for c in columns), [*chain, step]))
    return None

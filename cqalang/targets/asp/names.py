"""How each predicate is written."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Iterable, Sequence

from cqalang.encoding.builder import claim_name
from cqalang.logic.dependencies import Dependencies
from cqalang.logic.program import Program, Rule, Statement, Top, bound_by, heads, reads
from cqalang.logic.terms import Atom, Predicate, Var
from cqalang.targets.asp.values import call_text


def _plain(name: str) -> str:
    letters = unicodedata.normalize("NFKD", name).encode("ascii", "ignore").decode()
    return re.sub(r"\W+", "_", letters).strip("_")


def variable_name(variable: Var, taken: set[str]) -> str:
    name = _plain(variable.name.rpartition("#")[0] or variable.name)
    return claim_name(name[0].upper() + name[1:] if name[:1].isalpha() else f"V{name}", taken)


class Names:
    """clingo wants ASCII names, and reserves `not`. Names that it takes as they are come first."""

    def __init__(self, program: Program) -> None:
        used = (a.predicate for s in program.statements for a in (*heads(s), *reads(s)))
        guards = (guard.predicate for guard in program.guards)
        predicates = dict.fromkeys((*program.outputs.values(), *program.inputs, *used, *guards))
        self._taken = {"not"}
        self.of: dict[Predicate, str] = {}
        for predicate in predicates:
            name = predicate.name
            if re.fullmatch(r"[a-z][A-Za-z0-9_]*", name) and name not in self._taken:
                self.of[predicate] = self.claim(name)
        for predicate in predicates:
            if predicate not in self.of:
                self.of[predicate] = self.claim(predicate.name)
        # These may have a row several times. One more argument tells its copies apart.
        self.with_copies: set[Predicate] = set()
        graph = Dependencies(program)
        for predicate, *_ in graph.components(p for p in predicates if p.bag):
            if self._repeats(predicate, graph.statements(predicate)):
                self.with_copies.add(predicate)

    def _repeats(self, predicate: Predicate, statements: Sequence[Statement]) -> bool:
        match statements:
            case [Top(rows=rows) as top]:
                return rows in self.with_copies and not top.is_numbering
            case [Rule((Atom() as head,), body)] if predicate.bag:
                atoms = [literal for literal in body if isinstance(literal, Atom)]
                reads_copies = any(atom.predicate in self.with_copies for atom in atoms)
                return reads_copies or not set(head.args).issuperset(bound_by(atoms))
        return predicate.bag and len(statements) > 1

    def claim(self, hint: str) -> str:
        """A name that nothing else has."""
        name = _plain(hint)
        return claim_name(name if name[:1].islower() else f"p{name}", self._taken)

    def arity(self, predicate: Predicate) -> int:
        return len(predicate.types) + (predicate in self.with_copies)

    def atom(self, predicate: Predicate, args: Iterable[str], copy: str = "_") -> str:
        copies = [copy] if predicate in self.with_copies else []
        return call_text(self.of[predicate], [*args, *copies])

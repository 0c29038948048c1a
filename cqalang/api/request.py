"""Checks what a caller asks for, and encodes it."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, replace

from cqalang.diagnostics.diagnostic import Diagnostic
from cqalang.diagnostics.errors import Error, UsageError
from cqalang.diagnostics.suggest import did_you_mean, listing
from cqalang.diagnostics.text import excerpt
from cqalang.encoding.encode import encode
from cqalang.logic.program import Program
from cqalang.model.spec import Query, Semantics, Spec
from cqalang.planning.plan import Encoding
from cqalang.planning.planner import Planner
from cqalang.planning.schema import Schema

ANSWERS = ("certain", "possible")


def one_of(what: str, value: object, choices: Iterable[str]) -> str:
    names = [str(choice) for choice in choices]
    if not isinstance(value, str):
        raise UsageError(f"the {what} must be {listing(names, 'or')}, not {type(value).__name__}")
    if value in names:
        return str(value)
    hint = did_you_mean(value, names) or f"Choose {listing(names, 'or')}."
    raise UsageError(f"unknown {what} `{excerpt(value)}`. {hint}")


def semantics_for(spec: Spec, semantics: str | None) -> Semantics:
    if semantics is None:
        return spec.semantics
    return Semantics(one_of("semantics", semantics, Semantics))


def queries_named(spec: Spec, names: Iterable[str]) -> list[Query]:
    """Without names, all queries."""
    if not spec.queries:
        raise Error("the spec has no query", "add one, such as `query codes(C) :- e(C, _).`")
    chosen = dict.fromkeys(one_of("query", name, spec.queries) for name in names)
    return [spec.queries[name] for name in chosen or spec.queries]


def only_query(spec: Spec, name: str | None) -> Query:
    first, *others = queries_named(spec, [] if name is None else [name])
    if others:
        raise UsageError(f"name one query: {listing(spec.queries, 'or')}")
    return first


@dataclass(frozen=True)
class Request:
    planner: Planner
    queries: tuple[Query, ...]
    encoding: Encoding = Encoding.OPTIMIZED
    possible: bool = False

    @property
    def spec(self) -> Spec:
        return self.planner.schema.spec

    def in_general(self) -> Request:
        """Without the short cuts that hold only for some data."""
        return replace(self, planner=Planner(self.planner.schema, self.planner.semantics, False))

    def encode(self) -> tuple[Program, list[Diagnostic]]:
        return encode(self.planner, self.queries, self.encoding, possible=self.possible)


def request(
    spec: Spec,
    queries: Iterable[Query],
    semantics: str | None = None,
    encoding: str = "optimized",
    answers: str = "certain",
) -> Request:
    return Request(
        Planner(Schema(spec), semantics_for(spec, semantics)),
        tuple(queries),
        Encoding(one_of("encoding", encoding, Encoding)),
        one_of("kind of answers", answers, ANSWERS) == "possible",
    )

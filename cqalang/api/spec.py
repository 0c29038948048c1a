"""The public Python API."""

from __future__ import annotations

import os
from collections.abc import Mapping
from contextlib import AbstractContextManager
from pathlib import Path
from typing import TYPE_CHECKING

from cqalang import project
from cqalang.analysis.report import Report, analyze
from cqalang.api.compiling import compile_request
from cqalang.api.request import ANSWERS, one_of, only_query, queries_named, request, semantics_for
from cqalang.diagnostics.errors import SpecError, Unanswerable, UsageError
from cqalang.diagnostics.text import excerpt
from cqalang.model import spec as model
from cqalang.model.check import Checked

if TYPE_CHECKING:
    from cqalang.engine.session import Session
    from cqalang.explain.explanation import Explanation
    from cqalang.explain.export import Export
    from cqalang.explain.graph import Graph
    from cqalang.explain.repairs import Repairs
    from cqalang.explain.violations import Violations
    from cqalang.output.answers import Answers


def load(path: str | os.PathLike[str]) -> Spec:
    """Reads a spec and its imports. Raises SpecError if it is ill-formed."""
    if isinstance(path, str) and "\n" in path:
        raise UsageError("load() takes a path; loads() takes the text of a spec")
    return Spec(project.load_file(_path("the spec's path", path)))


def loads(text: str, *, folder: str | os.PathLike[str] = ".") -> Spec:
    """A spec from its text. Its imports and data files are looked for from `folder`."""
    if not isinstance(text, str):
        raise UsageError(f"loads() takes the text of a spec, not {type(text).__name__}")
    return Spec(project.load_text(text, folder=str(Path(_path("folder", folder)).absolute())))


def _path(what: str, path: object) -> str:
    if not isinstance(path, str | bytes | os.PathLike):
        raise UsageError(f"{what} must be a str or a Path, not {type(path).__name__}")
    if "\0" in (text := os.fsdecode(path)):
        raise UsageError(f"{what} holds a NUL character, which no path can")
    return text


def _given(sources: object) -> Mapping[str, object]:
    if sources is None:
        return {}
    if not isinstance(sources, Mapping):
        raise UsageError(
            f'sources must be a dict, such as {{"emp": frame}}, not {type(sources).__name__}'
        )
    for name, rows in sources.items():
        # pandas methods return None under inplace=True; the spec's own file must not stand in.
        if rows is None:
            raise UsageError(f"the source `{excerpt(str(name))}` is None, not a path or a table")
    return sources


class Spec:
    """A well-formed spec. Get one from `load` or `loads`."""

    def __init__(self, checked: Checked) -> None:
        if not isinstance(checked, Checked):
            raise UsageError("a Spec comes from cqalang.load(path) or cqalang.loads(text)")
        if checked.errors:
            raise SpecError(checked.errors)
        self._checked = checked
        self._spec = checked.spec

    def __repr__(self) -> str:
        return f"<cqalang.Spec with the queries {list(self.queries)}>"

    @property
    def queries(self) -> tuple[str, ...]:
        """The names of the queries, in the order written."""
        return tuple(self._spec.queries)

    def check(self, *, semantics: str | None = None, prefer: bool = True) -> Report:
        """Warnings, constraint classes and complexity. Reads no data."""
        spec = self._preferring(prefer)
        return analyze(spec, self._checked.diagnostics, semantics_for(spec, semantics))

    def compile(
        self,
        query: str | None = None,
        *,
        semantics: str | None = None,
        encoding: str = "optimized",
        answers: str = "certain",
        data: bool = False,
        sources: Mapping[str, object] | None = None,
        target: str = "asp",
        dialect: str | None = None,
        prefer: bool = True,
    ) -> str:
        """The program for one query, or for all. With `data`, it has the facts too."""
        queries = queries_named(self._spec, [] if query is None else [query])
        asked = request(self._preferring(prefer), queries, semantics, encoding, answers)
        pieces, refusals = compile_request(asked, target, dialect, data, _given(sources))
        if refusals:
            raise Unanswerable(refusals)
        return "".join(pieces)

    def run(
        self,
        query: str | None = None,
        *,
        semantics: str | None = None,
        encoding: str = "optimized",
        answers: str = "certain",
        sources: Mapping[str, object] | None = None,
        engine: object | None = None,
        timeout: float | None = None,
        budget: float | None = None,
        prefer: bool = True,
    ) -> Answers:
        """A query's answers. The name may be left out if the spec has only one.

        `sources` maps names to paths, URLs, or pandas, Polars or Arrow tables. `timeout` is in
        seconds. With `answers="all"`, a last column says whether a possible answer is certain.
        A `budget` of seconds cuts the search short; last columns then say what it left unsettled.
        `prefer=False` sets the spec's preferences aside, here and in the other methods.
        """
        from cqalang.api.running import run_request
        from cqalang.output import fetch

        both = one_of("kind of answers", answers, (*ANSWERS, "all")) == "all"
        kind = "possible" if both else answers
        spec = self._preferring(prefer)
        asked = request(spec, [only_query(spec, query)], semantics, encoding, kind)
        with self._session(sources, timeout, engine, budget, prefer) as session:
            results, refusals = run_request(session, asked, both=both)
            if refusals:
                raise Unanswerable(refusals)
            return fetch(session.connection, results[0])

    def violations(
        self,
        *,
        limit: int = 3,
        sources: Mapping[str, object] | None = None,
        timeout: float | None = None,
    ) -> Violations:
        """Which rows break which constraint, with `limit` sample groups for each."""
        from cqalang.explain.violations import violations

        with self._session(sources, timeout) as session:
            return violations(session, limit)

    def explain(
        self,
        query: str | None = None,
        *values: object,
        semantics: str | None = None,
        limit: int = 5,
        sources: Mapping[str, object] | None = None,
        timeout: float | None = None,
        prefer: bool = True,
    ) -> Explanation:
        """Why an answer is certain, or is not. Give its values one by one, or as one row."""
        from cqalang.explain.answers import explain
        from cqalang.explain.given import check_values

        asked = only_query(self._spec, query)
        row = values[0] if len(values) == 1 and isinstance(values[0], tuple | list) else values
        answer, chosen = check_values(asked, row), semantics_for(self._spec, semantics)
        with self._session(sources, timeout, prefer=prefer) as session:
            return explain(session, asked, answer, chosen, limit)

    def repairs(
        self,
        *,
        limit: int = 10,
        sources: Mapping[str, object] | None = None,
        timeout: float | None = None,
        prefer: bool = True,
    ) -> Repairs:
        """How many CM-complete repairs there are, and what each of the first `limit` removes."""
        from cqalang.explain.repairs import repairs

        with self._session(sources, timeout, prefer=prefer) as session:
            return repairs(session, limit)

    def write_repair(
        self,
        folder: str | os.PathLike[str],
        *,
        force: bool = False,
        sources: Mapping[str, object] | None = None,
        timeout: float | None = None,
        prefer: bool = True,
    ) -> Export:
        """Writes the first repair as files, with a spec. `force` lets it replace files."""
        from cqalang.explain.export import export

        path = _path("folder", folder)
        with self._session(sources, timeout, prefer=prefer) as session:
            return export(session, path, force)

    def graph(self, *, prefer: bool = True) -> Graph:
        """The schema's picture. Reads no data."""
        from cqalang.explain.graph import graph

        return graph(self._preferring(prefer))

    def _preferring(self, prefer: object) -> model.Spec:
        if not isinstance(prefer, bool):
            raise UsageError(f"prefer must be True or False, not {type(prefer).__name__}")
        return self._spec.preferring(prefer)

    def _session(
        self,
        sources: Mapping[str, object] | None,
        timeout: float | None,
        engine: object | None = None,
        budget: float | None = None,
        prefer: bool = True,
    ) -> AbstractContextManager[Session]:
        from cqalang.api.running import monitor_for
        from cqalang.engine.session import open_session

        # Refused here, since comparing a frame with the name of an engine would raise.
        if hasattr(engine, "shape"):
            raise UsageError("the engine must be a URL or a SparkSession; tables go in sources=")
        spec, monitor = self._preferring(prefer), monitor_for(timeout, budget=budget)
        return open_session(spec, _given(sources), engine=engine, monitor=monitor)

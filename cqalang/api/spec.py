"""The public Python API."""

from __future__ import annotations

import os
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING

from cqalang import project
from cqalang.analysis.report import Report, analyze
from cqalang.api.compiling import compile_request
from cqalang.api.request import only_query, queries_named, request, semantics_for
from cqalang.errors import SpecError, Unanswerable, UsageError

if TYPE_CHECKING:
    from cqalang.answers import Answers


def load(path: str | os.PathLike[str]) -> Spec:
    """Reads a spec and its imports. Raises SpecError if it is ill-formed."""
    return Spec(project.load_file(path))


def loads(text: str, *, folder: str | os.PathLike[str] = ".") -> Spec:
    """A spec from its text. Its imports and data files are looked for from `folder`."""
    if not isinstance(text, str):
        raise UsageError(f"loads() takes the text of a spec, not {type(text).__name__}")
    return Spec(project.load_text(text, folder=str(Path(folder).absolute())))


class Spec:
    """A well-formed spec. Get one from `load` or `loads`."""

    def __init__(self, checked: project.Checked) -> None:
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

    def check(self, *, semantics: str | None = None) -> Report:
        """Warnings, constraint classes and complexity. Reads no data."""
        return analyze(self._spec, self._checked.diagnostics, semantics_for(self._spec, semantics))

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
    ) -> str:
        """The program for one query, or for all. With `data`, it has the facts too."""
        queries = queries_named(self._spec, [] if query is None else [query])
        asked = request(self._spec, queries, semantics, encoding, answers)
        pieces, refusals = compile_request(asked, target, dialect, data, sources)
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
    ) -> Answers:
        """A query's answers. The name may be left out if the spec has only one.

        `sources` maps names to paths, URLs, or pandas, Polars or Arrow tables. `timeout` is in seconds.
        """
        from cqalang.api.running import monitor_for, run_request
        from cqalang.engine.session import open_session
        from cqalang.output import fetch

        asked = request(self._spec, [only_query(self._spec, query)], semantics, encoding, answers)
        with open_session(
            self._spec, sources, engine=engine, monitor=monitor_for(timeout)
        ) as session:
            results, refusals = run_request(session, asked)
            if refusals:
                raise Unanswerable(refusals)
            return fetch(session.connection, results[0])

"""Lets every encoding pass over a bad cell in a column that the default one does not read."""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import replace

from cqalang.api.request import Request
from cqalang.diagnostics.errors import DataError
from cqalang.engine.database import Relation
from cqalang.engine.execution import Loader
from cqalang.engine.session import Session
from cqalang.logic.dependencies import Dependencies
from cqalang.logic.program import Program
from cqalang.planning.plan import Encoding
from cqalang.sources import translate_error


def narrower_loader(
    session: Session, asked: Request, program: Program, error: Exception
) -> Loader | None:
    """After an error in the data, a loader of only the columns that the default encoding reads.

    The other encodings read whole rows. But an answer that can be found without a column does not
    depend on it, so it is the same when that column is left NULL.
    """
    if asked.encoding is Encoding.OPTIMIZED:
        return None
    if not isinstance(translate_error(error) or error, DataError):
        return None
    default, _ = replace(asked.in_general(), encoding=Encoding.OPTIMIZED).encode()
    # The columns of a query that the default refuses, or may refuse, are not known.
    guarded = {guard.query for guard in default.guards} - {guard.query for guard in program.guards}
    if guarded or program.outputs.keys() - default.outputs.keys():
        return None
    needed = Dependencies(default).needed_columns()
    read = {predicate.name: needed[predicate] for predicate in default.inputs}

    def load(name: str, columns: Collection[int]) -> Relation | None:
        return session.load(session.spec.tables[name], read.get(name, set()) & {*columns})

    return load

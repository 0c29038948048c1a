"""Writes one repair as files, with a spec that reads them."""

from __future__ import annotations

import logging
import os
import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path

from cqalang import output, sources
from cqalang.diagnostics.errors import DataError, Error, with_help
from cqalang.diagnostics.text import plural
from cqalang.engine.database import Relation
from cqalang.engine.session import Session
from cqalang.explain.rows import Json, as_text
from cqalang.explain.store import Store, kept_in, store_of
from cqalang.model.show import show_constraint, show_rule, show_table
from cqalang.model.spec import Location, Query, Semantics, Spec, Table, tables_of
from cqalang.output.cells import distinct_names
from cqalang.output.files import drafts_in, writing
from cqalang.output.inputs import protect_inputs

SPEC_NAME = "repair.cqa"
_DEVICES = re.compile(r"(?i)con|prn|aux|nul|(com|lpt)\d")
_BY_POSITION = (("header", False),)


@dataclass(frozen=True)
class Written:
    relation: str
    file: str
    rows: int
    removed: int


@dataclass(frozen=True)
class Export:
    folder: str
    files: tuple[Written, ...]

    @property
    def spec(self) -> str:
        return str(Path(self.folder, SPEC_NAME))

    def to_json(self) -> Json:
        return {"spec": self.spec, "files": [dict(vars(written)) for written in self.files]}

    def __str__(self) -> str:
        lines = [
            f"{Path(self.folder, w.file)}: {plural(w.rows, 'row')} kept, {w.removed:,} removed"
            for w in self.files
        ]
        return as_text([*lines, f"{self.spec}: a spec that reads them"])


def export(session: Session, folder: str | os.PathLike[str], force: bool = False) -> Export:
    """Writes the first repair. Only with `force` may the folder hold anything already."""
    protect_inputs([Path(folder, SPEC_NAME)], session.spec, session.given)
    store = store_of(session)
    with _drafted(Path(folder), force) as draft, store.scratch():
        relations = store.schema.relations
        models = store.repairs(relations)
        model = models.first()
        stems = (re.sub(r"[^A-Za-z0-9_]", "_", name)[:100] for name in relations)
        names = distinct_names(f"{stem}_" if _DEVICES.fullmatch(stem) else stem for stem in stems)
        tables, files = [], []
        for relation, name in zip(relations, names, strict=True):
            kept = store.table(f"SELECT DISTINCT * FROM ({kept_in(models, model, relation)})")
            ((rows,),) = store.fetch(f"SELECT count(*) FROM {store.distinct(relation)}")
            with store.monitor.phase("writing"):
                table, file = _write(store, store.spec.tables[relation], kept, draft, name)
            tables.append(f"{show_table(table)}.")
            files.append(Written(relation, file, kept.rows or 0, rows - (kept.rows or 0)))
            store.database.drop(kept)
        (draft / SPEC_NAME).write_bytes(_spec_text(store.spec, tables).encode())
        targets = (Path(folder, file.name) for file in draft.iterdir())
        protect_inputs(targets, session.spec, session.given)
    return Export(os.fspath(folder), tuple(files))


@contextmanager
def _drafted(folder: Path, force: bool) -> Iterator[Path]:
    """A new folder appears whole. Into one that is there, the finished files move one by one."""
    with writing(folder):
        if not os.path.lexists(folder):
            folder.parent.mkdir(parents=True, exist_ok=True)
            with drafts_in(folder.parent) as draft:
                yield draft
                draft.rename(folder)
            return
        if not folder.is_dir():
            raise OSError("it is not a folder")
        if not force and any(folder.iterdir()):
            help = "name a new folder, or replace files with --force"
            raise OSError(with_help("it is not empty", help))
        with drafts_in(folder) as draft:
            yield draft
            files = sorted(draft.iterdir(), key=lambda file: file.name == SPEC_NAME)
            for target in (folder / file.name for file in files):
                if target.is_dir() or (os.path.lexists(target) and not force):
                    raise OSError(f"{target.name} is in the way")
            for file in files:
                file.replace(folder / file.name)


def _write(
    store: Store, table: Table, kept: Relation, folder: Path, stem: str
) -> tuple[Table, str]:
    """Tries CSV first. Rows that it would change, as it does empty text, go to Parquet."""
    declared = tuple(column.name for column in table.columns)
    # Column names that a header cannot tell apart are matched by position, under other names.
    other = tuple(f"{'x' * max(map(len, declared))}{p + 1}" for p in range(len(declared)))
    table = replace(table, columns=tuple(replace(column, options=()) for column in table.columns))
    for format, names, options in (
        ("csv", declared, ()),
        ("parquet", declared, ()),
        ("parquet", other, _BY_POSITION),
    ):
        path = folder / f"{stem}.{format}"
        result = output.Result(table.name, Semantics.CM_COMPLETE, names, table.types, kept.name)
        output.write(store.connection, [result], format, path)
        stored = replace(table, location=Location(path.name, folder=str(folder)), options=options)
        if _reads_back(store, stored, kept):
            return stored, path.name
        path.unlink()
    raise Error(f"the rows of `{table.name}` cannot be written so that they read back the same")


def _reads_back(store: Store, table: Table, kept: Relation) -> bool:
    name = store.database.name("")
    logger = logging.getLogger("cqalang")
    disabled, logger.disabled = logger.disabled, True
    try:
        sources.load(store.connection, name, table)
    except DataError:
        return False
    finally:
        logger.disabled = disabled
    ((same,),) = store.fetch(
        f"SELECT (SELECT count(*) FROM {name}) = {kept.rows}"
        f" AND NOT EXISTS (FROM {kept} EXCEPT FROM {name})"
    )
    return bool(same)


def _spec_text(spec: Spec, relations: list[str]) -> str:
    constraints = [
        f"{show_constraint(constraint, spec.tables)}."
        for constraint in spec.constraints
        if spec.tables[tables_of(constraint)[0]].kind == "relation"
    ]
    queries = [line for query in spec.queries.values() for line in _statements(spec, query)]
    heading = ["% One repair: it breaks no constraint, and no removed row fits back in."]
    return "\n\n".join("\n".join(s) for s in (heading, relations, constraints, queries) if s) + "\n"


def _statements(spec: Spec, query: Query) -> list[str]:
    """The first statement names the columns, so SQL there stays as it is written."""
    if query.views:
        return [span.text for span in query.parts or [query.span]]
    first, rules, lines = query.span, list(query.rules), []
    if re.match(r"query\s+\w+\s*=", re.sub(r"%.*", "", first.text)):
        lines.append(first.text)
        rules = [
            rule
            for rule in rules
            if rule.span.source is not first.source
            or not first.start <= rule.span.start < first.end
        ]
    return lines + [f"query {show_rule(query.name, rule, spec.tables)}." for rule in rules]

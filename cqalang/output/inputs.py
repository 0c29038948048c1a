"""Keeps a command from writing over, or into, what it reads."""

from __future__ import annotations

import glob
import os
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from fnmatch import fnmatch
from pathlib import Path
from urllib.parse import unquote

from cqalang.diagnostics.errors import Error, UsageError
from cqalang.diagnostics.text import hide_passwords
from cqalang.model.spec import Location, Spec
from cqalang.output.files import is_standard_output

Target = str | Path | None

# A database keeps its latest rows in files beside it.
_JOURNALS = ("-wal", "-shm", "-journal", ".wal")


def protect_inputs(targets: Iterable[Target], spec: Spec, given: Mapping[str, object]) -> None:
    """Refuses each target that would change the spec or one of its sources."""
    for target in targets:
        if is_standard_output(target):
            continue
        for path in spec.files:
            protect_file(target, Path(path), "which is part of the spec")
        for name, table in spec.tables.items():
            other = given.get(name)
            other = Location(os.fsdecode(other)) if isinstance(other, str | os.PathLike) else None
            for location in filter(None, (table.location, other)):
                protect_location(target, location, f"from which `{name}` is read")


def protect_file(target: Target, file: Path, role: str) -> None:
    """Refuses a target that is this file under any name, or a folder that holds it."""
    written = _local(target)
    folders = _real(file).parents if os.path.isdir(written) else ()  # noqa: PTH112
    if any(_is_same(written, path) for path in (file, *folders)):
        raise _refusal(f"replace {target}", role)


def protect_location(target: Target, location: Location, role: str) -> None:
    """Also refuses a new file that the location would include from then on."""
    # Imported late, so that DuckDB loads only when a spec with sources is written to a file.
    from cqalang.sources.locations import Server, is_pattern, locate

    try:
        place = locate(location, remote=True)
    except Error:
        return
    if isinstance(place, Server) or not place[0] or "\0" in f"{place[0]}{target}":
        return
    name, is_url = os.path.expanduser(place[0]), "://" in place[0]  # noqa: PTH111
    folder = "." if is_url else location.folder
    written, path = _real(_local(target)), Path(folder, name)
    files: Iterable[Path] = [path]
    if is_pattern(name) and not os.path.lexists(path):
        if _would_match(written, Path(name).parts, folder):
            raise _refusal(f"put {target} among {name}", role)
        files = _glob(name, folder)
    elif is_url or os.path.isdir(path):  # noqa: PTH112
        if written.is_relative_to(_real(path)):
            raise _refusal(f"put {target} into {name}", role)
        files = _glob("**", str(path))
    # Any of them may be a link to the target.
    for file in files:
        protect_file(target, file, role)
        if str(written) in (f"{_real(file)}{ending}" for ending in _JOURNALS):
            raise _refusal(f"replace the journal of {name}", role)


def _refusal(harm: str, role: str) -> UsageError:
    return UsageError(hide_passwords(f"the output would {harm}, {role}; write somewhere else"))


def _local(target: Target) -> Path:
    """Spark takes file: URLs too. `Path` may have merged their slashes."""
    text = str(target)
    url = re.match(r"(?i)file:/+(?:localhost/)?(?=([a-z]:)?)", text)
    return Path(("" if url[1] else "/") + unquote(text[url.end() :]) if url else text)


def _real(path: Path) -> Path:
    return Path(os.path.realpath(path))


def _is_same(one: Path, other: Path) -> bool:
    try:
        return one.samefile(other)
    except (OSError, ValueError):
        return False


def _glob(pattern: str, folder: str) -> Iterator[Path]:
    return (Path(folder, n) for n in glob.iglob(pattern, root_dir=folder, recursive=True))  # noqa: PTH207


def _would_match(file: Path, pattern: Sequence[str], folder: str) -> bool:
    """The file system follows the pattern as far as folders exist, since they may be links."""
    for depth in range(len(pattern)):
        starts = _glob(f"{Path(*pattern[:depth])}{os.sep}", folder) if depth else [Path(folder)]
        # `**` goes on to match below the folders that it has matched.
        rest = pattern[depth - 1 :] if depth and pattern[depth - 1] == "**" else pattern[depth:]
        for start in map(_real, starts):
            if file.is_relative_to(start) and _fits(file.relative_to(start).parts, rest):
                return True
    return False


def _fits(names: Sequence[str], pattern: Sequence[str]) -> bool:
    if not names or not pattern:
        return not names and not pattern
    if pattern[0] == "**":
        rest = pattern[1:] or ["*"]
        return any(_fits(names[skipped:], rest) for skipped in range(len(names)))
    return fnmatch(names[0], pattern[0]) and _fits(names[1:], pattern[1:])

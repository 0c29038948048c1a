"""Where output goes. A file appears whole or not at all."""

from __future__ import annotations

import codecs
import os
import re
import secrets
import shutil
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

from cqalang.diagnostics.errors import Error, UsageError
from cqalang.output.cells import terminal_safe

_CHUNK = 1 << 20
_STANDARD_OUTPUT = (None, "-", "/dev/stdout")


def is_standard_output(path: str | Path | None) -> bool:
    return (path if path is None else str(path)) in _STANDARD_OUTPUT


def check_place(path: str | Path, is_folder: bool) -> None:
    """Refuses a path where nothing can be written. Missing folders are made only for a folder."""
    if path == "":
        raise UsageError("the name of the output is empty")
    folder = Path(path) if is_folder else Path(path).parent
    if os.path.isdir(folder) or (is_folder and not os.path.lexists(folder)):  # noqa: PTH112
        return
    reason = f"{folder} is not a folder" if os.path.lexists(folder) else f"no folder {folder}"
    raise Error(terminal_safe(f"{path}: cannot be written: {reason}"))


@contextmanager
def atomic_file(path: str | Path | None) -> Iterator[Path]:
    """A temporary path to write to. Its contents reach `path` only if the block succeeds.

    None and "-" are standard output. Pipes and devices are written to, never replaced.
    """
    with writing(path or "standard output"):
        if is_standard_output(path) or is_stream(Path(path or "")):
            with tempfile.TemporaryDirectory(prefix="cqalang-") as folder:
                draft = Path(folder, "output")
                yield draft
                _copy_to_stream(draft, path)
        elif os.path.isdir(path or ""):  # noqa: PTH112
            raise OSError("it is a folder")
        else:
            with replacing(Path(path or "")) as draft:
                yield draft


@contextmanager
def writing(path: str | Path) -> Iterator[None]:
    """Turns the failures of the file system into errors that name `path`."""
    try:
        yield
    except BrokenPipeError:
        raise
    except OSError as error:
        name = terminal_safe(str(path))
        raise Error(f"{name}: cannot be written: {error.strerror or error}") from None


@contextmanager
def destination(path: str | Path | None) -> Iterator[BinaryIO]:
    """`atomic_file`, opened for bytes."""
    with atomic_file(path) as draft, draft.open("wb") as stream:
        yield stream


def is_stream(path: Path) -> bool:
    descriptor = re.match(r"/dev/(fd/|stderr$)|/proc/self/fd/", str(path))
    return bool(descriptor) or (path.exists() and not path.is_file() and not path.is_dir())


@contextmanager
def drafts_in(folder: Path) -> Iterator[Path]:
    """A hidden folder for unfinished files, from which they can be renamed into `folder`."""
    drafts = folder / f".cqalang-{secrets.token_hex(8)}.part"
    drafts.mkdir()
    try:
        yield drafts
    finally:
        shutil.rmtree(drafts, ignore_errors=True)


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Where to make a file or a folder, which takes the place of `path` if the block succeeds."""
    target = Path(os.path.realpath(path))
    if target.exists() and not os.access(target, os.W_OK):
        raise OSError("it is read-only")
    with drafts_in(target.parent) as drafts:
        draft, old = drafts / "new", drafts / "old"
        if target.is_file():
            # Others may not read the draft, since they may not be allowed to read the file.
            drafts.chmod(0o700)
        yield draft
        if target.is_file() and draft.is_file():
            _take_over(draft, target)
        elif target.exists():
            # One step can replace only a file with a file.
            target.rename(old)
        try:
            draft.replace(target)
        finally:
            if old.exists() and not target.exists():
                old.rename(target)


def _take_over(draft: Path, target: Path) -> None:
    """Gives the draft the old file's owner and mode, and saves it before the old file goes."""
    with draft.open("rb+") as stream:
        os.fsync(stream.fileno())
    if hasattr(os, "chown"):
        with suppress(PermissionError):
            os.chown(draft, target.stat().st_uid, target.stat().st_gid)
    shutil.copymode(target, draft)


def _copy_to_stream(draft: Path, path: str | Path | None) -> None:
    with draft.open("rb") as source:
        if not is_standard_output(path):
            with Path(path or "").open("ab") as target:
                shutil.copyfileobj(source, target, _CHUNK)
        elif sys.stdout.isatty():
            # CSV and JSON carry values as they are, but a terminal would act on their escapes.
            for line in source:
                print(terminal_safe(line.decode(errors="replace").removesuffix("\n")))
        elif hasattr(sys.stdout, "buffer"):
            sys.stdout.flush()
            shutil.copyfileobj(source, sys.stdout.buffer, _CHUNK)
            sys.stdout.buffer.flush()
        else:
            sys.stdout.writelines(codecs.iterdecode(source, "utf-8"))


def is_from_spark(folder: Path) -> bool:
    """Whether this is one table of Parquet, in the parts that Spark writes."""
    names = [entry.name for entry in folder.iterdir()] if folder.is_dir() else []
    own = r"\.?(part-.*\.parquet|_SUCCESS)(\.crc)?"
    return bool(names) and all(re.fullmatch(own, name) for name in names)

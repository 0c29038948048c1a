"""Reads a spec and its imports from disk, and checks them."""

from __future__ import annotations

import codecs
import os
from dataclasses import replace
from pathlib import Path

from cqalang.analysis.lints import with_lints
from cqalang.diagnostics import limits
from cqalang.diagnostics.diagnostic import error, in_order
from cqalang.diagnostics.errors import Error, SpecError
from cqalang.diagnostics.suggest import closest
from cqalang.diagnostics.text import File, excerpt, hide_passwords, printable
from cqalang.engine.garbage import collecting_rarely
from cqalang.model.check import Cache, Checked, check
from cqalang.model.imports import Reader
from cqalang.model.queries import translate_sql
from cqalang.model.spec import Spec
from cqalang.syntax.parser import too_large

# The mark of UTF-32 begins like that of UTF-16, so it is tried first.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32-le",
    codecs.BOM_UTF32_BE: "utf-32-be",
    codecs.BOM_UTF8: "utf-8",
    codecs.BOM_UTF16_LE: "utf-16-le",
    codecs.BOM_UTF16_BE: "utf-16-be",
}


def load_file(path: str | os.PathLike[str]) -> Checked:
    """Raises an Error if the file cannot be opened; all else is among the diagnostics."""
    try:
        root = read_file(path)
    except SpecError as cause:
        return Checked(Spec({}), cause.diagnostics, complete=False)
    return load(root)


def load_text(text: str, *, folder: str = ".", name: str = "<string>") -> Checked:
    """Imports and data files are looked for from `folder`."""
    return load(File(name, text.removeprefix("\ufeff"), folder=os.fspath(folder)))


def load(root: File, read: Reader | None = None, cache: Cache | None = None) -> Checked:
    """An editor gives a reader that prefers unsaved buffers, and a cache for each root."""
    with collecting_rarely():
        return with_lints(check(root, read or read_import, cache), cache)


def with_sql(checked: Checked, sql: str, name: str = "sql") -> Checked:
    """The spec with one more query. A query of the same name gives way to it."""
    file = File(f"<{name}>", sql)
    span = file.span(0, len(sql))
    queries = {key: query for key, query in checked.spec.queries.items() if key != name}
    translation = translate_sql(span, checked.spec.tables, checked.spec.constraints, queries)
    if not any(d.severity == "error" for d in translation.diagnostics):
        queries[name] = translation.query(name, sql, span, span)
    return replace(
        checked,
        spec=replace(checked.spec, queries=queries),
        diagnostics=in_order((*checked.diagnostics, *translation.diagnostics)),
    )


def read_import(importer: File, path: str) -> File:
    # Messages name the file as the user would reach it, from where they named the root.
    shown = Path(importer.name).parent / path
    return read_file(Path(importer.folder, path), name=os.path.normpath(shown), regular=True)


def read_file(path: str | os.PathLike[str], name: str = "", regular: bool = False) -> File:
    """Raises SpecError for bytes that are no text, and Error for a file that cannot be opened."""
    name = name or os.fspath(path)
    text, _ = decode(read_bytes(path, name, regular), name)
    folder = os.path.realpath(Path(path).parent)
    return File(name, text.removeprefix("\ufeff"), folder=folder, path=os.path.realpath(path))


def read_bytes(path: str | os.PathLike[str], name: str, regular: bool = False) -> bytes:
    """`regular` refuses pipes and devices, which could keep an editor waiting for ever."""
    file = Path(path)
    try:
        if file.is_dir():
            raise OSError(0, "it is a folder")
        if regular and file.exists() and not file.is_file():
            raise OSError(0, "it is not a regular file")
        with file.open("rb") as stream:
            return stream.read(limits.FILE_SIZE + 1)
    except (OSError, ValueError) as cause:
        reason = cause.strerror if isinstance(cause, OSError) else "no file can have that name"
        reason = (reason or str(cause)).lower()
        message = f"cannot read {printable(hide_passwords(name))[:300]}: {reason}"
        hint = _similar_file(file) if isinstance(cause, FileNotFoundError) else ""
        raise Error(f"{message}. {hint}" if hint else message) from None


def decode(data: bytes, name: str) -> tuple[str, str]:
    """The text, with its byte-order mark if it has one, and its encoding."""
    if len(data) > limits.FILE_SIZE:
        raise SpecError([too_large(File(name, ""))])
    encoding = next((e for mark, e in _MARKS.items() if data.startswith(mark)), "")
    if not encoding:
        # A spec starts with an ASCII character, of which UTF-16 writes one byte as zero.
        encoding = {0: "utf-16-be", 1: "utf-16-le"}.get(data[:2].find(0), "utf-8")
    try:
        return data.decode(encoding), encoding
    except UnicodeDecodeError as cause:
        start = len(data[: cause.start].decode(encoding).removeprefix("\ufeff"))
        file = File(name, data.decode(encoding, "replace").removeprefix("\ufeff"))
        message = f"the byte 0x{data[cause.start]:02x} is not valid {encoding.upper()}"
        help = "Save the file as UTF-8."
        raise SpecError(
            [error("bad-encoding", message, file.span(start, start + 1), help)]
        ) from None


def _similar_file(missing: Path) -> str:
    try:
        names = [file.name for file in missing.parent.glob("*.cqa")]
    except OSError:
        return ""
    # Every name ends in .cqa, which would make all of them look alike.
    stems = {name.removesuffix(".cqa"): name for name in sorted(names)}
    meant = closest(missing.name.removesuffix(".cqa"), stems)
    return f"Did you mean `{excerpt(stems[meant])}`?" if meant else ""

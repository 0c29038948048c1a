"""Takes a file out of its pipe, its compression or its archive."""

from __future__ import annotations

import importlib
import re
import shutil
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import IO

from cqalang.diagnostics.errors import DataError, LimitError
from cqalang.model.options import header_key
from cqalang.sources.connection import cause, scratch_file
from cqalang.sources.locations import (
    File,
    first_bytes,
    format_by_name,
    format_by_signature,
    is_data_file,
)
from cqalang.sources.quoting import listed, shown
from cqalang.sources.scan import Request

_ZSTD = "compression.zstd" if sys.version_info >= (3, 14) else "backports.zstd"
# By its first bytes, each kind with the module that opens it. Python's modules, unlike DuckDB's
# own readers, verify that the file is whole.
_PACKINGS = {
    rb"\x1f\x8b": ("gzip", "gzip"),
    rb"BZh[1-9](1AY&SY|\x17rE8P\x90)": ("bzip2", "bz2"),
    rb"\xfd7zXZ\x00": ("xz", "lzma"),
    rb"\x28\xb5\x2f\xfd|[\x50-\x5f]\x2a\x4d\x18": ("Zstandard", _ZSTD),
    rb"PK\x03\x04|PK\x05\x06": ("zip", "zipfile"),
    rb"(?s).{257}ustar(\x00| +\x00)": ("tar", "tarfile"),
}
_DEEPEST = 3
_BUFFER = 1 << 20


def unpacked(request: Request, file: File) -> File:
    """A plain file, which can be read more than once."""
    file = _lasting(request, file)
    for _ in range(_DEEPEST + 1):
        start = first_bytes(file.path, 300)
        packing = next((found for sign, found in _PACKINGS.items() if re.match(sign, start)), None)
        if packing is None or (packing[0] == "zip" and _is_workbook(file)):
            return file
        file = _unpack(request, file, *packing)
    raise LimitError(f"{file.origin}: a file may be packed {_DEEPEST} times at most")


def _lasting(request: Request, file: File) -> File:
    # DuckDB takes no path that is not UTF-8. A database stays, since its journal lies beside it.
    unnamed = re.search("[\ud800-\udfff]", str(file.path.absolute()))
    if file.path.is_file() and (
        not unnamed or format_by_signature(file.path) in ("sqlite", "duckdb")
    ):
        return file
    # A pipe gives its rows once, and several tables may want them. The copy lasts for the run.
    found = file.path.stat()
    copy = scratch_file(request.con).with_name(f"copy_{found.st_dev}_{found.st_ino}")
    if not copy.exists():
        draft = request.scratch()
        with file.path.open("rb") as pipe, draft.open("wb") as target:
            shutil.copyfileobj(pipe, target, _BUFFER)
        draft.rename(copy)
    return replace(file, path=copy)


def _is_workbook(file: File) -> bool:
    """A workbook is a zip file too."""
    import zipfile

    try:
        with zipfile.ZipFile(file.path) as archive:
            return not {"[Content_Types].xml", "mimetype", "xl/workbook.xml"}.isdisjoint(
                archive.namelist()
            )
    except zipfile.BadZipFile:
        return not file.origin.lower().endswith(".zip")


def _unpack(request: Request, file: File, kind: str, module: str) -> File:
    copy = request.scratch()
    with copy.open("wb") as target:
        for part in _parts(request, file, kind, module):
            if isinstance(part, str):
                file = replace(file, format=format_by_name(part) or file.format)
            else:
                target.write(part)
    return replace(file, path=copy)


def _parts(request: Request, file: File, kind: str, module: str) -> Iterator[str | bytes]:
    """The name of the packed file, and then its contents. A full disk is no failure in here."""
    try:
        with _opened(request, file, module) as (name, stream):
            yield name
            yield from iter(lambda: stream.read(_BUFFER), b"")
    except (DataError, ImportError, MemoryError):
        raise
    # Each library has errors of its own, and zipfile has five.
    except Exception as error:
        raise DataError(
            f"{file.origin}: the {kind} file is encrypted, damaged or cut short: {cause(error)}"
        ) from None


@contextmanager
def _opened(request: Request, file: File, module: str) -> Iterator[tuple[str, IO[bytes]]]:
    library = importlib.import_module(module)
    if module == "zipfile":
        with library.ZipFile(file.path) as archive:
            name = _member(
                request, file, [i.filename for i in archive.infolist() if not i.is_dir()]
            )
            yield name, archive.open(name)
    elif module == "tarfile":
        with library.open(file.path, "r:") as archive:
            name = _member(request, file, [entry.name for entry in archive if entry.isfile()])
            yield name, archive.extractfile(name)
    else:
        with library.open(file.path, "rb") as stream:
            yield "", stream


def _member(request: Request, file: File, names: list[str]) -> str:
    """The file that `member` names, or the one named like the source, or the only one."""
    wanted = request.options.member
    if wanted is None:
        names = [name for name in names if is_data_file(name)]
        data = [name for name in names if format_by_name(name)] or names
        stems = {name: Path(name).name.partition(".")[0] for name in names}
        found = [name for name in data if header_key(stems[name]) == header_key(request.name)]
        others = [n for n in names if not re.match("(?i)readme|licen[cs]e|copying", stems[n])]
        found = found or others
    else:
        data = names
        found = [wanted] if wanted in names else [n for n in names if Path(n).name == wanted]
    if len(found) == 1:
        return found[0]
    if not data:
        raise DataError(f"{file.origin}: the archive holds no data file")
    raise DataError(
        f"{file.origin}: the files in this archive are {listed(names)}",
        f"name the one to read, as in (member: {shown(data[0])})",
    )

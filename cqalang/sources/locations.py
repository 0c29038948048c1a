"""From what follows `from` to the files or the database that it names."""

from __future__ import annotations

import glob
import os
import re
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from urllib.parse import unquote

from cqalang.diagnostics.errors import DataError
from cqalang.diagnostics.text import hide_passwords, printable
from cqalang.model.options import FORMATS
from cqalang.model.spec import Location
from cqalang.sources.quoting import did_you_mean, shown

_SCHEME = re.compile(r"([A-Za-z][A-Za-z0-9+.-]+)://")
# libpq's keyword form, or a URL that lacks a slash. Reported as a path, it would show its password.
_MISSPELT_URL = re.compile(
    r"(?i)\s*(host|hostaddr|dbname|user|password|port)\s*=\s*\S+\s+\w+\s*=|(jdbc|postgres(ql)?):"
)
_SIGNATURES = (
    (rb"PAR1[^ -~\t\r\n]", "parquet"),
    (rb"SQLite format 3\x00", "sqlite"),
    (rb"(?s).{8}DUCK..\x00\x00", "duckdb"),
    (rb"PK\x03\x04|\xd0\xcf\x11\xe0", "excel"),
)
# Tables that keep a log of which of their files count, by a file of that log.
_TABLE_FORMATS = {
    "_delta_log/*": "a Delta",
    "metadata/*.metadata.json": "an Iceberg",
    ".hoodie/*": "a Hudi",
}


@dataclass(frozen=True, slots=True)
class File:
    path: Path
    # As the user would name it.
    origin: str
    # Set when a URL's scheme names it.
    format: str | None = None
    # What folders such as year=2024 on its path say, outermost first. None is NULL.
    partitions: tuple[tuple[str, str | None], ...] = ()

    def path_from(self, folder: str) -> str:
        """The value of the column that the option `file` names."""
        try:
            path = Path(os.path.relpath(self.path, folder))
        except ValueError:  # another Windows drive
            path = self.path
        return _storable(path.as_posix())


@dataclass(frozen=True, slots=True)
class Server:
    """A PostgreSQL database. `url` may hold a password: show `origin` instead."""

    url: str = field(repr=False)

    @property
    def origin(self) -> str:
        # An unescaped / ? or @ in a password makes the URL's parts uncertain: keep only its end.
        address = re.sub(r"(?is)[?&]\w*password=.*", "", self.url.partition("://")[2])
        if "@" in self.url and "@" not in address:
            return "postgresql://…"
        return "postgresql://" + address.rpartition("@")[2].partition("?")[0]


def is_url(target: str) -> bool:
    return bool(_SCHEME.match(target))


def is_pattern(target: str) -> bool:
    return bool(re.search(r"[*?[]", target))


def resolve(location: Location) -> Server | list[File]:
    """The database, or the files that a path, a pattern or a folder means, on every engine.

    There is at least one file, and they come in the order of their names.
    """
    place = locate(location)
    return place if isinstance(place, Server) else _files(place[0], location.folder, place[1])


def locate(location: Location, remote: bool = False) -> Server | tuple[str, str | None]:
    """The database, or a path or pattern and the format that its URL names.

    With `remote`, a URL that only a cluster can read, such as s3a://…, counts as a pattern.
    """
    target = location.target
    if location.env:
        target = os.environ.get(location.target, "").strip()
        if not target:
            raise DataError(
                f"the environment variable {shown(location.target)} is not set",
                "set it to a path or a database URL",
            )
    scheme = _SCHEME.match(target)
    if not scheme:
        if _MISSPELT_URL.match(target):
            raise DataError("write a database as a URL: postgresql://user:password@host/name")
        return target, None
    # SQLAlchemy's URLs name a driver after a plus sign.
    kind, rest = scheme[1].lower().partition("+")[0], target[scheme.end() :]
    if kind in ("postgres", "postgresql"):
        return Server(f"postgresql://{rest}")
    if kind == "file":
        path = re.sub(r"^(localhost)?(/(?=[A-Za-z]:))?", "", unquote(rest))
        return path, None
    if kind in ("sqlite", "duckdb"):
        # Three slashes start a relative path in SQLAlchemy's URLs, an absolute one in others.
        path = unquote(rest.partition("?")[0])
        relative = path.removeprefix("/")
        if os.path.exists(Path(location.folder, relative)) or not os.path.exists(path):  # noqa: PTH110
            path = relative
        return path, kind
    if remote:
        return target, None
    raise DataError(
        f"{kind}:// locations cannot be read",
        "sources are local files and postgresql:// URLs; export or download the data first",
    )


def _files(target: str, folder: str, format: str | None) -> list[File]:
    if not target or "\0" in target:
        raise DataError(f"{shown(target)} is not a path")
    # The os.path functions answer where Path's raise: on an unknown ~user, or too long a name.
    target = os.path.expanduser(target)  # noqa: PTH111
    path = Path(folder, target)
    if os.path.isdir(path):  # noqa: PTH112
        names = [str(Path(target, name)) for name in _in_folder(path)]
    elif os.path.exists(path):  # noqa: PTH110
        names = [target]
    elif os.path.islink(path):  # noqa: PTH114
        raise DataError(f"{_origin(path)}: is a link that leads to no file")
    elif is_pattern(target):
        names = _matching(target, Path(folder))
        if not names:
            raise DataError(f"{_origin(path)}: no file matches this pattern")
    else:
        siblings = glob.glob("*", root_dir=path.parent)  # noqa: PTH207
        hint = did_you_mean(path.name, siblings)
        raise DataError(f"{_origin(path)}: no such file", hint)
    return [
        File(Path(folder, name), _origin(Path(folder, name)), format, partitions_of(name))
        for name in names
    ]


def _matching(pattern: str, folder: Path) -> list[str]:
    names = sorted(set(glob.glob(pattern, root_dir=folder, recursive=True)))  # noqa: PTH207
    # Excel keeps a lock file named ~$… beside an open workbook.
    return [n for n in names if (folder / n).is_file() and not Path(n).name.startswith("~$")]


def refuse_logged_table(origin: str, matching: Callable[[str], list[str]]) -> None:
    """`matching` lists the files of a folder that fit a pattern."""
    for marker, kind in _TABLE_FORMATS.items():
        if matching(marker):
            raise DataError(
                f"{origin}: is {kind} table, whose files may hold rows that it has deleted",
                "export the table to Parquet, or read it by its name on Spark",
            )


def _in_folder(folder: Path) -> list[str]:
    refuse_logged_table(_origin(folder), lambda marker: _matching(marker, folder))
    names = [name for name in _matching("**/*", folder) if is_data_file(name)]
    if not names:
        raise DataError(f"{_origin(folder)}: the folder holds no data file")
    return names


def is_data_file(name: str) -> bool:
    """Whether a path within a folder holds rows, unlike the markers that Spark and Hive leave.

    >>> [is_data_file(name) for name in ("_id=1/a.csv", "_SUCCESS", "_temporary/a.csv", ".a.crc")]
    [True, False, False, False]
    """
    return not any(re.fullmatch(r"(?s)\..*|_[^=]*", part) for part in Path(name).parts)


def partitions_of(name: str) -> tuple[tuple[str, str | None], ...]:
    """
    >>> partitions_of("sales/code=007/city=S%C3%A3o Paulo/day=__HIVE_DEFAULT_PARTITION__/a=b.csv")
    (('code', '007'), ('city', 'São Paulo'), ('day', None))
    """
    pairs = (_storable(folder).partition("=") for folder in Path(name).parent.parts)
    return tuple(
        (unquote(key), None if value in ("", "__HIVE_DEFAULT_PARTITION__") else unquote(value))
        for key, equals, value in pairs
        if key and equals
    )


def _storable(name: str) -> str:
    """A file's name need not be valid Unicode, as a text value must."""
    return name.encode(errors="backslashreplace").decode()


def _origin(path: Path) -> str:
    if path.is_absolute() and path.is_relative_to(Path.cwd()):
        path = path.relative_to(Path.cwd())
    return printable(hide_passwords(str(path)))


def without_packing(name: str) -> str:
    return re.sub(r"(?i)(\.(gz|gzip|bz2|xz|zst|zstd|zip|tar|tgz))+$", "", name)


def format_by_name(name: str) -> str | None:
    """
    >>> format_by_name("a.TSV.gz"), format_by_name("a.dat")
    ('tsv', None)
    """
    return FORMATS.get(Path(without_packing(name).lower()).suffix[1:])


def first_bytes(path: Path, count: int) -> bytes:
    with path.open("rb") as stream:
        return stream.read(count)


def format_by_signature(path: Path) -> str | None:
    """The binary format that a file's first bytes announce."""
    start = first_bytes(path, 16)
    return next((name for pattern, name in _SIGNATURES if re.match(pattern, start)), None)

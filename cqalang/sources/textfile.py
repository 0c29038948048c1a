"""Brings a text file into the one encoding that DuckDB reads well, UTF-8, and counts its lines."""

from __future__ import annotations

import codecs
import logging
import re
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

from cqalang.diagnostics.errors import DataError
from cqalang.sources.locations import File, first_bytes
from cqalang.sources.notes import SKIP_HELP
from cqalang.sources.scan import Request

CHUNK = 1 << 20
# UTF-32's little-endian mark begins with UTF-16's.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
# Western text has its accents one or two at a time, and not in the pairs of UTF-8.
_NOT_WESTERN = re.compile(
    rb"[\x81\x8d\x8f\x90\x9d]|[\x80-\xff]{4}|[\xc2-\xc5][\x80-\xbf]|[\xe2-\xef][\x80-\xbf]{2}"
)
# Those that people meet most. The last reads any bytes.
_COMMON = ("windows-1252", "windows-1250", "windows-1251", "shift_jis", "gbk", "euc-kr", "latin-1")
# In these, each byte is a character, and ASCII is itself.
_ONE_BYTE = re.compile(r"cp125\d|cp437|cp85\d|iso8859-\d+|mac-roman|koi8-.|ascii")
_log = logging.getLogger("cqalang")


def in_utf8(
    request: Request, file: File, *, whole: bool, by_line: bool = False
) -> tuple[File, str | None]:
    """The file as UTF-8, and its encoding if that had to be assumed.

    Unless `whole`, a file that starts as UTF-8 is trusted to go on so. `by_line` says that the
    caller can leave out a line that is not UTF-8.
    """
    encoding = _announced(first_bytes(file.path, 64)) or request.options.encoding
    if encoding not in (None, "utf-8", "utf-8-sig"):
        return _transcoded(request, file, encoding or ""), None
    line = _undecodable_line(file.path, "utf-8", None if whole else 1)
    if line is None:
        return file, None
    if encoding or any(_NOT_WESTERN.search(chunk) for chunk in chunks(file.path)):
        if not _is_mostly_utf8(file.path) and not (encoding and by_line):
            raise _wrong_encoding(file, line, "utf-8")
        if by_line and request.options.bad_rows == "skip":
            return file, None
        help = (
            SKIP_HELP if by_line else "if the rest is UTF-8, the line is damaged; export it again"
        )
        raise _wrong_encoding(file, line, "utf-8", help)
    # Said at once, since it may be the cause of an error that follows.
    _log.warning(
        "%s:%d: not UTF-8, so read as Windows-1252\n"
        '  help: confirm that with (encoding: "windows-1252"), or name the right encoding',
        file.origin,
        line,
    )
    return _transcoded(request, file, "cp1252"), "windows-1252"


def chunks(path: Path, start: int = 0, size: int = CHUNK) -> Iterator[bytes]:
    with path.open("rb") as file:
        file.seek(start)
        while chunk := file.read(size):
            yield chunk


def line_at(path: Path, offset: int, known: tuple[int, int] = (0, 1)) -> int:
    """The number of the line that starts at an offset, counted on from a known offset and line."""
    return known[1] + count_lines(path, known[0], offset)


def count_lines(path: Path, start: int = 0, end: int | None = None) -> int:
    """Lines end in LF, CRLF or CR, or at the end of the file."""
    count, last = 0, b"\n"
    for chunk in chunks(path, start):
        if end is not None and not (chunk := chunk[: max(end - start, 0)]):
            break
        start += len(chunk)
        count += chunk.count(b"\n") - (last + chunk[:1] == b"\r\n")
        if b"\r" in chunk:
            count += chunk.count(b"\r") - chunk.count(b"\r\n")
        last = chunk[-1:]
    return count + (last not in b"\r\n")


def _is_mostly_utf8(path: Path) -> bool:
    """Whether more of the characters beyond ASCII are UTF-8 than are not."""
    good = bad = 0
    for chunk in chunks(path):
        if not chunk.isascii():
            text = chunk.decode("utf-8", "replace")
            broken = text.count("\ufffd")
            good += len(text) - len(text.encode("ascii", "ignore")) - broken
            bad += broken
    return good >= bad


def _announced(start: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if start.startswith(mark):
            return encoding
    # UTF-16 without a mark shows by the zero byte beside each ASCII character.
    if re.match(rb"([^\0]\0){2}", start):
        return "utf-16-le"
    return "utf-16-be" if re.match(rb"(\0[^\0]){2}", start) else None


def _undecodable_line(path: Path, encoding: str, most_chunks: int | None) -> int | None:
    decoder, line = codecs.getincrementaldecoder(encoding)(), 1
    try:
        for count, chunk in enumerate(chunks(path), 1):
            text = decoder.decode(chunk)
            if count == most_chunks:
                return None
            line += text.count("\n")
        decoder.decode(b"", final=True)
    except UnicodeDecodeError as error:
        return line + error.object[: error.start].decode(encoding, "replace").count("\n")
    except UnicodeError:
        return line
    return None


def _transcoded(request: Request, file: File, encoding: str) -> File:
    copy = request.scratch()
    try:
        decoder = codecs.getincrementaldecoder(encoding)()
        keeps_ascii = _ONE_BYTE.fullmatch(encoding)
        with copy.open("wb") as target:
            # The smaller a piece, the likelier that it is all ASCII.
            for piece in chunks(file.path, size=CHUNK // 16):
                is_plain = keeps_ascii and piece.isascii()
                target.write(piece if is_plain else decoder.decode(piece).encode())
            target.write(decoder.decode(b"", final=True).encode())
    except UnicodeError:
        line = _undecodable_line(file.path, encoding, None)
        raise _wrong_encoding(file, line or 1, encoding) from None
    return replace(file, path=copy)


def _wrong_encoding(file: File, line: int, encoding: str, help: str = "") -> DataError:
    if not help:
        fitting = [name for name in _COMMON if _undecodable_line(file.path, name, None) is None]
        help = f'name the file\'s encoding, as in (encoding: "{fitting[0]}")'
        help += f"; it could also be {', '.join(fitting[1:])} or another" * (len(fitting) > 1)
    problem = f"the text is not valid {encoding.upper()}"
    return DataError(f"{file.origin}:{line}: {problem}", help)

"""Tells a file's format, and calls one that is not read by its name."""

from __future__ import annotations

import re

from cqalang.diagnostics.errors import DataError
from cqalang.model.options import Options
from cqalang.sources.locations import File, first_bytes, format_by_name, format_by_signature

TEXT_FORMATS = ("csv", "tsv", "json", "jsonl")

_EXPORT = "export the data as CSV or Parquet"
_FRAME = f"{_EXPORT}, or load it in Python and pass the table in `sources=`"
_UNPACK = "unpack it first; gzip, bzip2, xz, Zstandard, zip and tar are read as they are"
_RESAVE = "open it in a spreadsheet program, and save it as .xlsx or CSV"
# By a file's first bytes: what it is, and the way on.
_BINARY = {
    rb"ARROW1\x00|FEA1\x00|\xff\xff\xff\xff..\x00\x00": ("a Feather or Arrow file", _FRAME),
    rb"Obj\x01": ("an Avro file", _FRAME),
    rb"ORC[\x00-\x08\x0b-\x0c\x0e-\x1f\x80-\xbf]|ORC\n.[\x00-\x1f]": ("an ORC file", _FRAME),
    rb"\x89HDF\r\n": ("an HDF5 file", _FRAME),
    rb"\x93NUMPY": ("a NumPy file", _FRAME),
    rb"\x80[\x02-\x05]": ("a Python pickle", _FRAME),
    rb"<stata_dta>|[\x69-\x73][\x01\x02]\x01\x00": ("a Stata file", _FRAME),
    rb"\$FL[23]@": ("an SPSS file", _FRAME),
    rb"\x00{12}\xc2\xea\x81\x60|HEADER RECORD\*{7}": ("a SAS file", _FRAME),
    rb"RD[XA][23]\n|X\n\x00\x00\x00[\x02\x03]": ("an R data file", _EXPORT),
    rb"\x00\x01\x00\x00Standard (Jet|ACE) DB": ("an Access database", _EXPORT),
    rb"[\x03\x30\x83].[\x01-\x0c][\x01-\x1f]...\x00": ("a dBase file", _EXPORT),
    rb"PGDMP[\x00-\x08]": ("a PostgreSQL dump", "restore it, and name the database by its URL"),
    rb"%PDF-\d": ("a PDF document", _EXPORT),
    rb"\x89PNG|\xff\xd8\xff|GIF8[79]a": ("an image", _EXPORT),
    rb"7z\xbc\xaf": ("a 7-Zip archive", _UNPACK),
    rb"Rar!\x1a": ("a RAR archive", _UNPACK),
    rb"\x04\x22\x4d\x18": ("an LZ4 file", _UNPACK),
    rb"\xff\x06\x00\x00sNaPpY": ("a Snappy file", _UNPACK),
}
# These could be the start of a CSV file, so the option `format` overrules them.
_TEXTUAL = {
    r"version https://git-lfs": ("a Git LFS pointer", "fetch the file with `git lfs pull`"),
    r"<\?xml.*urn:schemas-microsoft-com:office:spreadsheet": ("an XML spreadsheet", _RESAVE),
    r"(<\?xml[^>]*>\s*)?(<!--.*?-->\s*)?<(!doctype html|html|head|body|table|meta|style)[\s>]"
    r"|MIME-Version:": ("an HTML page", f"if it holds a table, {_RESAVE}"),
    r"<\?xml\s|<(\w+)[^<>]*>\s*<\w": ("an XML document", _FRAME),
    r"\{\\rtf": ("an RTF document", _EXPORT),
}


def format_of(file: File, options: Options) -> str:
    """A binary format goes by its signature, a text format by the option or the file's name."""
    if signature := format_by_signature(file.path):
        return signature
    start = first_bytes(file.path, 1024)
    text = start.decode(
        "utf-16" if start[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig", "replace"
    )
    others = [found for sign, found in _BINARY.items() if re.match(sign, start, re.DOTALL)]
    if options.format not in TEXT_FORMATS:
        flags = re.DOTALL | re.IGNORECASE
        others += [
            found for sign, found in _TEXTUAL.items() if re.match(sign, text.lstrip(), flags)
        ]
    if others:
        what, help = others[0]
        raise DataError(f"{file.origin}: is {what}, which is not read", help)
    named = options.format or file.format or format_by_name(file.origin)
    # No rows make an empty JSON Lines or headerless file. Otherwise an export has failed.
    if named not in (None, "csv", "tsv", "jsonl") and not start:
        raise DataError(f"{file.origin}: the file is empty")
    seeming = "json" if re.match(r'\s*(\[\s*[{\]]|\{\s*")', text) else "csv"
    if named and named not in TEXT_FORMATS:
        help = f'it looks like text; say (format: "{seeming}")' * ("\0" not in text)
        raise DataError(f"{file.origin}: not a file in the {named} format, or a damaged one", help)
    is_misnamed = named in ("csv", "tsv") and not options.format and options.header
    if is_misnamed and re.match(r'\s*\[?\s*\{\s*"[^"]*"\s*:', text):
        raise DataError(f"{file.origin}: looks like JSON", 'say (format: "json")')
    return named or seeming

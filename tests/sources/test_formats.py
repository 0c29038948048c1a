import gzip
import json
import sqlite3
import sys
from contextlib import closing
from datetime import date, datetime
from decimal import Decimal
from pathlib import Path

import duckdb
import openpyxl
import pytest

from cqalang.diagnostics.errors import DataError
from cqalang.logic.types import Type
from cqalang.model.spec import Column, Fact, Location, Table
from cqalang.sources import load, translate_error

EVERY = "a, b: int, c: decimal, d: float, e: bool, f: date, g: timestamp"
ROW = ("007", 3, Decimal("1.234"), 0.1, True, date(2024, 3, 2), datetime(2024, 3, 2, 10, 30))
NULLS = ("x", *[None] * 6)
AS_JSON = ("007", 3.0, 1.234, 0.1, True, "2024-03-02", "2024-03-02T10:30:00")
AS_SQL = """
    SELECT '007' A, 3::TINYINT b, 1.234 c, 0.1::FLOAT d, true e, DATE '2024-03-02' f,
           TIMESTAMPTZ '2024-03-02 11:30:00+01' g, [1] unused
    UNION ALL BY NAME SELECT 'x' A
"""


def parquet(con, query, file="t.parquet"):
    con.execute(f"COPY ({query}) TO ? (FORMAT parquet)", [file])
    return file


def workbook(**sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save("t.xlsx")
    return "t.xlsx"


def sqlite(script, file="t.db"):
    with closing(sqlite3.connect(file)) as db:
        db.executescript(script)
    return file


def test_parquet_with_fitting_types_is_read_in_place(con, read):
    assert read(EVERY, file=parquet(con, AS_SQL)) == [ROW, NULLS]
    table = Table(
        "t", "source", (Column("b", Type.DECIMAL), Column("f", Type.DATE)), Location("t.parquet")
    )
    load(con, "in_place", table)
    parquet(con, f"SELECT * REPLACE (9::TINYINT AS b) FROM ({AS_SQL})")
    assert con.execute("FROM in_place").fetchall() == [(9, date(2024, 3, 2)), (9, None)]


def test_parquet_with_other_types_is_converted(con, read):
    file = parquet(
        con, "SELECT 7 a, 3.0::DOUBLE b, 0.1::DOUBLE c, '2,5' d, 1 e, TIMESTAMP '2024-03-02' f"
    )
    assert read("a, b: int, c: decimal, d: float, e: bool, f: date", file=file) == [
        ("7", 3, Decimal("0.1"), 2.5, True, date(2024, 3, 2))
    ]


@pytest.mark.parametrize(
    ("value", "type"),
    [
        ("2.5::DOUBLE", "int"),
        ("2.5", "int"),
        ("9007199254740994::DOUBLE", "int"),
        ("18446744073709551615::UBIGINT", "int"),
        ("0.0000000000000000001", "decimal"),
        ("'nan'::DOUBLE", "float"),
        ("'inf'::FLOAT", "float"),
        ("DATE '10000-01-01'", "date"),
        ("DATE '-infinity'", "date"),
        ("TIMESTAMP 'infinity'", "timestamp"),
        ("DATE 'infinity'", "timestamp"),
        ("TIMESTAMP '2024-03-02 10:00:00'", "date"),
        ("'2024-03-02 10:00:00.000000001'::TIMESTAMP_NS", "timestamp"),
    ],
)
def test_parquet_misfits(con, read, value, type):
    file = parquet(con, f"FROM (VALUES (NULL), ({value})) t(a)")
    with pytest.raises((DataError, duckdb.Error)) as caught:
        read(f"a: {type}", file=file)
    error = translate_error(caught.value) or caught.value
    assert isinstance(error, DataError)
    assert str(error).startswith('t.parquet, row 2: column "a": ')


def test_parquet_nan_can_be_named_as_null(con, read):
    file = parquet(con, "SELECT unnest(['nan', '-0.0', '1e300'])::DOUBLE a")
    assert repr(read("a: float", file=file, null="NaN")) == "[(0.0,), (1e+300,), (None,)]"


def test_parquet_with_facts_and_trace(con, read):
    file = parquet(con, "SELECT 5 file_row_number, 6 line")
    rows = read(
        "file_row_number: int, line: int",
        file=file,
        facts=[Fact("t", (7, 8))],
        trace=True,
        columns=[1],
    )
    assert rows == [(None, 6, "t.parquet", 1), (None, 8, "", 1)]


def test_damaged_parquet(con, read, refusal):
    data = Path(parquet(con, "SELECT range::VARCHAR a FROM range(5000)")).read_bytes()
    assert refusal("a", data[:-20], file="cut.parquet").startswith("cut.parquet: cannot be read")
    with pytest.raises(duckdb.Error) as caught:
        read("a", data[:4] + b"\xff" * 200 + data[204:], file="bad.parquet")
    assert "Parquet source is damaged" in str(translate_error(caught.value))


def test_nested_parquet_column(con, refusal):
    assert "bytes or nested values" in refusal("unused", file=parquet(con, AS_SQL))


OBJECTS = [dict(zip("abcdefg", AS_JSON, strict=True)), {"a": "x", "b": None, "other": [1]}]


@pytest.mark.parametrize(
    ("file", "data"),
    [
        ("t.json", json.dumps(OBJECTS, indent=2)),
        ("t.json", json.dumps({"count": 2, 'the "rows".': OBJECTS, "tags": ["a"]})),
        ("t.json", json.dumps({"errors": [], "t": OBJECTS}).encode("utf-16")),
        ("t.jsonl", "\r\n\r\n".join(map(json.dumps, OBJECTS))),
        ("t.ndjson.gz", gzip.compress("\n".join(map(json.dumps, OBJECTS)).encode(), mtime=0)),
        ("export", json.dumps(OBJECTS)),
    ],
    ids=range(6),
)
def test_json(read, file, data):
    assert read(EVERY, data, file=file) == [ROW, NULLS]


def test_json_keeps_digits_and_text(read):
    row = '{"a": 1.50, "b/~": " 1.0 \\" 2 ", "c": 12345678901234567890.123456789012345678, "d": ""}'
    expected = [("1.50", ' 1.0 " 2 ', Decimal("12345678901234567890.123456789012345678"), "")]
    for data in (row, f"[{row}]", f'{{"rows": [{row}]}}'):
        assert read("a, b/~, c: decimal, d", data, file="t.json") == expected
    assert read("a", "[]", file="t.json") == []


def test_true_numbers_are_in_no_notation(read):
    data = '[{"a": 1.234}, {"a": "2,5"}]'
    for options in ({}, {"decimal": ","}):
        assert read("a: float", data, file="t.json", **options) == [(1.234,), (2.5,)]


def test_json_lines_are_traced(read):
    rows = read("a: int", '\n{"a": 1}\n{"a": 2}\n\n \n{"a": 3}\n\n', file="t.jsonl", trace=True)
    assert [line for _, _, line in rows] == [2, 3, 6]


@pytest.mark.parametrize(
    ("data", "expected"),
    [
        ('[{"a": 1},\n {"a": 2.5}]', 't.json, record 2: column "a": "2.5" is not an int'),
        ('{"a": 1}\n\n{"a": {"b": 1}}', 't.json:3: column "a": no type fits'),
        ('[{"a": 1},\n {"a": }]', "t.json:2:8: not valid JSON"),
        ('[{"a": 1}', "not valid JSON"),
        ('[{"a": 1}, 2]', "record 2: a row must be a JSON object"),
        ('[{"a": 1, "a": 2}]', 'the key "a" occurs twice'),
        ('[{"a": 1}, {"A": 2}]', 'could be any of the columns "a", "A"'),
        ('[{"b": 1}]', 'no column "a"'),
        ('{"x": [{"a": 1}], "y": [{"a": 2}]}', '(table: "x")'),
        ("", "the file is empty"),
    ],
)
def test_json_refusals(refusal, data, expected):
    assert expected in refusal("a: int", data, file="t.json")


def test_excel(read):
    rows = [["Title"], [], [None, *"ABCDEFG"], [None, *ROW], [None, " "], [None, " x "]]
    file = workbook(Notes=[["read me"]], Data=rows)
    origin = 't.xlsx, sheet "Data"'
    assert read(EVERY, file=file, trace=True) == [(*ROW, origin, 4), (*NULLS, origin, 6)]
    assert read(EVERY, file=file, sheet="data", header=False, skip="3") == [ROW, NULLS]
    assert read("b, f", file=file) == [("3", "2024-03-02"), (None, None)]


def test_excel_refusals(read, refusal, monkeypatch):
    file = workbook(One=[["a", "b"], [1, "#N/A"], ["=1+1", 2]], Two=[["a"], [1e16]])
    assert '(sheet: "One")' in refusal("a", file=file)
    assert 'no sheet "Six"; the sheets are "One", "Two"' in refusal("a", file=file, sheet="Six")
    assert 'sheet "One", row 2: column "b": "#N/A" is not an int' in refusal("b: int", file=file)
    assert read("b: int", file=file, null="#N/A") == [(2,), (None,)]
    assert "row 3: a formula has no stored result" in refusal("a", file=file, sheet="One")
    assert "is not an int" in refusal("a: int", file=file, sheet="Two")
    assert "damaged" in refusal("a", Path(file).read_bytes()[:300], file="cut.xlsx")
    monkeypatch.setitem(sys.modules, "python_calamine", None)
    assert "pip install 'cqalang[excel]'" in refusal("a", file=file)


def test_sqlite(read):
    file = sqlite(
        """CREATE TABLE "a"";b" (a, b, c, d, e, f, g); CREATE VIEW T AS SELECT * FROM "a"";b";
        INSERT INTO "a"";b" VALUES ('007', '3', 1.234, 0.1, 1, '2024-03-02 00:00:00',
          '2024-03-02 10:30'), ('x', NULL, '', NULL, NULL, NULL, NULL)""",
        "odd #?% name.db",
    )
    before = Path(file).read_bytes()
    assert read(EVERY, file=file, table='a";b') == [ROW, NULLS]
    assert read(EVERY, file=file) == [ROW, NULLS]
    assert Path(file).read_bytes() == before


def test_sqlite_refusals(read, refusal):
    file = sqlite("CREATE TABLE staff (a INT, b); INSERT INTO staff VALUES (1, 2), ('x', x'00')")
    assert 'did you mean "staff"?' in refusal("a", file=file, table="staf")
    assert 't.db, table "staff", row 2: column "a"' in refusal("a: int", file=file, table="staff")
    assert "no type fits bytes" in refusal("b", file=file, table="staff")
    assert read("a", file="sqlite:///t.db", table="public.staff") == [("1",), ("x",)]
    assert "cannot be read" in refusal("a", Path(file).read_bytes()[:99], file="cut.db")


def test_duckdb_file(con, read, refusal):
    with duckdb.connect("t.db") as db:
        db.execute(f"CREATE TABLE t AS {AS_SQL}; CREATE SCHEMA s; CREATE VIEW s.t AS SELECT 'v' a")
    before = Path("t.db").read_bytes()
    assert read(EVERY, file="t.db") == [ROW, NULLS]
    assert read("a", file="t.db", table="s.t", trace=True) == [("v", 't.db, table "s.t"', 1)]
    assert 't.db, table "t", row 1: column "c"' in refusal("c: int", file="t.db")
    assert Path("t.db").read_bytes() == before
    attached = con.execute("FROM duckdb_databases() WHERE path IS NOT NULL").fetchall()
    assert attached == []


@pytest.mark.parametrize(
    ("stored", "marker"), [("-99.9", "-99.90"), ("-999.0", "-999"), ("-999", "-999.0")]
)
def test_a_stored_number_can_be_named_as_null(con, read, stored, marker):
    def values(data=None, **options):
        return {value for (value,) in read("t: decimal", data, null=marker, **options)}

    expected = {None, Decimal("-99.99")}
    assert values(f'[{{"t": {stored}}}, {{"t": -99.99}}]', file="t.json") == expected
    rows = f"VALUES ({stored}), (-99.99)"
    sqlite(f"CREATE TABLE t (t REAL); INSERT INTO t {rows}")
    assert values(file="t.db") == expected
    for type in ("DOUBLE", "DECIMAL(10, 2)"):
        parquet(con, f"SELECT t::{type} AS t FROM ({rows}) AS v (t)")
        assert values(file="t.parquet") == expected


def test_whole_numbers_do_not_merge_as_floats(con, read, refusal):
    for end in ("", ".0"):
        assert "would lose digits" in refusal("x: float", f"x\n{2**53 + 1}{end}\n")
    exact = [2**53 + 2, 2**60, 10**23, 123456789012345670000]
    assert read("x: float", "x\n" + "".join(f"{n}\n" for n in exact)) == sorted(
        (float(n),) for n in exact
    )
    parquet(con, f"SELECT {2**53 + 1}::BIGINT AS x")
    with pytest.raises(duckdb.Error, match="does not fit the type float"):
        read("x: float", file="t.parquet")


@pytest.mark.parametrize(
    ("data", "options", "expected"),
    [
        ('{"data": {"items": [{"name": "ann"}]}, "errors": []}', {}, 'no column "name"'),
        ('{"name": "export", "staff": [{"name": "ann"}]}', {}, '(table: "staff")'),
        ('{"name": "export", "staff": []}', {"table": "stuff"}, '(table: "staff")'),
        ('{"name": "export", "t": [{"name": "ann"}]}', {}, [("ann",)]),
        ('{"name": "ann", "tags": []}', {}, [("ann",)]),
        ('{"count": 0, "items": []}', {}, []),
        ('{"data": [], "meta": {"count": 0}}', {}, []),
        ('{"user": {"name": "ann"}, "errors": []}', {}, 'no column "name"'),
        ('{"name": "acme", "parts": [{"name": "sub"}]}', {"format": "jsonl"}, [("acme",)]),
    ],
)
def test_the_rows_of_a_json_object_are_not_guessed(read, refusal, data, options, expected):
    if isinstance(expected, str):
        assert expected in refusal("name", data, file="t.json", **options)
    else:
        assert read("name", data, file="t.json", **options) == expected


def test_a_collation_does_not_widen_the_null_marker(read):
    with duckdb.connect("t.duckdb") as database:
        database.execute("CREATE TABLE t (k TEXT COLLATE NOCASE); INSERT INTO t VALUES ('A')")
    assert read("k", file="t.duckdb", null="a") == [("A",)]

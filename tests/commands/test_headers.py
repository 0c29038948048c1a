"""What the editor and `check --data` make of real files."""

import json
import os
import sqlite3
from contextlib import closing

import duckdb
import openpyxl
import pytest

from cqalang import sources
from cqalang.api import header_reader
from cqalang.cli.main import main
from cqalang.diagnostics.diagnostic import Edit
from cqalang.diagnostics.text import File
from cqalang.ide.actions import actions
from cqalang.ide.completion import complete, wanted_header
from cqalang.ide.diagnostics import diagnostics
from cqalang.ide.edits import applied
from cqalang.ide.headers import Header, header_text, hovered_table, located_tables
from cqalang.ide.workspace import Workspace
from cqalang.server.disk import LocalDisk


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("headers")
    (folder / "data").mkdir()
    (folder / "data/registry.csv").write_text("id,City,First Name\n1,Roma,ann\n2,,```\n")
    (folder / "data/short.csv").write_text("id\n1\n2,3,4\n")
    (folder / "empty.csv").touch()
    (folder / "rows.jsonl").write_text('{"id": 1}\n{"id": 2, "late": true}\n')
    book = openpyxl.Workbook()
    book.active.title = "Staff"
    book.active.append(["code", "name"])
    book.create_sheet("Sales").append(["sku"])
    book.save(folder / "book.xlsx")
    for connect, name in [(sqlite3.connect, "shop.sqlite"), (duckdb.connect, "shop.duckdb")]:
        with closing(connect(str(folder / name))) as db:
            db.execute("CREATE TABLE orders (id INT, total INT)")
    return folder


@pytest.fixture(scope="module")
def con():
    with sources.connect() as con:
        yield con


@pytest.fixture
def editor(folder, con):
    class Editor:
        def __init__(self, text):
            self.offset, self.specs = max(0, text.find("$0")), Workspace(LocalDisk())
            self.put(File("a.cqa", text.replace("$0", ""), folder=str(folder)))

        def put(self, file):
            self.specs.put(file)
            self.view = self.specs.view("a.cqa")
            self.specs.headers = {table: self.read(table) for table in located_tables(self.view)}

        def read(self, table):
            return header_reader.read_header(con, table, unasked=True)

        def apply(self, edits):
            self.put(applied(edits)["a.cqa"])
            return self.view.file.text

        def errors(self):
            return [d for d in diagnostics(self.specs, "a.cqa") if d.severity == "error"]

    return Editor


@pytest.mark.parametrize(
    ("declaration", "code", "wrong", "right"),
    [
        ('r(id) from "data/regstry.csv"', "missing-file", "regstry", "registry"),
        ('r(id) from "dta/Registry.csv"', "missing-file", "dta/Registry", "data/registry"),
        ('r(id, ctiy: int) from "data/registry.csv"', "missing-column", "ctiy", "city"),
        ('r(frist_name) from "data/registry.csv"', "missing-column", "frist", "first"),
        ('r(lat) from "rows.jsonl"', "missing-column", "(lat", "(late"),
        ('r(code) from "book.xlsx" with (sheet: "Staf")', "missing-table", "Staf", "Staff"),
        ('r(nmae) from "book.xlsx" with (sheet: "Staff")', "missing-column", "nmae", "name"),
        ('r(id) from "shop.sqlite" with (table: "order")', "missing-table", "order", "orders"),
        ('r(id) from "shop.duckdb" with (table: "order")', "missing-table", "order", "orders"),
        ('orders(totl) from "shop.duckdb"', "missing-column", "totl", "total"),
    ],
)
def test_a_near_miss_has_a_fix(editor, declaration, code, wrong, right):
    text = f"relation {declaration}."
    opened = editor(text)
    [found] = opened.errors()
    assert found.code == code
    assert opened.apply(found.fixes[0].edits) == text.replace(wrong, right)
    assert opened.errors() == []


@pytest.mark.parametrize(
    ("declaration", "expected"),
    [
        ('r(ID, `first name`) from "data/registry.csv"', []),
        ('r(a, b, c) from "data/registry.csv" with (header: false)', []),
        ('r(id, path) from "data/registry.csv" with (file: "path")', []),
        # Its rows are ragged, and only the header is read.
        ('r(id) from "data/short.csv"', []),
        ('r(id) from env("CQALANG_NOT_SET")', []),
        ('r(id, city) from "data/*.csv"', [("missing-column", "city")]),
        ('r(id, x, y) from "data/short.csv"', [("missing-column", "x"), ("missing-column", "y")]),
        ('r(id) from "empty.csv"', [("unreadable-data", '"empty.csv"')]),
        ('r(id) from "*.pq"', [("missing-file", '"*.pq"')]),
        ('r(id) from "~nobody-at-all/a"', [("missing-file", '"~nobody-at-all/a"')]),
        ('r(id) from "shop.sqlite"', [("missing-table", '"shop.sqlite"')]),
    ],
)
def test_each_problem_stands_at_its_place(editor, declaration, expected):
    found = editor(f"relation {declaration}.").errors()
    assert [(d.code, d.span.text) for d in found] == expected
    assert not any(d.fixes for d in found)


def test_unasked_it_opens_no_server_no_pipe_and_no_large_json(editor, folder, monkeypatch):
    monkeypatch.setattr(header_reader, "open_scan", lambda *_: pytest.fail("it was opened"))
    monkeypatch.setattr(sources, "load", lambda *_: pytest.fail("it was loaded"))
    monkeypatch.setattr(header_reader, "_MOST_BYTES", 10)
    os.mkfifo(folder / "pipe")
    for target in ("postgresql://localhost/shop", "pipe", "rows.jsonl"):
        [(table, header)] = editor(f'source s(a) from "{target}".').specs.headers.items()
        assert header_reader.with_sample(None, table, header) == Header()


@pytest.mark.parametrize(
    ("columns", "kind", "declared"),
    [
        ("", "quickfix", "(id, city, first_name)"),
        ("()", "quickfix", "(id, city, first_name)"),
        ("(columns)", "quickfix", "(id, city, first_name)"),
        ("(city: int)", "refactor.rewrite", "(city: int, id, first_name)"),
    ],
)
def test_a_fix_declares_the_columns(editor, columns, kind, declared):
    opened = editor(f'relation r{columns} from "data/registry.csv".')
    first = actions(opened.specs, "a.cqa", 0, 0)[0]
    assert first.kind == kind
    assert opened.apply(first.fix.edits) == f'relation r{declared} from "data/registry.csv".'
    assert actions(opened.specs, "a.cqa", 0, 0) == []


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ('source s($0) from "data/registry.csv".', ["id", "city", "first_name"]),
        ('source s(ID: int, $0) from "data/registry.csv".', ["city", "first_name"]),
        ('source s(id, fi$0) from "data/registry.csv".', ["first_name"]),
        ('source s($0) from "book.xlsx" with (sheet: "Sales").', ["sku"]),
        ('source s(a) from "book.xlsx" with (sheet: "$0").', ["Staff", "Sales"]),
        ('source s(a) from "book.xlsx" with (sheet: $0).', ['"Staff"', '"Sales"']),
        ('source s(a) from "shop.sqlite" with (table: "o$0").', ["orders"]),
    ],
)
def test_columns_sheets_and_tables_are_completed(editor, text, expected):
    opened = editor(text)
    header = opened.read(wanted_header(opened.view, opened.offset))
    found = complete(opened.view, opened.offset, opened.specs.disk, header)
    assert [item.label for item in found.items] == expected
    assert opened.apply([Edit(found.span, found.items[0].text)]).count(expected[0]) == 1


def test_a_hover_shows_the_first_rows_as_text(editor):
    opened = editor(
        'source s(first_name, city: int) from "data/registry.csv".\nmap r(A) :- $0s(A, _).'
    )
    _, table = hovered_table(opened.view, opened.offset)
    with sources.connect() as con:
        text = header_text(header_reader.with_sample(con, table, opened.read(table)))
    assert text.splitlines() == [
        *("````text", "first_name  city", "----------  ----", "ann         Roma"),
        *("```         NULL", "````", "", "Not declared: `id`."),
    ]


def test_check_data_reports_every_problem(folder, capsys):
    spec = folder / "all.cqa"
    spec.write_text(
        'relation r(idd, ctiy) from "data/registry.csv".\nrelation s(a) from "gone.csv".\n'
        'relation t(a) from env("CQALANG_NOT_SET").\n'
    )
    assert main(["check", str(spec)]) == 0
    capsys.readouterr()
    assert main(["check", "--data", "--format", "json", str(spec)]) == 1
    found = json.loads(capsys.readouterr().out)["diagnostics"]
    assert [(d["line"], d["column"], d["code"]) for d in found] == [
        *((1, 12, "missing-column"), (1, 17, "missing-column")),
        *((2, 20, "missing-file"), (3, 20, "missing-file")),
    ]

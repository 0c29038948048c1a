import pytest

from cqalang.ide.navigation import definition, highlights, links, references
from cqalang.ide.rename import Refused, rename
from tests.ide.fixture import SCHEMA, Editor, marked

PROJECT = '''
    %- schema.cqa
    relation e(code, name).
    key e(code).
    %- report.cqa
    import "schema.cqa".
    query q(C) :- e(code: C).
    %- deep/audit.cqa
    import "../schema.cqa".
    query q = sql """SELECT E.Code FROM e WHERE name <> 'e'""".
    %- unrelated.cqa
    relation e(code).
'''


def project(old, new):
    return Editor(PROJECT.replace(old, new))


def renamed(editor, name):
    found = rename(editor.workspace, editor.path, editor.offset, name)
    editor.apply(found.edits)
    return found


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("query q(C) :- m$0(C, _).", ["relation «m»(code, name)."]),
        ("key m(na$0me).", ["relation m(code, «name»)."]),
        ("map m(J, J) :- emp(`Job$0 Title`: J).", ["source emp(code, name, «`Job Title`»)."]),
        ("query q(C$0) :- m(C, _), e(C, _, _).", ["query q(C) :- m(«C», _), e(C, _, _)."]),
        ('query q = sql """SELECT x.ag$0e FROM e x""".', ["relation e(code, name, «age»: int)."]),
        (
            'query q = sql """SELECT x.ag$0e FROM e x WHERE""".',
            ["relation e(code, name, «age»: int)."],
        ),
        ("query q(C) :- m$0(C, ", ["relation «m»(code, name)."]),
        ("relation r(a: oops).\nkey r(a$0).", ["relation r(«a»: oops)."]),
        ("relation key(from).\nkey key$0(from).", ["relation «key»(from)."]),
        ("key nothing$0(a).", []),
        ("ke$0y m(code).", []),
    ],
)
def test_definition(text, expected):
    editor = Editor(text, SCHEMA)
    assert marked(definition(editor.view, editor.offset)) == expected


def test_definitions_and_links_lead_to_other_files():
    editor = project('import "schema', 'import "$0schema')
    assert [span.file for span in definition(editor.view, editor.offset)] == ["/schema.cqa"]
    editor = Editor("""
        import "a.cqa". source s(a) from "data/s.csv". source t(a) from env("T").
        source u(a) from "postgresql://ann:secret@db/bank".
    """)
    assert [(span.text, path) for span, path in links(editor.view)] == [
        ("a.cqa", "a.cqa"),
        ("data/s.csv", "data/s.csv"),
    ]


def test_a_variable_belongs_to_its_statement():
    editor = Editor("query q(C) :- m(C$0, _).\nquery q(C) :- e(C, _, _).", SCHEMA)
    found = highlights(editor.view, editor.offset)
    assert [(m.span.line, m.span.column, m.occurrence.defines) for m in found] == [
        (8, 9, False),
        (8, 17, True),
    ]


def test_references_reach_importers_that_are_not_open():
    editor = project("e(code: C)", "e(co$0de: C)")
    assert marked(m.span for m in references(editor.workspace, editor.path, editor.offset)) == [
        'query q = sql """SELECT E.«Code» FROM e WHERE name <> \'e\'""".',
        "query q(C) :- e(«code»: C).",
        "relation e(«code», name).",
        "key e(«code»).",
    ]


@pytest.mark.parametrize(
    ("old", "cursor", "name", "sql"),
    [
        ("key e", "key $0e", "staff", "SELECT staff.Code FROM staff WHERE name <> 'e'"),
        ("key e", "key $0e", "select", 'SELECT "select".Code FROM "select" WHERE name'),
        ("key e(", "key e($0", "Staff No", 'SELECT E."Staff No" FROM e'),
        ("key e(", "key e($0", '`a"b`', 'SELECT E.`a"b` FROM e'),
    ],
)
def test_rename_reaches_every_importer_and_its_sql(old, cursor, name, sql):
    editor = project(old, cursor)
    renamed(editor, name)
    assert sql in editor.text("deep/audit.cqa")
    assert editor.codes("report.cqa") == editor.codes("deep/audit.cqa") == []
    assert editor.text("unrelated.cqa").startswith("relation e(code).")


@pytest.mark.parametrize(
    ("text", "name", "result"),
    [
        ('query q(C$0) :- m(C, _), C != "C".', "Id", 'query q(Id) :- m(Id, _), Id != "C".'),
        ("query q$0(C) :- m(C, _).\nquery q(C) :- m(_, C).", "r", "r(C) :- m(C, _).\nquery r(C)"),
        ("key one$0: m(code).", "two", "key two: m(code)."),
        ("key m$0(code).\nquery q(C) :- m(C, ", "boss", "key boss(code).\nquery q(C) :- boss(C, "),
        (
            'key m$0(code). query q = sql """SELECT m.code FROM m JOIN""".',
            "b",
            "b.code FROM b JOIN",
        ),
        ("key emp(`Job Title$0`).", "job", "key emp(job)."),
        ('source s(a, p$0) from "*.csv" with (file: "p").', "at", '(file: "at")'),
        ('source s$0(a) from "x.db".', "t", 'source t(a) from "x.db" with (table: "s").'),
        ('source s$0(a) from "x" with (format: "sqlite").', "t", '(format: "sqlite", table: "s")'),
        ('source s$0(a) from "x.csv".', "t", 'source t(a) from "x.csv".'),
        ('source s(a$0) from "x.csv" with (header: false).', "b", "source s(b)"),
        ('source s(`Job Title$0`) from "x.csv".', "job_title", "source s(job_title)"),
    ],
)
def test_rename(text, name, result):
    editor = Editor(text, SCHEMA)
    assert renamed(editor, name).warning == ""
    assert result in editor.text()


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ('source s(a$0) from "x.csv".', "`a` finds its column in x.csv by name"),
        ('source s$0(a) from env("DB").', "If $DB is a database"),
        ('source s$0(a) from "x.db3".', "If x.db3 is a database"),
        ('relation r(a$0) from "x.csv".', "make `r` a source"),
        ('source s$0(a) from "x.xlsx".', "may find its sheet"),
        ('source s$0(a) from "x.json".', "holds several lists"),
        ('source s$0(a) from env("X") with (format: "json").', "holds several lists"),
    ],
)
def test_a_name_that_is_bound_to_data_is_not_renamed_silently(text, words):
    assert words in renamed(Editor(text), "other").warning


@pytest.mark.parametrize(
    ("text", "name", "reason"),
    [
        ("key m$0(code).", "emp", "already taken, at /main.cqa:1"),
        ("key m$0(code). query q() :- m(_, _).", "q", "already taken"),
        ("key m(code$0).", "name", "already taken"),
        ("query q(C$0) :- m(C, N), N != C.", "N", "already taken"),
        ("key one$0: m(code). key two: e(name).", "two", "already taken"),
        ("key m$0(code).", "Boss", "lower-case"),
        ("key m$0(code).", "a b", "one word"),
        ("query q(C$0) :- m(C, _).", "_", "upper-case"),
        ("key m(code$0).", "", "empty"),
        ("ke$0y m(code).", "x", "no name here"),
        ('query q = sql """SELECT age$0 FROM e NATURAL JOIN m""".', "x" * 2000, "at most"),
        ('key m(name$0). query q = sql """SELECT age FROM e NATURAL JOIN m""".', "n", "else"),
        (
            'key m(code$0). query q = sql """SELECT age FROM e JOIN m USING (code)""".',
            "n",
            "column",
        ),
        ('key m(name$0). query q = sql """SELECT age FROM e, m""".', "age", "ambiguous"),
    ],
    ids=lambda value: value[:40],
)
def test_refused(text, name, reason):
    editor = Editor(text, SCHEMA)
    before = editor.text()
    with pytest.raises(Refused, match=reason):
        renamed(editor, name)
    assert editor.view.file.text == before


def test_a_clash_in_an_importer_that_is_not_open_is_refused():
    with pytest.raises(Refused, match=r"taken, at /deep/audit\.cqa:2"):
        renamed(project("key e", "key $0e"), "q")


def test_renaming_a_query_reaches_the_sql_that_reads_it():
    sql = 'query q = sql """SELECT c FROM codes""".'
    editor = Editor(f"relation e(code).\nquery codes$0(C) :- e(C).\n{sql}")
    assert len(renamed(editor, "known").edits) == 2

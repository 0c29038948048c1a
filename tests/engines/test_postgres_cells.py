"""The values in PostgreSQL mean the same in place, in a copy and in compiled SQL."""

from datetime import date, datetime

import pytest

import cqalang
from tests.engines.on_postgres import NAMES, on_and_off, read, run, with_settings

pytestmark = pytest.mark.postgres


def test_the_options_of_a_column_hold_on_the_server_and_in_compiled_sql(postgres):
    postgres.execute("""CREATE TABLE t (a text, b text, n int);
        INSERT INTO t VALUES (' x', 'NA', -1), ('NA', '-', 0), ('-', ' x', 1)""")
    text = f"""relation t(a with (trim: true), b with (null: "-"), n: int with (null: ["-1", "0"]))
        from "{postgres.url}" with (null: ["NA", "?"]). query q(A, B, N) :- t(A, B, N)."""
    expected = {("x", "NA", None), (None, None, None), ("-", " x", 1)}
    sql = cqalang.loads(text).compile(target="sql", dialect="postgres")
    assert set(postgres.rows(sql)) == expected
    assert set(run(postgres, text)) == set(run(postgres, text, engine=None)) == expected


@on_and_off
def test_text_is_what_psql_shows(postgres, as_engine):
    postgres.execute("""
        CREATE DOMAIN code AS char(4); CREATE DOMAIN short_code AS code;
        CREATE TYPE pair AS (a int, b int);
        CREATE TABLE t (a inet, b short_code, c pair);
        INSERT INTO t VALUES ('192.0.2.1', 'a', '(,)'), ('2001:db8::1/64', NULL, NULL)""")
    expected = [("192.0.2.1", "a", "(,)"), ("2001:db8::1/64", None, None)]
    assert read(postgres, "a, b, c", as_engine) == expected


@on_and_off
def test_a_view_runs_in_the_sessions_time_zone(postgres, as_engine):
    postgres.execute("""CREATE VIEW t AS SELECT sold::date AS day, sold, sold AS written
        FROM (SELECT timestamptz '2024-03-02 01:00+09' AS sold) s""")
    url = with_settings(postgres, ["TimeZone=Asia/Tokyo"])
    assert read(postgres, "day: date, sold: timestamp, written", as_engine, url) == [
        (date(2024, 3, 2), datetime(2024, 3, 1, 16), "2024-03-01 16:00:00+00")
    ]


COLUMNS = [
    ("int2", ["1", "0"], ["int", "decimal", "float", "text", "bool", "date"]),
    (
        "int8",
        ["2", "-9223372036854775808", "20240301"],
        ["int", "decimal", "float", "text", "bool"],
    ),
    ("int8", ["1", "9007199254740993"], ["float"]),
    ("text", ["1", "9007199254740993"], ["float"]),
    ("numeric", ["1.50", "-2", "1e19"], ["decimal", "float", "text", "int"]),
    ("numeric", ["3.000", "999999999999999999", "9223372036854775807"], ["int"]),
    ("numeric", ["1", "0.1234567890123456789"], ["decimal", "float"]),
    ("numeric", ["0.50000000000000000000000"], ["decimal", "float"]),
    ("numeric", ["1", "1e20"], ["decimal", "float"]),
    ("numeric", ["1", "1e400"], ["float"]),
    ("numeric", ["1", "NaN"], ["decimal", "float", "int", "text"]),
    ("numeric", ["1", "Infinity"], ["decimal", "float", "text"]),
    ("money", ["1.25"], ["decimal", "text"]),
    ("float8", ["0.1", "-0", "2", "0.30000000000000004"], ["float", "decimal", "text", "int"]),
    ("float8", ["3", "1e300", "1e-30"], ["float", "decimal", "text", "int"]),
    ("float8", ["3", "-0", "9007199254740991"], ["int", "text", "bool"]),
    ("float8", ["1", "NaN"], ["float", "text", "int"]),
    ("float8", ["1", "-Infinity"], ["float", "decimal"]),
    ("float4", ["0.1", "16777216", "3.4e38", "1234.5677"], ["float", "text", "decimal"]),
    ("bool", ["true", "false"], ["bool", "text", "int"]),
    ("date", ["0001-01-01", "9999-12-31"], ["date", "timestamp", "text", "int"]),
    ("date", ["2024-03-01", "infinity"], ["date", "timestamp", "text"]),
    ("date", ["0044-03-15 BC"], ["date"]),
    ("date", ["10000-01-01"], ["date"]),
    ("timestamp", ["2024-03-01"], ["date"]),
    ("timestamp", ["2024-03-01 10:00:00.000005"], ["timestamp", "date", "text"]),
    ("timestamp", ["-infinity"], ["timestamp"]),
    ("timestamptz", ["2024-03-01 00:30+01"], ["timestamp", "date", "text"]),
    ("timestamptz", ["2024-03-01 01:00+01"], ["date"]),
    ("char(5)", ["a", " b", "é"], ["text", "int"]),
    ("text", ["1", " 2\u00a0", "", "-30"], ["int", "decimal", "float", "text"]),
    ("text", ["1", "007", "+2", "9223372036854775807"], ["int"]),
    ("text", ["1", "9223372036854775808"], ["int"]),
    ("text", ["1", "2\n3"], ["int"]),
    ("text", ["1.5", "1e3", "-0.0"], ["float", "decimal", "int"]),
    ("text", ["2,5", "1.234,5"], ["decimal", "float"]),
    ("text", ["2,5", "1.5"], ["decimal"]),
    ("text", ["1", "1,234"], ["int"]),
    ("text", ["true", "Yes", "0"], ["bool"]),
    ("text", ["2024-02-29", "2000-02-29", "2023-12-31"], ["date", "timestamp"]),
    ("text", ["2024-03-01", "1900-02-29"], ["date"]),
    ("text", ["2024-04-31"], ["date"]),
    ("text", ["13/02/2024", "01/02/2024"], ["date"]),
    ("text", ["2024-03-01T10:00:00.5", "2024-03-01 23:59:59"], ["timestamp", "date"]),
    ("text", ["2024-03-01T10:00:00Z", "2024-03-01 10:00:00"], ["timestamp"]),
    ("uuid", ["00000000-0000-0000-0000-000000000001"], ["text"]),
    ("jsonb", ['{"a": 1}'], ["text"]),
    ("bytea", ["x"], ["text"]),
]
OPTIONS = [
    ("text", ["1", "NA", " NA "], ["int", "text"], 'null: "NA"'),
    ("text", [" a\t", ""], ["text"], "trim: true"),
    ("text", ["1.234", "5"], ["decimal", "int"], 'decimal: ","'),
    ("text", ["01/02/2024", "2024-03-04"], ["date"], 'dates: "mdy"'),
    ("int4", ["1", "-999"], ["int", "text", "float"], 'null: "-999"'),
    ("int4", ["1", "-999"], ["int", "text"], 'null: "-999.0"'),
    ("numeric", ["1", "-999.00"], ["decimal", "text"], 'null: "-999"'),
    ("float8", ["1.5", "NaN"], ["float", "text"], 'null: "NaN"'),
    ("numeric", ["1.5", "NaN"], ["decimal", "text"], 'null: "NaN"'),
    ("date", ["2024-03-01", "infinity"], ["date"], 'null: "infinity"'),
    ("date", ["2024-03-01", "9999-12-31"], ["date", "text"], 'null: "9999-12-31"'),
    ("text", ["1", "NA", " - "], ["int", "text"], 'null: ["NA", "-"]'),
    ("numeric", ["1", "-9.00", "0.5"], ["decimal", "text"], 'null: ["NA", "-9", "0.50"]'),
    ("float8", ["1", "-9", "NaN"], ["float", "int"], 'null: ["NaN", "-9.0"]'),
    ("bool", ["true", "false"], ["bool"], 'null: ["?", "false"]'),
    ("text", ["12", "007"], ["int", "decimal"], 'percent: "fraction"'),
    ("text", ["2024-03-01", "86400"], ["timestamp"], 'dates: "epoch"'),
    ("text", ["2024-03-01"], ["date"], 'dates: "excel"'),
    ("numeric", ["1.5", "0.1234567890123456789"], ["decimal", "int"], "truncate: true"),
]


@pytest.mark.parametrize(
    ("stored", "values", "types", "options"), [(*c, "") for c in COLUMNS] + OPTIONS
)
def test_tables_in_place_are_read_as_copies_are(postgres, stored, values, types, options):
    rows = ", ".join(f"({n}, $${value}$$)" for n, value in enumerate(values))
    postgres.execute(f"CREATE TABLE t (n int, x {stored}); INSERT INTO t VALUES {rows}, (-1, NULL)")

    def outcome(text, engine):
        try:
            return repr(run(postgres, text, engine=engine))
        except cqalang.DataError as error:
            return str(error)

    for type in types:
        text = f'relation t(n: int, x: {type}) from "{postgres.url}"'
        text += f" with ({options})" * bool(options) + ". query q(N, X) :- t(N, X)."
        assert outcome(text, postgres.url) == outcome(text, None), type


def test_text_compares_by_code_point_under_any_collation(postgres):
    postgres.execute("""
        CREATE COLLATION blind (provider = icu, locale = 'und-u-ks-level1', deterministic = false);
        CREATE TABLE r (k text COLLATE blind, v varchar(9) COLLATE "sv-x-icu");
        CREATE TABLE s (k char(4));
        INSERT INTO r VALUES ('a', 'Z'), ('A', 'b'), ('á', 'B'), ('c', 'x'), ('c', 'X');
        INSERT INTO s VALUES ('a'), ('A')""")
    bodies = {"": "BZb", ', V < "a"': "BZ", ", s(K)": "Zb", ', K like "a%"': "Z"}
    for body, values in bodies.items():
        text = f"relation r(k, v). relation s(k). key r(k). query q(V) :- r(K, V){body}."
        sql = cqalang.loads(text).compile(target="sql", dialect="postgres")
        assert run(postgres, text) == sorted(postgres.rows(sql)) == [(value,) for value in values]


def test_the_sessions_settings_change_nothing(postgres):
    postgres.execute(r"""
        CREATE TABLE "Odd""; $1" ("a\'b" text, "When" timestamptz);
        INSERT INTO "Odd""; $1" VALUES ('c:\n''', '2024-03-01 10:00+00'), ('other', NULL);
        CREATE TABLE cqa1_r AS SELECT 'mine' AS c0""")
    settings = ["standard_conforming_strings=off", "TimeZone=Asia/Tokyo", "DateStyle=German"]
    url = with_settings(postgres, [*settings, f"search_path={postgres.schema},pg_temp"])
    text = r"""relation r(`a\'b`, when) with (table: "Odd\"; $1").
        query q(A, W) :- r(A, W), A = "c:\\n'", A like "_:\\%"."""
    assert run(postgres, text, engine=url) == [("c:\\n'", "2024-03-01 10:00:00+00")]
    assert postgres.rows("SELECT * FROM cqa1_r") == [("mine",)]
    postgres.execute("SET standard_conforming_strings = off; DROP TABLE cqa1_r")
    listed = r"""relation r(a). fact r("\\'"). query q(A) :- r(A), A like "\\_"."""
    sql = cqalang.loads(listed).compile(target="sql", dialect="postgres")
    assert postgres.rows(sql) == [("\\'",)]


def test_nul_is_refused_with_its_column(postgres):
    with pytest.raises(cqalang.DataError, match=r'emp: column "name": "a\\u0000" holds .* NUL'):
        run(postgres, NAMES + 'fact emp("e1", "a\\u0000").')


def test_a_compiled_statement_reads_columns_as_a_run_does(postgres):
    postgres.execute("""
        CREATE TABLE "e.v" (n int, zoned timestamptz, bare timestamp, score real);
        INSERT INTO "e.v" VALUES (1, '2024-07-01 23:30+00', '0001-07-01 23:30:00.000001', 0.1)
    """)
    text = f"""
        relation ev(n: int, zoned: timestamp, bare: timestamp, score: float)
            from "{postgres.url}" with (table: "{postgres.schema}.e.v").
        query q(N) :- ev(N, "2024-07-01 23:30:00", "0001-07-01 23:30:00.000001", 0.1).
    """
    sql = cqalang.loads(text).compile(target="sql", dialect="postgres")
    postgres.execute(f"SET TimeZone = 'Europe/Rome'; CREATE TABLE found AS {sql}; RESET TimeZone")
    assert postgres.rows("SELECT * FROM found") == [(1,)]

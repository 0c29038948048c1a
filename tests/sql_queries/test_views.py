"""What a query that is no union of rules comes to, and what a map in SQL takes."""

import pytest

import cqalang
from cqalang.diagnostics.text import File
from cqalang.logic.program import Group, Rule, SortKey, Top
from cqalang.logic.types import Type
from cqalang.model.check import Cache, check
from cqalang.model.spec import Fd, Key
from cqalang.model.sql import translate, translate_map
from tests.sql_queries.schema import TABLES, translated


def steps(sql, kind):
    return [step for step in translated(sql).views.statements if isinstance(step, kind)]


def tables_read(sql):
    return sorted(atom.table for atom in translated(sql).views.stored)


def test_ranges_are_the_outermost_aggregates_and_hidden_columns_follow():
    found = translated(
        "SELECT sum(amount), code, count(*) + 1, (SELECT max(code) FROM m), count(*),"
        " 1 AS count_low FROM pay GROUP BY grade, code ORDER BY min(amount) DESC, code NULLS FIRST"
    )
    names = ["sum_amount", "code", "column3", "column4", "count_2", "count_low"]
    assert [column.name for column in found.columns] == names
    assert found.views.output.types[6:] == (Type.INT, Type.DECIMAL)
    assert found.ranges == {0, 2, 4, 7}
    assert found.order == (SortKey(7, descending=True), SortKey(1, nulls_first=True))


@pytest.mark.parametrize(
    "sql",
    [
        "SELECT n FROM (SELECT count(*) AS n FROM pay GROUP BY code) d",
        "SELECT count(*) FROM e UNION SELECT count(*) FROM m",
        "SELECT code FROM pay GROUP BY code, grade HAVING count(*) > 1",
    ],
)
def test_an_aggregate_further_in_is_no_range(sql):
    found = translated(sql)
    assert (found.ranges, len(found.views.output.types)) == (frozenset(), 1)


def test_ties_go_by_the_selected_columns_and_then_the_groups():
    sql = "SELECT count(*), code FROM pay GROUP BY grade, code ORDER BY code DESC LIMIT 2 OFFSET 1"
    (top,) = steps(sql, Top)
    assert (top.order, top.limit, top.offset) == ((SortKey(1, True), SortKey(0), SortKey(2)), 2, 1)


def test_sorting_alone_keeps_a_query_in_rules():
    found = translated("SELECT DISTINCT code FROM pay ORDER BY -grade DESC")
    assert [len(rule.head) for rule in (*found.rules, *found.sorted_rules)] == [1, 2]
    assert (found.views, found.order) == (None, (SortKey(1, descending=True),))


def test_a_with_query_is_computed_once():
    with_ = "WITH g AS (SELECT code, sum(amount) AS n FROM pay GROUP BY code)"
    assert tables_read(f"{with_} SELECT code FROM g WHERE n = (SELECT max(n) FROM g)") == ["pay"]


def test_a_correlated_subquery_does_not_repeat_the_join_around_it():
    inner = "SELECT count(*) FROM m WHERE m.code < e.name"
    sql = f"SELECT name FROM e JOIN pay USING (code) WHERE grade = ({inner})"
    assert tables_read(sql) == ["e", "m", "pay"]


def test_a_chain_of_outer_joins_grows_evenly_and_carries_only_what_is_read():
    joins = "".join(f" LEFT JOIN pay p{n + 1} ON p{n + 1}.code = p{n}.code" for n in range(20))
    rules = steps(f"SELECT p20.grade FROM pay p0{joins}", Rule)
    assert len(rules) <= 3 * 20 + 1
    assert max(len(rule.head[0].args) for rule in rules) == 1


def test_an_aggregate_that_nothing_reads_is_not_computed():
    sql = "SELECT code FROM (SELECT code, (SELECT sum(amount) FROM pay) FROM m LIMIT ALL) d LIMIT 1"
    assert steps(sql, Group) == []


@pytest.mark.parametrize(
    ("subquery", "checks"),
    [("max(name) FROM e", 0), ("name FROM e LIMIT 1", 0), ("name FROM e WHERE code = m.code", 1)],
)
def test_a_value_that_may_be_several_is_checked(subquery, checks):
    assert len(translated(f"SELECT (SELECT {subquery}) FROM m").views.checks) == checks


@pytest.mark.parametrize(
    ("sql", "constraints"),
    [
        ("SELECT name, count(*) FROM e GROUP BY code", [Key("e", (0,))]),
        (
            "SELECT name, sum(amount) FROM pay, e WHERE e.code = pay.code GROUP BY pay.code",
            [Key("e", (0,))],
        ),
        (
            "SELECT name, count(grade) FROM e LEFT JOIN pay USING (code) GROUP BY code",
            [Key("e", (0,))],
        ),
        ("SELECT amount FROM pay GROUP BY code", [Fd("pay", (0,), (1,)), Fd("pay", (1,), (2,))]),
    ],
)
def test_constraints_can_fix_a_column_that_is_not_grouped(sql, constraints):
    span_of = File("q.sql", sql).span
    assert translate(sql, TABLES, span_of, constraints).diagnostics == ()
    (problem,) = translate(sql, TABLES, span_of, constraints[:-1]).diagnostics
    assert problem.span.text in ("name", "amount")


def test_the_editor_notices_when_the_key_goes():
    text = 'relation e(code, name).\nquery q = sql """SELECT name FROM e GROUP BY code""".\n'
    cache = Cache()
    assert check(File("a.cqa", f"{text}key e(code)."), None, cache).errors == ()
    assert [d.code for d in check(File("a.cqa", text), None, cache).errors] == ["sql-syntax"]


def test_names_in_every_clause_are_references():
    sql = "SELECT code, sum(amount) n FROM pay GROUP BY code HAVING min(grade) > 1 ORDER BY n, code"
    found = sorted(translated(sql).references, key=lambda one: one.span.start)
    assert [one.span.text for one in found] == ["code", "amount", "pay", "code", "grade", "code"]


@pytest.mark.parametrize(
    ("sql", "code", "place"),
    [
        ("SELECT code, 1, 2 FROM m", "map-reads-relation", "m"),
        ("SELECT code FROM emp", "arity", "SELECT code FROM emp"),
        ("SELECT code, length(code) / 2, 1 FROM emp", "type-mismatch", "length(code) / 2"),
        ("SELECT code, 2.5, 1 FROM emp", "bad-literal", "2.5"),
    ],
)
def test_a_map_must_fit_its_relation(sql, code, place):
    (problem,) = translate_map(sql, TABLES, File("m.sql", sql).span, TABLES["pay"]).diagnostics
    assert (problem.code, problem.span.text) == (code, place)


def test_a_map_aggregates_and_widens():
    spec = cqalang.loads('''
        source s(k, n: int). fact s("a", 1). fact s("A", 2). fact s("b", null).
        relation r(k, total: float, day: date).
        map r = sql """SELECT lower(k), sum(n), '2024-03-01' FROM s GROUP BY 1""".
        query q(K, T) :- r(K, T, "2024-03-01").
    ''')
    assert spec.run("q").rows == [("a", 3.0), ("b", None)]


def test_copies_are_numbered_only_where_they_count():
    rows = "SELECT code FROM e EXCEPT ALL SELECT code FROM m"
    assert steps(rows, Top) == []
    assert [top.is_numbering for top in steps(f"SELECT count(*) FROM ({rows})", Top)] == [True] * 2


def test_a_map_gives_each_row_of_except_all_its_votes():
    spec = cqalang.loads('''
        source s(k, v). source t(k, v). relation r(k, v). key r(k). prefer r by votes() desc.
        fact s("a", "x"). fact s("a", "x"). fact s("a", "x"). fact s("a", "y"). fact s("a", "y").
        fact t("a", "x"). fact t("a", "x").
        map r = sql """SELECT * FROM s EXCEPT ALL SELECT * FROM t""".
        query q(V) :- r(_, V).
    ''')
    assert spec.run("q").rows == [("y",)]
    assert spec.explain("q", "y")


READ = "relation r(a: int, b: int). fact r(1, 2). fact r(1, 3). query firsts(A) :- r(A, _).\n"


def test_reading_a_query_of_rules_keeps_a_query_in_rules():
    text = f'{READ}query q = sql """SELECT b FROM Firsts JOIN r USING (a)""".'
    query = check(File("a.cqa", text), None).spec.queries["q"]
    assert (query.views, query.reads) == (None, ("r",))


def test_the_editor_notices_when_a_query_that_is_read_changes():
    text, cache = f'query q = sql """SELECT a FROM firsts""".\n{READ}', Cache()
    assert check(File("a.cqa", text), None, cache).errors == ()
    changed = text.replace("firsts(A) :- r(A, _)", "firsts(B) :- r(_, B)")
    assert [d.span.text for d in check(File("a.cqa", changed), None, cache).errors] == ["a"]


@pytest.mark.parametrize(
    ("sql", "message"),
    [
        ("WITH q AS (SELECT 1 AS a), p AS (SELECT a FROM q) SELECT q.a FROM p, q", None),
        ("WITH q AS (SELECT a FROM q) SELECT a FROM q", "`q` reads itself"),
        ("SELECT a FROM q", "there is no relation `q`"),
        ("SELECT a AS q FROM firsts", None),
        ("SELECT a FROM frists", "there is no relation `frists`"),
    ],
)
def test_a_name_in_from_is_a_with_query_a_relation_or_a_query(sql, message):
    errors = check(File("a.cqa", f'{READ}query q = sql """{sql}""".'), None).errors
    assert message in [d.message for d in errors] if message else errors == ()

import random
import re

import pytest

from tests.sql_queries.schema import translated
from tests.sql_queries.test_rules import CASES

# «...» marks the place of the diagnostic.
REFUSED = {
    "sql-unsupported": [
        "SELECT «count(*) OVER ()» FROM e",
        "SELECT code FROM e GROUP BY ROLLUP («code»)",
        "SELECT code FROM e ORDER BY code FETCH FIRST 1 ROW WITH «TIES»",
        "SELECT * FROM e «ANTI» JOIN m USING (code)",
        "SELECT code FROM e WHERE code LIKE 'a!%' «ESCAPE» '!'",
        "SELECT code FROM e WHERE code = 'a' «COLLATE» nocase",
        "SELECT day FROM log WHERE day < «CURRENT_DATE»",
        "SELECT «INTERVAL 1 DAY» FROM log",
        "SELECT day + «INTERVAL 1 DECADE» FROM log",
        "SELECT «CAST(code AS BLOB)» FROM e",
        "SELECT code FROM «public.e»",
        "SELECT * «EXCEPT» (code) FROM e",
        "SELECT DISTINCT ON («code») name FROM e",
        "SELECT code FROM pay WHERE grade BETWEEN «SYMMETRIC» 2 AND 1",
        "WITH «RECURSIVE» c AS (SELECT code FROM m) SELECT * FROM c",
    ],
    "unknown-function": [
        "SELECT «random»() FROM e",
        "SELECT «read_text»('x') FROM e",
        "SELECT «median»(grade) FROM pay",
    ],
    "sql-syntax": [
        "SELECT * FROM e «RIGHT» JOIN LATERAL (SELECT e.name) x ON TRUE",
        "SELECT count(DISTINCT «()») FROM e",
        "«»",
        "«DELETE» FROM e",
        "SELECT code FROM e«;» SELECT code FROM m",
        "SELECT code«,» FROM e",
        "SELECT 1 FROM e «JOIN» m",
        "SELECT 1 FROM e JOIN m «ON» WHERE name = 'a'",
        "SELECT 1 FROM e LEFT JOIN m «ON» GROUP BY name",
        "SELECT 1 FROM e JOIN m «ON» LEFT JOIN pay ON grade = 1",
        "SELECT substring(code FROM 2, name FROM «e»",
        "SELECT code FROM e «WHERE»",
        "SELECT code FROM e\nWHERE name = «'ann»",
        "SELECT code FROM e\r\nWHER «name» = 'ann'",
        "SELECT «0»x1F FROM e",
        "SELECT «code» FROM e, m",
        "SELECT «e».code FROM e, e",
        "SELECT code FROM m «UNION» SELECT * FROM e",
        "SELECT «name», count(*) FROM e GROUP BY code",
        "SELECT count(name), «*» FROM e",
        "SELECT code FROM e GROUP BY code ORDER BY «name»",
        "SELECT code FROM e GROUP BY code HAVING EXISTS (SELECT 1 FROM m WHERE code = «name»)",
        "SELECT code FROM e WHERE «count(*) > 1»",
        "SELECT «sum(count(*))» FROM e",
        "SELECT count(*) FROM e GROUP BY «1»",
        "SELECT code FROM e ORDER BY «2»",
        "SELECT code FROM e LIMIT «-1»",
        "SELECT DISTINCT code FROM e ORDER BY «name» LIMIT 1",
        "SELECT «(SELECT * FROM e)» FROM m",
        "VALUES (1), («1, 2»)",
    ],
    "unknown-name": [
        "SELECT code FROM «pya»",
        "SELECT «e».code FROM e AS other",
        "WITH unused AS (SELECT 1 FROM «nowhere») SELECT code FROM m",
    ],
    "unknown-column": [
        "SELECT «nmae» FROM e",
        'SELECT code FROM e WHERE name = «"ann"»',
        "SELECT 1 FROM e, m JOIN e AS f USING («name»)",
    ],
    "query-reads-source": ["SELECT code FROM «emp»"],
    "type-mismatch": [
        "SELECT code FROM e WHERE «code = 1»",
        "SELECT code FROM pay WHERE «grade LIKE '1%'»",
        "SELECT code FROM pay WHERE «grade»",
        "SELECT ok FROM log WHERE «day = score»",
        "SELECT grade FROM pay UNION SELECT «day» FROM log",
        "SELECT 1 + «upper(grade)» FROM pay",
        "SELECT «sum(code)» FROM pay",
        "SELECT round(amount, «grade») FROM pay",
        "SELECT CASE WHEN ok THEN 1 ELSE «'none'» END FROM log",
        "SELECT code FROM pay WHERE «grade NOT IN (SELECT code FROM m)»",
    ],
    "bad-literal": [
        "SELECT ok FROM log WHERE «day = '2024-02-30'»",
        "SELECT code FROM pay WHERE amount = «0.1000000000000000000001»",
        "SELECT code FROM pay WHERE amount < «1e999999999»",
    ],
}


@pytest.mark.parametrize(("code", "marked"), [(c, m) for c in REFUSED for m in REFUSED[c]])
def test_refusal_points_at_its_cause(code, marked):
    sql = re.sub("[«»]", "", marked)
    result = translated(sql)
    (problem,) = result.diagnostics
    start, end = problem.span.start, problem.span.end
    assert (problem.code, f"{sql[:start]}«{sql[start:end]}»{sql[end:]}") == (code, marked)
    assert (result.rules, result.views) == ((), None)


def test_a_misspelt_name_gets_a_suggestion():
    assert translated("SELECT nmae FROM e").diagnostics[0].help == "Did you mean `name`?"


DOUBLING = ", ".join(f"c{n + 1} AS (SELECT 1 AS a FROM c{n} x, c{n} y)" for n in range(40))
SQUARING = ", ".join(f"c{n + 1} AS (SELECT a * a AS a FROM c{n})" for n in range(40))


@pytest.mark.parametrize(
    ("sql", "message"),
    [
        ("SELECT grade" + " + 1" * 101 + " FROM pay", "100 deep"),
        (f"WITH c0 AS (SELECT grade AS a FROM pay), {SQUARING} SELECT a FROM c40", "200,000 parts"),
        ("SELECT 1 FROM log WHERE " + "(" * 31 + "ok" + ")" * 31, "30 deep"),
        ("SELECT 1 FROM log WHERE " + "NOT " * 5000 + "ok", "too deeply"),
        ("SELECT 1 FROM m" + ", m" * 100, "100 tables"),
        (f"WITH c0 AS (SELECT 1 AS a), {DOUBLING} SELECT a FROM c40", "2,000 tables"),
        ("SELECT 1 FROM m" + " " * 1_000_000, "1,000,000 characters"),
    ],
    ids=range(7),
)
def test_limits(sql, message):
    assert message in translated(sql).diagnostics[0].message


def test_queries_at_the_limits_translate():
    assert len(translated(f"SELECT 1 FROM pay WHERE grade IN {tuple(range(10_000))}").rules) == 1
    assert len(translated("SELECT " + "abs(" * 30 + "grade" + ")" * 30 + " FROM pay").rules) == 1
    wide = " AND ".join(f"(e.code = '{n}' OR m.code = 'b{n}')" for n in range(60))
    assert len(translated(f"SELECT 1 FROM e, m WHERE {wide}").rules) == 1
    assert len(translated("SELECT 1 FROM log WHERE " + "(" * 30 + "ok" + ")" * 30).rules) == 1
    chain = " UNION ".join(f"SELECT {n} FROM m" for n in range(1000))
    assert len(translated(chain).rules) == 1000


def test_damaged_sql_gives_a_query_or_a_diagnostic():
    chance = random.Random(1)
    texts = [*CASES, *(re.sub("[«»]", "", m) for group in REFUSED.values() for m in group)]
    samples = [re.findall(r"\w+|'[^']*'|\S", sql) for sql in texts if sql]
    words = [word for sample in samples for word in sample]
    for _ in range(2000):
        damaged = list(chance.choice(samples))
        at = chance.randrange(len(damaged))
        damaged[at : at + chance.randrange(3)] = chance.choices(words, k=chance.randrange(3))
        result = translated(" ".join(damaged))
        assert bool(result.rules or result.views) != bool(result.diagnostics), damaged

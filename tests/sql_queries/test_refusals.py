import random
import re

import pytest

from tests.sql_queries.schema import translated
from tests.sql_queries.test_rules import CASES

# «...» marks the place of the diagnostic.
REFUSED = {
    "sql-unsupported": [
        "SELECT «count(*)» FROM e",
        "SELECT code FROM e WHERE EXISTS (SELECT «max(code)» FROM m)",
        "SELECT code FROM e «GROUP BY» code",
        "SELECT code FROM e «HAVING» code = 'a'",
        "SELECT code FROM e «ORDER BY» code",
        "SELECT code FROM e UNION SELECT code FROM m «LIMIT» 1",
        "SELECT * FROM (SELECT code FROM e «LIMIT» 0) d",
        "SELECT code FROM e «EXCEPT» SELECT code FROM m",
        "SELECT code FROM e «INTERSECT» SELECT code FROM m",
        "SELECT * FROM e «LEFT» JOIN m USING (code)",
        "SELECT * FROM e «ANTI» JOIN m USING (code)",
        "SELECT code FROM e WHERE «NOT» EXISTS (SELECT 1 FROM m)",
        "SELECT code FROM e WHERE code «NOT» IN (SELECT code FROM m)",
        "SELECT code FROM e WHERE «NOT» (name = 'a' OR code LIKE 'a%')",
        "SELECT code FROM e WHERE code LIKE 'a!%' «ESCAPE» '!'",
        "SELECT code FROM e WHERE «code ILIKE 'a'»",
        "SELECT code FROM e WHERE code = «NULL»",
        "SELECT code FROM e WHERE code = 'a' «COLLATE» nocase",
        "SELECT «grade + 1» FROM pay",
        "SELECT «upper(name)» FROM e",
        "SELECT day FROM log WHERE day < «CURRENT_DATE»",
        "SELECT code FROM «public.e»",
        "SELECT * «EXCEPT» (code) FROM e",
        "SELECT DISTINCT ON («code») name FROM e",
        "SELECT code FROM pay WHERE grade BETWEEN «SYMMETRIC» 2 AND 1",
        "WITH «RECURSIVE» c AS (SELECT code FROM m) SELECT * FROM c",
        "«SELECT 1»",
    ],
    "sql-syntax": [
        "«»",
        "«DELETE» FROM e",
        "SELECT code FROM e«;» SELECT code FROM m",
        "SELECT code«,» FROM e",
        "SELECT 1 FROM e «JOIN» m",
        "SELECT 1 FROM e JOIN m «ON» WHERE name = 'a'",
        "SELECT code FROM e «WHERE»",
        "SELECT code FROM e\nWHERE name = «'ann»",
        "SELECT code FROM e\r\nWHER «name» = 'ann'",
        "SELECT «0»x1F FROM e",
        "SELECT «code» FROM e, m",
        "SELECT «e».code FROM e, e",
        "SELECT code FROM m «UNION» SELECT * FROM e",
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
        "SELECT ok FROM log WHERE «day = at»",
        "SELECT grade FROM pay UNION SELECT «score» FROM log",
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
    assert result.rules == ()


def test_a_misspelt_name_gets_a_suggestion():
    assert translated("SELECT nmae FROM e").diagnostics[0].help == "Did you mean `name`?"


DOUBLING = ", ".join(f"c{n + 1} AS (SELECT 1 AS a FROM c{n} x, c{n} y)" for n in range(40))


@pytest.mark.parametrize(
    ("sql", "message"),
    [
        (
            "SELECT 1 FROM e WHERE " + " AND ".join(["(code = 'a' OR name = 'b')"] * 60),
            "1,000 rules",
        ),
        (f"SELECT 1 FROM pay WHERE grade IN {tuple(range(1001))}", "1,000 rules"),
        (f"SELECT 1 FROM pay WHERE grade NOT IN {tuple(range(201))}", "200 conditions"),
        ("SELECT 1 FROM log WHERE " + "(" * 21 + "ok" + ")" * 21, "20 deep"),
        ("SELECT 1 FROM log WHERE " + "NOT " * 5000 + "ok", "too deeply"),
        ("SELECT 1 FROM m" + ", m" * 100, "100 tables"),
        (f"WITH c0 AS (SELECT 1 AS a), {DOUBLING} SELECT a FROM c40", "2,000 tables"),
        ("SELECT 1 FROM m" + " " * 100_000, "100,000 characters"),
    ],
    ids=range(8),
)
def test_limits(sql, message):
    assert message in translated(sql).diagnostics[0].message


def test_queries_at_the_limits_translate():
    assert len(translated(f"SELECT 1 FROM pay WHERE grade IN {tuple(range(1000))}").rules) == 1000
    assert len(translated("SELECT 1 FROM log WHERE " + "(" * 20 + "ok" + ")" * 20).rules) == 1
    chain = " UNION ".join(f"SELECT {n} FROM m" for n in range(1000))
    assert len(translated(chain).rules) == 1000


def test_damaged_sql_gives_rules_or_a_diagnostic():
    chance = random.Random(1)
    texts = [*CASES, *(re.sub("[«»]", "", m) for group in REFUSED.values() for m in group)]
    samples = [re.findall(r"\w+|'[^']*'|\S", sql) for sql in texts if sql]
    words = [word for sample in samples for word in sample]
    for _ in range(2000):
        damaged = list(chance.choice(samples))
        at = chance.randrange(len(damaged))
        damaged[at : at + chance.randrange(3)] = chance.choices(words, k=chance.randrange(3))
        result = translated(" ".join(damaged))
        assert bool(result.rules) != bool(result.diagnostics), damaged

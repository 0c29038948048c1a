"""What explanations say of maps that clean, preferences, ranges, negation and LIMIT."""

import csv
import json
from pathlib import Path

import pytest

import cqalang

FILES = {
    "crm.csv": "id,mail,city\n1, Ann@X.org,Leeds\n2,bob@x.org,York\n4,=cmd(),Bath\n",
    "shop.csv": "id,email,town\n2,bob@x.org,hull\n2,BOB@x.org,Hull\n4,dee@x.org,Bath\n",
    "sale.csv": "id,customer,amount\n1,1,10\n1,2,10\n2,2,30\n2,2,35\n3,9,-5\n4,4,1\n4,1,1\n"
    "5,1,25\n",
    "a.cqa": '''source crm(id: int, mail, city) from "crm.csv".
        source shop(id: int, email, town) from "shop.csv".
        relation customer(id: int, mail, city).
        relation sale(id: int, customer: int, amount: int) from "sale.csv".
        key customer(id).  key sale(id).  inclusion sale(customer) -> customer(id).
        map customer(I, lower(trim(M)), upper(C)) :- crm(I, M, C).
        map customer = sql """WITH t AS (SELECT id, lower(email) AS m, town FROM shop)
            SELECT id, m, max(upper(town)) FROM t GROUP BY id, m""".
        query homes(Id, City) :- customer(Id, _, City).
        query idle(Id) :- customer(id: Id), not sale(customer: Id).
        query spent(Id, Total: sum(A)) :- sale(_, Id, A).
        query best = sql """SELECT customer FROM sale GROUP BY 1
            ORDER BY sum(amount) DESC LIMIT 1""".
        query big = sql """SELECT customer FROM sale GROUP BY 1 HAVING sum(amount) > 30""".
        query sums = sql """SELECT sum(amount) FROM sale GROUP BY customer""".''',
    "p.cqa": 'import "a.cqa".\nprefer customer by source(crm, shop).\nprefer sale by amount desc.',
}


@pytest.fixture(autouse=True)
def files(cli):
    for name, text in FILES.items():
        Path(name).write_text(text)


def explained(*question, spec="a.cqa"):
    return str(cqalang.load(spec).explain(*question)).splitlines()


def test_a_computed_cell_stands_beside_what_was_written():
    assert explained("homes", 2, "YORK")[3:] == [
        "  customer    id  city*",
        '  crm.csv:3   2   "YORK"  city was written "York"',
        '  shop.csv:2  2   "HULL"  city was written "hull"; and 1 more source row says the same',
    ]
    found = cqalang.load("a.cqa").violations()
    assert 'shop.csv:3, where "BOB@x.org" became "bob@x.org"; "Hull" became "HULL"' in str(found)
    origin = found.to_json()["constraints"][0]["samples"][0]["rows"][0]["origins"][0]
    assert origin["changes"] == [{"column": "city", "value": "HULL", "written": {"town": "hull"}}]


def test_a_preference_names_the_winner_and_the_criterion():
    won, lost = (explained("homes", 2, city, spec="p.cqa")[0] for city in ("YORK", "HULL"))
    assert won.startswith('homes(2, "YORK") is certain by preference: ')
    assert lost.startswith('homes(2, "HULL") is impossible by preference: ')
    assert all(t.endswith(" crm.csv line 3 wins: crm is listed before shop.") for t in (won, lost))
    assert "certain, even without preferences" in explained("homes", 1, "LEEDS", spec="p.cqa")[0]
    narrowed = "\n".join(explained("spent", 2, spec="p.cqa"))
    assert "Without preferences, Total would be 30..45" in narrowed
    assert "sale.csv line 5 wins: its amount is 35, against 30" in narrowed


def test_the_repair_that_is_written_is_a_preferred_one():
    spec = cqalang.load("p.cqa")
    assert (spec.repairs().summary, spec.repairs(prefer=False).count) == ("4 preferred repairs", 32)
    written = cqalang.load(spec.write_repair("out").spec)
    assert written.queries == spec.queries
    assert written.run("homes").rows == [(1, "LEEDS"), (2, "YORK"), (4, "BATH")]


@pytest.mark.parametrize("values", [["2"], ["2", "30..45"], ["2", "30", "45"], ["2", "7"]])
def test_a_range_names_the_widest_conflict_first(values, cli):
    assert cli("explain", "a.cqa", "--query", "spent", *values)[1].splitlines() == [
        "spent(2, 30..45) is certain: every repair has it.",
        "",
        "Total is 30..45 because of 2 conflicts; the widest first:",
        "  by 10  sale gives id 1 the customer 2 (sale.csv line 3) and 1 (sale.csv line 2)",
        "  by 5   sale gives id 2 the amount 35 (sale.csv line 5) and 30 (sale.csv line 4)",
    ]


def test_a_range_says_that_it_shows_only_some_conflicts(cli):
    lines = cli("explain", "a.cqa", "--query", "spent", "2", "--limit", "1")[1].splitlines()
    assert (lines[2], len(lines)) == ("Total is 30..45 because of 2 conflicts; the widest:", 4)


def test_ranges_choose_among_rows_that_look_alike(cli):
    found = json.loads(cli("explain", "a.cqa", "--query", "sums", "1", "--format", "json")[1])
    assert (found["row"], found["verdict"], found["lookalikes"]) == ([1, 1], "possible", 2)


@pytest.mark.parametrize(
    ("query", "value", "cause"),
    [
        ("idle", 4, "sale(4, 4, 1) (sale.csv line 7) may be there, which rules it out, since sale"),
        ("best", 2, "the row (1, "),
        ("big", 2, "an aggregate further in, the sum for 2, may be 30 instead of "),
    ],
)
def test_a_withheld_row_names_the_step_that_loses_it(query, value, cause):
    start = f"{query}({value}) is possible, but not certain: {cause}"
    assert explained(query, value)[0].startswith(start)


def test_every_offending_row_is_written(cli):
    status, out, _ = cli("violations", "a.cqa", "--limit", 0, "-o", "bad.csv")
    assert (status, out.splitlines()[-1]) == (0, "The data breaks 3 of 3 constraints.")
    rows = list(csv.DictReader(Path("bad.csv").read_text().splitlines()))
    assert [(r["constraint"][:5], r["group"], r["file"][:-4], r["line"]) for r in rows] == [
        *[("key c", "1", "shop", "2"), ("key c", "1", "shop", "3"), ("key c", "1", "crm", "3")],
        *[("key c", "2", "crm", "4"), ("key c", "2", "shop", "4")],
        *[
            ("key s", str(group), "sale", line)
            for group, line in zip((1, 1, 2, 2), "2345", strict=True)
        ],
        *[("key s", "3", "sale", "8"), ("key s", "3", "sale", "7"), ("inclu", "1", "sale", "6")],
    ]
    assert (rows[0]["city"], rows[0]["written"]) == ("HULL", 'town: "hull"')
    assert (rows[3]["mail"], rows[-1]["amount"]) == ("'=cmd()", "-5")
    assert cli("violations", "a.cqa", "-o", "-")[1] == Path("bad.csv").read_text()


def test_a_row_is_written_for_each_match_of_a_deny_that_it_is_in(cli):
    Path("d.cqa").write_text(
        "relation r(line: int). relation s(line). deny r(X), r(Y), s(_), X < Y.\n"
        'fact r(1). fact r(2). fact r(3). fact s("x").'
    )
    head, *rows = csv.reader(cli("violations", "d.cqa", "-o", "-")[1].splitlines())
    assert len(set(head)) == len(head)
    assert " ".join(row[2] + row[-1] for row in rows) == "11 12 1x 21 23 2x 32 33 3x"
    Path("ok.cqa").write_text("relation r(a, b). key r(a).")
    assert cli("violations", "ok.cqa", "-o", "none.parquet")[0] == 0


@pytest.mark.parametrize("target", ["sale.csv", "a.cqa", "other.csv"])
def test_no_input_is_written_over(target, cli):
    Path("other.csv").write_text(FILES["crm.csv"])
    before = Path(target).read_text()
    status, _, err = cli("violations", "a.cqa", "--source", "crm=other.csv", "-o", target)
    assert (status, "write somewhere else" in err, Path(target).read_text()) == (2, True, before)

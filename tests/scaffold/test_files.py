from decimal import Decimal
from pathlib import Path

import pytest

import cqalang
from tests.scaffold.outline import outline


def write(name, text):
    Path(name).parent.mkdir(exist_ok=True)
    Path(name).write_text(text, encoding="utf-8")
    return name


def offered(text):
    return [line[2:] for line in text.splitlines() if line.startswith("% key ")]


def test_paths_start_at_the_spec(init):
    write("data/Pay 2024.csv", "code,Job Title,hired,amount\n007,boss,2024-03-01,2.50\n")
    Path("specs").mkdir()
    text = init("data", output="specs/a.cqa")
    assert outline(text) == ["pay_2024(code, Job Title, hired: date, amount: decimal)"]
    assert 'from "../data/Pay 2024.csv"' in text
    (row,) = cqalang.load("specs/a.cqa").run("all_pay_2024").rows
    assert (row[0], row[3]) == ("007", Decimal("2.5"))


def test_a_key_that_nearly_holds_is_offered(init):
    rows = "".join(f"{n % 2},p{n},{n}.5\n" for n in range(9))
    text = init(write("a.csv", f"team,who,pay\n{rows}1,p0,7.25\n"))
    assert offered(text) == ["key a(who).  % rows disagree on 1 of 9 values"]


def test_a_pair_is_offered_when_no_column_will_do(init):
    rows = "".join(f"{a},{b},x\n" for a in range(4) for b in "pqrs")
    assert offered(init(write("a.csv", f"day,shop,note\n{rows}"))) == [
        "key a(day, shop).  % unique: 16 values"
    ]


def test_files_with_the_same_columns_fill_one_relation(init):
    one = write("north/emp.csv", "code,Full Name,pay\n1,ann,3\n2,bob,4\n")
    two = write("south/emp.csv", "full_name,PAY,code\nann,3.0,1\nrob,4.5,2\n")
    text = init(one, two)
    assert outline(text) == [
        "north_emp(code: int, Full Name, pay: decimal)",
        "south_emp(code: int, full_name, PAY: decimal)",
        "emp(code: int, Full Name, pay: decimal)",
    ]
    assert len(cqalang.loads(text).run("all_emp").rows) == 3
    keyed = text.replace("% key emp(code)", "key emp(code)")
    assert cqalang.loads(keyed).run("all_emp").rows == [(1, "ann", 3)]


def test_a_pattern_stays_one(init):
    write("logs/a.csv", "n\n1\n")
    write("logs/b.csv", "n\n2\n")
    spec = cqalang.loads(init("logs/*.csv"))
    assert spec.run("all_logs").rows == [(1,), (2,)]


def test_needed_options_are_written(init):
    text = init(write("a.csv", "1,\\N\n2,x\n"))
    assert 'with (header: false, null: "\\\\N")' in text
    assert cqalang.loads(text).run("all_a").rows == [(1, None), (2, "x")]


def test_odd_names_stay_names(init):
    text = init(write("a.csv", '"id\nfact a(1).",a`b,%,null\nk,l,m,n\no,p,q,r\n'))
    assert outline(text) == ["a(id\nfact a(1)., a`b, %, null)"]
    assert cqalang.loads(text).run("all_a").rows == [tuple("klmn"), tuple("opqr")]


def test_text_that_looks_like_numbers_or_dates_is_pointed_out(init, capsys):
    write("a.csv", "zip,pay,day\n01234,1.5,01/02/2024\n12345,2,02/02/2024\n22222,n/a,03/02/2024\n")
    assert outline(init("a.csv")) == ["a(zip, pay, day)"]
    notes = capsys.readouterr().err
    assert '"pay" looks like numbers' in notes
    assert '"day" looks like dates' in notes
    assert "zip" not in notes
    assert outline(init("a.csv", "--with", "null=n/a")) == ["a(zip, pay: decimal, day)"]


def test_options_that_cannot_be_detected_are_given(init, refusal):
    Path("a.csv").write_bytes("отчёт,май\nid,city\n1,Москва\n".encode("cp1251"))
    assert "--with encoding=" in refusal("a.csv")[1]
    text = init("a.csv", "--with", "encoding=cp1251", "--with", "skip=1")
    assert cqalang.loads(text).run("all_a").rows == [(1, "Москва")]


def test_yes_and_no_are_truth_values(init):
    write("a.csv", "id,vip,land\n1,yes,NO\n2,No,NO\n")
    assert outline(init("a.csv")) == ["a(id: int, vip: bool, land)"]


def test_one_row_with_notes_is_no_header(init):
    write("a.csv", "name,city,,,\nann,rome,,,\nbob,oslo,see,also,this\ncy,bern,,,\n")
    assert outline(init("a.csv")) == ["a(name, city)"]


@pytest.mark.parametrize("rows", ["", "1,x,,,\n2,y,,,\n"])
def test_a_header_may_be_the_only_full_row(init, rows):
    write("a.csv", f"Report,2024,,,\nid,name,x,y,z\n{rows}")
    assert outline(init("a.csv"))[0].endswith("name, x, y, z)")

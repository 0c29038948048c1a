"""No command writes over, or into, what it reads."""

import os
from pathlib import Path

import pytest

import cqalang
from cqalang.output import parts_for
from cqalang.output.inputs import protect_inputs
from cqalang.project import load_file
from cqalang.server.commands.jobs import Jobs
from tests.commands.test_jobs import snapshot


def spec(location):
    return f'relation r(a) from "{location}". query q(A) :- r(A).'


def tree():
    return {path: path.is_file() and path.read_bytes() for path in Path().rglob("*")}


@pytest.fixture(autouse=True)
def data(cli, monkeypatch):
    Path("data/old").mkdir(parents=True)
    Path("apart").mkdir()
    for name in ("data/a.csv", "data/old/b.csv", "apart/c.csv"):
        Path(name).write_text("a\n1\n")
    Path("data/linked").symlink_to("../apart")
    Path("alias").symlink_to("data")
    os.link("data/a.csv", "hard.csv")
    monkeypatch.setenv("PLACE", "data/*.csv")


@pytest.mark.parametrize(
    ("location", "command"),
    [
        ("data/*.csv", "run a.cqa -o data/new.csv"),
        ("data/*.csv", "run a.cqa -o alias/new.csv"),
        ("data/*.csv", "run a.cqa -o hard.csv"),
        ("data/*.csv", "run a.cqa --format csv -o data/"),
        ("data/*.csv", "compile a.cqa -o data/new.csv"),
        ("data/*.csv", "graph a.cqa -o data/new.csv"),
        ("data/*.csv", "repairs a.cqa -o data --force"),
        ("data/../data/*/*.csv", "run a.cqa -o apart/new.csv"),
        ("data/*/*.csv", "repairs a.cqa -o data/repair"),
        ("data/**/*.csv", "run a.cqa --format csv -o data/old/x/y/"),
        ("data/**", "run a.cqa -o data/old/new.txt"),
        ("data", "run a.cqa -o data/old/new.txt"),
        ("data", "run a.cqa -o hard.csv"),
        ("data/a.csv", "run a.cqa --format csv -o data/a.csv-wal"),
        ("data/a.csv", "run a.cqa --source r=apart/*.csv -o apart/new.csv"),
        ("s3a://bucket/emp", "compile a.cqa -o s3a://bucket/emp/q.lp"),
        ("s3a://bucket/*/*.lp", "compile a.cqa -o s3a://bucket/emp/q.lp"),
        ("", "init data -o data/a.csv --force"),
        ("", "init data/*.csv -o data/a.csv --force"),
        ("", "init data/a.csv -o hard.csv --force"),
    ],
)
def test_refused(cli, location, command):
    Path("a.cqa").write_text(spec(location))
    before = tree()
    status, _, err = cli(*command.split())
    assert (status, "write somewhere else" in err) == (2, True), err
    assert tree() == before


@pytest.mark.parametrize(
    "command",
    [
        "run a.cqa -o data/new.json",
        "run a.cqa -o data/old/new.csv",
        "repairs a.cqa -o data/repair",
        "init data -o data/a.cqa",
    ],
)
def test_output_beside_the_data_is_written(cli, command):
    assert cli(*command.split(), spec=spec("data/*.csv"))[0] == 0
    assert Path(command.split()[-1]).exists()


@pytest.mark.parametrize("location", ["t.parquet", "t.parquet/part-0.parquet", "*/part-*"])
@pytest.mark.parametrize("prefix", ["", "file://"])
def test_the_folders_that_spark_writes(location, prefix):
    Path("t.parquet").mkdir()
    Path("t.parquet/part-0.parquet").touch()
    Path("a.cqa").write_text(spec(location))
    targets = parts_for(["q"], f"{prefix}{Path('t.parquet').absolute()}")
    with pytest.raises(cqalang.UsageError, match="from which `r` is read"):
        protect_inputs(targets, load_file("a.cqa").spec, {})


def test_python_and_the_editor():
    before, text = tree(), 'relation r(a) from env("PLACE"). query q(A) :- r(A).'
    with pytest.raises(cqalang.UsageError, match="from which `r` is read"):
        cqalang.loads(text).write_repair("data", force=True)
    jobs = Jobs()
    jobs.answers(snapshot(spec(Path("data/a.csv").absolute())), "q")
    with pytest.raises(cqalang.UsageError, match="from which `r` is read"):
        jobs.export("certain", str(Path("data/a.csv").absolute()))
    assert tree() == before

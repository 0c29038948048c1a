"""What can be said of an engine without reaching one."""

import subprocess
import sys

import pytest

import cqalang

SPEC = cqalang.loads('relation r(x). fact r("a"). query q(X) :- r(X).')


@pytest.mark.parametrize(
    ("engine", "expected"),
    [
        ("mysql://ann:s3cret@host/db", "unknown engine `mysql…`"),
        ("host=db password=s3cret", "unknown engine `host…`"),
        ("spark", "unknown engine `spark`"),
        ("spark:", "names no Spark master"),
        ("spark:locl[2]", "names no Spark master"),
        ("spark:https://ann:s3cret@host/;token=s3cret", "`spark:https://host` names no"),
        (42, "not int"),
    ],
)
def test_a_wrong_engine_is_named_without_its_secrets(engine, expected):
    with pytest.raises(cqalang.UsageError) as caught:
        SPEC.run(engine=engine)
    assert expected in str(caught.value)
    assert "s3cret" not in str(caught.value)


@pytest.mark.parametrize(
    ("engine", "module", "extra"),
    [
        ("postgresql://ann:s3cret@127.0.0.1/db", "adbc_driver_postgresql", "postgres"),
        ("spark:local", "pyspark", "spark"),
    ],
)
def test_a_missing_extra_is_named(monkeypatch, engine, module, extra):
    monkeypatch.setitem(sys.modules, module, None)
    with pytest.raises(cqalang.DataError, match=rf"pip install 'cqalang\[{extra}\]'"):
        SPEC.run(engine=engine)


def test_the_default_engine_loads_no_other():
    script = (
        "import sys, cqalang\n"
        "cqalang.loads('relation r(x). fact r(\"a\"). query q(X) :- r(X).').run(engine='duckdb')\n"
        "assert not {'pyspark', 'adbc_driver_manager', 'cqalang.engine.backends'} & {*sys.modules}"
    )
    subprocess.run([sys.executable, "-c", script], check=True)


def test_postgres_has_no_nul_in_its_text():
    spec = cqalang.loads('relation r(x). query q(X) :- r(X), X = "a\\u0000".')
    with pytest.raises(cqalang.DataError, match="NUL"):
        spec.compile(target="sql", dialect="postgres")

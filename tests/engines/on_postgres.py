"""What the tests of PostgreSQL share."""

import time
from urllib.parse import quote

import pytest

import cqalang

STAFF = """
    CREATE TABLE emp (code text, name text);
    INSERT INTO emp VALUES ('e1', 'ann'), ('e2', 'bob'), ('e2', 'rob')
"""
NAMES = "relation emp(code, name). key emp(code). query q(N) :- emp(_, N)."


def run(postgres, text, **options):
    return cqalang.loads(text).run(**{"engine": postgres.url} | options).rows


def with_settings(postgres, settings):
    return postgres.url + quote("".join(f" -c {setting}" for setting in settings))


def eventually(test):
    deadline = time.monotonic() + 60
    while not (found := test()):
        assert time.monotonic() < deadline
        time.sleep(0.02)
    return found


on_and_off = pytest.mark.parametrize("as_engine", [True, False])


def read(postgres, columns, as_engine, url=None):
    variables = ", ".join(f"X{n}" for n in range(columns.count(",") + 1))
    text = f"relation t({columns}). query q({variables}) :- t({variables})."
    url = url or postgres.url
    return run(postgres, text, sources={"t": url}, engine=url if as_engine else None)

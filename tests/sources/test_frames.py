import sys
from datetime import date, datetime
from decimal import Decimal

import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

from cqalang.errors import UsageError

DATA = {"Name": [" ann", "", None], "n": [1, None, 3], "day": [date(2024, 3, 2), None, None]}
ROWS = [("", None, None), (" ann", 1, date(2024, 3, 2)), (None, 3, None)]


@pytest.mark.parametrize(
    "make",
    [
        pd.DataFrame,
        lambda data: pd.DataFrame(data, dtype=object),
        lambda data: pd.DataFrame(data).set_index("Name"),
        lambda data: pd.DataFrame(data, index=[7, 7, 2]).astype("category"),
        lambda data: pd.DataFrame(data).convert_dtypes(dtype_backend="pyarrow"),
        pl.DataFrame,
        pl.LazyFrame,
        pa.table,
        lambda data: pa.table(data).to_reader(),
    ],
)
def test_frames(read, make):
    assert read("name, n: int, day: date", make(DATA), format="csv", delimiter=";") == ROWS


def test_polars_needs_no_pyarrow(read, monkeypatch):
    monkeypatch.setitem(sys.modules, "pyarrow", None)
    assert read("name, n: int, day: date", pl.DataFrame(DATA)) == ROWS
    kinds = {
        "a": pl.Categorical,
        "b": pl.Decimal(5, 2),
        "c": pl.Datetime("ns", "UTC"),
        "d": pl.Null,
    }
    frame = pl.DataFrame([("x", Decimal("2.50"), datetime(2024, 3, 2), None)], kinds, orient="row")
    assert read("a, b: decimal, c: date, d", frame) == [("x", 2.5, date(2024, 3, 2), None)]


def test_python_objects_are_not_judged_by_a_sample(read):
    values = [1] * 3000 + [Decimal("1.234"), 2.5, "3,5", float("nan")]
    rows = read("a: decimal", pd.DataFrame({"a": values}))
    assert rows[-4:] == [(Decimal("1.234"),), (Decimal("2.5"),), (Decimal("3.5"),), (None,)]


def test_big_ints_among_python_objects_stay_exact(read):
    frame = pd.DataFrame({"a": [2**60 + 1, None]}, dtype=object)
    assert read("a: int", frame) == [(2**60 + 1,), (None,)]


def test_whole_floats_are_whole_as_text(read):
    assert read("a", pd.DataFrame({"a": [1, 2.5, None]})) == [("1",), ("2.5",), (None,)]


def test_timestamps(read, refusal):
    zoned = pd.DataFrame({"a": [pd.Timestamp("2024-03-02 01:00", tz="Europe/Rome"), pd.NaT]})
    assert read("a: timestamp", zoned) == [(datetime(2024, 3, 2),), (None,)]
    fine = pd.DataFrame({"a": [pd.Timestamp("2024-03-02 00:00:00.000000001", tz="UTC")]})
    assert "exact to the microsecond" in refusal("a: timestamp", fine)


def test_refusals(read, refusal):
    assert refusal("a: int", pd.DataFrame({"a": [1, 2.5]})).startswith(
        'the table given for t, row 2: column "a": "2.5" is not an int'
    )
    assert '"nan" is not a float' in refusal("a: float", pl.DataFrame({"a": [float("nan")]}))
    assert "could be any of" in refusal("a", pa.table([[1], [2]], names=["a", "a"]))
    assert "nested" in refusal("a", pd.DataFrame({"a": [[1]]}))
    assert 'no column "a"' in refusal("a", pd.DataFrame())
    with pytest.raises(UsageError, match="not as int"):
        read("a", 5)


def test_empty_and_headerless_frames(read):
    assert read("a, b: int", pd.DataFrame(columns=["a", "b"])) == []
    assert read("a, b: date", pa.table({"a": [None], "b": [None]})) == [(None, None)]
    assert read("a, b: int", pd.DataFrame([("x", 1)]), header=False) == [("x", 1)]

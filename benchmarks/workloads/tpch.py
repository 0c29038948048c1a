"""TPC-H at scale factor 1, with a rival row for one key in twenty of the four large tables.

The queries are the select-project-join cores of TPC-H's Q3, Q5, Q10 and Q12. These are not TPC-H
results.
"""

from __future__ import annotations

from collections.abc import Iterator

from benchmarks.task import Dataset, Options, Task, parquet, parquet_views

_SPEC = """\
relation nation(n_nationkey: int, n_name, n_regionkey: int) from "data/nation.parquet".
relation supplier(s_suppkey: int, s_name, s_nationkey: int) from "data/supplier.parquet".
relation customer(c_custkey: int, c_name, c_nationkey: int, c_mktsegment)
  from "data/customer.parquet".
relation orders(o_orderkey: int, o_custkey: int, o_orderdate: date, o_orderpriority)
  from "data/orders.parquet".
relation lineitem(
  l_orderkey: int, l_linenumber: int, l_suppkey: int, l_returnflag, l_shipmode,
  l_shipdate: date, l_commitdate: date, l_receiptdate: date
) from "data/lineitem.parquet".

key nation(n_nationkey).
key supplier(s_suppkey).
key customer(c_custkey).
key orders(o_orderkey).
key lineitem(l_orderkey, l_linenumber).

query q3(Order, Priority) :-
  customer(C, _, _, "BUILDING"), orders(Order, C, Placed, Priority),
  lineitem(l_orderkey: Order, l_shipdate: Shipped), Placed < "1995-03-15", Shipped > "1995-03-15".
query q5(Nation, Order) :-
  customer(C, _, N, _), orders(Order, C, Placed, _), lineitem(l_orderkey: Order, l_suppkey: S),
  supplier(S, _, N), nation(N, Nation, 2), Placed >= "1994-01-01", Placed < "1995-01-01".
query q10(Name, Nation) :-
  customer(C, Name, N, _), orders(O, C, Placed, _), lineitem(l_orderkey: O, l_returnflag: "R"),
  nation(N, Nation, _), Placed >= "1993-10-01", Placed < "1994-01-01".
query q12(Order, Priority) :-
  orders(Order, _, _, Priority), lineitem(Order, _, _, _, "MAIL", Shipped, Due, Received),
  Shipped < Due, Due < Received, Received >= "1994-01-01", Received < "1995-01-01".
"""
_ORDERED = "customer JOIN orders ON c_custkey = o_custkey JOIN lineitem ON l_orderkey = o_orderkey"
_PLAIN = {
    "q3": f"""
        SELECT o_orderkey, o_orderpriority FROM {_ORDERED} WHERE c_mktsegment = 'BUILDING'
        AND o_orderdate < '1995-03-15' AND l_shipdate > '1995-03-15'""",
    "q5": f"""
        SELECT n_name, o_orderkey FROM {_ORDERED}
        JOIN supplier ON s_suppkey = l_suppkey AND s_nationkey = c_nationkey
        JOIN nation ON n_nationkey = s_nationkey
        WHERE n_regionkey = 2 AND o_orderdate >= '1994-01-01' AND o_orderdate < '1995-01-01'""",
    "q10": f"""
        SELECT c_name, n_name FROM {_ORDERED} JOIN nation ON n_nationkey = c_nationkey
        WHERE l_returnflag = 'R' AND o_orderdate >= '1993-10-01' AND o_orderdate < '1994-01-01'""",
    "q12": """
        SELECT o_orderkey, o_orderpriority FROM orders JOIN lineitem ON l_orderkey = o_orderkey
        WHERE l_shipmode = 'MAIL' AND l_shipdate < l_commitdate AND l_commitdate < l_receiptdate
        AND l_receiptdate >= '1994-01-01' AND l_receiptdate < '1995-01-01'""",
}
# A table's key as one number, and two ways in which a rival row may differ.
_RIVALS = {
    "supplier": ("s_suppkey", "(s_nationkey + 1) % 25 AS s_nationkey", "s_name || '*' AS s_name"),
    "customer": (
        "c_custkey",
        "(c_nationkey + 1) % 25 AS c_nationkey",
        "if(c_mktsegment = 'BUILDING', 'MACHINERY', 'BUILDING') AS c_mktsegment",
    ),
    "orders": (
        "o_orderkey",
        "o_orderdate + 20 AS o_orderdate",
        "if(o_custkey > 1, o_custkey - 1, 2) AS o_custkey",
    ),
    "lineitem": (
        "(l_orderkey * 8 + l_linenumber)",
        "l_shipdate + 20 AS l_shipdate",
        "if(l_returnflag = 'R', 'A', 'R') AS l_returnflag",
    ),
}


def _with_rivals(table: str, salt: int) -> str:
    key, *changes = _RIVALS[table]
    raw = f"FROM 'raw/{table}.parquet'"
    rivals = (
        f"SELECT * REPLACE ({change}) {raw} WHERE pick({key}, {salt}, 40) = {n}"
        for n, change in enumerate(changes)
    )
    return parquet(table, " UNION ALL ".join([f"SELECT * {raw}", *rivals]))


def tasks(options: Options) -> Iterator[Task]:
    factor = max(0.001, options.scale)
    tables = ("nation", *_RIVALS)
    script = parquet("nation", "FROM 'raw/nation.parquet'")
    script += "".join(_with_rivals(table, salt) for salt, table in enumerate(_RIVALS))
    command = f"tpchgen-cli parquet -q --overwrite -s {factor} -o raw --tables {','.join(tables)}"
    dataset = Dataset(f"tpch-{factor}", _SPEC, script, tuple(command.split()))
    for query, plain in _PLAIN.items():
        views = parquet_views(*tables)
        yield Task(
            "tpch", query, "SF 1", dataset, views=views, plain=plain, with_clingo=factor <= 0.01
        )

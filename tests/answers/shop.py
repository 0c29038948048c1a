"""A small dirty shop, drawn at random, on which hand-written queries meet the brute-force judge.

For a long run: python -m tests.answers.shop FIRST_SEED SEEDS [FILE]
"""

import logging
import random
import sys
from dataclasses import replace
from datetime import date
from decimal import Decimal
from functools import cache
from pathlib import Path

import cqalang
from tests.answers.faults import fault_in, show
from tests.answers.harness import compiled_rows
from tests.judge.case import ANY, Atom, Case, Condition, Fd, Key, Rule, Var
from tests.judge.constraints import Constraints
from tests.judge.database import sql_literal
from tests.judge.truth import plain_value, truth_of_sql

QUERIES = Path(__file__).with_suffix(".sql")
TABLES = {
    "customer": {"cid": "int", "name": "text", "city": "text", "vip": "bool", "boss": "int"},
    "item": {"iid": "int", "kind": "text", "price": "decimal"},
    "sale": {"sid": "int", "cid": "int", "iid": "int", "qty": "int", "day": "date"},
    "refund": {"sid": "int", "amount": "decimal"},
    "place": {"city": "text", "region": "text", "shop": "int"},
}
_CONSTRAINTS = """key customer(cid). key item(iid). key sale(sid). fd place(city -> region).
    deny sale(sid: S, qty: Q), refund(S, _), Q < 0.
    """
_FOREIGN_KEY = "inclusion sale(cid) -> customer(cid).\n"
_DAYS = [date(2023, 12, 31), date(2024, 1, 15), date(2024, 1, 31), date(2024, 3, 1), None]
_AMOUNTS = [*map(Decimal, ("2.5", "2.5", "10", "19.99", "-1")), None]
_CITIES = ["Bonn", "Bonn", "Graz", "Linz", None]
_VALUES = {
    "customer": [range(1, 5), ["Ann", "Bob", "bob"], _CITIES, [True, False, None], [1, 2, None]],
    "item": [range(1, 4), ["toy", "toy", "book", None], _AMOUNTS],
    "sale": [range(1, 8), [1, 1, 2, 3, 9, None], [1, 2, 3, 4, None], [1, 1, 2, 5, -1, None], _DAYS],
    "refund": [[1, 1, 2, 3, None], _AMOUNTS],
    "place": [_CITIES, ["north", "south"], [1, 2]],
}


def _facts(rng):
    facts = []
    for name, (first, *others) in _VALUES.items():
        keys = first if isinstance(first, range) else rng.choices(first, k=3)
        rows = [[key, *map(rng.choice, others)] for key in keys]
        for row in rng.sample(rows, 2 if name in ("sale", "customer") else 1):
            rival = [
                cell if rng.random() < 0.5 else rng.choice(own)
                for cell, own in zip(row[1:], others, strict=True)
            ]
            rows.append([row[0], *rival])
        facts += [(name, tuple(row)) for row in rows]
    return list(dict.fromkeys(facts))


def _repairs(facts):
    """The judge tries all subsets, so it gets only the rows that are in some conflict."""
    sid, qty = Var("S"), Var("Q")
    atoms = Atom("sale", (sid, ANY, ANY, qty, ANY)), Atom("refund", (sid, ANY))
    case = Case(
        {name: tuple(columns.values()) for name, columns in TABLES.items()},
        [Key(name, (0,)) for name in ("customer", "item", "sale")],
        [Fd("place", (0,), (1,))],
        denies=[Rule((), atoms, (Condition(qty, "<", 0),))],
    )
    judge = Constraints(case)
    nothing = {name: [] for name in TABLES}
    contested = [
        fact
        for fact in facts
        if any(not judge.allows(nothing | {name: [row]}, *fact) for name, row in facts)
    ]
    judge = Constraints(replace(case, facts=contested))
    calm = set(facts).difference(contested)
    return [calm.union(judge.chosen(one)) for one in judge.maximal_consistent_subsets()]


def _with_foreign_key(repairs):
    """The largest of what is left of them without the sales of a customer whom no row has."""
    left = []
    for facts in repairs:
        known = {None, *(row[0] for name, row in facts if name == "customer")}
        left.append({(name, row) for name, row in facts if name != "sale" or row[1] in known})
    return [facts for facts in left if not any(facts < other for other in left)]


@cache
def shop(seed):
    """A spec without a query, and its repairs. Odd seeds have a foreign key."""
    facts = _facts(random.Random(seed))
    text = _CONSTRAINTS + _FOREIGN_KEY * (seed % 2)
    for name, columns in TABLES.items():
        text += f"relation {name}({', '.join(map(': '.join, columns.items()))}).\n"
    for name, row in facts:
        text += f"fact {name}({', '.join(map(_literal, row))}).\n"
    repairs = _repairs(facts)
    return text, _with_foreign_key(repairs) if seed % 2 else repairs


def _literal(value):
    return f'"{value}"' if isinstance(value, str | date) else sql_literal(value).lower()


def queries(path=QUERIES):
    """A paragraph is SQL; or statements that define `q`, then `-- means` and the SQL to judge."""
    paragraphs = path.read_text(encoding="utf-8").strip().split("\n\n")
    return [one for one in paragraphs if not all(x.startswith("--") for x in one.split("\n"))]


def check(query, seed, compiles=False, **options):
    """Raises if `run`, with or without a budget, or clingo differs from the judge."""
    text, repairs = shop(seed)
    written, _, sql = query.rpartition("-- means")
    is_spec = written.startswith(("query", "relation"))
    text += written if is_spec else f'query q = sql """{written or sql}""".'
    truth, spec = truth_of_sql(sql, TABLES, repairs), cqalang.loads(text)
    for answers, budget in (("all", None), ("certain", 1e-9)):
        found = spec.run("q", answers=answers, budget=budget, **options)
        fault = fault_in(found, truth, answers, budget is not None)
        wanted = f"certain: {show(truth.certain)}\npossible: {show(truth.possible)}"
        assert not fault, f"{fault}, with budget {budget}\n{show(found.rows)}\n{wanted}"
    if compiles:
        answers = ("certain", "possible")[seed // 2 % 2]
        rows = {tuple(map(plain_value, row)) for row in compiled_rows(text, answers=answers)}
        assert rows == getattr(truth, answers), f"clingo's {answers} rows: {show(rows)}\n{wanted}"


def main(first, count, *path):
    logging.disable(logging.WARNING)
    failures = 0
    for number, query in enumerate(queries(*map(Path, path))):
        for seed in range(int(first) + number, int(first) + number + int(count)):
            try:
                check(query, seed, compiles=seed % 3 == 0)
            except Exception as error:
                failures += 1
                print(f"-- seed {seed}\n{query}\n{type(error).__name__}: {error}\n", flush=True)
                break
    print(f"{failures} failed")
    return failures > 0


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))

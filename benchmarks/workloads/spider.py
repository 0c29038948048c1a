"""The queries of Spider (Yu and others), each on generated relations of its own.

One key in forty has a rival that differs in one cell, so 5% of the rows are in conflict under keys.
Keys and joined columns draw from as many values as there are rows, and the left side of an FD from
half as many. Any other column draws from 1,000, and often from the few that the case's facts hold,
among which are the query's constants.
"""

from __future__ import annotations

import json
import re
from collections.abc import Iterator

from benchmarks.task import Dataset, Options, Task, literal, parquet
from benchmarks.workloads.rivals import in_first_repair, views
from tests.judge.spelling import spelled_out


def _names(text: str) -> list[str]:
    return re.findall(r"`(.*?)`", text)


class _Case:
    """A spec with a statement on each line, and its columns in backticks."""

    def __init__(self, spec: str, rows: int) -> None:
        self.spec, self.rows = spec, rows
        self.sql = spec.split('"""')[1].strip().removesuffix(";")
        self.tables = {
            name: dict(re.findall(r"`(.*?)`: (\w+)", columns))
            for name, columns in self._find(r"relation (\w+)\((.*)\)\.")
        }
        facts = [json.loads(f"[{cells}]") for cells in self._find(r"fact \w+\((.*)\)\.")]
        self.known = {
            kind: sorted({cell for fact in facts for cell in fact if type(cell) is python})
            for kind, python in (("text", str), ("int", int))
        }
        pairs = re.findall(r"\w+\.(\w+)\s*=\s*\w+\.(\w+)", self.sql.lower())
        self.joined = {name for pair in pairs for name in pair}
        self.joined.update(*map(_names, self._find("inclusion (.*)")))

    def _find(self, pattern: str) -> list:
        return re.findall(f"^{pattern}$", self.spec, re.MULTILINE)

    def without_facts(self) -> str:
        spec = re.sub(r"(?m)^fact .*\n", "", self.spec)
        return re.sub(r"(?m)^(relation (\w+)\(.*\))\.$", r'\1 from "data/\2.parquet".', spec)

    def script(self, table: str, salt: int) -> str:
        columns = self.tables[table]
        key = _names("".join(self._find(rf"key {table}\((.*)")))
        unique = _names("".join(self._find(rf"inclusion .* -> {table}\((.*)"))) + key[:1]
        fds = [tuple(map(_names, fd)) for fd in self._find(rf"fd {table}\((.*) -> (.*)")]
        unique += [left[0] for left, right in fds if set(right) & set(unique)]
        determined = {name: left[0] for left, right in fds for name in right}
        wide = self.joined | {*unique, *(left[0] for left, _ in fds)}

        def number(name: str) -> str:
            """Which of its column's values the cell of row i holds."""
            if name in unique:
                return "i"
            own = salt + 2 * list(columns).index(name)
            seed = number(determined[name]) if name in determined else "i"
            if name in wide:
                return (
                    f"pick({seed}, {own}, {self.rows if name in self.joined else self.rows // 2})"
                )
            few = max(1, len(self.known[columns[name]]))
            return f"pick({seed}, {own}, if(chance({seed}, {own + 1}, 30), {few}, 1000))"

        def value(name: str) -> str:
            known, n = self.known[columns[name]], f'"{name}"'
            if columns[name] == "text":
                texts = ", ".join(map(literal, known))
                return f"coalesce(([{texts}]::VARCHAR[])[{n} + 1], 'v' || {n})"
            return n if name in wide else f"coalesce(({known}::BIGINT[])[{n} + 1], {n})"

        free = [name for name in columns if name not in key] if key else []
        changed = {
            name: f" + (rival AND pick(i, {salt + 98}, {len(free)}) = {place})::INT"
            for place, name in enumerate(free)
        }
        numbers = ", ".join(
            f'{number(name)}{changed.get(name, "")} AS "{name}"' for name in columns
        )
        rivals = f"pick(i, {salt + 99}, 40) = 0" if free else "false"
        rows = f"""
            SELECT {numbers}, rival
            FROM range({self.rows}) numbers(i), (VALUES (false), (true)) r(rival)
            WHERE NOT rival OR {rivals}"""
        values = ", ".join(f'{value(name)} AS "{name}"' for name in columns)
        # cqalang counts equal rows once, and the plain query would not.
        return parquet(table, f"SELECT {'DISTINCT ' * (not key)}{values}, rival FROM ({rows})")


def tasks(options: Options) -> Iterator[Task]:
    rows = options.scaled(100_000)
    for line in options.file("spider", "cases.jsonl").read_text(encoding="utf-8").splitlines():
        entry = json.loads(line)
        case = _Case(entry["spec"], rows)
        script = "".join(case.script(table, 100 * n) for n, table in enumerate(case.tables))
        name = re.sub(r"[^\w-]", "_", entry["name"])
        yield Task(
            "spider",
            "q",
            "100k",
            Dataset(f"spider-{name}-{rows}", case.without_facts(), script),
            label=name,
            views=views(case.tables),
            plain=spelled_out(case.sql),
            monotone=False,
            arguments=("--budget", "10"),
            one_repair=in_first_repair(case.sql, case.tables),
        )

"""Rules that do nothing until a constant names the range of one row."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

from cqalang.logic.program import Program
from cqalang.logic.terms import Predicate, Var
from cqalang.logic.types import Type
from cqalang.targets.asp.lookups import Lookups
from cqalang.targets.asp.names import Names, variable_name
from cqalang.targets.asp.outputs import Ranges, Total
from cqalang.targets.asp.values import call_text, comment

# Without it, clingo finds the best of many independent choices but takes for ever to prove it.
STRATEGY = "--opt-strategy=usc,oll,disjoint"


class Questions:
    def __init__(self, program: Program, names: Names, lookups: Lookups) -> None:
        self._program = program
        self._names = names
        self._lookups = lookups
        self._cell, self._asked, self._end = map(names.claim, ("range", "asked", "end"))

    def text(self, ranges: Sequence[Ranges]) -> Iterator[str]:
        names, cell, asked, end = self._names, self._cell, self._asked, self._end
        strategy = f" {STRATEGY}" * any(own.optimized for own in ranges)
        yield "\n" + comment(
            f"For the low of a range, run: clingo --quiet=1{strategy} -c 'low=RANGE' FILE\n"
            f"The result is {end}(Value). For the high, write high in place of low."
        )
        for own in ranges:
            taken = {"Value", "Place", "Range", "Sign", "Copy"}
            row = [variable_name(Var(name), taken) for name in own.identity]
            shown = call_text(names.of[self._program.outputs[own.query]], row)
            for heading, predicate in own.columns.items():
                name = names.of.get(predicate) or names.claim(predicate.name)
                term = call_text(name, row)
                yield comment(f"For {heading} in the row {shown}, RANGE is {term}.")
                if heading in own.optimized:
                    yield from self._optimized(own.totals[heading], term, shown, row, taken)
                else:
                    yield from self._listed(predicate, term, row)
        yield (
            "#const low=none.\n"
            "#const high=none.\n"
            f"{asked}(low,1) :- low != none.\n"
            f"{asked}(high,-1) :- high != none.\n"
            f"1 {{ {end}(Value) : {cell}(Range,Value,_) }} 1 :- {asked}(Range,_).\n"
            "% NULL counts as the least value.\n"
            f"#minimize {{ Sign@1 : {asked}(_,Sign), {end}(Value), Value != null }}.\n"
            f"#minimize {{ Sign*Place : {asked}(Range,Sign), {end}(Value), "
            f"{cell}(Range,Value,Place) }}.\n"
            f"#show {end}/1.\n"
        )

    def _listed(self, predicate: Predicate, term: str, row: Sequence[str]) -> Iterator[str]:
        place, known = "Value", "Value != null"
        if table := self._lookups.places(predicate, len(row)):
            place, known = "Place", f"{table}(Value,Place)"
        valued = self._names.atom(predicate, [*row, "Value"])
        yield f"{self._cell}({term},Value,{place}) :- {valued}, {known}.\n"
        yield f"{self._cell}({term},null,0) :- {valued}, Value = null.\n"

    def _optimized(
        self, total: Total, term: str, shown: str, row: Sequence[str], taken: set[str]
    ) -> Iterator[str]:
        """Each term of the sum is a weight of its own, so its value is the cost of a repair."""
        group, names = total.group, self._names
        rows, (aggregate,) = group.rows, group.aggregates
        keys = {position: row[key] for position, key in zip(group.keys, total.keys, strict=True)}
        args = [keys.get(p) or variable_name(Var(f"V{p}"), taken) for p in range(len(rows.types))]
        matches = [names.atom(rows, args, "Copy")]
        # A cost runs over a set of tuples, so each must name its row.
        identity = args + ["Copy"] * (rows in names.with_copies)
        weight, scale = "1", 0
        if aggregate.column is not None:
            value = args[aggregate.column]
            matches.append(f"{value} != null")
            identity = [value] if aggregate.distinct else identity
            if aggregate.function == "sum":
                weight = value
            if aggregate.function == "sum" and rows.types[aggregate.column] is not Type.INT:
                table, scale = self._lookups.scaled(group, aggregate.column, with_sums=False)
                weight, matches = "Place", [*matches, f"{table}({value},Place)"]
        divided = f", divided by {10**scale:,}" * bool(scale)
        yield comment(
            f"It has too many values to list. {self._end}(cost) stands for the last number after"
            f" Optimization{divided}.\nFor the high, change its sign."
        )
        if aggregate.function == "sum":
            is_valued = f"{self._cell}({term},cost,0)"
            yield f"{is_valued} :- {shown}, {', '.join(matches)}.\n"
            yield f"{self._cell}({term},null,0) :- {shown}, not {is_valued}.\n"
        else:
            yield f"{self._cell}({term},cost,0) :- {shown}.\n"
        element = ",".join([f"Sign*{weight}", "row", *identity])
        asked = f"{self._asked}(Range,Sign), Range = {term}"
        yield f"#minimize {{ {element} : {asked}, {', '.join(matches)} }}.\n"

"""Gives a query with views one predicate for its rows, and one for each of its ranges.

clingo grounds a row once for each combination of the values that its aggregates may take. So each
of these predicates reads only the aggregates that it needs.
"""

from __future__ import annotations

from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

from cqalang.encoding.builder import Rows, pick
from cqalang.logic.dependencies import Dependencies
from cqalang.logic.graphs import reachable
from cqalang.logic.program import Group, Program, Rule, Statement, Top, any_row, heads, reads, rule
from cqalang.logic.terms import Atom, Predicate, Var
from cqalang.logic.views import relevant


class Total(NamedTuple):
    """`group` has one aggregate. `keys` are the places of its keys in what identifies a row."""

    group: Group
    keys: tuple[int, ...]


class Ranges(NamedTuple):
    """Of one query. Each predicate has the columns that identify a row, and then a value."""

    query: str
    identity: tuple[str, ...]
    columns: dict[str, Predicate]
    # The columns that are just a sum or a count of rows in doubt.
    totals: dict[str, Total]
    # Those of them that clingo optimizes term by term, without a list of their values.
    optimized: frozenset[str] = frozenset()

    @property
    def read(self) -> list[Predicate]:
        """What the rules that ask for them read."""
        return [
            self.totals[name].group.rows if name in self.optimized else predicate
            for name, predicate in self.columns.items()
        ]


def with_plain_outputs(
    program: Program, headings: Mapping[str, Sequence[str]]
) -> tuple[Program, list[Ranges]]:
    """`headings` are the names of each query's columns."""
    graph, outputs = Dependencies(program), dict(program.outputs)
    ranges: list[Ranges] = []
    replaced: dict[Statement, list[Statement]] = {}
    for query, shape in program.shapes.items():
        output, slices = outputs[query], _Slices(graph, outputs[query])
        shown = [column for column in sorted(shape.ranges) if column < shape.width]
        identity = [column for column in range(shape.width) if column not in shown]
        names = [headings[query][column] for column in identity]
        if shown:
            hidden = [c for c in range(shape.width, len(output.types)) if slices.is_key(output, c)]
            identity += hidden
            names += (f"Group{number}" for number, _ in enumerate(hidden, 1))
        outputs[query] = slices.picked(query, output, identity)
        columns = {
            name: slices.picked(f"{query}_{name.lower()}", output, [*identity, column])
            for column in shown
            for name in [headings[query][column]]
        }
        totals = {
            headings[query][column]: total
            for column in shown
            if (total := slices.total(output, column, identity))
        }
        ranges += [Ranges(query, tuple(names), columns, totals)] * bool(shown)
        replaced[graph.statements(output)[0]] = slices.statements
    sections = (
        replace(
            s, statements=tuple(new for old in s.statements for new in replaced.get(old, [old]))
        )
        for s in program.sections
    )
    changed = replace(program, sections=tuple(sections), outputs=outputs, shapes={})
    old = [program.outputs[query] for query in program.shapes]
    old += (a.predicate for statement in replaced for a in reads(statement))
    return without(changed, old, ranges), ranges


def without(
    program: Program,
    spare: Collection[Predicate],
    ranges: Sequence[Ranges],
    given: Collection[Statement] = (),
) -> Program:
    """Drops the statements that serve only the `spare` predicates. Those `given` need nothing."""
    if not spare:
        return program
    graph = Dependencies(program)

    def needs(predicate: Predicate) -> Iterator[Predicate]:
        own = (s for s in graph.statements(predicate) if s not in given)
        return (atom.predicate for s in own for atom in (*heads(s), *reads(s)))

    doubtful = set(reachable(spare, needs))
    goals = [*program.outputs.values(), *(guard.predicate for guard in program.guards)]
    goals += (predicate for own in ranges for predicate in own.read)
    for statement in program.statements:
        derived = [atom.predicate for atom in heads(statement)]
        goals += (p for p in derived if p not in doubtful)
        goals += (atom.predicate for atom in reads(statement) if not derived)
    unused = doubtful.difference(reachable(goals, needs))

    def kept(statements: Sequence[Statement]) -> tuple[Statement, ...]:
        return tuple(s for s in statements if not any(a.predicate in unused for a in heads(s)))

    sections = (replace(s, statements=kept(s.statements)) for s in program.sections)
    return replace(program, sections=tuple(s for s in sections if s.statements))


class _Slices:
    """Copies of predicates with fewer columns, as sets."""

    def __init__(self, graph: Dependencies, output: Predicate) -> None:
        self._graph = graph
        self._slices: dict[tuple[Predicate, tuple[int, ...]], Rows] = {}
        self.statements: list[Statement] = []
        # Those that an aggregate's value can reach by rules alone.
        self._carriers: set[Predicate] = set()
        undetermined = graph.undetermined()
        for predicate, *_ in graph.components([output]):
            for s in graph.statements(predicate) if predicate in undetermined else ():
                passes = isinstance(s, Rule) and any(
                    a.predicate in self._carriers for a in reads(s)
                )
                if passes or isinstance(s, Group):
                    self._carriers.add(predicate)

    def is_key(self, predicate: Predicate, column: int) -> bool:
        """Whether a column holds a GROUP BY value."""
        for statement in self._graph.statements(predicate):
            if isinstance(statement, Group):
                return column < len(statement.keys)
            if isinstance(statement, Top):
                return self.is_key(statement.rows, column)
            term = heads(statement)[0].args[column]
            if isinstance(statement, Rule) and isinstance(term, Var):
                atoms = (x for x in statement.body if isinstance(x, Atom) and term in x.args)
                if any(self.is_key(atom.predicate, atom.args.index(term)) for atom in atoms):
                    return True
        return False

    def total(self, predicate: Predicate, column: int, identity: Sequence[int]) -> Total | None:
        """The sum or count that a column shows, if the `identity` columns tell its group."""
        match self._graph.statements(predicate):
            case [Group(keys=keys) as group] if predicate in self._carriers and column >= len(keys):
                aggregate, places = group.aggregates[column - len(keys)], range(len(keys))
                if aggregate.function in ("sum", "count") and set(places).issubset(identity):
                    own = replace(group, aggregates=(aggregate,))
                    return Total(own, tuple(map(identity.index, places)))
            case [Rule((Atom(args=head),), body)]:
                for atom in body:
                    if isinstance(atom, Atom) and head[column] in atom.args:
                        args = atom.args
                        # A column that the atom lacks has no place in it.
                        known = [args.index(head[c]) if head[c] in args else -1 for c in identity]
                        return self.total(atom.predicate, args.index(head[column]), known)
        return None

    def picked(self, name: str, predicate: Predicate, columns: Sequence[int]) -> Predicate:
        head = Predicate(name, tuple(predicate.types[column] for column in columns))
        self._derive(head, predicate, columns)
        return head

    def _derive(self, head: Predicate, predicate: Predicate, columns: Sequence[int]) -> None:
        statements, row = self._graph.statements(predicate), any_row(predicate)
        match statements:
            case [Rule((Atom() as own,), (Atom() as copied,))] if own == row:
                if copied.args == row.args:
                    return self._derive(head, copied.predicate, columns)
        rules = [s for s in statements if isinstance(s, Rule) and predicate in self._carriers]
        for old in rules or [rule(row, row)]:
            new = rule(head(*pick(heads(old)[0].args, columns)), *old.body)
            body = [self._read(x, relevant(new, x)) if isinstance(x, Atom) else x for x in new.body]
            self.statements.append(Rule(new.head, tuple(body)))
        return None

    def _read(self, atom: Atom, needed: frozenset[int]) -> Atom:
        predicate = atom.predicate
        if predicate not in self._carriers:
            return atom
        first = self._graph.statements(predicate)[0]
        keys = range(len(first.keys)) if isinstance(first, Group) else ()
        columns = tuple(sorted(needed.union(keys)))
        if (predicate, columns) not in self._slices:
            types = tuple(predicate.types[column] for column in columns)
            if isinstance(first, Group):
                own = tuple(first.aggregates[c - len(keys)] for c in columns[len(keys) :])
                name = f"{own[0].function}_{first.rows.name}" if len(own) == 1 else predicate.name
                head = Predicate(name, types)
                self.statements.append(replace(first, head=head, aggregates=own))
            else:
                head = self.picked(predicate.name, predicate, columns)
            self._slices[predicate, columns] = Rows(head, columns)
        return self._slices[predicate, columns](atom.args)

"""The whole text: how to run it, the rules, what to show, and the facts."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from itertools import chain

from cqalang.logic.dependencies import Dependencies
from cqalang.logic.program import Group, Guard, Program, Statement, Top, heads, reads
from cqalang.logic.terms import Atom, Const, Predicate
from cqalang.targets.asp.aggregates import group_rules, numbering_rule, top_rules
from cqalang.targets.asp.lookups import Lookups, Table
from cqalang.targets.asp.names import Names
from cqalang.targets.asp.outputs import Ranges, with_plain_outputs, without
from cqalang.targets.asp.questions import Questions
from cqalang.targets.asp.statements import Printer
from cqalang.targets.asp.steps import in_steps, is_first
from cqalang.targets.asp.values import Data, call_text, comment, term_text


def asp_text(
    program: Program,
    title: str,
    headings: Mapping[str, Sequence[str]],
    data_for: Callable[[Program], Data] | None = None,
    failed: bool = False,
) -> Iterator[str]:
    """The program in pieces, to be joined as they are. `headings` name each query's columns.

    With `data_for` it has the facts too, and `failed` says whether they fail a guard.
    The data is asked nothing after this call.
    """
    program, ranges = with_plain_outputs(program, headings)
    settled = _settled(program) if data_for else set()
    program = in_steps(program, settled)
    if data := data_for and data_for(program):
        ranges = [own._replace(optimized=_too_many(own, data)) for own in ranges]
        unlisted = [own.columns[name] for own in ranges for name in own.optimized]
        program = without(program, unlisted, ranges)
        data.check(program)
    spare = [atom.predicate for statement in settled for atom in reads(statement)]
    text = _Text(without(program, spare, ranges, settled), data)
    rules = [*text.rules(settled), *text.guards(failed), *text.shown(), *text.questions(ranges)]
    tables = list(text.lookups.tables())
    return chain(text.heading(title, tables), rules, text.facts(tables))


def _too_many(ranges: Ranges, data: Data) -> frozenset[str]:
    return frozenset(name for name, (group, _) in ranges.totals.items() if not data.is_few(group))


def _settled(program: Program) -> set[Statement]:
    """The sums and LIMITs that are the same in every repair. As facts they know no limits."""
    undetermined = Dependencies(program).undetermined()
    return {
        s
        for s in program.statements
        if (isinstance(s, Top) and not is_first(s))
        or (isinstance(s, Group) and any(a.function in ("sum", "avg") for a in s.aggregates))
        if s.head not in undetermined
    }


def _has_constant(atom: Atom) -> bool:
    return any(isinstance(arg, Const) for arg in atom.args)


class _Text:
    def __init__(self, program: Program, data: Data | None) -> None:
        self._program = program
        self._data = data
        self._names = Names(program)
        self.lookups = Lookups(program, self._names, data)

    def heading(self, title: str, tables: Sequence[Table]) -> Iterator[str]:
        mode = "brave" if self._program.brave else "cautious"
        yield comment(f"{title}\nRun it with: clingo --enum-mode={mode} 0 FILE")
        yield comment("The last answer that clingo prints is the result. NULL is written null.")
        yield comment(
            "Fractions and integers beyond 32 bits are strings; --data writes their order."
        )
        needed = [f"{t.name}/{len(t.columns)}" for t in tables if not t.is_constant]
        if needed and not self._data:
            yield comment(f"Besides the rows, it needs facts for {', '.join(needed)}: see its end.")
        for query, predicate in self._program.outputs.items():
            if (name := self._names.of[predicate]) != query:
                yield comment(f"The query {query} is called {name} here.")

    def rules(self, settled: Collection[Statement]) -> Iterator[str]:
        names, numbers = self._names, Counter[Predicate]()
        for section in self._program.sections:
            yield "\n" + comment(section.comment)
            for statement in section.statements:
                if isinstance(statement, Group | Top):
                    lines = self._aggregated(statement, statement in settled)
                    yield from (f"{line}\n" for line in lines)
                    continue
                derived = [atom.predicate for atom in heads(statement)]
                numbers.update(derived)
                number = numbers[derived[0]] if derived else 0
                yield Printer(names, self.lookups).text(statement, number) + "\n"

    def _aggregated(self, statement: Group | Top, is_settled: bool) -> Iterator[str]:
        if is_settled and self._data:
            head = statement.head
            yield f"% The rows of {self._names.of[head]} are the same in every repair."
            rows = sorted(list(map(term_text, row)) for row in self._data.rows(head))
            yield from (f"{self._names.atom(head, row, str(n))}." for n, row in enumerate(rows))
            yield f"#defined {self._names.of[head]}/{self._names.arity(head)}."
        elif isinstance(statement, Group):
            yield from group_rules(statement, self._names, self.lookups)
        elif statement.is_numbering:
            yield numbering_rule(statement, self._names)
        else:
            yield from top_rules(statement, self._names, self.lookups)

    def guards(self, failed: bool) -> Iterator[str]:
        guards, names = self._program.guards, self._names
        if not guards:
            return

        def some_row(guard: Guard) -> str:
            return names.atom(guard.predicate, ["_"] * len(guard.predicate.types))

        undetermined = Dependencies(self._program).undetermined()
        varying = [guard for guard in guards if guard.predicate in undetermined]
        if fixed := [guard for guard in guards if guard not in varying]:
            yield "\n" + comment("These must be empty. If one is not, there is no answer set.")
            yield from (f":- {atom}.\n" for atom in dict.fromkeys(map(some_row, fixed)))
        # A constraint would drop only the repairs that fail, and the others would give answers.
        if varying and not self._data:
            atoms = dict.fromkeys(map(some_row, varying))
            name = names.claim("invalid" if self._program.brave else "valid")
            if self._program.brave:
                yield "\n" + comment(f"The result counts only if it lacks the atom {name}.")
                yield from (f"{name} :- {atom}.\n" for atom in atoms)
            else:
                yield "\n" + comment(f"The result counts only if it has the atom {name}.")
                yield f"{name} :- {', '.join(f'not {atom}' for atom in atoms)}.\n"
            yield f"#show {name}/0.\n"
        elif varying and failed:
            yield "\n" + comment("The data fails a condition, so there is no answer set.")
            yield "#false.\n"

    def shown(self) -> Iterator[str]:
        program, names = self._program, self._names
        yield "\n"
        # clingo remarks on an atom that no head can match, as when their constants differ.
        picky = {a.predicate for s in program.statements for a in reads(s) if _has_constant(a)}
        derived = {
            atom.predicate
            for statement in program.statements
            for atom in heads(statement)
            if not (atom.predicate in picky and _has_constant(atom))
        }
        for predicate, name in names.of.items():
            if predicate not in derived:
                yield f"#defined {name}/{names.arity(predicate)}.\n"
        yield "#show.\n"
        for predicate in program.outputs.values():
            yield f"#show {names.of[predicate]}/{len(predicate.types)}.\n"

    def questions(self, ranges: Sequence[Ranges]) -> Iterable[str]:
        return Questions(self._program, self._names, self.lookups).text(ranges) if ranges else ()

    def facts(self, tables: Sequence[Table]) -> Iterator[str]:
        for table in tables:
            is_missing = not (self._data or table.is_constant)
            supplied = " `compile --data` supplies these facts." if is_missing else ""
            yield "\n" + comment(table.explanation + supplied)
            yield f"#defined {table.name}/{len(table.columns)}.\n"
            rows = sorted(table.rows, key=lambda row: [(v is not None, v) for v in row])
            yield from (f"{call_text(table.name, map(term_text, row))}.\n" for row in rows)
        for predicate, given in self._data.inputs.items() if self._data else ():
            if given:
                yield "\n" + comment(f"The rows of {predicate.name}.")
                for row in given:
                    yield f"{self._names.atom(predicate, map(term_text, row))}.\n"

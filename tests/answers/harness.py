"""Gets answers in the two ways a user can: from `run`, and from clingo on `compile --data`."""

import re
from contextlib import ExitStack
from datetime import date, datetime
from decimal import Decimal
from functools import cache, partial

import clingo

import cqalang
from cqalang.api.request import request as make_request
from cqalang.api.running import run_request
from cqalang.engine.session import open_session
from cqalang.output import fetch
from cqalang.project import load_text
from cqalang.targets.asp.text import asp_text

ENCODINGS = ("standard", "pruned", "optimized")
_READERS = {
    "text": str,
    "int": int,
    "decimal": Decimal,
    "float": float,
    "date": date.fromisoformat,
    "timestamp": datetime.fromisoformat,
}


def _value(symbol, kind):
    if symbol.type is clingo.SymbolType.Function:
        return {"null": None, "true": True, "false": False}[symbol.name]
    return _READERS[kind](
        symbol.string if symbol.type is clingo.SymbolType.String else symbol.number
    )


def _last_model(program, *arguments):
    """Its atoms and its costs; None if there is no answer set. Any message fails the test."""
    messages, models = [], []
    control = clingo.Control(arguments, logger=lambda _, message: messages.append(message))
    control.add(program)
    control.ground()
    control.solve(on_last=lambda model: models.append((model.symbols(shown=True), model.cost)))
    assert not messages, messages
    return models[0] if models else None


def consequences(program, answers="certain"):
    mode = "cautious" if answers == "certain" else "brave"
    model = _last_model(program, f"--enum-mode={mode}", "0")
    return model and model[0]


def clingo_answers(program, types, answers="certain", name="q"):
    """None if there is no answer set."""
    if (atoms := consequences(program, answers)) is None:
        return None
    return {tuple(map(_value, atom.arguments, types)) for atom in atoms if atom.name == name}


def clingo_rows(program, columns, ranges, answers="certain", name="q"):
    """The rows as `run` gives them. It asks for each range as the program's comments say."""
    if (atoms := consequences(program, answers)) is None:
        return None
    divided = r"(?:.*\n% It has .*, divided by ([\d,]+))?"
    terms = re.findall(rf"^% For .* in the row {name}\b.*, RANGE is (\w+){divided}", program, re.M)
    strategy = re.findall(r"^% For the low .* (--opt-strategy\S+)", program, re.M)
    asked = dict(zip([p for p in range(len(columns)) if p in ranges], terms, strict=True))

    def cells(row):
        given = iter(row)
        for position, column in enumerate(columns):
            if position not in asked:
                yield _value(next(given), column.type)
            for end in ("low", "high") if position in asked else ():
                term, divisor = asked[position]
                question = f"{end}={clingo.Function(term, row)}"
                model, costs = _last_model(program, *strategy, "-c", question)
                (found,) = (atom.arguments[0] for atom in model if atom.name == "end")
                if str(found) == "cost":
                    cost = Decimal(costs[-1]) / int(divisor.replace(",", "") or 1)
                    yield _READERS[column.type](cost if end == "low" else -cost)
                else:
                    yield _value(found, column.type)

    return {tuple(cells(atom.arguments)) for atom in atoms if atom.name == name}


def compiled_rows(text, **options):
    """What clingo makes of the program that `compile --data` prints for `q`."""
    program = cqalang.loads(text).compile("q", data=True, **options)
    query = load_text(text).spec.queries["q"]
    return clingo_rows(program, query.columns, query.ranges, options.get("answers", "certain"))


def both_ways(text, **options):
    """The answers of `q` through the public API, after checking that clingo gives the same."""
    ran = cqalang.loads(text).run("q", **options)
    assert len(set(ran.rows)) == len(ran.rows)
    assert compiled_rows(text, **options) == set(ran.rows)
    return set(ran.rows)


class _InlineData:
    """Most programs need only the facts. It starts the engine for those that ask more."""

    def __init__(self, spec, stack, program):
        self.inputs = {
            predicate: [fact.values for fact in spec.facts if fact.table == predicate.name]
            for predicate in program.inputs
        }
        self._engine = cache(lambda: stack.enter_context(open_session(spec)).data(program))

    def matches(self, terms, body):
        return self._engine().matches(terms, body)

    def check(self, part):
        pass


class Subject:
    """A spec with inline facts and a query `q`, asked many times. None stands for a refusal."""

    def __init__(self, text):
        checked = load_text(text)
        assert not checked.errors, text
        self.spec = checked.spec
        self.query = self.spec.queries["q"]

    def request(self, semantics, encoding, answers):
        return make_request(self.spec, [self.query], semantics, encoding, answers)

    def clingo(self, semantics, encoding, answers="certain"):
        program, refusals = self.request(semantics, encoding, answers).encode()
        if refusals:
            return None
        with ExitStack() as stack:
            text = "".join(asp_text(program, "", {}, partial(_InlineData, self.spec, stack)))
        found = clingo_answers(text, [column.type for column in self.query.columns], answers)
        assert found is not None or program.guards
        return found

    def session(self, engine=None):
        return open_session(self.spec, engine=engine)

    def run(self, session, semantics, encoding, answers="certain"):
        results, refusals = run_request(session, self.request(semantics, encoding, answers))
        if refusals:
            return None
        rows = fetch(session.connection, results[0]).rows
        assert len(set(rows)) == len(rows)
        return set(rows)

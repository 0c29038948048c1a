"""Writes parts of a checked spec as .cqa text: on one line, and without the full stop."""

from __future__ import annotations

import re
from collections.abc import Iterable, Mapping, Sequence

from cqalang.logic.calls import COMPARISONS, truth_of
from cqalang.logic.conjunction import Conjunction
from cqalang.logic.program import any_row
from cqalang.logic.terms import Atom, Call, Condition, Const, Term, Var, is_null, sides, substituted
from cqalang.logic.types import Type, show_value
from cqalang.model.options import show_options
from cqalang.model.spec import (
    Constraint,
    Criterion,
    Fd,
    Inclusion,
    Key,
    Location,
    Map,
    Precedence,
    Preference,
    Query,
    Sources,
    Table,
    Votes,
    WrittenOptions,
)

Tables = Mapping[str, Table]

_IDENTIFIER = re.compile(r"[^\W\d]\w*")
# An atom this wide is easier to read by column names when most of its arguments are `_`.
_WIDE = 6
# From the loosest operators to the tightest, as in the grammar.
_OPERATORS = (
    ("or",),
    ("and",),
    ("not",),
    (*COMPARISONS, "like", "ilike", "in", "is null", "is not null"),
    ("||",),
    ("+", "-", "date_add"),
    ("*", "/", "mod"),
    ("negate",),
)
_LEVELS = {name: level for level, names in enumerate(_OPERATORS) for name in names}
_TEST, _OPERAND = _LEVELS["="], len(_OPERATORS)


def show_name(name: str) -> str:
    """A column's name. Backticks have no escapes, so a line break in the name stays one.

    >>> show_name("code"), show_name("Job Title"), show_name("a`b")
    ('code', '`Job Title`', '`a``b`')
    """
    return name if _IDENTIFIER.fullmatch(name) else "`" + name.replace("`", "``") + "`"


def show_term(term: Term) -> str:
    if isinstance(term, Const):
        return show_value(term.value)
    if isinstance(term, Call):
        return _call(term)[0]
    return "_" if term.name.startswith("_") else re.sub(r"(?<=\w)#", "_", term.name)


def _operand(term: Term, least: int = 0, typed: bool = True) -> str:
    """In parentheses if it binds less tightly than `least`. A `typed` constant shows its type."""
    if isinstance(term, Call):
        text, level = _call(term)
        return text if level >= least else f"({text})"
    text = show_term(term)
    if not typed or not isinstance(term, Const) or term.value is None:
        return text
    if term.type in (Type.DATE, Type.TIMESTAMP):
        return f"{term.type} {text}"
    if term.type is Type.FLOAT:
        return text if "e" in text else f"{text}e0"
    return f"{text}.0" if term.type is Type.DECIMAL and "." not in text else text


def _call(call: Call) -> tuple[str, int]:
    """Its text, and how tightly that binds."""
    name, args = call.function, call.args
    level = _LEVELS.get(name, _OPERAND)
    if level == _TEST:
        return _test("is not distinct from" if name == "is" else name, args), level
    if name in ("not", "negate"):
        operand = _operand(args[0], level + 1)
        sign = "not " if name == "not" else "- " if operand[0] == "-" else "-"
        return sign + operand, level
    if name == "date_add":
        unit, amount = show_term(args[0]).strip('"'), _operand(args[1], _OPERAND)
        return f"{_operand(args[2], level)} + interval {amount} {unit}", level
    if level < _OPERAND:
        rest = (_operand(arg, level + 1) for arg in args[1:])
        return f" {name} ".join([_operand(args[0], level), *rest]), level
    shown = [_operand(arg) for arg in args]
    if name == "case":
        pairs = zip(shown[::2], shown[1::2], strict=False)
        branches = "".join(f" when {test} then {value}" for test, value in pairs)
        return f"case{branches}{'' if is_null(args[-1]) else f' else {shown[-1]}'} end", level
    type = f" as {call.type}" if name in ("cast", "try_cast") else ""
    return f"{name}({', '.join(shown)}{type})", level


def _test(operator: str, args: Sequence[Term]) -> str:
    # A literal takes the type of what it is compared with; and nothing is compared with `null`.
    typed = all(isinstance(arg, Const) for arg in args)
    left, *rest = (
        f"cast(null as {arg.type})"
        if isinstance(arg, Const) and arg.value is None and operator != "in"
        else _operand(arg, _TEST + 1, typed)
        for arg in args
    )
    right = [f"({', '.join(rest)})"] if operator == "in" else rest
    return " ".join([left, operator, *right])


def show_columns(table: Table, positions: Iterable[int]) -> str:
    return ", ".join(show_name(table.columns[position].name) for position in positions)


def show_location(location: Location) -> str:
    """What follows `from`."""
    target = show_value(location.target)
    return f"env({target})" if location.env else target


def show_table(table: Table) -> str:
    """With its keyword: `source emp(code, hired: date) from "emp.csv"`."""
    columns = (
        show_name(c.name) + ("" if c.type is Type.TEXT else f": {c.type}") + _with(c.options)
        for c in table.columns
    )
    origin = f" from {show_location(table.location)}" if table.location else ""
    return f"{table.kind} {table.name}({', '.join(columns)}){origin}{_with(table.options)}"


def _with(options: WrittenOptions) -> str:
    return f" with {show_options(options)}" if options else ""


def show_atom(atom: Atom, tables: Tables) -> str:
    args = [show_term(arg) for arg in atom.args]
    if len(args) >= _WIDE and len(args) / 2 < args.count("_") < len(args):
        pairs = zip(tables[atom.table].columns, args, strict=True)
        args = [f"{show_name(column.name)}: {arg}" for column, arg in pairs if arg != "_"]
    return f"{atom.table}({', '.join(args)})"


def show_condition(condition: Condition) -> str:
    if truth := truth_of(condition):
        return _operand(truth, _LEVELS["not"])
    return _test("=" if condition.operator == "is" else condition.operator, sides(condition))


def show_body(atoms: Sequence[Atom], conditions: Sequence[Condition], tables: Tables) -> str:
    return ", ".join([*(show_atom(a, tables) for a in atoms), *map(show_condition, conditions)])


def show_constraint(constraint: Constraint, tables: Tables) -> str:
    """With its keyword and its label: `inclusion managed: m(code) -> e(code)`."""
    if isinstance(constraint, Key):
        text = f"{constraint.table}({show_columns(tables[constraint.table], constraint.columns)})"
    elif isinstance(constraint, Fd):
        table = tables[constraint.table]
        left, right = show_columns(table, constraint.left), show_columns(table, constraint.right)
        text = f"{table.name}({left} -> {right})"
    elif isinstance(constraint, Inclusion):
        left = show_columns(tables[constraint.child], constraint.child_columns)
        right = show_columns(tables[constraint.parent], constraint.parent_columns)
        text = f"{constraint.child}({left}) -> {constraint.parent}({right})"
    else:
        text = show_body(constraint.atoms, constraint.conditions, tables)
    label = f"{constraint.label}: " if constraint.label else ""
    return f"{type(constraint).__name__.lower()} {label}{text}"


def show_criterion(criterion: Criterion, table: Table) -> str:
    """As in `prefer … by`: `updated desc`."""
    value = criterion.value
    if isinstance(value, Votes):
        text = "votes()"
    elif isinstance(value, Sources):
        text = f"source({', '.join(value.names)})"
    else:
        # A bare name that starts with a capital or with `_` would be read as a variable.
        names = (c.name for c in table.columns)
        named = (show_name(n) if n[:1].islower() else f"`{n.replace('`', '``')}`" for n in names)
        columns = dict(zip(any_row(table.predicate).args, map(Var, named), strict=True))
        text = show_term(substituted(value.term, columns.get))
    return f"{text} desc" if criterion.descending else text


def show_preference(preference: Preference, tables: Tables) -> str:
    """With its keyword: `prefer e by updated desc`."""
    if isinstance(preference, Precedence):
        return f"prefer {preference.winner} over {preference.loser}"
    criteria = (show_criterion(c, tables[preference.relation]) for c in preference.criteria)
    return f"prefer {preference.relation} by {', '.join(criteria)}"


def show_rule(name: str, rule: Conjunction, tables: Tables) -> str:
    """Without a keyword: `managers(Code) :- m(Code)`."""
    head = ", ".join(map(show_term, rule.head))
    return f"{name}({head}) :- {show_body(rule.atoms, rule.conditions, tables)}"


def show_query(query: Query, tables: Tables) -> str:
    """Its statements, a line for each, with keywords and full stops."""
    if query.views and query.sql:
        return f'query {query.name} = sql """{query.sql.strip()}""".'
    if query.views:
        return "\n".join(span.text for span in query.parts or [query.span])
    return "\n".join(f"query {show_rule(query.name, rule, tables)}." for rule in query.rules)


def show_map(map: Map, tables: Tables) -> str:
    """With its keyword: `map m(C) :- man(C, _)`."""
    if map.rule is None:
        return f'map {map.relation} = sql """{" ".join(map.sql.split())}"""'
    return f"map {show_rule(map.relation, map.rule, tables)}"

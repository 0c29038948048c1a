"""Constants, types and calls as SQL writes them. What is wrong with one is refused at its place."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from datetime import date, datetime, time
from decimal import Decimal, InvalidOperation
from functools import partial, reduce

from sqlglot import exp

from cqalang.diagnostics.suggest import listing
from cqalang.diagnostics.text import Span
from cqalang.logic.calls import COMPARISONS, CallError, apply, cast_to
from cqalang.logic.functions import UNITS
from cqalang.logic.literals import LiteralError, convert
from cqalang.logic.terms import Call, Const, Term, is_null
from cqalang.logic.types import NUMBERS, Type, exact, holds
from cqalang.model.sql.plan import call, type_of, typed
from cqalang.model.sql.text import Refusal

NULL = Const(None, Type.INT)

_TYPES = {
    name: type_
    for type_, names in {
        Type.TEXT: "TEXT VARCHAR CHAR NVARCHAR NCHAR BPCHAR",
        Type.INT: "INT BIGINT SMALLINT TINYINT INT128",
        Type.DECIMAL: "DECIMAL",
        Type.FLOAT: "FLOAT DOUBLE",
        Type.BOOL: "BOOLEAN",
        Type.DATE: "DATE",
        Type.TIMESTAMP: "TIMESTAMP DATETIME TIMESTAMPNTZ",
    }.items()
    for name in names.split()
}


@contextmanager
def blaming(span: Span, arguments: Sequence[Span] = ()) -> Iterator[None]:
    """Turns a LiteralError into a refusal, at the argument to blame if there is one."""
    try:
        yield
    except LiteralError as error:
        if isinstance(error, CallError) and error.argument is not None and arguments:
            span = arguments[error.argument]
        raise Refusal(error.code, error.message, span, error.help.replace('"', "'")) from None


def exactly(number: Decimal, type_: Type) -> Const | None:
    """The number in that type, if the type holds it without rounding.

    >>> exactly(Decimal("2.0"), Type.INT).value, exactly(Decimal("2.5"), Type.INT)
    (2, None)
    """
    try:
        converted = convert(number, type_)
    except LiteralError:
        return None
    return converted if holds("=", converted.value, number) else None


def retype(constant: Const, type_: Type) -> Const | None:
    """The same value in a type that it can be compared with, if that type holds it."""
    if constant.value is None:
        return Const(None, type_)
    if constant.type != type_ and isinstance(constant.value, int | Decimal | float):
        return exactly(exact(constant.value), type_)
    return constant


def number(digits: str, span: Span) -> Const:
    try:
        value = Decimal(digits)
    except InvalidOperation:
        raise Refusal("sql-syntax", "this is not a number", span) from None
    for type_ in NUMBERS if digits.lstrip("-").isdigit() else NUMBERS[1:]:
        if constant := exactly(value, type_):
            return constant
    message = "no number type holds this number exactly"
    raise Refusal("bad-literal", message, span, "write fewer digits")


def applied(name: str, args: Sequence[Term], span: Span, places: Sequence[Span] = ()) -> Call:
    with blaming(span, places):
        try:
            found = apply(name, [typed(arg) for arg in args], span).term
        except CallError:
            if name not in (*COMPARISONS, "in"):
                raise
            types = dict.fromkeys(type_of(arg) for arg in args if not is_null(arg))
            help = (
                "Text goes in single quotes and numbers do not; a column is text unless declared."
            )
            message = f"cannot compare {' with '.join(types)}"
            raise CallError(message, help if Type.TEXT in types else "") from None
    assert isinstance(found, Call)
    return replace(found, args=tuple(map(_folded, found.args)))


def _folded(term: Term) -> Term:
    """A constant date that is cast to a timestamp is a constant."""
    if isinstance(term, Call) and term.function == "cast" and term.type is Type.TIMESTAMP:
        (day,) = term.args
        if isinstance(day, Const) and isinstance(day.value, date):
            return Const(datetime.combine(day.value, time()), term.type)
    return term


def widened(term: Term, type_: Type) -> Term:
    """The term in a type that is known to hold it."""
    if isinstance(term, Const) and type_ in NUMBERS and (same := retype(term, type_)):
        return same
    return cast_to(typed(term), type_).term


def alike(terms: Sequence[Term], spans: Sequence[Span], what: str) -> tuple[Type, list[Term]]:
    """The values of one column, and its type. An int stays one in a column of decimals."""
    # Of two that do not mix, the later is blamed.
    first = next((term for term in terms if not is_null(term)), NULL)
    try:
        found = apply("coalesce", [typed(term) for term in terms]).term
    except LiteralError:
        for term, span in zip(terms, spans, strict=True):
            with blaming(span):
                try:
                    first = apply("coalesce", [typed(first), typed(term)]).term
                except CallError:
                    raise CallError(f"{what} mixes {type_of(first)} and {type_of(term)}") from None
        raise Refusal("type-mismatch", f"{what} mixes types", spans[-1]) from None
    assert isinstance(found, Call)
    if found.type is Type.FLOAT:
        return found.type, [widened(arg, found.type) for arg in found.args]
    return found.type, list(map(_folded, found.args))


def cast(value: Term, to: exp.DataType, span: Span, or_null: bool) -> Term:
    type_ = _TYPES.get(to.this.name)
    if type_ is None:
        help = f"The types are {listing(list(Type))}."
        raise Refusal("sql-unsupported", "a cast to this type is not supported", span, help)
    sizes = [size.name for size in to.expressions]
    if not all(size.isdecimal() and len(size) < 10 for size in sizes) or len(sizes) > 2:
        raise Refusal("sql-syntax", "the size of a type is a whole number", span)
    with blaming(span):
        is_time = type_ in (Type.DATE, Type.TIMESTAMP)
        if is_time and not or_null and isinstance(value, Const) and isinstance(value.value, str):
            return convert(value.value, type_)
        found = _folded(cast_to(typed(value), type_, span, or_null=or_null).term)
    if type_ is Type.DECIMAL and sizes and not is_null(found):
        scale = Const(int(sizes[1]) if sizes[1:] else 0, Type.INT)
        return applied("round", [found, scale], span)
    return found


def unit(name: str, span: Span) -> str:
    """
    >>> unit("DAYS", None)
    'day'
    """
    found = name.lower().removesuffix("s")
    if found not in UNITS:
        help = f"The units are {listing(UNITS)}."
        raise Refusal("sql-unsupported", "this unit of time is not supported", span, help)
    return found


def combination(terms: Sequence[Term], with_nulls: bool) -> Term:
    """One text for each different row of values. Without `with_nulls`, NULL if one of them is."""
    parts = []
    for term in terms:
        # Adding zero makes one value of 0.0 and -0.0.
        term = call("+", term, Const(0, Type.INT)) if type_of(term) is Type.FLOAT else term
        text = cast_to(typed(term), Type.TEXT).term
        size = cast_to(typed(call("length", text)), Type.TEXT).term
        part = call("||", call("||", size, Const(":", Type.TEXT)), text)
        parts.append(call("coalesce", part, Const("-", Type.TEXT)) if with_nulls else part)
    return reduce(partial(call, "||"), parts)

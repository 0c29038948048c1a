"""Any query as views: rules, groups and limits that are evaluated in each repair.

A subquery that reads cells of the query around it is answered for all their values at once. Those
values are its domain, and its views have them as their first columns (after Neumann and Kemper,
"Unnesting Arbitrary Queries").
"""

from __future__ import annotations

from collections.abc import Container, Sequence
from dataclasses import dataclass, field, replace

from cqalang.diagnostics import limits
from cqalang.diagnostics.text import Span
from cqalang.logic.calls import common_type, conditions_of, negation
from cqalang.logic.program import (
    Group,
    Literal,
    Not,
    Top,
    Views,
    bound_by,
    linked_to,
    numbering,
    rule,
)
from cqalang.logic.terms import (
    FALSE,
    TRUE,
    Atom,
    Call,
    Condition,
    Const,
    Predicate,
    Stored,
    Term,
    Var,
    sides,
    substituted,
    variables,
)
from cqalang.logic.types import Type
from cqalang.logic.views import Step, counted
from cqalang.model.sql.plan import (
    Cell,
    Compared,
    Derived,
    Exists,
    Grouped,
    Limited,
    Numbered,
    Scan,
    Select,
    Some,
    Source,
    Subquery,
    call,
    cells_for,
    subqueries,
    type_of,
)
from cqalang.model.sql.subqueries import as_value, by_extremes, gives_one_row, unlinked
from cqalang.model.sql.text import Refusal
from cqalang.model.sql.tidy import tidied
from cqalang.model.sql.values import widened


def as_views(
    select: Select, types: Sequence[Type], counts: bool, span: Span, queries: Container[str] = ()
) -> Views:
    """`counts` says whether it matters how often the output has a row.

    The `queries` of the spec that it reads are left as stored tables.
    """
    for numbers_copies in (False, True):
        writer = _Writer(span, numbers_copies)
        output = writer.view("answer", [select], None, types, copy=counts)
        views = Views(tuple(writer.steps), output, tuple(writer.checks))
        if counted(views, counts).isdisjoint(writer.uncountable):
            break
    return tidied(views, queries)


@dataclass
class _Body:
    literals: list[Literal]
    # The atoms that may stand for the whole body in a domain.
    covers: list[Atom]
    values: dict[Var, Term] = field(default_factory=dict)
    # Whether a condition leaves out rows, so that a domain would save its subquery work.
    is_filtered: bool = False

    def argument(self, term: Term) -> Term:
        """What stands for a term in an atom."""
        if not isinstance(term, Call):
            return term
        (cell,) = cells_for([term])
        self.literals.append(Condition("is", cell, term))
        return cell


def _start(domain: Atom | None) -> _Body:
    return _Body([domain], [domain], is_filtered=True) if domain else _Body([], [])


def _given(domain: Atom | None) -> tuple[Term, ...]:
    return domain.args if domain else ()


class _Writer:
    def __init__(self, span: Span, numbers_copies: bool) -> None:
        self._span = span
        self._numbers_copies = numbers_copies
        self._known: dict[object, Predicate] = {}
        self.steps: list[Step] = []
        self.checks: list[tuple[Predicate, Span]] = []
        # These have the right rows, but not the right number of each.
        self.uncountable: list[Predicate] = []

    def view(
        self,
        name: str,
        parts: Sequence[Select],
        domain: Atom | None,
        types: Sequence[Type] = (),
        *,
        bag: bool = True,
        copy: bool = False,
    ) -> Predicate:
        """The domain's columns and the terms of each part. Without `copy`, it may be a source."""
        types = types or [type_of(term) for term in parts[0].terms]
        whole = parts[0].whole if len(parts) == 1 and not copy else None
        fits = whole and (whole.free, [c.type for c in whole.columns]) == (_given(domain), [*types])
        if whole and fits and (bag or whole.distinct):
            return self._derived(whole, domain)
        rules = []
        for part in parts:
            body = self._body(part, domain)
            terms = map(widened, [self._resolved(body, term) for term in part.terms], types)
            rules.append(((*_given(domain), *terms), body.literals))
        return self._define(name, rules, bag=bag)

    def _define(
        self, name: str, rules: Sequence[tuple[Sequence[Term], Sequence[Literal]]], **kind: bool
    ) -> Predicate:
        predicate = Predicate(name, tuple(map(type_of, rules[0][0])), **kind)
        for head, body in rules:
            if sum(isinstance(literal, Atom) for literal in body) > limits.ATOMS:
                message = f"a query joins at most {limits.ATOMS} tables"
                raise Refusal("sql-unsupported", message, self._span)
            self.steps.append(rule(predicate(*head), *body))
        if len(self.steps) > limits.VIEWS:
            message = f"a query comes to at most {limits.VIEWS:,} rules"
            raise Refusal("sql-unsupported", message, self._span)
        return predicate

    def _body(self, select: Select, domain: Atom | None) -> _Body:
        body = _start(domain)
        for source in select.sources:
            atom = self._atom(body, source)
            body.literals.append(atom)
        for condition in sorted(select.conditions, key=_turn):
            self._require(body, condition)
        derived = (source for source in select.sources if isinstance(source, Derived))
        if domain in body.literals and any(source.free == _given(domain) for source in derived):
            # That source has joined the domain already.
            body.literals = [literal for literal in body.literals if literal is not domain]
        return body

    def _atom(self, body: _Body, source: Source) -> Atom:
        if isinstance(source, Scan):
            table = Stored(source.table, tuple(cell.type for cell in source.columns))
            return Atom(table, source.columns, span=source.span)
        domain = self._domain(body, source.free)
        return self._derived(source, domain)(*_given(domain), *source.columns)

    def _derived(self, source: Derived, domain: Atom | None) -> Predicate:
        key = source.shared or source, domain
        if key in self._known:
            return self._known[key]
        types = [cell.type for cell in source.columns]
        given = tuple(range(shift := len(_given(domain))))
        if isinstance(source, Grouped | Limited | Numbered):
            own = types[:-1] if isinstance(source, Numbered) else ()
            rows = self.view("rows", source.parts, domain, own)
            head = Predicate(source.name, (*rows.types[:shift], *types), bag=True)
        elif isinstance(source, Compared):
            part = source.parts[self._numbers_copies]
            head = self.view(source.name, [part], domain, types, copy=True)
            self.uncountable += [] if self._numbers_copies else [head]
        else:
            head = self.view(source.name, source.parts, domain, types, bag=not source.distinct)
        if isinstance(source, Grouped):
            aggregates = tuple(
                one if one.column is None else replace(one, column=one.column + shift)
                for one in source.aggregates
            )
            groups = domain.predicate if domain and not source.keys else None
            keys = tuple(range(shift + len(source.keys)))
            self.steps.append(Group(head, rows, keys, aggregates, groups))
        elif isinstance(source, Limited):
            order = tuple(replace(one, column=one.column + shift) for one in source.order)
            self.steps.append(Top(head, rows, order, source.limit, source.offset, given))
        elif isinstance(source, Numbered):
            self.steps.append(numbering(head, rows))
        self._known[key] = head
        return head

    def _domain(self, body: _Body, cells: Sequence[Var]) -> Atom | None:
        """An atom that holds for all the values which the body gives the cells."""
        if not cells:
            return None
        # Other tables may be joined only through the subquery, so they would make a cross product.
        linked = linked_to(body.literals, cells)
        atoms = [literal for literal in linked if isinstance(literal, Atom)]
        covers = atoms if len(atoms) == 1 else body.covers
        cover = next((atom for atom in covers if set(atom.args).issuperset(cells)), None)
        if cover is None:
            # The join so far is computed once, for the domain and for the rest of the body.
            bound = bound_by(linked)
            cover = self._define("outer", [(bound, linked)], bag=True)(*bound)
            body.literals = [cover, *(x for x in body.literals if x not in linked)]
        body.covers = [cover, *body.covers] if cover in body.literals[1:] else [cover]
        own = set(cover.args)
        tests = [
            test
            for test in body.literals
            if isinstance(test, Condition) and own.issuperset(variables(sides(test)))
        ]
        if cover.predicate.domain and cover.args == tuple(cells):
            return cover
        key = cover, tuple(cells)
        known = self._known.get((*key, *tests))
        if known is None:
            known = self._define("domain", [(cells, [cover, *tests])], domain=True)
            self._known[*key, *tests] = known
        return known(*cells)

    def _require(self, body: _Body, truth: Term) -> None:
        tested, wanted = _tested(truth)
        if tested is not None:
            tested = self._prepared(body, tested)
            rows = self._rows(body, tested)
            self._test(body, tested, rows, wanted)
            return
        conditions = list(conditions_of(self._resolved(body, truth)))
        body.literals += conditions
        body.is_filtered |= any(not isinstance(s, Var) for c in conditions for s in sides(c))

    def _resolved(self, body: _Body, term: Term) -> Term:
        """The term without subqueries. The body gains what gives them their values."""
        for one in subqueries([term]):
            if one not in body.values:
                body.values[one] = self._value(body, one)
        return substituted(term, body.values.get)

    def _value(self, body: _Body, one: Subquery) -> Term:
        if isinstance(one, Some) and one.operator != "=":
            source, truth = by_extremes(one)
            atom = self._atom(body, source)
            body.literals.append(atom)
            return self._resolved(body, truth)
        if isinstance(one, Exists | Some):
            return self._mark(body, self._prepared(body, one))
        if gives_one_row(one.select):
            domain, (value,) = self._domain(body, one.select.free), cells_for([one])
            body.literals.append(self.view("value", [one.select], domain)(*_given(domain), value))
            return value
        source = as_value(one.select)
        atom = self._atom(body, source)
        body.literals.append(atom)
        for count in source.columns[1:]:
            several = [*body.literals, Condition(">", count, Const(1, Type.INT))]
            self.checks.append((self._define("several", [((), several)]), one.span))
        return source.columns[0]

    def _prepared(self, body: _Body, one: Subquery) -> Subquery:
        """With a row that holds no subquery, and has the very types of the subquery's columns."""
        if isinstance(one, Exists) and not (body.is_filtered and one.select.free):
            one = unlinked(one)
        row, terms = [self._resolved(body, term) for term in one.row], one.select.terms
        types = [
            common_type(map(type_of, pair)) or Type.TEXT for pair in zip(row, terms, strict=True)
        ]
        select = one.select.giving(map(widened, terms, types))
        return replace(one, select=select, row=tuple(map(widened, row, types)))

    def _rows(self, body: _Body, one: Subquery) -> Atom:
        """The set of a subquery's rows, with its domain's cells and then cells of its own."""
        domain = self._domain(body, one.select.free)
        rows = self.view("found", [one.select], domain, bag=False)
        return rows(*_given(domain), *cells_for(one.row))

    def _test(self, body: _Body, one: Subquery, rows: Atom, wanted: bool) -> None:
        """Makes the body hold only where EXISTS or IN is true, or only where it is false."""
        shift = len(rows.args) - len(one.row)
        given, theirs = rows.args[:shift], rows.args[shift:]
        row = [body.argument(term) for term in one.row]
        match = rows.predicate(*given, *row)
        if isinstance(one, Some) and wanted:
            body.literals += [Condition("is not null", term) for term in row]
        elif isinstance(one, Some) and len(row) == 1:
            # A NULL among the rows makes IN unknown, and so does any row if NULL is looked for.
            null = Const(None, type_of(row[0]))
            any_row = self._define("nonempty", [((*given, null), [rows])])
            body.literals += [Not(rows.predicate(*given, null)), Not(any_row(*given, *row))]
        elif isinstance(one, Some):
            # Only the few rows with a NULL, on either side, are compared pair by pair.
            domain = self._domain(body, variables([*given, *row]))
            alike = [
                Condition("=", call("coalesce", call("=", *pair), TRUE), TRUE)
                for pair in zip(row, theirs, strict=True)
            ]
            start = [*_start(domain).literals, rows, *alike]
            gaps = (call("or", *(call("is null", term) for term in side)) for side in (row, theirs))
            rules = [(_given(domain), [*start, *conditions_of(gap)]) for gap in gaps]
            body.literals.append(Not(self._define("unknown", rules)(*_given(domain))))
        body.literals.append(match if wanted else Not(match))

    def _mark(self, body: _Body, one: Subquery) -> Term:
        """The truth value of EXISTS or IN, from a view that has it for each row of a domain."""
        domain = self._domain(body, variables([*one.select.free, *one.row]))
        given, value = _given(domain), Cell(one.name, Type.BOOL)
        rows = self._rows(_start(domain), one)
        rules = []
        for truth in (TRUE, FALSE):
            case = _start(domain)
            self._test(case, one, rows, truth is TRUE)
            rules.append(((*given, truth), case.literals))
        mark = self._define("mark", rules, bag=True)
        if isinstance(one, Some):
            known = mark(*given, value)
            unknown = (*given, Const(None, Type.BOOL)), [*_start(domain).literals, Not(known)]
            mark = self._define("mark", [(known.args, [known]), unknown], bag=True)
        body.literals.append(mark(*given, value))
        return value


def _tested(truth: Term) -> tuple[Subquery | None, bool]:
    """The EXISTS or IN that a condition is, and whether it must be true."""
    for term, wanted in ((truth, True), (negation(truth), False)):
        if isinstance(term, Exists) or (isinstance(term, Some) and term.operator == "="):
            return term, wanted
    return None, True


def _turn(condition: Term) -> int:
    """Conditions that narrow a domain come before those that need one, and values come last."""
    found = subqueries([condition])
    if any(one.select.free for one in found):
        return 2
    return 0 if not found else 1 if _tested(condition)[0] else 3

"""What rules mean on a database: a dict from a relation's name to its rows."""

import operator
import re
from functools import cache

from .case import ANY, Var

_COMPARE = {
    "=": operator.eq,
    "!=": operator.ne,
    "<": operator.lt,
    "<=": operator.le,
    ">": operator.gt,
    ">=": operator.ge,
    "like": lambda text, pattern: _pattern(pattern).fullmatch(text) is not None,
}


class Unknown:
    """A value of which nothing is known but that it is not NULL. It equals only itself."""


# A cell of which nothing is known at all: it may even be NULL.
BLANK = Unknown()


@cache
def _pattern(pattern):
    pieces = ({"%": ".*", "_": "."}.get(char) or re.escape(char) for char in pattern)
    return re.compile("".join(pieces), re.DOTALL)


def holds(left, test, right):
    """Whether a condition is surely true."""
    if test == "is null":
        return left is None
    if left is None or left is BLANK:
        return False
    if test == "is not null":
        return True
    if isinstance(left, Unknown) or isinstance(right, Unknown):
        return left is right and test in ("=", "<=", ">=")
    return right is not None and _COMPARE[test](left, right)


def database(case, facts):
    rows = {name: [] for name in case.relations}
    for name, row in facts:
        rows[name].append(row)
    return rows


class Body:
    """A rule, matched by nested loops. A match is its constants, then its atoms' rows, joined."""

    def __init__(self, rule):
        sides = [side for left, _, right in rule.conditions for side in (left, right)]
        terms = [term for atom in rule.atoms for term in atom.terms]
        self.constants = tuple(term for term in terms + sides if not isinstance(term, Var))
        constant_places = iter(range(len(self.constants)))
        places = {}

        def place(term):
            return places[term] if isinstance(term, Var) else next(constant_places)

        self.steps = []
        start = len(self.constants)
        for name, terms in rule.atoms:
            tests = []
            for here, term in enumerate(terms, start):
                if term in places or not isinstance(term, Var):
                    tests.append((here, "=", place(term)))
                elif term != ANY:
                    places[term] = here
            self.steps.append((name, tests))
            start += len(terms)
        self.steps[-1][1].extend((place(a), test, place(b)) for a, test, b in rule.conditions)
        self.head = [places[variable] for variable in rule.head]
        self.relations = {atom.relation for atom in rule.atoms}

    def matches(self, rows):
        found = [self.constants]
        for name, tests in self.steps:
            found = [match + row for match in found for row in rows[name]]
            for left, test, right in tests:
                found = [match for match in found if holds(match[left], test, match[right])]
        return found

    def matched_facts(self, rows):
        """The facts that each match uses."""
        for match in self.matches(rows):
            facts, start = set(), len(self.constants)
            for name, _ in self.steps:
                end = start + len(rows[name][0])
                facts.add((name, match[start:end]))
                start = end
            yield facts


def answers(bodies, rows):
    return {
        tuple([match[place] for place in body.head])
        for body in bodies
        for match in body.matches(rows)
    }

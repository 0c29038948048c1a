"""The values that an inserted row may hold.

There are infinitely many, but a case can tell few kinds apart. A cell takes a value that is
already in use, or one new value of each kind: just one if new values only meet `=` and `!=`,
and one in each gap between the values in use if they meet `<`. For `like` some are tried, with
no claim that they are all.
"""

from itertools import pairwise

from .case import Var
from .evaluate import Unknown

_ORDER = ("<", "<=", ">", ">=")
_SMALL_GAP = 5
_STRIDE = 2**20


class Values:
    def __init__(self, case):
        known = {"text": set(), "int": set(), "bool": {False, True}}
        rules = case.denies + case.query
        terms = [value for _, row in case.facts for value in row]
        terms += [term for rule in rules for atom in rule.atoms for term in atom.terms]
        for rule in rules:
            for left, test, right in rule.conditions:
                terms += [left] if test == "like" else [left, right]
        for term in terms:
            if type(term) in (str, int):
                known["text" if isinstance(term, str) else "int"].add(term)

        self.ordered, self.patterns = set(), []
        reached = _reached_columns(case)
        for rule in rules:
            exposed = _exposed_variables(case, rule, reached)
            for left, test, right in rule.conditions:
                kinds = {exposed[side] for side in (left, right) if side in exposed}
                if test in _ORDER:
                    self.ordered |= kinds
                elif test == "like" and kinds:
                    self.patterns.append(right)
        if "int" in self.ordered:
            # Order alone can force the 2 between 1 and 3, so it is not just any new value.
            for low, high in pairwise(sorted(known["int"])):
                if high - low <= _SMALL_GAP:
                    known["int"].update(range(low, high))
        self.known = {kind: tuple(sorted(values)) for kind, values in known.items()}

    def _is_known(self, value):
        if value is None or isinstance(value, bool):
            return True
        return value in self.known["text" if isinstance(value, str) else "int"]

    def may_be_certain(self, answer):
        """A new value could as well be another, so no answer that holds one is certain."""
        if self.patterns:  # they can leave a single text to choose
            return not any(isinstance(value, Unknown) for value in answer)
        return all(map(self._is_known, answer))

    def new(self, kind, used):
        """New values, and whether they stand for all that are not in use."""
        if kind == "bool":
            return [], True
        between = _text_between if kind == "text" else _int_between
        edges = [None, *sorted(used), None]
        gaps = list(pairwise(edges)) if kind in self.ordered else [(edges[-2], None)]
        found, complete = [], True
        for low, high in reversed(gaps):
            value = between(low, high)
            if value is not None:
                found.append(value)
            elif kind == "text" or not (self._is_known(low) and self._is_known(high)):
                complete = False
        if kind == "text" and self.patterns:
            filled = [str(text).replace("%", "~").replace("_", "~") for text in self.patterns]
            extra = dict.fromkeys([*filled, f"~{len(used)}", ""])
            return found + [text for text in extra if text not in (*used, *found)], False
        return found, complete


def _int_between(low, high):
    if high is None:
        return (low or 0) + _STRIDE
    if low is None:
        return high - _STRIDE
    return (low + high) // 2 if high - low > 1 else None


def _text_between(low, high):
    low = low or ""
    if high is None or not high.startswith(low):
        return low + "\u4000"
    code = ord(high[len(low) :][:1] or "\0") // 2
    return low + chr(code) if code else None


def _reached_columns(case):
    """The columns in which a minimal set of insertions can put a new value."""
    reached = {
        (parent, column)
        for _, _, parent, right in case.inclusions
        for column in range(len(case.relations[parent]))
        if column not in right
    }
    while True:
        further = {
            (parent, target)
            for child, left, parent, right in case.inclusions
            for source, target in zip(left, right, strict=True)
            if (child, source) in reached
        }
        if further <= reached:
            return reached
        reached |= further


def _exposed_variables(case, rule, reached):
    """The variables outside the head that can take a new value, with their types."""
    kinds, safe = {}, set(rule.head)
    for name, terms in rule.atoms:
        for column, term in enumerate(terms):
            if isinstance(term, Var):
                kinds[term] = case.relations[name][column]
                if (name, column) not in reached:
                    safe.add(term)
    return {variable: kind for variable, kind in kinds.items() if variable not in safe}

"""Asks whether some repair makes a formula true or false, trying known repairs before a search."""

from __future__ import annotations

from cqalang.engine.lineage.branching import in_repair
from cqalang.engine.lineage.formulas import YES, Formula, negated
from cqalang.engine.lineage.search import Search

# A search that made so many choices was costly, and its repair may well settle other rows too.
MANY_CHOICES = 64


class Repairs:
    def __init__(self, search: Search) -> None:
        self._search = search
        self.first = self._latest = in_repair({})

    def has_one(self, truth: Formula, wanted: Formula) -> bool:
        """`wanted` is YES or NO."""
        if self.first(truth) is wanted or self._latest(truth) is wanted:
            return True
        made = self._search.satisfy(truth if wanted is YES else negated(truth))
        # Choices in a part are not free, so the first repair's cannot fill in for those not made.
        if made and len(made) > MANY_CHOICES and not any(choice.part for choice in made):
            self._latest = in_repair(made)
        return made is not None

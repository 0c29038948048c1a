"""Remembers results from one check to the next, by the identity of what they were made from."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, TypeVar, TypeVarTuple

Result = TypeVar("Result")
Arguments = TypeVarTuple("Arguments")


class Memo:
    """Identity is quicker than equality, and tells apart equal statements in different places."""

    def __init__(self) -> None:
        # An entry keeps its arguments alive, so that no other object can get their ids.
        self._used: dict[tuple[object, ...], tuple[object, Any]] = {}
        self._older: dict[tuple[object, ...], tuple[object, Any]] = {}

    def call(self, function: Callable[[*Arguments], Result], *arguments: *Arguments) -> Result:
        key = (function, *map(id, arguments))
        entry = self._used[key] = self._older.get(key) or (arguments, function(*arguments))
        result: Result = entry[1]
        return result

    def forget_unused(self) -> None:
        """Ends a round: only what it asked for is there for the next."""
        self._older, self._used = self._used, {}

"""Finds the name that a misspelt one was meant to be."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from functools import lru_cache

from cqalang.diagnostics.text import excerpt


def closest(name: str, candidates: Iterable[str]) -> str | None:
    """
    >>> closest("nmae", ["code", "name"]), closest("Code", ["code"]), closest("x", ["code"])
    ('name', 'code', None)
    """
    return _closest(name, tuple(candidates))


def did_you_mean(name: str, candidates: Iterable[str]) -> str:
    """A help line, or nothing."""
    match = closest(name, candidates)
    return f"Did you mean `{excerpt(match)}`?" if match else ""


def listing(names: Iterable[str], word: str = "and", most: int = 12) -> str:
    """
    >>> listing("abc", "or")
    '`a`, `b` or `c`'
    """
    every = list(names)
    shown = [f"`{excerpt(name)}`" for name in every[:most]]
    if len(every) > most:
        shown[-1] = f"{len(every) - most + 1:,} more"
    return joined(shown, word)


def joined(items: Sequence[str], word: str) -> str:
    """With commas, and the word before the last item."""
    return f" {word} ".join(filter(None, [", ".join(items[:-1]), *items[-1:]]))


@lru_cache(maxsize=256)
def _closest(name: str, candidates: tuple[str, ...]) -> str | None:
    # Imported here because a spec without mistakes never needs it.
    from difflib import get_close_matches

    folded = {_fold(candidate): candidate for candidate in reversed(candidates)}
    wanted = _fold(name)
    if wanted in folded:
        return folded[wanted]
    # A typo leaves one end of a word as it was; this spares comparing with thousands of names.
    near = [c for c in folded if c[:1] == wanted[:1] or c[-1:] == wanted[-1:]]
    letters = sorted(wanted)
    if swapped := [c for c in near if len(c) == len(wanted) and sorted(c) == letters]:
        near = swapped
    if len(near) > 50:
        near.sort(key=lambda c: len(set(letters) ^ set(c)) + abs(len(c) - len(wanted)))
    matches = get_close_matches(wanted, near[:50], n=1, cutoff=0.6)
    return folded[matches[0]] if matches else None


def _fold(name: str) -> str:
    return name[:100].casefold().replace(" ", "_").replace("-", "_")

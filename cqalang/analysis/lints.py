"""Warnings about a spec that is legal, but probably not what was meant."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

from cqalang.diagnostic import Diagnostic, Fix, in_order, replace_with, warning
from cqalang.model.check import Cache, Checked


def with_lints(checked: Checked, cache: Cache | None = None) -> Checked:
    return checked

"""Names for variables, after the columns that they stand in."""

from __future__ import annotations

import re

from cqalang.model.spec import Table


def variable_name(column: str) -> str:
    """
    >>> variable_name("hired_on"), variable_name("Job Title"), variable_name("2024")
    ('HiredOn', 'JobTitle', 'V2024')
    """
    name = "".join(word[0].upper() + word[1:] for word in re.findall(r"[^\W_]+", column[:60]))
    name = re.sub(r"\W", "", name)
    return name if name[:1].isupper() and name[0].isalpha() else f"V{name}"


def variable_names(table: Table) -> list[str]:
    """One for each column, all different, and none with an underscore."""
    names: dict[str, None] = {}
    for position, column in enumerate(table.columns, 1):
        name = variable_name(column.name)
        while name in names:
            name += str(position)
        names[name] = None
    return list(names)

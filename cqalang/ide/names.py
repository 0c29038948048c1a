"""Names as the editor finds them, and as it makes them up for variables."""

from __future__ import annotations

import re

from cqalang.model.spec import Table


def has_letters(typed: str, name: str) -> bool:
    """Whether the name holds the typed letters in their order, in either case."""
    letters = iter(name.casefold())
    return all(letter in letters for letter in typed.casefold())


def column_of(table: Table, column: str | int) -> int | None:
    """The position of a column that is given by name or by position, if there is one."""
    if isinstance(column, int):
        return column if column < len(table.columns) else None
    return next((i for i, one in enumerate(table.columns) if one.name == column), None)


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

"""A spec in the making: its names, and its text."""

from __future__ import annotations

import re
import textwrap
from collections.abc import Iterable
from dataclasses import dataclass, field

from cqalang.diagnostics.text import printable
from cqalang.model.show import show_constraint, show_name, show_table
from cqalang.model.spec import Constraint, Table
from cqalang.model.sql.branches import unique, variable
from cqalang.syntax.formatter import format_text

_QUERY_COLUMNS = 4
_WIDTH = 96


@dataclass(slots=True)
class Draft:
    tables: dict[str, Table] = field(default_factory=dict)
    # Paragraphs of spec text.
    blocks: list[str] = field(default_factory=list)
    # What the input has and the spec lacks.
    left_out: list[str] = field(default_factory=list)
    # What the user should know or do next.
    notes: list[str] = field(default_factory=list)
    _taken: set[str] = field(default_factory=set)

    def name(self, wanted: str) -> str:
        """A free name. It differs from the others in more than case, which SQL ignores."""
        name = legal_name(wanted)
        return name + unique(name.lower(), self._taken, "_")[len(name.lower()) :]

    def declare(self, table: Table) -> str:
        """Adds a table, and gives its statement."""
        self.tables[table.name] = table
        return f"{show_table(table)}."

    def state(self, constraint: Constraint) -> str:
        return f"{show_constraint(constraint, self.tables)}."

    def add(self, *lines: str) -> None:
        if lines:
            self.blocks.append("\n".join(lines))

    def text(self) -> str:
        blocks = [*self.blocks, self._first_query()]
        if self.left_out:
            items = (comment(f"- {item}", "  ") for item in self.left_out)
            blocks.append("\n".join([comment("Left out:"), *items]))
        return format_text("\n\n".join(blocks) + "\n")

    def _first_query(self) -> str:
        table = next(table for table in self.tables.values() if table.kind == "relation")
        names = [column.name for column in table.columns[:_QUERY_COLUMNS]]
        head = args = variables(names)
        if len(names) < len(table.columns):
            args = [f"{show_name(name)}: {term}" for name, term in zip(names, head, strict=True)]
        query = f"query {self.name(f'all_{table.name}')}({', '.join(head)})"
        about = comment('A first query. SQL works too: query q = sql """SELECT ...""".')
        return f"{about}\n{query} :- {table.name}({', '.join(args)})."


def legal_name(wanted: str) -> str:
    """A relation's name, as close to the wanted one as the language allows.

    >>> [legal_name(name) for name in ("InvoiceLine", "ORDERS", "2024 sales-eu", "Größe", "?")]
    ['invoiceLine', 'orders', 't_2024_sales_eu', 'größe', 't']
    """
    name = re.sub(r"\W+", "_", wanted[:100].lower() if wanted.isupper() else wanted[:100])
    name = name.strip("_")
    name = re.sub(r"\W", "", name[:1].lower()) + name[1:]
    return name if name[:1].isalpha() and not name[0].isupper() else f"t_{name}".rstrip("_")


def variables(columns: Iterable[str]) -> list[str]:
    taken: set[str] = set()
    return [unique(variable(column), taken) for column in columns]


def comment(text: str, indent: str = "") -> str:
    """Comment lines. Nothing in the text can end them early."""
    lines = textwrap.wrap(
        printable(text),
        _WIDTH,
        subsequent_indent=indent,
        break_long_words=False,
        break_on_hyphens=False,
    )
    return "\n".join(f"% {line}" for line in lines)


def offer(statement: str, why: str = "") -> str:
    """A statement as a comment of one line, for the user to switch on."""
    return f"% {printable(statement)}" + (f"  % {why}" if why else "")

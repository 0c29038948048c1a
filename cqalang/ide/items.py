"""One entry in a list of completions."""

from __future__ import annotations

import re
from collections.abc import Iterator
from typing import Literal, NamedTuple

from cqalang.diagnostics.text import excerpt
from cqalang.ide import glossary
from cqalang.ide.functions import NAMES, forms, function_text
from cqalang.ide.hover import signature
from cqalang.ide.markdown import prose
from cqalang.logic.functions import AGGREGATES, FUNCTIONS
from cqalang.model.scope import Answers
from cqalang.model.spec import Table

Kind = Literal[
    "snippet",
    "keyword",
    "source",
    "relation",
    "query",
    "function",
    "column",
    "variable",
    "type",
    "value",
    "file",
    "folder",
]

_PLACEHOLDER = re.compile(r"\\(.)|\$\d|\$\{\d+(?::((?:\\.|[^}])*)|\|([^,]*)[^}]*)\}")


class Item(NamedTuple):
    label: str
    kind: Kind
    # In the snippet syntax that editors share; empty if the label is the text.
    snippet: str = ""
    detail: str = ""
    # Markdown.
    doc: str = ""

    @property
    def text(self) -> str:
        r"""For an editor without snippets.

        >>> Item("", "snippet", r"e(${1:a\}}, $2) ${3|x,y|} \$").text
        'e(a}, ) x $'
        """

        def filled(match: re.Match[str]) -> str:
            return match[1] or re.sub(r"\\(.)", r"\1", match[2] or match[3] or "")

        return _PLACEHOLDER.sub(filled, self.snippet) or self.label


def table_item(table: Table, snippet: str = "") -> Item:
    detail = excerpt(f"({', '.join(signature(table)[1][:12])})", 100)
    kind: Kind = "query" if isinstance(table, Answers) else table.kind
    return Item(table.name, kind, snippet, detail, prose(table.doc) if table.doc else "")


def glossary_items(kind: Kind, docs: dict[str, str]) -> list[Item]:
    return [Item(word, kind, doc=doc) for word, doc in docs.items()]


def keyword_items(*words: str) -> list[Item]:
    return [Item(word, "keyword", doc=glossary.KEYWORDS.get(word, "")) for word in words]


def function_items(typed: str, with_aggregates: bool, has_parenthesis: bool) -> Iterator[Item]:
    """Those in which a word starts so: among so many names, scattered letters always fit some."""
    functions = [*(AGGREGATES.values() if with_aggregates else ()), *(FUNCTIONS[n] for n in NAMES)]
    functions.sort(key=lambda function: not function.name.startswith(typed))
    for function in functions:
        if f"_{typed}" in f"_{function.name}" and typed != "_":
            snippet = "" if has_parenthesis else f"{function.name}($1)"
            detail = str(forms(function)[0])
            yield Item(function.name, "function", snippet, detail, function_text(function))

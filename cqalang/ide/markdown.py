"""Markdown in which users' text stays text: no link, image or tag of theirs is rendered."""

from __future__ import annotations

import re
from collections.abc import Iterable, Sequence

from cqalang.diagnostics.text import hide_passwords, printable

_CODE_OR_MARK = re.compile(r"((?<![`\\])`[^`\n|]+`(?!`))|[\\`*\[\]<|~&]|(?<!\w)_|_(?!\w)")
# What would start a heading, a quotation or a rule, perhaps as an item of a list.
_BLOCK_MARK = re.compile(r"(?m)^((?: *(?:[-+]|\d+[.)]) +)* *)(?=[#>]|[-=][-= ]*$)")
_MARKUP = re.compile(
    r"(?m)^(?P<fence>```+)\w+\n(?P<block>(?s:.*?))\n(?P=fence)$"
    r"|\\(?P<escaped>.)|(?P<code>(?P<ticks>`+).+?(?<!`)(?P=ticks)(?!`))"
    r"|\*\*(?P<cell>[^*|\n]+)\*\*(?= +\|)|\*"
)
_MOST_CHARACTERS = 4_000


def prose(text: str) -> str:
    r"""Keeps `code`, and escapes all other markup.

    >>> print(prose("See `a[0]`, not ![x](y) or <b>."))
    See `a[0]`, not !\[x\](y) or \<b>.
    """
    text = _CODE_OR_MARK.sub(lambda match: match[1] or "\\" + match[0], _shown(text))
    return _BLOCK_MARK.sub(r"\1\\", text)


def plain(markdown: str) -> str:
    r"""What the functions here wrote, for an editor that shows no Markdown.

    >>> print(plain(paragraphs(block("a*b"), "**Key:** " + prose("[1] * `a*`"))))
    a*b
    <BLANKLINE>
    Key: [1] * `a*`
    """

    def shown(match: re.Match[str]) -> str:
        if match["cell"]:
            return match["cell"].ljust(len(match[0]))
        return match["block"] or match["escaped"] or match["code"] or ""

    return _MARKUP.sub(shown, markdown)


def code(text: str) -> str:
    """
    >>> print(code("a"), code("`Job Title`"))
    `a` `` `Job Title` ``
    """
    text = printable(_shown(text))
    fence = _fence(text, 1)
    return f"{fence} {text} {fence}" if "`" in text else f"`{text}`"


def block(text: str, language: str = "cqa") -> str:
    text = _shown(text)
    fence = _fence(text, 3)
    return f"{fence}{language}\n{text}\n{fence}"


def bullets(items: Sequence[str], total: int = 0) -> str:
    """`total` counts those that were left out, too."""
    more = [f"and {total - len(items):,} more"] if total > len(items) else []
    return "\n".join(f"- {item}" for item in [*items, *more])


def table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    """Padded, since some editors show the source."""
    lines = [list(header), *map(list, rows)]
    widths = [max(3, *map(len, column)) for column in zip(*lines, strict=True)]
    lines.insert(1, ["-" * width for width in widths])
    return "\n".join(f"| {' | '.join(map(str.ljust, line, widths))} |" for line in lines)


def paragraphs(*parts: str) -> str:
    return "\n\n".join(filter(None, parts))


def sections(*parts: str) -> str:
    return "\n\n---\n\n".join(filter(None, parts))


def _shown(text: str) -> str:
    text = hide_passwords(text)
    if len(text) > _MOST_CHARACTERS:
        text = text[:_MOST_CHARACTERS] + "…"
    return "\n".join(map(printable, text.expandtabs(4).splitlines()))


def _fence(text: str, least: int) -> str:
    return "`" * max([least, *(len(run) + 1 for run in re.findall(r"`+", text))])

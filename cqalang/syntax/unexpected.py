"""Says in plain words why a statement stops making sense at some token."""

from __future__ import annotations

from cqalang.diagnostics.diagnostic import Diagnostic, Fix, error, replace_with
from cqalang.diagnostics.suggest import closest, joined, listing
from cqalang.diagnostics.text import Anchor, Span, excerpt
from cqalang.syntax.tokens import KEYWORDS, Token

_EXAMPLES = {
    "import": 'import "schema.cqa".',
    "semantics": "semantics loosely-sound.",
    "source": 'source emp(code, hired: date) from "emp.csv" with (delimiter: ";").',
    "relation": "relation pay(code, amount: decimal).",
    "key": "key e(code).",
    "fd": "fd pay(grade -> amount).",
    "inclusion": "inclusion m(code) -> e(code).",
    "deny": "deny m(C), pay(C, A), A < 1000.",
    "map": "map e(C, N) :- emp(C, N, _).",
    "fact": 'fact emp("e1", 42, null).',
    "query": 'query names(N) :- e(_, N), N like "a%".',
    "prefer": "prefer customer by source(crm, shop), updated desc.",
}
_OTHER_WORDS = {
    **dict.fromkeys(("table", "create"), "relation"),
    **dict.fromkeys(("include", "use"), "import"),
    **dict.fromkeys(("unique", "primary", "pk"), "key"),
    **dict.fromkeys(("foreign", "fk", "ind", "references"), "inclusion"),
    **dict.fromkeys(("constraint", "denial"), "deny"),
    **dict.fromkeys(("view", "mapping"), "map"),
}
# In the order in which a message lists them.
_EXPECTED = {
    "NAME": "a name",
    "DASHED": "the name of a semantics",
    "VARIABLE": "a variable",
    "NUMBER": "a value",
    "STRING": "a string",
    "LONG_STRING": 'SQL between """ and """',
    "PLUS": "an operator",
    "UNIT": "a unit such as `day`",
    **{word.upper(): f"`{word}`" for word in ("from", "env", "with", "sql", "not", "null")},
    **{word.upper(): f"`{word}`" for word in ("by", "over", "like", "in", "between", "and")},
    **{word.upper(): f"`{word}`" for word in ("when", "then", "else", "end")},
    "DIRECTION": "`asc`, `desc`",
    **{"LPAR": "`(`", "COLON": "`:`", "COMMA": "`,`", "ARROW": "`->`", "IF": "`:-`"},
    **{"EQUALS": "`=`", "RPAR": "`)`", "RBRACKET": "`]`", "DOT": "`.`"},
}
_WORDS = ("NAME", "VARIABLE", "DASHED")


def likely_keyword(tokens: list[Token]) -> str:
    """The keyword that a statement has or was meant to have, or nothing."""
    word = tokens[0].text.lower()
    if word in KEYWORDS:
        return word
    if len(tokens) > 1 and tokens[1].type == "LPAR":
        return ""
    return _OTHER_WORDS.get(word) or closest(word, KEYWORDS) or ""


def unexpected(tokens: list[Token], index: int, expected: set[str], anchor: Anchor) -> Diagnostic:
    """`index` is past the last token when the statement ends too soon."""
    token = tokens[min(index, len(tokens) - 1)]
    span = Span(anchor, token.start, token.end)
    if index == 0:
        return _no_keyword(tokens, span)
    keyword = tokens[0].text.lower()
    help = f"For example: {_EXAMPLES[keyword]}"
    if index == len(tokens):
        return error("syntax", f"expected {_describe(expected)} after {_found(token)}", span, help)
    advice, fixes = _advice(tokens, index, expected, anchor)
    message = f"expected {_describe(expected)}, found {_found(token)}"
    return error("syntax", message, span, advice or help, fixes=fixes)


def _no_keyword(tokens: list[Token], span: Span) -> Diagnostic:
    help = f"A statement starts with {listing(KEYWORDS, 'or')}."
    fixes = []
    first = tokens[0]
    if first.type == "IF":
        help, fixes = "A denial starts with `deny`.", [replace_with(span, "deny ")]
    elif first.text.lower() == "select":
        help = 'SQL goes in a query: query q = sql """SELECT …""".'
    elif first.type == "NAME" and len(tokens) > 1 and tokens[1].type == "LPAR":
        meant = ("query", "map") if any(t.type == "IF" for t in tokens) else ("fact",)
        help = f"Write {listing(meant, 'or')} before it."
        fixes = [replace_with(span.before, f"{word} ", f"Make it a {word}") for word in meant]
    elif keyword := likely_keyword(tokens):
        help = f"Did you mean `{keyword}`? For example: {_EXAMPLES[keyword]}"
        fixes = [replace_with(span, keyword)]
    return error("syntax", f"expected a statement, found {_found(first)}", span, help, fixes=fixes)


def _advice(
    tokens: list[Token], index: int, expected: set[str], anchor: Anchor
) -> tuple[str, list[Fix]]:
    token, previous = tokens[index], tokens[index - 1]
    span = Span(anchor, token.start, token.end)
    before = Span(anchor, previous.start, previous.end)
    word = token.text.lower()
    declares = tokens[0].text in ("source", "relation")
    if word in ("!", "\\", "\u00ac", "~") and "NOT" in expected:
        return "Negation is written `not`.", [replace_with(span, "not ")]
    if word in (";", "|") and "OR" in expected:
        return "Write `or` between conditions. For other alternatives, write a statement each.", []
    if word == ":" and index + 1 < len(tokens) and tokens[index + 1].text == ":":
        return "A cast is written `cast(X as int)`.", []
    if previous.type == "STRING" and tokens[index - 2].text == "interval":
        return "An interval is written `interval 3 day`.", []
    if token.type in ("RPAR", "RBRACKET") and previous.type == "COMMA":
        return "Remove the last comma.", [replace_with(before, "", "Remove the comma")]
    if "LONG_STRING" in expected:
        return 'For example: query names = sql """SELECT name FROM e""".', []
    if token.type == "LONG_STRING" and "SQL" in expected:
        return "Write `sql` before it.", [replace_with(span.before, "sql ", "Add `sql`")]
    if token.type in ("DASHED", "STRING") and "QUOTED" in expected:
        name = token.text if token.type == "DASHED" else token.text[1:-1]
        fix = replace_with(span, "`" + name.replace("`", "``") + "`", "Use backticks")
        return "A column's name that is not a plain word stands in backticks.", [fix]
    if declares and token.type in _WORDS and {"COLON", "COMMA"} <= expected:
        help = "Write `name: type` for a type, and backticks around a name with spaces."
        return help, [replace_with(before.after, ":", "Add a colon")]
    if token.type == "EQUALS" and "COLON" in expected:
        return "Write `name: value`.", [replace_with(before.after.to(span), ":")]
    if token.type in _WORDS and {"COMMA", "DOT"} <= expected:
        return "Is a comma missing before it?", [replace_with(before.after, ",", "Add a comma")]
    return "", []


def _describe(expected: set[str]) -> str:
    hidden = {"STRING"} if "NUMBER" in expected else set()
    if {"NUMBER", "VARIABLE"} <= expected:
        return "an atom or an expression" if "NOT" in expected else "an expression"
    if "QUOTED" in expected:
        return "a column's name"
    if "OR" in expected or "PLUS" in expected:
        # An expression could go on in many ways, or end.
        hidden |= {"EQUALS", "NOT", "LIKE", "IN", "BETWEEN", "AND", "FROM", "STRING"}
    words = [text for type, text in _EXPECTED.items() if type in expected - hidden]
    return joined(words, "or")


def _found(token: Token) -> str:
    # Outside its string, a URL falls into tokens that no longer look like a password.
    if token.type in ("STRING", "LONG_STRING"):
        return "a string"
    return "a name in backticks" if token.type == "QUOTED" else f"`{excerpt(token.text)}`"

"""Parses the tokens of one statement. A known habit is reported, and read as what was meant."""

from __future__ import annotations

import json
import re
from collections.abc import Container
from dataclasses import replace
from typing import Any

from lark.exceptions import UnexpectedToken

from cqalang.diagnostics import limits
from cqalang.diagnostics.diagnostic import Diagnostic, Fix, error
from cqalang.diagnostics.text import Anchor, File, Span
from cqalang.syntax import habits, tree, words
from cqalang.syntax.expressions import Leaf, Stop, check_nesting, too_deep
from cqalang.syntax.grammar import number, parser
from cqalang.syntax.tokens import Token, code_tokens, name_of
from cqalang.syntax.unexpected import likely_keyword, unexpected

CONSTANTS = {"true": True, "false": False, "null": None}
_SURROGATE = re.compile(r"[\ud800-\udfff]")


def parse_statement(tokens: list[Token], anchor: Anchor) -> tuple[tree.Statement, list[Diagnostic]]:
    """`tokens` is not empty and holds no comments."""
    reading = _Reading(tokens, anchor)
    span = Span(anchor, tokens[0].start, tokens[-1].end)
    try:
        statement = reading.parse()
        statement.mended = bool(reading.diagnostics)
    except Stop as stop:
        # What looked like a habit may only be a symptom of the error.
        wrong = stop.diagnostic
        fixes = tuple(fix for fix in wrong.fixes if _mends(fix, wrong, span))
        reading.diagnostics = [replace(wrong, fixes=fixes)]
        statement = broken(tokens, anchor)
    statement.span = span
    return statement, reading.diagnostics


def broken(tokens: list[Token], anchor: Anchor) -> tree.Broken:
    keyword = likely_keyword(tokens)
    named = [token for token in tokens if token.type in ("NAME", "VARIABLE")][bool(keyword) :]
    found = tree.Broken(keyword, [tree.Name(Span(anchor, t.start, t.end), t.text) for t in named])
    found.span = Span(anchor, tokens[0].start, tokens[-1].end)
    return found


def _mends(fix: Fix, wrong: Diagnostic, statement: Span) -> bool:
    """A guess is offered if the statement then parses, or only repeats the mistake further on."""
    (edit,) = fix.edits
    start, end = edit.span.start - statement.start, edit.span.end - statement.start
    head = statement.text[:start] + edit.text
    file = File("", head + statement.text[end:])
    try:
        _Reading(code_tokens(file.text), Anchor(file, 0)).parse()
    except Stop as stop:
        return stop.diagnostic.help == wrong.help and stop.diagnostic.span.start > len(head) + 1
    return True


class _Reading:
    def __init__(self, tokens: list[Token], anchor: Anchor) -> None:
        self.tokens = tokens
        self.anchor = anchor
        self.diagnostics: list[Diagnostic] = []
        self.lower_case: dict[str, list[Span]] = {}
        # How many parentheses are open.
        self.depth = 0

    def span(self, token: Token) -> Span:
        return Span(self.anchor, token.start, token.end)

    def parse(self) -> tree.Statement:
        state: Any = parser().parse_interactive("")
        index = 0
        try:
            for index in range(len(self.tokens)):
                leaf = self.leaf(index, state.choices())
                state.feed_token(leaf)
            index += 1
            if leaf.type != "DOT":
                state.feed_token(Leaf("DOT", ".", leaf.span))
                self.diagnostics.append(habits.missing_full_stop(leaf.span))
        except UnexpectedToken:
            raise Stop(unexpected(self.tokens, index, state.accepts(), self.anchor)) from None
        statement: tree.Statement = state.feed_token(Leaf("$END", "", leaf.span))
        check_nesting(statement)
        if self.lower_case:
            taken = {token.text for token in self.tokens}
            for word, spans in self.lower_case.items():
                self.diagnostics.append(habits.lower_case_variable(word, spans, taken))
        return statement

    def leaf(self, index: int, choices: Container[str]) -> Leaf:
        type, text, start, end = self.tokens[index]
        span = Span(self.anchor, start, end)
        last = index == len(self.tokens) - 1
        if type in ("NAME", "VARIABLE", "DASHED"):
            self.limit(text, limits.NAME_LENGTH, "a name", span)
            return self.word(index, choices, span)
        if text in habits.OPERATORS and type in choices:
            self.diagnostics.append(habits.operator(span, habits.OPERATORS[text]))
            return Leaf(type, habits.OPERATORS[text], span)
        if type == "STRING" and type in choices:
            return Leaf(type, self.string(text, span), span)
        if type == "NUMBER":
            if len(text) == 4 and (date := words.unquoted_date(self.tokens, index)):
                raise Stop(habits.unquoted_date(span.to(self.span(date))))
            self.limit(text, limits.NUMBER_LENGTH, "a number", span)
            self.limit(text.lower().partition("e")[2], 5, "an exponent", span)
            return Leaf(type, number(text), span)
        if type == "QUOTED":
            self.limit(text[2:], limits.NAME_LENGTH, "a name", span)
            if text == "``":
                raise Stop(error("bad-string", "a name cannot be empty", span))
            return Leaf(type, self.whole(name_of(self.tokens[index]), span), span)
        if type in ("LPAR", "RPAR"):
            self.depth += 1 if type == "LPAR" else -1
            if self.depth > limits.NESTING + 1:
                raise too_deep(span)
        elif type == "LONG_STRING":
            self.whole(text, span)
        elif type == "UNCLOSED":
            raise Stop(habits.unclosed(span))
        elif type == "DOT" and not last:
            type = "UNKNOWN"
        elif text == ";" and last and "DOT" in choices:
            self.diagnostics.append(habits.semicolon(span))
            type = "DOT"
        return Leaf(type, text, span)

    def word(self, index: int, choices: Container[str], span: Span) -> Leaf:
        """No word is reserved, so a word's type depends on what the grammar expects here."""
        type, text, _, _ = self.tokens[index]
        if "DASHED" in choices:
            return Leaf("DASHED", text, span)
        if keyword := words.keyword_type(self.tokens, index, choices, self.depth):
            if not text.islower():
                self.diagnostics.append(habits.keyword_case(span))
            return Leaf(keyword, text.lower(), span)
        following = self.tokens[index + 1].type if index + 1 < len(self.tokens) else ""
        if "CONSTANT" in choices and following not in ("LPAR", "COLON"):
            if text in CONSTANTS:
                return Leaf("CONSTANT", CONSTANTS[text], span)
            if self.tokens[0].text.lower() == "prefer" or words.is_tag(self.tokens, index):
                return Leaf(type, text, span)
            if type == "NAME" and not self.depth and words.stands_alone(self.tokens, index, index):
                raise Stop(habits.bare_name(span))
            return self.term(index, "VARIABLE" in choices, span)
        is_label = index == 1 and following == "COLON"
        if type == "VARIABLE" and "NAME" in choices:
            if following == "LPAR" or is_label or (index == 1 and "VARIABLE" not in choices):
                self.diagnostics.append(habits.upper_case_name(span))
                return Leaf("NAME", habits.as_name(text), span)
            if "VARIABLE" not in choices:
                # A type or an option: the checker knows which was meant.
                return Leaf("NAME", text, span)
        return Leaf(type, text, span)

    def term(self, index: int, variables: bool, span: Span) -> Leaf:
        type, text, _, _ = self.tokens[index]
        if not variables or self.tokens[0].text == "fact":
            if text.lower() in CONSTANTS:
                self.diagnostics.append(habits.keyword_case(span))
                return Leaf("CONSTANT", CONSTANTS[text.lower()], span)
            if text != "_":
                self.diagnostics.append(habits.bare_text(span))
                return Leaf("STRING", text, span)
        elif type == "NAME" or (text[0] == "_" and text != "_"):
            self.lower_case.setdefault(text, []).append(span)
            return Leaf("VARIABLE", "_" if text[0] == "_" and text[1:].isdigit() else text, span)
        return Leaf(type, text, span)

    def string(self, text: str, span: Span) -> str:
        value = text[1:-1]
        if text[0] != '"':
            value = value.replace("''", "'")
            self.diagnostics.append(habits.quotes(span, value))
        elif "\\" in value:
            try:
                value = json.loads(text, strict=False)
            except json.JSONDecodeError as cause:
                self.diagnostics.append(habits.escape(span, cause.pos))
        return self.whole(value, span)

    def whole(self, text: str, span: Span) -> str:
        if not text.isascii() and (half := _SURROGATE.search(text)):
            message = f"\\u{ord(half.group()):04x} is half of a surrogate pair, not a character"
            raise Stop(error("bad-string", message, span, "Write the character itself."))
        return text

    def limit(self, text: str, most: int, what: str, span: Span) -> None:
        if len(text) > most:
            raise Stop(error("too-large", f"{what} has at most {most:,} characters", span))

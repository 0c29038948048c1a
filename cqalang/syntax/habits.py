"""What to say about habits from other languages, and how to mend each."""

from __future__ import annotations

import json
import re
from collections.abc import Container

from cqalang.diagnostics.diagnostic import Diagnostic, Edit, Fix, error, replace_with
from cqalang.diagnostics.text import Span, capitalized, excerpt

OPERATORS = {
    **dict.fromkeys(("<>", "\\=", "\u2260"), "!="),
    **dict.fromkeys(("=<", "\u2264"), "<="),
    **dict.fromkeys(("=>", "\u2192", "\u2286"), "->"),
    **dict.fromkeys((":=", "<-", "\u2190"), ":-"),
    **dict.fromkeys(("&", "&&"), ","),
    "\u2265": ">=",
    "==": "=",
}


def missing_full_stop(last: Span) -> Diagnostic:
    message = "this statement does not end with a full stop"
    fix = replace_with(last.after, ".", "Add the full stop")
    return error("missing-full-stop", message, last, "Write `.` after it.", fixes=[fix])


def semicolon(span: Span) -> Diagnostic:
    message = "a statement ends with a full stop, not `;`"
    return error("missing-full-stop", message, span, "Write `.`.", fixes=[replace_with(span, ".")])


def comment(span: Span, ends_line: bool) -> Diagnostic:
    text = span.text
    mark = "#" if text[0] == "#" else text[:2]
    if mark != "/*":
        fixes = [replace_with(span.part(0, len(mark)), "%")]
    elif ends_line:
        lines = re.sub(r"(\r\n?|\n)[ \t]*\*? ?", r"\1% ", text[2:-2].strip("*").strip())
        fixes = [replace_with(span, f"% {lines}", "Write `%` comments")]
    else:
        fixes = []
    message = f"a comment starts with `%`, not `{mark}`"
    help = "Write `%`; the comment runs to the end of the line."
    return error("comment-style", message, span.part(0, len(mark)), help, fixes=fixes)


def operator(span: Span, meant: str) -> Diagnostic:
    message = f"`{span.text}` is written `{meant}`"
    fix = replace_with(span, meant)
    return error("operator-style", message, span, f"Write `{meant}`.", fixes=[fix])


def quotes(span: Span, value: str) -> Diagnostic:
    meant = json.dumps(value, ensure_ascii=False)
    fix = replace_with(span, meant, "Use double quotes")
    message = "text stands in straight double quotes"
    return error("quote-style", message, span, f"Write {excerpt(meant)}.", fixes=[fix])


def bare_text(span: Span) -> Diagnostic:
    word = excerpt(span.text)
    fix = replace_with(span, f'"{span.text}"')
    message = f"a value is needed here, and `{word}` is none"
    return error("quote-style", message, span, f'For text, write "{word}".', fixes=[fix])


def unquoted_date(span: Span) -> Diagnostic:
    help = f'Write "{span.text}". To subtract, put spaces around the minus signs.'
    fix = replace_with(span, f'"{span.text}"')
    return error("quote-style", "a date stands in quotes", span, help, fixes=[fix])


def bare_name(span: Span) -> Diagnostic:
    word = excerpt(span.text)
    help = f"An atom has its arguments in parentheses: {word}(X, _)."
    return error("syntax", f"expected `(` or a comparison after `{word}`", span, help)


def not_an_operator(comment: Span) -> Diagnostic:
    """For `A % 2` and `A // 2`, which hide the rest of their line."""
    mark = "%" if comment.text[0] == "%" else "//"
    meant = "`A mod B` for the remainder" if mark == "%" else "`floor(A / B)` to divide and round"
    message = f"`{mark}` is no operator: the rest of this line is read as a comment"
    return error("operator-style", message, comment.part(0, len(mark)), f"Write {meant}.")


def keyword_case(span: Span) -> Diagnostic:
    meant = span.text.lower()
    message = f"`{span.text}` is written in lower case"
    fix = replace_with(span, meant)
    return error("keyword-case", message, span, f"Write `{meant}`.", fixes=[fix])


def as_name(word: str) -> str:
    """
    >>> as_name("EMP"), as_name("PayGrade"), as_name("_tmp")
    ('emp', 'payGrade', 'tmp')
    """
    word = word.lstrip("_0123456789") or "name"
    return word.lower() if word.isupper() else word[0].lower() + word[1:]


def upper_case_name(span: Span) -> Diagnostic:
    meant = as_name(span.text)
    message = "names of tables, queries, labels and functions start with a lower-case letter"
    fix = replace_with(span, meant)
    return error("upper-case-name", message, span, f"Write `{excerpt(meant)}`.", fixes=[fix])


def lower_case_variable(word: str, spans: list[Span], taken: Container[str]) -> Diagnostic:
    def everywhere(text: str) -> Fix:
        return Fix(f"Write `{excerpt(text)}`", tuple(Edit(span, text) for span in spans))

    stem = word.lstrip("_")
    meant = capitalized(stem)
    if not meant[:1].isupper():
        meant = f"V{stem}"
    if word[0] == "_" and len(spans) == 1:
        help, fixes = "Write `_` for a value that does not matter.", [everywhere("_")]
    else:
        help = f'Write `{excerpt(meant)}` for a variable, or "{excerpt(word)}" for text.'
        fixes = [everywhere(meant), everywhere(f'"{word}"')]
        if meant in taken:
            fixes[0] = Fix(f"{fixes[0].title}, joining it with that variable", fixes[0].edits)
    message = f"`{excerpt(word)}` is no variable: variables start with an upper-case letter"
    return error("lower-case-variable", message, spans[0], help, fixes=fixes)


def unclosed(span: Span) -> Diagnostic:
    text = span.text
    mark = '"""' if text.startswith('"""') else text[0]
    what = "name" if mark == "`" else "string"
    help = f"End it with {mark}."
    if mark == '"':
        help = 'End it with " on the same line. Inside it, write \\n, \\" and \\\\.'
    return error("bad-string", f"this {what} is never closed", span, help)


def escape(span: Span, position: int) -> Diagnostic:
    start = span.text.rfind("\\", 0, position + 1)
    fix = replace_with(span, span.text.replace("\\", "\\\\"), "Double every backslash")
    help = 'Write \\\\ for a backslash. The other escapes are \\" \\n \\r \\t \\b \\f \\/ \\uXXXX.'
    fixes = [] if '"' in span.text[1:-1] else [fix]
    return error("bad-string", "unknown escape", span.part(start, start + 2), help, fixes=fixes)

"""What the editor says about the thing under the pointer."""

from __future__ import annotations

from typing import NamedTuple

from cqalang.diagnostics.suggest import listing
from cqalang.diagnostics.text import Span, plural
from cqalang.ide import glossary
from cqalang.ide.analysis import Analysis, View
from cqalang.ide.functions import function_named, function_text
from cqalang.ide.markdown import block, bullets, code, paragraphs, prose, sections
from cqalang.ide.names import column_of
from cqalang.ide.occurrences import Mention, Symbol, mention_at, written
from cqalang.ide.preferences import preference_text
from cqalang.ide.sql_names import Names
from cqalang.ide.theory import constraint_text, query_text, semantics_text
from cqalang.logic.functions import FUNCTIONS
from cqalang.logic.types import NUMBERS
from cqalang.model.body import negated_atom
from cqalang.model.options import OPTIONS
from cqalang.model.scope import Answers
from cqalang.model.show import show_constraint, show_location, show_name, show_rule
from cqalang.model.spec import Column, Constraint, Inclusion, Preference, Query, Semantics, Table
from cqalang.syntax import tree
from cqalang.syntax.tokens import code_tokens

_WIDTH = 80
_MOST_LISTED = 8
_OPERATORS = ("mod", "ilike", "in", "case", "and", "or")
_WORDS = {
    "type": glossary.TYPES,
    "option": {name: option.doc for name, option in OPTIONS.items()},
    "keyword": {**{word: prose(FUNCTIONS[word].doc) for word in _OPERATORS}, **glossary.KEYWORDS},
}


class Hover(NamedTuple):
    span: Span
    markdown: str


def hover(view: View, offset: int) -> Hover | None:
    """A name in a constraint or a preference gets its own text, and below it the statement's."""
    statement = view.statement_at(offset)
    if statement is None or not _on_code(statement, offset):
        return None
    analysis, mention = view.analysis, mention_at(view, offset)
    if mention is None and isinstance(statement, tree.Sql):
        return _alias(analysis, statement.sql, offset)
    meaning = view.checked.meanings.get(statement)
    is_heading = mention is None or mention.occurrence.start == 0
    own = Symbol("query", meaning.name) if isinstance(meaning, Query) else None
    name = _name_text(analysis, mention) if mention else ""
    if isinstance(meaning, Constraint):
        parts = ["" if is_heading else name, constraint_text(analysis, meaning)]
    elif isinstance(meaning, Preference):
        parts = ["" if is_heading else name, preference_text(view.spec, meaning)]
    elif isinstance(statement, tree.Semantics):
        known = {semantics.value: semantics for semantics in Semantics}
        parts = [semantics_text(analysis, known.get(statement.name.text, view.spec.semantics))]
    elif isinstance(meaning, Query) and mention and (is_heading or mention.symbol == own):
        parts = [_query(analysis, statement, meaning)]
    else:
        parts = [name, prose(statement.doc) if mention and is_heading else ""]
    text = sections(*parts)
    return Hover(mention.span if mention else statement.span, text) if text else None


def signature(table: Table) -> tuple[str, list[str]]:
    """How a table's declaration starts, and its columns with their types."""
    kind = "query" if isinstance(table, Answers) else table.kind
    return f"{kind} {table.name}", [_typed(column) for column in table.columns]


def _alias(analysis: Analysis, sql: Span, offset: int) -> Hover | None:
    names, at = Names(sql.text, analysis.spec.tables), offset - sql.start
    for word in names.words:
        is_here = word.start <= at <= word.end and word.kind == "name"
        if is_here and (one := names.ranges(word.selects).get(word.text)):
            columns = ", ".join(code(show_name(column.name)) for column in one.columns)
            subquery = f"A subquery with {columns}." if columns else "A subquery."
            text = _table(analysis, one.table) if one.table else subquery
            return Hover(sql.source.span(sql.start + word.start, sql.start + word.end), text)
    return None


def _on_code(statement: tree.Statement, offset: int) -> bool:
    """Not in a comment between the lines of a statement."""
    text, at = statement.span.text, offset - statement.span.start
    if "%" not in text:
        return True
    end = max(token.end for token in code_tokens(text) if token.start <= at)
    return "%" not in text[end : at + 1]


def _typed(column: Column) -> str:
    return f"{show_name(column.name)}: {column.type}"


def _call(head: str, arguments: list[str]) -> str:
    line = f"{head}({', '.join(arguments)})"
    return line if len(line) <= _WIDTH else f"{head}(\n  " + ",\n  ".join(arguments) + "\n)"


def _name_text(analysis: Analysis, mention: Mention) -> str:
    kind, name, owner = mention.symbol
    table = analysis.spec.tables.get(owner or name)
    if kind == "table" and table:
        return _table(analysis, table)
    if kind == "column" and table and (position := column_of(table, name)) is not None:
        return _column(analysis, table, position)
    if kind == "query" and (query := analysis.spec.queries.get(name)):
        return _query(analysis, mention.statement, query)
    if kind == "function" and (function := function_named(name)):
        return function_text(function, name)
    if kind == "variable":
        return _variable(analysis, mention.statement, mention.symbol)
    return _WORDS.get(kind, {}).get(name, "")


def _table(analysis: Analysis, table: Table) -> str:
    text, schema, name = _call(*signature(table)), analysis.schema, table.name
    if table.location:
        text += f" from {show_location(table.location)}"
    if table.kind == "source":
        return paragraphs(block(text + "."), prose(table.doc))
    constraints: list[Constraint] = [*schema.denials[name], *schema.outgoing[name]]
    constraints += [i for i in schema.incoming[name] if i.child != name]
    listed = [code(show_constraint(c, schema.tables)) for c in constraints[:_MOST_LISTED]]
    key = "It has no key, so all its columns together count as one."
    if schema.has_key(name):
        columns = (code(show_name(table.columns[i].name)) for i in sorted(schema.key(name)))
        key = f"**Key:** {', '.join(columns)}"
    return paragraphs(block(text + "."), prose(table.doc), key, bullets(listed, len(constraints)))


def _column(analysis: Analysis, table: Table, position: int) -> str:
    schema, column = analysis.schema, table.columns[position]
    facts = [f"Column {position + 1} of the {table.kind} {code(table.name)}."]
    if schema.has_key(table.name):
        key = schema.key(table.name)
        part = "Its key." if len(key) == 1 else "Part of its key."
        facts.append(part if position in key else "Not in its key.")
    referring = [i for i in schema.outgoing[table.name] if position in i.child_columns]
    facts += [f"Refers to {_target(analysis, i, position)}." for i in referring[:_MOST_LISTED]]
    return paragraphs(block(_typed(column)), prose(_column_doc(column)), " ".join(facts))


def _target(analysis: Analysis, inclusion: Inclusion, position: int) -> str:
    parent = analysis.spec.tables[inclusion.parent]
    column = parent.columns[inclusion.parent_columns[inclusion.child_columns.index(position)]]
    return code(f"{parent.name}({show_name(column.name)})")


def _column_doc(column: Column) -> str:
    """The comments directly above, or beside, a column that starts its line."""
    file, line = column.span.source, column.span.line
    text = file.line_text(line)
    if text[: column.span.column - 1].strip():
        return ""
    tokens = code_tokens(text)
    lines = [text[tokens[-1].end :].strip()] if tokens else []
    while line > 1 and (above := file.line_text(line - 1).strip()).startswith("%"):
        lines.insert(0, above)
        line -= 1
    return "\n".join(comment.lstrip("% ") for comment in lines if comment)


def _variable(analysis: Analysis, statement: tree.Statement, symbol: Symbol) -> str:
    uses = [o for o in written(statement) if o.symbol == symbol]
    first = next((o.start for o in uses if o.defines), None)
    if first is None:
        return ""
    base, slots = statement.span.start, []
    # What stands after `not` binds nothing, and a NULL there matches no row.
    negated = [a.span for a in map(negated_atom, getattr(statement, "body", ())) if a]
    for use in uses:
        if use.start < first or any(s.start <= base + use.start < s.end for s in negated):
            continue
        table = analysis.readable(use.slot[0]) if use.slot else None
        if table and use.slot and (position := column_of(table, use.slot[1])) is not None:
            slots.append((table, position))
    if not slots:
        return ""
    types = [table.columns[position].type for table, position in slots]
    type = min(types, key=lambda t: NUMBERS.index(t) if t in NUMBERS else 0)
    lines = []
    for table, position in slots[:_MOST_LISTED]:
        schema = analysis.schema
        in_key = schema.has_key(table.name) and position in schema.key(table.name)
        place = code(f"{table.name}({show_name(table.columns[position].name)})")
        lines.append(place + (", in the key" if in_key else ""))
    remarks = []
    head = tree.operands(statement.head) if isinstance(statement, tree.Query) else []
    if any(isinstance(term, tree.Variable) and term.name == symbol.name for term in head):
        remarks.append("An answer variable.")
    if len(slots) > 1:
        remarks.append(f"It joins {plural(len(slots), 'column')}, so it is never NULL.")
    return paragraphs(
        block(f"{symbol.name}: {type}"), " ".join(remarks), bullets(lines, len(slots))
    )


def _query(analysis: Analysis, statement: tree.Statement, rule: Query) -> str:
    query = analysis.spec.queries.get(rule.name, rule)
    text = _call(f"query {query.name}", [_typed(column) for column in query.columns])
    if isinstance(statement, tree.SqlQuery) and rule.rules:
        rules = (
            show_rule(rule.name, one, analysis.spec.tables) for one in rule.rules[:_MOST_LISTED]
        )
        text += "\n% The SQL as rules:" + "".join(f"\nquery {one}." for one in rules)
        if len(rule.rules) > _MOST_LISTED:
            text += f"\n% and {len(rule.rules) - _MOST_LISTED} more"
    if rule.name not in analysis.spec.queries:
        return paragraphs(block(text), prose(query.doc), "It has an error, so it has no verdict.")
    return paragraphs(block(text), prose(query.doc), _ranges(query), query_text(analysis, query))


def _ranges(query: Query) -> str:
    names = [column.name for at, column in enumerate(query.columns) if at in query.ranges]
    if not names:
        return ""
    subject = f"{listing(names)} are ranges" if names[1:] else f"{listing(names)} is a range"
    return f"{prose(subject)}: from the least to the greatest value that a repair gives."

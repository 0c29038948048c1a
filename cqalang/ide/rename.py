"""Renames a name everywhere, and checks that each spec still means what it did."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Hashable, Iterator, Sequence
from dataclasses import dataclass

from cqalang.diagnostics.diagnostic import Edit
from cqalang.diagnostics.errors import Error
from cqalang.diagnostics.text import excerpt
from cqalang.ide.analysis import Analysis, View
from cqalang.ide.edits import applied
from cqalang.ide.navigation import GLOBAL, LOCAL, references
from cqalang.ide.occurrences import Mention, Symbol, mention_at, written
from cqalang.ide.places import keyword_of, token_type
from cqalang.ide.preferences import criterion_name
from cqalang.ide.workspace import Workspace
from cqalang.logic.program import Literal, Rule, heads, reads
from cqalang.logic.terms import Atom, Condition, Stored, Term, Var, substituted
from cqalang.logic.types import show_value
from cqalang.model.function_names import TESTS
from cqalang.model.options import header_key
from cqalang.model.rule_views import Branch
from cqalang.model.show import show_name
from cqalang.syntax import tree
from cqalang.syntax.tokens import name_of, tokenize

_DATABASE = re.compile(r"(?i)^(postgres|sqlite|duckdb)[\w+]*://|\.(db|sqlite3?|duckdb|ddb)$")
_ONE_TABLE = re.compile(r"(?i)\.(csv|tsv|tab|txt|parquet|pq|jsonl|ndjson)(\.gz)?$")
_JSON = re.compile(r"(?i)\.json(\.gz)?$")
_WORKBOOK = re.compile(r"(?i)\.(xls[xmb]?|ods)$")


class Refused(Error):
    """A rename that would break a spec, or change what it means."""


@dataclass(frozen=True)
class Renaming:
    edits: list[Edit]
    # What will break outside the spec. Such a rename needs the user's consent.
    warning: str = ""


def prepare_rename(view: View, offset: int) -> Mention | None:
    mention = mention_at(view, offset)
    return mention if mention and mention.symbol.kind in (*GLOBAL, *LOCAL) else None


def rename(workspace: Workspace, path: str, offset: int, wanted: str) -> Renaming:
    target = prepare_rename(workspace.view(path), offset)
    if target is None:
        raise Refused("there is no name here that can be renamed")
    old, new = target.symbol, _valid(target.symbol, wanted.strip())
    if new == old.name:
        return Renaming([])
    mentions = references(workspace, path, offset)
    paths = dict.fromkeys(mention.span.source.path for mention in mentions)
    views = [view for one in paths for view in workspace.views(one, most=None)]
    analyses = {view.analysis.root.path: view.analysis for view in views}
    for analysis in analyses.values():
        _refuse_clash(analysis, target, new)
    ties, warning = _ties_to_data(mentions, new)
    before = {root: _Meaning(analysis, old, new) for root, analysis in analyses.items()}
    # SQL needs quotes around its keywords. Trying is surer than keeping a list of them.
    attempts = [
        [*ties, *(Edit(m.span, _spelling(m, new, quoted)) for m in mentions)]
        for quoted in (False, True)
    ]
    problem = ""
    for edits in attempts[: 2 if any(m.occurrence.in_sql for m in mentions) else 1]:
        changed = applied(edits)
        problems = (
            was.lost_in(workspace.analysis_after(root, changed)) for root, was in before.items()
        )
        if not (problem := next(filter(None, problems), "")):
            return Renaming(edits, warning)
    raise Refused(f"`{excerpt(old.name)}` cannot become `{excerpt(new)}`: {problem}")


def _valid(symbol: Symbol, wanted: str) -> str:
    type = token_type(wanted)
    if symbol.kind == "column":
        name = name_of(tokenize(wanted)[0]) if type == "QUOTED" else wanted
        if not name or not name.isprintable():
            raise Refused("a column's name must not be empty or hold control characters")
        return name
    if symbol.kind == "variable" and (type != "VARIABLE" or wanted[0] == "_"):
        raise Refused("a variable is one word that starts with an upper-case letter")
    if symbol.kind != "variable" and type != "NAME":
        raise Refused("this name must be one word that starts with a lower-case letter")
    return wanted


def _refuse_clash(analysis: Analysis, target: Mention, new: str) -> None:
    old = target.symbol
    rivals = {old._replace(name=new)}
    if old.kind in ("table", "query"):
        rivals = {Symbol("table", new), Symbol("query", new)}
    statements = [target.statement] if old.kind == "variable" else analysis.statements()
    for statement in statements:
        if (old.table or new) not in statement.span.text:
            continue
        for other in written(statement):
            if other.symbol in rivals and (other.defines or old.kind == "variable" or new in TESTS):
                span = Mention(statement, other).span
                raise Refused(f"`{excerpt(new)}` is already taken, at {span.file}:{span.line}")


def _spelling(mention: Mention, new: str, quoted: bool) -> str:
    if keyword_of(mention.statement) == "prefer" and mention.symbol.table:
        return criterion_name(new)
    if not mention.occurrence.in_sql or '"' in new:
        return show_name(new)
    plain = show_name(new) == new and not quoted and mention.span.text[0] not in '"`'
    return new if plain else f'"{new}"'


def _ties_to_data(mentions: list[Mention], new: str) -> tuple[list[Edit], str]:
    """Edits that keep a name tied to its data, and a warning where none can."""
    ties, warning = [], ""
    for mention in mentions:
        declaration, old = mention.statement, mention.symbol
        if not isinstance(declaration, tree.Declaration) or not declaration.location:
            continue
        given = {o.name.text: o.value for o in declaration.options}
        options = {name: v.value for name, v in given.items() if isinstance(v, tree.Literal)}
        if old.kind == "column" and options.get("file") == old.name:
            ties.append(Edit(given["file"].span, show_value(new)))
            continue
        target = str(declaration.location.target.value)
        origin = f"${excerpt(target)}" if declaration.location.env else excerpt(target)
        if header_key(old.name) == header_key(new) and old.kind == "column":
            continue
        if old.kind == "column" and options.get("header") is not False:
            # Maps read sources only.
            first = "" if declaration.kind == "source" else f"make `{old.table}` a source and "
            warning = (
                f"`{excerpt(old.name)}` finds its column in {origin} by name, so the data must "
                f"call it `{excerpt(new)}` too. To keep the data as it is, {first}map "
                f"`{old.table}` to a relation that has the new name."
            )
        elif old.kind == "table" and not {"table", "sheet"} & set(options):
            if _DATABASE.search(target) or _DATABASE.search(f"{options.get('format')}://"):
                ties.append(_name_the_table(declaration, declaration.location))
            elif _WORKBOOK.search(target) or options.get("format") in ("excel", "xlsx"):
                warning = (
                    f"`{old.name}` may find its sheet in {origin} by name. "
                    "Name the sheet with the option `sheet` first."
                )
            elif _JSON.search(target) or options.get("format") == "json":
                warning = (
                    f"If {origin} holds several lists, `{old.name}` finds its own by name. "
                    "Name that list with the option `table` first."
                )
            elif not _ONE_TABLE.search(target) and not {"format", "delimiter"} & set(options):
                # The first bytes of a file, or a variable's value, would tell; neither is read.
                warning = (
                    f"If {origin} is a database, `{old.name}` finds its table there by name. "
                    f'Add `table: "{old.name}"` or a `format` to its options first.'
                )
    return ties, warning


def _name_the_table(declaration: tree.Declaration, location: tree.Location) -> Edit:
    option = f"table: {show_value(declaration.name.text)}"
    file = declaration.span.source
    if declaration.options:
        end = declaration.options[-1].value.span.end
        return Edit(file.span(end, end), f", {option}")
    return Edit(file.span(location.span.end, location.span.end), f" with ({option})")


class _Meaning:
    """What a rename must leave as it is. SQL can join by name, so its rules are compared too."""

    def __init__(self, analysis: Analysis, old: Symbol, new: str) -> None:
        self.errors = Counter(d.code for d in analysis.checked.errors)
        self.messages = {d.message for d in analysis.checked.errors}
        tables = {old.name: new} if old.kind == "table" else {}
        self.queries = [shape for _, shape in _sql_shapes(analysis, tables)]

    def lost_in(self, after: Analysis) -> str:
        for (name, shape), was in zip(_sql_shapes(after, {}), self.queries, strict=False):
            if was is not None and shape is not None and shape != was:
                return f"the SQL of `{name}` would mean something else"
        more = Counter(d.code for d in after.checked.errors) - self.errors
        fresh = [d for d in after.checked.errors if d.code in more]
        if not fresh:
            return ""
        first = min(fresh, key=lambda d: d.message in self.messages)
        return f"{first.message}, at {first.span.file}:{first.span.line}"


def _sql_shapes(analysis: Analysis, renamed: dict[str, str]) -> Iterator[tuple[str, Hashable]]:
    for statement, translation in analysis.checked.translations.items():
        steps = translation.views.statements if translation.views else ()
        rules: list[Branch] = [(r.head, (*r.atoms, *r.conditions)) for r in translation.rules]
        bodies = [(heads(step)[0].args, step.body) for step in steps if isinstance(step, Rule)]
        shape = tuple(_shape(head, body, renamed) for head, body in (*rules, *bodies))
        yield statement.name.text, shape or None


def _shape(head: Sequence[Term], body: Sequence[Literal], renamed: dict[str, str]) -> Hashable:
    """The same whatever the variables and the views are called."""
    numbers: dict[Var, Var] = {}

    def number(variable: Var) -> Var:
        return numbers.setdefault(variable, Var(str(len(numbers))))

    def numbered(*terms: Term | None) -> Hashable:
        return tuple(term and substituted(term, number) for term in terms)

    def name(atom: Atom) -> str:
        return renamed.get(atom.table, atom.table) if isinstance(atom.predicate, Stored) else ""

    return (
        tuple((name(atom), numbered(*atom.args)) for atom in reads(Rule((), tuple(body)))),
        frozenset(
            (c.operator, numbered(c.left, c.right)) for c in body if isinstance(c, Condition)
        ),
        numbered(*head),
    )

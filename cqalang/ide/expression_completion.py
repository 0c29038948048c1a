"""What can be typed within an expression of a rule, and in a preference."""

from __future__ import annotations

from collections.abc import Iterable, Iterator

from cqalang.ide import glossary
from cqalang.ide.cursor import Cursor
from cqalang.ide.functions import CRITERIA, forms, function_text
from cqalang.ide.items import Item, function_items, glossary_items, keyword_items, table_item
from cqalang.ide.preferences import criterion_name, feeding
from cqalang.logic.functions import UNITS
from cqalang.model.spec import Table

_SIGNS = ("COMPARISON", "EQUALS", "PLUS", "MINUS", "STAR", "SLASH", "CONCAT")
_BEFORE_OPERAND = (
    *("and", "or", "mod", "like", "ilike", "between", "distinct", "from"),
    *("case", "when", "then", "else"),
)


def in_expression(cursor: Cursor, typed: str) -> Iterable[Item] | None:
    """None where the cursor follows nothing that only an expression has."""
    previous = cursor.tokens[cursor.index - 1].text
    if previous == "as" and cursor.call:
        return glossary_items("type", glossary.TYPES)
    if cursor.index > 1 and cursor.tokens[cursor.index - 2].text == "interval":
        return [Item(unit, "keyword") for unit in UNITS]
    is_nested = bool(cursor.place.owner) and not cursor.in_atom
    starts_argument = is_nested and (cursor.before in ("LPAR", "COMMA") or previous == "not")
    if starts_argument or cursor.before in _SIGNS or previous in _BEFORE_OPERAND:
        units = (Item(f'"{unit}"', "value") for unit in wanted_units(cursor))
        return [*units, *_operands(cursor, typed)]
    return None


def wanted_units(cursor: Cursor) -> tuple[str, ...]:
    call, position = cursor.call, cursor.place.argument
    return UNITS if call and forms(call)[0].parameters[position:][:1] == ["UNIT"] else ()


def variables(cursor: Cursor) -> Iterator[Item]:
    following = [*(token.type for token in cursor.tokens[1:]), ""]
    for token, after in zip(cursor.tokens, following, strict=True):
        is_variable = token.type == "VARIABLE" and token.text != "_" and after != "COLON"
        if is_variable and token is not cursor.current:
            yield Item(token.text, "variable")


def functions(cursor: Cursor, typed: str) -> Iterator[Item]:
    in_head = cursor.keyword == "query" and not cursor.place.in_body
    return function_items(typed, in_head, cursor.after == "LPAR")


def _operands(cursor: Cursor, typed: str) -> Iterator[Item]:
    if cursor.keyword != "prefer":
        yield from variables(cursor)
    elif table := _ranked(cursor):
        yield from (Item(criterion_name(c.name), "column", detail=c.type) for c in table.columns)
    yield from functions(cursor, typed)


def _ranked(cursor: Cursor) -> Table | None:
    return cursor.view.spec.tables.get(cursor.tokens[1].text)


def in_preference(cursor: Cursor, typed: str) -> Iterable[Item]:
    spec, table = cursor.view.spec, _ranked(cursor) if cursor.index > 1 else None
    if cursor.index == 2:
        return keyword_items("by", "over")
    if cursor.index == 1 or (cursor.index == 3 and cursor.tokens[2].text == "over"):
        relations = (t for t in spec.tables.values() if t.kind == "relation")
        return [table_item(other) for other in relations if other is not table]
    if cursor.tokens[2].text != "by":
        return ()
    sources = feeding(spec, cursor.tokens[1].text)
    if cursor.call is CRITERIA["source"]:
        listed = {cursor.tokens[index].text for index in cursor.siblings()}
        is_due = cursor.before in ("LPAR", "COMMA")
        return [table_item(spec.tables[name]) for name in sources if is_due and name not in listed]
    if cursor.index == 3 or (cursor.before == "COMMA" and not cursor.place.owner):
        snippets = {"source": f"source(${{1:{', '.join(sources)}}})", "votes": "votes() desc"}
        whole = (
            Item(name, "function", "" if cursor.after == "LPAR" else snippets[name], doc=doc)
            for name, doc in ((name, function_text(one)) for name, one in CRITERIA.items())
        )
        return [*whole, *_operands(cursor, typed)]
    if cursor.call is CRITERIA["votes"]:
        return ()
    if (items := in_expression(cursor, typed)) is not None:
        return items
    has_ended = cursor.place.owner or cursor.tokens[cursor.index - 1].text in ("asc", "desc")
    return () if has_ended else keyword_items("desc", "asc")

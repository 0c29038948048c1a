"""The requests that only look: hover, navigation, symbols, colours, hints and lenses."""

from __future__ import annotations

import os
import time
from collections.abc import Iterable, Iterator
from functools import cache
from itertools import chain

from lsprotocol import types as lsp

from cqalang.ide import navigation, outline
from cqalang.ide.analysis import View
from cqalang.ide.annotations import colours, has_sql, hints, lenses, verdict_title
from cqalang.ide.headers import header_text, hovered_table
from cqalang.ide.hover import hover
from cqalang.ide.markdown import sections
from cqalang.ide.previews import previewable
from cqalang.server.core import Server
from cqalang.server.disk import resolve

# Results that list the whole file are asked for after every edit, and are quickest as plain JSON.
Json = dict[str, object]

_SYMBOLS = {
    "source": lsp.SymbolKind.Interface,
    "relation": lsp.SymbolKind.Struct,
    "column": lsp.SymbolKind.Field,
    "query": lsp.SymbolKind.Function,
    "map": lsp.SymbolKind.Method,
}
# Standard types only, so that every colour theme knows them.
_COLOURS = {
    "keyword": "keyword",
    "relation": "struct",
    "source": "interface",
    "query": "function",
    "column": "property",
    "variable": "variable",
    "type": "type",
    "option": "parameter",
    "semantics": "enumMember",
    "label": "decorator",
    "function": "method",
}
_COLOUR_NUMBERS = {kind: number for number, kind in enumerate(_COLOURS)}
_LEGEND = lsp.SemanticTokensLegend(list(_COLOURS.values()), ["declaration"])
# Verdicts that take longer than this in all are left for `codeLens/resolve`.
_VERDICT_SECONDS = 0.01
_LENSES = {"Run": "cqalang.run", "Show ASP": "cqalang.showAsp"}


def register(server: Server) -> None:
    server.answer(lsp.TEXT_DOCUMENT_HOVER, _hover)
    server.answer(lsp.TEXT_DOCUMENT_DEFINITION, _definition)
    server.answer(lsp.TEXT_DOCUMENT_REFERENCES, _references)
    server.answer(lsp.TEXT_DOCUMENT_DOCUMENT_HIGHLIGHT, _highlights)
    server.answer_when_idle(lsp.TEXT_DOCUMENT_DOCUMENT_LINK, _links)
    server.answer_when_idle(lsp.TEXT_DOCUMENT_DOCUMENT_SYMBOL, _symbols)
    server.answer(lsp.WORKSPACE_SYMBOL, _workspace_symbols)
    server.answer_when_idle(lsp.TEXT_DOCUMENT_FOLDING_RANGE, _folds)
    server.answer_when_idle(lsp.TEXT_DOCUMENT_SEMANTIC_TOKENS_FULL, _colours, _LEGEND)
    server.answer_when_idle(lsp.TEXT_DOCUMENT_SEMANTIC_TOKENS_RANGE, _colours, _LEGEND)
    server.answer_when_idle(lsp.TEXT_DOCUMENT_INLAY_HINT, _hints)
    server.answer_when_idle(lsp.TEXT_DOCUMENT_CODE_LENS, _lenses)
    server.answer(lsp.CODE_LENS_RESOLVE, _resolve_lens)


async def _hover(server: Server, params: lsp.HoverParams) -> lsp.Hover | None:
    view, offset = server.at(params.text_document, params.position)
    found, of_data = hover(view, offset), hovered_table(view, offset)
    if not (about := found or of_data):
        return None
    place, parts = server.positions.range(about[0]), [found.markdown if found else ""]
    if of_data:
        parts.append(header_text(await server.headers.get(of_data[1], sample=True)))
    text = sections(*parts)
    capability = "text_document.hover.content_format"
    return lsp.Hover(server.markup(text, capability), place) if text else None


def _definition(server: Server, params: lsp.DefinitionParams) -> list[lsp.Location]:
    spans = navigation.definition(*server.at(params.text_document, params.position))
    return [server.location(span) for span in spans]


def _references(server: Server, params: lsp.ReferenceParams) -> list[lsp.Location]:
    server.find_users(params.text_document, params.position)
    view, offset = server.at(params.text_document, params.position)
    return [
        server.location(mention.span)
        for mention in navigation.references(server.specs, view.file.path, offset)
        if params.context.include_declaration or not mention.occurrence.defines
    ]


def _highlights(server: Server, params: lsp.DocumentHighlightParams) -> list[lsp.DocumentHighlight]:
    kinds = lsp.DocumentHighlightKind
    return [
        lsp.DocumentHighlight(
            server.positions.range(mention.span),
            kinds.Write if mention.occurrence.defines else kinds.Read,
        )
        for mention in navigation.highlights(*server.at(params.text_document, params.position))
    ]


def _links(server: Server, params: lsp.DocumentLinkParams) -> list[lsp.DocumentLink]:
    view = server.view(params.text_document.uri)
    found = []
    for span, written in navigation.links(view):
        path = resolve(view.file.folder, written)
        # Unlike Path.is_file, this also answers for a name that is too long.
        if path in server.uris or os.path.isfile(path):  # noqa: PTH113
            found.append(lsp.DocumentLink(server.positions.range(span), server.uri(path)))
    return found


def _kind(entry: outline.Entry) -> lsp.SymbolKind:
    return _SYMBOLS.get(entry.kind, lsp.SymbolKind.Operator)


async def _symbols(server: Server, params: lsp.DocumentSymbolParams) -> list[Json]:
    view = server.view(params.text_document.uri)
    entries = outline.symbols(view.parsed)
    if not server.supports("text_document.document_symbol.hierarchical_document_symbol_support"):
        return await server.collect(view, _flat(server, ((entry, "") for entry in entries)))

    def nested(entry: outline.Entry) -> Json:
        return {
            "name": entry.name,
            "kind": _kind(entry),
            "range": server.positions.json_range(entry.span),
            "selectionRange": server.positions.json_range(entry.name_span),
            "detail": entry.detail,
            "children": [nested(child) for child in entry.children],
        }

    return await server.collect(view, map(nested, entries))


def _flat(server: Server, found: Iterable[tuple[outline.Entry, str]]) -> Iterator[Json]:
    uri = cache(server.uri)
    for entry, owner in found:
        yield {
            "name": entry.name,
            "kind": _kind(entry),
            "containerName": owner,
            "location": {
                "uri": uri(entry.span.source.path),
                "range": server.positions.json_range(entry.name_span),
            },
        }


def _workspace_symbols(server: Server, params: lsp.WorkspaceSymbolParams) -> list[Json]:
    server.find_specs()
    return list(_flat(server, outline.workspace_symbols(server.specs, params.query)))


def _folds(server: Server, params: lsp.FoldingRangeParams) -> list[lsp.FoldingRange]:
    return [
        lsp.FoldingRange(start_line=fold.first - 1, end_line=fold.last - 1, kind=fold.kind)
        for fold in outline.folds(server.view(params.text_document.uri))
    ]


async def _colours(
    server: Server, params: lsp.SemanticTokensParams | lsp.SemanticTokensRangeParams
) -> Json:
    view = server.view(params.text_document.uri)
    start, end = 0, len(view.file.text)
    if isinstance(params, lsp.SemanticTokensRangeParams):
        start, end = server.positions.offsets(view.file, params.range)
    tokens = await server.collect(view, _tokens(server, view, start, end))
    return {"data": list(chain.from_iterable(tokens))}


def _tokens(server: Server, view: View, start: int, end: int) -> Iterator[tuple[int, ...]]:
    text = view.file.text
    width = len if text.isascii() else server.positions.width
    starts = [*view.file.line_starts, len(text) + 1]
    line = last_line = last = 0
    for begin, stop, kind, defines in colours(view, start, end):
        while starts[line + 1] <= begin:
            line += 1
        # A name in backticks may span lines, which a token must not.
        if stop < starts[line + 1]:
            gap = width(text[max(last, starts[line]) : begin])
            size = width(text[begin:stop])
            yield line - last_line, gap, size, _COLOUR_NUMBERS[kind], int(defines)
            last_line, last = line, begin


def _hints(server: Server, params: lsp.InlayHintParams) -> list[lsp.InlayHint]:
    view = server.view(params.text_document.uri)
    return [
        lsp.InlayHint(
            position=server.positions.position(view.file, hint.offset),
            label=hint.label,
            kind=lsp.InlayHintKind.Type if hint.tooltip else lsp.InlayHintKind.Parameter,
            tooltip=hint.tooltip or None,
            padding_left=bool(hint.tooltip),
            padding_right=not hint.tooltip,
        )
        for hint in hints(
            view, *server.positions.offsets(view.file, params.range), server.hint_kinds
        )
    ]


async def _lenses(server: Server, params: lsp.CodeLensParams) -> list[Json]:
    view = server.view(params.text_document.uri)
    return await server.collect(view, _each_lens(server, view, params.text_document.uri))


def _each_lens(server: Server, view: View, uri: str) -> Iterator[Json]:
    places = lenses(view)
    deadline = time.perf_counter() + _VERDICT_SECONDS
    for lens in places:
        place, arguments = server.positions.json_range(lens.span), [uri, lens.query]
        if time.perf_counter() < deadline:
            yield {"range": place, "command": _verdict(view, uri, lens.query)}
        else:
            yield {"range": place, "data": arguments}
        for title, name in _LENSES.items() if lens.can_run else ():
            command = {"title": title, "command": name, "arguments": arguments}
            yield {"range": place, "command": command}
    for statement, target in (
        previewable(view.checked, view.file.path) if server.headers.is_on else ()
    ):
        command = {
            "title": "Preview",
            "command": "cqalang.preview",
            "arguments": [uri, str(target)],
        }
        yield {"range": server.positions.json_range(statement.span.before), "command": command}


def _resolve_lens(server: Server, lens: lsp.CodeLens) -> lsp.CodeLens:
    match lens.data:
        case [str(uri), str(query)]:
            lens.command = _verdict(server.view(uri), uri, query)
    return lens


def _verdict(view: View, uri: str, query: str) -> lsp.Command:
    """Only the verdict tells whether there is SQL to show, so the two share a lens."""
    title = verdict_title(view.analysis, query)
    if has_sql(view.analysis, query):
        return lsp.Command(
            title=f"{title}: Show SQL", command="cqalang.showSql", arguments=[uri, query]
        )
    return lsp.Command(title=title, command="")

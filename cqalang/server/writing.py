"""The requests that help to change the text: completion, signatures, actions, rename, format."""

from __future__ import annotations

from collections.abc import Iterable, Iterator

from lsprotocol import types as lsp

from cqalang.diagnostics.diagnostic import Edit
from cqalang.diagnostics.text import hide_passwords
from cqalang.ide.actions import actions
from cqalang.ide.analysis import View
from cqalang.ide.annotations import can_run, has_sql
from cqalang.ide.completion import complete, wanted_header
from cqalang.ide.edits import by_file, formatting
from cqalang.ide.previews import previewable
from cqalang.ide.rename import Refused, prepare_rename, rename
from cqalang.ide.signatures import signature_help
from cqalang.model.spec import Constraint, Query
from cqalang.server.core import Server
from cqalang.server.documents import to_lsp

_ITEMS = {
    "snippet": lsp.CompletionItemKind.Snippet,
    "keyword": lsp.CompletionItemKind.Keyword,
    "source": lsp.CompletionItemKind.Interface,
    "relation": lsp.CompletionItemKind.Struct,
    "query": lsp.CompletionItemKind.Method,
    "function": lsp.CompletionItemKind.Function,
    "column": lsp.CompletionItemKind.Field,
    "variable": lsp.CompletionItemKind.Variable,
    "type": lsp.CompletionItemKind.TypeParameter,
    "value": lsp.CompletionItemKind.Value,
    "file": lsp.CompletionItemKind.File,
    "folder": lsp.CompletionItemKind.Folder,
}
_ACTIONS = ["quickfix", "refactor.rewrite", "source", "source.fixAll"]
_CONSENT = "consent"
_UNSEARCHED = "The workspace is too large to search: specs in its deeper folders are unchanged."


def register(server: Server) -> None:
    triggers = lsp.CompletionOptions(trigger_characters=["(", '"', "/", "."])
    server.answer(lsp.TEXT_DOCUMENT_COMPLETION, _complete, triggers)
    separators = lsp.SignatureHelpOptions(["(", ","], retrigger_characters=[":", ")"])
    server.answer(lsp.TEXT_DOCUMENT_SIGNATURE_HELP, _signature, separators)
    server.answer_when_idle(
        lsp.TEXT_DOCUMENT_CODE_ACTION, _actions, lsp.CodeActionOptions(_ACTIONS)
    )
    server.answer(lsp.TEXT_DOCUMENT_PREPARE_RENAME, _prepare_rename)
    server.answer(lsp.TEXT_DOCUMENT_RENAME, _Renamer().rename)
    server.answer(lsp.TEXT_DOCUMENT_FORMATTING, _format)


async def _complete(server: Server, params: lsp.CompletionParams) -> lsp.CompletionList:
    view, offset = server.at(params.text_document, params.position)
    header = None
    if table := wanted_header(view, offset):
        file, header = view.file, await server.headers.get(table)
        view = server.view(params.text_document.uri)
        if view.file is not file:
            return lsp.CompletionList(is_incomplete=True, items=[])
    found = complete(view, offset, server.disk, header)
    items = found.items
    # A full stop opens the list only after a table's name in SQL, never at the end of a statement.
    if params.context and params.context.trigger_character == ".":
        items = [item for item in items if item.kind in ("column", "file", "folder")]
    capability = "text_document.completion.completion_item"
    snippets = server.supports(f"{capability}.snippet_support")
    place = server.positions.range(found.span)

    def documented(markdown: str) -> lsp.MarkupContent | str:
        formats = f"{capability}.documentation_format"
        text = server.markup(markdown, formats)
        return text if server.supports(formats) else text.value

    return lsp.CompletionList(
        is_incomplete=True,
        items=[
            lsp.CompletionItem(
                label=item.label,
                kind=_ITEMS[item.kind],
                detail=str(item.detail) or None,
                documentation=documented(item.doc) if item.doc else None,
                sort_text=f"{rank:03}",
                text_edit=lsp.TextEdit(place, (snippets and item.snippet) or item.text),
                insert_text_format=(
                    lsp.InsertTextFormat.Snippet if snippets and item.snippet else None
                ),
            )
            for rank, item in enumerate(items)
        ],
    )


def _signature(server: Server, params: lsp.SignatureHelpParams) -> lsp.SignatureHelp | None:
    found = signature_help(*server.at(params.text_document, params.position))
    if found is None:
        return None
    label, width = found.label, server.positions.width
    capability = "text_document.signature_help.signature_information.parameter_information"
    by_offset = server.supports(f"{capability}.label_offset_support")
    parameters = [
        lsp.ParameterInformation((width(label[:a]), width(label[:b])) if by_offset else label[a:b])
        for a, b in found.parameters
    ]
    # Left out, it would mean the first; past the end, editors mark none.
    active = len(parameters) if found.active is None else found.active
    information = lsp.SignatureInformation(label, hide_passwords(found.doc) or None, parameters)
    return lsp.SignatureHelp([information], active_signature=0, active_parameter=active)


def _actions(server: Server, params: lsp.CodeActionParams) -> list[lsp.CodeAction]:
    uri = params.text_document.uri
    file = server.view(uri).file
    start, end = server.positions.offsets(file, params.range)

    def is_wanted(kind: str) -> bool:
        only = params.context.only
        return not only or any(not one or f"{kind}.".startswith(f"{one}.") for one in only)

    offered: dict[str, lsp.CodeAction] = {}
    for action in actions(server.specs, file.path, start, end):
        if not is_wanted(action.kind):
            continue
        edit = _workspace_edit(server, action.fix.edits)
        # One rewriting can be both a fix and a refactoring; it is listed once.
        offered.setdefault(
            repr(edit),
            lsp.CodeAction(
                title=action.fix.title,
                kind=action.kind,
                diagnostics=[to_lsp(server, action.diagnostic)] if action.diagnostic else None,
                is_preferred=action.is_preferred or None,
                edit=edit,
            ),
        )
    has_no_lenses = server.supports("text_document.code_lens") is None
    takes_kinds = server.supports("text_document.code_action.code_action_literal_support")
    is_needed = is_wanted("source") and (params.context.only or (has_no_lenses and takes_kinds))
    commands = _commands(server.view(uri), uri, start) if is_needed else ()
    return [*offered.values(), *(lsp.CodeAction(c.title, "source", command=c) for c in commands)]


def _commands(view: View, uri: str, offset: int) -> Iterator[lsp.Command]:
    """What the lenses offer, for editors that show none."""
    statement = view.statement_at(offset)
    meaning = view.checked.meanings.get(statement) if statement else None
    for own, target in previewable(view.checked, view.file.path) if meaning else ():
        if own is statement:
            yield lsp.Command(
                title="Preview its rows", command="cqalang.preview", arguments=[uri, str(target)]
            )
    if isinstance(meaning, Constraint):
        title = "Check the data against the constraints"
        yield lsp.Command(title=title, command="cqalang.checkData", arguments=[uri])
    elif isinstance(meaning, Query) and can_run(view.analysis, meaning.name):
        commands = {"run": "Run", "showAsp": "Show the ASP of"}
        if has_sql(view.analysis, meaning.name):
            commands["showSql"] = "Show the SQL of"
        for name, verb in commands.items():
            title, arguments = f"{verb} `{meaning.name}`", [uri, meaning.name]
            yield lsp.Command(title=title, command=f"cqalang.{name}", arguments=arguments)


def _prepare_rename(server: Server, params: lsp.PrepareRenameParams) -> lsp.Range | None:
    mention = prepare_rename(*server.at(params.text_document, params.position))
    return server.positions.range(mention.span) if mention else None


class _Renamer:
    """Where an editor cannot ask for consent, asking for the same rename again gives it."""

    def __init__(self) -> None:
        self._refused = ""

    def rename(self, server: Server, params: lsp.RenameParams) -> lsp.WorkspaceEdit:
        refused, self._refused = self._refused, ""
        is_sure = server.find_users(params.text_document, params.position)
        view, offset = server.at(params.text_document, params.position)
        found = rename(server.specs, view.file.path, offset, params.new_name)
        server.specs.forget_unused()
        annotates = server.supports("workspace.workspace_edit.change_annotation_support")
        if found.warning and (annotates is None or not _takes_versions(server)):
            if found.warning != refused:
                self._refused = found.warning
                raise Refused(f"{found.warning} To rename it all the same, repeat the rename.")
            server.say(lsp.MessageType.Warning, found.warning)
        if not is_sure:
            server.say(lsp.MessageType.Warning, _UNSEARCHED)
        return _workspace_edit(server, found.edits, "" if annotates is None else found.warning)


def _format(server: Server, params: lsp.DocumentFormattingParams) -> list[lsp.TextEdit]:
    edits = formatting(server.view(params.text_document.uri))
    return list(map(server.positions.edit, edits))


def _takes_versions(server: Server) -> bool:
    return bool(server.supports("workspace.workspace_edit.document_changes"))


def _workspace_edit(server: Server, edits: Iterable[Edit], warning: str = "") -> lsp.WorkspaceEdit:
    """With a warning, the client asks before it applies the edits."""

    def converted(edit: Edit) -> lsp.TextEdit | lsp.AnnotatedTextEdit:
        plain = server.positions.edit(edit)
        if warning:
            return lsp.AnnotatedTextEdit(
                annotation_id=_CONSENT, range=plain.range, new_text=edit.text
            )
        return plain

    files = by_file(edits).items()
    if not _takes_versions(server):
        return lsp.WorkspaceEdit(
            {server.uri(path): list(map(server.positions.edit, own)) for path, own in files}
        )
    changes = [
        lsp.TextDocumentEdit(
            lsp.OptionalVersionedTextDocumentIdentifier(
                uri=server.uri(path), version=server.versions.get(path)
            ),
            [converted(edit) for edit in own],
        )
        for path, own in files
    ]
    note = lsp.ChangeAnnotation("The data must change too", True, warning)
    return lsp.WorkspaceEdit(None, changes, {_CONSENT: note} if warning else None)

import os
import re
import shutil
import sys
from pathlib import Path

import pytest
from pygls.uris import to_fs_path

from cqalang.server import header_watcher, process
from cqalang.server.commands import requests
from tests.commands.client import STAFF, Refused

# Reading a pipe that nobody writes to never ends, whatever the machine's speed.
needs_pipes = pytest.mark.skipif(not hasattr(os, "mkfifo"), reason="needs named pipes")
ENDLESS = 'relation r(a) from "pipe.csv".\nquery q(A) :- r(A).\n'


def cells(rows):
    return [(row["mark"], *row["cells"]) for row in rows]


async def test_a_run_is_paged_explained_exported_and_released(client, tmp_path):
    (tmp_path / "staff.cqa").write_text("% The buffer counts, not this.")
    staff = client.open(STAFF, "staff.cqa")
    uri = client.open('import "staff.cqa".\nfact e("e3", null).')
    answers = await client.request("answers", uri=uri, query="names", workDoneToken="bar")
    run = answers.pop("run")
    assert answers == {
        "semantics": "cm-complete",
        "columns": [{"name": "Name", "type": "text"}],
        "certain": 2,
        "withheld": 2,
        "notes": [],
    }
    kinds = [
        m["params"]["value"]["kind"] for m in client.received if m.get("method") == "$/progress"
    ]
    assert (kinds[0], kinds[1], kinds[-1]) == ("begin", "report", "end")

    rows = await client.request("rows", run=run, select="all", offset=1, limit=2)
    assert cells(rows) == [("certain", None), ("withheld", "ann")]
    explanation = await client.request("explain", run=run, index=rows[1]["index"])
    assert "john" in explanation["text"]
    assert "`key e(code)` (staff.cqa:3)" in explanation["text"]
    links = {link["text"]: link["location"] for link in explanation["links"]}
    assert (links["staff.cqa:3"]["uri"], links["staff.cqa:3"]["range"]["start"]["line"]) == (
        staff,
        2,
    )
    await client.request("export", run=run, select="withheld", path=str(tmp_path / "out.csv"))
    assert (tmp_path / "out.csv").read_text() == "Name,status\nann,withheld\njohn,withheld\n"
    with pytest.raises(Refused, match="no row 4"):
        await client.request("explain", run=run, index=4)

    await client.request("release", run=run)
    await client.until(lambda: not client.workers())
    with pytest.raises(Refused, match="run the query again"):
        await client.request("rows", run=run, select="all", offset=0, limit=1)


@pytest.mark.slow
async def test_the_run_that_was_used_longest_ago_gives_way(client, monkeypatch):
    monkeypatch.setattr(requests, "MOST_RUNS", 2)
    uri, page = client.open(STAFF), {"select": "all", "offset": 0, "limit": 9}
    used = await client.request("answers", uri=uri, query="has_ann")
    unused = await client.request("answers", uri=uri, query="names")
    await client.request("rows", run=used["run"], **page)
    await client.request("answers", uri=uri, query="names")
    await client.until(lambda: len(client.workers()) == 2)
    assert cells(await client.request("rows", run=used["run"], **page)) == [("withheld",)]
    with pytest.raises(Refused, match="no longer held"):
        await client.request("rows", run=unused["run"], **page)


@needs_pipes
@pytest.mark.parametrize("how", ["$/cancelRequest", "window/workDoneProgress/cancel"])
async def test_the_server_answers_during_a_run_and_cancelling_ends_it(client, tmp_path, how):
    os.mkfifo(tmp_path / "pipe.csv")
    uri = client.open(ENDLESS)
    number = client.ask("cqalang/answers", uri=uri, query="q")
    token = (await client.told("$/progress", "Loading"))["token"]
    assert (await client.request("status", uri=uri))["semantics"] == "cm-complete"
    assert client.workers()
    client.send(method=how, params={"id": number} if "Request" in how else {"token": token})
    with pytest.raises(Refused, match="-32800"):
        await client.reply(number)
    await client.told("$/progress", '"end"')
    await client.until(lambda: not client.workers())


async def test_unless_the_client_allows_it_nothing_but_a_run_reads_data(client, tmp_path):
    uri = client.open('relation r(a) from "missing.csv".\nquery q(A) :- r(A).\n')
    await client.request("schema", uri=uri)
    await client.request("status", uri=uri)
    document = {"textDocument": {"uri": uri}, "position": {"line": 0, "character": 9}}
    await client.reply(client.ask("textDocument/hover", **document))
    assert not client.workers()
    assert "#show q/1" in (await client.request("compile", uri=uri, target="asp"))["text"]
    with pytest.raises(Refused, match=r"-32803 .*missing\.csv"):
        await client.request("answers", uri=uri, query="q")


@pytest.mark.slow
async def test_headers_are_followed_in_the_background(new_client, tmp_path, monkeypatch):
    monkeypatch.setattr(header_watcher, "_POLL_SECONDS", 0.05)
    client, file = await new_client.start({"readData": True}), tmp_path / "r.csv"
    uri = client.open('relation r(id, city) from "r.csv".')
    await client.told("textDocument/publishDiagnostics", "missing-file")
    before = await client.request("fingerprint", uri=uri)
    assert await client.request("fingerprint", uri=uri) == before
    file.write_text("id,town\n7,Roma\n")
    await client.told("textDocument/publishDiagnostics", "missing-column")
    after = await client.request("fingerprint", uri=uri)
    assert (after["specs"] == before["specs"], after["data"] == before["data"]) == (True, False)

    async def ask(method, character):
        at = {"textDocument": {"uri": uri}, "position": {"line": 0, "character": character}}
        return await client.reply(client.ask(f"textDocument/{method}", **at))

    assert "7   Roma" in (await ask("hover", 28))["contents"]["value"]
    assert [item["label"] for item in (await ask("completion", 15))["items"]] == ["town"]
    [lens] = await ask("codeLens", 0)
    file.write_text("id,city\n7,Bari\n")
    await client.until(lambda: client.received[-1].get("params", {}).get("diagnostics") == [])
    await execute(client, lens["command"]["command"], *lens["command"]["arguments"])
    shown = (await client.told("window/showMessage"))["message"].removeprefix("See ")
    assert Path(shown).read_text().startswith("r: 1 row\n\nid  city")


@pytest.mark.slow
async def test_a_new_spec_from_files_and_a_draft_run(client, tmp_path):
    (tmp_path / "staff.csv").write_text("id,name\n1,ann\n2,bob\n")
    made = await client.request("init", paths=[str(tmp_path / "staff.csv")], folder=str(tmp_path))
    assert 'from "staff.csv"' in made["text"]
    cells = [{"column": "name", "text": "like a%", "output": True}]
    example = {"name": "mine", "rows": [{"relation": "staff", "cells": cells}]}
    uri = client.open(made["text"])
    assert (await client.request("answers", uri=uri, query="mine", example=example))["certain"] == 1


async def test_compiling_follows_the_buffer_and_outlives_a_cancel(client, monkeypatch):
    monkeypatch.setattr(process, "_GRACE_SECONDS", 0)
    uri = client.open(STAFF)
    number = client.ask("cqalang/compile", uri=uri, query="names", target="asp")
    await client.until(client.workers)
    client.send(method="$/cancelRequest", params={"id": number})
    await client.until(lambda: not client.workers())
    client.open(STAFF + 'query z(C) :- e(C, "zebra"), C is not null.')
    assert "'zebra'" in (await client.request("compile", uri=uri, query="z", target="sql"))["text"]
    client.open(STAFF + "key nothing(a).")
    with pytest.raises(Refused, match=r"spec\.cqa:8:5: .*`nothing`"):
        await client.request("compile", uri=uri, query="names", target="asp")


async def test_violations_stand_at_their_constraints(client):
    found = await client.request("violations", uri=client.open(STAFF))
    lines = [(c["location"]["range"]["start"]["line"], c["count"]) for c in found["constraints"]]
    assert lines == [(2, 2), (3, 0)]
    assert "john" in found["constraints"][0]["detail"]
    assert "1 of 2" in found["summary"]


async def test_schema_and_status(client):
    text = 'source s(a, b).\n% 😀\nmap e(A, "😀") :- s(A, _). fd e(name -> code).\nkey oops(a).\n'
    uri = client.open(text + STAFF + "query names(C) :- m(C).")
    schema = await client.request("schema", uri=uri)
    assert [(t["name"], [c["key"] for c in t["columns"]]) for t in schema["tables"]] == [
        ("s", [False, False]),
        ("e", [True, False]),
        ("m", [False]),
    ]
    assert [(m["sources"], m["relation"]) for m in schema["maps"]] == [(["s"], "e")]
    assert [c["tables"] for c in schema["constraints"]] == [["e"], ["e"], ["m", "e"]]
    assert schema["constraints"][0]["location"]["range"]["start"] == {"line": 2, "character": 27}
    assert [len(query["locations"]) for query in schema["queries"]] == [2, 1]
    assert schema["constraints"][0]["why"] == ["is a general denial"]
    assert "FK" in schema["constraints"][2]["classes"]
    assert schema["queries"][0]["tables"] == ["e", "m"]
    assert schema["errors"] == 1
    status = await client.request("status", uri=uri)
    assert status["complexity"] == "coNP-complete"
    assert "loosely-sound: undecidable" in status["detail"]


@pytest.mark.parametrize(
    ("name", "params", "message"),
    [
        ("status", {}, "`uri` must be a string"),
        ("schema", {"uri": "untitled:closed"}, "cannot read"),
        ("rows", {"run": 1, "select": "all", "offset": -1, "limit": 1}, "`offset` must be from 0"),
        ("rows", {"run": 1, "select": "all", "offset": 0, "limit": 10**6}, "from 0 to 1,000"),
        ("export", {"run": 1, "select": "some", "path": "x"}, "`select` must be"),
        ("init", {"paths": ["-"], "folder": "/"}, "absolute paths"),
        ("example", {"uri": "x", "rows": [3]}, "an object"),
    ],
)
async def test_wrong_parameters_are_refused(client, name, params, message):
    with pytest.raises(Refused, match=f"-32803 .*{message}"):
        await client.request(name, **params)


async def execute(client, command, *arguments):
    await client.reply(client.ask("workspace/executeCommand", command=command, arguments=arguments))


async def test_a_command_shows_a_document(client):
    await execute(client, "cqalang.run", client.open(STAFF), "names")
    message = await client.told("window/showMessage")
    assert message["message"] == "names (cm-complete): 1 certain answer, 2 withheld."
    assert (await client.told("window/showDocument"))["uri"].endswith("/names.txt")


async def test_checking_data_lists_places_that_editors_jump_to(client, tmp_path):
    await execute(client, "cqalang.checkData", client.open(STAFF))
    text = Path(to_fs_path((await client.told("window/showDocument"))["uri"])).read_text()
    assert f"{tmp_path / 'spec.cqa'}:3: `key e(code)`" in text
    assert f"{tmp_path / 'spec.cqa'}:4: holds" in text


async def test_a_client_that_shows_no_documents_is_told_the_path(new_client):
    client = await new_client.start()
    await execute(client, "cqalang.showAsp", client.open(STAFF), "names")
    path = re.fullmatch("See (.*)", (await client.told("window/showMessage"))["message"])[1]
    assert "#show names/1" in Path(path).read_text()
    await execute(client, "cqalang.showSql", 7)
    assert (await client.told("window/showMessage", "URI"))["type"] == 1


@pytest.mark.parametrize(
    ("program", "message"),
    [(shutil.which("false"), "ended unexpectedly"), ("missing", "no process could be started")],
)
async def test_a_worker_that_dies_fails_its_request_alone(client, monkeypatch, program, message):
    monkeypatch.setattr(sys, "executable", program)
    uri = client.open(STAFF)
    with pytest.raises(Refused, match=message):
        await client.request("answers", uri=uri, query="names")
    assert not client.workers()
    assert (await client.request("status", uri=uri))["complexity"] == "in coNP"

/** The packaged extension against the installed server. */

import assert from "node:assert/strict";
import { execFileSync } from "node:child_process";
import { cpSync, existsSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { after, before, describe, test } from "node:test";
import type { Locator } from "playwright-core";
import { eventually, shows, Workbench } from "./workbench";

const MARKUP = '<script>document.title="ran"</script><img src=x onerror=alert(1)>';

/** A workbench for the tests of one suite. Each test gets a file of its own. */
function workbench(trusted: boolean, prepare: (code: Workbench) => void = () => {}) {
  const code = new Workbench();
  before(
    async () => {
      cpSync("../../examples/bank", code.folder, { recursive: true });
      prepare(code);
      await code.start(trusted);
    },
    { timeout: 240_000 },
  );
  after(() => code.stop());
  const scenario = (name: string, steps: () => Promise<void>) =>
    test(name, () =>
      steps().catch(async (error) => {
        await code.screenshot(`failed ${name}`).catch(() => {});
        throw error;
      }),
    );
  return { code, scenario };
}

function lens(editor: Locator, title: string): Locator {
  return editor.locator(".codelens-decoration a", { hasText: title });
}

function line(editor: Locator, text: string | RegExp): Locator {
  return editor.locator(".view-line", { hasText: text });
}

describe("in a trusted workspace", () => {
  const { code, scenario } = workbench(true);
  const read = (name: string) => readFileSync(join(code.folder, name), "utf8");
  const open = (name: string, text = read("bank.cqa")) => {
    code.write(name, text);
    return code.open(name);
  };
  const press = (key: string) => code.page.keyboard.press(key);

  scenario("the status bar has the semantics and the complexity, and follows edits", async () => {
    const editor = await open("status.cqa");
    await shows(code.status, /cm-complete · in coNP/);
    await code.append(editor, "semantics loosely-exact.");
    await shows(code.status, /loosely-exact · Π₂ᵖ-complete/);
  });

  scenario("a diagnostic appears while typing, and a quick fix clears it", async () => {
    const editor = await open("typing.cqa", "relation staff(code).\n");
    await code.append(editor, "query codes(C) :- staf(C).");
    await editor.locator(".squiggly-error").first().waitFor({ state: "attached" });
    for (const _ of "f(C).") await press("ArrowLeft");
    const fix = code.page.locator(".action-widget .monaco-list-row.focused", { hasText: "staff" });
    await eventually(async () => {
      await press("Escape");
      await press("Control+.");
      await fix.waitFor({ timeout: 3000 });
    });
    await press("Enter");
    await line(editor, /:-\sstaff\(.*C\)\./).waitFor();
    await editor.locator(".squiggly-error").first().waitFor({ state: "detached" });
  });

  scenario("hover shows a constraint's class", async () => {
    const editor = await code.open("bank.cqa");
    await line(editor, /^inclusion/).click({ position: { x: 20, y: 8 } });
    await code.command("Show or Focus Hover");
    await shows(code.page.locator(".monaco-hover:not(.hidden)"), /foreign key/i);
  });

  scenario("rename crosses files", async () => {
    code.write("rename/schema.cqa", "relation staff(code).\n");
    const editor = await open("rename/main.cqa", 'import "schema.cqa".\n');
    await code.append(editor, "query codes(C) :- staff(C).");
    await lens(editor, "Run").waitFor();
    for (const _ of "f(C).") await press("ArrowLeft");
    await press("F2");
    await editor.locator(".rename-box input").fill("people");
    await press("Enter");
    await eventually(() => assert.equal(read("rename/schema.cqa"), "relation people(code).\n"));
    await line(editor, /:-\speople\(/).waitFor();
  });

  scenario("Run shows the bank's answers, explains one and exports them", async () => {
    const editor = await code.open("bank.cqa");
    await lens(editor, "Run").nth(1).click();
    const panel = await code.panel("results");
    const rows = panel.locator("tbody tr");
    await shows(rows, /^✓ certain\te2\tmary\n\? withheld\te1\tann(\n\? withheld.*){3}$/);
    await rows.nth(1).click();
    await shows(panel.locator("#explanation"), /john.*key e\(code\)|key e\(code\).*john/s);
    await code.screenshot("results");

    await press("ArrowUp");
    await press("Enter");
    await shows(panel.locator("#explanation"), /mary.* is certain/);
    await panel.getByRole("link", { name: "branch1/emp.csv:3" }).click();
    await code.editor("emp.csv").waitFor();
    await shows(code.page.locator('[id="status.editor.selection"]'), /Ln 3,/);
    await panel.locator("#certain").click();
    await shows(rows, /^✓ certain\te2\tmary$/);
    await panel.locator("#export").click();
    const name = code.page.locator(".quick-input-widget input.input");
    await eventually(async () => assert.match(await name.inputValue(), /employees\.csv$/));
    await code.page.locator(".quick-input-widget").getByRole("button", { name: "OK" }).click();
    await eventually(() => assert.equal(read("employees.csv"), "Code,Name\ne2,mary\n"));
  });

  scenario("a cell is text, the panel follows the theme, and nothing else loads", async () => {
    const editor = await open(
      "markup.cqa",
      `relation r(\`<i>\`).\nfact r(${JSON.stringify(MARKUP)}).\n`,
    );
    await code.append(editor, "query unsaved(A) :- r(A).");
    await press("Control+Enter");
    const panel = await code.panel("results");
    await panel.locator("tbody tr").click();
    await shows(panel.locator("#explanation"), /<script>/);
    assert.equal(await panel.locator("tbody td").nth(1).innerText(), MARKUP);
    assert.equal(await panel.locator("main :is(script, img, i)").count(), 0);
    const policy = await panel.locator("meta[http-equiv]").getAttribute("content");
    assert.match(policy ?? "", /^default-src 'none'; style-src [^;]+; script-src 'nonce-[^' ]+';/);
    assert.deepEqual(code.outside, []);

    const paper = () => panel.evaluate(() => getComputedStyle(document.body).backgroundColor);
    const dark = await paper();
    await code.useTheme("light");
    assert.notEqual(await paper(), dark);
    await code.useTheme("dark");
  });

  scenario("a million answers come by the page", async () => {
    code.write("thousand.csv", ["n", ...Array(1000).keys()].join("\n"));
    const text = 'relation r(n: int) from "thousand.csv".\nquery pairs(A, B) :- r(A), r(B).\n';
    await lens(await open("million.cqa", text), "Run").click();
    const panel = await code.panel("results");
    await shows(panel.locator("footer"), /1–100 of 1,000,000/);
    await panel.getByLabel("Last page").click();
    await shows(panel.locator("tbody tr:last-child"), /certain\t999\t999$/);
    assert.equal(await panel.locator("tbody tr").count(), 100);
    await code.screenshot("pages");
  });

  scenario("typing goes on during a run, which can be cancelled", async () => {
    // Reading a pipe that nobody writes to never ends, whatever the machine's speed.
    execFileSync("mkfifo", [join(code.folder, "pipe.csv")]);
    const text = 'relation r(n) from "pipe.csv".\nquery slow(A) :- r(A).\n';
    const editor = await open("slow.cqa", text);
    await lens(editor, "Run").click();
    const panel = await code.panel("results");
    await shows(panel.getByRole("status"), /Loading r…/);
    await code.append(editor, "key nothing(a).");
    await editor.locator(".squiggly-error").first().waitFor({ state: "attached" });
    await panel.getByRole("button", { name: "Cancel" }).click();
    await shows(panel.getByRole("status"), /^Cancelled\.$/);
    await panel.getByRole("button", { name: "Run Again" }).click();
    await shows(panel.locator(".notice.error"), /slow\.cqa:3:5: .*nothing/);
    await code.screenshot("error");
  });

  scenario("Show ASP and Show SQL follow edits", async () => {
    const editor = await open("program.cqa", "relation r(a, b).\nquery q(B) :- r(_, B).\n");
    await lens(editor, "Show ASP").click();
    const asp = code.editor("q.lp").locator(".view-lines");
    await shows(asp, /#show q\/1/);
    assert.doesNotMatch(await asp.innerText(), /zebra/);
    await code.append(editor, 'query q(B) :- r("zebra", B).');
    await shows(asp, /zebra/);
    await code.screenshot("asp");
    await code.command("cqalang: Show SQL");
    const sql = code.editor("q.sql").locator(".view-lines");
    await shows(sql, /SELECT/);
    await code.append(editor, "\nkey nothing(a).");
    await shows(sql, /^-- .*nothing/);
  });

  scenario("Check Data shows counts at the constraints, until an edit", async () => {
    const editor = await open("check.cqa");
    await code.command("cqalang: Check Data");
    const note = (text: RegExp) =>
      line(editor, text).evaluate((element) =>
        [...element.querySelectorAll("span")]
          .map((s) => getComputedStyle(s, "::after").content)
          .join(),
      );
    await eventually(async () => assert.match(await note(/^key/), /4 rows in 2 groups/));
    await eventually(async () => assert.match(await note(/^inclusion/), /holds/));
    await code.screenshot("check");
    await code.append(editor, "% edited");
    await eventually(async () => assert.doesNotMatch(await note(/^key/), /rows/));
  });

  scenario("the diagram is live, and leads to statements by mouse and by keyboard", async () => {
    const editor = await open("branches.cqa");
    await code.command("cqalang: Show Schema Diagram");
    const panel = await code.panel("diagram");
    const link = (name: string) => panel.getByRole("link", { name, exact: true });
    const position = code.page.locator('[id="status.editor.selection"]');
    const lineOf = (start: string) =>
      read("bank.cqa")
        .split("\n")
        .findIndex((l) => l.startsWith(start)) + 1;
    await link("inclusion m(code) -> e(code)").click();
    await shows(position, new RegExp(`Ln ${lineOf("inclusion")},`));
    assert.equal(await panel.getByRole("link").count(), 11);
    await code.screenshot("diagram");
    await panel.getByLabel("Filter").click();
    await link("source man").press("Enter");
    await shows(position, new RegExp(`Ln ${lineOf("source man")},`));
    await code.append(editor, "relation office(city).");
    await link("relation office").waitFor();
    await panel.getByLabel("Filter").fill("off");
    await eventually(async () => assert.equal(await panel.getByRole("link").count(), 1));
  });

  scenario("query by example writes a query, judges it and inserts it", async () => {
    const editor = await open("builder.cqa");
    await code.command("cqalang: Query by Example");
    const panel = await code.panel("builder");
    for (const relation of ["e", "m"]) {
      await panel.locator("#picker").selectOption(relation);
      await panel.locator("#add").click();
      await code.page.keyboard.type("C");
    }
    await panel.getByLabel("e.name", { exact: true }).fill("like m%");
    await press("Tab");
    await press("Space");
    await panel.getByLabel("Name", { exact: true }).fill("managers");
    await shows(panel.locator(".notice.error"), /managers is taken/);
    assert(await panel.locator("#insert").isDisabled());
    await panel.getByLabel("Name", { exact: true }).fill("bosses");
    await shows(
      panel.locator("pre"),
      /^query bosses\(Name\) :- e\(C, Name\), m\(C\), Name like "m%"\.$/,
    );
    await shows(panel.locator("#verdict"), /first-order/);
    await code.screenshot("builder");
    await panel.locator("#insert").click();
    await line(editor, /^query\sbosses/).waitFor();
    await shows(panel.getByRole("status"), /^bosses is in the spec\.$/);
    await editor.and(code.page.locator(".focused")).waitFor();
    await press("Control+Enter");
    await shows((await code.panel("results")).locator("tbody tr"), /^✓ certain\tmary$/);
  });

  scenario("the walkthrough's example runs, after a restart too", async () => {
    await code.open("bank.cqa");
    await code.command("cqalang: Restart Server");
    await code.command("Welcome: Open Walkthrough");
    await code.page.locator(".quick-input-list").getByText("Get started with cqalang").click();
    await code.inWebview("The extension tries these in turn");
    await code.page.getByText("Read a spec", { exact: true }).click();
    const example = code.page.locator(".monaco-button", { hasText: "Open the example" });
    await code.inWebview("A spec says where the rows are");
    await code.screenshot("walkthrough");
    await example.click();
    await lens(code.editor("Untitled-1"), "Run").first().click();
    const rows = (await code.panel("results")).locator("tbody tr");
    await shows(rows, /^✓ certain\tmug\n✓ certain\tpen\n\? withheld\tlamp$/);
    await code.editor("Untitled-1").click({ position: { x: 200, y: 8 } });
    await code.command("View: Revert and Close Editor");
  });

  scenario("without a server, it says what it tried and how to install one", async () => {
    await code.open("bank.cqa");
    code.write(".vscode/settings.json", '{"cqalang.path": "tools/cqalang"}');
    await shows(code.notifications, /pip install.*cqalang\.path: .*tools\/cqalang does not exist/s);
    await code.screenshot("missing");
    code.write(".vscode/settings.json", "{}");
    await shows(code.status, /cm-complete/);
  });
});

describe("in an untrusted workspace", () => {
  const programs: string[] = [];
  const { code, scenario } = workbench(false, (code) => {
    for (const name of ["../named/cqalang", ".venv/bin/cqalang"]) {
      programs.push(code.write(name, '#!/bin/sh\ntouch "$0.ran"\n', 0o755));
    }
    code.write(".vscode/settings.json", JSON.stringify({ "cqalang.path": programs[0] }));
  });

  scenario(
    "the editor works, but no program of the workspace runs and no data is read",
    async () => {
      await lens(await code.open("bank.cqa"), "Run")
        .first()
        .click();
      await shows(code.notifications, /reads no data in Restricted Mode/);
      assert.deepEqual(
        programs.filter((file) => existsSync(`${file}.ran`)),
        [],
      );
    },
  );
});

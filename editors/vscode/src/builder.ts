/** The panel for query by example. The server writes the query and judges it. */

import * as vscode from "vscode";
import type { BuilderAction, BuilderState } from "./messages";
import type { Host } from "./panel";
import type { Example } from "./protocol";
import { SchemaPanel } from "./schemaPanel";
import { rangeOf, reveal } from "./specs";

export class Builder extends SchemaPanel<BuilderState, BuilderAction> {
  private lastExample = "";

  constructor(host: Host, spec: vscode.Uri) {
    super(host, spec, "builder", "Query by Example");
  }

  protected act({ type, example }: BuilderAction): Promise<void> {
    if (type === "insert") return this.insert(example);
    if (JSON.stringify(example) !== this.lastExample) this.state.inserted = undefined;
    this.lastExample = JSON.stringify(example);
    return this.latest(
      "draft",
      async (cancel) => ({ draft: await this.draft(example, cancel), error: undefined }),
      (error) => ({ draft: undefined, error }),
    );
  }

  private draft(example: Example, cancel?: vscode.CancellationToken) {
    return this.server.request("example", { uri: this.spec.toString(), ...example }, cancel);
  }

  private async insert(example: Example): Promise<void> {
    const document = await vscode.workspace.openTextDocument(this.spec);
    const { version } = document;
    // The draft on show may be for an older text, so its edit is made afresh.
    const { name, edit, problems } = await this.draft(example);
    if (!edit) throw new Error(problems[0]?.message ?? "Add a relation first.");
    if (document.version !== version) throw new Error("The spec changed meanwhile. Try again.");
    const change = new vscode.WorkspaceEdit();
    change.replace(this.spec, rangeOf(edit.range), edit.newText);
    if (!(await vscode.workspace.applyEdit(change))) throw new Error("The spec cannot be edited.");
    this.lastExample = JSON.stringify(example);
    this.update({ inserted: name });
    const end = document.positionAt(document.getText().trimEnd().length);
    await reveal({ uri: this.spec.toString(), range: { start: end, end } }, this.spec);
  }
}

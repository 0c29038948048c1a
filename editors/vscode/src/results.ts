/** The panel that shows a query's answers. The rows stay in the server, and come by the page. */

import * as vscode from "vscode";
import { PAGE_SIZE, type ResultsAction, type ResultsState } from "./messages";
import { type Host, Panel } from "./panel";
import type { Selection } from "./protocol";
import { isEdit, plain } from "./server";
import { reveal } from "./specs";

export class Results extends Panel<ResultsState, ResultsAction> {
  constructor(host: Host, spec: vscode.Uri, query: string) {
    super(host, spec, "results", `Answers: ${query}`, { query });
    this.subscriptions.push(
      new vscode.Disposable(() => this.release()),
      vscode.workspace.onDidChangeTextDocument((event) => {
        if (isEdit(event) && !this.state.stale) this.update({ stale: true });
      }),
    );
  }

  run(): Promise<void> {
    const { query } = this.state;
    this.cancel("page", "explain");
    this.release();
    this.state = { query };
    this.update({ progress: "Starting" });
    return this.latest(
      "run",
      async (cancel) => {
        const params = { uri: this.spec.toString(), query };
        const answers = await this.server.request("answers", params, cancel, (progress) => {
          if (!cancel.isCancellationRequested && this.state.progress) this.update({ progress });
        });
        const page = await this.page(answers.run, "all", 0);
        if (cancel.isCancellationRequested) this.release(answers.run);
        return { progress: undefined, answers, page };
      },
      (error) => ({ progress: undefined, error }),
    );
  }

  protected async act(action: ResultsAction): Promise<void> {
    const run = this.state.answers?.run;
    if (action.type === "run") {
      await this.run();
    } else if (action.type === "cancel" && this.state.progress) {
      this.cancel("run");
      this.update({ progress: undefined, cancelled: true });
    } else if (action.type === "dismiss") {
      this.cancel("explain");
      this.update({ explanation: undefined });
    } else if (action.type === "reveal") {
      await reveal(action.location, this.spec);
    } else if (run === undefined) {
      return;
    } else if (action.type === "page") {
      const task = async () => ({ page: await this.page(run, action.select, action.offset) });
      await this.latest("page", task, (error) => ({ error }));
    } else if (action.type === "explain") {
      await this.explain(run, action.index);
    } else if (action.type === "export") {
      await this.export(run);
    }
  }

  private async page(run: number, select: Selection, offset: number) {
    const rows = await this.server.request("rows", { run, select, offset, limit: PAGE_SIZE });
    return { select, offset, rows };
  }

  private explain(run: number, index: number): Promise<void> {
    this.update({ explanation: { index } });
    return this.latest(
      "explain",
      async (cancel) => ({
        explanation: {
          index,
          result: await this.server.request("explain", { run, index }, cancel),
        },
      }),
      (error) => ({ explanation: { index, error } }),
    );
  }

  private async export(run: number): Promise<void> {
    const select = this.state.page?.select ?? "all";
    const folder =
      this.spec.scheme === "file"
        ? vscode.Uri.joinPath(this.spec, "..")
        : vscode.workspace.workspaceFolders?.[0]?.uri;
    const target = await vscode.window.showSaveDialog({
      title: `Export ${select} answers`,
      defaultUri: folder && vscode.Uri.joinPath(folder, `${this.state.query}.csv`),
      filters: { CSV: ["csv"], JSON: ["json"], Parquet: ["parquet"] },
    });
    if (!target) return;
    await vscode.window.withProgress(
      { location: vscode.ProgressLocation.Window, title: "Exporting" },
      () => this.server.request("export", { run, select, path: target.fsPath }),
    );
    void vscode.window.showInformationMessage(
      plain(`Wrote ${select} answers to ${target.fsPath}.`),
    );
  }

  private release(run = this.state.answers?.run): void {
    // A server that has stopped has nothing left to release.
    if (run !== undefined) this.server.request("release", { run }).catch(() => {});
  }
}

/** The status bar item: the semantics and the schema's complexity, or the server's state. */

import * as vscode from "vscode";
import { messageOf, type Server } from "./server";

export function showStatus(context: vscode.ExtensionContext, server: Server): void {
  const item = vscode.window.createStatusBarItem("status", vscode.StatusBarAlignment.Right, 101);
  item.name = "cqalang";
  let turn = 0;

  async function describe(spec: vscode.Uri): Promise<[string, string, string]> {
    if (server.state === "starting")
      return ["$(loading~spin) cqalang", "Starting", "cqalang.showLog"];
    if (server.state === "stopped") {
      return [
        "$(error) cqalang",
        "The server is not running. Click to look again.",
        "cqalang.restart",
      ];
    }
    try {
      const { semantics, complexity, detail } = await server.request("status", {
        uri: spec.toString(),
      });
      return [`$(database) ${semantics} · ${complexity}`, detail, "cqalang.showDiagram"];
    } catch (error) {
      return ["$(warning) cqalang", messageOf(error), "cqalang.showLog"];
    }
  }

  async function refresh(): Promise<void> {
    const mine = ++turn;
    const spec = [vscode.window.activeTextEditor, ...vscode.window.visibleTextEditors].find(
      (editor) => editor?.document.languageId === "cqa",
    );
    if (!spec) return item.hide();
    const description = await describe(spec.document.uri);
    if (mine !== turn) return;
    [item.text, item.tooltip, item.command] = description;
    const stopped = server.state === "stopped";
    item.backgroundColor = stopped
      ? new vscode.ThemeColor("statusBarItem.errorBackground")
      : undefined;
    item.show();
  }

  context.subscriptions.push(
    item,
    server.onDidChange(refresh),
    vscode.window.onDidChangeActiveTextEditor(refresh),
  );
}

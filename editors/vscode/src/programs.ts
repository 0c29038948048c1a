/** Show ASP and Show SQL: read-only documents that follow the spec. */

import * as vscode from "vscode";
import { messageOf, type Server } from "./server";
import { beside } from "./specs";

const SCHEME = "cqalang";
const TARGETS = {
  asp: { extension: "lp", language: "cqa-asp", comment: "%" },
  sql: { extension: "sql", language: "sql", comment: "--" },
};

interface Program {
  uri: string;
  query: string;
  target: keyof typeof TARGETS;
}

export class Programs implements vscode.TextDocumentContentProvider {
  private readonly changed = new vscode.EventEmitter<vscode.Uri>();
  readonly onDidChange = this.changed.event;

  constructor(
    context: vscode.ExtensionContext,
    private readonly server: Server,
  ) {
    context.subscriptions.push(
      vscode.workspace.registerTextDocumentContentProvider(SCHEME, this),
      server.onDidChange(() => this.refresh()),
      vscode.window.onDidChangeVisibleTextEditors(() => this.refresh()),
    );
  }

  async show(spec: vscode.Uri, query: string, target: Program["target"]): Promise<void> {
    const { extension, language } = TARGETS[target];
    const program: Program = { uri: spec.toString(), query, target };
    const path = `${query}.${extension}`;
    const uri = vscode.Uri.from({ scheme: SCHEME, path, query: JSON.stringify(program) });
    const document = await vscode.workspace.openTextDocument(uri);
    await vscode.languages.setTextDocumentLanguage(document, language);
    const options = { viewColumn: beside(spec), preserveFocus: true, preview: false };
    await vscode.window.showTextDocument(uri, options);
  }

  async provideTextDocumentContent(uri: vscode.Uri, cancel: vscode.CancellationToken) {
    const program: Program = JSON.parse(uri.query);
    try {
      return (await this.server.request("compile", program, cancel)).text;
    } catch (error) {
      // An old program beside a new spec would mislead, so the reason takes its place.
      return `${messageOf(error).replace(/^/gm, `${TARGETS[program.target].comment} `)}\n`;
    }
  }

  private refresh(): void {
    for (const { document } of vscode.window.visibleTextEditors) {
      if (document.uri.scheme === SCHEME) this.changed.fire(document.uri);
    }
  }
}

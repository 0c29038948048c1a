/** A panel whose state follows the spec's schema. */

import type * as vscode from "vscode";
import type { DiagramState } from "./messages";
import { type Host, Panel } from "./panel";
import { nameOf } from "./specs";

export abstract class SchemaPanel<State extends DiagramState, Action> extends Panel<State, Action> {
  constructor(host: Host, spec: vscode.Uri, page: "diagram" | "builder", title: string) {
    super(host, spec, page, `${title}: ${nameOf(spec)}`, {} as State);
    this.subscriptions.push(this.server.onDidChange(() => this.refresh()));
    void this.refresh();
  }

  private refresh(): Promise<void> {
    const uri = this.spec.toString();
    const changes = (state: DiagramState) => state as Partial<State>;
    return this.latest(
      "schema",
      async () =>
        changes({ schema: await this.server.request("schema", { uri }), error: undefined }),
      (error) => changes({ error }),
    );
  }
}

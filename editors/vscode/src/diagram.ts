/** The panel that draws the schema. */

import type * as vscode from "vscode";
import type { DiagramAction, DiagramState } from "./messages";
import { type Host, Panel } from "./panel";
import { nameOf, reveal } from "./specs";

export class Diagram extends Panel<DiagramState, DiagramAction> {
  constructor(host: Host, spec: vscode.Uri) {
    super(host, spec, "diagram", `Diagram: ${nameOf(spec)}`, {});
    this.subscriptions.push(this.server.onDidChange(() => this.refresh()));
    void this.refresh();
  }

  protected act({ location }: DiagramAction): Promise<void> {
    return reveal(location, this.spec);
  }

  private refresh(): Promise<void> {
    const uri = this.spec.toString();
    return this.latest(
      "schema",
      async () => ({ schema: await this.server.request("schema", { uri }), error: undefined }),
      (error) => ({ error }),
    );
  }
}

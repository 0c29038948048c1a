/** The panel that draws the schema. */

import type * as vscode from "vscode";
import type { DiagramAction, DiagramState } from "./messages";
import type { Host } from "./panel";
import { SchemaPanel } from "./schemaPanel";
import { reveal } from "./specs";

export class Diagram extends SchemaPanel<DiagramState, DiagramAction> {
  constructor(host: Host, spec: vscode.Uri) {
    super(host, spec, "diagram", "Diagram");
  }

  protected act({ location }: DiagramAction): Promise<void> {
    return reveal(location, this.spec);
  }
}

/** What passes between the extension and its webviews. */

import type {
  Answers,
  Draft,
  Example,
  Explanation,
  Location,
  Row,
  Schema,
  Selection,
} from "./protocol";

export const PAGE_SIZE = 100;

export interface ResultsState {
  query: string;
  /** What is being done, while the query runs. */
  progress?: string;
  error?: string;
  cancelled?: boolean;
  answers?: Answers;
  stale?: boolean;
  page?: { select: Selection; offset: number; rows: Row[] };
  /** Without `result` and `error`, it is still being worked out. */
  explanation?: { index: number; result?: Explanation; error?: string };
}

export type ResultsAction =
  | { type: "run" | "cancel" | "export" | "dismiss" }
  | { type: "page"; select: Selection; offset: number }
  | { type: "explain"; index: number }
  | DiagramAction;

export interface DiagramState {
  schema?: Schema;
  error?: string;
}

export type DiagramAction = { type: "reveal"; location: Location };

export interface BuilderState extends DiagramState {
  draft?: Draft;
  /** The name of the query that was inserted, until the cells change. */
  inserted?: string;
}

export type BuilderAction = { type: "change" | "insert"; example: Example };

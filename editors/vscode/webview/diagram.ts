/** The schema diagram's page: filter, zoom and notices. */

import type { DiagramAction, DiagramState } from "../src/messages";
import type { Location, Schema, Table } from "../src/protocol";
import { button, connect, count, h, main, prose, put, watcher } from "./dom";
import { picture } from "./picture";

// Layout takes seconds beyond this, and nobody could read the result.
const MOST_STATEMENTS = 300;
const SMALLEST_LEGIBLE = 0.6;

const filter = h("input", {
  type: "search",
  placeholder: "Filter by name",
  "aria-label": "Filter",
});
const notices = h("div", { role: "status" });
const canvas = h("div", { id: "canvas" });
const header = h(
  "header",
  { class: "bar" },
  filter,
  h("span", { class: "spacer" }),
  button("−", () => zoomTo(scale / 1.25), { "aria-label": "Zoom out" }),
  button("+", () => zoomTo(scale * 1.25), { "aria-label": "Zoom in" }),
  button("Fit", () => zoomTo(fitting())),
);
put(main, header, notices, canvas);

let schema: Schema | undefined;
let drawn: SVGSVGElement | undefined;
let chosenScale: number | undefined;
let scale = 1;
let turn = 0;

const isNew = watcher();
const send = connect<DiagramState, DiagramAction>((state) => {
  schema = state.schema;
  const errors = schema?.errors ? "Statements with errors are left out." : "";
  put(
    notices,
    state.error && h("p", { class: "notice error" }, ...prose(state.error)),
    errors && h("p", { class: "notice" }, errors),
  );
  if (isNew(schema)) void draw();
});
filter.addEventListener("input", () => {
  chosenScale = undefined;
  void draw();
});
new ResizeObserver(resize).observe(main);

async function draw(): Promise<void> {
  if (!schema) return;
  const mine = ++turn;
  const groups = [
    ...schema.maps.map((map) => [map.relation, ...map.sources]),
    ...schema.constraints.map((constraint) => constraint.tables),
  ];
  const tables = filtered(schema.tables, groups);
  const names = new Set(tables.map((table) => table.name));
  const size =
    tables.length + groups.filter((group) => group.every((name) => names.has(name))).length;
  const fits = size > 0 && size <= MOST_STATEMENTS;
  const reveal = (location: Location) => send({ type: "reveal", location });
  const next = fits ? await picture(schema, tables, reveal) : undefined;
  if (mine !== turn) return;
  drawn = next;
  const none = filter.value ? "No name matches." : "Declare a source or a relation to see it here.";
  const many = `${count(size)} statements are too many for one picture. Filter by name.`;
  const { scrollLeft, scrollTop } = canvas;
  put(canvas, drawn ?? h("p", { class: "empty" }, size ? many : none));
  resize();
  canvas.scrollTo(scrollLeft, scrollTop);
}

/** The tables whose name matches, and their neighbours. */
function filtered(tables: Table[], groups: string[][]): Table[] {
  const matches = (name: string) => name.toLowerCase().includes(filter.value.trim().toLowerCase());
  const near = new Set(groups.filter((group) => group.some(matches)).flat());
  return tables.filter(({ name }) => matches(name) || near.has(name));
}

function fitting(): number {
  const { width, height } = drawn?.viewBox.baseVal ?? { width: 1, height: 1 };
  return Math.min(1.15, (canvas.offsetWidth - 2) / width, (canvas.offsetHeight - 2) / height);
}

function zoomTo(wanted: number): void {
  chosenScale = Math.min(Math.max(wanted, 0.05), 3);
  resize();
}

function resize(): void {
  if (!drawn) return;
  scale = chosenScale ?? Math.max(fitting(), SMALLEST_LEGIBLE);
  drawn.setAttribute("width", String(drawn.viewBox.baseVal.width * scale));
  drawn.setAttribute("height", String(drawn.viewBox.baseVal.height * scale));
}

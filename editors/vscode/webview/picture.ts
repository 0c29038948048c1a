/** Lays out a schema and draws it. Tables are cards; maps and constraints between them, pills. */

import { Graph, layout } from "@dagrejs/dagre";
import type { Constraint, Location, Schema, Table } from "../src/protocol";
import { svg } from "./dom";

type Point = { x: number; y: number };
type Link = <E extends SVGElement>(element: E, title: string, location: Location) => E;

interface Box {
  width: number;
  height: number;
  element: SVGElement;
}

const LINE = 20;
const HEAD = 26;
const PAD = 10;
const MOST_LINES = 14;
const MOST_CHARACTERS = 40;

const ruler = document.createElement("canvas").getContext("2d") as CanvasRenderingContext2D;

function widthOf(text: string): number {
  return ruler.measureText(text).width;
}

function short(text: string): string {
  const characters = [...text];
  return characters.length > MOST_CHARACTERS
    ? `${characters.slice(0, MOST_CHARACTERS - 1).join("")}…`
    : text;
}

export function picture(schema: Schema, tables: Table[], reveal: (at: Location) => void) {
  ruler.font = `12px ${getComputedStyle(document.body).getPropertyValue("--mono")}`;
  const graph = new Graph({ multigraph: true });
  graph.setGraph({
    rankdir: "TB",
    nodesep: 22,
    edgesep: 14,
    ranksep: 26,
    marginx: 16,
    marginy: 16,
  });
  const names = new Set(tables.map((table) => table.name));
  const link = linker(reveal);
  let serial = 0;
  const join = (from: string, to: string, kind: string, arrow: boolean) =>
    graph.setEdge(from, to, { kind, arrow }, String(serial++));
  const addPill = (kind: string, label: string, text: string, location: Location) => {
    const id = `#${serial++}`;
    graph.setNode(
      id,
      pill(kind, label, (element) => link(element, text, location)),
    );
    return id;
  };

  const isInside = (c: Constraint) => c.kind !== "inclusion" && c.tables.length === 1;
  for (const table of tables) {
    const rules = schema.constraints.filter((c) => isInside(c) && c.tables[0] === table.name);
    graph.setNode(`=${table.name}`, card(table, rules, link));
  }
  for (const { text, sources, relation, location } of schema.maps) {
    if (![relation, ...sources].every((name) => names.has(name))) continue;
    const id = addPill("map", "map", text, location);
    for (const source of sources) join(`=${source}`, id, "map", false);
    join(id, `=${relation}`, "map", true);
  }
  for (const constraint of schema.constraints) {
    const { kind, label, text, location, tables: ends } = constraint;
    if (isInside(constraint) || !ends.every((name) => names.has(name))) continue;
    const id = addPill(kind, label, text, location);
    for (const end of kind === "inclusion" ? ends.slice(0, 1) : ends)
      join(`=${end}`, id, kind, false);
    if (kind === "inclusion") join(id, `=${ends.at(-1)}`, kind, true);
  }
  layout(graph);

  const edges = graph.edges().map((edge) => {
    const { points, kind, arrow } = graph.edge(edge);
    return svg("path", {
      class: `edge ${kind}`,
      d: curve(points),
      "marker-end": arrow && `url(#arrow-${kind})`,
    });
  });
  const boxes = graph.nodes().map((id) => {
    const { x, y, width, height, element } = graph.node(id) as Box & Point;
    element.setAttribute("transform", `translate(${x - width / 2} ${y - height / 2})`);
    return element;
  });
  const { width, height } = graph.graph();
  const attributes = { viewBox: `0 0 ${width} ${height}`, role: "group", "aria-label": "Schema" };
  return svg(
    "svg",
    attributes,
    svg("defs", {}, marker("map"), marker("inclusion")),
    ...edges,
    ...boxes,
  );
}

function linker(reveal: (at: Location) => void): Link {
  return (element, title, location) => {
    element.setAttribute("role", "link");
    element.setAttribute("tabindex", "0");
    element.setAttribute("aria-label", title);
    element.append(svg("title", {}, title));
    element.addEventListener("click", () => reveal(location));
    element.addEventListener("keydown", (event) => {
      if (event.key === "Enter") reveal(location);
    });
    return element;
  };
}

function card(table: Table, rules: Constraint[], link: Link): Box {
  const columns = table.columns.slice(0, MOST_LINES);
  const hidden = table.columns.length - columns.length;
  if (hidden > 0) columns.push({ name: `… ${hidden} more`, type: "", key: false });
  const widths = [
    widthOf(`${short(table.name)}  ${table.kind}`),
    ...columns.map(({ name, type }) => widthOf(`${short(name)}  ${type}`)),
    ...rules.map(({ label }) => widthOf(short(label))),
  ];
  const width = Math.max(...widths) + 2 * PAD;
  const rulesTop = HEAD + columns.length * LINE + 6;
  const height = rulesTop + (rules.length && rules.length * LINE + 6);
  const pair = (left: string, right: string, y: number, kind?: string) => [
    svg("text", { x: PAD, y, class: kind }, short(left)),
    svg("text", { x: width - PAD, y, class: "muted", "text-anchor": "end" }, right),
  ];
  const body = svg(
    "g",
    {},
    svg("rect", { class: "card", width, height, rx: 5 }),
    svg(
      "g",
      { class: "title" },
      svg("rect", { width, height: HEAD, rx: 5 }),
      ...pair(table.name, table.kind, HEAD / 2),
    ),
    ...columns.flatMap(({ name, type, key }, i) =>
      pair(name, type, HEAD + 3 + (i + 0.5) * LINE, key ? "key" : undefined),
    ),
    rules.length > 0 && svg("path", { class: "divider", d: `M1 ${rulesTop}H${width - 1}` }),
  );
  const lines = rules.map(({ kind, label, text, location }, i) => {
    const y = rulesTop + 3 + i * LINE;
    const area = svg("rect", { x: 3, y, width: width - 6, height: LINE, rx: 3 });
    const words = svg("text", { x: PAD, y: y + LINE / 2 }, short(label));
    return link(svg("g", { class: `rule ${kind}` }, area, words), text, location);
  });
  const whole = link(body, `${table.kind} ${table.name}`, table.location);
  return { width, height, element: svg("g", { class: table.kind }, whole, ...lines) };
}

function pill(kind: string, label: string, link: (element: SVGElement) => SVGElement): Box {
  const width = widthOf(short(label)) + 14;
  const shape = svg("rect", { width, height: LINE, rx: LINE / 2 });
  const words = svg("text", { x: width / 2, y: LINE / 2 }, short(label));
  return { width, height: LINE, element: link(svg("g", { class: `pill ${kind}` }, shape, words)) };
}

function marker(kind: string): SVGElement {
  const size = { viewBox: "0 0 10 10", refX: 9, refY: 5, markerWidth: 7, markerHeight: 7 };
  const attributes = { id: `arrow-${kind}`, class: kind, orient: "auto", ...size };
  return svg("marker", attributes, svg("path", { d: "M0 1L10 5L0 9z" }));
}

/** Rounds each bend, from the middle of one segment to the middle of the next. */
function curve(points: Point[]): string {
  const at = ({ x, y }: Point) => `${x} ${y}`;
  const middle = (a: Point, b: Point) => at({ x: (a.x + b.x) / 2, y: (a.y + b.y) / 2 });
  const steps = points.map((point, i) => {
    const [before, after] = [points[i - 1], points[i + 1]];
    if (!before) return `M${at(point)}`;
    return after
      ? `L${middle(before, point)}Q${at(point)} ${middle(point, after)}`
      : `L${at(point)}`;
  });
  return steps.join("");
}

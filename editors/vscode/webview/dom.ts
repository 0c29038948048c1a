/** Builds elements. Children that are strings become text nodes, so data is never markup. */

type Child = Node | string | false | null | undefined;
type Attributes = Record<string, string | number | boolean | undefined>;

function fill<E extends Element>(element: E, attributes: Attributes, children: Child[]): E {
  for (const [name, value] of Object.entries(attributes)) {
    if (value !== undefined && value !== false) {
      element.setAttribute(name, value === true ? "" : String(value));
    }
  }
  put(element, ...children);
  return element;
}

export function put(element: Element, ...children: Child[]): void {
  element.replaceChildren(...children.filter((child): child is Node | string => Boolean(child)));
}

export function h<Tag extends keyof HTMLElementTagNameMap>(
  tag: Tag,
  attributes: Attributes = {},
  ...children: Child[]
): HTMLElementTagNameMap[Tag] {
  return fill(document.createElement(tag), attributes, children);
}

export function svg<Tag extends keyof SVGElementTagNameMap>(
  tag: Tag,
  attributes: Attributes = {},
  ...children: Child[]
): SVGElementTagNameMap[Tag] {
  return fill(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);
}

export function button(label: string, onClick: () => void, attributes: Attributes = {}) {
  const element = h("button", { type: "button", ...attributes }, label);
  element.addEventListener("click", onClick);
  return element;
}

/** The server's sentences put names in backticks. */
export function prose(text: string): Child[] {
  return text.split(/`([^`\n]+)`/).map((part, index) => (index % 2 ? h("code", {}, part) : part));
}

/** Redraws, and gives the focus back to the element that has the same id. */
export function keepingFocus(draw: () => void): void {
  const id = document.hasFocus() && document.activeElement?.id;
  draw();
  if (id) document.getElementById(id)?.focus({ preventScroll: true });
}

/** Calls `draw` with each state, and returns the function that sends actions. */
export function connect<State, Action>(draw: (state: State) => void): (action: Action) => void {
  const api = acquireVsCodeApi();
  window.addEventListener("message", (event) => draw(event.data));
  api.postMessage("ready");
  return (action) => api.postMessage(action);
}

/** Tells whether a value differs from the one before it, so that a part is redrawn only then. */
export function watcher(): (value: unknown) => boolean {
  let last: string | undefined | null = null;
  return (value) => {
    const before = last;
    last = JSON.stringify(value);
    return last !== before;
  };
}

export function count(number: number): string {
  return number.toLocaleString("en-US");
}

export const main = document.querySelector("main") as HTMLElement;

// Builds elements. Every string becomes a text node, so no name can be markup.

const SVG = "http://www.w3.org/2000/svg";
const UNPRINTABLE = /[\u0000-\u0009\u000b-\u001f\u007f-\u009f\u202a-\u202e\u2066-\u2069]/g;

const spelt = (char) => `\\u${char.charCodeAt(0).toString(16).padStart(4, "0")}`;
const present = (child) => child || child === 0;
const asNode = (child) => (child instanceof Node ? child : String(child).replace(UNPRINTABLE, spelt));

export const byId = (id) => document.getElementById(id);

/** Replaces the children. Arrays are flattened, and absent children skipped. */
export function fill(parent, ...children) {
  const fragment = document.createDocumentFragment();
  for (const child of children.flat(Infinity)) if (present(child)) fragment.append(asNode(child));
  parent.replaceChildren(fragment);
  return parent;
}

function build(element, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) {
    if (typeof value === "function") element.addEventListener(name, value);
    else if (value !== undefined && value !== false) element.setAttribute(name, value);
  }
  return children.length ? fill(element, children) : element;
}

export const html = (tag, attributes = {}, ...children) => build(document.createElement(tag), attributes, children);
export const svg = (tag, attributes = {}, ...children) =>
  build(document.createElementNS(SVG, tag), attributes, children);
export const text = (x, y, classes, content) => svg("text", { x, y, class: classes }, content);
export const tooltip = (content) => svg("title", {}, content);

const ruler = document.createElement("canvas").getContext("2d");
const family = getComputedStyle(document.documentElement).fontFamily;

export function textWidth(content, bold = false) {
  ruler.font = `${bold ? "600 12px" : "11px"} ${family}`;
  return ruler.measureText(content).width;
}

/** Returns a function that says whether its arguments differ from those of its last call. */
export function watcher() {
  let last = null;
  return (...now) => {
    const changed = !last || now.some((value, place) => value !== last[place]);
    last = now;
    return changed;
  };
}

/** The button `theme` switches between light and dark, in this page and those that it frames. */
export function offerThemes() {
  const { dataset } = document.documentElement;
  const inherited = window.frameElement?.ownerDocument.documentElement.dataset.theme;
  byId("theme").hidden = Boolean(window.frameElement);
  if (inherited) dataset.theme = inherited;
  byId("theme").onclick = () => {
    const dark = dataset.theme ? dataset.theme === "dark" : matchMedia("(prefers-color-scheme: dark)").matches;
    const pages = [document, ...[...document.querySelectorAll("iframe")].map((frame) => frame.contentDocument)];
    for (const page of pages) if (page) page.documentElement.dataset.theme = dark ? "light" : "dark";
  };
}

/** Fills a select from [value, label] pairs, and keeps its choice. */
export function offer(select, choices) {
  const chosen = select.value;
  fill(
    select,
    choices.map(([value, label]) => html("option", { value }, label)),
  );
  if (choices.some(([value]) => value === chosen)) select.value = chosen;
}

// The marks that the drawings share. A group has a shape and a dash as well as a colour.

import { fill, html, svg } from "./dom.js";
import { clip, naturally } from "./format.js";

const COLOURS = ["c0", "c1", "c2", "c3", "c4", "c6", "c5", "c7"];
const LINE_COLOURS = ["slate", "c3", "c6", "c4", "c2", "c1", "c0", "c5"];
const MOST_ENTRIES = 20;
const DASHES = ["none", "6 2", "2 2", "8 2 2 2"];

function polygon(corners, turn, reach, inner = reach) {
  return (r) => {
    const points = Array.from({ length: corners }, (_, corner) => {
      const angle = 2 * Math.PI * (corner / corners + turn);
      const radius = r * (corner % 2 ? inner : reach);
      return `${radius * Math.sin(angle)},${-radius * Math.cos(angle)}`;
    });
    return `M${points.join("L")}Z`;
  };
}

const circle = (r) => `M${-r},0a${r},${r} 0 1 0 ${2 * r},0a${r},${r} 0 1 0 ${-2 * r},0`;
const SHAPES = [
  circle,
  polygon(4, 1 / 8, 1.25),
  polygon(3, 0, 1.4),
  polygon(4, 0, 1.25),
  polygon(3, 1 / 2, 1.4),
  polygon(10, 0, 1.45, 0.7),
  polygon(6, 0, 1.1),
];

export const groupsOf = (items) => [...new Set(items.map(({ group }) => group))].filter(Boolean).sort(naturally);

/** Gives each group a look when it first appears, and keeps it for the whole run. */
export class Palette {
  #colours = new Map();
  #ranks = { shape: new Map(), dash: new Map(), bar: new Map() };

  /** `use` is shape, dash or bar. Returns `groups`. */
  learn(groups, use) {
    const ranks = this.#ranks[use];
    for (const group of groups) {
      if (!ranks.has(group)) ranks.set(group, ranks.size);
      if (!this.#colours.has(group)) this.#colours.set(group, this.#next(use));
    }
    return groups;
  }

  /** Lines stay quieter than glyphs. The slot chart has a legend of its own, so it starts the colours afresh. */
  #next(use) {
    const alike =
      use === "bar" ? [...this.#ranks.bar.keys()] : [...this.#ranks.shape.keys(), ...this.#ranks.dash.keys()];
    const taken = alike.map((group) => this.#colours.get(group));
    const choices = use === "dash" ? LINE_COLOURS : COLOURS;
    return choices.find((colour) => !taken.includes(colour)) ?? choices[taken.length % choices.length];
  }

  colour = (group) => this.#colours.get(group) ?? "plain";
  shape = (group) => SHAPES[(this.#ranks.shape.get(group) ?? 0) % SHAPES.length];
  dash = (group) => DASHES[(this.#ranks.dash.get(group) ?? 0) % DASHES.length];
}

export const stroke = (d, classes, width = 1.3, dash = undefined) =>
  svg("path", { d, class: `stroke ${classes}`, "stroke-width": width, "stroke-dasharray": dash });
export const dot = (cx, cy, r, classes) => svg("circle", { cx, cy, r, class: classes });
export const box = (x, y, width, height, classes, ...children) =>
  svg("rect", { x, y, width: Math.max(0, width), height: Math.max(0, height), class: classes }, ...children);
export const cross = (x, y, r = 4) =>
  stroke(`M${x - r},${y - r}l${2 * r},${2 * r}m0,${-2 * r}l${-2 * r},${2 * r}`, "bad cross", 2.2);
/** A diamond, so that it is told from a role's ring without its colour. */
export const troubleMark = (x, y, r) => stroke(`M${x},${y - r}l${r},${r}l${-r},${r}l${-r},${-r}Z`, "bad trouble", 1.8);
export const pauseSign = (x, y) => stroke(`M${x - 2.5},${y - 4}v8m5,0v-8`, "bad", 2.4);

/** An arrowhead with its tip at (x, y), pointing along (dx, dy). */
export function arrowhead(x, y, dx, dy, classes, length = 7) {
  const scale = length / (Math.hypot(dx, dy) || 1);
  const [u, v] = [dx * scale, dy * scale];
  const d = `M${x},${y}L${x - u - 0.45 * v},${y - v + 0.45 * u}L${x - u + 0.45 * v},${y - v - 0.45 * u}Z`;
  return svg("path", { d, class: `fill ${classes}` });
}

/** Each entry is [label, mark, width], with the mark drawn round the origin. */
export function legend(list, entries) {
  const items = entries.filter(Boolean).map(([label, mark, width = 14]) => {
    const swatch = svg("svg", { width, viewBox: `${-width / 2} -8 ${width} 16`, "aria-hidden": true }, mark);
    return html("li", {}, swatch, clip(label, 40));
  });
  const more = items.length - MOST_ENTRIES;
  fill(list, items.slice(0, MOST_ENTRIES), more > 0 && html("li", { class: "muted" }, `and ${more} more`));
}

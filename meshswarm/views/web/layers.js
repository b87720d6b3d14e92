// The parts of the map that can be switched off.

import { byId, fill, html, watcher } from "./dom.js";
import { clip } from "./format.js";

export const LAYERS = {
  names: "names",
  worst: "worst served",
  changed: "changed since the start",
  rings: "rings",
  links: "radio links",
  messages: "messages",
  streets: "street map",
};

/** A scene's groups of lines are layers too, and may have any name. */
export const linesLayer = (group) => `lines: ${group || "plain"}`;

export class Layers {
  /** Replaced on every change, so that a drawing can tell. */
  off = new Set([LAYERS.changed]);
  #known = new Set();
  #changed = watcher();
  #redraw;

  constructor(redraw) {
    this.#redraw = redraw;
  }

  shows = (name) => !this.off.has(name);

  /** The list only grows, so that it holds still while a run plays. */
  offer(names) {
    for (const name of names) if (name) this.#known.add(name);
    if (!this.#changed(this.#known.size)) return;
    const choice = (name) => {
      const change = () => {
        this.off = new Set(this.off);
        if (!this.off.delete(name)) this.off.add(name);
        this.#redraw();
      };
      return html("label", {}, html("input", { type: "checkbox", checked: this.shows(name), change }), clip(name, 40));
    };
    fill(byId("layers"), [...this.#known].slice(0, 40).map(choice));
  }
}

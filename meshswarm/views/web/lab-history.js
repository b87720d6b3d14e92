// The table of past runs.

import { byId, fill, html, watcher } from "./dom.js";
import { VERDICT_SIGNS, clip, number } from "./format.js";

export class History {
  #changed = watcher();
  #ticked = [];
  #runs = [];
  #actions;

  /** `actions` has `watch(run)`, `edit(run)` and `compare(one, other)`. */
  constructor(actions) {
    this.#actions = actions;
    byId("compare").onclick = () => actions.compare(...this.#pair());
  }

  /** The earlier run first. */
  #pair() {
    const ended = this.#runs.filter(([, { scenario }]) => scenario).map(([name]) => name);
    return (this.#ticked.length ? ended.filter((name) => this.#ticked.includes(name)) : ended.slice(0, 2)).reverse();
  }

  draw(runs) {
    this.#runs = runs;
    if (!this.#changed(JSON.stringify(runs))) return;
    const columns = ["", "run", "verdict", "status", "value", "on", ""].map((name) =>
      html("th", { scope: "col" }, name),
    );
    fill(
      byId("runs"),
      html("tr", {}, columns),
      runs.map((run) => this.#row(...run)),
    );
    this.#drawTicks();
  }

  #drawTicks() {
    for (const box of byId("runs").querySelectorAll("input")) box.checked = this.#ticked.includes(box.value);
    byId("compare").disabled = this.#pair().length !== 2;
  }

  #row(name, { scenario, runtime, status, verdict, value, unit }) {
    const { watch, edit } = this.#actions;
    const change = ({ target }) => {
      this.#ticked = [...this.#ticked.filter((other) => other !== name), ...(target.checked ? [name] : [])].slice(-2);
      this.#drawTicks();
    };
    const known = Object.hasOwn(VERDICT_SIGNS, verdict) ? verdict : "unknown";
    const cells = [
      html("input", { type: "checkbox", value: name, "aria-label": `Compare ${name}`, disabled: !scenario, change }),
      html("button", { class: "link", click: () => watch(name) }, clip(name, 60)),
      html("strong", { class: known }, `${VERDICT_SIGNS[known]} ${known}`),
      status,
      value === null ? "–" : number(value, unit),
      runtime,
      html("button", { class: "link", click: () => edit(name) }, "Use its scenario"),
    ];
    return html(
      "tr",
      {},
      cells.map((cell) => html("td", {}, cell)),
    );
  }
}

// The checks. Each failure links to its moment.

import { byId, fill, html, watcher } from "./dom.js";
import { showFailure } from "./failure.js";
import { clip, counted, seconds } from "./format.js";

const SIGNS = { fail: "✕", unknown: "?", pass: "✓", unused: "–", open: "○" };
const ORDER = Object.keys(SIGNS);

export class Checks {
  #changed = watcher();
  #run;

  constructor(run) {
    this.#run = run;
  }

  draw() {
    const { cast, overview } = this.#run;
    const { ending, failures } = overview;
    if (!this.#changed(Boolean(ending), failures.length)) return;
    const soFar = cast.checks.map(([name, detail]) => {
      const failure = failures.find((candidate) => candidate.name === name);
      return failure ? { ...failure, verdict: "fail" } : { name, detail, verdict: "open" };
    });
    const checks = (ending?.checks ?? soFar).toSorted((a, b) => ORDER.indexOf(a.verdict) - ORDER.indexOf(b.verdict));
    const passed = checks.filter(({ verdict }) => verdict === "pass").length;
    fill(
      byId("checks-note"),
      ending ? `${passed} of ${checks.length} passed` : `${failures.length || "none"} failed so far`,
    );
    fill(
      byId("checks"),
      checks.map((check) => this.#entry(check)),
    );
  }

  #entry({ name, verdict, detail, t, applied }) {
    const { player, overview } = this.#run;
    const seek = () => showFailure(player, overview.failures.find((failure) => failure.name === name) ?? { name, t });
    const sign = html("span", { class: `sign ${verdict}`, role: "img", "aria-label": verdict }, SIGNS[verdict]);
    const use = applied ? ` (applied ${counted(applied, "time")})` : applied === 0 && " (it had nothing to judge)";
    const meaning = html("p", {}, clip(detail, 400), use);
    if (["pass", "unused", "open"].includes(verdict)) {
      return html("details", { "data-verdict": verdict }, html("summary", { title: detail }, sign, name), meaning);
    }
    const link = t !== undefined && html("button", { class: "link", click: seek }, `${name}, at ${seconds(t)}`);
    return html("div", { "data-verdict": verdict }, sign, link || name, meaning);
  }
}

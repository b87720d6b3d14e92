// The panel that shows the chosen event with its payload, or the chosen agents.

import { byId, fill, html, watcher } from "./dom.js";
import { describe } from "./events.js";
import { clip, extent, few, number, seconds } from "./format.js";

const SHORT_LINE = 18;
const LONGEST_PAYLOAD = 20_000;

const facts = (pairs) =>
  html(
    "dl",
    {},
    pairs
      .filter(([, value]) => value)
      .map(([name, value, classes]) => [html("dt", {}, name), html("dd", { class: classes }, value)]),
  );

/** JSON in which a short object, or a list of plain values, takes one line. */
function laidOut(value, indent = "") {
  if (value === null || typeof value !== "object") return JSON.stringify(value);
  const list = Array.isArray(value);
  const inner = `${indent}  `;
  const parts = Object.entries(value).map(
    ([key, item]) => (list ? "" : `${JSON.stringify(key)}: `) + laidOut(item, inner),
  );
  const [open, close] = list ? "[]" : "{}";
  const line = `${open}${parts.join(", ")}${close}`;
  const flat = line.length <= SHORT_LINE || (list && value.every((item) => item === null || typeof item !== "object"));
  return flat ? line : `${open}\n${inner}${parts.join(`,\n${inner}`)}\n${indent}${close}`;
}

/** A line that wraps goes on under its own indentation. */
function hanging(line) {
  const element = html("div", {}, line);
  const indent = line.search(/\S/) + 1;
  Object.assign(element.style, { paddingLeft: `${indent}ch`, textIndent: `${-indent}ch` });
  return element;
}

export class Details {
  #changed = watcher();
  #run;

  constructor(run) {
    this.#run = run;
  }

  draw() {
    const { player } = this.#run;
    const { agents, record } = player;
    const event = player.chosen ?? player.events.findLast(({ type, key }) => type === "send" && key <= record.key);
    if (!this.#changed(agents, agents.length ? record.state : event)) return;
    const hint = html("p", { class: "muted" }, "Click a message for its payload, or an agent for its state.");
    fill(
      byId("details"),
      agents.length ? agents.map((id) => this.#agent(id, record.state)) : event ? this.#event(event) : hint,
    );
  }

  #agent(id, { scene, down, paused, roles }) {
    const glyph = Object.hasOwn(scene.glyphs ?? {}, id) ? scene.glyphs[id] : {};
    const trouble = down.has(id) ? `down (${down.get(id)})` : paused.has(id) && "paused";
    return [
      html("strong", {}, id),
      facts([
        ["program", this.#run.cast.agents.find(([agent]) => agent === id)?.[1]],
        ["state", trouble || "up", trouble ? "bad" : ""],
        [
          "role",
          [...roles]
            .filter(([, holder]) => holder === id)
            .map(([role]) => role)
            .join(", "),
        ],
        ["group", glyph.group],
        ["now", glyph.label],
        ["at", glyph.at],
      ]),
    ];
  }

  #event(event) {
    const payload = laidOut(event.data);
    return [
      html("strong", {}, describe(event)),
      facts([
        ["time", `${seconds(event.t, 6)}, step ${number(event.state.step)}`],
        ...(event.type === "send" ? this.#journey(event) : []),
      ]),
      payload !== "{}" && html("pre", {}, clip(payload, LONGEST_PAYLOAD).split("\n").map(hanging)),
    ];
  }

  #journey(message) {
    const { journal } = this.#run;
    const { lost, doubled, delays } = journal.fate(message);
    const [shortest, longest] = extent(delays).map((delay) => (1000 * delay).toFixed(1));
    const sort = message.ask > 0 ? `request ${message.ask}` : message.ask < 0 && `answers request ${-message.ask}`;
    const causes = [...new Set(lost.values())].map((cause) => {
      const victims = [...lost].filter(([, why]) => why === cause).map(([id]) => id);
      return `${few(victims, 8)}: ${cause}`;
    });
    return [
      ["route", `${message.agent} → ${message.to ? few(message.to, 8) : "everyone"}`],
      ["wire", [`${number(message.size)} bytes`, sort, message.repeat && "sent again"].filter(Boolean).join(", ")],
      ["lost to", causes.join("; "), "bad"],
      ["twice to", few([...doubled], 8)],
      ["delay", delays.length && (shortest === longest ? `${longest} ms` : `${shortest} to ${longest} ms`)],
      ["fate", journal.fateUnsure(message) && "may lie in a stretch that was left out", "unknown"],
    ];
  }
}

// The panel that shows the chosen event with its payload, the chosen agents, or else the result.

import { byId, fill, html, watcher } from "./dom.js";
import { describe } from "./events.js";
import { clip, counted, extent, few, number, percent, seconds } from "./format.js";

const SHORT_LINE = 40;
const MOST_AGENTS = 12;
const WORST_LISTED = 5;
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

const payload = (data, most = LONGEST_PAYLOAD) => {
  const words = laidOut(data);
  return words !== "{}" && html("pre", {}, clip(words, most).split("\n").map(hanging));
};

const glyphOf = (scene, id) => (Object.hasOwn(scene.glyphs ?? {}, id) ? scene.glyphs[id] : {});
const looks = ({ group, label }) => [group, label].filter(Boolean).join(" · ");

export class Details {
  #changed = watcher();
  #run;

  constructor(run) {
    this.#run = run;
  }

  draw() {
    const { player, overview, allocation } = this.#run;
    const { agents, record } = player;
    const event = player.chosen ?? player.events.findLast(({ type, key }) => type === "send" && key <= record.key);
    const ended = overview.ending && player.t >= player.end && !player.chosen;
    if (!this.#changed(agents, agents.length ? record : event, ended, allocation)) return;
    const hint = html("p", { class: "muted" }, "Click a message for its payload, or an agent for its state.");
    const more = agents.length - MOST_AGENTS;
    if (agents.length) {
      const shown = agents.slice(0, MOST_AGENTS).map((id) => html("article", {}, this.#agent(id, record)));
      fill(byId("details"), shown, more > 0 && html("p", { class: "muted" }, `and ${number(more)} more`));
    } else fill(byId("details"), ended ? [this.#result(record.state), hint] : event ? this.#event(event) : hint);
  }

  #link = (id) => html("button", { class: "link", click: () => this.#run.reveal(id) }, this.#run.name(id));

  #result({ scene }) {
    const { allocation, overview } = this.#run;
    const worst = allocation.worst(WORST_LISTED);
    const tied = allocation.tiedWith(worst[0]).length;
    const entry = (id) => [
      this.#link(id),
      ` ${[allocation.servedText(id), glyphOf(scene, id).group].filter(Boolean).join(" · ")}`,
    ];
    const rows = ({ summary, setting }) =>
      [...summary, ...setting].map(([name, words]) =>
        html("p", {}, html("span", { class: "muted" }, name, ": "), words),
      );
    return [
      worst.length > 0 &&
        html(
          "article",
          {},
          html("strong", {}, "Worst served"),
          tied > 1 && html("span", { class: "muted" }, ` (${number(tied)} tie for last)`),
          html(
            "ol",
            {},
            worst.map((id) => html("li", {}, entry(id))),
          ),
        ),
      html("article", {}, rows(overview.ending)),
    ];
  }

  #agent(id, record) {
    const { cast, overview, player, allocation, hearing, name } = this.#run;
    const { scene, down, paused, roles, published, links } = record.state;
    const [glyph, first] = [glyphOf(scene, id), glyphOf(overview.opening, id)];
    const trouble = down.has(id) ? `down (${down.get(id)})` : paused.has(id) ? "paused" : glyph.trouble;
    const { group, rivals, others, counts } = hearing.round(id, record.state);
    const held = [...roles].filter(([, holder]) => holder === id).map(([role]) => role);
    const own = [...links.values()].filter(([sender]) => sender === id);
    const waits = (overview.ending?.waiting ?? []).filter(({ agent }) => agent === id);
    const note = player.near.findLast(({ type, agent, key }) => type === "note" && agent === id && key <= record.key);
    const most = LONGEST_PAYLOAD / Math.min(MOST_AGENTS, player.agents.length);
    const said = (heading, data) => [html("p", { class: "muted" }, heading), payload(data, most)];
    return [
      html("strong", {}, name(id)),
      facts([
        ["id", name(id) !== id && id],
        ["program", player.agents.length === 1 && cast.agents.find(([agent]) => agent === id)?.[1]],
        ["state", trouble || (player.agents.length === 1 && "up"), trouble ? "bad" : ""],
        ["role", held.join(", ")],
        ["now", looks(glyph)],
        ["at first", player.agents.length === 1 && looks(first) !== looks(glyph) && looks(first)],
        ["at", glyph.at && name(glyph.at)],
        [
          "stalled on",
          waits.map(({ what, whom }) => what + (whom?.length ? ` from ${few(whom.map(name))}` : "")).join("; "),
          "bad",
        ],
        [
          "links to",
          few(
            own.map(([, receiver, share]) => `${name(receiver)} ${percent(share)}`),
            8,
          ),
        ],
        ["hears", rivals.length && player.agents.length === 1 && `in ${group}: ${few(rivals.map(name), 5, counts[0])}`],
        [rivals.length ? "and" : "hears", player.agents.length === 1 && few(others.map(name), 3, counts[1])],
        ...(player.t >= player.end ? allocation.factsOf(id) : []),
      ]),
      published.has(id)
        ? said("its state", published.get(id))
        : note && said(`its last note, ${note.kind}, at ${seconds(note.t)}`, note.data),
    ];
  }

  #event(event) {
    return [
      html("strong", {}, describe(event, this.#run.name)),
      facts([
        ["time", `${seconds(event.t, 6)}, step ${number(event.state.step)}`],
        ...(event.type === "send" ? this.#journey(event) : []),
      ]),
      payload(event.data),
    ];
  }

  #journey(message) {
    const { journal, name } = this.#run;
    const { lost, doubled, delays } = journal.fate(message);
    const [shortest, longest] = extent(delays).map((delay) => (1000 * delay).toFixed(1));
    const sort = message.ask > 0 ? `request ${message.ask}` : message.ask < 0 && `answers request ${-message.ask}`;
    const causes = [...new Set(lost.values())].map((cause) => {
      const victims = [...lost].filter(([, why]) => why === cause).map(([id]) => name(id));
      return `${few(victims, 8)}: ${cause}`;
    });
    return [
      ["route", `${name(message.agent)} → ${message.to ? few(message.to.map(name), 8) : "everyone"}`],
      ["air", message.frames && counted(message.frames, "frame")],
      ["wire", [`${number(message.size)} bytes`, sort, message.repeat && "sent again"].filter(Boolean).join(", ")],
      ["lost to", causes.join("; "), "bad"],
      ["twice to", few([...doubled].map(name), 8)],
      ["delay", delays.length && (shortest === longest ? `${longest} ms` : `${shortest} to ${longest} ms`)],
      ["fate", journal.fateUnsure(message) && "may lie in a stretch that was left out", "unknown"],
    ];
  }
}

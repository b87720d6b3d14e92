// The sequence diagram: a lane for each agent, and a row for each event near the cursor.

import { byId, fill, offer, svg, text, textWidth, tooltip, watcher } from "./dom.js";
import { WITH_NOTES, WITH_ROUTINE, describe } from "./events.js";
import { abridge, clip, counted, extent, few, naturally, number } from "./format.js";
import { linkKey } from "./radio.js";
import { arrowhead, box, cross, dot, legend, pauseSign, stroke } from "./symbols.js";

const ROW = 22;
const GUTTER = 62;
const NARROWEST_LANE = 13.5;
const LONGEST_NAME = 13;
const ROWS_AHEAD = 3;
const FEWEST_GATHERED = 3;
/** The lane of every agent that has none of its own. */
const OTHERS = Symbol("others");

export class Sequence {
  #element = byId("sequence");
  #changed = watcher();
  #kindsChanged = watcher();
  #eventsChanged = watcher();
  /** Each is a list of events: one, or several messages of one kind that follow each other to one receiver. */
  #rows = [];
  #agents;
  #nodes;
  #widestName;
  #run;

  constructor(run) {
    this.#run = run;
    this.#agents = run.cast.agents.map(([id]) => id);
    this.#nodes = new Set(run.cast.nodes.map(([id]) => id));
    [, this.#widestName] = extent(this.#agents.map((id) => textWidth(abridge(run.name(id), LONGEST_NAME))));
    offer(byId("only-agent"), [["", "all agents"], ...this.#agents.map((id) => [id, clip(run.name(id), 40)])]);
    legend(byId("sequence-legend"), [
      ["message", [stroke("M-11,0h16", "ink"), arrowhead(11, 0, 1, 0, "ink")], 24],
      ["answer", [stroke("M-11,0h16", "ink", 1.3, "3 4"), arrowhead(11, 0, 1, 0, "ink")], 24],
      ["broadcast", [stroke("M-10,0h20", "accent"), [-10, 0, 10].map((x) => dot(x, 0, 2.3, "hollow accent"))], 26],
      ["lost", [stroke("M-11,0h16", "bad"), cross(6, 0)], 24],
    ]);
    this.#listen();
  }

  draw() {
    const { player, overview } = this.#run;
    if (this.#kindsChanged(overview.sent.length)) {
      const kinds = overview.sent.map(([kind]) => kind).sort(naturally);
      offer(byId("only-kind"), [
        ["", "the protocol"],
        [WITH_ROUTINE, "all messages"],
        [WITH_NOTES, "all, with notes"],
        ...kinds.map((kind) => [kind, kind]),
      ]);
    }
    this.#drawNote();
    const { width, height } = this.#element.getBoundingClientRect();
    if (!this.#changed(player.events, player.record, player.chosen, width, height)) return;
    const { room, crowded } = this.#room();
    const pitch = (width - GUTTER - 8) / (crowded ? Math.ceil(room * 0.8) : this.#agents.length);
    const widest = this.#widestName;
    const lettering = widest <= pitch - 3 ? "level" : widest <= 2 * pitch - 5 && !crowded ? "staggered" : "slanted";
    const slanted = lettering === "slanted";
    const top = { level: 20, staggered: 32, slanted: Math.max(widest, 36) * 0.87 + 12 }[lettering];
    const rows = this.#window(Math.max(1, Math.floor((height - top) / ROW)));
    const names = crowded ? this.#busiest(rows.flat(), Math.ceil(room * 0.8) - 1) : this.#agents;
    const span =
      (width - GUTTER - (slanted ? 20 : lettering === "level" ? 8 : Math.max(8, widest / 2 - pitch / 2 + 2))) /
      names.length;
    const lanes = new Map(names.map((id, place) => [id, GUTTER + (place + 0.5) * span]));
    fill(
      this.#element,
      text(GUTTER - 8, top - 6, "muted end", "time (s)"),
      [...lanes].map(([id, x], place) =>
        this.#drawLane(id, x, top - (lettering === "staggered" && place % 2 === 0 ? 12 : 0), height, slanted),
      ),
      rows.map((row, place) => this.#drawRow(row, lanes, top + place * ROW, width, span)),
      !rows.length && text(width / 2, height / 2, "muted middle halo", "No such event near this moment"),
    );
  }

  #room() {
    const room = Math.max(3, Math.floor((this.#element.getBoundingClientRect().width - GUTTER) / NARROWEST_LANE));
    return { room, crowded: this.#agents.length > room };
  }

  #drawNote() {
    const { player, overview } = this.#run;
    const { room, crowded } = this.#room();
    const folded = overview.sent.map(([kind]) => kind).filter((kind) => player.filter.routine.includes(kind));
    const notes = [
      crowded && `Lanes for ${number(Math.ceil(room * 0.8) - 1)} of ${counted(this.#agents.length, "agent")}.`,
      !player.filter.kind && folded.length && `Folded away: ${few(folded, 6)}.`,
    ];
    fill(byId("sequence-note"), notes.filter(Boolean).join(" "));
  }

  #window(count) {
    const { events, record, moving, filter } = this.#run.player;
    if (this.#eventsChanged(events)) this.#rows = filter.kind ? events.map((event) => [event]) : this.#gathered(events);
    const rows = this.#rows;
    const passed = rows.findLastIndex(([{ key }]) => key <= record.key) + 1;
    const last = Math.min(rows.length, Math.max(count, passed + (moving ? 0 : Math.min(ROWS_AHEAD, count - 1))));
    return rows.slice(Math.max(0, last - count), last);
  }

  /** A message that was lost, doubled or sent again keeps a row of its own. */
  #gathered(events) {
    const isPlain = (event) => {
      if (event.type !== "send" || event.to?.length !== 1 || event.repeat) return false;
      const { lost, doubled } = this.#run.journal.fate(event);
      return !lost.size && !doubled.size;
    };
    const rows = [];
    let open = null;
    for (const event of events) {
      const plain = isPlain(event);
      const joins =
        plain && open?.[0].kind === event.kind && open[0].to[0] === event.to[0] && open.at(-1).agent !== event.agent;
      if (joins) open.push(event);
      else rows.push([event]);
      open = plain ? rows.at(-1) : null;
    }
    return rows.flatMap((row) => (row.length >= FEWEST_GATHERED ? [row] : row.map((event) => [event])));
  }

  #busiest(rows, count) {
    const latestFirst = rows.toReversed();
    const ends = Map.groupBy(
      latestFirst.flatMap(({ agent, to }) => [agent, to?.[0]]),
      (id) => id,
    );
    const involved = [
      this.#run.player.filter.agent,
      ...this.#run.player.agents.slice(0, count / 2),
      ...[...ends.keys()].sort((a, b) => ends.get(b).length - ends.get(a).length),
      ...latestFirst.flatMap(({ to }) => to?.slice(0, count) ?? []),
      ...this.#agents.slice(0, count),
    ];
    const shown = new Set([...new Set(involved)].filter(Boolean).slice(0, count));
    return [...this.#agents.filter((id) => shown.has(id)), OTHERS];
  }

  #drawLane(id, x, top, height, slanted) {
    const name = id === OTHERS ? "others" : this.#run.name(id);
    const placing = slanted ? { transform: `translate(${x + 2},${top - 4}) rotate(-60)` } : { x, y: top - 6 };
    const classes = `lane ${id === OTHERS ? "muted" : "ink"} ${slanted ? "" : "middle"}`;
    return [
      svg("line", { x1: x, x2: x, y1: top, y2: height, class: "grid" }),
      svg("g", {}, tooltip(name), svg("text", { ...placing, class: classes }, abridge(name, LONGEST_NAME))),
    ];
  }

  #drawRow(row, lanes, top, width, span) {
    const { player } = this.#run;
    const [event] = row;
    const y = top + ROW - 6;
    const laneOf = (id) => lanes.get(id) ?? lanes.get(OTHERS) ?? GUTTER;
    const label = (x, rightward, classes, words) => {
      const length = textWidth(words);
      const left = Math.max(GUTTER, Math.min(width - length - 2, rightward ? x + 7 : x - 7 - length));
      return text(left, event.type === "send" ? y - 5.5 : y - 1, `halo ${classes}`, words);
    };
    const idle = [...lanes].filter(([id]) => event.state.down.has(id) || event.state.paused.has(id));
    const classes = [
      `row ${event.type}`,
      row.some(({ key }) => key === player.chosen?.key) ? "chosen" : "",
      event.key > player.record.key ? "later" : "",
    ];
    return svg(
      "g",
      { class: classes.join(" "), "data-key": event.key },
      idle.map(([, x]) => box(x - Math.min(5, span / 3), top, 2 * Math.min(5, span / 3), ROW, "tint bad")),
      text(GUTTER - 8, y - 1, "muted end", event.t.toFixed(event.t < 100 ? 4 : event.t < 1000 ? 3 : 1)),
      row.length > 1
        ? drawGathering(row, laneOf, y, label)
        : event.type === "send"
          ? this.#drawMessage(event, span, laneOf, y, label)
          : drawEvent(event, describe(event, this.#run.name), laneOf, y, width, label),
      box(0, top, width, ROW, "target"),
      row.length > 1 && row.map(({ agent, key }) => svg("g", { "data-key": key }, dot(laneOf(agent), y, 6, "target"))),
    );
  }

  /** On a radio, a broadcast goes only to the neighbours. */
  #reaches({ agent, state }, id) {
    const byRadio = this.#run.cast.medium === "radio" && this.#nodes.has(agent) && this.#nodes.has(id);
    return id !== agent && !state.down.has(id) && (!byRadio || state.links.has(linkKey(agent, id)));
  }

  #drawMessage(message, span, laneOf, y, label) {
    const { lost, doubled } = this.#run.journal.fate(message);
    const from = laneOf(message.agent);
    const dash = message.ask < 0 ? "3 4" : undefined;
    const receivers = message.to ?? this.#agents.filter((id) => this.#reaches(message, id));
    const single = message.to?.length === 1;
    const remarks = [
      message.repeat && "again",
      doubled.size && single && "doubled",
      lost.size && (single ? "lost" : `${number(lost.size)} of ${number(receivers.length)} lost`),
    ];
    const words = [clip(message.kind, 28), ...remarks.filter(Boolean)].join(" · ");
    if (single) {
      const to = laneOf(receivers[0]);
      const heading = to >= from ? 1 : -1;
      const [colour, stop] = lost.size ? ["bad", to - heading * Math.min(span / 2, 16)] : ["ink", to];
      return [
        stroke(`M${from},${y}H${stop - (lost.size ? 0 : 5 * heading)}`, colour, 1.3, dash),
        lost.size > 0 && stroke(`M${stop},${y}H${to}`, colour, 1, "1 3"),
        dot(from, y, 2.5, `fill ${colour}`),
        lost.size ? cross(stop, y) : arrowhead(to, y, heading, 0, colour),
        label(from, heading > 0, colour, words),
      ];
    }
    // In the lane of the others, one loss shows.
    const ends = new Map(receivers.map((id) => [laneOf(id), false]));
    for (const id of lost.keys()) ends.set(laneOf(id), true);
    const [left, right] = extent([from, ...ends.keys()]);
    const colour = message.to ? "ink" : "accent";
    const arrival = (x) => (message.to ? arrowhead(x, y, x - from || 1, 0, colour) : dot(x, y, 2.3, "hollow accent"));
    return [
      stroke(`M${left},${y}H${right}`, colour, 1.3, dash),
      [...ends].map(([x, dropped]) => (dropped ? cross(x, y, 3) : arrival(x))),
      label(from, right - from >= from - left, colour, words),
      dot(from, y, 4, `fill ${colour}`),
    ];
  }

  #listen() {
    const { player } = this.#run;
    const element = this.#element;
    byId("only-agent").onchange = byId("only-kind").onchange = ({ target }) => {
      if (target === byId("only-agent")) player.chooseAgents(target.value ? [target.value] : []);
      player.filter = { ...player.filter, agent: byId("only-agent").value, kind: byId("only-kind").value };
      player.refresh();
    };
    element.onpointerdown = ({ target }) => {
      const key = Number(target.closest("[data-key]")?.dataset.key);
      const event = player.events.find((candidate) => candidate.key === key);
      if (event) player.choose(event);
    };
    element.onkeydown = (event) => {
      if (event.key !== "ArrowUp" && event.key !== "ArrowDown") return;
      event.preventDefault();
      player.step(event.key === "ArrowUp" ? -1 : 1);
    };
    element.onwheel = (event) => {
      if (document.activeElement !== element || !event.deltaY) return;
      event.preventDefault();
      player.step(Math.sign(event.deltaY));
    };
  }
}

function drawGathering(messages, laneOf, y, label) {
  const [{ kind, ask, to }] = messages;
  const [end, starts] = [laneOf(to[0]), [...new Set(messages.map(({ agent }) => laneOf(agent)))]];
  const [left, right] = extent([end, ...starts]);
  return [
    stroke(`M${left},${y}H${right}`, "ink", 1.3, ask < 0 ? "3 4" : undefined),
    starts.map((x) => dot(x, y, 2.5, "fill ink")),
    left < end && arrowhead(end, y, 1, 0, "ink"),
    right > end && arrowhead(end, y, -1, 0, "ink"),
    label(end, right - end >= end - left, "ink", `${clip(kind, 28)} ×${number(messages.length)}`),
  ];
}

function drawEvent(event, description, laneOf, y, width, label) {
  const words = clip(description, 64);
  const good = event.type === "heal" || ["start", "resume"].includes(event.kind);
  const colour = ["role", "note", "move", "links"].includes(event.type) ? "muted" : good ? "pass" : "bad";
  if (!event.agent) {
    return [
      box(GUTTER, y - ROW + 8, width - GUTTER, ROW - 4, `tint ${colour}`),
      text(GUTTER + 6, y - 1, `name ${colour}`, words),
    ];
  }
  const [x, middle] = [laneOf(event.agent), y - 5];
  let mark = dot(x, middle, 3.5, `fill ${colour}`);
  if (event.type === "role")
    mark = svg("circle", { cx: x, cy: middle, r: 4.5, class: "stroke ink", "stroke-width": 2 });
  else if (colour === "bad") mark = event.kind === "pause" ? pauseSign(x, middle) : cross(x, middle);
  const rightward = x < width * 0.6;
  return [mark, label(x + (rightward ? 2 : -2), rightward, colour, words)];
}

// Messages on the map: moving while time runs, and as arrows while it stands.

import { byId, fill, svg, text, textWidth } from "./dom.js";
import { clip } from "./format.js";
import { arrowhead, cross, dot, stroke } from "./symbols.js";

const FLIGHT_MS = 650;
const STAGGER_MS = 200;
const MOST_FLYING = 60;
const MOST_RECEIVERS = 30;
const LOST_AT = 0.72;
const calm = matchMedia("(prefers-reduced-motion: reduce)");

/** A gentle arc, so that a request and its answer do not lie on each other. Returns its first `share`. */
function arc(from, to, share) {
  const [dx, dy] = [to.x - from.x, to.y - from.y];
  const length = Math.hypot(dx, dy) || 1;
  const bend = [from.x + dx / 2 - 0.12 * dy, from.y + dy / 2 + 0.12 * dx];
  const mix = (a, b, s) => [a[0] + (b[0] - a[0]) * s, a[1] + (b[1] - a[1]) * s];
  const start = mix([from.x, from.y], bend, Math.min(0.8, (2 * from.r) / length));
  const stop = mix([to.x, to.y], bend, Math.min(0.8, (2 * (to.r + 3)) / length));
  const control = mix(start, bend, share);
  const tip = mix(control, mix(bend, stop, share), share);
  return { d: `M${start}Q${control} ${tip}`, tip, heading: [tip[0] - control[0], tip[1] - control[1]] };
}

export class Flights {
  /** Whether some of the messages that passed lately got no flight. */
  sampled = false;
  #element = byId("flights");
  #journal;
  #flying = [];
  #places = new Map();
  #still = [];
  #frame = 0;

  constructor(journal) {
    this.#journal = journal;
  }

  /** `still` holds the messages to show as arrows when nothing flies; the last of them is named. */
  show(places, still) {
    [this.#places, this.#still] = [places, still];
    if (!this.#frame) this.#draw();
  }

  launch(messages) {
    if (calm.matches || !messages.length) return;
    const now = performance.now();
    this.#land(now);
    const count = Math.min(messages.length, Math.ceil((MOST_FLYING - this.#flying.length) / 3));
    this.sampled = count < messages.length;
    for (let rank = 0; rank < count; rank++) {
      const message = messages[Math.floor((rank * messages.length) / count)];
      this.#flying.push({ message, start: now + (STAGGER_MS * rank) / count });
    }
    if (!this.#frame) this.#draw();
  }

  #land(now) {
    this.#flying = this.#flying.filter(({ start }) => now < start + FLIGHT_MS);
  }

  #draw = () => {
    const now = performance.now();
    this.#land(now);
    this.#frame = this.#flying.length && requestAnimationFrame(this.#draw);
    const moving = this.#flying.filter(({ start }) => start <= now);
    const last = this.#still.length - 1;
    fill(
      this.#element,
      this.#frame
        ? moving.map(({ message, start }) => this.#mark(message, (now - start) / FLIGHT_MS, 0.8, moving.length < 5))
        : this.#still.map((message, rank) => this.#mark(message, 1, rank === last ? 1 : 0.4, rank === last)),
    );
  };

  #mark(message, progress, opacity, named) {
    const from = this.#places.get(message.agent);
    if (!from) return null;
    const { lost } = this.#journal.fate(message);
    const receivers = (message.to ?? [...lost.keys()]).filter((id) => this.#places.has(id) && id !== message.agent);
    const stride = Math.ceil(receivers.length / MOST_RECEIVERS);
    const ends = receivers.filter((_, rank) => rank % stride === 0).map((id) => [this.#places.get(id), lost.has(id)]);
    const marks = message.to
      ? ends.map(([to, dropped]) => drawPath(from, to, progress, dropped, message.ask < 0))
      : drawBroadcast(from, progress, ends);
    const [x, y] =
      message.to && ends.length ? arc(from, ends[0][0], Math.min(0.38, progress)).tip : [from.x, from.y - from.r - 24];
    return svg(
      "g",
      { opacity, class: "flight" },
      marks,
      named && drawTag(x, y, clip(message.kind, 24) + (message.to ? "" : " to all")),
    );
  }
}

function drawPath(from, to, progress, dropped, isAnswer) {
  const { d, tip, heading } = arc(from, to, Math.max(0.01, dropped ? Math.min(progress, LOST_AT) : progress));
  const fallen = dropped && progress >= LOST_AT;
  const line = stroke(d, fallen ? "bad" : "ink", 1.1, isAnswer ? "4 3" : undefined);
  return [line, fallen ? cross(...tip) : arrowhead(...tip, ...heading, "ink", 8)];
}

/** Ripples round the sender, and a stub with a cross before each agent that lost its copy. */
function drawBroadcast(from, progress, losers) {
  const spread = progress < 1 ? 0.5 + 2.5 * progress : 1;
  const stubs = losers.map(([to]) => {
    const distance = Math.hypot(from.x - to.x, from.y - to.y) || 1;
    const before = (gap) => [to.x + ((from.x - to.x) * gap) / distance, to.y + ((from.y - to.y) * gap) / distance];
    return [
      stroke(`M${before(Math.min(distance, to.r + 26))}L${before(to.r + 8)}`, "bad", 1.1),
      cross(...before(to.r + 8), 3),
    ];
  });
  return [
    [8, 12, 16].map((reach) => dot(from.x, from.y, from.r + reach * spread, "stroke ripple ink")),
    progress >= LOST_AT && stubs,
  ];
}

function drawTag(x, y, words) {
  const width = textWidth(words) + 10;
  const top = Math.max(0, y - 8);
  return [
    svg("rect", { x: x - width / 2, y: top, width, height: 16, rx: 8, class: "fill ink" }),
    text(x, top + 11.5, "middle casing", words),
  ];
}

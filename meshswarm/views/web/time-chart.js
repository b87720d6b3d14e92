// What the charts over time share: axes, faults as bands, the cursor, and seeking by a click.

import { fill, svg, text, textWidth, tooltip, watcher } from "./dom.js";
import { MESSAGE_FAULTS, endOf } from "./events.js";
import { brief, clip, faultName, roundStride, seconds } from "./format.js";
import { box, stroke } from "./symbols.js";

const STRIP = 14;
const MOST_STRIPS = 3;

export function ticks(low, high, most, least = 0) {
  const stride = Math.max(least, roundStride((high - low) / Math.max(1, most)));
  const first = Math.ceil(low / stride - 1e-9);
  return Array.from(
    { length: Math.floor(high / stride + 1e-9) - first + 1 },
    (_, place) => (first + place) * stride + 0,
  );
}

export class TimeChart {
  #element;
  #run;
  #content;
  #changed = watcher();
  #cursor = svg("line", { class: "stroke ink", "stroke-width": 1, "pointer-events": "none" });
  #x = () => 0;
  #time = () => 0;

  /** `content(overview)` returns { low, high, named, draw(x, y) }. With `named`, each fault gets a labelled strip. */
  constructor(element, run, content) {
    [this.#element, this.#run, this.#content] = [element, run, content];
    const seek = ({ clientX }) => run.player.seek(Math.max(0, this.#time(clientX - element.getBoundingClientRect().x)));
    element.onpointerdown = (event) => {
      element.setPointerCapture(event.pointerId);
      seek(event);
    };
    element.onpointermove = (event) => element.hasPointerCapture(event.pointerId) && seek(event);
  }

  draw() {
    const { overview, player } = this.#run;
    if (this.#changed(overview, this.#element.clientWidth, this.#element.clientHeight)) this.#drawAll(overview);
    for (const name of ["x1", "x2"]) this.#cursor.setAttribute(name, this.#x(player.t));
  }

  #drawAll(overview) {
    const { low, high, named, draw } = this.#content(overview);
    const { width, height } = this.#element.getBoundingClientRect();
    const end = overview.end || 1;
    const levels = ticks(low, high, Math.max(3, height / 25));
    const left = Math.max(...levels.map((level) => textWidth(brief(level, high))), 16) + 8;
    const [right, bottom] = [width - 8, height - 18];
    const x = (this.#x = (t) => left + (Math.min(t, end) / end) * (right - left));
    this.#time = (pixel) => ((pixel - left) / (right - left)) * end;
    const strips = named ? packed(overview.faults, x, end, right) : [];
    const top = 6 + STRIP * Math.max(0, ...strips.map(({ lane }) => lane + 1));
    const y = (value) => bottom - ((value - low) / (high - low)) * (bottom - top);
    const moments = ticks(0, end, (right - left) / 70).filter((t) => x(t) < right - 62);
    this.#cursor.setAttribute("y1", top);
    this.#cursor.setAttribute("y2", bottom);
    fill(
      this.#element,
      levels.map((level) => [
        svg("line", { x1: left, x2: right, y1: y(level), y2: y(level), class: "grid" }),
        text(left - 6, y(level) + 4, "muted end", brief(level, high)),
      ]),
      moments.map((t) => [
        stroke(`M${x(t)},${bottom}v3`, "plain", 1),
        text(x(t), height - 3, "muted middle", brief(t, end)),
      ]),
      text(right, height - 3, "muted end", "time (s)"),
      stroke(`M${left},${bottom}H${right}`, "plain", 1),
      overview.faults.map((fault) => drawBand(fault, x, end, top, bottom)),
      strips.map(drawStrip),
      draw(x, y),
      overview.failures.map(({ name, t }) =>
        svg(
          "g",
          {},
          tooltip(`${name} failed at ${seconds(t)}`),
          stroke(`M${x(t)},${top}V${bottom}`, "bad", 1.5, "2 3"),
          text(x(t), top + 9, "bad name middle halo", "✕"),
        ),
      ),
      this.#cursor,
    );
  }
}

function drawBand(fault, x, end, top, bottom) {
  // Lasting message faults would tint the whole chart; their strip is enough.
  if (MESSAGE_FAULTS.includes(fault.kind) && fault.start === 0 && fault.end === null) return null;
  const width = Math.max(2, x(endOf(fault, end)) - x(fault.start));
  return box(x(fault.start), top, width, bottom - top, "tint bad band", tooltip(faultName(fault)));
}

/** Faults of the same span share a strip. A strip that finds no lane is left to the table of faults. */
function packed(faults, x, end, right) {
  const spans = new Map();
  for (const fault of faults) {
    const span = `${fault.start} ${endOf(fault, end)}`;
    spans.set(span, [...(spans.get(span) ?? []), fault]);
  }
  const lanes = Array.from({ length: MOST_STRIPS }, () => []);
  return [...spans.values()].flatMap((alike) => {
    const words = clip(alike.map(faultName).join(", "), 50);
    const [from, to] = [x(alike[0].start), Math.max(x(alike[0].start) + 2, x(endOf(alike[0], end)))];
    const at = Math.min(from + 3, right - textWidth(words));
    const taken = [Math.min(from, at), Math.max(to, at + textWidth(words)) + 5];
    const lane = lanes.findIndex((others) => others.every(([start, stop]) => stop <= taken[0] || start >= taken[1]));
    if (lane < 0) return [];
    lanes[lane].push(taken);
    return [{ lane, from, to, at, words }];
  });
}

function drawStrip({ lane, from, to, at, words }) {
  const top = 2 + lane * STRIP;
  return [
    box(from, top, to - from, STRIP - 1, "tint bad"),
    box(from, top, 1.5, STRIP - 1, "fill bad"),
    text(at, top + 10.5, "bad", words),
  ];
}

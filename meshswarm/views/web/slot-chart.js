// The slot chart of a scene that has bars: who uses which part of the frame.

import { byId, fill, svg, text, textWidth, tooltip, watcher } from "./dom.js";
import { abridge, brief, extent, number } from "./format.js";
import { box, groupsOf, legend } from "./symbols.js";
import { ticks } from "./time-chart.js";

const LABEL_HEIGHT = 11;
const TALLEST_ROW = 26;

export class SlotChart {
  #element = byId("slots");
  #changed = watcher();
  /** It only grows, so that the axis holds still from frame to frame. */
  #span = [0, 0];
  #run;

  constructor(run) {
    this.#run = run;
  }

  draw() {
    const { player, palette } = this.#run;
    const { scene } = player.record.state;
    // Once shown it stays, so that the page does not jump about during play.
    if (scene.bars?.length) byId("slots-panel").hidden = false;
    const { width, height } = this.#element.getBoundingClientRect();
    if (!this.#changed(scene, width, height) || !width) return;
    const bars = (scene.bars ?? []).map(([row, start, length, group]) => ({ row, start, stop: start + length, group }));
    const groups = palette.learn(groupsOf(bars), "bar");
    legend(
      byId("slots-legend"),
      groups.map((group) => [group, box(-5, -5, 10, 10, `fill ${palette.colour(group)}`), 10]),
    );
    if (!bars.length)
      return fill(this.#element, text(width / 2, height / 2, "muted middle", "No schedule at this moment"));

    const axis = scene.bar_axis ?? "slot";
    const rows = new Map([...new Set(bars.map(({ row }) => row))].map((row, place) => [row, place]));
    const pitch = Math.min(TALLEST_ROW, (height - 20) / rows.size);
    const labelled = [...rows].filter(([, place]) => place % Math.ceil(LABEL_HEIGHT / pitch) === 0);
    const left = extent(labelled.map(([row]) => textWidth(abridge(row, 18))))[1] + 8;
    const [right, bottom] = [width - 4, 2 + pitch * rows.size];
    const [first, last] = (this.#span = extent([...this.#span, ...bars.flatMap(({ start, stop }) => [start, stop])]));
    const x = (slot) => left + ((slot - first) / (last - first || 1)) * (right - left);
    const whole = last > 1 && bars.every(({ start, stop }) => Number.isInteger(start) && Number.isInteger(stop));
    const inset = pitch > 5 ? 0.12 * pitch : 0;
    fill(
      this.#element,
      labelled.map(([row, place]) => {
        const y = 2 + (place + 0.5) * pitch;
        return [
          svg("line", { x1: left, x2: right, y1: y, y2: y, class: "grid" }),
          text(left - 6, y + 4, "muted end", abridge(row, 18)),
        ];
      }),
      ticks(first, last || 1, (right - left) / 50, whole ? 1 : 0).map((slot) => [
        svg("line", { x1: x(slot), x2: x(slot), y1: 2, y2: bottom + 3, class: "grid" }),
        x(slot) < right - textWidth(axis) - 16 && text(x(slot), bottom + 15, "muted middle", brief(slot)),
      ]),
      text(right, bottom + 15, "muted end", axis),
      bars.map(({ row, start, stop, group }) => {
        const words = [row, group, `${axis} ${number(start)} to ${number(stop)}`].filter(Boolean).join("\n");
        const top = 2 + rows.get(row) * pitch + inset;
        return box(
          x(start),
          top,
          x(stop) - x(start) > 4 ? x(stop) - x(start) - 1 : Math.max(1, x(stop) - x(start)),
          pitch - 2 * inset,
          `fill slot ${palette.colour(group)}`,
          tooltip(words),
        );
      }),
    );
  }
}

// Writes labels on the map wherever they cover neither a glyph nor each other.

import { text, textWidth } from "./dom.js";
import { box, dot, stroke } from "./symbols.js";

const LINE = 13;
const CELL = 48;
const CALLOUT_REACHES = [12, 28, 50, 80, 120];
const CALLOUT_TURNS = [0, 6, 1, 11, 5, 7, 2, 10, 4, 8, 3, 9];

const apart = ([left, top, right, bottom], [l, t, r, b]) => l >= right || r <= left || t >= bottom || b <= top;

export class Labels {
  #cells = new Map();
  #callouts = [];
  #width;
  #height;

  constructor(width, height) {
    [this.#width, this.#height] = [width, height];
  }

  reserve(left, top, width, height) {
    const area = [left, top, left + width, top + height];
    for (const cell of this.#under(area)) cell.areas.push(area);
  }

  /** Labels would rather not lie on this line, but may. */
  avoid([x1, y1], [x2, y2]) {
    const count = Math.min(200, Math.hypot(x2 - x1, y2 - y1) / 5);
    for (let place = 0; place < count; place++) {
      const [x, y] = [x1 + ((x2 - x1) * place) / count, y1 + ((y2 - y1) * place) / count];
      this.#under([x, y, x, y])[0].points.push([x, y]);
    }
  }

  /** Puts `words` right on a point, or returns null if there is no room. */
  on(x, y, words, classes) {
    const width = textWidth(words);
    if (!this.#free([x - width / 2, y - LINE / 2, x + width / 2, y + LINE / 2])) return null;
    this.reserve(x - width / 2, y - LINE / 2, width, LINE);
    return [
      box(x - width / 2 - 1, y - LINE / 2 + 1, width + 2, LINE - 1, "cover"),
      text(x, y + 4, `middle ${classes}`, words),
    ];
  }

  /** Puts `lines`, each [words, classes], beside a circle. Returns their elements, or null if there is no room. */
  beside({ x, y, r }, lines) {
    const width = Math.max(...lines.map(([words, classes]) => textWidth(words, classes.includes("name"))));
    const [height, gap] = [LINE * lines.length, r + 2];
    const spots = [
      [x - width / 2, y + gap, "middle"],
      [x - width / 2, y - gap - height, "middle"],
      [x + gap, y - height / 2, "start"],
      [x - gap - width, y - height / 2, "end"],
      [x + 0.7 * gap, y + 0.5 * gap, "start"],
      [x - 0.7 * gap - width, y + 0.5 * gap, "end"],
      [x + 0.7 * gap, y - 0.5 * gap - height, "start"],
      [x - 0.7 * gap - width, y - 0.5 * gap - height, "end"],
      [x - r, y + gap, "start"],
      [x + r - width, y + gap, "end"],
      [x - r, y - gap - height, "start"],
      [x + r - width, y - gap - height, "end"],
    ];
    const area = ([left, top]) => [left, top, left + width, top + height];
    const [spot] = spots
      .filter((other) => this.#free(area(other)))
      .sort((a, b) => this.#covered(area(a)) - this.#covered(area(b)));
    if (!spot) return null;
    const [left, top, anchor] = spot;
    this.reserve(left - 2, top, width + 4, height);
    const at = left + width * { start: 0, middle: 0.5, end: 1 }[anchor];
    return lines.map(([words, classes], row) => text(at, top + 10.5 + LINE * row, `halo ${anchor} ${classes}`, words));
  }

  /** Puts `lines` in a box on a leader. Where nothing is free it covers glyphs, but no other such box. */
  callout({ x, y, r }, lines) {
    const width = Math.max(...lines.map(([words, classes]) => textWidth(words, classes.includes("name")))) + 10;
    const height = LINE * lines.length + 5;
    const spots = CALLOUT_REACHES.flatMap((reach) =>
      CALLOUT_TURNS.map((turn) => {
        const [u, v] = [Math.cos((turn * Math.PI) / 6), Math.sin((turn * Math.PI) / 6)];
        const tip = [x + (r + reach) * u, y + (r + reach) * v];
        const [left, top] = [
          tip[0] - (width * (1 - Math.sign(Math.round(9 * u)))) / 2,
          tip[1] - (height * (1 - v)) / 2,
        ];
        return { area: [left, top, left + width, top + height], d: `M${x + (r + 3) * u},${y + (r + 3) * v}L${tip}` };
      }),
    );
    const possible = spots.filter(
      ({ area }) => this.#inside(area) && this.#callouts.every((other) => apart(area, other)),
    );
    const hidden = ({ area }) =>
      this.#under(area)
        .flatMap((cell) => cell.areas)
        .filter((other) => !apart(area, other)).length;
    const [spot] = possible
      .map((one) => [hidden(one), one])
      .sort(([a], [b]) => a - b)
      .map(([, one]) => one);
    if (!spot) return null;
    const [left, top] = spot.area;
    this.#callouts.push(spot.area);
    this.reserve(left, top, width, height);
    return [
      stroke(spot.d, "ink", 1),
      dot(x, y, r + 3, "stroke ink"),
      box(left, top, width, height, "callout"),
      lines.map(([words, classes], row) => text(left + 5, top + 13 + LINE * row, classes, words)),
    ];
  }

  #covered(area) {
    const [left, top, right, bottom] = area;
    const points = this.#under(area).flatMap((cell) => cell.points);
    return points.filter(([x, y]) => x > left && x < right && y > top && y < bottom).length;
  }

  #inside([left, top, right, bottom]) {
    return left >= 0 && top >= 0 && right <= this.#width && bottom <= this.#height;
  }

  #free(area) {
    return this.#inside(area) && this.#under(area).every((cell) => cell.areas.every((other) => apart(area, other)));
  }

  #under([left, top, right, bottom]) {
    const cells = [];
    for (let column = Math.floor(left / CELL); column * CELL <= right; column++) {
      for (let row = Math.floor(top / CELL); row * CELL <= bottom; row++) {
        const name = `${column} ${row}`;
        if (!this.#cells.has(name)) this.#cells.set(name, { areas: [], points: [] });
        cells.push(this.#cells.get(name));
      }
    }
    return cells;
  }
}

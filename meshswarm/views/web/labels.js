// Writes labels on the map wherever they cover neither a glyph nor each other.

import { text, textWidth } from "./dom.js";

const LINE = 13;
const CELL = 48;

export class Labels {
  #cells = new Map();
  #width;
  #height;

  constructor(width, height) {
    [this.#width, this.#height] = [width, height];
  }

  reserve(left, top, width, height) {
    const area = [left, top, left + width, top + height];
    for (const cell of this.#under(area)) cell.push(area);
  }

  /** Puts `lines`, each [words, classes], beside a circle. Returns their elements, or null if there is no room. */
  beside({ x, y, r }, lines) {
    const width = Math.max(...lines.map(([words, classes]) => textWidth(words, classes.includes("name"))));
    const [height, gap] = [LINE * lines.length, r + 3];
    const spots = [
      [x - width / 2, y + gap, "middle"],
      [x - width / 2, y - gap - height, "middle"],
      [x + gap, y - height / 2, "start"],
      [x - gap - width, y - height / 2, "end"],
      [x - r, y + gap, "start"],
      [x + r - width, y + gap, "end"],
      [x - r, y - gap - height, "start"],
      [x + r - width, y - gap - height, "end"],
    ];
    const spot = spots.find(([left, top]) => this.#free([left, top, left + width, top + height]));
    if (!spot) return null;
    const [left, top, anchor] = spot;
    this.reserve(left - 2, top, width + 4, height);
    const at = left + width * { start: 0, middle: 0.5, end: 1 }[anchor];
    return lines.map(([words, classes], row) => text(at, top + 10.5 + LINE * row, `halo ${anchor} ${classes}`, words));
  }

  #free(area) {
    const [left, top, right, bottom] = area;
    const clear = ([l, t, r, b]) => l >= right || r <= left || t >= bottom || b <= top;
    const inside = left >= 0 && top >= 0 && right <= this.#width && bottom <= this.#height;
    return inside && this.#under(area).every((cell) => cell.every(clear));
  }

  #under([left, top, right, bottom]) {
    const cells = [];
    for (let column = Math.floor(left / CELL); column * CELL <= right; column++) {
      for (let row = Math.floor(top / CELL); row * CELL <= bottom; row++) {
        const name = `${column} ${row}`;
        if (!this.#cells.has(name)) this.#cells.set(name, []);
        cells.push(this.#cells.get(name));
      }
    }
    return cells;
  }
}

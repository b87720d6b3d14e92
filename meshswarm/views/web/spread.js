// Moves glyphs that would cover each other apart, along a sunflower's spiral.

const GOLDEN_ANGLE = Math.PI * (3 - Math.sqrt(5));
const TRIES = 24;
/** Among more, only those at one spot are spread, or the map would lose its shape. */
const MOST_KEPT_APART = 500;

/** Alters `places`. One that is moved keeps its true position as `home`. */
export function spreadOut(places, largest) {
  const size = 2 * largest + 1;
  const [cells, turns] = [new Map(), new Map()];
  const cellOf = (x, y) => Math.floor(x / size) * 65536 + Math.floor(y / size);
  const clear = (x, y, r) =>
    [-65537, -65536, -65535, -1, 0, 1, 65535, 65536, 65537].every((shift) =>
      (cells.get(cellOf(x, y) + shift) ?? []).every(
        (other) => Math.hypot(other.x - x, other.y - y) >= other.r + r + 0.5,
      ),
    );
  for (const place of places) {
    const { x, y, r } = place;
    const spot = `${x} ${y}`;
    const first = turns.get(spot) ?? 0;
    for (let turn = first; turn < first + TRIES; turn++) {
      const reach = turn && 1.3 * r * Math.sqrt(turn + 2);
      const [u, v] = [x + reach * Math.cos(turn * GOLDEN_ANGLE), y + reach * Math.sin(turn * GOLDEN_ANGLE)];
      if (places.length <= MOST_KEPT_APART && !clear(u, v, r)) continue;
      if (turn) Object.assign(place, { x: u, y: v, home: [x, y] });
      turns.set(spot, turn + 1);
      if (!cells.has(cellOf(u, v))) cells.set(cellOf(u, v), []);
      cells.get(cellOf(u, v)).push(place);
      break;
    }
  }
}

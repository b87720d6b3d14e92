// Where each node and agent stands on the map, in pixels.

import { extent } from "./format.js";
import { spreadOut } from "./spread.js";

const MARGIN = { x: 46, top: 26, bottom: 40 };
const SIDE_COLUMN = 84;
const SIDE_ROW = 42;
const OFF_SCREEN = 60;

/**
 * Returns `places` (name → { x, y, r }), the pixels per unit of length, conversions between the two,
 * and where the agents beside the map begin.
 * The map frames the nodes in `involved`, if there are two or more. `view` is the user's zoom and shift.
 */
export function layOut(cast, { scene, moved }, involved, width, height, view) {
  const glyphs = new Map(Object.entries(scene.glyphs ?? {}));
  const nodes = new Map(cast.nodes.map(([id, x, y]) => [id, moved.get(id) ?? [x, y]]));
  const guests = cast.agents.map(([id]) => id).filter((id) => !nodes.has(id));
  const aside = guests.filter((id) => !nodes.has(glyphs.get(id)?.at));
  const side = aside.length ? SIDE_COLUMN : 0;

  const taking = [...nodes].filter(([id]) => involved.has(id));
  const framed = taking.length > 1 ? taking : [...nodes];
  const [west, east] = extent(framed.map(([, [x]]) => x));
  const [south, north] = extent(framed.map(([, [, y]]) => y));
  const room = [Math.max(40, width - side - 2 * MARGIN.x), Math.max(40, height - MARGIN.top - MARGIN.bottom)];
  const fit = Math.min(room[0] / (east - west), room[1] / (north - south));
  const unzoomed = Number.isFinite(fit) ? fit : 1;
  const scale = unzoomed * view.zoom;
  const largest = Math.max(3, Math.min(10.5, 0.14 * view.zoom * Math.sqrt((room[0] * room[1]) / framed.length)));
  // The area of a glyph grows with its size.
  const radius = (id) => largest * Math.sqrt(0.16 + 0.84 * Math.max(0, Math.min(1, glyphs.get(id)?.size ?? 0.3)));

  const middle = [(width - side) / 2, MARGIN.top + room[1] / 2];
  const [left, top] = [middle[0] + view.x * unzoomed, middle[1] + view.y * unzoomed];
  const toPixels = (x, y) => [left + (x - (west + east) / 2) * scale, top - (y - (south + north) / 2) * scale];
  const toPlane = (x, y) => [(x - left) / scale + (west + east) / 2, (top - y) / scale + (south + north) / 2];

  const places = new Map();
  for (const [id, point] of nodes) {
    const [x, y] = toPixels(...point);
    places.set(id, { x, y, r: involved.has(id) ? radius(id) : 3, idle: !involved.has(id) });
  }
  const inSight = ({ x, y }) => Math.min(x, y, width - x, height - y) > -OFF_SCREEN;
  spreadOut([...places.values()].filter(inSight), largest);
  const visitors = new Map();
  for (const id of guests) {
    const host = glyphs.get(id)?.at;
    if (!nodes.has(host)) continue;
    const [{ x, y, r }, earlier] = [places.get(host), visitors.get(host) ?? 0];
    const own = Math.max(3, 0.85 * radius(id));
    const [angle, reach] = [-Math.PI / 4 - 1.15 * earlier, r + own + 4 + 2 * own * Math.floor(earlier / 5)];
    places.set(id, { x: x + reach * Math.cos(angle), y: y + reach * Math.sin(angle), r: own, guest: true });
    visitors.set(host, earlier + 1);
  }
  const pitch = Math.min(SIDE_ROW, (height - 20) / aside.length);
  aside.forEach((id, row) => {
    const y = height / 2 + (row - (aside.length - 1) / 2) * pitch;
    places.set(id, {
      x: width - side + (pitch < SIDE_ROW ? 14 : side / 2),
      y,
      r: Math.max(2, Math.min(radius(id), pitch / 2.5)),
      aside: true,
    });
  });
  return { places, glyphs, scale, unzoomed, middle, toPixels, toPlane, edge: side && width - side };
}

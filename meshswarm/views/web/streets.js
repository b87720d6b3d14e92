// The tiles of a street map, laid on the network's own plane. Only a user's option brings them.

import { svg, text } from "./dom.js";

const EARTH = 6378137;
const FLATNESS = 6.69437999014e-3;
const TILE = 256;
const DEEPEST = 19;
const MOST_TILES = 64;
const RADIANS = Math.PI / 180;

/** `anchor` is the x, y, longitude and latitude of one point. This holds to metres across a city. */
export function drawStreets([url, credit], [x0, y0, lon0, lat0], layout, width, height) {
  const bulge = 1 - FLATNESS * Math.sin(lat0 * RADIANS) ** 2;
  const [across, along] = [EARTH / Math.sqrt(bulge), (EARTH * (1 - FLATNESS)) / bulge ** 1.5];
  const bend = (east) => (east ** 2 * Math.tan(lat0 * RADIANS)) / (2 * across);
  const ideal = Math.log2((2 * Math.PI * across * Math.cos(lat0 * RADIANS) * layout.scale) / TILE);
  const zoom = Math.max(0, Math.min(DEEPEST, Math.round(ideal)));
  const count = 2 ** zoom;

  const corner = (column, row) => {
    const lat = Math.atan(Math.sinh(Math.PI * (1 - (2 * row) / count)));
    const east = ((column / count) * 360 - 180 - lon0) * RADIANS * across * Math.cos(lat);
    return layout.toPixels(x0 + east, y0 + (lat - lat0 * RADIANS) * along + bend(east));
  };
  const tileAt = (pixel) => {
    const [x, y] = layout.toPlane(...pixel);
    const lat = Math.max(-1.48, Math.min(1.48, lat0 * RADIANS + (y - y0 - bend(x - x0)) / along));
    const lon = lon0 + (x - x0) / (across * Math.cos(lat)) / RADIANS;
    return [(lon + 180) / 360, (1 - Math.asinh(Math.tan(lat)) / Math.PI) / 2].map((share) => Math.floor(share * count));
  };

  const [[left, top], [right, bottom]] = [tileAt([-8, -8]), tileAt([width + 8, height + 8])];
  const tiles = [];
  for (let row = top; row <= bottom; row++) {
    for (let column = left; column <= right && tiles.length < MOST_TILES; column++) {
      const [[x, y], [xEast, yEast], [xSouth, ySouth]] = [
        corner(column, row),
        corner(column + 1, row),
        corner(column, row + 1),
      ];
      const place = { z: zoom, x: ((column % count) + count) % count, y: row };
      const href = url.replace(/\{([zxy])\}/g, (_, part) => place[part]);
      const sides = [xEast - x, yEast - y, xSouth - x, ySouth - y].map((side) => side / TILE);
      tiles.push(
        svg("image", { href, width: TILE + 0.5, height: TILE + 0.5, transform: `matrix(${sides},${x},${y})` }),
      );
    }
  }
  return [svg("g", { class: "streets" }, tiles), text(width - 2, height - 3, "muted halo end", credit)];
}

// Draws a protocol's scene: rings, lines, glyphs, and as many labels as there is room for.

import { svg, text, tooltip } from "./dom.js";
import { clip, number, roundStride } from "./format.js";
import { Labels } from "./labels.js";
import { arrowhead, box, cross, dot, stroke } from "./symbols.js";

const MOST_NAMES = 120;
const MOST_LABELS = 14;
const MOST_LINE_LABELS = 30;
const LINE_SPACING = 4.5;

export function drawScene(cast, { scene, down }, layout, palette, width, height) {
  const { places, glyphs, scale, edge } = layout;
  const agents = new Set(cast.agents.map(([id]) => id));
  const visible = [...places].filter(([, { x, y }]) => x > -20 && y > -20 && x < width + 20 && y < height + 20);
  const labels = new Labels(width, height);
  for (const [, { x, y, r }] of visible) labels.reserve(x - r, y - r, 2 * r, 2 * r);

  const ruler = drawScaleBar(scale, cast.length_unit, height, labels);
  const names = visible.length <= MOST_NAMES && drawNames(visible, glyphs, down, labels);
  const lines = spread(scene.lines ?? [], places);
  const thinness = Math.max(0.45, Math.min(1, Math.sqrt(80 / lines.length)));
  return [
    drawRings(layout, down, palette),
    lines.map((line) => drawLine(line, palette, thinness)),
    edge && [box(edge, 0, width - edge, height, "cover"), stroke(`M${edge},8V${height - 8}`, "plain", 1, "2 4")],
    visible.map(([id, place]) => drawGlyph(id, place, glyphs.get(id), agents.has(id), down.get(id), palette)),
    drawLineLabels(lines, labels),
    names,
    ruler,
  ];
}

function drawRings({ places, glyphs, scale }, down, palette) {
  const ringed = [...glyphs].filter(([id, { ring }]) => ring > 0 && places.has(id) && !down.has(id));
  const opacity = Math.min(0.07, 0.6 / ringed.length);
  return ringed.map(([id, { ring, group }]) => {
    const { x, y } = places.get(id);
    return svg("circle", { cx: x, cy: y, r: ring * scale, class: `ring ${palette.colour(group)}`, "fill-opacity": opacity });
  });
}

/** Gives each line its ends, with the lines between one pair side by side. */
function spread(lines, places) {
  const pairs = new Map();
  for (const line of lines) {
    if (!places.has(line.source) || !places.has(line.target)) continue;
    const pair = JSON.stringify([line.source, line.target].sort());
    if (!pairs.has(pair)) pairs.set(pair, []);
    pairs.get(pair).push(line);
  }
  const placed = new Map();
  for (const bundle of pairs.values()) {
    bundle.forEach((line, rank) => {
      const [from, to] = [places.get(line.source), places.get(line.target)];
      const length = Math.hypot(to.x - from.x, to.y - from.y);
      if (length <= from.r + to.r + 2) return;
      const [u, v] = [(to.x - from.x) / length, (to.y - from.y) / length];
      const shift = (rank - (bundle.length - 1) / 2) * LINE_SPACING * (line.source < line.target ? 1 : -1);
      const end = ({ x, y }, along) => [x + u * along - v * shift, y + v * along + u * shift];
      placed.set(line, { ...line, from: end(from, from.r), to: end(to, -to.r - 1.5), u, v });
    });
  }
  return lines.map((line) => placed.get(line)).filter(Boolean);
}

function drawLine({ source, target, group, width, arrow, label, from, to, u, v }, palette, thinness) {
  const colour = palette.colour(group);
  const weight = thinness * (width === undefined ? (group ? 1.8 : 1) : 1 + 4.5 * Math.max(0, Math.min(1, width)));
  const head = arrow ? 5 * thinness + 1.6 * weight : 0;
  const dash = palette.dash(group).replace(/\d+/g, (length) => length * Math.max(1, weight / 2));
  return svg(
    "g",
    {},
    tooltip([`${source} → ${target}`, group, label].filter(Boolean).join("\n")),
    stroke(`M${from}L${to[0] - 0.8 * u * head},${to[1] - 0.8 * v * head}`, `link ${colour}`, weight, dash),
    arrow && arrowhead(...to, u, v, colour, head),
  );
}

function drawLineLabels(lines, labels) {
  const labelled = lines.filter(({ label }) => label);
  if (labelled.length > MOST_LINE_LABELS) return [];
  return labelled.map(({ from, to, label }) =>
    labels.beside({ x: (from[0] + to[0]) / 2, y: (from[1] + to[1]) / 2, r: 0 }, [[clip(label, 24), "muted"]]),
  );
}

function drawGlyph(id, { x, y, r }, { group, label } = {}, isAgent, gone, palette) {
  const body = gone
    ? [dot(0, 0, Math.max(r, 6), "hollow plain"), gone !== "absent" && cross(0, 0, 0.55 * Math.max(r, 6))]
    : svg("path", { d: palette.shape(group)(r), class: `glyph ${palette.colour(group)}` });
  return svg(
    "g",
    { transform: `translate(${x},${y})`, "data-agent": isAgent && id, "data-down": gone },
    tooltip([id, group, label, gone && `down: ${gone}`].filter(Boolean).join("\n")),
    body,
    isAgent && dot(0, 0, r + 3, "target"),
  );
}

function drawNames(visible, glyphs, down, labels) {
  const wordy = visible.filter(([id]) => glyphs.get(id)?.label).length <= MOST_LABELS;
  return visible.map(([id, place]) => {
    const name = [clip(id, place.aside ? 9 : 30), place.guest || visible.length > 40 ? "ink" : "ink name"];
    const label = wordy && !down.has(id) && glyphs.get(id)?.label;
    const spot = { ...place, r: place.r + 3 };
    if (place.aside) return place.r > 4 && text(place.x + place.r + 6, place.y + 4, "ink", name[0]);
    return (label && labels.beside(spot, [name, [clip(label, 30), "muted"]])) || labels.beside(spot, [name]);
  });
}

function drawScaleBar(scale, unit, height, labels) {
  const length = roundStride(36 / scale);
  const words = unit === "m" && length >= 1000 ? number(length / 1000, "km") : number(length, unit || (length === 1 ? "unit" : "units"));
  labels.reserve(0, height - 14, length * scale + 60, 14);
  return [stroke(`M2,${height - 9}v5h${length * scale}v-5`, "muted", 1.2), text(length * scale + 8, height - 3, "muted halo", words)];
}

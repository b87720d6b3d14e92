// Draws a protocol's scene: rings, lines, glyphs, and as many labels as there is room for.

import { svg, text, textWidth, tooltip } from "./dom.js";
import { abridge, clip, extent, number, roundStride, sum } from "./format.js";
import { Labels } from "./labels.js";
import { LAYERS, linesLayer } from "./layers.js";
import { arrowhead, box, cross, dot, stroke, troubleMark } from "./symbols.js";

const MOST_LETTERS = 480;
const PIXELS_PER_NAME = 7000;
const MOST_RANKED = 400;
const MOST_AVOIDED_LINES = 240;
const MOST_LABELS = 14;
const MOST_LINE_LABELS = 30;
const LONGEST_NAME = 30;
const LINE_SPACING = { many: 4.5, few: 8 };

/** `callouts` are [id, heading] for the agents that must be named, however crowded the map is. */
export function drawScene(run, { scene, down }, layout, callouts, width, height) {
  const { cast, palette, layers, name } = run;
  const { places, glyphs, scale, edge } = layout;
  const agents = new Set(cast.agents.map(([id]) => id));
  const inSight = ({ x, y, aside }) => aside || (x > 0 && y > 0 && x < (edge || width) && y < height);
  const visible = [...places].filter(([, place]) => inSight(place));
  const labels = new Labels(width, height);
  for (const [, { x, y, r }] of visible) labels.reserve(x - r, y - r, 2 * r, 2 * r);

  const ruler = cast.located && drawScaleBar(scale, cast.length_unit, height, labels);
  const lines = spread(
    (scene.lines ?? []).filter(({ group }) => layers.shows(linesLayer(group))),
    places,
  );
  const roomy = sum(visible.map(([id]) => Math.max(4, Math.min(LONGEST_NAME, name(id).length)))) <= MOST_LETTERS;
  if (roomy) for (const { from, to } of lines.slice(0, MOST_AVOIDED_LINES)) labels.avoid(from, to);
  const called =
    visible.length > MOST_LABELS ? callouts.filter(([id]) => places.has(id) && inSight(places.get(id))) : [];
  const boxes = called.map(([id, heading]) => drawCallout(name(id), heading, places.get(id), glyphs.get(id), labels));
  const unnamed = visible.filter(([id]) => !called.some(([other]) => other === id));
  const most = roomy ? Infinity : (width * height) / PIXELS_PER_NAME;
  const names = layers.shows(LAYERS.names) && drawNames(unnamed, most, name, glyphs, down, labels);
  const thinness = Math.max(0.45, Math.min(1, Math.sqrt(80 / lines.length)));
  const leaders = visible.map(([, { x, y, home }]) => (home ? `M${home}L${x},${y}` : "")).join("");
  const troubled = visible.filter(([id]) => glyphs.get(id)?.trouble && !down.has(id));
  return [
    layers.shows(LAYERS.rings) && drawRings(layout, down, palette),
    leaders && stroke(leaders, "plain leaders", 0.7),
    lines.map((line) => drawLine(line, palette, thinness, name)),
    edge && [box(edge, 0, width - edge, height, "cover"), stroke(`M${edge},8V${height - 8}`, "plain", 1, "2 4")],
    visible.map(([id, place]) => drawGlyph(id, name(id), place, glyphs.get(id), agents.has(id), down.get(id), palette)),
    svg(
      "g",
      { "pointer-events": "none" },
      troubled.map(([, { x, y, r }]) => troubleMark(x, y, 1.45 * r + Math.min(4, r))),
      drawLineLabels(lines, labels),
      names,
      boxes,
    ),
    ruler,
  ];
}

function drawCallout(name, heading, place, { group, label, trouble } = {}, labels) {
  const now = [group, label, !label?.includes(trouble) && trouble].filter(Boolean).join(" · ");
  const lines = [heading && [heading, "bad"], [abridge(name, 36), "ink name"], now && [clip(now, 52), "ink"]];
  return labels.callout(place, lines.filter(Boolean));
}

function drawRings({ places, glyphs, scale }, down, palette) {
  const ringed = [...glyphs].filter(([id, { ring }]) => ring > 0 && places.has(id) && !down.has(id));
  const faintness = {
    "fill-opacity": Math.min(0.06, 0.45 / ringed.length),
    "stroke-opacity": Math.max(0.2, Math.min(0.55, 6 / ringed.length)),
  };
  return ringed.map(([id, { ring, group }]) => {
    const { x, y } = places.get(id);
    return svg("circle", { cx: x, cy: y, r: ring * scale, class: `ring ${palette.colour(group)}`, ...faintness });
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
  const spacing = lines.length > MOST_LINE_LABELS / 2 ? LINE_SPACING.many : LINE_SPACING.few;
  for (const bundle of pairs.values()) {
    bundle.forEach((line, rank) => {
      const [from, to] = [places.get(line.source), places.get(line.target)];
      const length = Math.hypot(to.x - from.x, to.y - from.y);
      if (length <= from.r + to.r + 2) return;
      const [u, v] = [(to.x - from.x) / length, (to.y - from.y) / length];
      const shift = (rank - (bundle.length - 1) / 2) * spacing * (line.source < line.target ? 1 : -1);
      const end = ({ x, y }, along) => [x + u * along - v * shift, y + v * along + u * shift];
      placed.set(line, { ...line, from: end(from, from.r), to: end(to, -to.r - 1.5), u, v });
    });
  }
  return lines.map((line) => placed.get(line)).filter(Boolean);
}

function drawLine({ source, target, group, width, arrow, label, from, to, u, v }, palette, thinness, name) {
  const colour = palette.colour(group);
  const weight = thinness * (width === undefined ? (group ? 1.8 : 1) : 1 + 3 * Math.max(0, Math.min(1, width)));
  const head = arrow ? 5.5 * thinness + 1.5 * weight : 0;
  const dash = palette.dash(group).replace(/\d+/g, (length) => length * Math.max(1, weight / 2));
  return svg(
    "g",
    { opacity: width === 0 ? 0.55 : undefined },
    tooltip([`${name(source)} → ${name(target)}`, group, label].filter(Boolean).join("\n")),
    stroke(`M${from}L${to[0] - 0.8 * u * head},${to[1] - 0.8 * v * head}`, `link ${colour}`, weight, dash),
    arrow && arrowhead(...to, u, v, colour, head),
  );
}

function drawLineLabels(lines, labels) {
  const labelled = lines.filter(({ label }) => label);
  if (labelled.length > MOST_LINE_LABELS) return [];
  return labelled.map(({ from, to, label }) => {
    const [x, y, words] = [(from[0] + to[0]) / 2, (from[1] + to[1]) / 2, clip(label, 40)];
    // A label must leave enough of its line to be seen. Beside a line it is clear only among a few.
    const roomy = Math.abs(to[0] - from[0]) > textWidth(words) + 16 || Math.abs(to[1] - from[1]) > 34;
    const beside = () => lines.length <= MOST_LABELS && labels.beside({ x, y, r: 3 }, [[words, "muted"]]);
    return (roomy && labels.on(x, y, words, "muted")) || beside();
  });
}

function drawGlyph(id, name, { x, y, r }, { group, label, trouble } = {}, isAgent, gone, palette) {
  const body = gone
    ? [dot(0, 0, Math.max(r, 6), "hollow plain"), gone !== "absent" && cross(0, 0, 0.55 * Math.max(r, 6))]
    : svg("path", { d: palette.shape(group)(r), class: `${r < 4 ? "fill" : "glyph"} ${palette.colour(group)}` });
  return svg(
    "g",
    { transform: `translate(${x},${y})`, "data-agent": isAgent && id, "data-down": gone },
    tooltip(
      [name, name !== id && `id ${id}`, group, label, trouble, gone && `down: ${gone}`].filter(Boolean).join("\n"),
    ),
    body,
    isAgent && dot(0, 0, r < 5 ? r + 0.5 : r + 3, "target"),
  );
}

/** Those in trouble choose their spot first, and then those with the closest neighbour. */
function drawNames(visible, most, nameOf, glyphs, down, labels) {
  const wordy = visible.filter(([id]) => glyphs.get(id)?.label).length <= MOST_LABELS;
  const room = (id, { x, y }) =>
    extent(visible.map(([other, to]) => (other === id ? Infinity : Math.hypot(to.x - x, to.y - y))))[0];
  // Where only some can be named, it is those with most room.
  const crowding = (id, place) => (visible.length > MOST_RANKED ? 0 : (most < Infinity ? -1 : 1) * room(id, place));
  const ranked = visible.map(([id, place]) => [glyphs.get(id)?.trouble ? -Infinity : crowding(id, place), id, place]);
  ranked.sort(([a], [b]) => (a === b ? 0 : a - b));
  const drawn = [];
  for (const [rank, id, place] of ranked.slice(0, MOST_RANKED)) {
    if (drawn.length >= most || (visible.length > MOST_RANKED && rank > -Infinity)) break;
    if (place.guest && visible.length > MOST_LABELS && !glyphs.get(id).label) continue;
    const name = [
      abridge(nameOf(id), LONGEST_NAME),
      place.idle || most < Infinity ? "muted" : place.guest || visible.length > 20 ? "ink" : "ink name",
    ];
    const label = wordy && !down.has(id) && glyphs.get(id)?.label;
    const spot = { ...place, r: place.r + (visible.length > 20 ? 1 : 4) };
    const words = (label && labels.beside(spot, [name, [clip(label, 40), "muted"]])) || labels.beside(spot, [name]);
    if (words) drawn.push(words);
  }
  return drawn;
}

function drawScaleBar(scale, unit, height, labels) {
  const length = roundStride(36 / scale);
  const words =
    unit === "m" && length >= 1000
      ? number(length / 1000, "km")
      : number(length, unit || (length === 1 ? "unit" : "units"));
  labels.reserve(0, height - 14, length * scale + 60, 14);
  return [
    stroke(`M2,${height - 9}v5h${length * scale}v-5`, "muted", 1.2),
    text(length * scale + 8, height - 3, "muted halo", words),
  ];
}

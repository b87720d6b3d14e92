// What the air does between nodes: links by their quality, and who hears a chosen agent.

import { svg, tooltip } from "./dom.js";
import { percent } from "./format.js";
import { stroke } from "./symbols.js";

const MOST_HEARD = 16;
const MOST_TITLED = 600;
/** [least quality, legend, width, dash]. The worse direction of a link decides. */
const GRADES = [
  [0.9, "link ≥ 90%", 4.5, undefined],
  [0.6, "≥ 60%", 3, "9 3"],
  [1e-9, "< 60%", 2, "3 3"],
  [0, "one way", 1.4, "1 5"],
];

export const linkKey = (sender, receiver) => JSON.stringify([sender, receiver]);

const segment = (a, b) => `M${a.x.toFixed(1)},${a.y.toFixed(1)}L${b.x.toFixed(1)},${b.y.toFixed(1)}`;
const linkStroke = (d, [, , width, dash], thinness = 1) => stroke(d, "link radio plain", width * thinness, dash);

export const linkLegend = () => GRADES.map((grade) => [grade[1], linkStroke("M-11,0h22", grade), 24]);

export function drawLinks(links, places, name) {
  const pairs = [];
  for (const [sender, receiver, forth] of links.values()) {
    const back = links.get(linkKey(receiver, sender))?.[2] ?? 0;
    if ((back && sender > receiver) || !places.has(sender) || !places.has(receiver)) continue;
    const grade = GRADES.find(([least]) => Math.min(forth, back) >= least);
    pairs.push({ sender, receiver, forth, back, grade, d: segment(places.get(sender), places.get(receiver)) });
  }
  const thinness = Math.max(0.35, Math.min(1, Math.sqrt(40 / pairs.length)));
  if (pairs.length > MOST_TITLED) {
    const pathOf = (wanted) => pairs.map(({ grade, d }) => (grade === wanted ? d : "")).join("");
    return GRADES.map((grade) => linkStroke(pathOf(grade), grade, thinness));
  }
  return pairs.map(({ sender, receiver, forth, back, grade, d }) => {
    const words = `${name(sender)} → ${name(receiver)}: ${percent(forth)}\nand back: ${percent(back)}`;
    return svg("g", {}, tooltip(words), linkStroke(d, grade, thinness));
  });
}

/** Which radios sense each other. Those in one group, such as a channel, interfere. */
export class Hearing {
  #heard = new Map();
  #hearAll = [];
  #points;

  constructor({ agents, hears, nodes }) {
    this.#points = new Map(nodes.map(([id, x, y]) => [id, [x, y]]));
    const of = (id) => this.#heard.get(id) ?? this.#heard.set(id, new Set()).get(id);
    for (const [id, places] of hears) {
      if (!places) this.#hearAll.push(id);
      for (const other of (places ?? []).map((place) => agents[place][0])) {
        of(id).add(other);
        of(other).add(id);
      }
    }
  }

  /** The nearest few of those in the agent's group and of the others, with how many there are of each. */
  round(id, { scene, moved, down }) {
    const glyphOf = (agent) => (Object.hasOwn(scene.glyphs ?? {}, agent) ? scene.glyphs[agent] : {});
    const point = (agent) => moved.get(agent) ?? this.#points.get(agent) ?? this.#points.get(glyphOf(agent).at);
    const all = this.#hearAll.includes(id) ? this.#hearAll : (this.#heard.get(id) ?? []);
    const here = point(id);
    const distance = (other) => Math.hypot(point(other)[0] - here[0], point(other)[1] - here[1]);
    const heard = [...all].filter((other) => here && other !== id && point(other) && !down.has(other));
    heard.sort((a, b) => distance(a) - distance(b));
    const { group } = glyphOf(id);
    const alike = (other) => Boolean(group) && glyphOf(other).group === group;
    const [rivals, others] = [heard.filter(alike), heard.filter((other) => !alike(other))];
    const counts = [rivals.length, others.length];
    return { group, rivals: rivals.slice(0, MOST_HEARD), others: others.slice(0, MOST_HEARD), counts };
  }
}

export const rivalStroke = (d) => stroke(d, "rival ink", 2);
export const heardStroke = (d) => stroke(d, "heard muted", 1, "2 3");

export function drawHearing(id, { rivals, others }, places) {
  const lines = (ids, draw) =>
    ids
      .filter((other) => places.has(id) && places.has(other))
      .map((other) => draw(segment(places.get(id), places.get(other))));
  return [lines(others, heardStroke), lines(rivals, rivalStroke)];
}

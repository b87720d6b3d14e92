// The map panel: the scene, the marks of roles and faults on top of it, and its legend.

import { byId, fill, svg, watcher } from "./dom.js";
import { clip, faultName, number, sum } from "./format.js";
import { Flights } from "./flights.js";
import { LAYERS, linesLayer } from "./layers.js";
import { layOut } from "./layout.js";
import { drawHearing, drawLinks, heardStroke, linkLegend, rivalStroke } from "./radio.js";
import { drawScene } from "./scene.js";
import { drawStreets } from "./streets.js";
import { cross, dot, groupsOf, legend, pauseSign, stroke, troubleMark } from "./symbols.js";
import { Viewport } from "./viewport.js";

const STILL_MESSAGES = 5;
const MOST_CALLOUTS = 6;
const WORST_NAMED = 3;
const NODES_IN_CLOSE_UP = 25;
const CLOSEST_ZOOM = 500;
const NONE = new Map();

const roleMark = (x, y, r, rank) =>
  svg("circle", {
    cx: x,
    cy: y,
    r: r + 4 + 3 * rank,
    class: "stroke ink role",
    "stroke-width": 2.2,
    "stroke-dasharray": rank ? `${rank * 3} 4` : undefined,
  });
const cutMark = (x, y, r) => stroke(`M${x - r},${y - r}h${2 * r}v${2 * r}h${-2 * r}Z`, "bad cut", 1.6, "4 3");
const linkCut = (a, b) => [
  stroke(`M${a.x},${a.y}L${b.x},${b.y}`, "bad", 1, "1 4"),
  cross((a.x + b.x) / 2, (a.y + b.y) / 2),
];
const changeMark = (x, y, r) => stroke(`M${x - r},${y + r + 3}h${2 * r}`, "ink changed", 2);

export class NetworkMap {
  #element = byId("map");
  #streetLayer = svg("g", { "pointer-events": "none" });
  #radioLayer = svg("g");
  #sceneLayer = svg("g");
  #markLayer = svg("g", { "pointer-events": "none" });
  #viewport;
  /** Whether the scene is shown as it was at the start. */
  #before = false;
  #streetsChanged = watcher();
  #radioChanged = watcher();
  #sceneChanged = watcher();
  #legendChanged = watcher();
  #marksChanged = watcher();
  #layout;
  /** Every node that is an agent or has been drawn on. It only grows, so that the frame holds still. */
  #involved;
  #run;

  constructor(run) {
    this.#run = run;
    this.#involved = new Set(run.cast.agents.map(([id]) => id));
    this.flights = new Flights(run.journal);
    fill(this.#element, this.#streetLayer, this.#radioLayer, this.#sceneLayer, this.#markLayer);
    this.#viewport = new Viewport(this.#element, run.redraw, (agent, adding) => {
      const { player } = run;
      const others = adding ? player.agents.filter((id) => id !== agent) : [];
      player.chooseAgents(agent === null || (adding && player.agents.includes(agent)) ? others : [...others, agent]);
    });
    byId("before").onclick = ({ target }) => {
      target.setAttribute("aria-pressed", (this.#before = !this.#before));
      run.redraw();
    };
  }

  /** Brings an agent to the middle of a map that is too crowded to find it on. */
  reveal(id) {
    const { places, middle } = this.#layout;
    if (!places.has(id) || places.size <= 2 * NODES_IN_CLOSE_UP) return;
    const [x, y] = places.get(id).home ?? [places.get(id).x, places.get(id).y];
    const { width, height } = this.#element.getBoundingClientRect();
    const distances = [...places.values()].map((other) => Math.hypot(other.x - x, other.y - y)).sort((a, b) => a - b);
    const factor = Math.max(
      1,
      Math.min(CLOSEST_ZOOM / this.#viewport.view.zoom, Math.min(width, height) / 2 / distances[NODES_IN_CLOSE_UP]),
    );
    this.#viewport.move(factor, factor * (middle[0] - x), factor * (middle[1] - y));
  }

  draw() {
    const run = this.#run;
    const { cast, overview, player, layers, hearing } = run;
    const atTheStart = { scene: overview.opening, down: NONE, paused: NONE, roles: NONE, moved: NONE, faults: NONE };
    const state = this.#before ? { ...player.record.state, ...atTheStart, links: NONE } : player.record.state;
    const { scene, down, paused, faults, roles, moved, links } = state;
    const worst = !this.#before && player.t >= player.end ? run.allocation.worst(WORST_NAMED) : [];
    const heard = player.agents.length === 1 ? hearing.round(player.agents[0], state) : null;
    if (
      this.#legendChanged(
        scene,
        down,
        paused,
        faults,
        roles.size,
        links.size,
        player.agents,
        layers.off,
        run.allocation,
      )
    )
      this.#drawLegend(state, heard);
    const { width, height } = this.#element.getBoundingClientRect();
    const { view } = this.#viewport;
    if (this.#sceneChanged(scene, down, moved, view, width, height, layers.off, player.agents, worst.length)) {
      this.#noteInvolved(scene);
      this.#layout = this.#viewport.layout = layOut(cast, state, this.#involved, width, height, view);
      fill(this.#sceneLayer, drawScene(run, state, this.#layout, this.#callouts(worst), width, height));
    }
    const { places, scale, toPixels } = this.#layout;
    if (cast.tiles && cast.anchor && this.#streetsChanged(scale, ...toPixels(0, 0), width, height, layers.off)) {
      const wanted = layers.shows(LAYERS.streets);
      fill(this.#streetLayer, wanted && drawStreets(cast.tiles, cast.anchor, this.#layout, width, height));
    }
    if (this.#radioChanged(this.#layout, links)) {
      const radioLinks = layers.shows(LAYERS.links) && drawLinks(links, places, run.name);
      fill(this.#radioLayer, radioLinks, heard && drawHearing(player.agents[0], heard, places));
    }
    if (this.#marksChanged(this.#layout, roles, paused, faults)) this.#drawMarks(state);
    this.#drawFlights();
    this.#drawNote(state);
  }

  #callouts(worst) {
    const { allocation, layers, player } = this.#run;
    const heading = (id, rank) => {
      const tied = allocation.tiedWith(id).length - 1;
      return `${["worst served", "2nd worst", "3rd worst"][rank]}: ${allocation.servedText(id)}${tied ? `, like ${number(tied)} more` : ""}`;
    };
    const ranked = (layers.shows(LAYERS.worst) ? worst : [])
      .map((id, rank) => [id, heading(id, rank)])
      .filter(([id]) => (player.agents.length ? player.agents.includes(id) : allocation.tiedWith(id)[0] === id));
    const chosen =
      player.agents.length > MOST_CALLOUTS ? [] : player.agents.filter((id) => !ranked.some(([one]) => one === id));
    return [...chosen.map((id) => [id]), ...ranked];
  }

  /** The agents that are in another group than at the start. */
  #regrouped({ glyphs = {} }) {
    const first = this.#run.overview.opening.glyphs ?? {};
    return Object.keys(glyphs).filter((id) => Object.hasOwn(first, id) && first[id].group !== glyphs[id].group);
  }

  #drawFlights() {
    const { player, layers } = this.#run;
    const upTo = (player.chosen ?? player.record).key;
    const recent = player.events.filter(({ type, key }) => type === "send" && key <= upTo);
    // A run that has ended has nothing in flight.
    const over = !player.chosen && !player.live && player.t >= player.end;
    const still = recent
      .slice(-STILL_MESSAGES)
      .filter(({ to }, rank, all) => to?.length === 1 || rank === all.length - 1);
    const wanted = layers.shows(LAYERS.messages) && !this.#before;
    this.flights.show(wanted ? this.#layout.places : NONE, over || player.agents.length ? [] : still);
  }

  #noteInvolved({ glyphs = {}, lines = [] }) {
    for (const [id, { at }] of Object.entries(glyphs)) this.#involved.add(id).add(at);
    for (const { source, target } of lines) this.#involved.add(source).add(target);
  }

  #drawNote({ faults }) {
    const { cast, player, journal } = this.#run;
    const gap = journal.gaps.find(([start, end]) => start < player.t && player.t < end);
    const notes = [
      this.#before && "as the run began",
      !cast.located && "positions are made up",
      gap && `this stretch was left out: showing ${gap[0].toFixed(3)} s`,
      player.moving && this.flights.sampled && "a sample of the messages",
      faults.size && `faults: ${[...faults.values()].slice(0, 8).map(faultName).join(", ")}`,
    ];
    const note = fill(byId("map-note"), notes.filter(Boolean).join(" · "));
    note.title = note.textContent;
  }

  #drawMarks({ scene, roles, down, paused, faults }) {
    const at = (ids, mark) =>
      [...ids]
        .map((id) => this.#layout.places.get(id))
        .filter(Boolean)
        .map(mark);
    fill(
      this.#markLayer,
      at(this.#run.player.agents, ({ x, y, r }) => dot(x, y, r + 6, "chosen-agent accent")),
      [...roles.values()].map((id, rank) => !down.has(id) && at([id], ({ x, y, r }) => roleMark(x, y, 1.1 * r, rank))),
      this.#run.layers.shows(LAYERS.changed) && at(this.#regrouped(scene), ({ x, y, r }) => changeMark(x, y, r)),
      brokenLinks(faults)
        .map((ends) => at(ends, (place) => place))
        .map(([a, b]) => b && linkCut(a, b)),
      at(cutOff(faults), ({ x, y, r }) => cutMark(x, y, r + 5)),
      at(paused.keys(), ({ x, y, r }) => pauseSign(x + r + 7, y - r - 3)),
    );
  }

  #drawLegend({ scene, roles, down, paused, faults, links }, heard) {
    const { cast, palette, layers, allocation } = this.#run;
    const glyphs = Object.values(scene.glyphs ?? {});
    const troubles = Map.groupBy(
      glyphs.filter(({ trouble }) => trouble),
      ({ trouble }) => trouble,
    );
    const changes = this.#regrouped(scene).length;
    layers.offer([
      LAYERS.names,
      LAYERS.messages,
      allocation.worst(1).length && LAYERS.worst,
      changes && LAYERS.changed,
      glyphs.some(({ ring }) => ring) && LAYERS.rings,
      links.size && LAYERS.links,
      cast.tiles && cast.anchor && LAYERS.streets,
      ...(scene.lines ?? []).map(({ group }) => linesLayer(group)),
    ]);
    const glyphGroups = palette.learn(groupsOf(glyphs), "shape");
    const lineGroups = groupsOf(scene.lines ?? []);
    palette.learn(heaviestFirst(scene.lines ?? []), "dash");
    legend(byId("map-legend"), [
      ...glyphGroups.map((group) => [
        group,
        svg("path", { d: palette.shape(group)(5.5), class: `fill ${palette.colour(group)}` }),
      ]),
      ...[...troubles].map(([word, all]) => [`${word} (${number(all.length)})`, troubleMark(0, 0, 6)]),
      ...lineGroups
        .filter((group) => layers.shows(linesLayer(group)))
        .map((group) => [group, stroke("M-11,0h22", `link ${palette.colour(group)}`, 2.2, palette.dash(group)), 24]),
      ...[...roles.keys()].map((role, rank) => [role, roleMark(0, 0, 2 - 3 * rank, rank)]),
      ...(links.size && layers.shows(LAYERS.links) ? linkLegend() : []),
      heard?.rivals.length && [`heard, also ${clip(heard.group, 24)}`, rivalStroke("M-10,0h20"), 24],
      heard?.others.length && ["heard", heardStroke("M-10,0h20"), 24],
      changes && layers.shows(LAYERS.changed) && [`changed (${number(changes)})`, changeMark(0, -8, 5)],
      down.size && ["down", [dot(0, 0, 6.5, "hollow plain"), cross(0, 0, 3)]],
      paused.size && ["paused", pauseSign(0, 0)],
      brokenLinks(faults).length && ["fault on a link", linkCut({ x: -9, y: 0 }, { x: 9, y: 0 }), 20],
      cutOff(faults).length && ["cut off", cutMark(0, 0, 6)],
    ]);
    fill(byId("caption"), scene.caption);
  }
}

const brokenLinks = (faults) => [...faults.values()].flatMap(({ links }) => links ?? []);

function cutOff(faults) {
  return [...faults.values()].flatMap(
    ({ kind, agents }) => (["partition", "disconnect"].includes(kind) && agents) || [],
  );
}

/** The groups of lines, so that the one that carries most is the solid one. Those that carry nothing stay plain. */
function heaviestFirst(lines) {
  const weight = (name) => sum(lines.map(({ group, width }) => (group === name ? (width ?? 0.3) : 0)));
  const weights = new Map(groupsOf(lines).map((group) => [group, weight(group)]));
  return [...weights.keys()].filter((group) => weights.get(group)).sort((a, b) => weights.get(b) - weights.get(a));
}

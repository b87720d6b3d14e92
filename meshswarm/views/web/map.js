// The map panel: the scene, the marks of roles and faults on top of it, and zooming.

import { byId, fill, svg, watcher } from "./dom.js";
import { faultName, naturally, sum } from "./format.js";
import { Flights } from "./flights.js";
import { layOut } from "./layout.js";
import { drawScene } from "./scene.js";
import { cross, dot, groupsOf, legend, pauseSign, stroke } from "./symbols.js";

const STILL_MESSAGES = 5;
const MOST_ZOOM = 4096;
const SHIFTS = { ArrowLeft: [40, 0], ArrowRight: [-40, 0], ArrowUp: [0, 40], ArrowDown: [0, -40] };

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

export class NetworkMap {
  #element = byId("map");
  #sceneLayer = svg("g");
  #markLayer = svg("g", { "pointer-events": "none" });
  #view = { zoom: 1, x: 0, y: 0 };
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
    fill(this.#element, this.#sceneLayer, this.#markLayer);
    this.#listen();
  }

  draw() {
    const { cast, player, palette } = this.#run;
    const { state } = player.record;
    if (this.#legendChanged(state.scene, state.down, state.paused, state.faults, state.roles.size))
      this.#drawLegend(state);
    const { width, height } = this.#element.getBoundingClientRect();
    if (this.#sceneChanged(state.scene, state.down, state.moved, this.#view, width, height)) {
      this.#noteInvolved(state.scene);
      this.#layout = layOut(cast, state, this.#involved, width, height, this.#view);
      fill(this.#sceneLayer, drawScene(cast, state, this.#layout, palette, width, height));
    }
    if (this.#marksChanged(this.#layout, state.roles, state.paused, state.faults, player.agents))
      this.#drawMarks(state);
    const upTo = (player.chosen ?? player.record).key;
    const recent = player.events.filter(({ type, key }) => type === "send" && key <= upTo);
    // A run that has ended has nothing in flight.
    const over = !player.chosen && !player.live && player.t >= player.end;
    const still = recent
      .slice(-STILL_MESSAGES)
      .filter(({ to }, rank, all) => to?.length === 1 || rank === all.length - 1);
    this.flights.show(this.#layout.places, over ? [] : still);
    this.#drawNote(state);
  }

  #noteInvolved({ glyphs = {}, lines = [] }) {
    for (const [id, { at }] of Object.entries(glyphs)) this.#involved.add(id).add(at);
    for (const { source, target } of lines) this.#involved.add(source).add(target);
  }

  #drawNote({ faults }) {
    const { player, journal } = this.#run;
    const gap = journal.gaps.find(([start, end]) => start < player.t && player.t < end);
    const notes = [
      gap && `this stretch was left out: showing ${gap[0].toFixed(3)} s`,
      player.moving && this.flights.sampled && "a sample of the messages",
      faults.size && `faults: ${[...faults.values()].slice(0, 8).map(faultName).join(", ")}`,
    ];
    const note = fill(byId("map-note"), notes.filter(Boolean).join(" · "));
    note.title = note.textContent;
  }

  #drawMarks({ roles, down, paused, faults }) {
    const at = (ids, mark) =>
      [...ids]
        .map((id) => this.#layout.places.get(id))
        .filter(Boolean)
        .map(mark);
    fill(
      this.#markLayer,
      at(this.#run.player.agents, ({ x, y, r }) => dot(x, y, r + 9, "chosen-agent accent")),
      [...roles.values()].map((id, rank) => !down.has(id) && at([id], ({ x, y, r }) => roleMark(x, y, 1.1 * r, rank))),
      at(cutOff(faults), ({ x, y, r }) => cutMark(x, y, r + 5)),
      at(paused.keys(), ({ x, y, r }) => pauseSign(x + r + 7, y - r - 3)),
    );
  }

  #drawLegend({ scene, roles, down, paused, faults }) {
    const { palette } = this.#run;
    const glyphGroups = palette.learn(groupsOf(Object.values(scene.glyphs ?? {})), "shape");
    const lineGroups = palette.learn(heaviestFirst(scene.lines ?? []), "dash");
    legend(byId("map-legend"), [
      ...glyphGroups.map((group) => [
        group,
        svg("path", { d: palette.shape(group)(5.5), class: `fill ${palette.colour(group)}` }),
      ]),
      ...lineGroups
        .sort(naturally)
        .map((group) => [group, stroke("M-11,0h22", `link ${palette.colour(group)}`, 2.2, palette.dash(group)), 24]),
      ...[...roles.keys()].map((role, rank) => [role, roleMark(0, 0, 2 - 3 * rank, rank)]),
      down.size && ["down", [dot(0, 0, 6.5, "hollow plain"), cross(0, 0, 3)]],
      paused.size && ["paused", pauseSign(0, 0)],
      cutOff(faults).length && ["cut off", cutMark(0, 0, 6)],
    ]);
    fill(byId("caption"), scene.caption);
  }

  #move(factor, dx = 0, dy = 0) {
    const zoom = Math.max(1 / MOST_ZOOM, Math.min(MOST_ZOOM, this.#view.zoom * factor));
    const grown = zoom / this.#view.zoom;
    this.#view = { zoom, x: this.#view.x * grown + dx, y: this.#view.y * grown + dy };
    this.#run.redraw();
  }

  #listen() {
    const element = this.#element;
    const { player } = this.#run;
    byId("zoom-in").onclick = () => this.#move(1.5);
    byId("zoom-out").onclick = () => this.#move(1 / 1.5);
    byId("zoom-fit").onclick = () => {
      this.#view = { zoom: 1, x: 0, y: 0 };
      this.#run.redraw();
    };
    // Not `click`: in a live run the glyph may be redrawn before the button comes up.
    element.onpointerdown = ({ target, shiftKey, pointerId }) => {
      const agent = target.closest("[data-agent]")?.dataset.agent;
      if (agent === undefined) return element.setPointerCapture(pointerId);
      const others = shiftKey ? player.agents.filter((id) => id !== agent) : [];
      player.chooseAgents(shiftKey && player.agents.includes(agent) ? others : [...others, agent]);
    };
    element.onpointermove = ({ pointerId, movementX, movementY }) => {
      if (element.hasPointerCapture(pointerId)) this.#move(1, movementX, movementY);
    };
    element.onwheel = (event) => {
      if (!event.ctrlKey && document.activeElement !== element) return;
      event.preventDefault();
      const factor = event.deltaY < 0 ? 1.2 : 1 / 1.2;
      const { x, y, width, height } = element.getBoundingClientRect();
      this.#move(
        factor,
        (1 - factor) * (event.clientX - x - width / 2),
        (1 - factor) * (event.clientY - y - height / 2),
      );
    };
    element.onkeydown = (event) => {
      if (!SHIFTS[event.key]) return;
      event.preventDefault();
      this.#move(1, ...SHIFTS[event.key]);
    };
  }
}

function cutOff(faults) {
  return [...faults.values()].flatMap(
    ({ kind, agents }) => (["partition", "disconnect"].includes(kind) && agents) || [],
  );
}

/** The groups of lines, so that the one that carries most is the solid one. */
function heaviestFirst(lines) {
  const weight = (name) => sum(lines.map(({ group, width }) => (group === name ? (width ?? 0.3) : 0)));
  const weights = new Map(groupsOf(lines).map((group) => [group, weight(group)]));
  return [...weights.keys()].sort((a, b) => weights.get(b) - weights.get(a));
}

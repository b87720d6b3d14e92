// One passage of the journal, and how things stand at each of its records.

import { linkKey } from "./radio.js";

const KEYS_PER_PASSAGE = 2 ** 20;
const GONE = ["crash", "leave", "absent", "error"];
const NOTHING = {
  scene: {},
  step: 0,
  value: null,
  down: new Map(),
  paused: new Map(),
  roles: new Map(),
  moved: new Map(),
  faults: new Map(),
  links: new Map(),
  published: new Map(),
};

/** A record's key orders it among all records, also those of the same instant. */
export const passageOf = (key) => Math.floor(key / KEYS_PER_PASSAGE);

function changed(map, key, value) {
  if (map.get(key) === value) return map;
  const copy = new Map(map);
  if (value === undefined) copy.delete(key);
  else copy.set(key, value);
  return copy;
}

function afterLife(state, { agent, kind }) {
  if (GONE.includes(kind))
    return { ...state, down: changed(state.down, agent, kind), paused: changed(state.paused, agent) };
  if (kind === "start") return { ...state, down: changed(state.down, agent) };
  if (kind === "pause") return { ...state, paused: changed(state.paused, agent, kind) };
  return kind === "resume" ? { ...state, paused: changed(state.paused, agent) } : state;
}

function relinked(links, changes) {
  const copy = new Map(links);
  for (const link of changes) {
    if (link[2]) copy.set(linkKey(...link), link);
    else copy.delete(linkKey(...link));
  }
  return copy;
}

/** States are never altered, so a drawing can tell by identity what it must redo. */
function after(state, record) {
  const { data } = record;
  switch (record.type) {
    case "scene":
      return { ...state, scene: data };
    case "step":
      return { ...state, step: Math.max(state.step, data.step) };
    case "value":
      return { ...state, value: data.value };
    case "role":
      return { ...state, roles: changed(state.roles, record.kind, record.agent) };
    case "move":
      return { ...state, moved: new Map([...state.moved, ...Object.entries(data.positions)]) };
    case "links":
      return { ...state, links: relinked(state.links, data.quality) };
    case "state":
      return { ...state, published: changed(state.published, record.agent, data) };
    case "fault":
      return { ...state, faults: changed(state.faults, data.fault, data) };
    case "heal":
      return { ...state, faults: changed(state.faults, data.fault) };
    case "life":
      return afterLife(state, record);
    default:
      return state;
  }
}

const parse = (line) => ({ agent: "", kind: "", data: {}, ...JSON.parse(line) });

export class Passage {
  #hits = new Map();

  /** `content` holds the records that stand at its start, an empty line, and its own records. */
  constructor(number, size, content) {
    const lines = content.split("\n");
    const gap = lines.indexOf("");
    let state = lines.slice(0, gap).map(parse).reduce(after, NOTHING);
    this.size = size;
    this.records = lines.slice(gap + 1, -1).map(parse);
    this.records.forEach((record, place) => {
      record.key = number * KEYS_PER_PASSAGE + place;
      record.state = state = after(state, record);
      // A failure is shown with the scene that was drawn for it.
      for (let back = place - 1; record.type === "scene" && this.records[back]?.type === "check"; back--)
        this.records[back].state = state;
      if (record.type !== "hit") return;
      const message = `${record.seq} ${record.data.from}`;
      if (!this.#hits.has(message)) this.#hits.set(message, []);
      this.#hits.get(message).push(record);
    });
  }

  hitsOn(send) {
    return this.#hits.get(`${send.seq} ${send.agent}`) ?? [];
  }
}

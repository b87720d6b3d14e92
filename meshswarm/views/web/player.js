// The cursor, and what moves it: play, steps, and following a live run.

import { isEvent } from "./events.js";

const LONGEST_FRAME = 0.25;

/** [label, events a second or null, seconds of the run a second given its length]. */
export const SPEEDS = [
  ["4 events/s", 4],
  ["20 events/s", 20],
  ["1/100 speed", null, () => 0.01],
  ["1/10 speed", null, () => 0.1],
  ["real time", null, () => 1],
  ["run in 20 s", null, (length) => length / 20],
];

export class Player {
  t = 0;
  /** The record at the cursor, the records and events round it, and the event or agents that the user chose. */
  record = null;
  near = [];
  events = [];
  chosen = null;
  agents = [];
  filter = { agent: "", kind: "", routine: [] };
  speed = SPEEDS[0];
  /** paused, playing, or following the end of the journal. */
  mode = "following";
  end = 0;
  live = false;
  #journal;
  #listener;
  #queue = Promise.resolve();
  #seeks = 0;
  #plays = 0;

  /** `listener` has `changed()`, `passed(messages)` and `failed(error)`. */
  constructor(journal, listener) {
    this.#journal = journal;
    this.#listener = listener;
  }

  get moving() {
    return this.mode === "playing" || (this.mode === "following" && this.live);
  }

  /** The journal has grown, or the filter has changed. */
  refresh() {
    return this.#inTurn(() =>
      this.mode === "following" ? this.#goToTime(this.end, this.live) : this.#go(this.record, this.t),
    );
  }

  follow() {
    this.mode = "following";
    this.chosen = null;
    return this.refresh();
  }

  pause() {
    this.mode = "paused";
    this.#listener.changed();
  }

  /** With `wanted`, goes to the record of that instant which it accepts, and chooses it and `agents`. */
  seek(t, wanted = null, agents = []) {
    this.mode = "paused";
    const ticket = ++this.#seeks;
    return this.#inTurn(async () => {
      if (ticket !== this.#seeks) return;
      await this.#goToTime(t);
      this.chosen = (wanted && this.events.find((event) => event.t === t && wanted(event))) || null;
      if (wanted) this.agents = agents;
      await this.#go(this.chosen ?? this.record, this.t);
    });
  }

  step(direction, wholeStep = false) {
    this.mode = "paused";
    return this.#inTurn(async () => {
      const start = this.chosen ?? (direction < 0 ? this.latest : null) ?? this.record;
      const otherStep = (record) => record.type === "step" && record.data.step !== start.state.step;
      const found = await this.#journal.find(start, direction, wholeStep ? otherStep : this.#isEvent);
      if (found) [this.chosen, this.agents] = [this.#isEvent(found) ? found : null, []];
      await this.#go(found ?? this.record, found?.t ?? this.t, direction > 0);
    });
  }

  /** The last event at or before the cursor. */
  get latest() {
    return this.events.findLast((event) => event.key <= this.record.key);
  }

  choose(event) {
    [this.chosen, this.agents] = [event, event.type === "check" ? (event.data.agents ?? []) : []];
    this.pause();
  }

  chooseAgents(agents) {
    [this.chosen, this.agents] = [null, agents];
    this.#listener.changed();
  }

  async toggle() {
    if (this.moving) return this.pause();
    const play = ++this.#plays;
    if (!this.live && this.t >= this.end) await this.seek(-1);
    [this.mode, this.chosen] = ["playing", null];
    this.#listener.changed();
    let [before, owed] = [performance.now(), 1];
    while (true) {
      await new Promise(requestAnimationFrame);
      if (this.mode !== "playing" || play !== this.#plays) return;
      const elapsed = Math.min(LONGEST_FRAME, (performance.now() - before) / 1000);
      const [, eventRate, timeRate] = this.speed;
      before = performance.now();
      owed += elapsed * (eventRate ?? 0);
      if (!eventRate) await this.#inTurn(() => this.#advanceTime(elapsed * timeRate(this.end)));
      else for (; owed >= 1; owed--) await this.#inTurn(() => this.#advanceEvent());
    }
  }

  #isEvent = (record) => isEvent(record, this.filter);

  /** Moves wait for passages, so they take turns. */
  #inTurn(move) {
    return (this.#queue = this.#queue.then(move).catch((error) => {
      this.pause();
      this.#listener.failed(error);
    }));
  }

  async #advanceEvent() {
    if (this.mode !== "playing") return;
    const next = await this.#journal.find(this.record, 1, this.#isEvent);
    if (!next) this.mode = "following";
    await (next ? this.#go(next, next.t, true) : this.#goToTime(this.end));
  }

  async #advanceTime(seconds) {
    if (this.mode !== "playing") return;
    const t = this.t + seconds;
    if (t >= this.end) this.mode = "following";
    await this.#goToTime(this.#journal.gaps.find(([start, end]) => start < t && t < end)?.[1] ?? t, true);
  }

  async #goToTime(t, onward = false) {
    await this.#go(await this.#journal.at(t), Math.max(0, Math.min(t, this.end)), onward);
  }

  async #go(record, t, onward = false) {
    const since = this.record?.key ?? Infinity;
    this.near = await this.#journal.around(record);
    this.events = this.near.filter(this.#isEvent);
    [this.record, this.t] = [record, t];
    this.#listener.changed();
    if (onward)
      this.#listener.passed(this.events.filter(({ type, key }) => type === "send" && key > since && key <= record.key));
  }
}

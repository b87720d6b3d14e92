// The journal as far as the page can have it. Only the passages near the cursor are in memory.

import { Passage, passageOf } from "./passage.js";

const REACH = 2;
const KEPT = 16;
const LONGEST_SEARCH = 200;

export class Journal {
  #source;
  #loaded = new Map();
  /** { number, start, end, size } for each passage. A skip in the numbers is a stretch that was left out. */
  index = [];

  constructor(source) {
    this.#source = source;
  }

  update(passages) {
    this.index = passages.map(([number, start, end, size]) => ({ number, start, end, size }));
  }

  /** The stretches of time that were left out, as [start, end]. */
  get gaps() {
    const { index } = this;
    return index.flatMap((entry, place) =>
      place && index[place - 1].number + 1 < entry.number ? [[index[place - 1].end, entry.start]] : [],
    );
  }

  /** The last record at or before `t`. */
  async at(t) {
    const entry = this.index.findLast(({ start }) => start <= t) ?? this.index[0];
    const { records } = await this.#load(entry);
    return records.findLast((record) => record.t <= t) ?? records[0];
  }

  /** The next wanted record in `direction`, 1 or -1. A long search gives up at the record it has reached. */
  async find(from, direction, wanted) {
    const home = passageOf(from.key);
    const ahead = this.index.filter(({ number }) => direction * (number - home) >= 0);
    if (direction < 0) ahead.reverse();
    for (const [searched, entry] of ahead.entries()) {
      const { records } = await this.#load(entry);
      const fits = (record) => direction * (record.key - from.key) > 0 && (wanted(record) || searched > LONGEST_SEARCH);
      const found = direction > 0 ? records.find(fits) : records.findLast(fits);
      if (found) return found;
    }
    return null;
  }

  /** The records round `record`, in order, as far as they follow each other with nothing left out. */
  async around(record) {
    const home = passageOf(record.key);
    const place = this.index.findIndex(({ number }) => number === home);
    const near = this.index.filter(
      ({ number }, other) => Math.abs(number - home) <= REACH && number - home === other - place,
    );
    return (await Promise.all(near.map((entry) => this.#load(entry)))).flatMap(({ records }) => records);
  }

  /** What faults and the medium did to a message: who lost it and why, who got it twice, and its delays. */
  fate(send) {
    const fate = { lost: new Map(), doubled: new Set(), delays: [] };
    for (let number = passageOf(send.key); number <= passageOf(send.key) + REACH; number++) {
      for (const { agent, data } of this.#loaded.get(number)?.hitsOn(send) ?? []) {
        if (data.effect === "delayed") fate.delays.push(data.seconds);
        else if (data.effect === "duplicated") fate.doubled.add(agent);
        else if (data.effect === "lost") fate.lost.set(agent, "lost by the medium");
        else
          fate.lost.set(agent, `${data.effect} by ${send.state.faults.get(data.fault)?.kind ?? `fault ${data.fault}`}`);
      }
    }
    for (const agent of send.to ?? []) if (send.state.down.has(agent)) fate.lost.set(agent, "the receiver is down");
    return fate;
  }

  /** Whether a fault's mark on this message may lie in a stretch that was left out. */
  fateUnsure(send) {
    return send.state.faults.size > 0 && this.gaps.some(([start]) => start >= send.t && start - send.t < 0.05);
  }

  async #load({ number, size }) {
    let passage = this.#loaded.get(number);
    if (!passage || passage.size < size) passage = new Passage(number, size, await this.#source.passage(number));
    this.#loaded.delete(number);
    this.#loaded.set(number, passage);
    if (this.#loaded.size > KEPT) this.#loaded.delete(this.#loaded.keys().next().value);
    return passage;
  }
}

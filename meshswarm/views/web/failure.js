// The notice of a run's first failure, and of what set the run apart.

import { byId, fill, html, watcher } from "./dom.js";
import { clip, faultName, few, seconds } from "./format.js";

export const showFailure = (player, { name, t, agents = [] }) =>
  player.seek(t, (event) => event.type === "check" && event.kind === name, agents);

export const firstFailure = ({ failures }) => failures.toSorted((a, b) => a.t - b.t)[0];

export class Failure {
  #changed = watcher();
  #run;

  constructor(run) {
    this.#run = run;
  }

  draw() {
    const { cast, overview, player } = this.#run;
    const failure = firstFailure(overview);
    if (!this.#changed(failure?.name, failure?.detail)) return;
    byId("failure").hidden = !failure;
    if (!failure) return;
    const earlier = overview.faults.filter(({ start }) => start <= failure.t || failure.name === "progress");
    const faults = earlier.toReversed().map((fault) => `${faultName(fault)} at ${seconds(fault.start, 2)}`);
    const special = [
      !cast.recovery && "recovery is off, so nothing is repeated or timed out",
      cast.medium !== "backbone" && `messages cross a ${cast.medium}`,
      ...cast.special.slice(0, 8),
      faults.length && few(faults, 3),
    ].filter(Boolean);
    const click = () => showFailure(player, failure);
    fill(
      byId("failure"),
      html("button", { class: "link", click }, `${failure.name} failed at ${seconds(failure.t)}`),
      `: ${clip(failure.detail, 300)}`,
      special.length > 0 && html("div", {}, html("strong", {}, "Special about this run: "), special.join(" · ")),
    );
  }
}

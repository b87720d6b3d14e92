// The heading with its figures, and the notice of what was left out.

import { byId, fill, html, watcher } from "./dom.js";
import { VERDICT_SIGNS, counted, number, percent, sum } from "./format.js";

export class Summary {
  #changed = watcher();
  #run;

  constructor(run) {
    this.#run = run;
    fill(byId("title"), run.cast.scenario);
    document.title = `${run.cast.scenario} · meshswarm`;
  }

  draw() {
    const { cast, overview, player } = this.#run;
    const { ending, best, live, sent, lost } = overview;
    const { value } = player.record.state;
    if (!this.#changed(overview, value, player.t < player.end)) return;
    const verdict = ending?.verdict ?? (live ? "live" : "unknown");
    const badge = byId("verdict");
    if (!badge.classList.contains(verdict))
      fill(badge, `${VERDICT_SIGNS[verdict]} ${verdict}`).className = `badge ${verdict}`;
    const status = ending?.status ?? (live ? "running" : "no result");
    const agents = counted(cast.agents.length, "agent");
    const unusual = [cast.medium !== "backbone" && cast.medium, !cast.recovery && "recovery off"].filter(Boolean);
    const words = [cast.protocol, `${agents} on ${cast.runtime}`, ...unusual, `seed ${cast.seed}`, status];
    fill(byId("subtitle"), words.join(" · "));
    const tiles = [
      [
        (cast.objective || "value") + (player.t < player.end ? ", at the cursor" : ""),
        value === null ? "–" : number(value, cast.unit),
      ],
      best && [`best known (${best.kind})`, best.value === null ? "–" : number(best.value, cast.unit)],
      typeof ending?.gap === "number" && ["final gap", percent(ending.gap)],
      ["messages", number(sum(sent.map(([, bins]) => sum(bins))))],
      lost.length && ["copies lost", number(sum(lost))],
    ];
    fill(
      byId("tiles"),
      tiles.filter(Boolean).map(([name, figure]) => html("div", {}, html("dt", {}, name), html("dd", {}, figure))),
    );
    fill(byId("version"), ending && `· meshswarm ${ending.version}`);
    this.#drawNotice();
  }

  #drawNotice() {
    const { overview, journal, source } = this.#run;
    const share = sum(journal.index.map(({ size }) => size)) / overview.size;
    const notes = [
      overview.reading && `Still reading the journal: ${number(Math.round(overview.size / 1e6), "MB")} so far.`,
      share < 1 && [
        `A sample: the map and the messages cover ${percent(Math.min(share, 0.999))} of the journal; `,
        "grey under the slider marks what was left out. Charts and counts are whole.",
        !source.served && [" For the rest, run ", html("kbd", {}, "meshswarm view"), "."],
      ],
      overview.faults_left_out && ` The last ${counted(overview.faults_left_out, "fault")} are not drawn or listed.`,
    ].filter(Boolean);
    fill(byId("sampled"), notes).hidden = !notes.length;
  }
}

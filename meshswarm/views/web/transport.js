// The controls of time: buttons, the slider and the keys.

import { byId, fill, offer, watcher, svg } from "./dom.js";
import { MESSAGE_FAULTS, endOf } from "./events.js";
import { number, seconds } from "./format.js";
import { SPEEDS } from "./player.js";

export class Transport {
  #slider = byId("slider");
  #marksChanged = watcher();
  #movingChanged = watcher();
  #run;

  constructor(run) {
    const { player } = (this.#run = run);
    offer(
      byId("speed"),
      SPEEDS.map(([label]) => [label, label]),
    );
    byId("speed").onchange = ({ target }) => (player.speed = SPEEDS[target.selectedIndex]);
    byId("play").onclick = () => player.toggle();
    byId("back").onclick = ({ shiftKey }) => player.step(-1, shiftKey);
    byId("forward").onclick = ({ shiftKey }) => player.step(1, shiftKey);
    byId("follow").onclick = () => (player.mode === "following" ? player.pause() : player.follow());
    this.#slider.oninput = ({ target }) => player.seek((target.value / target.max) * player.end);
    document.addEventListener("keydown", (event) => this.#press(event));
  }

  draw() {
    const { player, overview } = this.#run;
    const clock = `${seconds(player.t)} of ${seconds(player.end, player.end < 100 ? 3 : 1)} · step ${number(player.record.state.step)}`;
    this.#slider.value = player.end ? (player.t / player.end) * this.#slider.max : 0;
    this.#slider.setAttribute("aria-valuetext", clock);
    fill(byId("clock"), clock);
    if (this.#movingChanged(player.moving)) fill(byId("play"), player.moving ? "Pause" : "Play");
    byId("follow").hidden = !overview.live;
    byId("follow").setAttribute("aria-pressed", player.mode === "following");
    if (this.#marksChanged(overview)) this.#drawMarks();
  }

  #drawMarks() {
    const { overview, journal } = this.#run;
    const share = (t) => `${(100 * t) / (overview.end || 1)}%`;
    const mark = (start, end, classes) =>
      svg("rect", { x: share(start), width: share(Math.max(0, end - start)), height: 4, class: `fill ${classes}` });
    const least = overview.end / 400;
    const faults = overview.faults.filter(({ kind }) => !MESSAGE_FAULTS.includes(kind));
    fill(
      byId("marks"),
      journal.gaps.map(([start, end]) => mark(start, end, "plain left-out")),
      faults.map((fault) => mark(fault.start, Math.max(fault.start + least, endOf(fault, overview.end)), "bad")),
    );
  }

  #press(event) {
    const { player } = this.#run;
    if (event.defaultPrevented || event.ctrlKey || event.metaKey || event.altKey) return;
    // A control keeps the keys that it has a use for.
    if (event.target.matches(event.key === " " ? "button, select, summary, input:not([type=range])" : "input, select"))
      return;
    const action = {
      " ": () => player.toggle(),
      ArrowLeft: () => player.step(-1, event.shiftKey),
      ArrowRight: () => player.step(1, event.shiftKey),
      Home: () => player.seek(-1),
      End: () => player.follow(),
      Escape: () => player.chooseAgents([]),
    }[event.key];
    if (!action) return;
    event.preventDefault();
    action();
  }
}

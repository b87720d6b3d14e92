// The buttons that break and heal a live run.

import { byId, fill, offer, watcher } from "./dom.js";
import { clip, counted } from "./format.js";
import { Refusal } from "./source.js";

export class Injector {
  #target = byId("target");
  #changed = watcher();
  #run;

  constructor(run) {
    this.#run = run;
    for (const button of byId("inject").querySelectorAll("[data-fault]")) {
      button.onclick = () => this.#inject(button.dataset.fault);
      button.disabled = !run.source.inject;
    }
    this.#target.onchange = () => {
      const names = JSON.parse(this.#target.value);
      run.player.chooseAgents(names.filter((name) => run.cast.agents.some(([id]) => id === name)));
    };
    this.#say(
      run.source.inject
        ? "Click an agent on the map to aim; Shift adds more."
        : "A fault needs the token: open the whole URL that was printed.",
    );
  }

  draw() {
    const { cast, overview, player } = this.#run;
    const { roles } = player.record.state;
    byId("inject").hidden = !overview.live;
    if (!overview.live || !this.#changed(player.agents, roles.size)) return;
    const chosen = JSON.stringify(player.agents);
    const names = [...roles.keys(), ...cast.agents.map(([id]) => id)];
    const choices = names.map((name) => [JSON.stringify([name]), clip(this.#run.name(name), 40)]);
    offer(
      this.#target,
      player.agents.length > 1 ? [[chosen, counted(player.agents.length, "agent")], ...choices] : choices,
    );
    if (player.agents.length) this.#target.value = chosen;
  }

  async #inject(kind) {
    const aimed = { kind, agents: JSON.parse(this.#target.value), for: byId("duration").value || undefined };
    try {
      this.#say(await this.#run.source.inject(kind === "heal" ? { kind } : aimed));
    } catch (error) {
      this.#say(error instanceof Refusal ? error.message : "The viewer's server does not answer.", "bad");
    }
  }

  #say(words, classes = "muted") {
    fill(byId("injected"), words).className = classes;
  }
}

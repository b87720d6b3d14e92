// The scenario that the next run will have. Its YAML is the truth: the form only asks the server to change that.

import { byId, fill, html } from "./dom.js";
import { clip, counted } from "./format.js";
import { Form } from "./lab-form.js";
import { Refusal } from "./source.js";

const FIRST_SCENARIO = "crashed-holder";
const TYPING_MS = 400;
const GENERATED = "{generate: {kind: uniform, nodes: 12, width: 20, height: 20}}";

export class Editor {
  #lab;
  #form;
  #files;
  #base;
  #review = {};
  #yaml = byId("yaml");
  #queue = Promise.resolve();
  #typing = 0;

  constructor(lab) {
    this.#lab = lab;
    const check = lab.acting(() => this.#send());
    byId("runtime").onchange = byId("pace").onchange = check;
    byId("scenario").onchange = lab.acting(({ target }) => this.load(target.value));
    byId("network").onchange = lab.acting(({ target }) => this.#useNetwork(target.value));
    byId("as-form").onclick = () => this.#showYaml(false);
    byId("as-yaml").onclick = () => this.#showYaml(true);
    byId("copy").onclick = () => {
      getSelection().selectAllChildren(byId("command"));
      navigator.clipboard?.writeText(this.#review.command ?? "").catch(() => {});
    };
    this.#yaml.oninput = () => {
      this.#numberLines();
      clearTimeout(this.#typing);
      this.#typing = setTimeout(check, TYPING_MS);
    };
    this.#yaml.onscroll = () => (byId("line-numbers").scrollTop = this.#yaml.scrollTop);
    this.#acceptFiles();
  }

  async begin() {
    const [schema] = await Promise.all([this.#lab.ask("schema"), this.#listFiles()]);
    this.#form = new Form(
      schema,
      this.#lab.acting((key, value) => this.#send({ edit: { key, value } })),
    );
    await this.load(FIRST_SCENARIO);
  }

  /** `base` is a bundled name, a file or a run folder. */
  load(base) {
    return this.#send({ base, text: null });
  }

  /** What to run, once every change under way is in. */
  async order() {
    await this.#queue;
    return this.#order();
  }

  #order() {
    return { base: this.#base, text: this.#yaml.value, runtime: byId("runtime").value, pace: byId("pace").value };
  }

  /** Each change builds on the answer to the last, so they take turns. */
  #send(change = {}) {
    const sent = this.#queue.then(async () => {
      const order = { ...this.#order(), ...change };
      const review = await this.#lab.ask("drafts", JSON.stringify(order));
      if (change.edit || change.base) this.#yaml.value = review.text;
      [this.#base, this.#review] = [order.base, review];
      await this.#draw();
    });
    this.#queue = sent.catch(() => {});
    return sent;
  }

  async #draw() {
    const { data, error, command, about } = this.#review;
    const place =
      error?.line && html("button", { class: "link", click: () => this.#goTo(error.line) }, `Line ${error.line}`);
    fill(byId("error"), place && [place, ": "], error?.message).hidden = !error;
    fill(byId("command"), command ?? "Put the scenario right first.");
    fill(byId("about"), about && [counted(about.agents, "agent"), about.setting.nodes].filter(Boolean).join(" · "));
    byId("about").title = Object.values(about?.setting ?? {}).join("\n");
    fill(
      byId("warnings"),
      (about?.warnings ?? []).slice(0, 20).map((warning) => html("li", {}, clip(warning, 300))),
    );
    this.#numberLines();
    this.#offerFiles();
    await this.#form.draw(data, error?.key);
  }

  #showYaml(wanted) {
    [byId("source").hidden, byId("form").hidden] = [!wanted, wanted];
    byId("as-yaml").setAttribute("aria-pressed", wanted);
    byId("as-form").setAttribute("aria-pressed", !wanted);
  }

  #numberLines() {
    const numbers = this.#yaml.value.split("\n").map((_, place) => `${place + 1}\n`);
    const wrong = (this.#review.error?.line ?? Infinity) - 1;
    const marked = numbers[wrong] && html("mark", {}, numbers[wrong]);
    fill(byId("line-numbers"), numbers.slice(0, wrong).join(""), marked, numbers.slice(wrong + 1).join(""));
    this.#yaml.onscroll();
  }

  #goTo(line) {
    this.#showYaml(true);
    const lines = this.#yaml.value.split("\n");
    const start = lines.slice(0, line - 1).reduce((length, before) => length + before.length + 1, 0);
    this.#yaml.focus();
    this.#yaml.setSelectionRange(start, start + (lines[line - 1]?.length ?? 0));
    this.#yaml.scrollTop = ((line - 4) / lines.length) * this.#yaml.scrollHeight;
  }

  async #listFiles() {
    this.#files = await this.#lab.ask("files");
    fill(byId("folder"), `in ${this.#files.folder}`).title = this.#files.folder;
  }

  #offerFiles() {
    const { bundled, scenarios, networks } = this.#files;
    const option = (value, label = value, title = undefined) => html("option", { value, title }, clip(label, 70));
    const group = (label, options) => options.length > 0 && html("optgroup", { label }, options);
    const listed = scenarios.includes(this.#base) || bundled.some(([name]) => name === this.#base);
    fill(
      byId("scenario"),
      !listed && option(this.#base),
      group(
        "In the folder",
        scenarios.map((name) => option(name)),
      ),
      group(
        "Bundled",
        bundled.map(([name, description]) => option(name, `${name} – ${description}`, description)),
      ),
    ).value = this.#base;
    const { file, scans, nodes } = this.#review.data?.network ?? {};
    const present = String(
      file ?? scans ?? (Array.isArray(nodes) ? `${counted(nodes.length, "node")} listed` : "generated"),
    );
    fill(
      byId("network"),
      html("option", { value: "", selected: true, disabled: true }, present),
      option(GENERATED, "generate a new one"),
      group(
        "Files in the folder",
        networks.map((name) => option(name)),
      ),
    );
  }

  #useNetwork(choice) {
    const up = this.#review.to_folder ?? ".";
    const value = choice === GENERATED ? choice : `file: ${JSON.stringify(up === "." ? choice : `${up}/${choice}`)}`;
    return this.#send({ edit: { key: ["network"], value } });
  }

  #acceptFiles() {
    const take = this.#lab.acting(async (file) => {
      if (!file) return;
      const { largest } = this.#files;
      if (file.size > largest) throw new Refusal(`${file.name} is larger than the limit of ${largest / 2 ** 20} MiB.`);
      const name = await this.#lab.ask(`files?name=${encodeURIComponent(file.name)}`, file);
      await this.#listFiles();
      await (/\.ya?ml$/i.test(name) ? this.load(name) : this.#useNetwork(name));
    });
    byId("upload").onchange = ({ target }) => take(target.files[0]).then(() => (target.value = ""));
    document.ondragover =
      document.ondragleave =
      document.ondrop =
        (event) => {
          if (!event.dataTransfer.types.includes("Files")) return;
          event.preventDefault();
          document.body.classList.toggle("dragging", event.type === "dragover");
          if (event.type === "drop") take(event.dataTransfer.files[0]);
        };
  }
}

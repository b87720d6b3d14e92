// A form made from the scenario's JSON Schema, so that it has every protocol's settings, a plug-in's too.

import { byId, fill, html } from "./dom.js";
import { counted } from "./format.js";

const LONGEST_VALUE = 300;
const MOST_ITEMS = 50;
const LEFT_OUT = ["format", "name", "description"];
const ALWAYS_SHOWN = ["agents", "at", "for", "count"];
const SECTIONS_FIRST = ["protocol", "faults", "network"];
/** A fault that is added should do something at once. */
const NEW_ITEM = "{kind: loss, rate: 0.1}";

const isMap = (value) => value !== null && typeof value === "object" && !Array.isArray(value);
const isPlain = (words) => /^[a-z][\w*-]*$/i.test(words) && !/^(true|false|null)$/i.test(words);

const isUnsent = (input) => input.value !== (input.sent ?? input.defaultValue);

function flow(value) {
  if (Array.isArray(value)) return `[${value.map(flow).join(", ")}]`;
  if (isMap(value))
    return `{${Object.entries(value)
      .map(([key, item]) => `${flow(key)}: ${flow(item)}`)
      .join(", ")}}`;
  return typeof value === "string" && isPlain(value) ? value : JSON.stringify(value);
}

export class Form {
  #schema;
  #edit;
  #wrong = "";
  #drawn = "";
  #drawing = false;
  /** Settles when no button of the pointer is down. A form that is redrawn under a press loses the click. */
  #released = null;
  #open = new Set(['["protocol"]', '["faults"]']);

  /** `edit(key, yaml)` sets a value, or with null removes it. */
  constructor(schema, edit) {
    [this.#schema, this.#edit] = [schema, edit];
    byId("form").onpointerdown = ({ target }) => {
      if (target.matches("select")) return;
      this.#released = new Promise((resolve) => {
        document.onpointerup = document.onpointercancel = () => setTimeout(resolve);
      });
    };
  }

  async draw(data, wrongKey) {
    await this.#released;
    const form = byId("form");
    this.#wrong = JSON.stringify(wrongKey);
    const content = JSON.stringify([data, wrongKey]);
    if (content === this.#drawn) return;
    this.#drawn = content;
    if (!data) return fill(form, html("p", { class: "muted" }, "The form returns once the YAML can be read."));
    for (const { open, dataset } of form.querySelectorAll("details")) this.#open[open ? "add" : "delete"](dataset.key);
    const { activeElement: active } = document;
    const caret = active.matches("#form input[type=text]") && [active.selectionStart, active.selectionEnd];
    const typed = caret && isUnsent(active) && active.value;
    const entries = Object.entries(this.#schema.properties).filter(([name]) => !LEFT_OUT.includes(name));
    const rank = ([name, schema]) => (this.#isSection(schema) ? SECTIONS_FIRST.indexOf(name) + 1 || 9 : 0);
    const parts = entries
      .sort((a, b) => rank(a) - rank(b))
      .map(([name, schema]) => this.#part([name], schema, data[name]));
    // A field that is removed loses the focus, which must not send half of what is being typed.
    this.#drawing = true;
    fill(form, html("p", { class: "muted" }, typeof data.description === "string" && data.description), parts);
    this.#drawing = false;
    const again = [...form.querySelectorAll("[name]")].find(({ name }) => name === active.name);
    again?.focus({ preventScroll: true });
    if (again && typed !== false) again.value = typed;
    if (again?.type === "text" && caret) again.setSelectionRange(...caret);
  }

  /** Follows references, and looks through a choice between one thing and null. */
  #resolved(schema) {
    const { $ref, anyOf, ...own } = schema;
    if ($ref) return { ...this.#resolved(this.#schema.$defs[$ref.split("/").at(-1)]), ...own };
    const choices = anyOf?.filter(({ type }) => type !== "null");
    return choices?.length === 1 ? { ...this.#resolved(choices[0]), ...own } : schema;
  }

  /** For a choice of models by one key: that key, and each model by its value. */
  #variants(schema) {
    if (schema.allOf) return ["name", new Map(schema.allOf.map((one) => [one.if.properties.name.const, one.then]))];
    const { propertyName, mapping } = schema.discriminator ?? {};
    return (
      mapping && [propertyName, new Map(Object.entries(mapping).map(([tag, $ref]) => [tag, this.#resolved({ $ref })]))]
    );
  }

  #isSection(unresolved) {
    const schema = this.#resolved(unresolved);
    return Boolean(schema.properties || schema.discriminator || schema.items?.discriminator);
  }

  #part(key, unresolved, value) {
    const schema = this.#resolved(unresolved);
    if (!this.#isSection(schema)) return this.#field(key, schema, value);
    const content = schema.items ? this.#list(key, schema.items, value) : this.#fields(key, schema, value);
    return this.#folding(key, key.at(-1), content, schema.description);
  }

  #folding(key, heading, content, title) {
    const id = JSON.stringify(key);
    const open = this.#open.has(id) || Boolean(this.#wrong?.startsWith(id.slice(0, -1)));
    return html("details", { open, "data-key": id }, html("summary", { title }, heading), content);
  }

  #list(key, schema, given) {
    const items = Array.isArray(given) ? given : [];
    const button = (words, place, value) =>
      html("button", { class: "link", click: () => this.#edit([...key, place], value) }, words);
    const item = (value, place) =>
      html("fieldset", {}, this.#fields([...key, place], schema, value), button("Remove", place, null));
    const more = items.length > MOST_ITEMS && html("p", { class: "muted" }, "The rest are in the YAML.");
    return [items.slice(0, MOST_ITEMS).map(item), more, button("Add one", items.length, NEW_ITEM)];
  }

  #fields(key, schema, given) {
    const value = isMap(given) ? given : {};
    const [tag, variants] = this.#variants(schema) || [];
    const { properties = {} } = variants ? (variants.get(value[tag]) ?? {}) : schema;
    const names = Object.keys(properties).filter((name) => name !== tag);
    const parts = (wanted) => wanted.map((name) => this.#part([...key, name], properties[name], value[name]));
    const choose = ({ target }) => {
      // Another kind keeps the settings that it shares with this one. Another protocol's mean something else.
      const shared = (name) =>
        tag !== "name" && name !== "rate" && name in (variants.get(target.value).properties ?? {});
      const kept = Object.entries(value).filter(([name]) => name !== tag && target.value && shared(name));
      this.#edit(key, target.value ? flow({ [tag]: target.value, ...Object.fromEntries(kept) }) : null);
    };
    const chooser =
      variants &&
      this.#labelled([...key, tag], schema, true, this.#select([...variants.keys()], value[tag], "", choose));
    const isGiven = (name) => value[name] !== undefined || ALWAYS_SHOWN.includes(name);
    if (key.length === 1 && names.length <= 8) return [chooser, parts(names)];
    const rest = names.filter((name) => !isGiven(name));
    const heading = html("span", { class: "muted" }, counted(rest.length, "more setting"));
    return [
      chooser,
      parts(names.filter(isGiven)),
      rest.length > 0 && this.#folding([...key, "*"], heading, parts(rest)),
    ];
  }

  #select(choices, value, fallback, change) {
    const options = choices.map((choice) =>
      html("option", { value: choice, selected: choice === value }, String(choice)),
    );
    return html("select", { change }, html("option", { value: "" }, fallback ? `(${fallback})` : ""), options);
  }

  #field(key, schema, value) {
    const given = value !== undefined && value !== null;
    const fallback = schema.default === undefined || schema.default === null ? "" : flow(schema.default);
    const choices = schema.enum ?? (schema.type === "boolean" ? [true, false] : "const" in schema && [schema.const]);
    const set = (words) => this.#edit(key, words === "" ? null : words);
    let control;
    if (schema.type === "boolean" && fallback) {
      const change = ({ target }) => set(target.checked === schema.default ? "" : String(target.checked));
      control = html("input", { type: "checkbox", checked: Boolean(value ?? schema.default), change });
    } else if (choices) control = this.#select(choices, value, fallback, ({ target }) => set(target.value));
    else {
      const words = !given ? "" : typeof value === "string" && schema.type !== "array" ? value : flow(value);
      const send = ({ target, key: pressed = "Enter" }) => {
        if (pressed !== "Enter" || this.#drawing || !isUnsent(target)) return;
        target.sent = target.value;
        set(asYaml(target.value.trim(), schema));
      };
      control =
        words.length > LONGEST_VALUE
          ? html("input", { type: "text", disabled: true, value: "long: see the YAML" })
          : html("input", {
              type: "text",
              value: words,
              placeholder: fallback,
              spellcheck: "false",
              blur: send,
              keydown: send,
            });
    }
    return this.#labelled(key, schema, given, control);
  }

  #labelled(key, { description }, given, control) {
    control.name = key.join(".");
    if (this.#wrong === JSON.stringify(key)) control.setAttribute("aria-invalid", "true");
    const meaning = description?.replaceAll("\n", " ");
    control.onfocus = () => fill(byId("meaning"), meaning && `${key.at(-1)}: ${meaning}`);
    const classes = given ? "field given" : "field";
    return html("label", { class: classes, title: meaning }, html("span", {}, key.at(-1)), control);
  }
}

/** Text needs no quotes in a field, and a list no brackets. */
function asYaml(words, { type }) {
  if (!words || (type === "string" && isPlain(words))) return words;
  if (type === "string") return JSON.stringify(words);
  return type === "array" && !words.startsWith("[") ? `[${words}]` : words;
}

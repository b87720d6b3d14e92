// The run's allocation.csv: its rows, who is served worst, and the table that sorts them.

import { byId, fill, html, watcher } from "./dom.js";
import { clip, counted, naturally, number } from "./format.js";

const CELL = /(?:"((?:[^"]+|"")*)"|([^,\r\n]*))(,|\r?\n|$)/y;
const SERVICE = /^(?!old_)(.*_mbps|rate|throughput|satisfaction)$/;
const PLACE = /^([xy](_\w{1,2})?|latitude|longitude|wkt)$/;
const MOST_ROWS = 300;

/** The file quotes all text, and puts an apostrophe before any that a spreadsheet would take for a formula. */
function parse(content) {
  const rows = [[]];
  CELL.lastIndex = content.startsWith("\ufeff") ? 1 : 0;
  for (let match; CELL.lastIndex < content.length && (match = CELL.exec(content));) {
    const [, quoted, bare, end] = match;
    const words = quoted?.replaceAll('""', '"').replace(/^'(?='*[=+\-@\t\r])/, "");
    rows.at(-1).push(words ?? (bare && Number.isFinite(Number(bare)) ? Number(bare) : bare));
    if (end !== ",") rows.push([]);
  }
  return rows.filter((row) => row.length);
}

export const cellText = (value) => (typeof value === "number" ? number(value) : clip(value ?? "", 120));

export class Allocation {
  constructor(content = "") {
    const [names = [], ...rows] = parse(content);
    this.content = content;
    this.rows = new Map(rows.map((row) => [String(row[0]), new Map(names.map((name, place) => [name, row[place]]))]));
    const filled = names.filter((name) => [...this.rows.values()].some((row) => (row.get(name) ?? "") !== ""));
    const rank = (name) => (name === "id" ? 0 : name === "name" ? 1 : PLACE.test(name) ? 3 : 2);
    this.columns = filled.toSorted((a, b) => rank(a) - rank(b));
    /** The column that says how well each is served, and the ids by it, the worst first. */
    this.service = filled.findLast((name) => SERVICE.test(name));
    const served = [...this.rows.keys()].filter((id) => typeof this.served(id) === "number");
    this.ranking = served.sort((a, b) => this.served(a) - this.served(b));
  }

  served = (id) => this.rows.get(id)?.get(this.service);

  servedText = (id) =>
    this.service.endsWith("_mbps") ? number(this.served(id), "Mbit/s") : `${this.service} ${number(this.served(id))}`;

  tiedWith = (id) => this.ranking.filter((other) => this.served(other) === this.served(id));

  /** None if all are served alike. */
  worst(count) {
    const best = this.served(this.ranking.at(-1));
    return this.ranking.slice(0, count).filter((id) => this.served(id) < best);
  }

  /** [name, text] for each of a row's values, with `old_x` and `x` as one. */
  factsOf(id) {
    const row = this.rows.get(id);
    const isOld = (name) => name.startsWith("old_") && row.has(name.slice(4));
    const own = (name) => !["id", "name"].includes(name) && !PLACE.test(name) && !isOld(name);
    return (row ? this.columns.filter(own) : []).map((name) => {
      const [before, after] = [row.get(`old_${name}`) ?? "", row.get(name)];
      return [name, (before === "" || before === after ? "" : `${cellText(before)} → `) + cellText(after)];
    });
  }
}

export class AllocationTable {
  #changed = watcher();
  #order = null;
  #run;

  constructor(run) {
    this.#run = run;
    byId("allocation-filter").oninput = run.redraw;
    byId("allocation-download").onclick = () => {
      const href = URL.createObjectURL(new Blob([run.allocation.content], { type: "text/csv" }));
      html("a", { href, download: "allocation.csv" }).click();
    };
  }

  draw() {
    const { allocation, overview, player } = this.#run;
    const wanted = byId("allocation-filter").value.toLowerCase();
    if (!this.#changed(allocation, this.#order, wanted, player.agents)) return;
    const tooLarge = overview.ending?.allocation === null;
    byId("allocation-panel").hidden = !allocation.rows.size && !tooLarge;
    byId("allocation-download").hidden = byId("allocation-filter").hidden = tooLarge;
    const order = this.#order ?? { column: allocation.service, sign: 1 };
    const holds = (row) => [...row.values()].some((value) => String(value).toLowerCase().includes(wanted));
    const rows = [...allocation.rows].filter(([, row]) => !wanted || holds(row));
    rows.sort(([, a], [, b]) => compare(a.get(order.column) ?? "", b.get(order.column) ?? "", order.sign));
    const shown = rows.length > MOST_ROWS ? `the first ${MOST_ROWS} of ` : "";
    const note = `${shown}${counted(rows.length, "row")}. A click on one finds it on the map.`;
    fill(byId("allocation-note"), tooLarge ? "It is too large for this page: see allocation.csv." : note);
    const focused = document.activeElement.closest("#allocation th")?.cellIndex;
    const headings = allocation.columns.map((column) => this.#heading(column, order));
    const body = rows.slice(0, MOST_ROWS).map(([id, row]) => this.#row(id, row));
    const head = fill(byId("allocation"), html("tr", {}, headings), body).firstChild;
    head.cells[focused]?.firstChild.focus();
  }

  #heading(column, order) {
    const sign = column === order.column ? order.sign : 0;
    const click = () => {
      const last = this.#order ?? order;
      this.#order = { column, sign: last.column === column ? -last.sign : 1 };
      this.#run.redraw();
    };
    const sorted = { 1: "ascending", [-1]: "descending" }[sign];
    const arrow = { 1: " ▲", [-1]: " ▼" }[sign];
    return html("th", { scope: "col", "aria-sort": sorted }, html("button", { class: "link", click }, column, arrow));
  }

  #row(id, row) {
    const { allocation, player, reveal } = this.#run;
    const cell = (column) => {
      const [before, value] = [row.get(`old_${column}`) ?? "", row.get(column)];
      const words = PLACE.test(column) ? clip(String(value), 40) : cellText(value);
      if (column === "id") return html("td", {}, html("button", { class: "link" }, words));
      return html("td", {}, before !== "" && before !== value ? html("strong", {}, words) : words);
    };
    const attributes = { class: player.agents.includes(id) && "chosen", click: () => reveal(id) };
    return html("tr", attributes, allocation.columns.map(cell));
  }
}

/** Empty cells come last in either direction. */
function compare(a, b, sign) {
  if (a === "" || b === "") return (a === "") - (b === "");
  return sign * (typeof a === "number" && typeof b === "number" ? a - b : naturally(String(a), String(b)));
}

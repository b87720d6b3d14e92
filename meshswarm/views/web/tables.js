// The tables under the drawings: faults, messages by kind, the protocol's figures, and warnings.

import { byId, fill, html, watcher } from "./dom.js";
import { faultName, number, seconds } from "./format.js";

function table(title, columns, rows) {
  const head = html(
    "tr",
    {},
    columns.map((column) => html("th", { scope: "col" }, column)),
  );
  const body = rows.map((cells) =>
    html(
      "tr",
      {},
      cells.map((cell) => html("td", {}, cell)),
    ),
  );
  const content = html("div", { class: "scrolls" }, html("table", {}, head, body));
  return rows.length > 0 && html("section", { "aria-label": title }, html("h2", {}, title), content);
}

export class Tables {
  #changed = watcher();
  #run;

  constructor(run) {
    this.#run = run;
  }

  draw() {
    const { overview, player } = this.#run;
    const { faults, ending } = overview;
    if (!this.#changed(Boolean(ending), faults.length, faults.filter(({ end }) => end !== null).length)) return;
    const moment = (t, type, fault) => {
      const click = () => {
        player.seek(t, (event) => event.type === type && event.data.fault === fault);
        scrollTo(0, 0);
      };
      return html("button", { class: "link", click }, seconds(t));
    };
    const cost = ({ number: wanted }, key) => {
      const time = ending?.costs.find(({ fault }) => fault === wanted)?.[key];
      return typeof time === "number" ? seconds(time) : "–";
    };
    const faultRows = faults.map((fault) => [
      faultName(fault),
      moment(fault.start, "fault", fault.number),
      fault.end === null ? "–" : moment(fault.end, "heal", fault.number),
      cost(fault, "seconds_to_recover"),
      cost(fault, "seconds_until_good"),
    ]);
    const kinds = Object.entries(ending?.messages.by_kind ?? {}).sort(([, a], [, b]) => b - a);
    const figures = (ending?.figures ?? []).map(([name, value]) => [
      name,
      typeof value === "number" ? number(value) : String(value),
    ]);
    fill(
      byId("tables"),
      table("Faults", ["fault", "start", "healed", "longest pause", "until good"], faultRows),
      table(
        "Messages by kind",
        ["kind", "sent"],
        kinds.map(([kind, count]) => [kind, number(count)]),
      ),
      table("Metrics and derived settings", ["name", "value"], figures),
      table(
        "Warnings",
        [],
        (ending?.warnings ?? []).map((warning) => [warning]),
      ),
    );
  }
}

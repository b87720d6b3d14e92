// Two runs side by side: what differed, and what it cost.

import { byId, fill, html, svg, text } from "./dom.js";
import { brief, extent, number, percent } from "./format.js";
import { box, legend, stroke } from "./symbols.js";
import { ticks } from "./time-chart.js";
import { steps } from "./value-chart.js";

const LOOKS = [
  ["A", "c0", undefined],
  ["B", "c1", "6 3"],
];

function table(title, columns, rows, classes) {
  const line = (tag, cells) =>
    html(
      "tr",
      {},
      cells.map((cell) => html(tag, {}, cell)),
    );
  const content = html(
    "table",
    { class: classes },
    line("th", columns),
    rows.map((row) => line("td", row)),
  );
  const nothing = html("p", { class: "muted" }, "Nothing: the two have the same scenario.");
  return html("section", { "aria-label": title }, html("h2", {}, title), rows.length ? content : nothing);
}

function change([one, other], unit) {
  if (one === null || other === null) return "";
  if (one === other) return "same";
  const sign = other > one ? "+" : "−";
  const difference = Math.abs(other - one);
  return one && unit !== "%"
    ? sign + percent(difference / Math.abs(one))
    : sign + number(difference, unit === "%" ? "points" : unit);
}

async function wholeOverview(lab, run) {
  while (true) {
    const overview = await lab.ask(`runs/${encodeURIComponent(run)}/overview`);
    if (!overview.reading) return overview;
  }
}

function drawCurves(element, overviews) {
  const { width, height } = element.getBoundingClientRect();
  const known = overviews.flatMap(({ values }) => values.map(([, value]) => value)).filter((value) => value !== null);
  if (!known.length || !width) return;
  const [least, most] = extent(known);
  const margin = 0.08 * (most - least || Math.abs(most) || 1);
  const [low, high, last] = [least - margin, most + margin, Math.max(...overviews.map(({ end }) => end)) || 1];
  const x = (t) => 48 + (t / last) * (width - 60);
  const y = (value) => height - 18 - ((value - low) / (high - low)) * (height - 34);
  fill(
    element,
    ticks(low, high, 4).map((level) => [
      svg("line", { x1: x(0), x2: x(last), y1: y(level), y2: y(level), class: "grid" }),
      text(42, y(level) + 4, "muted end", brief(level, high)),
    ]),
    ticks(0, last, width / 90).map((t) => text(x(t), height - 3, "muted middle", `${brief(t)} s`)),
    overviews.map(({ values, end, faults }, side) => {
      const [, colour, dash] = LOOKS[side];
      const band = (fault) =>
        box(x(fault.start), 6 * side, Math.max(2, x(fault.end ?? end) - x(fault.start)), 4, `fill ${colour}`);
      return [faults.map(band), stroke(steps(values, end, x, y), `curve ${colour}`, 2, dash)];
    }),
  );
}

/** `reveal` is called once there is something to show. */
export async function showComparison(lab, one, other, reveal) {
  const runs = [one, other];
  const [{ differences, outcomes, figures }, ...overviews] = await Promise.all([
    lab.ask(`comparison?${new URLSearchParams({ a: one, b: other })}`),
    ...runs.map((run) => wholeOverview(lab, run)),
  ]);
  const titles = runs.map((run, side) => `${LOOKS[side][0]} (${run})`);
  const costs = figures.map(({ name, values, unit }) => [
    name,
    ...values.map((value) => (value === null ? "–" : number(value, unit))),
    change(values, unit),
  ]);
  const [curves, key] = [
    svg("svg", { id: "curves", role: "img", "aria-label": "Both values over time" }),
    html("ul", { class: "legend" }),
  ];
  legend(
    key,
    LOOKS.map(([name, colour, dash]) => [name, stroke("M-10,0h20", colour, 2, dash), 24]),
  );
  const heading = html(
    "div",
    { class: "head" },
    html("h2", {}, "Value over time"),
    html("span", { class: "muted" }, "Bars on top are faults."),
    key,
  );
  fill(
    byId("comparison"),
    html("h2", { class: "wide" }, `${titles[0]} beside ${titles[1]}`),
    html(
      "div",
      {},
      table(
        "What differed",
        ["", "A", "B"],
        differences.map((row) => row.map((cell) => cell || "–")),
      ),
      table("How they ended", ["", "A", "B"], outcomes),
    ),
    table("What it cost", ["", "A", "B", "change"], costs, "figures"),
    html("section", { class: "wide" }, heading, curves),
    runs.map((run, side) =>
      html(
        "div",
        {},
        html("h2", {}, titles[side]),
        html("iframe", { title: `The map of ${run}`, src: lab.viewerOf(run, "&only=map") }),
      ),
    ),
  );
  reveal();
  new ResizeObserver(() => drawCurves(curves, overviews)).observe(curves);
}

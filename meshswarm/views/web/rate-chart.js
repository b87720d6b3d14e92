// Messages a second, stacked by kind, and the copies that were lost.

import { byId, svg, tooltip } from "./dom.js";
import { clip, sum } from "./format.js";
import { box, legend, stroke } from "./symbols.js";
import { TimeChart } from "./time-chart.js";

const KINDS_NAMED = 4;
const MOST_BARS = 80;

export function rateChart(run) {
  const colours = new Map();
  return new TimeChart(byId("rates"), run, ({ sent, lost, bin_width: narrowest, end }) => {
    const merged = Math.max(1, Math.ceil(end / narrowest / MOST_BARS));
    const width = merged * narrowest;
    // The last bar takes in the remainder, so that a sliver of time cannot make a spike.
    const count = Math.max(1, Math.round(end / width));
    const edge = (bar) => (bar < count ? bar * width : Math.max(end, narrowest));
    const rates = (...series) =>
      Array.from({ length: count }, (_, bar) => {
        const counts = series.flatMap((bins) =>
          bins.slice(bar * merged, bar + 1 < count ? (bar + 1) * merged : undefined),
        );
        return sum(counts) / (edge(bar + 1) - edge(bar));
      });

    const ranked = sent.toSorted(([, a], [, b]) => sum(b) - sum(a));
    const named = ranked.slice(0, KINDS_NAMED);
    keepColours(
      colours,
      named.map(([kind]) => kind),
    );
    const layers = named.map(([kind, bins]) => [clip(kind, 18), colours.get(kind), rates(bins)]);
    if (ranked.length > KINDS_NAMED)
      layers.push(["other", "plain", rates(...ranked.slice(KINDS_NAMED).map(([, bins]) => bins))]);
    let below = rates();
    const stack = layers.map(([kind, colour, own]) => [
      kind,
      colour,
      (below = below.map((rate, bar) => rate + own[bar])),
    ]);
    const losses = rates(lost);

    legend(byId("rates-legend"), [
      ...layers.map(([kind, colour]) => [kind, box(-5, -5, 10, 10, `fill ${colour}`), 10]),
      lost.length && ["copies lost", stroke("M-7,0h14", "ink", 1.6)],
    ]);
    const outline = (levels, x, y) =>
      levels.map((rate, bar) => `V${y(rate).toFixed(1)}H${x(edge(bar + 1)).toFixed(1)}`).join("");
    return {
      low: 0,
      high: 1.05 * Math.max(1, ...below, ...losses),
      draw: (x, y) => [
        stack
          .toReversed()
          .map(([kind, colour, levels]) =>
            svg(
              "path",
              { d: `M${x(0)},${y(0)}${outline(levels, x, y)}V${y(0)}Z`, class: `layer ${colour}` },
              tooltip(kind),
            ),
          ),
        lost.length > 0 &&
          ["casing", "ink"].map((classes, place) =>
            stroke(`M${x(0)},${y(0)}${outline(losses, x, y)}`, classes, place ? 1.4 : 3),
          ),
      ],
    };
  });
}

/** In a live run the ranking changes, and a kind that stays among the named must keep its colour. */
function keepColours(colours, kinds) {
  for (const kind of colours.keys()) if (!kinds.includes(kind)) colours.delete(kind);
  const free = ["c0", "c4", "c1", "c3"].filter((colour) => ![...colours.values()].includes(colour));
  for (const kind of kinds) if (!colours.has(kind)) colours.set(kind, free.shift());
}

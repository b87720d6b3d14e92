// The objective over time, against the best known answer.

import { byId, fill } from "./dom.js";
import { capital, extent, number } from "./format.js";
import { legend, stroke } from "./symbols.js";
import { TimeChart } from "./time-chart.js";

export function valueChart(run) {
  const { objective, unit } = run.cast;
  fill(byId("value-title"), capital(objective || "value") + (unit ? ` (${unit})` : ""));
  return new TimeChart(byId("value"), run, ({ values, values_thinned: thinned, best, end }) => {
    const target = best?.value ?? null;
    const known = [...values.map(([, value]) => value), target].filter((value) => value !== null);
    const [least, most] = known.length ? extent(known) : [0, 1];
    const margin = 0.08 * (most - least > 1e-4 * Math.abs(most) ? most - least : Math.abs(most) || 1);
    legend(byId("value-legend"), [
      [thinned ? "swarm (outline)" : "swarm", stroke("M-8,0h16", "c0", 2), 18],
      target !== null && [`${best.kind} ${number(target)}`, stroke("M-9,0h18", "ink", 1.3, "5 4"), 20],
    ]);
    return {
      low: least >= 0 ? Math.max(0, least - margin) : least - margin,
      high: most + margin,
      named: true,
      draw: (x, y) => [
        target !== null && stroke(`M${x(0)},${y(target)}H${x(Infinity)}`, "ink best", 1.3, "5 4"),
        stroke(steps(values, end, x, y), "c0 curve", values.length > 1000 ? 1.2 : 2),
      ],
    };
  });
}

/** A value holds until the next one. Where there is none, the line breaks. */
export function steps(values, end, x, y) {
  const pieces = values.map(([t, value], place) => {
    if (value === null) return "";
    const joined = place > 0 && values[place - 1][1] !== null;
    return `${joined ? "V" : `M${x(t)},`}${y(value).toFixed(1)}H${x(values[place + 1]?.[0] ?? end).toFixed(1)}`;
  });
  return pieces.join("");
}

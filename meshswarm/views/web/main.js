// Joins the parts, and keeps asking for news while a run is live.

import { Checks } from "./checks.js";
import { Details } from "./details.js";
import { byId, fill } from "./dom.js";
import { offerEnlarging } from "./enlarge.js";
import { Injector } from "./injector.js";
import { Journal } from "./journal.js";
import { NetworkMap } from "./map.js";
import { Player } from "./player.js";
import { rateChart } from "./rate-chart.js";
import { Sequence } from "./sequence.js";
import { SlotChart } from "./slot-chart.js";
import { Refusal, openSource } from "./source.js";
import { Summary } from "./summary.js";
import { Palette } from "./symbols.js";
import { Tables } from "./tables.js";
import { Transport } from "./transport.js";
import { valueChart } from "./value-chart.js";

const POLL_MS = 200;
const GONE = "The viewer's server has stopped. The run is in its folder: open report.html, or use meshswarm view.";

const address = new URLSearchParams(location.hash.slice(1));
const source = openSource(address.get("token"));
const wait = () => new Promise((resolve) => setTimeout(resolve, POLL_MS));

function complain(error) {
  const unreachable = source.served && error instanceof TypeError && /fetch|load failed/i.test(error.message);
  fill(byId("trouble"), unreachable ? GONE : error.message).hidden = false;
  if (!unreachable && !(error instanceof Refusal)) console.error(error);
}

function assemble(cast) {
  let due = false;
  const run = { cast, source, journal: new Journal(source), palette: new Palette(), overview: null };
  run.redraw = () => {
    if (due) return;
    due = true;
    requestAnimationFrame(() => {
      due = false;
      if (!run.player.record) return;
      for (const part of parts) part.draw();
      document.body.dataset.ready = "";
    });
  };
  run.player = new Player(run.journal, {
    changed: run.redraw,
    passed: (messages) => map.flights.launch(messages),
    failed: complain,
  });
  const map = new NetworkMap(run);
  // Those that change the page's layout come before those that measure it.
  const parts = [
    ...[Summary, Transport, Injector, Checks, Details, Tables].map((Part) => new Part(run)),
    map,
    new Sequence(run),
    new SlotChart(run),
    valueChart(run),
    rateChart(run),
  ];
  offerEnlarging();
  const resized = new ResizeObserver(run.redraw);
  for (const plot of document.querySelectorAll(".plot")) resized.observe(plot);
  return run;
}

async function watch() {
  let cast;
  while (!(cast = await source.cast())) await wait();
  const run = assemble(cast);
  try {
    while (true) {
      const overview = await source.overview();
      const { size, live, reading, end } = overview;
      if (size !== run.overview?.size || !live) {
        run.overview = overview;
        run.journal.update(overview.passages);
        Object.assign(run.player, { end, live });
        await run.player.refresh();
      }
      if (!live && !reading) break;
      await wait();
    }
  } catch (error) {
    run.overview &&= { ...run.overview, live: false };
    run.player.live = false;
    run.redraw();
    throw error;
  }
  if (Number.isFinite(parseFloat(address.get("t")))) await run.player.seek(parseFloat(address.get("t")));
}

byId("theme").onclick = () => {
  const { dataset } = document.documentElement;
  const dark = dataset.theme ? dataset.theme === "dark" : matchMedia("(prefers-color-scheme: dark)").matches;
  dataset.theme = dark ? "light" : "dark";
};
watch().catch(complain);

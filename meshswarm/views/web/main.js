// Joins the parts, and keeps asking for news while a run is live.

import { Allocation, AllocationTable } from "./allocation.js";
import { Checks } from "./checks.js";
import { Details } from "./details.js";
import { byId, fill, offerThemes } from "./dom.js";
import { offerEnlarging } from "./enlarge.js";
import { Failure, firstFailure, showFailure } from "./failure.js";
import { distinctNames } from "./format.js";
import { Injector } from "./injector.js";
import { Journal } from "./journal.js";
import { Layers } from "./layers.js";
import { NetworkMap } from "./map.js";
import { Player } from "./player.js";
import { Hearing } from "./radio.js";
import { rateChart } from "./rate-chart.js";
import { Sequence } from "./sequence.js";
import { SlotChart } from "./slot-chart.js";
import { Refusal, isUnreachable, openSource } from "./source.js";
import { Summary } from "./summary.js";
import { Palette } from "./symbols.js";
import { Tables } from "./tables.js";
import { Transport } from "./transport.js";
import { valueChart } from "./value-chart.js";

const POLL_MS = 200;
const GONE = "The viewer's server has stopped. The run is in its folder: open report.html, or use meshswarm view.";
const KILLED = "The run has stopped, and left no result. This is as far as its journal goes.";

const address = new URLSearchParams(location.hash.slice(1));
const mapAlone = address.get("only") === "map";
const source = openSource(address.get("token"));
const wait = () => new Promise((resolve) => setTimeout(resolve, POLL_MS));

function complain(error) {
  const unreachable = source.served && isUnreachable(error);
  fill(byId("trouble"), unreachable ? GONE : error.message).hidden = false;
  if (!unreachable && !(error instanceof Refusal)) console.error(error);
}

function assemble(cast) {
  let due = false;
  const names = distinctNames(cast.names);
  const run = { cast, source, journal: new Journal(source), palette: new Palette(), overview: null };
  Object.assign(run, { name: (id) => names.get(id) ?? id, hearing: new Hearing(cast), allocation: new Allocation() });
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
  run.player.filter.routine = cast.routine;
  run.layers = new Layers(run.redraw);
  const map = new NetworkMap(run);
  run.reveal = (id) => {
    run.player.chooseAgents([id]);
    map.reveal(id);
    byId("map-panel").scrollIntoView({ block: "nearest" });
  };
  // Those that change the page's layout come before those that measure it.
  const parts = [
    ...[Summary, Failure, Transport, Injector, Checks, Details, AllocationTable, Tables].map((Part) => new Part(run)),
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
      if (run.overview?.live && !live && !overview.ending) complain(new Refusal(KILLED));
      if (size !== run.overview?.size || !live) {
        run.overview = overview;
        if (overview.ending?.allocation) run.allocation = new Allocation(overview.ending.allocation);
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
  const [t, failure] = [parseFloat(address.get("t")), firstFailure(run.overview)];
  if (Number.isFinite(t)) await run.player.seek(t);
  else if (failure && !mapAlone && run.player.mode === "following") await showFailure(run.player, failure);
}

document.body.classList.toggle("only-map", mapAlone);
offerThemes();
watch().catch(complain);

// The lab's page: joins the scenario's editor, the run on show, and the past runs.

import { byId, fill, html, offerThemes } from "./dom.js";
import { showComparison } from "./lab-comparison.js";
import { Editor } from "./lab-editor.js";
import { History } from "./lab-history.js";
import { Refusal, asker, isUnreachable } from "./source.js";

const POLL_MS = { running: 400, idle: 2000 };
const GONE = "The lab has stopped. Start it again, and open the URL that it prints.";

const token = new URLSearchParams(location.hash.slice(1)).get("token");
const ask = asker(token);
const say = (words) => (fill(byId("trouble"), words).hidden = !words);

const lab = {
  ask: async (path, body) => (await ask(path, body)).json(),
  viewerOf: (run, more = "") => `runs/${encodeURIComponent(run)}/#token=${token}${more}`,
  complain(error) {
    say(isUnreachable(error) ? GONE : error.message);
    if (!isUnreachable(error) && !(error instanceof Refusal)) console.error(error);
  },
  /** A handler that clears the last complaint, and shows its own. */
  acting:
    (work) =>
    (...given) => {
      say("");
      return Promise.resolve(work(...given)).catch(lab.complain);
    },
};

let [shown, reported] = [null, null];

function show(view) {
  for (const button of document.querySelectorAll("[data-view]")) {
    const chosen = button.dataset.view === view;
    button.setAttribute("aria-pressed", chosen);
    button.disabled &&= !chosen;
    byId(button.dataset.view).hidden = !chosen;
  }
}

function showSetup(wanted) {
  byId("setup").hidden = !wanted;
  byId("show-setup").setAttribute("aria-pressed", wanted);
}

function watch(run) {
  shown = run;
  fill(byId("run"), run && html("iframe", { title: `The run ${run}`, src: lab.viewerOf(run) }));
  show("run");
}

const editor = new Editor(lab);
const history = new History({
  watch,
  edit: lab.acting((run) => {
    showSetup(true);
    return editor.load(`runs/${run}`);
  }),
  compare: lab.acting((one, other) => showComparison(lab, one, other, () => show("comparison"))),
});

async function refresh() {
  const { latest, running, trouble, runs } = await lab.ask("runs");
  [byId("start").disabled, byId("stop").disabled] = [running, !running];
  fill(byId("status"), running && `running ${latest}`);
  history.draw(runs);
  if (running && !shown) watch(latest);
  if (trouble && reported !== latest) {
    reported = latest;
    say(`The run could not be made: ${trouble}`);
    if (shown === latest && !runs.some(([name]) => name === latest)) watch(null);
  }
  return running;
}

async function begin() {
  await editor.begin();
  while (true) {
    const running = await refresh();
    document.body.dataset.ready = "";
    await new Promise((resolve) => setTimeout(resolve, running ? POLL_MS.running : POLL_MS.idle));
  }
}

byId("start").onclick = lab.acting(async () => {
  watch(await lab.ask("runs", JSON.stringify(await editor.order())));
  await refresh();
});
byId("stop").onclick = lab.acting(() => lab.ask("stop", "").then(refresh));
byId("show-setup").onclick = () => showSetup(byId("setup").hidden);
for (const button of document.querySelectorAll("[data-view]")) button.onclick = () => show(button.dataset.view);
// A restarted lab has a new token, and a browser does not load a page again for a new fragment.
window.onhashchange = () => location.reload();
offerThemes();
begin().catch(lab.complain);

// Where a run comes from: the page itself, in a report, or else the server.

import { byId } from "./dom.js";

/** The server answered, and said no. Any other failure means that it has gone. */
export class Refusal extends Error {}

function unpack(packed) {
  const bytes = Uint8Array.from(atob(packed), (char) => char.charCodeAt(0));
  return new Response(new Blob([bytes]).stream().pipeThrough(new DecompressionStream("gzip")));
}

async function ask(path, options) {
  const response = await fetch(path, options);
  if (!response.ok) throw new Refusal(await response.text());
  return response;
}

export function openSource(token) {
  const content = byId("embedded").textContent;
  if (content) {
    const embedded = JSON.parse(content);
    return {
      served: false,
      cast: () => unpack(embedded.cast).json(),
      overview: () => unpack(embedded.overview).json(),
      passage: (number) => unpack(embedded.passages[number]).text(),
    };
  }
  const headers = { Authorization: `Bearer ${token}`, "Content-Type": "application/json" };
  return {
    served: true,
    cast: async () => (await ask("cast")).json(),
    overview: async () => (await ask("overview")).json(),
    passage: async (number) => (await ask(`passages/${number}`)).text(),
    inject:
      token &&
      (async (fault) => (await ask("faults", { method: "POST", headers, body: JSON.stringify(fault) })).text()),
  };
}

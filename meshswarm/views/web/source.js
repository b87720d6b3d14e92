// Where a run comes from: the page itself, in a report, or else the server.

import { byId } from "./dom.js";

/** The server answered, and said no. Any other failure means that it has gone. */
export class Refusal extends Error {}

function unpack(packed) {
  const bytes = Uint8Array.from(atob(packed), (char) => char.charCodeAt(0));
  return new Response(new Blob([bytes]).stream().pipeThrough(new DecompressionStream("gzip")));
}

/** Returns a function that asks the page's own server, with the token. It posts a `body`. */
export function asker(token) {
  const headers = { Authorization: `Bearer ${token}` };
  return async (path, body) => {
    const response = await fetch(path, { method: body === undefined ? "GET" : "POST", headers, body });
    if (!response.ok) throw new Refusal(await response.text());
    return response;
  };
}

/** A TypeError is also how a browser says that nobody answered. */
export const isUnreachable = (error) => error instanceof TypeError && /fetch|load failed/i.test(error.message);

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
  const ask = asker(token);
  return {
    served: true,
    cast: async () => (await ask("cast")).json(),
    overview: async () => (await ask("overview")).json(),
    passage: async (number) => (await ask(`passages/${number}`)).text(),
    inject: token && (async (fault) => (await ask("faults", JSON.stringify(fault))).text()),
  };
}

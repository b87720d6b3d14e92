// Distance-vector routing, kept free of loops by sequence numbers. A route is [seqno, hops, next hop].
let id, interval, routes, heard = {};
const note = () => ({ do: "note", kind: "routes",
  data: { next: Object.fromEntries(Object.entries(routes).map(([to, route]) => [to, route[2]])) } });
function tick(now) {
  routes[id][0]++;
  const neighbours = Object.keys(heard).filter((other) => now - heard[other] < 5 * interval);
  return [{ do: "save", key: "routes", value: routes }, { do: "timer", name: "tick", after: interval },
    { do: "broadcast", kind: "vector", body: { neighbours, routes } }];
}
function answer({ type, now, from, kind, body, ...start }) {
  if (type === "start") [id, interval] = [start.id, start.brief.hello_interval];
  if (type === "start") routes = start.storage.routes ?? { [id]: [0, 0, id] };
  if (type === "start" || type === "timer") return [note(), ...tick(now)];
  if (kind !== "vector") return [];
  heard[from] = now;
  if (!body.neighbours.includes(id)) return []; // the link may work one way only
  const better = Object.entries(body.routes).filter(([to, [seqno, hops]]) =>
    !routes[to] || seqno > routes[to][0] || (seqno === routes[to][0] && hops + 1 < routes[to][1]));
  for (const [to, [seqno, hops]] of better) routes[to] = [seqno, hops + 1, from];
  return better.length ? [note()] : [];
}
require("readline").createInterface(process.stdin).on("line", (line) =>
  console.log(JSON.stringify(answer(JSON.parse(line)))));

// Plain distance-vector routing. It has one bug, which docs/guides/any-language.md finds.
let id, interval, heard = {};
function answer(event) {
  if (event.type === "start") [id, interval] = [event.id, event.brief.hello_interval];
  if (event.kind === "hops") heard[event.from] = { hops: event.body, at: event.now };
  if (event.type !== "start" && event.type !== "timer") return [];
  const hops = { [id]: 0 }, next = {};
  for (const [neighbour, last] of Object.entries(heard)) {
    if (event.now - last.at > 5 * interval) continue;
    for (const [to, count] of Object.entries(last.hops))
      if (count + 1 < (hops[to] ?? 16)) [hops[to], next[to]] = [count + 1, neighbour];
  }
  return [
    { do: "note", kind: "routes", data: { next } },
    { do: "broadcast", kind: "hops", body: hops },
    { do: "timer", name: "tick", after: interval },
  ];
}
require("readline").createInterface(process.stdin).on("line", (line) =>
  console.log(JSON.stringify(answer(JSON.parse(line)))));

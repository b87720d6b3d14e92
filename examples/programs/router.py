"""The router of router.js, with the same messages. It needs nothing that the project's image lacks."""

import json
import sys

heard = {}
for event in map(json.loads, sys.stdin):
    actions, now = [], event["now"]
    if event["type"] == "start":
        me, interval = event["id"], event["brief"]["hello_interval"]
        routes = event["storage"].get("routes", {me: [0, 0, me]})
    if changed := event["type"] in ("start", "timer"):
        routes[me][0] += 1
        neighbours = [other for other, last in heard.items() if now - last < 5 * interval]
        actions += [
            {"do": "save", "key": "routes", "value": routes},
            {"do": "timer", "name": "tick", "after": interval},
            {"do": "broadcast", "kind": "vector", "body": {"neighbours": neighbours, "routes": routes}},
        ]
    elif event.get("kind") == "vector":
        heard[event["from"]] = now
        offered = event["body"]["routes"] if me in event["body"]["neighbours"] else {}
        for to, (seqno, hops, _) in offered.items():
            if to not in routes or (seqno, -hops - 1) > (routes[to][0], -routes[to][1]):
                routes[to], changed = [seqno, hops + 1, event["from"]], True
    if changed:
        actions.append(
            {"do": "note", "kind": "routes", "data": {"next": {to: routes[to][2] for to in routes}}}
        )
    print(json.dumps(actions), flush=True)

"""How a network becomes routers, and the central answer."""

from itertools import combinations
from random import Random
from typing import Any

from meshswarm.agents.routing.agents.router import Router
from meshswarm.agents.routing.layout import RoutingProblem, least_etx_routes, link_graph
from meshswarm.agents.routing.messages import RouterBrief
from meshswarm.core.protocol import Member, Promises, Solution
from meshswarm.core.referee import Referee


class Routing(RoutingProblem):
    """Routers measure their links from hellos, and keep loop-free routes of least ETX to each other."""

    name = "routing"
    agents = (Router,)
    objective = "share of pairs routed"
    needs_positions = False
    default_medium = "radio"
    default_duration = 60.0

    def members(self) -> list[Member]:
        brief = RouterBrief(**self.settings.model_dump(include=set(RouterBrief.__struct_fields__)))
        return [Member(node, Router, brief) for node in self.network.ids]

    def solve(self, absent: frozenset[str] = frozenset()) -> Solution | None:
        routes = least_etx_routes(link_graph(self.qualities(), absent))
        if not routes:
            return None
        present = [node for node in self.network.ids if node not in absent]
        allocation = {node: {"routes": dict(sorted(routes.get(node, {}).items()))} for node in present}
        metrics = {"stretch": 1.0, "connected_pairs": sum(map(len, routes.values()))}
        return Solution(1.0, "exact", allocation, metrics)

    def referee(self) -> Referee[Any]:
        from meshswarm.agents.routing.checks.routes import RoutingReferee

        return RoutingReferee(self)

    def promises(self) -> Promises:
        return Promises(may_lose=max(0, len(self.network.ids) - 2))

    @classmethod
    def variation(cls, draw: Random) -> dict[str, Any]:
        interval, nodes = draw.choice((0.05, 0.1, 0.1)), draw.randint(3, 6)
        varied: dict[str, Any] = {
            "duration": round(draw.choice((45, 60)) * interval, 3),
            # The length of a hunted fault follows the time-out, which routers do not use.
            "timing.retry": interval / 10,
            "timing.timeout": round(draw.choice((2, 4, 8)) * interval, 3),
            "protocol.hello_interval": interval,
            "protocol.hellos_per_update": draw.choice((2, 4, 4)),
            "protocol.history": draw.choice((8, 16, 32)),
            "protocol.hysteresis": draw.choice((0, 0.2, 0.5)),
        }
        if draw.random() < 0.5:
            return varied | {"network": _listed_network(nodes, draw), "medium": {}}
        varied["network"] = {"generate": {"nodes": nodes, "width": 100, "connected": 55}}
        varied["medium"] = {"range": 55, "quality": draw.choice((1, 1, 0.9, 0.7))}
        if draw.random() < 0.6:
            speed = [0.2 / interval, draw.choice((1, 4)) / interval]
            varied["mobility"] = {"kind": "waypoint", "speed": speed, "interval": 3 * interval}
        return varied


def _listed_network(count: int, draw: Random) -> dict[str, Any]:
    """A tree of good links, and more links that may be poor or work one way only."""
    ids = [f"n{number}" for number in range(1, count + 1)]
    good = draw.choice(((1,), (1, 0.9, 0.8), (1, 0.8, 0.6)))
    tree = {(draw.choice(ids[:place]), ids[place]): good for place in range(1, count)}
    more = {pair: (*good, *good, 0.4, 0.15, 0) for pair in combinations(ids, 2) if draw.random() < 0.35}
    links = [[*pair, draw.choice(shares), draw.choice(shares)] for pair, shares in (more | tree).items()]
    return {"nodes": [{"id": node} for node in ids], "links": links}

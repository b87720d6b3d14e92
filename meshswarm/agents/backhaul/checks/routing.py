"""Whether a routing tree is one that its rule allows, by the definitions in chapter 4 of the paper."""

import math
from collections import Counter
from collections.abc import Collection, Iterator, Mapping

import networkx as nx

from meshswarm.agents.backhaul.checks.matching import Matching
from meshswarm.agents.backhaul.layout import BackhaulProblem
from meshswarm.solvers.backhaul.model import Pair

Objection = tuple[str, list[int]]
"""What is wrong, with `{0}` and so on for the nodes that follow."""


def tree_objections(
    problem: BackhaulProblem, parents: Mapping[int, int], silent: Collection[Pair]
) -> Iterator[Objection]:
    """The tree is judged on the true links between its nodes, less those that were `silent` in the survey."""
    layout, points = problem.layout, problem.network.points
    nodes = {layout.base, *parents}
    graph = nx.Graph()
    graph.add_nodes_from(nodes)
    graph.add_edges_from((node, peer) for node in nodes for peer in layout.neighbours[node] if peer in nodes)
    graph.remove_edges_from(silent)
    if missing := [link for link in parents.items() if not graph.has_edge(*link)]:
        yield "the link from {0} to its parent {1} did not work in the survey", [*missing[0]]
    elif problem.settings.tree == "mst":
        for one, other, link in graph.edges(data=True):
            link["weight"] = math.dist(points[one], points[other])
        least = nx.minimum_spanning_tree(graph).size("weight")
        length = sum(graph.edges[link]["weight"] for link in parents.items())
        if not math.isclose(length, least):
            yield f"the tree is {length:g} long, and {least:g} would do", []
    else:
        options = nx.predecessor(graph, layout.base)
        for child, parent in parents.items():
            if parent not in options[child]:
                yield "{0} would be fewer hops from the base station under {1}", [child, min(options[child])]
            elif problem.settings.tree == "bfs" and parent != min(options[child]):
                yield "{0} passes over {1}, its first neighbour one layer up", [child, min(options[child])]
        if problem.settings.tree == "itcp":
            for layer in list(nx.bfs_layers(graph, layout.base))[1:]:
                yield from _layer_objections(problem, parents, {child: options[child] for child in layer})


def _layer_objections(
    problem: BackhaulProblem, parents: Mapping[int, int], options: Mapping[int, Collection[int]]
) -> Iterator[Objection]:
    layout = problem.layout
    nodes = {layout.base, *parents}
    involved = {*options, *(above for choices in options.values() for above in choices)}
    crowding = {node: len(nodes.intersection(layout.interferers[node])) - 1 for node in involved}
    bound = max(min(max(crowding[child], crowding[above]) for above in options[child]) for child in options)
    allowed = {
        child: tuple(above for above in choices if crowding[above] <= max(bound, layout.dofs[above] - 1))
        for child, choices in options.items()
    }
    for child in options:
        if parents[child] not in allowed[child]:
            yield (
                "the link from {0} to {1} has more interferers than its layer's bound",
                [child, parents[child]],
            )
    # The children are balanced if, whatever the limit on each parent, no other choice fits more within it.
    children = Counter(parents[child] for child in options)
    for limit in range(1, max(children.values())):
        matching = Matching([limit] * len(layout.dofs))
        fitting = sum(matching.add([choices]) for choices in allowed.values())
        if fitting > sum(min(count, limit) for count in children.values()):
            crowded = [parent for parent, count in children.most_common() if count > limit]
            yield "the children in the layer below {0} could be shared out more evenly", crowded
            return

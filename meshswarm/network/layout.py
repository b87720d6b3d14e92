"""Places for nodes that have none, so that they can be drawn. No figure may rest on these places."""

import math
from collections.abc import Mapping
from dataclasses import replace
from statistics import fmean, median
from typing import TYPE_CHECKING, Any

from meshswarm.network.projection import METRES_IN_A_DEGREE
from meshswarm.network.propagation import PRESETS
from meshswarm.network.reach import Point
from meshswarm.network.survey import Survey

if TYPE_CHECKING:
    import networkx as nx

_LINK_METRES = 100.0
_USUAL_POWER_DBM = 20
_MOST_FOR_SCALING = 400
"""Scaling costs the cube of the nodes, so a larger island is drawn in rings."""
_ROUNDS = 60
_GOLDEN_ANGLE = math.pi * (3 - math.sqrt(5))


def laid_out(survey: Survey) -> Survey:
    """Every site has a position: beside its neighbours, or in an island drawn clear of the located sites."""
    import networkx as nx

    at = {node: site.position for node, site in enumerate(survey.sites) if site.position is not None}
    if len(at) == len(survey.sites):
        return survey
    if not at:
        survey = replace(survey, unit="m")
    graph, scale = _graph(survey), 1 / METRES_IN_A_DEGREE if survey.degrees else 1.0
    corner = (max(x for x, _ in at.values()), median(y for _, y in at.values())) if at else (0.0, 0.0)
    _spread(graph, at, _LINK_METRES / 3 * scale)
    apart = sorted(map(sorted, nx.connected_components(graph.subgraph(set(graph) - set(at)))))
    drawings = [_drawn(graph, island) for island in sorted(apart, key=len, reverse=True)]
    gap = _LINK_METRES if survey.levels is None else _LINK_METRES / 5
    for node, (x, y) in _packed(drawings, gap).items():
        at[node] = corner[0] + round(x, 2) * scale, corner[1] + round(y, 2) * scale
    sites = (
        site if site.position else site._replace(position=at[node], laid_out=True)
        for node, site in enumerate(survey.sites)
    )
    return replace(survey, sites=tuple(sites))


def _graph(survey: Survey) -> "nx.Graph":
    """Nodes are numbers, whose order in a set is the same in every process. Weights are lengths."""
    import networkx as nx

    index = {site.id: node for node, site in enumerate(survey.sites)}
    graph = nx.empty_graph(len(index))
    graph.add_edges_from(((index[a], index[b]) for a, b in survey.links or ()), weight=_LINK_METRES)
    for (a, b), level in sorted((survey.levels or {}).items(), key=lambda heard: heard[1]):
        length = PRESETS["indoor-2.4ghz"].reach(10 ** ((level - _USUAL_POWER_DBM) / 10))
        graph.add_edge(index[a], index[b], weight=max(length, 1.0))
    return graph


def _spread(graph: "nx.Graph", at: dict[int, Point], step: float) -> None:
    import networkx as nx

    for layer in nx.bfs_layers(graph, list(at)) if at else ():
        for node in sorted(set(layer) - at.keys()):
            x, y = map(fmean, zip(*(at[other] for other in graph[node] if other in at), strict=True))
            at[node] = x + step * math.cos(node * _GOLDEN_ANGLE), y + step * math.sin(node * _GOLDEN_ANGLE)


def _drawn(whole: "nx.Graph", island: list[int]) -> dict[int, Point]:
    import networkx as nx

    if len(island) == 1:
        return {island[0]: (0.0, 0.0)}
    graph = nx.empty_graph(island)
    graph.add_edges_from(whole.edges(island, data=True))
    if len(island) <= _MOST_FOR_SCALING:
        places = dict(zip(island, _scaled(nx.floyd_warshall_numpy(graph, island)), strict=True))
    else:
        places = nx.shell_layout(graph, list(nx.bfs_layers(graph, max(island, key=graph.degree))))
    wanted = sum(length for _, _, length in graph.edges(data="weight"))
    scale = wanted / (sum(math.dist(places[a], places[b]) for a, b in graph.edges) or 1)
    return {node: (float(x) * scale, float(y) * scale) for node, (x, y) in places.items()}


def _scaled(lengths: Any) -> Any:
    """Points whose distances are near `lengths`: classical scaling, then rounds of stress majorisation.

    networkx's Kamada-Kawai layout seeks the same, but takes seconds for a tree of 200 nodes.
    """
    import numpy as np

    count = len(lengths)
    centring = np.eye(count) - 1 / count
    values, vectors = np.linalg.eigh(-centring @ lengths**2 @ centring / 2)
    # Nodes with the same neighbours would otherwise start, and stay, at one point.
    angles = np.arange(count) * _GOLDEN_ANGLE
    points = vectors[:, :-3:-1] * np.sqrt(values[:-3:-1].clip(0)) + np.c_[np.cos(angles), np.sin(angles)]
    for _ in range(_ROUNDS):
        pull = lengths / np.hypot(*(axis[:, None] - axis for axis in points.T)).clip(1e-6)
        points = (pull.sum(axis=1)[:, None] * points - pull @ points) / count
    return points


def _packed(drawings: list[dict[int, Point]], gap: float) -> Mapping[int, Point]:
    """The drawings side by side, in rows that fill about a square."""
    boxes = [
        [(min(axis), max(axis) - min(axis) + gap) for axis in zip(*one.values(), strict=True)]
        for one in drawings
    ]
    side = math.sqrt(sum(width * height for (_, width), (_, height) in boxes))
    places: dict[int, Point] = {}
    left = bottom = top = 0.0
    for drawing, ((west, width), (south, height)) in zip(drawings, boxes, strict=True):
        if left >= side:
            left, bottom = 0.0, top
        places |= {node: (x - west + left + gap, y - south + bottom) for node, (x, y) in drawing.items()}
        left, top = left + width, max(top, bottom + height)
    return places

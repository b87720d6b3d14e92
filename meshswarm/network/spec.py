"""The scenario's `network` key, and the network it describes."""

import random
from dataclasses import dataclass
from pathlib import Path
from typing import Self

from pydantic import Field, model_validator

from meshswarm.errors import InputError, suggest
from meshswarm.network.bulk import collector_paused
from meshswarm.network.generators import Generator, Uniform
from meshswarm.network.limits import MAX_LINKS, MAX_NODES
from meshswarm.network.options import Part, Reading
from meshswarm.network.projection import project, stretch
from meshswarm.network.remarks import remarks
from meshswarm.network.selection import select
from meshswarm.network.survey import Site, Survey
from meshswarm.network.text import locate, missing_file_hint
from meshswarm.network.topology import Network, Node
from meshswarm.schema import Id

_NOTABLE_STRETCH = 0.001


class NetworkSpec(Part, Reading):
    """Where the nodes come from: exactly one of `nodes`, `file` and `generate`."""

    nodes: list[Node] | None = Field(default=None, min_length=1, max_length=MAX_NODES)
    """The nodes themselves."""
    links: list[tuple[Id, Id]] | None = Field(default=None, max_length=MAX_LINKS)
    """The pairs among `nodes` that can talk. Without it, range decides."""
    file: str | None = Field(default=None, min_length=1)
    """A network file, relative to the scenario."""
    generate: Generator | None = None
    """A synthetic layout, drawn from the scenario's seed."""

    @model_validator(mode="after")
    def _one_source(self) -> Self:
        given = [f"`{name}`" for name in ("nodes", "file", "generate") if getattr(self, name) is not None]
        if len(given) != 1:
            found = f", not {' and '.join(given)}" if given else ""
            raise ValueError(f"a network needs one of `nodes`, `file` and `generate`{found}")
        if self.links is not None and self.nodes is None:
            raise ValueError("`links` goes with `nodes`; for a file, use `links_file`")
        for name in Reading.model_fields:
            if self.file is None and getattr(self, name) is not None:
                raise ValueError(f"`{name}` says how to read a file, but there is no `file`")
        return self


@dataclass(frozen=True)
class BuiltNetwork:
    network: Network
    warnings: tuple[str, ...] = ()
    """What was left out or assumed. They quote the file, so they are users' text."""


@collector_paused()
def build_network(spec: NetworkSpec, *, folder: Path, seed: int) -> BuiltNetwork:
    """Read or generate the network, and keep the chosen part. Files are looked for from `folder`."""
    if spec.nodes is not None:
        part = select(_survey_of_nodes(spec.nodes, spec.links), _in_plane(spec, spec.nodes))
        given = {node.id: node for node in spec.nodes}
        return BuiltNetwork(Network(tuple(given[site.id] for site in part.sites), part.links), part.warnings)
    if spec.generate is not None:
        return _placed(select(_generated(spec.generate, seed), spec))
    assert spec.file is not None
    return _placed(select(_located_survey(spec.file, spec, folder), spec))


def inline(network: Network) -> NetworkSpec:
    """A spec that needs no file or seed, and builds exactly this network."""
    return NetworkSpec(
        nodes=list(network.nodes), links=None if network.links is None else list(network.links)
    )


def _located_survey(file: str, reading: Reading, folder: Path) -> Survey:
    from meshswarm.network.readers import read_survey

    path = _existing(file, folder, "file")
    if reading.links_file is not None:
        _existing(reading.links_file, folder, "links_file")
    survey = read_survey(path, reading, folder=folder)
    if not survey.located:
        raise InputError(
            "no node in it has coordinates, and a protocol needs positions to work out interference",
            hint=f"Add them, or set `x_column` and `y_column`. Found: {survey.source.coordinates}.",
            file=str(path),
        )
    return survey


def _existing(name: str, folder: Path, key: str) -> Path:
    path = locate(name, folder)
    try:
        path.stat()
    except (OSError, ValueError):
        hint = missing_file_hint(path)
        raise InputError(f"there is no file {name!r}", hint=hint, key=("network", key)) from None
    return path


def _generated(generator: Generator, seed: int) -> Survey:
    points = generator.points(random.Random(f"network {seed}"))
    grown = isinstance(generator, Uniform) and generator.grow
    note = "the network was grown node by node, so it is more compact than a uniform one"
    sites = tuple(Site(f"n{number}", point) for number, point in enumerate(points, 1))
    return Survey(sites, warnings=(note,) if grown else ())


def _survey_of_nodes(nodes: list[Node], links: list[tuple[str, str]] | None) -> Survey:
    sites: dict[str, Site] = {}
    for number, node in enumerate(nodes):
        key = ("network", "nodes", number)
        if node.id in sites:
            raise InputError(
                f"the id {node.id!r} is repeated", hint="Give each node its own.", key=(*key, "id")
            )
        if (node.lat is None) != (node.lon is None):
            raise InputError(f"node {node.id!r} needs both `lat` and `lon`, or neither", key=key)
        sites[node.id] = Site(node.id, (node.x, node.y))
    distinct: dict[frozenset[str], tuple[str, str]] = {}
    for number, link in enumerate(links or ()):
        key = ("network", "links", number)
        for end in link:
            if end not in sites:
                raise InputError(f"there is no node {end!r}", hint=suggest(end, sites), key=key)
        if link[0] == link[1]:
            raise InputError(f"the link joins {link[0]!r} to itself", hint="Name two nodes.", key=key)
        distinct.setdefault(frozenset(link), link)
    return Survey(tuple(sites.values()), None if links is None else tuple(distinct.values()))


def _in_plane(part: Part, nodes: list[Node]) -> Part:
    """Inline nodes are chosen by `x` and `y`, so a centre in degrees would be misread."""
    if isinstance(part.near, tuple) and all(node.lat is not None for node in nodes):
        cause = "these nodes have both metres and degrees, so a pair of numbers is ambiguous"
        raise InputError(cause, hint="Give a node's id.", key=("network", "near"))
    return part


def _placed(survey: Survey) -> BuiltNetwork:
    positions = [site.position for site in survey.sites if site.position is not None]
    points = project(positions) if survey.degrees else positions
    file_unit = None if survey.unit in ("degrees", "m") else survey.unit
    nodes = []
    for site, (x, y), position in zip(survey.sites, points, positions, strict=True):
        lon, lat = position if survey.degrees else (None, None)
        own = {"max_range": site.max_range, "dofs": site.dofs, "file_unit": file_unit}
        nodes.append(Node.model_validate({"id": site.id, "x": x, "y": y, "lat": lat, "lon": lon, **own}))
    warnings = (*survey.warnings, *remarks(survey))
    if survey.degrees and (share := stretch(points)) > _NOTABLE_STRETCH:
        warnings += (f"the network is so wide that a flat map lengthens distances by up to {share:.1%}",)
    return BuiltNetwork(Network(tuple(nodes), survey.links), warnings)

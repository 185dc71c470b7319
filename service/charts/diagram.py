"""Where each part of a system stands in its diagram: in layers, from the headwaters down (Sugiyama's method)."""

import textwrap
from collections.abc import Mapping
from dataclasses import dataclass
from graphlib import TopologicalSorter
from itertools import pairwise
from statistics import fmean
from typing import Literal

from caudal.reservoir import Network

WIDTH, HEIGHT, GAP_ACROSS, GAP_DOWN, LANE = 150, 74, 14, 40, 12
LETTERS_A_LINE = 20

Kind = Literal["reservoir", "river", "demand", "outside", "lane"]
Flow = Literal["river", "transfer", "intake", "return"]
# A lane keeps room for a link that passes a layer.
Key = tuple[Kind, str]


@dataclass(frozen=True)
class Box:
    kind: Kind
    id: str
    lines: list[str]
    x: float
    y: float


@dataclass(frozen=True)
class Diagram:
    width: float
    height: float
    boxes: list[Box]
    paths: list[tuple[Flow, str]]

    @property
    def flows(self) -> set[Flow]:
        return {flow for flow, _ in self.paths}


def network_diagram(network: Network, names: Mapping[str, str]) -> Diagram:
    """``names`` holds the basins' names by id."""
    keys: dict[str, Key] = {
        name: ("reservoir" if name in network.reservoirs else "river", name) for name in network.basins
    }
    links = _links(network, keys)
    above: dict[Key, list[Key]] = {key: [] for key in keys.values()}
    for _, source, target in links:
        above.setdefault(target, []).append(source)
    depth: dict[Key, int] = {}
    for key in TopologicalSorter(above).static_order():
        depth[key] = max((depth[source] + 1 for source in above.get(key, ())), default=0)
    for key in (key for key, sources in above.items() if not sources):
        depth[key] = min((depth[target] - 1 for _, source, target in links if source == key), default=0)
    routes = []
    for number, (flow, source, target) in enumerate(links):
        lanes: dict[Key, int] = {("lane", f"{number}.{at}"): at for at in range(depth[source] + 1, depth[target])}
        depth |= lanes
        routes.append((flow, [source, *lanes, target]))
    centres, width = _across(depth, [pair for _, route in routes for pair in pairwise(route)])
    tops = {key: 2 + layer * (HEIGHT + GAP_DOWN) for key, layer in depth.items()}
    boxes = [
        Box(kind, name, _lines(name if kind == "demand" else names.get(name, "")), x - WIDTH / 2, tops[kind, name])
        for (kind, name), x in centres.items()
        if kind != "lane"
    ]
    paths = [(flow, _path(route, centres, tops)) for flow, route in routes]
    return Diagram(width, max(tops.values()) + HEIGHT + 2, boxes, paths)


def _links(network: Network, keys: Mapping[str, Key]) -> list[tuple[Flow, Key, Key]]:
    links: list[tuple[Flow, Key, Key]] = [
        ("river", keys[name], keys[node.flows_to]) for name, node in network.nodes.items() if node.flows_to
    ]
    for one in network.system.transfer:
        links.append(("transfer", keys[one.source], keys[one.to] if one.to else ("outside", "")))
    for demand in network.demands:
        links += [("intake", keys[name], ("demand", demand.name)) for name in demand.intakes]
        if demand.returns_to:
            links.append(("return", ("demand", demand.name), keys[demand.returns_to]))
    return links


def _across(depth: Mapping[Key, int], steps: list[tuple[Key, Key]]) -> tuple[dict[Key, float], float]:
    """The centres and the whole width. Each layer is sorted by the mean place of its neighbours, down and up."""
    layers = [[key for key in depth if depth[key] == layer] for layer in range(max(depth.values()) + 1)]
    room = {key: (LANE if key[0] == "lane" else WIDTH) + GAP_ACROSS for key in depth}
    width, centres = max(sum(room[key] for key in layer) for layer in layers), dict[Key, float]()
    for downwards in (True, False, True):
        for layer in layers if downwards else layers[::-1]:
            wish = {}
            for key in layer:
                neighbours = [
                    upper if downwards else lower for upper, lower in steps if key == (lower if downwards else upper)
                ]
                wish[key] = fmean([centres[one] for one in neighbours] or [centres.get(key, width / 2)])
            layer.sort(key=wish.__getitem__)
            left = (width - sum(room[key] for key in layer)) / 2
            for key in layer:
                centres[key], left = left + room[key] / 2, left + room[key]
    return centres, width


def _path(route: list[Key], centres: Mapping[Key, float], tops: Mapping[Key, float]) -> str:
    """A link leaves and enters a box a little towards its other end, so that several stay apart."""
    parts: list[str] = []
    for upper, lower in pairwise(route):
        lean = max(min((centres[lower] - centres[upper]) / 4, WIDTH / 3), -WIDTH / 3)
        start, end = centres[upper] + lean * (upper[0] != "lane"), centres[lower] - lean * (lower[0] != "lane")
        top, bottom = tops[upper] + HEIGHT, tops[lower] - 6 * (lower[0] != "lane")
        middle = (top + bottom) / 2
        parts.append(
            f"{'L' if parts else 'M'}{start:.0f} {top}C{start:.0f} {middle} {end:.0f} {middle} {end:.0f} {bottom}"
        )
    return "".join(parts)


def _lines(name: str) -> list[str]:
    return textwrap.wrap(name, LETTERS_A_LINE, max_lines=2, placeholder="…")

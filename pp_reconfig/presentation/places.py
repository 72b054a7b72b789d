"""Where an element is, in words that a crew can find it by."""

import re
from collections.abc import Iterable
from functools import cached_property
from typing import NamedTuple

import numpy as np

from pp_reconfig.adapters.labels import Labels
from pp_reconfig.model.errors import listing
from pp_reconfig.model.service import JUMPER, Switchgear
from pp_reconfig.operations.switchgear import kind_of
from pp_reconfig.plots.layout import anchors
from pp_reconfig.presentation.words import in_words, prose

_KINDS = {
    "ext_grid": "supply from outside",
    "gen": "generator",
    "sgen": "generation",
    "asymmetric_sgen": "generation",
    "storage": "storage",
    "shunt": "shunt",
    "trafo": "transformer",
    "trafo3w": "transformer",
}
# `bus 3, 4`, unless it lies within a name or brackets, has its name already, or is one end of a branch
_BUSES = re.compile(r'"[^"]*"|(?<![\[\w])bus (\d++(?:, \d++)*+)(?! \("| to \d)')


class Place(NamedTuple):
    """Where an element sits, and where it leads."""

    at: str = ""
    towards: str = ""


def named(element: str, index: object, name: object = None) -> str:
    """`Mill Lane [bus 4]`. The table and the index stand alone where the name says no more."""
    label = f"{element} {index}"
    text = in_words(name)
    if text.isdecimal() and text != str(index):
        text = f"{element.capitalize()} {text}"
    if text.lower() == label:
        return text
    return label if text in ("", str(index)) else f"{text} [{label}]"


class Places:
    """The names and places of the elements of one grid."""

    def __init__(self, labels: Labels, gear: Switchgear | None = None) -> None:
        self.network = labels.network
        self._labels = labels
        self._gear = gear

    def edges_of(self, element: str, index: int) -> list[int]:
        """Three for a transformer with three windings, and none for what is no branch or switch."""
        return self._edges.get((element, index), [])

    def node_of(self, element: str, index: int) -> int | None:
        """Of a bus, or of what stands at one."""
        if element in self._labels.unit_buses:
            labels, buses = self._labels.unit_buses[element]
            return next((self._nodes.get(int(bus)) for bus in buses[labels == index]), None)
        return self._nodes.get(index) if element == "bus" else None

    def spot(self, element: str, index: int) -> tuple[int | None, int | None] | None:
        """The edge or else the node at which a map marks it, if it is on the map."""
        edges = self.edges_of(element, index)
        node = self.node_of(element, index)
        return (edges[0], None) if edges else None if node is None else (None, node)

    def name(self, element: str, index: int, name: object = None) -> str:
        if element == "bus" and index in self._nodes:
            return self.bus(self._nodes[index])
        edges = self.edges_of(element, index)
        return named(element, index, self.network.edges.name[edges[0]] if edges else name)

    def edge(self, edge: int) -> str:
        edges = self.network.edges
        return named(edges.element[edge], edges.index[edge], edges.name[edge])

    def edge_list(self, edges: Iterable[int], most: int = 8) -> str:
        """`line 3; switch 14, 48`: each index with its table."""
        table = self.network.edges
        by_element: dict[str, list[int]] = {}
        for edge in edges:
            by_element.setdefault(str(table.element[edge]), []).append(int(table.index[edge]))
        return "; ".join(f"{name} {listing(sorted(own), most)}" for name, own in sorted(by_element.items()))

    def bus(self, node: int) -> str:
        names = self._labels.bus_names
        return named("bus", self.network.nodes.bus[node], names[node] if len(names) else None)

    def short_bus(self, node: int) -> str:
        """For a map: its name, or else its index."""
        return self.bus(node).rsplit(" [", 1)[0]

    def bus_list(self, labels: Iterable[int], most: int = 8) -> str:
        return listing((self.name("bus", label) for label in labels), most)

    def in_prose(self, text: str) -> str:
        """A note or a remark for the reader, in which buses have their names."""

        def with_names(found: re.Match[str]) -> str:
            names = [self.name("bus", int(label)) for label in found[1].split(", ")] if found[1] else []
            return ", ".join(names) if any("[" in name for name in names) else found[0]

        return _BUSES.sub(with_names, prose(text))

    def kind(self, element: str, index: int) -> str:
        """That of a switch is "assumed" if the grid does not state it."""
        edges = self.edges_of(element, index)
        if self._gear is None or not edges or not (kind := str(self._gear.kind[edges[0]])):
            return _KINDS.get(element, "")
        is_stated = kind == JUMPER or kind_of(str(self._gear.written[edges[0]])) is not None
        return kind if is_stated else f"{kind} (assumed)"

    def of(self, element: str, index: int) -> Place:
        if not (edges := self.edges_of(element, index)):
            node = self.node_of(element, index)
            return Place() if node is None else Place(self._site(node))
        owner = int(self.network.edges.owner[edges[0]])
        near, *others = self.buses_of(edges[0])
        if element == "switch" and owner == edges[0]:
            return self._coupler(owner)
        far = " and ".join(map(self._site, others)) or self._site(self.network.bus_count)
        return Place(self._site(near), far if owner == edges[0] else f"{far}\nvia {self.edge(owner)}")

    def where(self, element: str, index: int) -> str:
        """On one line. A bus is its own place, so it has only its station."""
        if element == "bus":
            return self._station(self._nodes[index]) if index in self._nodes else ""
        return " to ".join(text.partition("\n")[0] for text in self.of(element, index) if text)

    def buses_of(self, edge: int) -> list[int]:
        """The nodes at which an edge and its branch end, its own start first."""
        table = self.network.edges
        owner = table.owner[edge]
        own = self.edges_of(str(table.element[owner]), int(table.index[owner]))
        near, *ends = self._anchors[[table.ends[edge, 0], *table.ends[own].ravel()]].tolist()
        return [near, *(n for n in dict.fromkeys(ends) if n != near and n < self.network.bus_count)]

    def _coupler(self, edge: int) -> Place:
        """In a bay that is modelled switch by switch, the branch that the bay leads to is named too."""
        ends = self.network.edges.ends[edge].tolist()
        for near, far in (ends, ends[::-1]):
            if (found := self._branch_beyond(edge, far)) is not None:
                branch, node = found
                beyond = " and ".join(
                    self._site(n) for n in self.buses_of(branch) if n != self._anchors[node]
                )
                text = f"{self._site(far)}\nthen {self.edge(branch)}" + (
                    f" to {in_words(beyond)}" if beyond else ""
                )
                return Place(self._site(near), text)
        return Place(*map(self._site, ends))

    def _branch_beyond(self, edge: int, node: int) -> tuple[int, int] | None:
        table = self.network.edges
        seen = {edge}
        while len(onward := [e for e in self._edges_at[node] if e not in seen]) == 1:
            if table.element[edge := onward[0]] != "switch":
                return edge, node
            seen.add(edge)
            node = int(table.ends[edge].sum()) - node
        return None

    def _site(self, node: int) -> str:
        if node >= self.network.bus_count:
            return "a bus out of service"
        return ", ".join(filter(None, [self._station(node), self.bus(node)]))

    def _station(self, node: int) -> str:
        return in_words(self._labels.stations[node]) if len(self._labels.stations) else ""

    @cached_property
    def _anchors(self) -> np.ndarray:
        return anchors(self.network)

    @cached_property
    def _nodes(self) -> dict[int, int]:
        return {label: node for node, label in enumerate(self.network.nodes.bus.tolist())}

    @cached_property
    def _edges(self) -> dict[tuple[str, int], list[int]]:
        table = self.network.edges
        found: dict[tuple[str, int], list[int]] = {}
        for edge, key in enumerate(zip(table.element.tolist(), table.index.tolist(), strict=True)):
            found.setdefault(key, []).append(edge)
        return found

    @cached_property
    def _edges_at(self) -> list[list[int]]:
        found: list[list[int]] = [[] for _ in range(self.network.node_count)]
        for arc, node in enumerate(self.network.edges.ends.ravel().tolist()):
            found[node].append(arc // 2)
        return found

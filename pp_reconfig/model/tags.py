"""Tags: the elements that must stay de-energised, because they are faulted or people work on them."""

from collections.abc import Collection, Iterable
from dataclasses import dataclass, replace

import numpy as np

from pp_reconfig.model.errors import describe, listing
from pp_reconfig.model.network import Network
from pp_reconfig.model.service import Fault

TAG_COLUMN = "tagged_out"


@dataclass(frozen=True)
class Tags:
    """The tagged elements of a grid. A tag holds while its element is de-energised."""

    holding: tuple[Fault, ...] = ()
    ignored: tuple[Fault, ...] = ()  # these have supply as given

    @classmethod
    def of(cls, network: Network, tagged: Collection[Fault]) -> "Tags":
        live = with_supply(network, tagged, network.edges.closed)
        return cls(tuple(element for element in tagged if element not in live), tuple(live))

    def apart_from(self, elements: Iterable[Fault]) -> "Tags":
        keys = {(own.element, own.label) for own in elements}
        others = tuple(tag for tag in self.holding if (tag.element, tag.label) not in keys)
        return replace(self, holding=others)

    def locked_open(self, network: Network) -> np.ndarray:
        """By edge: the open switches that are tagged, or that sit on a tagged branch."""
        edges = network.edges
        tagged = np.zeros(len(edges.closed), dtype=bool)
        tagged[[edge for tag in self.holding for edge in tag.edges]] = True
        return (tagged | tagged[edges.owner]) & ~edges.closed

    def nodes(self, network: Network) -> np.ndarray:
        """By node: those that would give a tagged element supply."""
        edges = network.edges
        marked = np.zeros(network.node_count, dtype=bool)
        for tag in self.holding:
            marked[list(tag.nodes)] = True
            marked[edges.ends[[edge for edge in tag.edges if edges.closed[edge]]]] = True
        return marked

    def notes(self) -> list[str]:
        notes = []
        if self.holding:
            notes.append(f"Tagged out, and kept de-energised: {names_of(self.holding)}.")
        if self.ignored:
            notes.append(
                f"The tag is ignored, as the element has supply: {names_of(self.ignored)}. Isolate it, or set "
                f"{TAG_COLUMN} to False."
            )
        return notes


def with_supply(network: Network, elements: Collection[Fault], closed: np.ndarray) -> list[Fault]:
    """Those of some elements that have supply in a state."""
    if not elements:
        return []
    live = network.supplied(closed)
    is_live_edge = closed & live[network.edges.ends[:, 0]]
    return [own for own in elements if live[list(own.nodes)].any() or is_live_edge[list(own.edges)].any()]


def names_of(elements: Iterable[Fault]) -> str:
    return listing((describe(own.element, own.label, own.name) for own in elements), most=20)

"""One part, contracted: laterals are folded into draws, and runs of edges between junctions into chains."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from pp_reconfig.model.graph import DisjointSets
from pp_reconfig.reconfiguration.methods.exact.draws import ChainLoad, samples
from pp_reconfig.reconfiguration.methods.exact.links import Link, link
from pp_reconfig.reconfiguration.methods.exact.parts import Subgrid

VM_RANGE_PU = 0.6, 1.4  # the voltages that are covered where limits are wider
SOURCES = -1  # the block that holds them
_TOTAL_POWER = 10.0  # a part's loads add up to this many units, which suits the solver's tolerances


class VoltageHolder(NamedTuple):
    """A generator that holds its voltage while its reactive power is in range."""

    site: int
    v: float
    q_range: tuple[float, float]


@dataclass(frozen=True, eq=False)
class Chain:
    """Links from `sites[0]` to `sites[-1]`. Nothing forks between the two."""

    sites: list[int]
    links: list[Link]
    back: list[Link]  # the same, each seen from its other end

    @property
    def ends(self) -> tuple[int, int]:
        return self.sites[0], self.sites[-1]

    @property
    def steps(self) -> list[tuple[Link, int, int]]:
        """Each link, with its near and its far site."""
        return list(zip(self.links, self.sites, self.sites[1:], strict=False))

    @cached_property
    def reverse(self) -> "Chain":
        return Chain(self.sites[::-1], self.back[::-1], self.links[::-1])


class Opening(NamedTuple):
    """A chain with one pick open: two stubs, which hang from its first and its last site."""

    pick: int
    stubs: tuple[ChainLoad, ChainLoad]


class ReducedGrid:
    """What is left of a part. Only the states that lose at most `most_loss` are kept in it."""

    def __init__(self, part: Subgrid, most_loss: float) -> None:
        self._wiring = part.wiring
        self.space = part.wiring.space
        wiring = self._wiring
        self._arcs: dict[int, set[int]] = defaultdict(set)  # by site: the arcs that leave it
        for edge in part.edges.tolist():
            for side in range(2):
                self._arcs[int(wiring.ends[edge, side])].add(2 * edge + side)
        self._nodes: dict[int, list[int]] = defaultdict(list)
        for node in np.flatnonzero(np.isin(wiring.site, list(self._arcs))).tolist():
            self._nodes[int(wiring.site[node])].append(node)
        self.unit = self._unit()
        self.most_loss = most_loss / self.unit
        self.sources, self.holders = self._plants()
        self.draws = {site: self._own_draw(site) for site in self._arcs}
        self._pick = {int(self.space.loops.pick_edge[pick]): pick for pick in part.picks}

        staying = {edge for loop in self.space.scope.staying for edge in loop} & {*part.edges.tolist()}
        kept = {
            *self.sources,
            *(holder.site for holder in self.holders),
            *wiring.ends[list(staying)].ravel().tolist(),
        }
        self._fold_laterals(kept)
        self.junctions = sorted(kept | {site for site, arcs in self._arcs.items() if len(arcs) > 2})
        chains = list(self._chains())
        self.rings = [chain for chain in chains if chain.links[0].edge in staying]  # one link each
        self.chains = [chain for chain in chains if chain.links[0].edge not in staying]
        self.block = self._blocks()

    def openings(self, chain: Chain) -> Iterator[Opening]:
        """The ways to open a chain, in order along it."""
        edges = [link.edge for link in chain.links]
        for edge in edges:
            if edge in self._pick:
                cut = np.flatnonzero(np.isin(edges, self._wiring.opened_with(edge))).tolist()
                stubs = self._stub(chain, cut[0]), self._stub(chain.reverse, len(edges) - 1 - cut[-1])
                yield Opening(self._pick[edge], stubs)

    def _stub(self, chain: Chain, length: int) -> ChainLoad:
        """What the first `length` links of a chain draw from its first site."""
        draw = _NOTHING
        for place in range(length, 0, -1):
            draw = (draw + self.draws[chain.sites[place]]).behind(chain.links[place - 1], self.most_loss)
        return draw

    def _unit(self) -> float:
        network = self.space.network
        nodes = [
            node for site, fused in self._nodes.items() if site not in self._wiring.sources for node in fused
        ]
        generation = network.loading.generation[0, np.isin(network.plants.node, nodes)]
        charging = self.space.circuit.y[[arc for arcs in self._arcs.values() for arc in arcs]]
        powers = network.loading.load[0, nodes], network.nodes.shunt[nodes], generation, charging
        return float(sum(abs(power).sum() for power in powers)) / _TOTAL_POWER or 1.0

    def _plants(self) -> tuple[dict[int, complex], list[VoltageHolder]]:
        """The voltage phasor of each source, and the generators that are not at one."""
        plants = self.space.network.plants
        setpoint = self.space.network.loading.setpoint[0]
        sources = {}
        holders = []
        for plant, site in enumerate(self._wiring.site[plants.node].tolist()):
            if site in self._arcs and plants.is_source[plant]:
                sources[site] = complex(setpoint[plant] * np.exp(1j * plants.angle[plant]))
            elif site in self._arcs and setpoint[plant] > 0 and site not in self._wiring.sources:
                low, high = (plants.q_range[plant] / self.unit).tolist()
                holders.append(VoltageHolder(site, float(setpoint[plant]) ** 2, (low, high)))
        return sources, holders

    def _own_draw(self, site: int) -> ChainLoad:
        """The loads, generation and shunts of a site, over its voltage band."""
        if site in self.sources:
            v_source = abs(self.sources[site]) ** 2
            return _NOTHING.within(v_source, v_source)
        circuit = self.space.circuit
        loading = self.space.network.loading
        nodes = self._nodes[site]
        band = np.array([VM_RANGE_PU, *(circuit.band[node] for node in nodes if node < len(circuit.band))])
        low = float(band[:, 0].max()) ** 2
        high = float(band[:, 1].min()) ** 2
        v = samples(low, high)
        load = loading.load[0, nodes].sum()
        leading = max(nodes, key=circuit.share_rank.__getitem__)
        shares = circuit.shares[leading].reshape(2, 2) * (circuit.share_rank[leading] > 0)
        scale = 1 + shares @ [np.sqrt(v) - 1, v - 1]
        power = load.real * scale[0] + 1j * load.imag * scale[1] + circuit.shunt[nodes].sum().conjugate() * v
        power -= sum(loading.generation[0, plant] for plant in circuit.plant[nodes] if plant >= 0)
        return ChainLoad.through(v, np.column_stack([power.real, power.imag, 0 * v]) / self.unit).within(
            low, high
        )

    def _fold_laterals(self, kept: set[int]) -> None:
        for site in list(self._arcs):
            while site not in kept and len(self._arcs.get(site, ())) == 1:
                (arc,) = self._arcs.pop(site)
                lateral = self.draws.pop(site)
                site = self._far(arc)
                self._arcs[site].remove(arc ^ 1)
                self.draws[site] += lateral.behind(self._link(arc ^ 1), self.most_loss)

    def _chains(self) -> Iterator[Chain]:
        junctions = set(self.junctions)
        walked = set()
        for junction in self.junctions:
            for first in sorted(self._arcs[junction]):
                if first in walked:
                    continue
                arcs = [first]
                while (site := self._far(arcs[-1])) not in junctions:
                    arcs += self._arcs[site] - {arcs[-1] ^ 1}
                walked.add(arcs[-1] ^ 1)
                links, back = ([self._link(arc ^ turn) for arc in arcs] for turn in (0, 1))
                yield Chain([junction, *map(self._far, arcs)], links, back)

    def _blocks(self) -> dict[int, int]:
        """For each junction, the one that stands for all that rings join it to."""
        sets = DisjointSets()
        for ring in self.rings:
            sets.join(*ring.sites)
        for site in self.sources:
            sets.join(SOURCES, site)
        return {junction: sets.find(junction) for junction in self.junctions}

    def _far(self, arc: int) -> int:
        return int(self._wiring.ends[arc // 2, 1 - arc % 2])

    def _link(self, arc: int) -> Link:
        return link(self.space.circuit, arc, self.unit)


_NOTHING = ChainLoad.through(_v := samples(*np.square(VM_RANGE_PU)), np.zeros((len(_v), 3)))

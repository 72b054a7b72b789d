"""The option `released`: elements whose work is done, so that an order may give them supply."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from pp_reconfig.adapters.convert import adapt
from pp_reconfig.adapters.converted import ConvertedGrid
from pp_reconfig.adapters.faults import Named
from pp_reconfig.adapters.grid import Change, Grid, with_changes
from pp_reconfig.adapters.tags import tag_changes
from pp_reconfig.audit.dead_parts import at_faults
from pp_reconfig.model.errors import InputError


class Released(NamedTuple):
    """A grid without the tags of some elements."""

    grid: Grid
    elements: list[Named]
    changes: list[Change]  # that clear those tags

    @classmethod
    def of(cls, grid: Grid, released: Sequence[Named] | Named | None) -> "Released":
        if released is None or (isinstance(released, Sequence) and not released):
            return cls(grid, [], [])
        converted = adapt(grid, run_control=False)
        try:
            found = converted.fault_finder().find_all(released)
        except InputError as error:
            raise InputError(f"released, which is given like faults: {error}") from None
        elements: list[Named] = [(own.element, own.label) for own in found]
        tags = [*converted.tags.holding, *converted.tags.ignored]
        changes = tag_changes([tag for tag in tags if (tag.element, tag.label) in elements], tagged=False)
        return cls(with_changes(grid, changes), elements, changes)

    def nodes(self, converted: ConvertedGrid) -> np.ndarray | None:
        """By node: the de-energised parts at the elements."""
        if not self.elements:
            return None
        network = converted.network
        found = converted.fault_finder().find_all(self.elements)
        return at_faults(network, found, network.supplied(network.edges.closed))

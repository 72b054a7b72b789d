"""What each feeder carries, as a table."""

import numpy as np
import pandas as pd

from pp_reconfig.model.network import Injections
from pp_reconfig.reconfiguration.states import RadialStates


def feeder_loads(space: RadialStates, loading: Injections, closed: np.ndarray) -> pd.DataFrame:
    """What each feeder carries at its head."""
    edges = space.network.edges
    feeders = space.feeders
    heads = space.feeders.heads
    currents = space.solver.currents(closed, loading)
    current = np.full(len(heads), np.nan) if currents is None else abs(currents[0, heads])
    power = current * np.nan_to_num(abs(space.solver.voltages()[feeders.station_node]))
    rating = np.where(np.isfinite(feeders.rating), feeders.rating, np.nan)
    return pd.DataFrame(
        {
            "element": edges.element[heads].astype(object),
            "index": edges.index[heads],
            "name": edges.name[heads],
            "load_mva": power * space.network.base_mva,
            "loading_percent": 100 * np.where(edges.by_power[heads], power, current) / rating,
        }
    )


def feeders_before_and_after(
    space: RadialStates, loading: Injections, closed: np.ndarray, positions: np.ndarray
) -> pd.DataFrame:
    before = feeder_loads(space, loading, space.network.edges.closed)[["load_mva", "loading_percent"]]
    return feeder_loads(space, space.setpoints.held(loading, positions), closed).join(
        before.add_prefix("initial_")
    )

"""The Q limits of a net's gens, sgens and ext_grids at steps of demand, and those that `runpp` enforces."""

from functools import cache

import numpy as np
import pandapower

from pp_reconfig.adapters.grid import Grid, numbers
from pp_reconfig.adapters.net.elements import named
from pp_reconfig.model.demand import Profiles
from pp_reconfig.model.errors import InputError, first_row

# Before 3.4, `runpp` holds only gens to their limits, and only in Q.
_CLIPS_INJECTIONS = tuple(map(int, pandapower.__version__.split(".")[:2])) >= (3, 4)


def is_enforced(net: Grid, element: str, column: str = "q_mvar") -> bool:
    """Whether `runpp` keeps a gen's or an sgen's `p_mw` or `q_mvar` within its limits."""
    if not net.user_pf_options.get("enforce_p_lims" if column == "p_mw" else "enforce_q_lims"):
        return False
    return (element, column) == ("gen", "q_mvar") or (element in ("gen", "sgen") and _CLIPS_INJECTIONS)


class ReactiveLimits:
    """Of one table. Each range is (step, 2), in Mvar and before `scaling`.

    Attributes:
        is_enforced: Whether `runpp` holds this table to them.
        has_curve: By row, whether a capability curve takes the place of the two columns.
    """

    def __init__(self, net: Grid, element: str, demand: Profiles | None) -> None:
        self._net = net
        self._element = element
        self._table = net[element]
        self._profiles = {} if demand is None else demand.profiles
        self._own = cache(lambda column: numbers(self._table, column))
        self._columns = np.c_[
            np.fmax(self._own("min_q_mvar"), -np.inf), np.fmin(self._own("max_q_mvar"), np.inf)
        ]
        self.is_enforced = is_enforced(net, element)
        self.has_curve = self._own("reactive_capability_curve") == 1

    def column(self, name: str, row: int, steps: np.ndarray) -> np.ndarray:
        """An element's profile, or else its own value."""
        frame = self._profiles.get((self._element, name))
        label = self._table.index[row]
        if frame is None or label not in frame.columns:
            return np.full(len(steps), self._own(name)[row])
        return frame[label].to_numpy()[steps]

    def limits(self, row: int, steps: np.ndarray) -> np.ndarray:
        """A curve is read at each step's P, as straight lines between its points."""
        curves = self._net.get("q_capability_curve_table")
        if not self.has_curve[row] or curves is None or (self.is_enforced and self._has_objects()):
            return self.enforced(row, steps)
        own = curves[numbers(curves, "id_q_capability_curve") == self._curve_id(row)]
        if own.empty:
            return self.enforced(row, steps)
        points = own.sort_values("p_mw")[["p_mw", "q_min_mvar", "q_max_mvar"]].to_numpy(float)
        p_mw = self.column("p_mw", row, steps)
        return np.column_stack([np.interp(p_mw, points[:, 0], q) for q in points[:, 1:].T])

    def enforced(self, row: int, steps: np.ndarray) -> np.ndarray:
        """`runpp` knows a curve only by the objects in `q_capability_characteristic`."""
        columns = np.tile(self._columns[row], (len(steps), 1))
        if not (self.has_curve[row] and self._has_objects()):
            return columns
        objects = self._net["q_capability_characteristic"]
        p_mw = self.column("p_mw", row, steps)
        if self._curve_id(row) not in objects.index:
            return columns
        curves = objects.loc[self._curve_id(row), ["q_min_characteristic", "q_max_characteristic"]]
        read = np.column_stack([curve(p_mw) for curve in curves])
        return np.where(np.isnan(read), columns, read)

    def clipped(self, row: int, steps: np.ndarray, q_mvar: np.ndarray) -> np.ndarray:
        """What `runpp` makes of an sgen's Q, whose first axis is the steps."""
        return np.clip(q_mvar.T, *self.enforced(row, steps).T).T if self.is_enforced else q_mvar

    def checked(self, row: int, steps: np.ndarray) -> np.ndarray:
        """`limits`, unless they are the wrong way round."""
        limits = self.limits(row, steps)
        if first_row(limits[:, 0] > limits[:, 1]) is not None:
            name = named(self._net, self._element, row)
            raise InputError(f"{name}: min_q_mvar is above max_q_mvar. Swap them.")
        return limits

    def _has_objects(self) -> bool:
        return "q_capability_characteristic" in self._net

    def _curve_id(self, row: int) -> float:
        return self._own("id_q_capability_characteristic")[row]

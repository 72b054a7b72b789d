"""What `runpp` tolerates in a net, and what the working copy needs so that it does in every state."""

import numpy as np

from pp_reconfig.adapters.grid import Grid
from pp_reconfig.adapters.net.checks import coupled_voltages
from pp_reconfig.model.graph import DisjointSets

_USUAL_TOLERANCE = 1e-8
_ROUNDING = 32 * np.finfo(float).eps  # of a voltage, after the few sums that make a mismatch
_DRAWING = ("ext_grid", "gen", "load", "motor", "sgen", "shunt", "ward", "xward")


def joins_unlike_buses(net: Grid) -> np.ndarray:
    """By switch. Such a switch stays as it is: moving it would change the rated voltage of a bus."""
    return ~np.isclose(*coupled_voltages(net).T)


def with_fused_voltages(net: Grid) -> Grid:
    """The net, or a shallow copy in which fused buses have the vn_kv of the one that `runpp` keeps of them."""
    if not joins_unlike_buses(net).any():
        return net
    switch = net.switch
    live = net.bus.index[net.bus.in_service]
    held, drawing = (
        {bus for name in names for bus in net[name].bus[net[name].in_service]}
        for names in (_DRAWING[:2], _DRAWING)
    )
    fuses = (
        (switch.et == "b")
        & switch.closed
        & (switch.z_ohm <= 0)
        & switch.bus.isin(live)
        & switch.element.isin(live)
    )
    fused = DisjointSets()
    for ends in switch.loc[fuses, ["bus", "element"]].to_numpy().tolist():
        near, far = map(fused.find, ends)
        fused.join(*((far, near) if far in drawing and near not in held else (near, far)))
    vn_kv = net.bus.vn_kv.loc[list(map(fused.find, net.bus.index.tolist()))].to_numpy()
    return type(net)(dict(net) | {"bus": net.bus.assign(vn_kv=vn_kv)})


def allow_for_rounding(net: Grid, z: np.ndarray) -> None:
    """Across a line of a centimetre, rounding alone leaves a mismatch above the usual tolerance. Allow that much."""
    floor = _ROUNDING / abs(z[(z != 0) & np.isfinite(z)]).min(initial=np.inf)
    if floor > net.user_pf_options.get("tolerance_mva", _USUAL_TOLERANCE):
        net.user_pf_options["tolerance_mva"] = float(floor)

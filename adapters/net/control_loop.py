"""`run_control` as the judge. It runs on copies, so the net and its controllers stay at the stored positions."""

import copy
from collections.abc import Collection, Iterator
from typing import Any, NamedTuple

import numpy as np
import pandapower as pp
import pandas as pd
from pandapower.auxiliary import ControllerNotConverged, NetCalculationNotConverged
from pandapower.control import DERController, DiscreteShuntController
from pandapower.control.run_control import prepare_run_ctrl, run_control

from pp_reconfig.adapters.grid import Change, Grid, numbers
from pp_reconfig.adapters.net import judge
from pp_reconfig.adapters.net.elements import BUS_COLUMNS
from pp_reconfig.model.errors import InputError, ReconfigError, listing

_SETPOINTS = {"trafo": ["tap_pos"], "trafo3w": ["tap_pos"], "shunt": ["step"]}
_SETPOINTS |= {element: ["p_mw", "q_mvar"] for element in ("sgen", "load", "storage")}


class Settled(NamedTuple):
    """A solved net, and what its controllers have done."""

    net: Grid  # solved
    changes: tuple[Change, ...]
    hunting: tuple[int, ...]  # the controllers that had not come to rest when `run_control` gave up


class ControlLoop:
    """Runs the controllers of a net."""

    def __init__(self, followed: Collection[int], others: Collection[int]) -> None:
        """The controllers that the sweep follows, and the others. One that it follows in part is in both."""
        self.followed = list(followed)
        self.others = list(others)

    def run(self, given: Grid, *, as_swept: bool = False) -> Settled | None:
        """`as_swept` leaves out what the sweep does not follow. None if a flow does not converge."""
        others = [] if as_swept else self.others
        written = [name for name in (BUS_COLUMNS if others else _SETPOINTS) if len(given[name])]
        net = pp.pandapowerNet(dict(given) | {name: given[name].copy() for name in written})
        running = {
            label: (copy.deepcopy if label in others else copy.copy)(given.controller.object.at[label])
            for label in dict.fromkeys([*self.followed, *others])
        }
        for controller in running.values():
            _forget_earlier_runs(net, controller, as_swept)
        if not judge.run_newton(net):
            return None
        running = {label: own for label, own in running.items() if _limit_to_supplied(net, own)}
        net["controller"] = given.controller.assign(
            object=[running.get(label, own) for label, own in given.controller.object.items()],
            in_service=given.controller.index.isin(list(running)),
        )
        try:
            hunting = _run(net, running, is_solved=not others)
        except (pp.LoadflowNotConverged, NetCalculationNotConverged):
            return None
        except ReconfigError:
            raise
        except Exception as error:  # a user's controller may raise anything
            raise InputError(
                f"controller {listing(others or running)}: run_control fails ({type(error).__name__}: {error}). "
                "Mend the controller, take it out of service, or pass run_control=False."
            ) from error
        net["controller"] = given.controller
        columns = {
            name: given[name].select_dtypes("number").columns if others else _SETPOINTS[name]
            for name in written
        }
        return Settled(net, tuple(_differences(given, net, columns)), hunting)


def _run(net: Grid, running: dict[int, Any], *, is_solved: bool) -> tuple[int, ...]:
    """Returns the controllers that hunt."""
    with judge.quiet():
        variables = prepare_run_ctrl(net, None, run=judge.newton)
        variables["initial_run"] = not is_solved
        try:
            run_control(net, variables)
        except ControllerNotConverged:
            return tuple(label for label, own in running.items() if not own.is_converged(net)) or tuple(
                running
            )
    return ()


def _forget_earlier_runs(net: Grid, controller: Any, as_swept: bool) -> None:
    if isinstance(controller, DiscreteShuntController):
        controller.initialize_control(net)
        controller.step = net.shunt.at[controller.shunt_index, "step"]
    if isinstance(controller, DERController):
        vars(controller).pop("p_series_mw", None)
        controller.p_curtailment = 0
        if as_swept:
            controller.pqv_area = None
            controller.saturate_sn_mva_activated = False


def _limit_to_supplied(net: Grid, controller: Any) -> bool:
    """Whether it has anything to do. pandapower's shunt and DER controllers never settle on a dark bus."""
    vm_pu = net.res_bus.vm_pu
    if isinstance(controller, DiscreteShuntController):
        return not pd.isna(vm_pu.at[controller.controlled_bus])
    if not isinstance(controller, DERController):
        return True
    is_live = vm_pu.loc[controller.bus].notna().to_numpy()
    if not is_live.all():
        controller.element_index = np.asarray(controller.element_index)[is_live].tolist()
        controller.bus = controller.bus[is_live]
        controller.sn_mva = controller.sn_mva[is_live]
        controller.saturate_sn_mva = np.broadcast_to(controller.saturate_sn_mva, is_live.shape)[is_live]
        if hasattr(controller.q_model, "q_pu"):
            controller.q_model = copy.copy(controller.q_model)
            controller.q_model.q_pu = np.broadcast_to(controller.q_model.q_pu, is_live.shape)[is_live]
    return bool(is_live.any())


def _differences(given: Grid, net: Grid, columns: dict[str, Any]) -> Iterator[Change]:
    for element, names in columns.items():
        for column in names:
            before = numbers(given[element], column)
            after = numbers(net[element], column)
            for row in np.flatnonzero((before != after) & ~np.isnan(after)):
                yield Change(element, int(net[element].index[row]), column, float(after[row]))

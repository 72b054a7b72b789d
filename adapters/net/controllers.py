"""A net's controllers as the rules of a `Regulation`. Each is read after pandapower itself has initialised it."""

import copy
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from pandapower.control import (
    ContinuousTapControl,
    DERController,
    DiscreteShuntController,
    DiscreteTapControl,
)
from pandapower.control.controller.DERController import QModels

from pp_reconfig.adapters.grid import Grid, numbers
from pp_reconfig.adapters.net.positions import characteristic
from pp_reconfig.flow.sweep.settling import MOST_ROUNDS
from pp_reconfig.model import regulation as model
from pp_reconfig.model.errors import InputError, first_row

_OF_P_ALONE = tuple(
    getattr(QModels, f"QModel{name}")
    for name in ("ConstQ", "CosphiP", "CosphiSn", "CosphiPQ", "CosphiPCurve")
)
_UNBOUNDED_PERCENT = 40  # how far a tap without end stops is followed


@dataclass(frozen=True)
class Law:
    """What a controller does to one element: the fields of a `RULE`, and what its device needs."""

    member: tuple[str, int]
    fields: dict[str, float]
    reach: tuple[float, float] = (0.0, 0.0)  # the positions that it may come to
    start: float | None = None  # if not the stored position
    curve: np.ndarray | None = None


@dataclass(frozen=True)
class ReactiveAim:
    """The Q that a `DERController` wants at each P or, if it depends on the voltage, the factor on its curve."""

    q_model: Any
    sn_mva: np.ndarray

    def __call__(self, p_mw: np.ndarray, q_mvar: np.ndarray) -> np.ndarray:
        q_model = self.q_model
        p_mw = np.maximum(p_mw, 0)
        if q_model is None:
            return q_mvar
        if isinstance(q_model, QModels.QModelCosphiVCurve):
            return p_mw
        if isinstance(q_model, QModels.QModelQVCurve):
            return self.sn_mva
        if isinstance(q_model, QModels.QModelConstQ):
            return np.asarray(q_model.q_pu) * self.sn_mva
        q_pu = q_model.step(vm_pu=None, p_pu=(p_mw / self.sn_mva).ravel())
        return np.broadcast_to(q_pu, p_mw.size).reshape(p_mw.shape) * self.sn_mva


def laws_of(net: Grid, label: int) -> list[Law] | None:
    """None for a controller that the sweep cannot follow. A subclass may do anything, so it is one of those."""
    controller = net.controller.object.at[label]
    readers = {
        DiscreteTapControl: _tap_laws,
        ContinuousTapControl: _tap_laws,
        DiscreteShuntController: _shunt_laws,
        DERController: _inverter_laws,
    }
    if (reader := readers.get(type(controller))) is None:
        return None
    element = getattr(controller, "element", "shunt")
    labels = np.ravel(controller.shunt_index if element == "shunt" else controller.element_index)
    if (row := first_row(~np.isin(labels, net[element].index))) is not None:
        raise InputError(
            f"controller {label}: it controls {element} {labels[row]}, which the grid does not have. Drop the "
            "controller, or take it out of service."
        )
    for part in ("q_model", "pqv_area"):
        if isinstance(name := getattr(controller, part, None), str):
            raise InputError(
                f'controller {label}: its {part} is only the text "{name}", as pandapower saves no more of it in a '
                f"file. Give the controller its {part} again in Python, or pass run_control=False (--no-run-control)."
            )
    try:
        laws = list(reader(net, copy.copy(controller)))
    except (ValueError, KeyError, TypeError, AttributeError) as error:
        raise InputError(
            f"controller {label}: {error}. Mend it, take it out of service, or pass run_control=False."
        ) from error
    return None if None in laws else [law for law in laws if law]


def has_limits_of_its_own(controller: Any) -> bool:
    """Whether it has a PQV area or a saturation, which the sweep leaves out."""
    return isinstance(controller, DERController) and (
        controller.pqv_area is not None or bool(np.isfinite(controller.saturate_sn_mva).any())
    )


def _tap_laws(net: Grid, controller: Any) -> Iterator[Law | None]:
    controller.initialize_control(net)
    if controller.nothing_to_do(net):
        return
    element = controller.element
    labels = np.ravel(controller.element_index)
    table = net[element]
    is_discrete = isinstance(controller, DiscreteTapControl)

    def each(name: str) -> np.ndarray:
        return np.broadcast_to(np.asarray(getattr(controller, name), dtype=float), labels.shape)

    for place, label in enumerate(labels.tolist()):
        least, most, percent = (each(name)[place] for name in ("tap_min", "tap_max", "tap_step_percent"))
        stored = numbers(table, "tap_pos")[table.index.get_loc(label)]
        if np.isnan([least, most, stored]).any() or not _is_tabled(net, (element, label), is_discrete):
            yield None
            return
        sign = each("tap_side_coeff")[place] * each("tap_sign")[place]
        reach = min(least, most, stored), max(least, most, stored)
        fields = {"node": net.bus.index.get_loc(np.ravel(controller.trafobus)[place]), "sign": sign}
        if is_discrete:
            fields |= {
                "law": model.DISCRETE_TAP,
                "low": each("vm_lower_pu")[place],
                "high": each("vm_upper_pu")[place],
            }
        else:
            fields |= dict.fromkeys(("low", "high"), each("vm_set_pu")[place])
            fields |= {"law": model.CONTINUOUS_TAP, "tolerance": each("tol")[place]}
            fields["gain"] = sign * 100 / percent / each("t_nom")[place]
            if not controller.check_tap_bounds:
                least = -np.inf
                most = np.inf
                room = min(_UNBOUNDED_PERCENT / abs(percent), 400)
                reach = min(reach[0], stored - room), max(reach[1], stored + room)
        yield Law((element, label), fields | {"least": least, "most": most}, reach)


def _is_tabled(net: Grid, transformer: tuple[str, int], is_discrete: bool) -> bool:
    """A characteristic has whole positions only, and runpp mixes up transformers that share one."""
    if np.isnan(own := characteristic(net, transformer)):
        return True
    element = transformer[0]
    return (
        is_discrete and sum(characteristic(net, (element, label)) == own for label in net[element].index) == 1
    )


def _shunt_laws(net: Grid, controller: Any) -> Iterator[Law]:
    shunt = net.shunt.loc[controller.shunt_index]
    if not shunt["in_service"]:
        return
    start = 0.0 if controller.reset_at_init else float(shunt["step"])
    step = controller.increment
    least, most = (
        (controller.step_min, controller.step_max) if controller.check_step_bounds else (-np.inf, np.inf)
    )
    room = abs(step) * (MOST_ROUNDS + 1)
    fields = {
        "law": model.SHUNT_STEPS,
        "node": net.bus.index.get_loc(controller.controlled_bus),
        "low": controller.vm_set_pu - controller.tol,
        "high": controller.vm_set_pu + controller.tol,
        "sign": 1 if shunt["q_mvar"] >= 0 else -1,
        "gain": step * (shunt["q_mvar"] != 0),
        "least": least,
        "most": most,
    }
    reach = min(start, max(least, start - room)), max(start, min(most, start + room))
    yield Law(("shunt", int(controller.shunt_index)), fields, reach, start)


def _inverter_laws(net: Grid, controller: Any) -> Iterator[Law | None]:
    q_model = controller.q_model
    element = controller.element
    curve = None
    if type(q_model) is QModels.QModelQVCurve:
        law = model.Q_OF_VOLTAGE
        curve = np.c_[q_model.qv_curve.vm_points_pu, q_model.qv_curve.q_points_pu]
    elif type(q_model) is QModels.QModelCosphiVCurve:
        points = q_model.cosphi_v_curve
        law = model.COSPHI_OF_VOLTAGE
        curve = np.c_[points.vm_points_pu, points.cosphi_pos]
    else:
        law = model.FIXED_Q if q_model is None or type(q_model) in _OF_P_ALONE else -1
    if law < 0 or element not in ("sgen", "load", "storage"):
        yield None
        return
    if (row := first_row(~(np.asarray(controller.sn_mva, dtype=float) > 0))) is not None:
        raise ValueError(f"{element} {controller.element_index[row]} had no sn_mva when it was made")
    fields = {"law": law, "tolerance": controller.max_q_error, "gain": 1 / controller.damping_coef}
    for label, node in zip(controller.element_index, net.bus.index.get_indexer(controller.bus), strict=True):
        yield Law((element, int(label)), fields | {"node": node}, curve=curve)

"""Checking a case dict, and PYPOWER's Newton-Raphson as the judge of it."""

import warnings
from typing import Any

import numpy as np

from pp_reconfig.adapters.matpower import columns as col
from pp_reconfig.adapters.matpower import extensions
from pp_reconfig.model.errors import InputError, counted, first_row
from pp_reconfig.model.graph import components
from pp_reconfig.model.sizes import MAX_BUSES, check_size

Case = dict[str, Any]

_FINITE = {
    "bus": [col.BUS_I, col.BUS_TYPE, col.PD, col.QD, col.GS, col.BS],
    "gen": [col.GEN_BUS, col.PG, col.QG, col.VG, col.GEN_STATUS],
    "branch": [col.F_BUS, col.T_BUS, col.BR_R, col.BR_X, col.BR_B, col.TAP, col.SHIFT, col.BR_STATUS],
}
_UNLIMITED_MVAR = 1e6  # PYPOWER shares Q among generators by their ranges, which must be finite
_TOLERANCES_PU = (1e-8, 1e-6)  # rounding keeps a case with a near-zero impedance above the first


def tables_of(case: Case) -> Case:
    """`baseMVA` and copies of the three main tables as float arrays. Only their shape is checked."""
    for name in ("baseMVA", *col.HEADINGS):
        if name not in case:
            raise InputError(f"The case has no {name}. A MATPOWER case needs baseMVA, bus, gen and branch.")
    base = _floats("baseMVA", case["baseMVA"])
    if base.size != 1 or not 0 < base.item() < np.inf:
        raise InputError(f"baseMVA is {case['baseMVA']!r:.40}. Give one positive number, such as 100.")
    return {"baseMVA": base.item(), **{name: _table(name, case[name]) for name in col.HEADINGS}}


def checked(case: Case) -> Case:
    """A private copy that a study can rely on, with float arrays and every status 0 or 1."""
    copy = {**case, **tables_of(case)}
    for name, columns in _FINITE.items():
        for column in columns:
            _refuse(copy, name, column, ~np.isfinite(copy[name][:, column]), "Give it a number.")
    _check_buses(copy)
    gen = copy["gen"]
    branch = copy["branch"]
    gen[:, col.GEN_STATUS] = gen[:, col.GEN_STATUS] > 0
    branch[:, col.BR_STATUS] = branch[:, col.BR_STATUS] != 0
    no_impedance = (branch[:, col.BR_STATUS] > 0) & ~branch[:, [col.BR_R, col.BR_X]].any(axis=1)
    _refuse(copy, "branch", col.BR_X, no_impedance, "So is r. Give it a small reactance, such as 1e-5.")
    _refuse(copy, "branch", col.TAP, branch[:, col.TAP] < 0, "Give a positive ratio, or 0 for a line.")
    _refuse(copy, "branch", col.RATE_A, branch[:, col.RATE_A] < 0, "Give a rating, or 0 for none.")
    _refuse(copy, "gen", col.VG, regulating(copy) & (gen[:, col.VG] <= 0), "Give a voltage in pu, such as 1.")
    if not reference_buses(copy).any():
        raise InputError("The case has no source. Give type 3 to a bus that has a generator in service.")
    _check_dc_lines(copy)
    extensions.refuse_unmodelled(copy)
    return copy


def bus_rows(case: Case, numbers: np.ndarray) -> np.ndarray:
    """The rows of the bus table that hold these bus numbers."""
    own = case["bus"][:, col.BUS_I]
    order = np.argsort(own)
    return order[np.searchsorted(own, numbers, sorter=order)]


def regulating(case: Case) -> np.ndarray:
    """For each generator, whether it holds a voltage. One on a bus of type 1 is a fixed injection."""
    types = case["bus"][bus_rows(case, case["gen"][:, col.GEN_BUS]), col.BUS_TYPE]
    return (case["gen"][:, col.GEN_STATUS] > 0) & np.isin(types, [col.PV, col.REF])


def reference_buses(case: Case) -> np.ndarray:
    """For each bus, whether it is a slack. As in MATPOWER, the first PV bus stands in for a missing one."""
    held = np.isin(case["bus"][:, col.BUS_I], case["gen"][regulating(case), col.GEN_BUS])
    slack = held & (case["bus"][:, col.BUS_TYPE] == col.REF)
    return slack if slack.any() else held & (held.cumsum() == 1)


def supplied(case: Case) -> np.ndarray:
    """For each bus, whether branches in service join it to a slack."""
    bus = case["bus"]
    branch = case["branch"]
    ends = bus_rows(case, branch[branch[:, col.BR_STATUS] != 0][:, [col.F_BUS, col.T_BUS]])
    ends = ends[(bus[ends, col.BUS_TYPE] != col.NONE).all(axis=1)]
    island = components(len(bus), ends)
    return np.isin(island, island[reference_buses(case)])


def run_newton(case: Case) -> Case | None:
    """A checked case as PYPOWER's `runpf` solves it, or None if that does not converge.

    The rows keep their order. A bus without supply has NaN for its voltage, and a branch or a
    generator that is out of service or without supply carries 0.
    """
    from pypower.ppoption import ppoption
    from pypower.runpf import runpf

    live = supplied(case)
    for tolerance in _TOLERANCES_PU:
        with warnings.catch_warnings(), np.errstate(all="ignore"):
            warnings.simplefilter("ignore")  # a diverging flow is reported by the return value
            options = ppoption(VERBOSE=0, OUT_ALL=0, PF_TOL=tolerance, PF_MAX_IT=15)
            solved, success = runpf(_for_pypower(case, live), options)
        if success:
            return _with_solution(case, solved, live)
    return None


def loss_mw(solved: Case) -> float:
    """The active loss of all branches of a case that `run_newton` has solved."""
    return float(solved["branch"][:, [col.PF, col.PT]].sum())


def _for_pypower(case: Case, live: np.ndarray) -> Case:
    """The bare tables with buses numbered by row, since PYPOWER makes arrays as long as the top number."""
    bus = case["bus"][:, :13].copy()
    gen = case["gen"][:, :10].copy()
    branch = case["branch"][:, :11].copy()
    bus[:, col.BUS_I] = np.arange(len(bus))
    bus[~live, col.BUS_TYPE] = col.NONE
    bus[~(bus[:, col.VM] > 0), col.VM] = 1
    bus[:, col.VA] = np.nan_to_num(bus[:, col.VA])
    gen[:, col.GEN_BUS] = bus_rows(case, gen[:, col.GEN_BUS])
    gen[:, col.QMAX] = np.fmin(gen[:, col.QMAX], _UNLIMITED_MVAR)
    gen[:, col.QMIN] = np.fmax(gen[:, col.QMIN], -_UNLIMITED_MVAR)
    branch[:, :2] = bus_rows(case, branch[:, :2])
    np.add.at(bus[:, col.GS], branch[:, :2].astype(int), _iron_mw(case))
    return {"version": "2", "baseMVA": case["baseMVA"], "bus": bus, "gen": gen, "branch": branch}


def _iron_mw(case: Case) -> np.ndarray:
    """[branch, 2]: what its conductance draws at each end, at 1 pu. PYPOWER knows it only as a bus's shunt."""
    branch = case["branch"]
    is_used = (case["bus"][bus_rows(case, branch[:, :2]), col.BUS_TYPE] != col.NONE).all(axis=1) * branch[
        :, col.BR_STATUS
    ]
    ratio = np.column_stack([np.where(branch[:, col.TAP] == 0, 1, branch[:, col.TAP]), np.ones(len(branch))])
    return (extensions.conductance(case) * is_used * case["baseMVA"] / 2)[:, None] / ratio**2


def _with_solution(case: Case, solved: Case, live: np.ndarray) -> Case:
    bus = case["bus"].copy()
    gen = case["gen"].copy()
    branch = np.pad(case["branch"], [(0, 0), (0, max(0, col.QT + 1 - case["branch"].shape[1]))])
    voltage = [col.VM, col.VA]
    power = [col.PG, col.QG]
    flows = slice(col.PF, col.QT + 1)
    bus[:, voltage] = np.where(live[:, np.newaxis], solved["bus"][:, voltage], np.nan)
    gen[:, power] = solved["gen"][:, power]
    branch[:, flows] = solved["branch"][:, flows]
    branch[:, [col.PF, col.PT]] += (
        _iron_mw(case) * np.nan_to_num(bus[bus_rows(case, branch[:, :2]), col.VM]) ** 2
    )
    return {**case, "bus": bus, "gen": gen, "branch": branch}


def _floats(name: str, value: object) -> np.ndarray:
    try:
        if not np.iscomplexobj(value):  # type: ignore[arg-type]
            return np.array(value, dtype=float)
    except (TypeError, ValueError):
        pass
    raise InputError(f"{name} holds something other than real numbers in rows of one length. Correct it.")


def _table(name: str, value: object) -> np.ndarray:
    table = np.atleast_2d(_floats(f"The {name} table", value))
    headings = col.HEADINGS[name]
    if table.size == 0:
        raise InputError(f"The {name} table is empty. A case needs a bus, a generator and a branch.")
    if table.ndim != 2 or table.shape[1] < len(headings):
        hint = " A semicolon ends a row, so put blanks between cells." if table.shape[-1] == 1 else ""
        raise InputError(
            f"The {name} table has {counted(table.shape[-1], 'column')}. Give at least these "
            f"{len(headings)}: {', '.join(headings)}.{hint}"
        )
    if name == "bus":
        check_size("The case", len(table), MAX_BUSES, "buses")
    return table


def _check_buses(case: Case) -> None:
    numbers = case["bus"][:, col.BUS_I]
    types = case["bus"][:, col.BUS_TYPE]
    unusable = (numbers % 1 != 0) | (numbers < 0) | (numbers > 2**53)
    _refuse(case, "bus", col.BUS_I, unusable, "Give a positive whole number.")
    repeated = ~np.isin(np.arange(len(numbers)), np.unique(numbers, return_index=True)[1])
    _refuse(case, "bus", col.BUS_I, repeated, "An earlier row has that number. Give each bus its own.")
    _refuse(case, "bus", col.BUS_TYPE, ~np.isin(types, [1, 2, 3, 4]), "Give 1, 2, 3 or 4.")
    for name, column in (("gen", col.GEN_BUS), ("branch", col.F_BUS), ("branch", col.T_BUS)):
        unknown = ~np.isin(case[name][:, column], numbers)
        _refuse(case, name, column, unknown, "There is no such bus. Correct the number, or add the bus.")


def _check_dc_lines(case: Case) -> None:
    lines = np.atleast_2d(_floats("The dcline table", case.get("dcline", [])))
    status = lines[:, 2:3]
    powers = lines[:, 3:7]
    if (row := first_row(status.any(axis=1) & powers.any(axis=1))) is not None:
        raise InputError(
            f"dcline {row} (rows count from 0) carries power, and DC lines are not modelled. "
            "Put its power into Pd and Qd of its two buses, and set its status to 0."
        )


def _refuse(case: Case, name: str, column: int, wrong: np.ndarray, advice: str) -> None:
    if (row := first_row(wrong)) is not None:
        cells = case[name][row]
        where = f"bus {cells[0]:.15g} to {cells[1]:.15g}" if name == "branch" else f"bus {cells[0]:.15g}"
        heading = col.HEADINGS[name][column]
        raise InputError(
            f"{name} table, row {row} from 0 ({where}): {heading} is {cells[column]:g}. {advice}",
            table=name,
            index=row,
            column=heading,
        )

"""`runpp` as the judge: a working copy of the user's net, solved and read."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np
import pandapower as pp
import pandas as pd

from pp_reconfig.adapters.converted import Loadings
from pp_reconfig.adapters.grid import Grid, numbers
from pp_reconfig.adapters.net.elements import BUS_COLUMNS, NUMBER_COLUMNS
from pp_reconfig.adapters.net.internals import forget_flow
from pp_reconfig.model.errors import InputError, ReconfigError
from pp_reconfig.model.limits import Limits, loading_limit, voltage_band
from pp_reconfig.runtime.short_run import ShortRun

UNRATED_KA = 99999.0  # what pandapower gives a line without a rating
RATED_TABLES = ("line", "trafo", "trafo3w", "switch")

# These choose how a flow is computed, not what it gives, and several fail on a changed topology.
_SOLVER_OPTIONS = {"algorithm", "init", "init_vm_pu", "init_va_degree", "recycle", "only_v_results"}
_ADDING_ELEMENTS = ("dcline", "vsc_stacked", "controller")  # with these, a flow may write in any table


def working_copy(net: Grid) -> Grid:
    """A copy of a checked net that `runpp` may write in. It is far cheaper than `deepcopy`.

    Flags and numbers get the types that pandapower counts on. An empty number is left only in an
    element that is out of service, where it would still spread through pandapower's sums.
    """
    is_plain = not any(len(net.get(name, ())) for name in _ADDING_ELEMENTS)
    copy = pp.pandapowerNet(
        {
            name: part.copy()
            if isinstance(part, pd.DataFrame | dict) and not (is_plain and _stays(name, part))
            else part
            for name, part in net.items()
        }
    )
    for element in ("bus", *BUS_COLUMNS):
        if len(copy[element]):
            _tidy(copy[element], element)
    options = net.get("user_pf_options") or {}
    copy["user_pf_options"] = {
        k: v for k, v in options.items() if k not in {*_SOLVER_OPTIONS, "check_connectivity"}
    }
    return copy


def _stays(name: str, part: pd.DataFrame | dict) -> bool:
    """`runpp` replaces a table of results whole, and writes in no empty table."""
    return isinstance(part, pd.DataFrame) and (not len(part) or name.startswith("res_"))


def _tidy(table: pd.DataFrame, element: str) -> None:
    kinds = table.dtypes.to_dict()
    if not isinstance(table.index.dtype, np.dtype):
        table.index = table.index.to_numpy(np.int64)
    for column in {"et", "tap_side", "tap_changer_type"} & kinds.keys():
        if not isinstance(kinds[column], np.dtype):
            table[column] = table[column].to_numpy(object, na_value=None)
    for column in {"in_service", "closed", "slack"} & kinds.keys():
        if kinds[column] != np.dtype(bool):
            table[column] = table[column].to_numpy(bool)
    for column in (*BUS_COLUMNS.get(element, ()), *(["element"] if element == "switch" else [])):
        if not (isinstance(kinds[column], np.dtype) and kinds[column].kind in "iu"):
            table[column] = table[column].to_numpy(np.int64)
    for column in (marked.lstrip("+") for marked in NUMBER_COLUMNS.get(element, ())):
        is_plain = isinstance(kinds[column], np.dtype) and kinds[column].kind in "iuf"
        if not is_plain or np.isnan(table[column].to_numpy()).any():
            table[column] = np.nan_to_num(numbers(table, column), nan=1.0)
    if element == "switch":
        table["z_ohm"] = np.nan_to_num(numbers(table, "z_ohm"))


@contextmanager
def quiet() -> Iterator[None]:
    with warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.simplefilter("ignore")
        yield


@contextmanager
def pandapower_errors() -> Iterator[None]:
    """Quieten pandapower, and report what it refuses as bad input."""
    with quiet():
        try:
            yield
        except ReconfigError:
            raise
        except (
            UserWarning,
            ValueError,
            KeyError,
            TypeError,
            FloatingPointError,
            NotImplementedError,
        ) as error:
            raise InputError(f"pandapower cannot solve this net ({type(error).__name__}: {error})") from error


def start_vm_pu(net: Grid) -> float:
    """Where `runpp` starts by default. To find that itself takes it a third of a small flow."""
    setpoints = [
        numbers(table, "vm_pu")[table.in_service.to_numpy(bool)] for table in (net.ext_grid, net.gen)
    ]
    return float(np.concatenate(setpoints).mean())


def newton(net: Grid, **_: object) -> None:
    """`runpp` under the net's own options. `run_control` passes some of its own, which change no result."""
    is_free = "numba" not in net.user_pf_options
    options = {"numba": False} if is_free and ShortRun.goes_without_numba(len(net.bus)) else {}
    forget_flow(net)
    try:
        pp.runpp(net, init_vm_pu=start_vm_pu(net), **options)
    except FloatingPointError:  # its DC start divides by each reactance, and one may be 0
        pp.runpp(net, init="flat", **options)


def run_newton(net: Grid) -> bool:
    """Run `runpp` on a working copy, and say whether it converged."""
    with pandapower_errors():
        try:
            newton(net)
        except pp.LoadflowNotConverged:
            return False
    return True


def loss_mw(net: Grid) -> float:
    """The active loss of all branches of a solved net."""
    columns = [(f"res_{element}", "pl_mw") for element in ("line", "trafo", "trafo3w", "impedance")]
    columns += [("res_switch", "p_from_mw"), ("res_switch", "p_to_mw")]
    return float(sum(np.nansum(numbers(net[table], column)) for table, column in columns))


def bus_band(net: Grid, limits: Limits) -> tuple[np.ndarray, np.ndarray]:
    """Once one bus has limits, `create_bus` gives the others 0 and 2 pu, which stand for none."""
    low = numbers(net.bus, "min_vm_pu")
    high = numbers(net.bus, "max_vm_pu")
    return voltage_band(limits, np.where(low == 0, np.nan, low), np.where(high == 2, np.nan, high))


def allowed_percent(net: Grid, element: str, limits: Limits) -> np.ndarray:
    own = numbers(net[element], "max_loading_percent")
    return loading_limit(limits, np.where(own > 0, own, np.nan))


def loadings(net: Grid, limits: Limits) -> dict[str, Loadings]:
    """Of a solved net. A loading is NaN without a rating, and a rating of 0 is none."""
    tables: dict[str, Loadings] = {}
    for element in (element for element in RATED_TABLES if len(net[element])):
        percent = numbers(net[f"res_{element}"], "loading_percent")
        is_rated = np.isfinite(percent) & ~(numbers(net[element], "max_i_ka") >= UNRATED_KA)
        percent = np.where(is_rated, percent, np.nan)
        tables[element] = (net[element].index, percent, allowed_percent(net, element, limits))
    return tables

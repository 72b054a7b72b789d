"""A folder with `buses.csv`, `branches.csv` and `meta.json`, as a pandapower net."""

import json
from pathlib import Path
from typing import Any

import numpy as np
import pandapower as pp
import pandas as pd

from pp_reconfig.adapters.grid import Grid
from pp_reconfig.adapters.io.disk import warn_of
from pp_reconfig.adapters.io.text.csv_file import read_columns
from pp_reconfig.adapters.io.text.spelling import key
from pp_reconfig.adapters.io.text.tables import Table
from pp_reconfig.adapters.io.text.text_file import read_text, text_file
from pp_reconfig.adapters.net.judge import UNRATED_KA
from pp_reconfig.model.errors import InputError, first_of, first_row, listing
from pp_reconfig.model.options import check_number

_NEGLIGIBLE_OHM = 1e-6  # Newton-Raphson cannot solve a line below this, so it becomes a bus-bus switch
_BUS_COLUMNS = ["bus", "p_kw", "q_kvar", "is_source"]
_BRANCH_COLUMNS = ["branch", "from_bus", "to_bus", "r_ohm", "x_ohm", "closed"]


def read_feeder(folder: Path, encoding: str | None) -> Grid:
    """Buses and lines keep the numbers of the tables.

    Where every branch may open and has an impedance, an open one is a line out of service.
    Otherwise each branch gets a switch with its number.
    """
    files = {file.name.casefold(): file for file in folder.iterdir()}
    if (
        name := first_of(name for name in ("buses.csv", "branches.csv", "meta.json") if name not in files)
    ) is not None:
        raise InputError(f"{folder}: {name} is missing. A feeder has buses.csv, branches.csv and meta.json.")
    meta = _meta(files["meta.json"], encoding)
    buses = _table(files["buses.csv"], _BUS_COLUMNS, ["qc_kvar"], encoding)
    branches = _table(files["branches.csv"], _BRANCH_COLUMNS, ["max_i_a", "is_switch"], encoding)
    net = pp.create_empty_network(name=str(meta.get("name", folder.resolve().name)))
    _add_buses(net, buses, meta)
    _add_branches(net, branches, _has_switch(branches, files.get("sections.csv"), encoding))
    return net


def _table(path: Path, needed: list[str], optional: list[str], encoding: str | None) -> Table:
    table = read_columns(path, needed, encoding)
    table.check_units()
    for note in table.notes:
        warn_of(f"{path}: {note}")
    others = [column for column in table.cells if column not in ("", *needed, *optional)]
    if unused := [table.titles[column] for column in others if table.has_numbers(column)]:
        warn_of(
            f"{path}: the column {listing(unused)} is not used. The optional ones are: {listing(optional)}."
        )
    return table


def _meta(path: Path, encoding: str | None) -> dict[str, Any]:
    file = text_file(path, encoding)
    try:
        content = json.loads(read_text(file))
    except (json.JSONDecodeError, RecursionError) as error:
        raise InputError(f"{path}: this is not JSON ({error}).") from error
    meta = {"source_voltage_pu": 1.0} | (
        {key(k): v for k, v in content.items()} if isinstance(content, dict) else {}
    )
    file.check_names(str(meta.get("name")))
    check_number(f"{path}: base_kv", meta.get("base_kv"), 0.001, 2000)
    check_number(f"{path}: source_voltage_pu", meta["source_voltage_pu"], 0.1, 2)
    return meta


def _unique(table: Table, column: str) -> np.ndarray:
    labels = table.labels(column)
    if (row := first_row(pd.Index(labels).duplicated())) is not None:
        raise table.error(row, column, f"{labels[row]} occurs twice. Renumber one.")
    return labels


def _add_buses(net: Grid, table: Table, meta: dict[str, Any]) -> None:
    labels = _unique(table, "bus")
    p_mw = table.numbers("p_kw") / 1e3
    q_mvar = table.numbers("q_kvar") / 1e3
    capacitor_mvar = table.numbers("qc_kvar", default=0.0) / 1e3
    is_source = table.flags("is_source")
    if not is_source.any():
        raise InputError(f"{table.source}: no bus is a source. Set is_source to 1 for at least one.")
    pp.create_buses(net, len(labels), vn_kv=meta["base_kv"], index=labels)
    for bus in labels[is_source]:
        pp.create_ext_grid(net, bus, vm_pu=meta["source_voltage_pu"])
    if (loaded := (p_mw != 0) | (q_mvar != 0)).any():
        pp.create_loads(net, labels[loaded], p_mw[loaded], q_mvar[loaded], index=labels[loaded])
    if (compensated := capacitor_mvar != 0).any():  # the literature takes a capacitor at constant power
        pp.create_sgens(net, labels[compensated], 0.0, capacitor_mvar[compensated], index=labels[compensated])


def _has_switch(branches: Table, sections: Path | None, encoding: str | None) -> np.ndarray:
    if sections is None:
        return branches.flags("is_switch") if "is_switch" in branches else np.ones(len(branches), dtype=bool)
    table = read_columns(sections, ["branch", "is_switch"], encoding)
    return np.isin(branches.labels("branch"), table.labels("branch")[table.flags("is_switch")])


def _add_branches(net: Grid, table: Table, has_switch: np.ndarray) -> None:
    labels = _unique(table, "branch")
    closed = table.flags("closed")
    start = table.labels("from_bus")
    end = table.labels("to_bus")
    for column, buses in (("from_bus", start), ("to_bus", end)):
        if (row := first_row(~np.isin(buses, net.bus.index))) is not None:
            raise table.error(row, column, f"is {buses[row]}, and buses.csv has no such bus. Correct it.")
    r_ohm = table.numbers("r_ohm")
    x_ohm = table.numbers("x_ohm")
    ampere = table.numbers("max_i_a", default=0.0)
    line = np.hypot(r_ohm, x_ohm) >= _NEGLIGIBLE_OHM
    with_switches = not (line.all() and has_switch.all())
    if line.any():
        pp.create_lines_from_parameters(
            net,
            start[line],
            end[line],
            length_km=1.0,
            r_ohm_per_km=r_ohm[line],
            x_ohm_per_km=x_ohm[line],
            c_nf_per_km=0.0,
            max_i_ka=np.where(ampere > 0, ampere / 1e3, UNRATED_KA)[line],
            index=labels[line],
            in_service=(closed | with_switches)[line],
        )
    if with_switches:
        elements = np.where(line, labels, end)
        kinds = np.where(line, "l", "b").tolist()
        pp.create_switches(net, start, elements, kinds, closed=closed, index=labels)
        net.switch["controllable"] = has_switch

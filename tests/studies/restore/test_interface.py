"""Bad input, case dicts, `restore_each` and the two commands."""

import copy
import json
import multiprocessing
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor

import numpy as np
import pandapower as pp
import pandas as pd
import pytest
from pandapower.converter.pypower import to_ppc

import grids
import pp_reconfig as ppr
from pp_reconfig.cli.main import main
from pp_reconfig.outages.prepared import PreparedGrid


def named():
    net = grids.sketch("0-1 1-2 2-3 0-4 4/3 4-5")
    net.line["name"] = ["Main", "=1+1", "Twin", "Twin", None, "Spur"]
    return net


@pytest.mark.parametrize(
    ("faults", "message"),
    [
        ([("line", 99)], "no line 99. Its indices run from 0 to 5"),
        ([("line", "Mian")], 'Did you mean "Main"'),
        ([("line", "Twin")], "belongs to line 2, 3"),
        ([("lines", 1)], 'Did you mean "line"'),
        ([("trafo", 0)], "no trafo 0. It has none"),
        ([("line", 1.5)], "not a table and an index or name"),
        ([], "faults is empty"),
        (12, "faults is 12"),
        ([("bus", 0)], "bus 0 is at the only source, ext_grid 0"),
    ],
)
def test_a_fault_that_cannot_be_studied_is_explained(faults, message):
    with pytest.raises(ppr.InputError, match=message):
        ppr.restore(named(), faults)


def test_a_fault_that_no_switch_isolates_is_explained():
    net = named()
    net.switch = net.switch.drop([0, 1])
    with pytest.raises(
        ppr.InputError, match=r"No switch can isolate line 1 .* from the only source, ext_grid 0"
    ):
        ppr.restore(net, [("line", 1)])
    row = ppr.restore_each(net, [("line", 1)]).iloc[0]
    assert (row.unsupplied_mw, row.zone_mw, row.fully_restored) == (5, 2, False) and "no switch" in row.reason


@pytest.mark.parametrize(
    ("table", "column", "value"),
    [
        ("load", "priority", -1),
        ("load", "customers", "many"),
        ("switch", "operation_minutes", np.inf),
        ("line", "protection_ka", 0),
        ("line", "cut_point", "yes"),
    ],
)
def test_a_bad_optional_cell_is_named(table, column, value):
    net = named()
    net[table][column] = pd.Series({2: value}, dtype=object)
    with pytest.raises(ppr.InputError, match=f"{table} 2.*{column} is"):
        ppr.restore(net, [("line", 0)])


@pytest.mark.parametrize(
    "option", [{"method": "ants"}, {"max_operations": -1}, {"repair_hours": 0}, {"planned": "no"}]
)
def test_a_bad_option_is_named(option):
    with pytest.raises(ppr.InputError, match=next(iter(option))):
        ppr.restore(named(), [("line", 0)], **option)


def test_a_line_that_is_out_of_service_needs_nothing():
    net = named()
    net.line.loc[5, "in_service"] = False
    result = ppr.restore(net, ("line", "Spur"))
    assert result.operations.empty and result.unsupplied_mw == 1 and "Out of service" in result.summary()


def test_a_case_dict_gets_the_plan_of_the_same_net():
    net = grids.real("case33bw")
    meshed = copy.deepcopy(net)
    meshed.line["in_service"] = True
    case = {
        name: value
        for name, value in to_ppc(meshed, init="flat").items()
        if name in ("baseMVA", "bus", "gen")
    }
    case["branch"] = to_ppc(meshed, init="flat")["branch"].real[:, :13]
    case["branch"][:, 10] = net.line.in_service
    result, expected = ppr.restore(case, [("branch", 21)]), ppr.restore(net, [("line", 21)])
    assert result.operations[["index", "action"]].equals(expected.operations[["index", "action"]])
    assert result.loss_mw == pytest.approx(expected.loss_mw)
    result.apply(case)
    expected.apply(net)
    assert case["branch"][:, 10].tolist() == net.line.in_service.tolist()


def test_each_row_is_what_restore_gives_and_a_zone_is_solved_once(monkeypatch):
    net, calls, solve = named(), [], PreparedGrid.planner
    monkeypatch.setattr(PreparedGrid, "planner", lambda *args: calls.append(1) or solve(*args))
    table = ppr.restore_each(net).set_index(["element", "index"])
    assert (len(table), len(calls)) == (
        12,
        5,
    )  # each line shares a zone with its far bus; bus 0 has the source
    for fault in [("line", 0), ("bus", 2), ("line", 3)]:
        result, row = ppr.restore(net, [fault]), table.loc[fault]
        assert (row.restored_mw, row.unsupplied_mw) == (result.restored_mw, result.unsupplied_mw)
        assert row.operations == (result.operations.stage == "restore").sum()
    assert table.reason["line", 3] == "no switch that may move connects it to a source"


@pytest.mark.slow
def test_the_table_is_the_same_however_it_runs():
    net = grids.real("case33bw")
    faults = [("line", line) for line in (2, 5, 21, 28, 33)]
    with ThreadPoolExecutor(1) as serial, ThreadPoolExecutor(3) as threads:
        tables = [ppr.restore_each(net, faults, executor=executor) for executor in (serial, threads)]
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as process:
        tables.append(ppr.restore_each(net, faults, executor=process))
    assert tables[0].equals(tables[1]) and tables[0].equals(tables[2])


@pytest.fixture
def path(tmp_path):
    pp.to_json(named(), str(tmp_path / "grid.json"))
    return tmp_path / "grid.json"


@pytest.mark.parametrize("fault", ["line:0", "line:Main"])
def test_the_command_takes_an_index_or_a_name(path, capsys, fault):
    output = path.with_name("out.json")
    assert main(["restore", str(path), "--fault", fault, "--json", "-o", str(output)]) == 0
    assert json.loads(capsys.readouterr().out)["restored_mw"] == 2
    assert pp.from_json(str(output)).switch.closed.tolist() == [False, False, True, True, True, True]


def test_the_command_exits_with_2_for_an_unknown_element(path, capsys):
    assert main(["restore", str(path), "--fault", "line:77"]) == 2
    assert "no line 77" in capsys.readouterr().err


def test_the_table_command_writes_names_as_text(path, capsys):
    output = path.with_name("table.csv")
    assert main(["restore-each", str(path), "--only", "line", "-o", str(output)]) == 0
    assert pd.read_csv(output)["name"].tolist()[:2] == ["Main", "'=1+1"]
    assert "6 faults" in capsys.readouterr().out


def test_a_case_dict_can_lose_one_of_its_slack_buses():
    bus = [
        [number, kind, load, 0, 0, 0, 1, 1, 0, 20, 1, 1.1, 0.9]
        for number, kind, load in [(1, 3, 0), (5, 1, 2), (9, 3, 0)]
    ]
    gen = [[number, 0, 0, 99, -99, 1, 10, 1, 99, 0] for number in (1, 9)]
    branch = [
        [start, 5, 0.01, 0.01, 0, 0, 0, 0, 0, 0, status, -360, 360] for start, status in [(1, 1), (9, 0)]
    ]
    case = {
        "baseMVA": 10.0,
        "bus": np.array(bus),
        "gen": np.array(gen, dtype=float),
        "branch": np.array(branch),
    }
    result = ppr.restore(case, [("bus", 1)])
    result.apply(case)
    assert (result.restored_mw, case["gen"][:, 7].tolist(), case["branch"][:, 10].tolist()) == (
        2,
        [0, 1],
        [0, 1],
    )

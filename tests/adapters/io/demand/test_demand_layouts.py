"""The layouts and units of demand files. What is not read is named."""

import copy
from pathlib import Path

import numpy as np
import pandapower as pp
import pandas as pd
import pytest
import simbench

import pp_reconfig as ppr
from pp_reconfig.adapters.io.text import csv_file

P, Q = ("load", "p_mw"), ("load", "q_mvar")
T0, T1 = "2026-01-13 00:00", "2026-01-13 00:15"
POWER = {1: [0.012, 0.016], 3: [0.02, 0.04]}


def assert_profile(demand, expected, key=P):
    pd.testing.assert_frame_equal(
        demand.profiles[key].reset_index(drop=True), pd.DataFrame(expected), check_dtype=False
    )


@pytest.mark.parametrize(
    ("text", "column"),
    [
        (",1,3\n0,0.012,0.02\n1,0.016,0.04\n", "load.p_mw"),
        ("1,3\n12,20\n16,40\n", "load.p_kw"),
        (f"Zeit,Łódź (old),MÜHLE\n{T0},20,12\n{T1},40,16\n", "load.p_kw"),
        (f"time,1,3\n{T0},3,5\n{T1},4,10\n", "load.kwh"),
        (f"time,Mühle [kW],Łódź (old) [W]\n{T0},12,20000\n{T1},16,40000\n", None),
        (f"time,1,3\n,kW,kWh\n{T0},12,5\n{T1},16,10\n", "load.p_mw"),
        (f"Unit,kW,kW\ntime,1,3\n{T0},12,20\n{T1},16,40\n", None),
        (f"time,load.1.p_kw,load.3.kwh\n[-],[kW],[kWh]\n{T0},12,5\n{T1},16,10\n", None),
        (f"time,meter_id,kW\n{T0},1,12\n{T0},3,20\n{T1},1,16\n{T1},3,40\n", None),
        (f"Abnehmer;Zeit;Energie (kWh)\n3;{T1};10\n3;{T0};5\nMühle;{T0};3\nMühle;{T1};4\n", None),
        (f"time,id,value,unit\n{T0},1,12,kW\n{T0},3,5,kWh\n{T1},1,16,kW\n{T1},3,10,kWh\n", None),
        (f"time,id,k Wh\n-,-,-\n{T0},1,3\n{T0},3,5\n{T1},1,4\n{T1},3,10\n", None),
        ("step,load,value\n1,1,16\n0,3,20\n0,1,12\n1,3,40\n", "load.p_kw"),
    ],
)
def test_wide_and_long_layouts_in_any_unit(text, column, read):
    assert_profile(read(text, column=column), POWER)


@pytest.mark.parametrize("ending", ["csv", "xlsx", "json"])
def test_what_output_writer_stores(ending, net, tmp_path):
    from pandapower.control import ConstControl
    from pandapower.timeseries import DFData, OutputWriter, run_timeseries

    net, frame = copy.deepcopy(net), pd.DataFrame(POWER | {2: [0.5, 0.25]}).sort_index(axis=1)
    ConstControl(net, "load", "p_mw", [1, 2, 3], [1, 2, 3], DFData(frame))
    OutputWriter(net, output_path=str(tmp_path), output_file_type=f".{ending}", log_variables=[P])
    run_timeseries(net, range(2), verbose=False, numba=False)
    path = tmp_path / "load" / f"p_mw.{ending}"
    assert_profile(ppr.Demand.read(path, net, column="load.p_mw"), frame)
    with pytest.raises(ppr.InputError, match=r'column="load\.p_mw" or --column'):
        ppr.Demand.read(path, net)


def test_a_meter_is_found_by_its_name_or_bus_and_may_give_p_and_q(net, read):
    net = copy.deepcopy(net)
    net.load["name"], net.load["bus"] = ["003", "x", "y"], [2, 3, 1]
    demand = read(f"time,meter,kW,kvar\n{T0},003,12,4\n{T1},003,16,8\n", net)
    assert_profile(demand, {1: [0.012, 0.016]})
    assert_profile(demand, {1: [0.004, 0.008]}, Q)
    assert_profile(read(f"time,bus,kW\n{T0},3,12\n{T1},3,16\n", net), {2: [0.012, 0.016]})


def test_a_meter_export_across_the_night_when_clocks_go_back(read):
    rows = (
        f"25.10.2026 0{hour}:00,{meter},{row}\n" for meter in (1, 2) for row, hour in enumerate((1, 2, 2, 3))
    )
    assert_profile(read("time,meter,MWh\n" + "".join(rows)), {1: [0, 1, 2, 3], 2: [0, 1, 2, 3]})


def test_simbenchs_own_files_give_its_absolute_values(net, tmp_path):
    folder = Path(simbench.sb_dir) / "networks" / "1-complete_data-mixed-all-2-sw"
    names = {"load": "Load", "renewables": "RES", "powerplants": "PowerPlant", "storage": "Storage"}
    net = copy.deepcopy(net)
    net["profiles"] = {}
    for kind, name in names.items():
        with (folder / f"{name}Profile.csv").open() as file:
            (tmp_path / f"{name}Profile.csv").write_text("".join(next(file) for _ in range(60)))
        net.profiles[kind] = pd.read_csv(tmp_path / f"{name}Profile.csv", sep=";")
    net.load["profile"] = ["G3-A", "lv_rural1", "H0-A"]
    pp.create_sgens(net, [1, 2], [2.0, 3.0], profile=["lv_rural1", "WP4"])
    pp.create_gen(net, 3, 5.0, profile="pp_1")
    pp.create_storage(net, 3, -1.0, 1.0, profile="Storage_PV8_L1-A")
    expected = simbench.get_absolute_values(net, profiles_instead_of_study_cases=True)
    for name, keys in (("", expected), ("LoadProfile.csv", [P, Q]), ("RESProfile.csv", [("sgen", "p_mw")])):
        demand = ppr.Demand.read(tmp_path / name, net)
        assert (set(demand.profiles), set(demand.hours)) == (set(keys), {0.25})
        for key in keys:
            assert_profile(demand, expected[key], key)


@pytest.mark.parametrize(
    ("title", "cell"),
    [
        ("price_ct_per_kwh", "8"),
        ("price_eurct_per_kwh", "8"),
        ("Preis [ct/kWh]", "8"),
        ("Day-ahead Price (EUR/MWh)", "80"),
        ("cost_usd_per_kwh", "0.08"),
        ("price_per_mwh", "€80.00"),
        ("price\n,p/kWh", "8"),
    ],
)
def test_a_price_is_for_each_mwh(title, cell, read):
    assert read(f"factor,{title}\n1,{cell}\n").price_per_mwh.tolist() == [80]


@pytest.mark.parametrize("text", ["factor [%]\n50\n", "factor\n%\n50\n", "factor\n50 %\n"])
def test_a_factor_may_be_in_percent(text, read):
    assert_profile(read(text), {1: [0.5], 2: [0.5], 3: [0.5]})


@pytest.mark.parametrize(
    "text",
    [
        "Zeit,load.1.p_mw\n00:00,1\n01:00,2\nSumme,3\n",
        "step,load.1.p_mw\nTotal:,3\n1,1\n2,2\nMean,1.5\n",
        "Zeit,load.1.p_mw\n00:00,1\n01:00,2\n,3\n",
        "Zeit,load.1.p_mw\n00:00,1\n01:00,2\nExported on Monday,\n",
        "date,hour,load.1.p_mw\n2026-01-13,1,1\n2026-01-13,2,2\nTotal,3,3\n",
        "case,load.1.p_mw\nmin,1\nmax,2\ntotal,3\n",
        "time,load.1.p_mw,Total\n00:00,1,1\n01:00,2,2\n",
        "time,meter,MW\n00:00,1,1\n00:00,total,1\n01:00,1,2\n01:00,total,2\n",
    ],
)
def test_a_total_is_no_step_and_no_load(text, read):
    demand = read(text)
    assert_profile(demand, {1: [1, 2]})
    assert any("total" in note for note in demand._notes)


def test_each_sheet_is_read_or_named(read):
    rows = [[None, 1, 3], [0, 12, 20], [1, 16, 40]]
    demand = read({"load.p_kw": rows, "Load Q (kvar)": rows, "old": rows, "sums": [["a", 5]]})
    assert_profile(demand, POWER)
    assert_profile(demand, POWER, Q)
    assert [note.split('"')[1] for note in demand._notes] == ["old", "sums"]


def test_a_number_that_is_an_index_and_another_loads_name(net, read):
    net = copy.deepcopy(net)
    net.load["name"] = ["2", "3", "4"]
    demand = read("load.2.p_mw\n5\n", net)
    assert_profile(demand, {2: [5]})
    assert "the name of load 1" in demand._notes[0]
    with pytest.raises(ppr.InputError, match='"4" is only a name'):
        read("load.2.p_mw,load.4.p_mw\n5,6\n", net)


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        ("time\tload.1.p_kw\n00:00\t950\n01:00\t1.000\n", {}, r"line 3: in 1\.000, .* decimals or thousands"),
        ("time;load.1.p_kw\n00:00;950\n01:00;1,250\n", {}, "decimals or thousands"),
        ("time\tload.1.p_kw\n13.01.2026\t1.250\n", {}, "decimals or thousands"),
        ({"a": [["load.1.p_kw"], [950], ["1.250"]]}, {}, r'sheet "a", cell A3: in 1\.250'),
        ({"a": [["step", "factor"], [1, "#REF!"]]}, {}, 'sheet "a", cell B2: factor is "#REF!"'),
        ({"Winter": [["factor"], [1]], "Summer": [["factor"], [2]]}, {}, '"Summer".*factor.*"Winter"'),
        (
            {"a": [["factor", "hours"], [1, 2]], "b": [["load.1.p_mw", "hours"], [1, 3]]},
            {},
            '"b".*hours.*"a"',
        ),
        ("factor,price\n1,€80\n", {}, '"price" gives no unit'),
        ("load.1.p_mw\nkW\n1\n", {}, 'has the unit "kw"'),
        ("load.1.kwh\n1\n", {}, "needs a duration"),
        ("load.1.p_mw\n1\n5\n2\n8\n", {}, "line 5: the last row is the sum"),
        ("Values in kW\ntime,1\n00:00,5\n", {"column": "load.p_mw"}, 'speaks of "kw"'),
        ("time,1,9\n00:00,5,5\n", {"column": "load.p_mw"}, '"9" .*names no load'),
        ("time,1\n00:00,5\n", {"column": "line.p_mw"}, "column is 'line.p_mw'"),
        (f"time,meter,kW\n{T0},1,1\n{T0},2,1\n{T1},1,1\n", {}, 'line 4: .*"2" has none'),
        (f"time,meter,kW\n{T0},1,1\n{T0},2,1\n{T0},1,1\n", {}, "line 4: .*a second row"),
        (f"time,meter,kW\n{T0},1,1\n{T0},1,2\n", {"hours": 1}, "line 3: .*occurs twice"),
        (f"time,meter,kW\n{T0},9,1\n", {}, 'line 2: meter "9" names no load'),
    ],
)
def test_what_could_be_misread_is_refused_by_its_cause(content, options, message, read):
    with pytest.raises(ppr.InputError, match=message):
        read(content, **options)


@pytest.mark.parametrize("digits", [14, 17])
@pytest.mark.parametrize(("separator", "decimal"), [(",", "."), (";", ",")])
def test_a_file_of_many_blocks_keeps_every_digit_and_line_number(
    separator, decimal, digits, read, monkeypatch
):
    monkeypatch.setattr(csv_file, "BLOCK", 5000)
    times = pd.date_range("2026-01-13", periods=1000, freq="15min", name="Zeit")
    frame = pd.DataFrame(np.random.default_rng(0).random((1000, 3)).round(digits), times, [1, 2, 3])
    remarks = frame.assign(remark=["a, b;\nc" if row % 300 == 299 else "" for row in range(1000)])
    text = remarks.to_csv(sep=separator, decimal=decimal, date_format="%d.%m.%Y %H:%M", lineterminator="\n")
    demand = read(text, column="load.p_mw")
    assert (demand.profiles[P].to_numpy() == frame.to_numpy()).all()
    assert demand.steps.equals(times)
    with pytest.raises(ppr.InputError, match='line 1004: 3 is "x"'):
        read(text.replace(str(frame.iloc[-1, -1]).replace(".", decimal), "x"), column="load.p_mw")


@pytest.mark.parametrize("content", ["factor\n1\n", {"a": [["factor"], [1]]}], ids=["csv", "xlsx"])
def test_a_lack_of_memory_is_not_blamed_on_the_file(content, read, monkeypatch):
    def fail(*_, **__):
        raise MemoryError

    monkeypatch.setattr("csv.reader", fail)
    monkeypatch.setattr("openpyxl.load_workbook", fail)
    with pytest.raises(MemoryError, match="the memory ran out") as caught:
        read(content)
    assert isinstance(caught.value, ppr.ReconfigError)
    assert not isinstance(caught.value, ppr.InputError)

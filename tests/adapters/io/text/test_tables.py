"""Demand files and feeder tables as people save them."""

import contextlib
from datetime import datetime

import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import grids
import judges
import pp_reconfig as ppr
from pp_reconfig.model import demand as demand_module

P = ("load", "p_mw")
DEMAND = """time,price_per_mwh,load.Mühle.p_mw,load.2.p_kw
2026-01-13 22:00,65.5,0.125,1250
2026-01-13 22:30,70,1.5,80
"""
FEEDER = {
    "buses.csv": "bus,p_kw,q_kvar,is_source\n1,0,0,1\n2,1250.5,300,0\n",
    "branches.csv": "branch,from_bus,to_bus,r_ohm,x_ohm,closed\n1,1,2,0.125,0.25,1\n",
    "meta.json": '{"name": "Mühle", "base_kv": 10}',
}


def continental(text):
    head, body = text.replace(",", ";").split("\n", 1)
    return f"{head}\n{body.replace('.', ',')}"


SAVED = {
    "plain": str.encode,
    "byte-order mark": lambda text: text.encode("utf-8-sig"),
    "UTF-16 with tabs": lambda text: text.replace(",", "\t").encode("utf-16"),
    "UTF-16 unmarked": lambda text: text.encode("utf-16-be"),
    "Windows-1252, semicolons, decimal commas": lambda text: continental(text).encode("cp1252"),
    "thousands": lambda text: continental(text).replace("1250", "1.250").encode(),
    "upper case": lambda text: text.upper().encode(),
    "title and empty rows": lambda text: ("Export, north\n\n" + text.replace("\n", "\n,,,\n\n")).encode(),
    "CRLF": lambda text: text.replace("\n", "\r\n").encode(),
    "CR": lambda text: text.replace("\n", "\r").encode(),
    "quoted and padded": lambda text: "\n".join(
        '"' + '", "'.join(row.split(",")) + '",' for row in text.splitlines()
    ).encode(),
}


def assert_is_the_sample(demand):
    assert demand.profiles[P].to_dict("list") == {1: [0.125, 1.5], 2: [1.25, 0.08]}
    assert (demand.hours.tolist(), demand.price_per_mwh.tolist()) == ([0.5, 0.5], [65.5, 70])


@pytest.mark.parametrize("way", SAVED)
def test_a_demand_file_saved_any_way_is_the_same(way, read):
    assert_is_the_sample(read(SAVED[way](DEMAND)))


@pytest.mark.parametrize("way", SAVED)
def test_feeder_tables_saved_any_way_are_the_same(way, tmp_path):
    for name, text in FEEDER.items():
        (tmp_path / name).write_bytes(SAVED[way](text) if name.endswith("csv") else text.encode("cp1252"))
    net = ppr.read(tmp_path)
    assert net.load[["bus", "p_mw", "q_mvar"]].values.tolist() == [[2, 1.2505, 0.3]]
    assert judges.loss_mw(net) == pytest.approx(0.125 * (1.2505**2 + 0.3**2) / 100, rel=0.01)


def test_a_workbook_of_one_sheet_or_of_one_for_each_column(net, tmp_path):
    times = pd.Index([datetime(2026, 1, 13, 22), datetime(2026, 1, 13, 22, 30)], name="Time")
    wide = pd.DataFrame(
        {"load.1.p_mw": [0.125, "1,5"], "Load.2.P_MW": [1.25, 0.08], "Price per MWh": [65.5, 70]}, times
    )
    wide.to_excel(tmp_path / "wide.xlsx", startrow=3)
    with pd.ExcelWriter(tmp_path / "sheets.xlsx") as book:
        pd.DataFrame({"About": ["Measured in January"]}).to_excel(book, sheet_name="Read me", index=False)
        pd.DataFrame({"Mühle": [0.125, 1.5], 2: [1.25, 0.08]}, times).to_excel(book, sheet_name="load.p_mw")
        wide[["Price per MWh"]].to_excel(book, sheet_name="Prices")
    assert_is_the_sample(ppr.Demand.read(tmp_path / "wide.xlsx", net))
    assert_is_the_sample(ppr.Demand.read(tmp_path / "sheets.xlsx", net))


def test_curves_follow_the_loads_classes(read):
    net = grids.sketch("0-1 1-2", p_mw=2)
    assert read("factor\n0.5\n1\n", net).profiles[P].values.tolist() == [[1, 1], [2, 2]]
    net.load["consumer_class"] = ["Farm", "home"]
    demand = read("step,home,farm,hours,Remarks\n1,0.5,1,2,calm\n2,1,0,3,\n", net)
    assert (demand.profiles[P].values.tolist(), demand.hours.tolist()) == ([[2, 1], [0, 2]], [2, 3])


def timed(times):
    return "time;load.1.p_mw\n" + "".join(f"{time};1\n" for time in times)


@pytest.mark.parametrize(
    ("times", "hours"),
    [
        (["2026-03-01T00:00:00Z", "2026-03-01T00:15:00Z"], 0.25),
        (["01.03.2026 23:00", "01.03.2026 24:00", "02.03.2026 01:00"], 1),
        (["3/13/26 11:00 PM", "3/14/26 1:00 AM"], 2),
        (["01/03/2026 23:00", "02/03/2026 00:00", "02/03/2026 01:00"], 1),
        (["1 Mar 2026 10:00", "1 Mar 2026 10:30"], 0.5),
        (["23:30", "0:00", "0:30"], 0.5),
        (["2026-03-29 01:00+01:00", "2026-03-29 03:00+02:00", "2026-03-29 04:00+02:00"], 1),
        (["2026-03-29 00:00", "2026-03-29 01:00", "2026-03-29 03:00", "2026-03-29 04:00"], 1),
        ([f"25.10.2026 {time}" for time in ("01:30", "02:00", "02:30", "02:00", "02:30", "03:00")], 0.5),
        ([f"2026-10-25 0{hour}:00" for hour in (1, 2, 2, 3)], 1),
    ],
)
def test_timestamps_give_the_duration(times, hours, read):
    demand = read(timed(times))
    assert demand.hours.tolist() == [hours] * len(times)
    assert demand.steps.is_unique


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (timed(["01/03/2026 10:00", "01/03/2026 11:00"]), "line 2: time .*is the day or the month first"),
        (timed([f"2026-06-10 0{hour}:00" for hour in (1, 2, 4, 5)]), "line 4: time .*leaves a gap"),
        (timed([f"2026-06-10 0{hour}:00" for hour in (1, 2, 2, 3)]), "line 4: time .*not a whole step"),
        (timed(["2026-01-01", "later"]), 'line 3: time is "later"'),
        (timed([0, 15, 30]), "line 3: time does not count by one"),
        (timed([460.5, 460.6]), "whose unit is unknown"),
        ("step;load.1.p_mw\n1;1.250\n", r'line 2: in 1\.250, "\." may mark decimals or thousands'),
        ("step;load.1.p_mw\n1;1,5\n2;2.5\n", 'line 3: load.1.p_mw is "2.5"'),
        ("step,load.1.p_mw\n1,1\n2,\n", "line 3: load.1.p_mw is empty"),
        ("hours,load.1.p_mw\n-1,1\n", "line 2: hours is -1"),
        ("load.9.p_mw\n1\n", '"load.9.p_mw" names no load'),
        ("load.1.p_mw,load.Mühle.p_mw\n1,2\n", "two columns for p_mw of load 1"),
        ("load.1.p_mw,lod.2.p_mw\n1,2\n", '"lod.2.p_mw" is not understood'),
        ("a,b\n1,2\n", "no header row"),
        ('load.1.p_mw\n"1\n', "do not fit the header"),
    ],
)
def test_what_is_ambiguous_or_wrong_is_named(text, message, read):
    with pytest.raises(ppr.InputError, match=message):
        read(text)


def test_steps_beyond_the_limit_are_refused(net):
    steps = pd.DataFrame({1: 1.0}, index=range(demand_module.MAX_STEPS + 1))
    with pytest.raises(ppr.InputError, match="steps, and the limit is"):
        ppr.Demand({P: steps})


SPLINTERS = [
    *',;\t"\n\r -:./#e0',
    "",
    "1e999",
    "nan",
    "\0",
    "\ufeff",
    "99999999999999999999",
    "24:00",
    "+01:00",
    "time",
    "hours",
    "²",
]


@settings(max_examples=150)
@given(
    st.lists(
        st.tuples(st.integers(0, 200), st.integers(0, 4), st.sampled_from(SPLINTERS)), min_size=1, max_size=4
    )
)
def test_a_damaged_demand_file_is_read_or_refused_but_never_crashes(net, tmp_path_factory, edits):
    text, path = DEMAND, tmp_path_factory.getbasetemp() / "damaged.csv"
    for place, length, splinter in edits:
        text = text[: place % len(text)] + splinter + text[place % len(text) + length :]
    path.write_bytes(text.encode())
    with contextlib.suppress(ppr.InputError):
        demand = ppr.Demand.read(path, net)
        assert all(frame.notna().all(axis=None) for frame in demand.profiles.values())
        assert (demand.hours >= 0).all()

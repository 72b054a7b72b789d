"""pandapower's files, and folders of feeder tables."""

import json
import shutil
from pathlib import Path

import openpyxl
import pandapower as pp
import pytest

import grids
import judges
import pp_reconfig as ppr
from pp_reconfig.adapters.io import disk

DATA = Path(__file__).parent / "data"


@pytest.mark.parametrize("ending", ["json", "xlsx"])
def test_a_net_saved_by_pandapower_2_14_opens(ending):
    net = ppr.read(DATA / f"pandapower_2_14.{ending}")
    assert ppr.reconfigure(net).initial_loss_mw == pytest.approx(
        0.06180740872345099, rel=1e-8
    )  # by 2.14.11's runpp
    assert json.loads(net.bus.geo[5])["coordinates"] == [2, 1]
    assert ppr.Demand.from_controllers(net).profiles["load", "p_mw"].values.tolist() == [[1, 0.5], [2, 0.25]]


@pytest.mark.parametrize("ending", ["json", "xlsx"])
def test_a_written_net_reads_back_and_takes_the_answer(ending, tmp_path):
    net = grids.real("mv_oberrhein")
    net.bus.loc[net.bus.index[:4], "name"] = ["=1+1", "{=1+1}", "001", "NA"]
    result = ppr.reconfigure(net)
    ppr.write(net, tmp_path / f"net.{ending}")
    again = ppr.read(tmp_path / f"net.{ending}")
    assert again.bus.name.tolist() == net.bus.name.tolist()
    assert judges.loss_mw(judges.applied(result, again)) == pytest.approx(result.loss_mw, rel=1e-8)
    if ending == "xlsx":
        assert {cell.data_type for cell in openpyxl.load_workbook(tmp_path / "net.xlsx")["bus"]["B"]} == {"s"}


def test_a_failed_write_leaves_the_old_file(tmp_path, monkeypatch):
    def fail_halfway(_, name):
        Path(name).write_text("half")
        raise OSError(28, "No space left on device")

    (path := tmp_path / "net.json").write_text("old")
    monkeypatch.setattr(pp, "to_json", fail_halfway)
    with pytest.raises(ppr.InputError, match="No space left"):
        ppr.write(grids.sketch("0-1"), path)
    assert [(file.name, file.read_text()) for file in tmp_path.iterdir()] == [("net.json", "old")]


@pytest.mark.parametrize("inside_a_table", [False, True])
def test_a_module_that_a_file_names_is_never_imported(inside_a_table, tmp_path, monkeypatch):
    (tmp_path / "uninvited.py").write_text("open(__file__ + '.ran', 'w').close()")
    monkeypatch.syspath_prepend(tmp_path)
    net, stranger = grids.sketch("0-1"), {"_module": "uninvited", "_class": "Guest", "_object": "{}"}
    if inside_a_table:
        net.bus["name"] = [stranger, None]
    else:
        net["extra"] = stranger
    pp.to_json(net, str(tmp_path / "net.json"))
    with pytest.raises(ppr.InputError, match="would run the module uninvited"):
        ppr.read(tmp_path / "net.json")
    assert not (tmp_path / "uninvited.py.ran").exists()


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("net.json", b'{"a": 1}', "not a pandapower net"),
        ("net.json", b'{"_module": "pandapower.auxil', "cannot open this"),
        ("net.json", b"[" * 100_000, "cannot open this"),
        ("net.json", b"", "is empty"),
        ("net.xlsx", b"bus,p\n1,2", "not an Excel workbook"),
        ("net.p", b"\x80\x04", "pickle can run code"),
        ("net.txt", b"x", r"give a \.json"),
    ],
    ids=range(7),
)
def test_a_file_that_is_no_net_is_named(name, content, message, tmp_path):
    (tmp_path / name).write_bytes(content)
    with pytest.raises(ppr.InputError, match=f"{name}: .*{message}"):
        ppr.read(tmp_path / name)


def test_a_file_beyond_the_size_limit_is_refused_unread(tmp_path):
    with (tmp_path / "huge.json").open("wb") as file:
        file.truncate(disk.MAX_FILE_BYTES + 1)
    with pytest.raises(ppr.InputError, match="and the limit is"):
        ppr.read(tmp_path / "huge.json")


@pytest.mark.parametrize(
    ("name", "published_kw"),
    [
        ("feeder33", 202.677),
        ("feeder119", 1298.092),
        ("feeder136", 320.364),
        ("feeder70", 20.874),
        ("feeder202", 548.895),
    ],
)
def test_feeder_tables_give_the_known_loss(name, published_kw):
    assert judges.loss_mw(grids.real(name)) * 1e3 == pytest.approx(published_kw, abs=1e-3)


def test_only_the_switches_that_sections_lists_move():
    if not (folder := grids.FEEDERS / "fukui_tepco468").is_dir():
        pytest.skip("fukui_tepco468 may not be shipped: name its parent folder in PP_RECONFIG_FEEDERS")
    net = ppr.read(folder)
    assert net.switch.controllable.sum() == 468
    result = ppr.reconfigure(net, method=ppr.Auto(effort=0.1), limits=ppr.Limits(max_loading_percent=1000))
    assert result.operations.action.tolist() == ["open"] * 108
    assert net.switch.controllable[result.operations["index"]].all()


@pytest.mark.parametrize(
    ("file", "old", "new", "message"),
    [
        ("branches.csv", "\n2,2,3,", "\n2,2,99,", "line 3: to_bus is 99"),
        ("branches.csv", "\n2,2,3,", "\n1,2,3,", "line 3: branch 1 occurs twice"),
        ("branches.csv", "0.493", "", "line 3: r_ohm is empty"),
        ("branches.csv", "0.493", "0,493", "line 3: there is a value in column 7"),
        ("buses.csv", "\n2,", "\n#REF!,", 'line 3: bus is "#REF!"'),
        ("buses.csv", "p_kw", "power", "the column p_kw is missing"),
        ("meta.json", "base_kv", "voltage", "base_kv is None"),
    ],
)
def test_a_wrong_feeder_table_is_named_with_its_line(file, old, new, message, tmp_path):
    shutil.copytree(Path(ppr.cases.__file__).parent / "data" / "feeder33", tmp_path, dirs_exist_ok=True)
    (tmp_path / file).write_text((tmp_path / file).read_text().replace(old, new, 1))
    with pytest.raises(ppr.InputError, match=f"{file}.*{message}"):
        ppr.read(tmp_path)


def test_a_feeders_units_and_further_columns_are_not_passed_over(tmp_path):
    shutil.copytree(Path(ppr.cases.__file__).parent / "data" / "feeder33", tmp_path, dirs_exist_ok=True)
    path, header = tmp_path / "buses.csv", "bus,p_kw,q_kvar,qc_mvar,is_source\n"
    rows = "".join(f"{bus},100,0,1,{'ja' if bus == 1 else 'nein'}\n" for bus in range(1, 34))
    path.write_text(header + ",kW,kvar,,\n" + rows)
    with pytest.warns(ppr.ReconfigWarning, match="qc_mvar is not used"):
        net = ppr.read(tmp_path)
    assert (net.load.p_mw.sum(), net.ext_grid.bus.tolist()) == (pytest.approx(3.3), [1])
    path.write_text(header + ",MW,kvar,,\n" + rows)
    with pytest.raises(ppr.InputError, match='p_kw has the unit "mw"'):
        ppr.read(tmp_path)

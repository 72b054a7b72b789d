"""Reading a large demand beside `pandas.read_csv`, and refusing files past a limit.

python benchmarks/files.py [demand] [limits]
"""

import json
import resource
import subprocess
import sys
import tempfile
import time
import zipfile
from pathlib import Path

import numpy as np
import pandapower as pp
import pandas as pd
from common import header, peak_mb, row, run_parts
from scipy.io import savemat

import pp_reconfig as ppr
from pp_reconfig.model.sizes import MAX_BUSES, MAX_FILE_BYTES, MAX_STEPS

STEPS, LOADS = 35_040, 1_000
CAP_BYTES = 10**9
SPELLINGS = {
    "4 decimals": ("%.4f", {"sep": ",", "decimal": "."}),
    "4 decimals, semicolons and decimal commas": ("%.4f", {"sep": ";", "decimal": ","}),
    "17 digits": ("%.17g", {"sep": ",", "decimal": "."}),
}


def demand() -> None:
    """CPU time, and the peak of memory above that at the start. Each reading has a process of its own."""
    header("Numbers", "MB", "read_csv s", "Demand.read s", "Ratio", "read_csv MB", "Demand.read MB", "Ratio")
    for name, (form, marks) in SPELLINGS.items():
        with tempfile.TemporaryDirectory() as folder:
            _write_demand(path := Path(folder, "year.csv"), form, **marks)
            theirs, ours = _apart("pandas", path, marks), _apart("demand", path, marks)
            if not np.isclose(theirs["result"], ours["result"], rtol=1e-9):
                raise SystemExit(f"The sums differ: {theirs['result']} and {ours['result']}.")
            times = [f"{value:.2f}" for value in (theirs["s"], ours["s"], ours["s"] / theirs["s"])]
            memory = [theirs["mb"], ours["mb"], f"{ours['mb'] / theirs['mb']:.2f}"]
            row(name, path.stat().st_size // 10**6, *times, *memory)


def limits() -> None:
    """From the call to the refusal, in a process that may map no more than 1 GB beyond its libraries."""
    header("File", "MB", "CPU s", "Peak MB", "Message")
    for name, write in _TOO_LARGE.items():
        with tempfile.TemporaryDirectory() as folder:
            write(path := Path(folder, name))
            found = _apart("refusal", path, {})
            size = sum(file.stat().st_size for file in Path(folder).rglob("*"))
            row(
                name, size // 10**6, f"{found['s']:.2f}", found["mb"], found["result"].replace(str(path), "…")
            )


def _write_demand(path: Path, form: str, sep: str, decimal: str) -> None:
    rows = np.random.default_rng(0).random((500, LOADS)) * 0.3
    texts = [sep.join(form % value for value in values).replace(".", decimal) for values in rows]
    with path.open("w") as file:
        file.write(sep.join(["time", *(f"load.{load}.p_mw" for load in range(LOADS))]) + "\n")
        for step, start in enumerate(pd.date_range("2026-01-01", periods=STEPS, freq="15min")):
            file.write(f"{start}{sep}{texts[step % len(texts)]}\n")


def _apart(job: str, path: Path, marks: dict) -> dict:
    command = [sys.executable, __file__, "--measure", job, str(path), json.dumps(marks)]
    return json.loads(subprocess.run(command, stdout=subprocess.PIPE, check=True).stdout)


def _measure(job: str, path: str, marks: str) -> None:
    net, read_demand, read_grid = pp.create_empty_network(), ppr.Demand.read, ppr.read
    pp.create_loads(net, [pp.create_bus(net, 20)] * LOADS, 0.1)
    if job == "refusal":
        mapped = int(Path("/proc/self/statm").read_text().split()[0]) * resource.getpagesize()
        resource.setrlimit(resource.RLIMIT_AS, (mapped + CAP_BYTES, mapped + CAP_BYTES))
    before, start = peak_mb(), time.process_time()
    try:
        if job == "pandas":
            result = pd.read_csv(path, index_col=0, **json.loads(marks))
        elif path.endswith(".csv"):
            result = read_demand(path, net).profiles["load", "p_mw"]
        else:
            result = read_grid(path)
    except ppr.InputError as error:
        result = error
    cost = {"s": time.process_time() - start, "mb": peak_mb() - before}
    print(json.dumps(cost | {"result": str(result) if job == "refusal" else result.sum().sum()}))


def _rows(path: Path, head: str, form: str, count: int, tail: str = "") -> None:
    path.write_text(head + "".join(map(form.format, range(count))) + tail)


def _feeder(path: Path) -> None:
    path.mkdir()
    _rows(path / "buses.csv", "bus,p_kw,q_kvar,is_source\n", "{},100,30,0\n", MAX_BUSES + 1)


def _net(path: Path) -> None:
    net = pp.create_empty_network()
    net.bus = pd.DataFrame({"vn_kv": 20.0, "in_service": True}, index=range(MAX_BUSES + 1))
    pp.to_json(net, str(path))


def _workbook(path: Path) -> None:
    cells = (
        '<row r="{0}"><c r="A{0}"><v>{0}</v></c><c r="B{0}"><v>20</v></c><c r="C{0}" t="b"><v>1</v></c></row>'
    )
    pd.DataFrame({"vn_kv": [20.0]}).to_excel(small := path.with_stem("small"), sheet_name="bus")
    with (
        zipfile.ZipFile(small) as source,
        zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as book,
    ):
        for name in source.namelist():
            rows = "".join(map(cells.format, range(3, MAX_BUSES + 3))) if "worksheets" in name else ""
            book.writestr(name, source.read(name).replace(b"</sheetData>", f"{rows}</sheetData>".encode()))


def _sparse(path: Path) -> None:
    with path.open("wb") as file:
        file.truncate(MAX_FILE_BYTES + 1)


_TOO_LARGE = {
    "buses.m": lambda path: _rows(
        path, "mpc.bus = [\n", "\t{}\t1\t0.1\t0.03\t0\t0\t1\t1\t0\t20\t1\t1.1\t0.9;\n", MAX_BUSES + 1, "];\n"
    ),
    "buses.mat": lambda path: savemat(
        path, {"mpc": {"bus": np.ones((MAX_BUSES + 1, 13))}}, do_compression=True
    ),
    "buses.json": _net,
    "buses.xlsx": _workbook,
    "feeder": _feeder,
    "steps.csv": lambda path: _rows(
        path, "step,load.1.p_mw,load.2.p_mw\n", "{},0.1234,0.5678\n", MAX_STEPS + 1
    ),
    "bytes.json": _sparse,
}

if __name__ == "__main__":
    if sys.argv[1:2] == ["--measure"]:
        _measure(*sys.argv[2:])
    else:
        run_parts(demand, limits)

"""One demand, written in random layouts and spellings, is read right or refused. It is never read otherwise."""

import csv
import io
import unicodedata
from collections import Counter

import numpy as np
import pandas as pd

import pp_reconfig as ppr

NAMES = {1: "Mühle", 3: "Łódź (old)"}
UNITS = {"MW": 1e-3, "kW": 1, "W": 1e3, "kWh": 1}
TIMES = {
    "ISO": lambda t, step: [t.isoformat()],
    "offset": lambda t, step: [f"{t:%Y-%m-%d %H:%M}-05:00"],
    "German": lambda t, step: [f"{t:%d.%m.%Y %H:%M}"],
    "British": lambda t, step: [f"{t:%d/%m/%Y %H:%M}"],
    "American": lambda t, step: [f"{t:%m/%d/%y %I:%M %p}"],
    "named month": lambda t, step: [f"{t:%d %b %Y %H:%M}"],
    "clock": lambda t, step: [f"{t:%H:%M}"],
    "clock interval": lambda t, step: [f"{t:%H:%M}-{t + step:%H:%M}"],
    "interval": lambda t, step: [f"{t:%d.%m.%Y %H:%M} - {t + step:%d.%m.%Y %H:%M}"],
    "date and clock": lambda t, step: [f"{t:%d.%m.%Y}", f"{t:%H:%M:%S}"],
    "elapsed": lambda t, step: [str(t - pd.Timestamp("2026-01-01"))],
    "serial": lambda t, step: [round((t - pd.Timestamp("1899-12-30")) / pd.Timedelta(days=1), 7)],
    "Unix": lambda t, step: [str(int(t.timestamp()))],
}


def random_rows(rng, power_kw, step):
    """The rows of a file, with floats for its numbers, and the `column` that it needs."""

    def pick(*choices):
        return choices[rng.integers(len(choices))]

    starts = pd.date_range(pick("2026-01-13 23:00", "2026-02-03 23:30"), periods=len(power_kw), freq=step)
    spell = TIMES[pick(*TIMES)]
    times = [spell(start, step) for start in starts]
    titles = [pick("time", "Zeit", "Time (UTC)", "Horodatage", ""), "Uhrzeit"][: len(times[0])]
    unit, layout = pick(*UNITS), pick("dotted", "bare", "bracket", "unit row", "long")
    values = (power_kw * UNITS[unit] * (step / pd.Timedelta(hours=1) if unit == "kWh" else 1)).round(9)
    labels = [
        pick(str(load), unicodedata.normalize(pick("NFC", "NFD"), name)) for load, name in NAMES.items()
    ]
    if layout == "long":
        rows = [
            [*t, label, v]
            for t, row in zip(times, values, strict=True)
            for label, v in zip(labels, row, strict=True)
        ]
        rows = pick(rows, sorted(rows, key=lambda row: row[-2]))
        return [[*titles, pick("meter", "Anlage"), pick(unit, f"Value ({unit})")], *rows], None
    variable = f"p_{unit}".replace("p_kWh", "kWh")
    form = {"dotted": f"load.{{}}.{variable}", "bracket": f"{{}} [{unit}]"}.get(layout, "{}")
    header = [[*titles, *map(form.format, labels)]] + [[""] * len(titles) + [unit] * 2] * (
        layout == "unit row"
    )
    rows = [[*t, *row] for t, row in zip(times, values, strict=True)]
    total = [[pick("Summe", "Total", ""), *[""] * (len(titles) - 1), *values.sum(axis=0).round(9)]]
    return header + pick(rows, rows[::-1]) + pick([], total), f"load.{variable}" if layout == "bare" else None


def saved(rng, rows):
    def pick(*choices):
        return choices[rng.integers(len(choices))]

    rows = pick([], [["Export north"], []], [["Date", "20.01.2026"]]) + rows
    if rng.random() < 0.15:
        return {"Sheet1": rows}
    marks, grouping = str.maketrans(",.", pick(",.", ".,")), pick("", ",")
    text = io.StringIO()
    writer = csv.writer(text, delimiter=pick(*",;\t|"), quoting=pick(csv.QUOTE_MINIMAL, csv.QUOTE_ALL))
    for row in rows:
        writer.writerow(f"{c:{grouping}.13g}".translate(marks) if isinstance(c, float) else c for c in row)
    encoding = pick("utf-8", "utf-8-sig", "utf-16", "cp1250")
    return (
        unicodedata.normalize("NFC", text.getvalue()).encode(encoding)
        if encoding == "cp1250"
        else text.getvalue().encode(encoding)
    )


def test_each_layout_gives_the_clean_result_or_an_error(read):
    refusals = Counter()
    for seed in range(400):
        rng = np.random.default_rng(seed)
        step = pd.Timedelta(minutes=rng.choice([15, 30, 60]))
        power_kw = rng.integers(200, 2000, (5, 2)) + rng.choice([0, 0.25])
        rows, column = random_rows(rng, power_kw, step)
        content = saved(rng, rows)
        try:
            demand = read(content, column=column)
        except ppr.InputError as error:
            refusals["decimals or thousands" in str(error) or f"{seed}: {error}"] += 1
            continue
        assert list(demand.profiles) == [("load", "p_mw")], content
        np.testing.assert_allclose(
            demand.profiles["load", "p_mw"][[1, 3]], power_kw / 1e3, err_msg=str(content)
        )
        assert demand.hours.tolist() == [step / pd.Timedelta(hours=1)] * 5, content
    assert "\n".join(map(str, refusals)) == "True"  # nothing is refused but what is ambiguous
    assert refusals[True] < 60

"""Time in a demand file, under any title and in any spelling."""

from datetime import datetime, time, timedelta

import pandas as pd
import pytest

import pp_reconfig as ppr

P = ("load", "p_mw")
MIDNIGHT = pd.Timestamp("2026-01-13")


def table(title, times):
    return f"{title};load.1.p_mw\n" + "".join(f"{time};{row}\n" for row, time in enumerate(times))


@pytest.mark.parametrize("title", ["time", "Zeit", "Time (UTC)", "MTU (CET/CEST)", "Время", "x", ""])
@pytest.mark.parametrize(
    ("times", "hours"),
    [
        (["13.01.2026 00:00", "13.01.2026 00:15"], 0.25),
        (["Di, 13.01.2026 00:00 Uhr", "Di, 13.01.2026 00:30 Uhr"], 0.5),
        (["13.01.2026 00:00 - 13.01.2026 00:15", "13.01.2026 00:15 - 13.01.2026 00:30"], 0.25),
        (["13.01.2026 00:00-01:00", "13.01.2026 01:00-02:00"], 1),
        (["2026-01-13 00:00-01:00", "2026-01-13 01:00-02:00"], 1),
        (["2026-01-13T00:00Z/2026-01-13T00:30Z", "2026-01-13T00:30Z/2026-01-13T01:00Z"], 0.5),
        (["2026-01-12 19:00-05:00", "2026-01-12 19:15-05:00"], 0.25),
        (["46035", "46035,0104", "46035,0208"], 0.25),
        (["202601130000", "202601130015"], 0.25),
        (["1768262400", "1768263300"], 0.25),
        (["1768262400000", "1768264200000"], 0.5),
    ],
)
def test_dates_are_known_by_their_content(title, times, hours, read):
    demand = read(table(title, times))
    assert demand.hours.tolist() == [hours] * len(times)
    assert demand.steps[0].tz_localize(None) == MIDNIGHT


@pytest.mark.parametrize(
    ("title", "times", "hours"),
    [
        ("x", ["23:30-23:45", "23:45-00:00", "00:00-00:15"], [0.25] * 3),
        ("x", ["00:00 – 00:29", "00:30 – 00:59"], [0.5] * 2),
        ("x", ["00:00-06:00", "06:00-12:00", "12:00-24:00"], [6, 6, 12]),
        ("x", ["08:00 bis 08:15"], [0.25]),
        ("x", ["0-2", "2-4"], [2, 2]),
        ("x", ["0h00", "0h30"], [0.5] * 2),
        ("x", ["01.01.2026 - 31.01.2026", "01.02.2026 - 28.02.2026"], [744, 672]),
        ("x", ["0 days 23:45:00", "1 days 00:00:00"], [0.25] * 2),
        ("x", ["23:30:00", "1 day, 0:00:00"], [0.5] * 2),
        ("x", ["PT0S", "PT15M"], [0.25] * 2),
        ("time [min]", [0, 15, 30], [0.25] * 3),
        ("x", ["2026年1月13日 0:00", "2026年1月13日 0:30"], [0.5] * 2),
        ("month;x", ["Jan;00:00", "Jan;00:30"], [0.5] * 2),
        ("time_s", [0, 1800], [0.5] * 2),
        ("hour", ["0", "0,5", "1"], [0.5] * 3),
        ("Uhrzeit", ["0", "0,010416667", "0,020833333"], [0.25] * 3),
        ("from;to", ["00:00;08:00", "08:00;12:00"], [8, 4]),
        ("Datum;Uhrzeit", ["13.01.2026;23:45", "13.01.2026;24:00"], [0.25] * 2),
        ("Datum;von;bis", ["13.01.2026;23:30;23:45", "13.01.2026;23:45;00:00"], [0.25] * 2),
        ("a;b", ["13.01.2026;23:00", ";23:30", "14.01.2026;00:00"], [0.5] * 3),
        ("date;hour", ["2026-01-13;23", "2026-01-13;24", "2026-01-14;1"], [1] * 3),
        ("date;hour;minute", ["2026-01-13;0;45", "2026-01-13;1;0"], [0.25] * 2),
        ("year;month;day;hour", ["2026;1;31;23", "2026;2;1;0"], [1] * 2),
        ("date;period", [f"2026-01-13;{n}" for n in range(1, 49)], [0.5] * 48),
        ("date;hour", [f"2026-10-25;{n}" for n in range(1, 26)] + ["2026-10-26;1"], [1] * 26),
        ("date;hour", [f"2026-03-29;{n}" for n in range(1, 24)] + ["2026-03-30;1"], [1] * 24),
        ("x", [f"29.03.2026 0{a}:00 - 29.03.2026 0{b}:00" for a, b in ("01", "13", "34", "45")], [1] * 4),
        ("created;x", ["2026-02-01 09:00;2026-01-13 00:00", "2026-02-01 09:00;2026-01-13 00:15"], [0.25] * 2),
    ],
)
def test_intervals_elapsed_times_and_times_in_several_columns(title, times, hours, read):
    demand = read(table(title, times))
    assert demand.hours.tolist() == hours
    assert demand.profiles[P][1].tolist() == list(range(len(times)))


@pytest.mark.parametrize(
    "cells",
    [
        [time(23, 30), time(23, 45), datetime(1900, 1, 1)],
        [timedelta(minutes=minutes) for minutes in (1425, 1440, 1455)],
        [MIDNIGHT + timedelta(seconds=seconds) for seconds in (0, 899.996, 1800.004)],
    ],
)
def test_excels_own_times(cells, read):
    assert read({"a": [["x", "factor"], *([cell, 1] for cell in cells)]}).hours.tolist() == [0.25] * 3


def test_the_newest_row_may_come_first(read):
    demand = read(table("x", [f"2026-01-13 0{hour}:00" for hour in (4, 2, 0)]))
    assert (demand.profiles[P][1].tolist(), demand.hours[0], demand.steps[0]) == ([2, 1, 0], 2, MIDNIGHT)


@pytest.mark.parametrize(
    ("title", "times", "message"),
    [
        ("x", [f"01/0{month}/2026" for month in range(1, 5)], "is the day or the month first"),
        ("x", ["00:00-00:15", "01:00-01:15"], "line 3: .*does not start where"),
        ("x", ["13 Januar 00:00", "13 Januar 00:15"], "line 2: .*is no time"),
        ("x", ["Jan", "Feb"], "is no time"),
        ("", [0, 900, 1800], "time of unknown unit"),
        ("", ["0", "0,25", "0,5"], "unit is unknown"),
        ("x", ["Monday", "Tuesday"], "is no time"),
        ("step;x", ["1;13 Januar 00:00", "2;13 Januar 00:15"], "is no time"),
        ("t", [0, 15, 30], "time of unknown unit"),
        ("time", ["1770161400", "0,8125"], "is no time"),
        ("hour", [100, 200, 300], "unit is unknown"),
        ("period", [1, 2, 3], "does not say how long"),
        ("date;period", ["2026-01-13;1", "2026-01-13;2"], "not of a whole one"),
        ("hours", [0, 1, 2, 3, 4], "counts up, but means the duration"),
    ],
)
def test_a_column_that_looks_like_time_is_never_dropped(title, times, message, read):
    with pytest.raises(ppr.InputError, match=message):
        read(table(title, times))


@pytest.mark.parametrize(
    "times", [["Jan", "Feb"], ["2026-01-13 00:00", "2026-01-13 01:00", "2026-07-13 00:00"]]
)
def test_with_hours_given_the_times_need_not_give_them(times, read):
    demand = read(table("x", times), hours=3)
    assert demand.hours.tolist() == [3] * len(times)
    assert "times" in demand._notes[0]

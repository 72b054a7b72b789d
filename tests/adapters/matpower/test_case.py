import numpy as np
import pytest
from dispatch_grids import case_loss, solved_case, tiny_case

from pp_reconfig import InputError
from pp_reconfig.adapters.matpower import case as cases
from pp_reconfig.adapters.matpower.case import checked, loss_mw, run_newton


@pytest.mark.parametrize(
    ("table", "cell", "value", "message"),
    [
        ("bus", (2, 2), np.nan, r"bus table, row 2 from 0 \(bus 30\): Pd is nan"),
        ("bus", (3, 0), 30, "row 3 .* An earlier row has that number"),
        ("bus", (3, 1), 7, "type is 7"),
        ("gen", (1, 0), 99, "gen table, row 1 .* no such bus"),
        ("gen", (1, 5), 0, "Vg is 0"),
        ("gen", (slice(None), 7), 0, "no source"),
        ("branch", (4, 1), 99, r"\(bus 40 to 99\): tbus is 99"),
        ("branch", (0, slice(2, 4)), 0, "x is 0. So is r"),
        ("branch", (1, 8), -1, "ratio is -1"),
    ],
)
def test_a_bad_cell_is_named(table, cell, value, message):
    case = tiny_case()
    case[table][cell] = value
    with pytest.raises(InputError, match=message):
        checked(case)


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        ({"baseMVA": 0}, "baseMVA is 0"),
        ({"gen": np.ones((2, 6))}, "gen table has 6 columns"),
        ({"bus": [[1, 2], [3]]}, "rows of one length"),
        ({"dcline": [[10, 20, 1, 5, 4.9, 0, 0]]}, "dcline 0"),
    ],
)
def test_a_bad_field_is_named(fields, message):
    with pytest.raises(InputError, match=message):
        checked(tiny_case() | fields)


def test_too_many_buses_are_refused(monkeypatch):
    monkeypatch.setattr(cases, "MAX_BUSES", 4)
    with pytest.raises(InputError, match="5 buses, and the limit is 4"):
        checked(tiny_case())


def test_huge_bus_numbers_and_unlimited_generators_are_solved():
    case, expected = tiny_case(), solved_case(tiny_case())
    for table, columns in (("bus", 1), ("gen", 1), ("branch", 2)):
        case[table][:, :columns] *= 10**11
    case["gen"][:, 3:5] = [np.inf, -np.inf]
    solved = run_newton(checked(case))
    assert loss_mw(solved) == pytest.approx(case_loss(expected))
    np.testing.assert_allclose(solved["gen"][:, 2], expected["gen"][:, 2], atol=1e-6)


def test_a_bus_without_supply_has_no_voltage():
    case = tiny_case()
    case["branch"][[2, 4], 10] = 0
    solved = run_newton(checked(case))
    case["bus"][3, 1] = 4
    assert np.isnan(solved["bus"][:, 7]).tolist() == [False, False, False, True, False]
    assert loss_mw(solved) == pytest.approx(case_loss(solved_case(case)))


def test_a_load_that_cannot_be_served_gives_none():
    case = tiny_case()
    case["bus"][3, 2] = 5000
    assert run_newton(checked(case)) is None

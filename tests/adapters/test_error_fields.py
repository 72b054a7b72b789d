"""An error says in its fields which cell is wrong."""

import pickle

import numpy as np
import pandas as pd
import pytest

import pp_reconfig as ppr
from substations import ring


def fields_of(grid, fault):
    with pytest.raises(ppr.InputError) as caught:
        ppr.restore(grid, [fault])
    error = pickle.loads(pickle.dumps(caught.value))  # as it comes from a worker
    assert str(error) == str(caught.value)
    return error.table, error.index, error.column


@pytest.mark.parametrize(
    ("table", "index", "column", "value"),
    [
        ("line", 2, "r_ohm_per_km", np.nan),
        ("line", 3, "to_bus", 99),
        ("switch", 103, "et", "x"),
        ("switch", 102, "closed", "yes"),
        ("switch", 101, "operation_minutes", -1),
        ("bus", 4, "min_vm_pu", "low"),
        ("line", 1, "cut_point", "yes"),
        ("line", 4, "tagged_out", "yes"),
    ],
)
def test_a_cell_of_a_net(table, index, column, value):
    net = ring()
    cells = net[table].get(column, pd.Series(None, net[table].index)).astype(object)
    cells[index] = value
    net[table][column] = cells
    assert fields_of(net, ("line", 0)) == (table, index, column)


def test_a_cell_of_a_case():
    case = ppr.cases.load("ieee57")
    case["branch"][5, 3] = np.nan
    assert fields_of(case, ("branch", 0)) == ("branch", 5, "x")


def test_a_bad_option_has_no_cell():
    assert fields_of(ring(), ("lines", 0)) == (None, None, None)

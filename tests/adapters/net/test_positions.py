"""A table of positions gives the network that a new conversion would."""

import numpy as np
import pandapower as pp
import pytest
from dispatch_grids import add_transformer, substation

from pp_reconfig.adapters.convert import adapt
from pp_reconfig.adapters.net.positions import shunt_table, tap_tables


def three_transformers():
    """The first is out of service, so edges and rows differ."""
    net = substation(in_service=False)
    add_transformer(net, tap_side="lv", tap_pos=1)
    pp.create_switch(net, 3, 1, "t")
    pp.create_transformer3w(net, 7, 12, pp.create_bus(net, 10), "63/25/38 MVA 110/20/10 kV", index=4)
    net.trafo["shift_degree"] = 0.0
    return net


@pytest.mark.parametrize(
    ("key", "positions"), [(("trafo", 1), range(-4, 5)), (("trafo3w", 4), range(-1, 2))], ids=str
)
def test_a_tap_table_holds_the_edges_at_each_position(key, positions):
    net = three_transformers()
    grid = adapt(net)
    table = tap_tables(grid, {("trafo", 1): None, ("trafo3w", 4): (-1, 1)})[key]
    assert table.positions.tolist() == list(positions)
    assert grid.net.trafo.tap_pos.tolist() == [0, 1]
    for row in (0, -1):
        net[key[0]].loc[key[1], "tap_pos"] = positions[row]
        moved = adapt(net).network.edges
        for field in ("z", "y", "tap"):
            patched = getattr(grid.network.edges, field).copy()
            patched[table.edges] = getattr(table, field)[row]
            np.testing.assert_allclose(patched, getattr(moved, field), rtol=1e-12)


def test_a_transformer_without_positions_has_no_table_and_one_out_of_service_no_edge():
    net = three_transformers()
    net.trafo.loc[1, "tap_max"] = np.nan
    tables = tap_tables(adapt(net), dict.fromkeys([("trafo", 0), ("trafo", 1)]))
    assert {key: table.edges.tolist() for key, table in tables.items()} == {("trafo", 0): [-1]}


def test_a_shunt_table_holds_the_admittance_at_each_step():
    net = substation()
    net.shunt["step"] = 2
    table = shunt_table(adapt(net), 0)
    one_step = (0.001 + 1.2j) * (20 / 21) ** 2 / net.sn_mva
    assert net.bus.index[table.node] == 5
    assert table.positions.tolist() == [0, 1, 2, 3]
    np.testing.assert_allclose([*table.admittance, table.given], one_step * np.array([0, 1, 2, 3, 2]))

"""A command spares pandapower its compiling, until going without has cost as much."""

import gc

import pandapower as pp
import pytest

import grids
import judges
import pp_reconfig as ppr
from pp_reconfig.runtime.short_run import ShortRun


@pytest.mark.parametrize(("own", "expected"), [({}, False), ({"numba": True}, True)])
def test_runpp_goes_without_numba_unless_the_net_asks_for_it(own, expected):
    net, used, thresholds = grids.small(0), [], gc.get_threshold()
    pp.set_user_pf_options(net, **own)
    with ShortRun.marked():
        result = ppr.reconfigure(net, check=lambda solved: used.append(solved._options["numba"]) or True)
    assert set(used) == {expected}
    assert result.loss_mw == pytest.approx(judges.loss_mw(judges.applied(result, net)), rel=1e-9)
    assert gc.get_threshold() == thresholds
    assert not ShortRun.goes_without_numba(1)


def test_after_many_flows_it_pays_to_compile():
    with ShortRun.marked():
        without = [ShortRun.goes_without_numba(10_000) for _ in range(100)]
    assert without[0]
    assert not without[-1]

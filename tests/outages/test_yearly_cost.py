"""`reconfigure` with `costs`, and what every result says of reliability."""

import copy
import json
import pickle

import numpy as np
import pandapower as pp
import pandas as pd
import pytest

import grids
import judges
import pp_reconfig as ppr
import reliability_judges
from pp_reconfig.reconfiguration.methods import auto

UNLIMITED = ppr.Failures(backfeed="unlimited")
COSTS = ppr.Costs(loss_per_mwh=80, unsupplied_per_mwh=10_000)
ALL_COSTS = ppr.Costs(loss_per_mwh=80, unsupplied_per_mwh=2000, customer_hour=3, operation=400)
WIDE = ppr.Limits(min_vm_pu=0.5, max_vm_pu=1.5, max_loading_percent=1000)


def small(seed, remote=0.0):
    """At most one switch a line, as `judges.radial_states` needs."""
    rng, net = np.random.default_rng(seed), grids.small(seed, buses=8, ties=2, sources=1 + seed % 2)
    net.switch["type"] = rng.choice(["LBS", "CB"], len(net.switch), p=[0.6, 0.4])
    net.switch["remote"] = rng.random(len(net.switch)) < remote
    net.load["customers"] = rng.integers(1, 500, len(net.load))
    return net


def figures(net):
    pp.runpp(net, numba=False)
    return (net.res_line.pl_mw.sum() + net.res_trafo.pl_mw.sum(), *reliability_judges.indices(net, UNLIMITED))


def every_state(net, costs):
    rows, work = [], copy.deepcopy(net)
    for opened in judges.radial_states(net):
        work.switch["closed"] = ~work.switch.index.isin(opened)
        rows.append((opened, *figures(work), (work.switch.closed != net.switch.closed).sum()))
    table = pd.DataFrame(rows, columns=["opened", "loss_mw", "saifi", "saidi", "energy", "operations"])
    table["outages"] = (
        costs.unsupplied_per_mwh * table.energy + costs.customer_hour * table.saidi * net.load.customers.sum()
    )
    return table.assign(
        cost=8760 * costs.loss_per_mwh * table.loss_mw + table.outages + costs.operation * table.operations
    )


@pytest.mark.parametrize("seed", range(4))
def test_the_answer_and_the_tradeoff_are_those_of_exhaustive_search(seed, monkeypatch):
    net = small(seed, remote=0.6 * (seed > 1))
    table, options = every_state(net, ALL_COSTS), {"costs": ALL_COSTS, "failures": UNLIMITED, "limits": WIDE}
    result = ppr.reconfigure(net, **options)
    assert result.yearly_cost == pytest.approx(table.cost.min(), rel=1e-7)
    assert result.initial_yearly_cost == pytest.approx(table.cost[table.operations == 0].item(), rel=1e-7)
    assert result.alternatives.yearly_cost.min() >= result.yearly_cost
    table = table.sort_values("loss_mw")
    front = table[table.outages < table.outages.cummin().shift(fill_value=np.inf) * (1 - 1e-9)]
    assert result.tradeoff[["loss_mw", "outage_cost", "yearly_cost"]].to_numpy() == pytest.approx(
        front[["loss_mw", "outages", "cost"]].to_numpy(), rel=1e-6
    )
    monkeypatch.setattr(auto, "_SCORING_ALL", 0)  # the annealing, and not the scoring of all states
    for method in ("auto", "copt_ainet", "evolutionary"):
        assert ppr.reconfigure(net, method=method, **options).yearly_cost == pytest.approx(
            table.cost.min(), rel=1e-7
        )


def test_oberrhein_is_cheaper_for_a_little_more_loss():
    net = grids.real("mv_oberrhein")
    result = ppr.reconfigure(net, costs=COSTS, failures=UNLIMITED)
    assert result.initial_yearly_cost == pytest.approx(1_412_820, abs=1)
    assert result.yearly_cost <= 1_383_368
    assert result.tradeoff.loss_mw.min() == pytest.approx(0.9465, abs=1e-4)
    assert result.tradeoff.yearly_cost.min() == pytest.approx(result.yearly_cost)
    assert result.tradeoff.outage_cost.is_monotonic_decreasing
    assert result.history.cost.iloc[-1] == pytest.approx(result.yearly_cost)
    assert "1,412,820 -> 1,383," in result.summary()
    assert json.dumps(pickle.loads(pickle.dumps(result)).to_dict())
    assert [line.get_label() for line in result.plot_tradeoff().axes[0].lines] == [
        "unbeaten",
        "as given",
        "answer",
    ]


@pytest.mark.parametrize("name", ["mv_oberrhein", "feeder136"])
def test_a_price_of_loss_alone_gives_the_state_of_least_loss(name):
    net = grids.real(name)
    plain, priced = (
        ppr.reconfigure(net),
        ppr.reconfigure(net, costs=ppr.Costs(loss_per_mwh=80), failures=UNLIMITED),
    )
    assert priced.operations.equals(plain.operations)
    assert priced.yearly_cost == pytest.approx(8760 * 80 * plain.loss_mw)
    assert plain.yearly_cost is plain.tradeoff is None


def test_an_operation_that_does_not_pay_is_not_ordered():
    net = grids.real("mv_oberrhein")
    results = [
        ppr.reconfigure(net, costs=ppr.Costs(loss_per_mwh=80, operation=price), failures=UNLIMITED)
        for price in (0, 1000, 20_000)
    ]
    assert [len(result.operations) for result in results] == [10, 6, 0]
    saved = -np.diff([results[1].initial_loss_mw, *results[1].savings.loss_mw]) * 8760 * 80
    assert (saved > 2 * 1000).all()


@pytest.mark.parametrize(("prices", "steps"), [(1.0, 3), ([40.0, 90.0, 120.0], 3), (1.0, 30)])
def test_a_demand_stands_for_the_year(prices, steps):
    net, hours = small(1), np.array([2.0, 5.0, 1.0])
    factors = np.random.default_rng(0).uniform(0.2, 1.5, (3, len(net.load)))
    frame, repeats = pd.DataFrame(factors * net.load.p_mw.to_numpy()), steps // 3
    demand = ppr.Demand(
        {("load", "p_mw"): pd.concat([frame] * repeats, ignore_index=True)},
        hours=np.tile(hours, repeats),
        price_per_mwh=prices,
    )
    costs = 0
    for step, price in enumerate(np.broadcast_to(80 if prices == 1 else prices, 3)):
        at_step = copy.deepcopy(net)
        at_step.load["p_mw"] = frame.iloc[step]
        at_price = ppr.Costs(**vars(ALL_COSTS) | {"loss_per_mwh": float(price)})
        costs += every_state(at_step, at_price).cost * hours[step] / hours.sum()
    result = ppr.reconfigure(net, demand=demand, costs=ALL_COSTS, failures=UNLIMITED, limits=WIDE)
    assert result.yearly_cost == pytest.approx(costs.min(), rel=1e-6)


def test_every_result_says_what_it_does_to_saifi():
    net = grids.real("mv_oberrhein")
    result = ppr.reconfigure(net)
    assert result.saifi_change_percent == pytest.approx(13, abs=0.5)
    assert any("SAIFI grows by 13." in note for note in result.notes)
    assert result.savings.operations[result.savings.saving_percent >= 95].min() == 6
    assert "95 % of saving   after 6 operations" in result.summary()


@pytest.mark.parametrize("seed", range(4))
def test_the_change_of_saifi_is_that_of_networkx(seed):
    net = reliability_judges.protected(seed, buses=12, ties=3, meshed=seed == 2, switchless=seed == 3)
    result = ppr.reconfigure(net, limits=WIDE)
    before, after = (
        reliability_judges.indices(at, UNLIMITED)[0] for at in (net, judges.applied(result, net))
    )
    assert result.saifi_change_percent == pytest.approx(100 * (after / before - 1))
    assert any("SAIFI grows" in note for note in result.notes) == (after > 1.05 * before)


def test_a_bad_rate_stops_only_a_study_that_asks_for_it():
    net = small(0)
    net.line["failures_per_km_year"] = -1.0
    assert np.isfinite(ppr.reconfigure(net, limits=WIDE).saifi_change_percent)
    with pytest.raises(ppr.InputError, match=r"line 0: failures_per_km_year is -1"):
        ppr.reconfigure(net, costs=COSTS)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"costs": COSTS, "method": "exact"}, 'Method "exact" minimises the loss alone, and takes no costs'),
        ({"costs": COSTS, "balance": 0.5}, "costs and balance do not go together"),
        ({"costs": 80}, "costs is 80. Give a Costs"),
        ({"costs": ppr.Costs(operation=1)}, "costs has no loss_per_mwh"),
        ({"failures": {}}, "failures is {}. Give a Failures"),
    ],
)
def test_what_is_not_supported_is_refused_by_name(options, message):
    for study in (ppr.reconfigure, ppr.batch):
        with pytest.raises(ppr.InputError, match=message):
            study(small(0), **options)

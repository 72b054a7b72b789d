"""Numbers and settings in words."""

import numpy as np
import pytest

import pp_reconfig as ppr
from pp_reconfig.presentation import units
from pp_reconfig.presentation.words import in_words, prose


@pytest.mark.parametrize("choose", [units.loss_unit, units.load_unit, units.energy_unit, units.money_unit])
def test_a_figure_of_any_size_reads_back_to_three_digits_without_an_exponent(choose):
    for value in 10 ** np.random.default_rng(0).uniform(-4, 9, 200):
        unit = choose([value, np.nan])
        text = unit.number(value)
        assert set(text) <= set("0123456789,.")
        assert float(text.replace(",", "")) / unit.factor == pytest.approx(value, rel=5e-3)


def test_a_small_load_beside_a_large_one_does_not_read_as_none():
    assert [units.load_unit([20.0])(mw) for mw in (20.0, 2e-4, 0.0, -1e-12)] == [
        "20,000 kW",
        "< 1 kW",
        "0 kW",
        "0 kW",
    ]


def test_exponents_leave_sentences_and_stay_in_names():
    assert units.agreement("within 2e-10 pu and 3e-05 MW") == "within 0.000001 pu and 0.00003 MW"
    assert (
        prose('line 4 ("1e-05") gives 1.2e+04 MW, switch 2 ("Switch 2")')
        == 'line 4 ("1e-05") gives 12000 MW, switch 2'
    )


def test_settings_are_words():
    controls = ppr.Controls(locked=[("trafo", 3)], ranges={"sgen": (-1e-5, 2)}, parallel_together=True)
    assert in_words(controls) == "locked: trafo 3; ranges: sgen: -0.00001, 2; parallel_together: yes"

"""Every plan of every study, on grids that are not in their normal state, before a judge apart from the audit.

`python tests/audit/test_abnormal_grids.py FIRST END` runs any other draws.
"""

import copy
import sys
import warnings
from collections import Counter
from pathlib import Path

import pytest

sys.path.append(str(Path(__file__).parents[1]))
import pp_reconfig as ppr
from abnormal import drawn
from mimic_board import MimicBoard
from safety_officer import SafetyOfficer

pytestmark = pytest.mark.filterwarnings("ignore::pp_reconfig.ReconfigWarning")

REFUSALS = (
    "nothing can be supplied",
    "Nothing can be supplied",
    "the grid is meshed and it takes",
    "No order may lead to this state",
    "interrupts nobody, as transition",
)


def judged(draw):
    """The rows of the plans, and the objections to them. A plan that is withheld raises."""
    net, options = draw.net, draw.options
    if draw.study in ("restore", "work"):
        result = ppr.restore(net, draw.faults, **options)
        return len(result.operations), SafetyOfficer(draw, draw.faults).restoration(result)
    if draw.study == "restore_each":
        table = ppr.restore_each(net, draw.faults, **options)
        objections = [reason for reason in table.reason if "withheld" in reason]
        for row in table[table.verified_by != ""].to_dict("records"):
            objections += SafetyOfficer(draw, [(row["element"], row["index"])]).plan_in_words(row)
        return table.operations.sum(), objections
    if draw.study == "schedule":
        result = ppr.schedule(net, **options)
        return len(result.operations), SafetyOfficer(draw).schedule(result)
    result = (
        ppr.switch_to(net, draw.state, **options)
        if draw.study == "switch_to"
        else ppr.reconfigure(net, **options)
    )
    return len(result.operations), SafetyOfficer(draw).reconfiguration(result)


def in_state(draw):
    net = copy.deepcopy(draw.net)
    net.switch.loc[list(draw.state), "closed"] = list(draw.state.values())
    return net


def outcome(seed):
    """The study, what came of it, and the objections."""
    draw = drawn(seed)
    try:
        rows, objections = judged(draw)
    except ppr.InputError as error:
        if any(words in str(error) for words in REFUSALS):
            return draw.study, "refused", []
        raise
    except ppr.ConvergenceError:
        if draw.study == "switch_to" and not MimicBoard(in_state(draw)).solve():
            return draw.study, "refused", []
        raise
    return draw.study, "with rows" if rows else "without rows", objections


@pytest.mark.parametrize(
    "first", [0, 8, 16, *(pytest.param(first, marks=pytest.mark.slow) for first in range(24, 64, 8))]
)
def test_no_plan_is_objected_to_and_none_is_withheld(first):
    outcomes = {seed: outcome(seed) for seed in range(first, first + 8)}
    assert {seed: objections for seed, (_, _, objections) in outcomes.items() if objections} == {}
    assert sum(kind == "with rows" for _, kind, _ in outcomes.values()) >= 2


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    tally = Counter()
    for seed in range(int(sys.argv[1]), int(sys.argv[2])):
        try:
            study, kind, objections = outcome(seed)
        except Exception as error:
            study, kind, objections = "any", "raised", [repr(error)]
        tally[study, "objected to" if objections and kind != "raised" else kind] += 1
        if seed % 100 == 0:
            print(f"At draw {seed}", flush=True)
        if objections:
            print(seed, study, objections[:2], flush=True)
    print(*(f"{study}, {kind}: {count}" for (study, kind), count in sorted(tally.items())), sep="\n")

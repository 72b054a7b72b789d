"""`switch_to`: the switching order to a state that somebody proposes."""

import warnings
from collections.abc import Mapping, Sequence
from functools import partial

import numpy as np

from pp_reconfig.adapters.convert import adapt
from pp_reconfig.adapters.faults import Named
from pp_reconfig.adapters.grid import Grid
from pp_reconfig.adapters.states import closed_as
from pp_reconfig.answers.auditing import audit_plan, remit_of
from pp_reconfig.answers.control import warn_of_controllers
from pp_reconfig.answers.every_row import Moments, verify_rows
from pp_reconfig.answers.operating import operating_rules, radial_states
from pp_reconfig.answers.released import Released
from pp_reconfig.answers.study_options import ProposalOptions
from pp_reconfig.audit.auditor import Auditor
from pp_reconfig.audit.records import CLOSE, OPEN, OrderRow, Remit, Rule
from pp_reconfig.model.demand import Profiles
from pp_reconfig.model.errors import InputError, ReconfigWarning
from pp_reconfig.model.limits import Limits
from pp_reconfig.runtime.budget import Budget
from pp_reconfig.studies.common.switching import describe_order
from pp_reconfig.studies.switch_to.figures import at_one_demand, over_period
from pp_reconfig.studies.switch_to.result import Proposal, wrap
from pp_reconfig.studies.switch_to.view import ProposalView
from pp_reconfig.studies.switch_to.way import way_to

_IF_RELEASED = "If the work there is done, name the element in the option released."
_ADVICE = {
    Rule.TAG: _IF_RELEASED,
    Rule.DEAD_PART: 'If nobody works there, name it in the option released, such as [("bus", 4)].',
    Rule.LOCK: "Leave it as it is, or free it with the option controllable.",
    Rule.SUPPLY: "Close another switch. To take something out for work, use restore with planned=True.",
    Rule.LOOP: "Open another switch on that loop. replay gives the figures of a meshed state.",
}


def switch_to(
    grid: Grid,
    state: Mapping[int, bool] | Grid,
    *,
    demand: Profiles | None = None,
    released: Sequence[Named] | Named | None = None,
    limits: Limits | None = None,
    controllable: Mapping[int, bool] | None = None,
    transition: str = "closed",
    run_control: bool = True,
    verify_all: bool = False,
) -> Proposal:
    """Give the switching order to your own state, and its figures beside those as given. `grid` is left as it is.

    Args:
        grid: A pandapower net or a PYPOWER case dict.
        state: `{switch index: closed}`, in which a switch that is left out stays. Or the same grid switched otherwise.
        demand: Compare the two states over these steps, and hold the limits at each.
        released: Elements whose work is done. Their tags no longer hold, and the parts at them may get supply.
        limits: Replaces the grid's own voltage and loading limits.
        controllable: Locks (False) or frees (True) switches, by index.
        transition: "closed" moves load through a loop where that holds the limits. "open" always opens first.
            "closed_only" refuses a state that cannot be reached without an interruption.
        run_control: Whether the net's tap, shunt and DER controllers act. False freezes them.
        verify_all: Have Newton-Raphson solve every row of the plan, and every step of a demand.
    """
    budget = Budget()
    freed = Released.of(grid, released)
    options = ProposalOptions(
        demand=demand,
        transition=transition,
        run_control=run_control,
        controllable=controllable,
        released=freed.elements,
    )
    profiles = options.demand
    adapted = adapt(freed.grid, limits, controllable, run_control=run_control)
    target = closed_as(grid, adapted, state)
    timeline = None if profiles is None else adapted.timeline(profiles)
    rules = operating_rules(adapted, transition, timeline)
    remit = remit_of(adapted, rules, released=freed.nodes(adapted), may_interrupt=rules.may_interrupt)
    _refuse_unsafe(remit, target)
    space = radial_states(adapted, rules)
    if timeline is None:
        compared = at_one_demand(adapted, space, rules, target)
    else:
        compared = over_period(adapted, space, rules, target, timeline, budget, verify_all=verify_all)
    way = way_to(space, compared.rules, target)
    result = wrap(
        space,
        compared,
        way,
        freed,
        partial(describe_order, adapted, "switch_to", options, budget, ProposalView),
    )
    audit_plan(remit, result.operations, result._changes())
    if verify_all:
        moments = Moments.of(timeline, compared.steps, compared.rules.generation.running)
        result = result._verified_further(
            verify_rows(adapted, rules, remit, [result.operations], lambda _: moments)
        )
    warn_of_controllers(adapted)
    if not result.feasible:
        warnings.warn(
            "The state, or the way to it, breaks a limit: see its violations.", ReconfigWarning, stacklevel=2
        )
    return result


def _refuse_unsafe(remit: Remit, target: np.ndarray) -> None:
    """Whatever the order. With all openings first, the audit sees supply only where the state itself has it."""
    edges = remit.network.edges
    moved = np.flatnonzero(target != edges.closed)
    rows = [
        OrderRow(str(edges.element[edge]), int(edges.index[edge]), CLOSE if target[edge] else OPEN)
        for edge in moved[np.argsort(target[moved], kind="stable")].tolist()
    ]
    auditor = Auditor(remit, rows)
    auditor.carry_out_all(rows)
    auditor.finish()
    for objection in auditor.objections:
        if objection.rule in _ADVICE:
            raise InputError(f"No order may lead to this state: {objection.text}. {_ADVICE[objection.rule]}")

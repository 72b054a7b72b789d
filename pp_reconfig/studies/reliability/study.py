"""`assess_reliability`: how often, and for how long, single faults leave customers without supply."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from pp_reconfig.adapters.convert import adapt
from pp_reconfig.adapters.failures import failure_data, load_rows
from pp_reconfig.adapters.grid import Grid
from pp_reconfig.adapters.unused import unused_notes
from pp_reconfig.answers.study_options import AssessmentOptions
from pp_reconfig.model.controls import Controls
from pp_reconfig.model.demand import Profiles
from pp_reconfig.model.errors import InputError, counted, listing
from pp_reconfig.model.failures import Failures, as_failures
from pp_reconfig.model.limits import Limits
from pp_reconfig.model.violations import violation_table
from pp_reconfig.outages.assumptions import assumption_notes, held_back_notes, switching_notes
from pp_reconfig.outages.backfeed import Backfeed
from pp_reconfig.reliability.effects import FailureModel
from pp_reconfig.restoration import methods as restoration
from pp_reconfig.runtime.budget import Budget
from pp_reconfig.runtime.parallel import Workers, check_executor
from pp_reconfig.studies.common.switching import describe_run
from pp_reconfig.studies.reliability.result import Assessment
from pp_reconfig.studies.reliability.tables import Tables, ratio
from pp_reconfig.studies.reliability.view import AssessmentView


def _check_failures(options: Mapping[str, Any]) -> None:
    as_failures(options.get("failures"))


METHODS = {"auto": restoration.METHODS["auto"]._replace(refuse=_check_failures)}


def assess_reliability(
    grid: Grid,
    *,
    failures: Failures | None = None,
    demand: Profiles | None = None,
    limits: Limits | None = None,
    controllable: Mapping[int, bool] | None = None,
    transition: str = "closed",
    cold_load: float = 1.0,
    run_control: bool = True,
    controls: Controls | None = None,
    seed: int = 0,
    time_limit_s: float | None = None,
    executor: Workers = None,
) -> Assessment:
    """Give SAIFI, SAIDI, CAIDI and the energy not supplied, from every single fault. `grid` is left as it is.

    Args:
        grid: A pandapower net or a PYPOWER case dict.
        failures: Outage data where the grid's own columns are empty, and whether back-feed has limits.
        demand: Its mean takes the place of the grid's own load and generation.
        limits: Replaces the grid's own voltage and loading limits, for back-feed.
        controllable: Locks (False) or frees (True) switches, by index.
        transition: As in `restore`, which decides on back-feed within limits.
        cold_load: As in `restore`.
        run_control: As in `restore`.
        controls: As in `restore`.
        seed: The same seed gives the same answer.
        time_limit_s: For the restoration of each fault.
        executor: A `concurrent.futures.Executor` or a Dask client. By default the local cores do the work.
    """
    check_executor(executor)
    budget = Budget()
    options = AssessmentOptions(
        limits=limits,
        seed=seed,
        time_limit_s=time_limit_s,
        controllable=controllable,
        demand=demand,
        transition=transition,
        cold_load=cold_load,
        run_control=run_control,
        controls=controls,
    )
    chosen = options.method_among(METHODS)
    profiles = options.demand
    failures = as_failures(failures)
    backfeed = None
    if failures.backfeed == "within_limits":
        backfeed = Backfeed(grid, options.for_backfeed(), executor)
        adapted = backfeed.prepared.grid
    else:
        adapted = adapt(grid, limits, controllable, faulted=(), run_control=run_control, controls=controls)
    if profiles is not None:
        adapted.timeline(profiles)  # refuses a demand of another grid
    load_mw = adapted.mean_load_mw(profiles, np.ones(1) if profiles is None else profiles.hours)
    network = adapted.network
    data = failure_data(adapted, failures)
    model = FailureModel(network, adapted.switchgear(), adapted.consumers(load_mw), data, failures)
    if not model.customers:
        raise InputError("The grid supplies no customer. Add loads, or give load.customers a number above 0.")
    closed = network.edges.closed
    effects = backfeed.effects(model, closed) if backfeed else model.effects(closed)
    indices = model.indices(effects)
    tables = Tables(model, effects)
    loads = tables.loads(load_rows(adapted, load_mw))
    notes = assumption_notes(adapted, model) + adapted.tags.notes() + unused_notes(grid)
    notes += held_back_notes(model, adapted.tags)
    switched_off = np.full(len(model.per_year), np.nan)
    if backfeed:
        switched_off = backfeed.switched_off(model)
        notes += backfeed.notes() + switching_notes(model, switched_off)
    if len(dead := loads.index[loads.saifi.isna()]):
        notes.append(
            f"Without supply as given, and not counted: {counted(len(dead), 'load')} ({listing(dead)})."
        )
    return Assessment(
        **indices._asdict(),
        caidi_hours=float(ratio(indices.saidi_hours, indices.saifi)),
        loads=loads,
        feeders=tables.feeders(),
        faults=tables.faults(switched_off),
        remote_control=tables.remote_control(backfeed),
        violations=violation_table([]),
        notes=tuple(notes),
        _model=model,
        _hours=effects.hours,
        _run=describe_run(
            adapted,
            chosen._replace(name="failure effects", parameters=failures),
            options,
            budget,
            AssessmentView,
            _basis(backfeed),
        ),
    )


def _basis(backfeed: Backfeed | None) -> str:
    if backfeed is None:
        return "back-feed is unlimited, so no power flow was solved"
    return f"restoration's sweep held back-feed to the limits, in {counted(backfeed.solved, 'zone')}"

"""`check`: what the tool sees in a grid, before any search."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from pp_reconfig.adapters.convert import convert_what_is_modelled, idle_tap_notes, outage_problems
from pp_reconfig.adapters.converted import SolvedState
from pp_reconfig.adapters.grid import Grid, Signature, is_net
from pp_reconfig.adapters.labels import labels_of
from pp_reconfig.adapters.unused import unused_notes
from pp_reconfig.answers.control import settled_notes
from pp_reconfig.answers.feeders import feeder_loads
from pp_reconfig.answers.operating import operating_rules, radial_states
from pp_reconfig.answers.options import check_each
from pp_reconfig.answers.verification import Verifier
from pp_reconfig.model.errors import ReconfigError
from pp_reconfig.model.limits import Limits, as_limits
from pp_reconfig.model.network import Network
from pp_reconfig.model.scope import describe_loop, in_parallel
from pp_reconfig.model.service import Switchgear
from pp_reconfig.model.tags import Tags
from pp_reconfig.model.violations import violation_table
from pp_reconfig.operations.breaches import waive
from pp_reconfig.reconfiguration.states import RadialStates
from pp_reconfig.runtime.budget import Budget
from pp_reconfig.studies.check.result import Inspection
from pp_reconfig.studies.check.view import InspectionView
from pp_reconfig.studies.common.result import Run

_COLUMNS = {
    "sources": ["bus", "vn_kv", "vm_pu"],
    "feeders": ["element", "index", "name", "buses", "load_mva", "loading_percent"],
    "switches": ["element", "index", "name", "closed", "movable", "reason", "type", "taken_as"],
    "switch_types": ["type", "taken_as", "switches"],
    "staying_loops": ["elements"],
    "dead_parts": ["buses", "load_mw"],
    "tags": ["element", "index", "name", "holds"],
}


def check(
    grid: Grid,
    *,
    limits: Limits | None = None,
    controllable: Mapping[int, bool] | None = None,
    run_control: bool = True,
) -> Inspection:
    """List a grid's sources, feeders, switches, loops that stay, de-energised parts, tags and violations.

    A problem that would be an error in a study is a row of `unsupported` here.

    Args:
        grid: A pandapower net or a PYPOWER case dict.
        limits: Replaces the grid's own voltage and loading limits.
        controllable: Locks (False) or frees (True) switches, by index.
        run_control: Whether the net's tap, shunt and DER controllers act. False freezes them.
    """
    budget = Budget()
    check_each({"run_control": run_control})
    adapted, problems = convert_what_is_modelled(grid, as_limits(limits), controllable, run_control)
    fields: dict[str, Any] = {name: pd.DataFrame(columns=columns) for name, columns in _COLUMNS.items()}
    fields |= {"violations": violation_table(), "notes": ()}
    verification = "no flow was run"
    if adapted is not None:
        rules = operating_rules(adapted)
        space = radial_states(adapted, rules)
        notes = waive(space.network, space.circuit, space.solver.excess(space.network.edges.closed))
        fields |= _structure(space, rules.gear, rules.tags)
        fields["notes"] = (
            *(["The figures leave out what is not modelled."] if problems else []),
            *notes,
            *rules.tags.notes(),
            *unused_notes(grid),
            *idle_tap_notes(grid),
            *outage_problems(adapted),
        )
        verifier = Verifier(adapted, space.solver)
        try:
            verdict = verifier.verify(space.network.edges.closed, solved=adapted.solve_as_given())
            fields |= _flow(verdict) | {"notes": (*fields["notes"], *settled_notes(verdict.settled))}
        except ReconfigError as error:
            problems.append(str(error))
        verification = verifier.sentence()
        fields["notes"] = (*fields["notes"], *verifier.notes())
    run = Run(
        view=InspectionView,
        signature=adapted.signature if adapted else Signature(is_net(grid), {}),
        grid_name=adapted.name if adapted else "",
        method="check",
        parameters=None,
        limits=as_limits(limits),
        options={"controllable": controllable, "run_control": run_control},
        elapsed_s=budget.elapsed_s,
        verification=verification,
        labels=labels_of(adapted) if adapted else None,
    )
    return Inspection(**fields, unsupported=pd.DataFrame({"problem": problems}, dtype=object), _run=run)


def _flow(verdict: SolvedState) -> dict[str, Any]:
    return {
        "violations": violation_table(verdict.violations),
        "loss_mw": verdict.loss_mw,
        "min_vm_pu": float(np.nanmin(verdict.vm_pu)),
        "max_loading_percent": verdict.max_loading_percent,
    }


def _structure(space: RadialStates, gear: Switchgear, tags: Tags) -> dict[str, Any]:
    network = space.network
    closed = space.network.edges.closed
    sources = (network.nodes.bus[network.sources], network.nodes.base_kv[network.sources])
    setpoints = network.loading.setpoint[0, network.plants.is_source]
    feeder = space.feeders.of_nodes(closed)[: network.bus_count]
    feeders = feeder_loads(space, network.loading, closed)
    switches = _switches(space, gear, tags)
    typed = switches[switches.element == "switch"]
    kinds = typed.assign(type=typed.type.fillna("").astype(str)).groupby(["type", "taken_as"], sort=False)
    return {
        "sources": pd.DataFrame(dict(zip(_COLUMNS["sources"], (*sources, setpoints), strict=True))),
        "feeders": feeders.assign(buses=np.bincount(feeder[feeder >= 0], minlength=len(feeders)))[
            _COLUMNS["feeders"]
        ],
        "switches": switches,
        "switch_types": kinds.size().reset_index(name="switches"),
        "staying_loops": pd.DataFrame(
            {"elements": [describe_loop(network, loop) for loop in space.scope.staying]}, dtype=object
        ),
        "dead_parts": _dead_parts(network, space.scope.supplied),
        "tags": pd.DataFrame(
            [(tag.element, tag.label, tag.name, tag in tags.holding) for tag in tags.holding + tags.ignored],
            columns=_COLUMNS["tags"],
        ),
        "_space": space,
        "_gear": gear,
    }


def _switches(space: RadialStates, gear: Switchgear, tags: Tags) -> pd.DataFrame:
    edges = space.network.edges
    free = space.scope.free.copy()
    free[space.scope.followers[:, 1]] = True
    reasons = {
        "": free,
        "tagged out": tags.locked_open(space.network),
        "on a transformer": ~edges.movable & edges.is_transformer[edges.owner],
        "locked or at high voltage": ~edges.movable,
        "a disconnector": space.edge_operations == 0,
        "between parallel circuits": in_parallel(space.network),
    }
    reason = np.select(list(reasons.values()), list(reasons), "at a dead part")
    columns = (
        edges.element.astype(object),
        edges.index,
        edges.name,
        edges.closed,
        free,
        reason.astype(object),
        gear.written,
        gear.kind.astype(object),
    )
    return pd.DataFrame(dict(zip(_COLUMNS["switches"], columns, strict=True)))[edges.switchable].reset_index(
        drop=True
    )


def _dead_parts(network: Network, supplied: np.ndarray) -> pd.DataFrame:
    dead = np.flatnonzero(~supplied[: network.bus_count])
    buses = pd.DataFrame(
        {"bus": network.nodes.bus[dead], "load_mw": network.loading.load[0, dead].real * network.base_mva}
    )
    parts = buses.groupby(network.parts(network.edges.closed)[dead])
    return pd.DataFrame(
        [(part.bus.tolist(), part.load_mw.sum()) for _, part in parts], columns=_COLUMNS["dead_parts"]
    )

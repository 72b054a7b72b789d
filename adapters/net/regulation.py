"""Attaching a `Regulation` to a converted net: its controllers, and the setpoints that a study chooses."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import replace

import numpy as np
from pandapower.control import ConstControl
from pandapower.control.basic_controller import Controller

from pp_reconfig.adapters.grid import Change, Grid, numbers
from pp_reconfig.adapters.net import judge
from pp_reconfig.adapters.net.choices import chosen_devices
from pp_reconfig.adapters.net.control_loop import ControlLoop
from pp_reconfig.adapters.net.controllers import Law, ReactiveAim, has_limits_of_its_own, laws_of
from pp_reconfig.adapters.net.converted import ConvertedNet
from pp_reconfig.adapters.net.elements import names
from pp_reconfig.adapters.net.positions import shunt_table, tap_tables
from pp_reconfig.adapters.net.reactive_controllers import written_by
from pp_reconfig.model import regulation as model
from pp_reconfig.model.controls import Controls
from pp_reconfig.model.errors import InputError, listing
from pp_reconfig.model.regulation import Device, Regulation, UnitGroup
from pp_reconfig.model.timeline import settings_at

Member = tuple[str, int]

_SPARE_POSITIONS = 1  # at each end of a table, for the cubic between positions
_AUTO_TAP = (  # The code has spaces only within brackets, so that it can be pasted wherever its line was wrapped.
    "trafo {}: SimBench marks its tap as automatic (autoTap), but it has no controller, so it stands still. To let it "
    'act, run: net.trafo.loc[net.trafo.autoTap == 1, "tap_changer_type"]="Ratio";'
    "[pandapower.control.DiscreteTapControl.from_tap_step_percent(net, t.Index, t.autoTapSetp, t.autoTapSide.lower()) "
    "for t in net.trafo[net.trafo.autoTap == 1].itertuples()]"
)


def regulate(grid: ConvertedNet, run_control: bool, controls: Controls | None) -> None:
    """Give `grid` its regulation, the judge's control loop, and the notes on both."""
    net = grid.net
    chosen, notes = ([], []) if controls is None else chosen_devices(grid, controls)
    running = _in_service(net)
    columns = {
        (*member, column)
        for device in chosen
        for member in device.members
        for column in (device.column, None)
    }
    aside = [label for label in running if columns & set(written_by(net.controller.object.at[label]))]
    running = [label for label in running if label not in aside]
    with judge.quiet():
        read = {label: laws_of(net, label) for label in (running if run_control else ())}
    stepped = _stepped_devices(grid, [law for own in read.values() for law in own or ()])
    laws = {
        label: own
        for label, own in read.items()
        if own is not None and all(_is_known(law, stepped) for law in own)
    }
    others = [
        label for label in read if label not in laws or has_limits_of_its_own(net.controller.object.at[label])
    ]
    if chosen or read or _curved_generators(grid):
        regulation = replace(_regulation(grid, chosen, laws, stepped), others=_named(net, others))
        loading = grid.network.loading._replace(settings=settings_at(regulation, grid.injectors()))
        grid.network = replace(grid.network, regulation=regulation, loading=loading)
    if read:
        grid.control_loop = ControlLoop(laws, others)
    grid.set_aside = tuple(Change("controller", label, "in_service", False) for label in aside)
    grid.control_notes = (*_notes(net, running, laws, others, run_control), *notes)
    if aside:
        grid.control_warning = (
            f"Set aside, as controls chooses the setpoint: {_named(net, aside)}. apply takes it out of service, "
            "or run_control would undo the answer."
        )


def auto_tap_notes(net: Grid) -> list[str]:
    """How to give SimBench's automatic taps the controllers that they lack."""
    written = {cell[:2] for label in _in_service(net) for cell in written_by(net.controller.object.at[label])}
    idle = [
        label
        for label in net.trafo.index[numbers(net.trafo, "autoTap") == 1]
        if ("trafo", label) not in written
    ]
    return [_AUTO_TAP.format(listing(idle))] if idle else []


def _in_service(net: Grid) -> list[int]:
    """`ConstControl` is demand, and does not run."""
    if not len(net.get("controller", ())):
        return []
    objects = net.controller.object[net.controller.in_service.fillna(False).to_numpy(bool)]
    return [
        label
        for label, own in objects.items()
        if isinstance(own, Controller) and type(own) is not ConstControl
    ]


def _stepped_devices(grid: ConvertedNet, laws: list[Law]) -> dict[Member, Device]:
    """Each tap and shunt that has data at every whole position which its controllers can reach."""
    net = grid.net
    spans = {}
    starts = {law.member: law.start for law in laws if law.start is not None}
    reaches: dict[Member, list[float]] = defaultdict(list)
    for law in (law for law in laws if law.fields["law"] < model.FIXED_Q):
        reaches[law.member] += law.reach
    for member, ends in reaches.items():
        spans[member] = np.floor(min(ends)) - _SPARE_POSITIONS, np.ceil(max(ends)) + _SPARE_POSITIONS
    taps = tap_tables(grid, {member: span for member, span in spans.items() if member[0] != "shunt"})
    devices = {}
    for member, span in spans.items():
        if member[0] == "shunt":
            table = shunt_table(grid, member[1], span)
            given = starts.get(member, net.shunt.step.at[member[1]])
            positions = table.positions
            device = Device(kind=model.SHUNT, members=(member,), given=given, node=table.node, shunt=table)
        elif member in taps:
            given = net[member[0]].tap_pos.at[member[1]]
            positions = taps[member].positions
            device = Device(kind=model.TAP, members=(member,), given=float(given), taps=(taps[member],))
        else:
            continue
        if (
            np.isin(np.arange(span[0] + _SPARE_POSITIONS, span[1]), positions).all()
            and (np.diff(positions) == 1).all()
        ):
            devices[member] = replace(device, lowest=positions[0])
    return devices


def _is_known(law: Law, stepped: dict[Member, Device]) -> bool:
    return law.fields["law"] >= model.FIXED_Q or law.member in stepped


def _curved_generators(grid: ConvertedNet) -> list[int]:
    """The rows of those whose enforced Q range follows their P."""
    is_enforced = len(grid.net.gen) and grid.net.user_pf_options.get("enforce_q_lims")
    return list(grid.injectors()["gen"].q_curves) if is_enforced else []


def _regulation(
    grid: ConvertedNet, chosen: list[Device], laws: dict[int, list[Law]], stepped: dict[Member, Device]
) -> Regulation:
    net = grid.net
    tables = grid.injectors()
    devices = {device.members[0]: device for device in chosen}
    for law in (law for own in laws.values() for law in own):
        devices[law.member] = stepped.get(law.member) or _unit(grid, model.INVERTER, law.member)
    curved = [("gen", int(net.gen.index[row])) for row in _curved_generators(grid)]
    devices |= {member: _unit(grid, model.CAPABILITY, member) for member in curved}
    number = {member: place for place, member in enumerate(devices)}

    def group(members: list[Member], aim: ReactiveAim | None = None) -> list[UnitGroup]:
        if not members:
            return []
        element = members[0][0]
        labels = [label for _, label in members]
        places = np.array([number[member] for member in members])
        return [UnitGroup(element, tables[element].labels.get_indexer(labels), places, aim)]

    groups = group(curved) + group([device.members[0] for device in chosen if device.kind == model.INVERTER])
    for label, own in laws.items():
        if own and own[0].member not in stepped:
            controller = net.controller.object.at[label]
            aim = ReactiveAim(controller.q_model, controller.sn_mva.to_numpy(float))
            groups += group([law.member for law in own], aim)
    named = {member: names(net[member[0]])[member[1]] for device in chosen for member in device.members}
    rules, curves = _rules(net, laws, number)
    return Regulation(
        devices=tuple(devices.values()),
        groups=tuple(groups),
        rules=rules,
        curves=curves,
        names={member: name for member, name in named.items() if isinstance(name, str)},
        is_coupled=any(_couples(own, devices) for own in laws.values()),
    )


def _unit(grid: ConvertedNet, kind: int, member: Member) -> Device:
    table = grid.injectors()[member[0]]
    row = table.labels.get_loc(member[1])
    given = table.own["q_mvar"][row] if kind == model.INVERTER else 0.0
    return Device(kind=kind, members=(member,), given=given, node=int(table.node[row]))


def _rules(net: Grid, laws: dict[int, list[Law]], number: dict[Member, int]) -> tuple[np.ndarray, np.ndarray]:
    """In the order of `run_control`. A controller may be on several levels."""
    if any(np.isnan(np.asarray(net.controller.level.at[label], dtype=float)).any() for label in laws):
        raise InputError("controller: a level is empty. Give each controller one, such as 0.")
    turns = sorted(
        (float(level), net.controller.order.at[label], place, label)
        for place, label in enumerate(laws)
        for level in np.ravel(net.controller.level.at[label])
    )
    levels = sorted({turn[0] for turn in turns})
    points = [np.zeros((0, 2))]
    rows = []
    for level, _, place, label in turns:
        first = sum(map(len, points))
        points += [law.curve for law in laws[label][:1] if law.curve is not None]
        shared = {"level": levels.index(level), "controller": place}
        shared |= {"first_point": first, "end_point": sum(map(len, points))}
        for law in laws[label]:
            fields = law.fields | shared | {"device": number[law.member]}
            rows.append(tuple(fields.get(name, 0) for name in model.RULE.names or ()))
    return np.array(rows, dtype=model.RULE), np.concatenate(points)


def _couples(laws: list[Law], devices: dict[Member, Device]) -> bool:
    """A continuous controller moves all of its taps while one is unsettled, and a shunt's may read any bus.

    Of three windings, the one whose bus is read may be switched off while another feeds.
    """
    return any(
        (law.fields["law"] == model.CONTINUOUS_TAP and len(laws) > 1)
        or law.member[0] == "trafo3w"
        or (law.fields["law"] == model.SHUNT_STEPS and law.fields["node"] != devices[law.member].node)
        for law in laws
    )


def _named(net: Grid, labels: Iterable[int]) -> str:
    kinds = defaultdict(list)
    for label in labels:
        kinds[type(net.controller.object.at[label]).__name__].append(label)
    return " and ".join(f"controller {listing(own)} ({kind})" for kind, own in kinds.items())


def _notes(
    net: Grid, running: list[int], laws: dict[int, list[Law]], others: list[int], run_control: bool
) -> Iterator[str]:
    if running and not run_control:
        yield f"Frozen at the stored positions, as run_control is False: {_named(net, running)}."
    if laws:
        yield f"Every flow lets {_named(net, laws)} act, from the stored positions."
    if partly := [label for label in others if label in laws]:
        yield f"The PQV area and the saturation of {_named(net, partly)} act in the verification alone."
    if unknown := [label for label in others if label not in laws]:
        yield f"The search and the rows of a plan do not follow {_named(net, unknown)}. It runs in the verification."
    taps = dict.fromkeys(
        law.member for own in laws.values() for law in own if law.member[0].startswith("trafo")
    )
    if idle := [
        f"{element} {label}"
        for element, label in taps
        if not isinstance(net[element].get("tap_changer_type", {}).get(label), str)
        and numbers(net[element], "tap_dependency_table")[net[element].index.get_loc(label)] != 1
    ]:
        yield f'{listing(idle)}: tap_changer_type is empty, so its controller has no effect. Set it to "Ratio".'

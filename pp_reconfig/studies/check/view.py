"""How the result of `check` reads."""

from functools import partial

from pp_reconfig.model.errors import counted
from pp_reconfig.plots.voltage import FlowCase, plot_voltage
from pp_reconfig.presentation import units
from pp_reconfig.presentation.document import Banner, Block, Comparison, Gallery, Picture, TextTable, Tone
from pp_reconfig.presentation.order import place_fields
from pp_reconfig.presentation.tables import ROWS_IN_SUMMARY, Field, ranked, tabulate
from pp_reconfig.presentation.units import COUNT, PERCENT, VOLTAGE, compared, fitted
from pp_reconfig.studies.check.result import Inspection, InspectionBackdrop
from pp_reconfig.studies.common.view import View, extremes, maps

# Rows.
_IN_SUMMARY = 10
_ON_PAGE = 20
_REWORDED = {"at a dead part": "at a de-energised part"}  # programs compare the value in the table


class InspectionView(View[Inspection]):
    """The problems first, and then what the grid has."""

    backdrop: InspectionBackdrop
    states = ("As given",)

    def outcome(self) -> Banner:
        result = self.result
        dead = self.result.dead_parts
        if len(result.unsupported):
            return Banner(Tone.BAD, self.backdrop.verdict())
        dark_mw = float(dead.load_mw.sum())
        buses = counted(sum(map(len, dead.buses)), "bus")
        dark = f"{units.load_unit([dark_mw])(dark_mw)} of load is without supply as given"
        if len(result.violations):
            headline = f"{counted(len(result.violations), 'violation')} in the grid as given"
            details = [
                self.largest_violation(),
                *([f"{dark}."] if dark_mw > 0 else []),
                "The grid can be studied.",
            ]
            return Banner(Tone.BAD, headline, details)
        if dark_mw > 0:
            return Banner(
                Tone.CAUTION, dark, [f"De-energised: {buses}. The rest can be studied; all limits met."]
            )
        return Banner(
            Tone.GOOD,
            f"The grid {self.backdrop.verdict()}",
            [f"De-energised, with no load: {buses}."] if len(dead) else [],
        )

    def method(self) -> str:
        return ""

    def figures(self) -> list[Comparison]:
        result = self.result
        loss = compared("Loss", units.loss_unit([result.loss_mw]), result.loss_mw)
        return [*loss, *extremes((result.min_vm_pu, result.max_loading_percent))]

    def facts(self) -> dict[str, str]:
        result = self.result
        space = self.backdrop.space
        switches = self.result.switches
        if space is None:
            return {}
        locked = switches.reason[~switches.movable].replace(_REWORDED).value_counts()
        ties = (switches.movable & ~switches.closed).sum()
        closed_loops = space.loop_count - int((space.loops.pick_operations < 0).sum())
        supply = f"on {counted(len(result.feeders), 'feeder')} from {counted(len(result.sources), 'source')}"
        choices = f"{space.loop_count} to choose an open point on ({closed_loops} closed today)"
        return {
            "Buses": f"{space.network.bus_count:,}, {supply}",
            "Movable": f"{counted(int(switches.movable.sum()), 'switch')}, {ties} open",
            "Not movable": ", ".join(f"{count:,} {reason}" for reason, count in locked.items()) or "none",
            "Loops": f"{choices}, {len(result.staying_loops)} left closed",
        }

    def blocks(self) -> list[Block]:
        result = self.result
        problems = tabulate(
            "What stops a study",
            result.unsupported,
            [Field("Problem", "problem")],
            most=None,
            in_summary=ROWS_IN_SUMMARY,
        )
        if self.backdrop.space is None:
            return [problems]
        network = self.places.network
        (leading, others) = self.violation_tables
        flow = FlowCase(network, network.edges.closed, network.loading)
        voltage = Picture(
            "", partial(plot_voltage, self.backdrop.scene(), flow, None, "Voltage as given"), (9.0, 3.8)
        )
        loops = [Field("Elements", "elements")]
        return [
            problems,
            leading,
            self._dead_parts(),
            self._tags(),
            *maps(self.grid_state(), "As given"),
            Gallery("Chart", [voltage].copy),
            self._sources(),
            self._feeders(),
            *self._switches(),
            tabulate("Loops that stay", result.staying_loops, loops, in_summary=_IN_SUMMARY),
            others,
        ]

    def _dead_parts(self) -> TextTable:
        dead = ranked(self.result.dead_parts, "load_mw")
        fields = [
            Field("Load", "load_mw", units.load_unit([dead.load_mw.sum()])),
            Field("Buses", lambda row: self.places.bus_list(row["buses"])),
        ]
        return tabulate("De-energised parts", dead, fields, in_summary=_IN_SUMMARY)

    def _tags(self) -> TextTable:
        fields = [
            Field("Element", self.name),
            Field("Where", self.where),
            Field("The tag", lambda row: "holds" if row["holds"] else "is ignored: it has supply"),
        ]
        return tabulate("Tagged out", self.result.tags, fields, most=None, in_summary=_IN_SUMMARY)

    def _sources(self) -> TextTable:
        fields = [
            Field("At", lambda row: self.places.name("bus", row["bus"])),
            Field(
                "Rated voltage",
                lambda row: units.decimal(row["vn_kv"]) * (row["vn_kv"] > 0),
                units.Unit("kV"),
            ),
            Field("Setpoint", "vm_pu", VOLTAGE),
        ]
        return tabulate("Sources", self.result.sources, fields, most=_ON_PAGE, in_summary=_IN_SUMMARY)

    def _feeders(self) -> TextTable:
        feeders = ranked(self.result.feeders, ["loading_percent", "load_mva"])
        fields = [
            Field("Feeder", self.name),
            Field("Where", self.where),
            Field("Buses", "buses", COUNT),
            Field("Load", "load_mva", fitted("MVA", feeders.load_mva)),
            Field("Loading", "loading_percent", PERCENT),
        ]
        return tabulate("Feeders, the heaviest first", feeders, fields, in_summary=_IN_SUMMARY)

    def _switches(self) -> list[TextTable]:
        switches = self.result.switches.replace({"reason": _REWORDED})
        types = [
            Field("Type", lambda row: row["type"] or "(none)"),
            Field("Taken as", "taken_as"),
            Field("Switches", "switches", COUNT),
        ]
        fields = [*place_fields(self.places, "Switch"), Field("May not move, as it is", "reason")]
        return [
            tabulate("Switch types", self.result.switch_types, types, in_summary=ROWS_IN_SUMMARY),
            tabulate("Open points", switches[~switches.closed], fields),
            tabulate(
                "Closed switches that may not move",
                switches[switches.closed & ~switches.movable],
                fields,
                most=_ON_PAGE,
            ),
        ]

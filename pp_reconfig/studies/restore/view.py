"""How the result of `restore` reads."""

from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from pp_reconfig.flow.sweep.figures import LOSS, MAX_LOADING, MIN_VM
from pp_reconfig.flow.sweep.solver import Solver
from pp_reconfig.model.errors import counted, listing
from pp_reconfig.model.notes import Code, tells
from pp_reconfig.operations.limit_check import at_steps
from pp_reconfig.operations.setpoints import Setpoints
from pp_reconfig.outages.sheet import ISOLATE, KEEP_OFF, RESTORE
from pp_reconfig.plots.grid import GridState
from pp_reconfig.plots.voltage import FlowCase
from pp_reconfig.presentation import order, tables, units
from pp_reconfig.presentation.document import Banner, Block, Comparison, TextTable, Tone
from pp_reconfig.presentation.tables import Field, numbered, ranked, tabulate
from pp_reconfig.presentation.units import COUNT, Unit, compared, fitted
from pp_reconfig.presentation.words import sentence
from pp_reconfig.restoration.safety import HAND_BACK, MAKE_SAFE
from pp_reconfig.studies.common.plan_view import PLAN, PlanView, moves
from pp_reconfig.studies.common.view import extremes, status_facts
from pp_reconfig.studies.restore.result import Restoration, RestorationBackdrop
from pp_reconfig.studies.restore.safety_view import generation_table, safety_table

# Of a de-energised part: ahead of the plan, and in the full list.
_NAMED = 3
_MOST_BUSES = 300
_STAGES = {ISOLATE: "Isolate", KEEP_OFF: "Keep generation off", RESTORE: "Restore supply"}


class RestorationView(PlanView[Restoration]):
    """Who stays off first, and then the plan, the safety steps and the return."""

    backdrop: RestorationBackdrop
    states = ("Normal", "Isolated only", "After the plan")
    map_caption = f"{PlanView.map_caption} Those in brackets are of the return to normal."

    @property
    def is_planned(self) -> bool:
        return bool(self.backdrop.run.options["planned"])

    @cached_property
    def load(self) -> Unit:
        return units.load_unit([self.backdrop.context.dark_mw, self.result.unsupplied_mw])

    @cached_property
    def back(self) -> pd.DataFrame:
        """Its numbers go on from those of the plan, so that each means one row."""
        return numbered(self.result.back_to_normal, len(self.rows) + 1)

    def end_of_plan(self) -> Banner:
        result = self.result
        dark = self.result.unsupplied
        cautions = self.cautions()
        beyond = dark.loc[[not tells(reason, Code.IN_THE_ZONE) for reason in dark.reason]]
        is_dark, is_dark_beyond = (own.load_mw.sum() + own.customers.sum() > 0 for own in (dark, beyond))
        details = [f"{'Work' if self.is_planned else 'Fault'} on {self._faults()}. {self._restored()}"]
        if is_dark:
            headline = f"{self._who(result.unsupplied_customers, result.unsupplied_mw)} without supply until "
            headline += "the work is done" if self.is_planned else "the repair"
            if not is_dark_beyond:
                where = "All of that load is in the isolated zone, where no switching reaches it."
            elif beyond.load_mw.sum() == dark.load_mw.sum():
                where = "All of that load is outside the isolated zone."
            else:
                where = (
                    f"Outside the isolated zone: {self._who(beyond.customers.sum(), beyond.load_mw.sum())}."
                )
            details.insert(0, where)
        elif result.restored_mw > 0 and not self.is_planned:
            headline = "Supply is restored to every customer"
        else:
            headline = "Every customer has supply after the plan"
        if not result.feasible:
            new = result.violations[~result.violations["existing"]]
            return Banner(
                Tone.BAD,
                f"{self.backdrop.verdict()}. {headline}",
                [*details, self.largest_violation(new), *cautions],
            )
        is_doubtful = is_dark or cautions or len(result.violations)
        tone = Tone.BAD if is_dark_beyond else Tone.CAUTION if is_doubtful else Tone.GOOD
        scope = "The part that has supply" if is_dark else "End state"
        return Banner(tone, headline, [*details, f"{scope}: {self.backdrop.verdict()}.", *cautions])

    def _who(self, customers: float, load_mw: float) -> str:
        return f"{counted(round(customers), 'customer')} ({self.load(load_mw)})"

    def _faults(self) -> str:
        return listing(self.places.name(*fault) for fault in self.result.faults)

    def _restored(self) -> str:
        if self.result.restored_mw > 0:
            verb = "keeps supply to" if self.is_planned else "restores"
            return f"The plan {verb} {self.load(self.result.restored_mw)} {self.means()}."
        return "Nothing is restored." if self.result.unsupplied_mw > 0 else "There is nothing to restore."

    @cached_property
    def _earlier(self) -> list[tuple[float, float, float]]:
        """The loss, the lowest voltage and the highest loading of the normal and of the isolated state."""
        context = self.backdrop.context
        found = []
        for network, closed in (
            (context.normal, context.normal.edges.closed),
            (context.network, context.isolated),
        ):
            setpoints = Setpoints(network)
            figures = Solver(network).figures(closed, setpoints.held(context.loading, setpoints.given))
            loss_mw = np.average(figures[:, LOSS], weights=context.loading.weight) * network.base_mva
            found.append((float(loss_mw), figures[:, MIN_VM].min(), figures[:, MAX_LOADING].max()))
        return found

    @cached_property
    def loss(self) -> Unit:
        return units.loss_unit([self._earlier[0][0], self.result.loss_mw])

    def figures(self) -> list[Comparison]:
        result = self.result
        context = self.backdrop.context
        (normal, isolated) = self._earlier
        return [
            *compared("Unsupplied", self.load, 0, context.dark_mw, result.unsupplied_mw),
            *compared("Customers off", COUNT, 0, context.dark_customers, result.unsupplied_customers),
            *extremes(normal[1:], isolated[1:], (result.min_vm_pu, result.max_loading_percent)),
            *compared("Loss", self.loss, normal[0], isolated[0], result.loss_mw),
        ]

    def facts(self) -> dict[str, str]:
        result = self.result
        energy = self.result.energy_not_supplied_mwh
        isolating, restoring = ((self.rows.stage == stage).sum() for stage in (ISOLATE, RESTORE))
        proof = "proven minimal" if result.proven_minimal else "not proven minimal"
        faults = (
            ", ".join(filter(None, [self.places.name(*fault), self.places.where(*fault)]))
            for fault in result.faults
        )
        facts = {
            "Work on" if self.is_planned else "Faults": "; ".join(faults),
            **status_facts(result.violation_status),
            "Operations": f"{isolating} to isolate, {restoring} to restore ({proof})",
            "Restored": self.load(result.restored_mw),
            "Interruption": f"{units.energy_unit([energy])(energy)} and {result.customer_minutes:,.0f} customer "
            f"minutes, for a repair in {units.decimal(result.repair_hours)} h"
            + (", switching not counted" if any(tells(note, Code.NO_TIMES) for note in result.notes) else ""),
        }
        if len(result.generation_off):
            lost = units.energy_unit([result.generation_lost_mwh])(result.generation_lost_mwh)
            facts["Generation lost"] = f"{lost}, at {counted(len(result.generation_off), 'unit')}"
        return facts

    def cautions(self) -> list[str]:
        cautions = super().cautions()
        if len(rows := self.back.number[self.back.interrupted_buses.map(len) > 0]):
            cautions.append(f"The return to normal interrupts customers: see row {listing(rows)}.")
        return cautions

    def violations(self) -> pd.DataFrame:
        rows = super().violations()
        return rows.assign(status=rows.status.where(~rows["existing"], "there before"))

    def blocks(self) -> list[Block]:
        (leading, others) = self.violation_tables
        (whole, close_ups) = self.maps()
        after = f"Only once {'the work is done' if self.is_planned else 'the fault is repaired'}."
        return [
            self._unsupplied(),
            leading,
            whole,
            order.order_table(PLAN, self.rows, self.places, self.load, self._stage, self.read_first()),
            self._safety(MAKE_SAFE, "Once the zone is isolated, and before any work starts."),
            self.changed_setpoints(),
            close_ups,
            self._safety(HAND_BACK, f"{after} Everybody has left the zone."),
            order.order_table("Return to normal", self.back, self.places, self.load, caption=after),
            self._dark_buses(),
            generation_table(self.result.generation_off, self.places),
            self.charts(),
            self._alternatives(),
            self._ties(),
            others,
            self.cured(self.result.violation_status),
        ]

    def _safety(self, stage: str, caption: str) -> TextTable:
        """A summary of planned work has both stages, so that no return is printed without its earths taken off."""
        steps = self.result.safety_steps
        return safety_table(steps, stage, self.places, caption, is_in_summary=self.is_planned)

    def _stage(self, row: Any) -> str:
        return "Move the load" if self.is_planned and row["stage"] == RESTORE else _STAGES[row["stage"]]

    def state(self, *, before: bool = False, **more: Any) -> GridState:
        context = self.backdrop.context
        own: dict[str, Any] = {
            "faulted_edges": self.backdrop.faulted.tolist(),
            "faulted_nodes": self.backdrop.faulted_nodes.tolist(),
        }
        own["marks"] = order.marks(self.rows, self.places, self.back)
        if before:
            own["breaches"] = ()  # their status is told against the isolated state
        else:
            own["lost_sources"] = np.setdiff1d(context.normal.sources, context.network.sources).tolist()
        return super().state(before=before, **own | more)

    def flow_cases(self) -> tuple[FlowCase, FlowCase]:
        after = super().flow_cases()[0]
        context = self.backdrop.context
        heaviest = at_steps(context.loading, [int(context.loading.load.real.sum(axis=1).argmax())])
        setpoints = Setpoints(context.normal)
        return (
            after._replace(network=context.network),
            FlowCase(context.normal, context.normal.edges.closed, setpoints.held(heaviest, setpoints.given)),
        )

    def _unsupplied(self) -> TextTable:
        dark = self._dark_parts
        fields = [
            Field("Part", "number", COUNT),
            Field("Load", "load_mw", self.load),
            Field("Customers", "customers", COUNT),
            Field("At", lambda row: self.places.bus_list(row["buses"], _NAMED)),
            Field("Why", lambda row: sentence(self.places.in_prose(row["reason"]))),
        ]
        title = "Still without supply" if dark.load_mw.sum() else "De-energised, with no load"
        return tabulate(title, dark, fields, most=None, in_summary=10)

    def _dark_buses(self) -> TextTable:
        dark = self._dark_parts
        buses = Field("Buses", lambda row: self.places.bus_list(row["buses"], _MOST_BUSES))
        longer = dark[dark.buses.map(len) > _NAMED]
        return tabulate("De-energised buses", longer, [Field("Part", "number", COUNT), buses], most=None)

    @cached_property
    def _dark_parts(self) -> pd.DataFrame:
        return numbered(ranked(self.result.unsupplied, ["load_mw", "customers"]))

    def _alternatives(self) -> TextTable:
        result = self.result
        frame = self.with_moves(
            result.alternatives, self.backdrop.context.isolated, self.backdrop.alternatives
        )
        fields = [
            Field("Operations", "operations", COUNT),
            Field("Cost", "cost", fitted("", frame.get("cost", ()))),
            Field("Restored", "restored_mw", self.load),
            Field("Without supply", "unsupplied_mw", self.load),
            Field("Loss", "loss_mw", self.loss, on_terminal=False),
            tables.LOWEST_VOLTAGE,
            tables.HIGHEST_LOADING,
            tables.LIMITS_MET,
            Field("Fails from step", "fails_from_step"),
        ]
        caption = "The first is the plan above. The operations are those after the isolation."
        return tabulate(
            "Alternatives",
            frame if len(frame) > 1 else frame[:0],
            fields,
            remark=moves,
            caption=caption,
            in_summary=5,
        )

    def _ties(self) -> TextTable:
        fields = [
            Field("Open point", self.name),
            Field("Where", self.where),
            Field("Load behind it", "island_mw", self.load),
            Field("It can take", "spare_mw", self.load),
        ]
        return tabulate(
            "Open points onto the de-energised parts",
            self.result.ties,
            fields,
            remark=lambda row: (
                f"If closed alone: {self.places.in_prose(row['if_closed_alone'])}"
                if row["if_closed_alone"]
                else ""
            ),
            in_summary=5,
        )

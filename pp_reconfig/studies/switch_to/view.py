"""How the result of `switch_to` reads."""

from functools import cached_property

from pp_reconfig.outages.change import saifi_notes
from pp_reconfig.presentation.document import Banner, Block, Comparison
from pp_reconfig.presentation.order import order_table
from pp_reconfig.presentation.units import Unit
from pp_reconfig.studies.common.loss_view import Losses
from pp_reconfig.studies.common.plan_view import PLAN, PlanView, feeder_spans
from pp_reconfig.studies.common.view import cures, status_facts
from pp_reconfig.studies.switch_to.result import Proposal, ProposalBackdrop


class ProposalView(PlanView[Proposal]):
    """As a reconfiguration reads, less what only a search has."""

    backdrop: ProposalBackdrop

    @cached_property
    def losses(self) -> Losses:
        return Losses(self.result, self.backdrop)

    def end_of_plan(self) -> Banner:
        result = self.result
        cautions = self.cautions()
        gain = "The grid is in that state already" if self.rows.empty else self.losses.gain(self.means())
        outages = saifi_notes(result.saifi_change_percent, is_priced=True)
        details = [*cures(result.violation_status), *cautions, *outages]
        return self.judged(gain, details, is_doubtful=self.losses.rises or bool(cautions))

    def figures(self) -> list[Comparison]:
        return self.losses.figures() + feeder_spans(self.result.feeders)

    def facts(self) -> dict[str, str]:
        facts = status_facts(self.result.violation_status) | self.losses.facts() | self.backdrop.saifi_facts
        return facts | {"Operations": f"{len(self.rows):,}"}

    def blocks(self) -> list[Block]:
        leading, others = self.violation_tables
        whole, close_ups = self.maps()
        return [
            leading,
            whole,
            order_table(PLAN, self.rows, self.places, Unit(), caption=self.read_first()),
            close_ups,
            self.charts(self.losses.pictures()),
            self.losses.binding_steps(),
            others,
            self.cured(self.result.violation_status),
            self.feeder_table(self.result.feeders),
            self.losses.steps(),
        ]

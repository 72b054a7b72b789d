"""What `method=` names in `reconfigure`."""

from collections.abc import Mapping
from typing import Any

from pp_reconfig.model.methods import Auto, Method
from pp_reconfig.reconfiguration.methods import auto, copt_ainet
from pp_reconfig.reconfiguration.methods.evolutionary import method as evolutionary
from pp_reconfig.reconfiguration.methods.exact import method as exact
from pp_reconfig.reliability.refusals import check_costs, refuse_costs


def _refuse_for_exact(options: Mapping[str, Any]) -> None:
    refuse_costs("exact", options)
    exact.refuse(options)


METHODS = {
    "auto": Method(Auto, auto.search, check_costs),
    "copt_ainet": Method(copt_ainet.CoptAiNet, copt_ainet.search, check_costs),
    "evolutionary": Method(evolutionary.Evolutionary, evolutionary.search, check_costs),
    "exact": Method(exact.Exact, exact.search, _refuse_for_exact, time_limit_s=120.0, needs_choice=False),
}

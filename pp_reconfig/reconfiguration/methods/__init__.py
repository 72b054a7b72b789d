"""What `method=` names in `reconfigure`."""

from pp_reconfig.model.methods import Auto, Method
from pp_reconfig.reconfiguration.methods import auto, copt_ainet
from pp_reconfig.reconfiguration.methods.evolutionary import method as evolutionary
from pp_reconfig.reconfiguration.methods.exact import method as exact

METHODS = {
    "auto": Method(Auto, auto.search),
    "copt_ainet": Method(copt_ainet.CoptAiNet, copt_ainet.search),
    "evolutionary": Method(evolutionary.Evolutionary, evolutionary.search),
    "exact": Method(exact.Exact, exact.search, exact.refuse, time_limit_s=120.0, needs_choice=False),
}

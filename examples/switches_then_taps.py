"""Reconfigure a net, and then set the taps of its transformers."""

import pandapower.networks as pn

import pp_reconfig as ppr

net = pn.mv_oberrhein()
limits = ppr.Limits(min_vm_pu=0.95, max_vm_pu=1.05)

switching = ppr.reconfigure(net, limits=limits)
switching.apply(net)
taps = ppr.dispatch_reactive(net, limits=limits)
taps.apply(net)

print(taps.setpoints)
for label, loss_mw in (
    ("As given", switching.initial_loss_mw),
    ("Switched", switching.loss_mw),
    ("With taps", taps.loss_mw),
):
    print(f"{label:10} {loss_mw * 1e3:7.1f} kW")

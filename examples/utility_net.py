"""A utility's net from end to end: look at it, reconfigure it, report, and save the answer."""

import pandapower as pp
import pandapower.networks as pn

import pp_reconfig as ppr

net = pn.mv_oberrhein()  # or ppr.read("your_net.json")
print(ppr.check(net).summary())

result = ppr.reconfigure(
    net,
    limits=ppr.Limits(min_vm_pu=0.975, max_loading_percent=95),
    controllable={14: False},  # a tie that has to stay open
    max_operations=6,
)
print(result.summary())
ppr.write_report(result, "oberrhein.html")
ppr.write_tables(result, "oberrhein.xlsx")

result.apply(net)
pp.runpp(net)
ppr.write(net, "oberrhein_switched.json")

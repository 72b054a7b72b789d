"""A cable fails in mv_oberrhein: isolate it, resupply, and check the plan with pandapower."""

import pandapower as pp
import pandapower.networks as pn

import pp_reconfig as ppr

net = pn.mv_oberrhein()
net.switch["operation_minutes"] = 20.0  # a crew drives there
net.switch.loc[net.switch.type == "CB", "operation_minutes"] = 1.0  # remote control
net.load["customers"] = 80

result = ppr.restore(net, [("line", "Line 62")], repair_hours=6)
print(result.summary())

quick = ppr.restore(net, [("line", "Line 62")], repair_hours=6, max_operations=2)
print(f"\nTwo operations restore {quick.restored_mw:.2f} of {result.restored_mw:.2f} MW.")

result.apply(net)
pp.runpp(net)
print(
    f"pandapower: lowest voltage {net.res_bus.vm_pu.min():.4f} pu, {net.res_load.p_mw.sum():.2f} MW supplied"
)

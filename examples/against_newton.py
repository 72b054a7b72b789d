"""Check an answer yourself: carry out its switching plan in pandapower, with runpp after each operation."""

import pandapower as pp
import pandapower.networks as pn

import pp_reconfig as ppr

net = pn.case33bw()  # it has no switches, so its lines are put in and out of service
result = ppr.reconfigure(net)

for operation in result.operations.to_dict("records"):
    net.line.loc[operation["index"], "in_service"] = operation["action"] == "close"
    pp.runpp(net)
    lowest = net.res_bus.vm_pu.min(skipna=False)  # NaN if a bus had lost supply
    print(
        f"{operation['action']:5} line {operation['index']:2}: {operation['min_vm_pu']:.6f} pu, runpp {lowest:.6f} pu"
    )
    assert abs(lowest - operation["min_vm_pu"]) < 1e-6

print(f"Loss: {result.loss_mw:.6f} MW, runpp {net.res_line.pl_mw.sum():.6f} MW")
assert abs(net.res_line.pl_mw.sum() - result.loss_mw) < 1e-8

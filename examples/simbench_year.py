"""The best state for a SimBench year, and a schedule for one day of it, replayed in run_timeseries."""

import simbench
from pandapower.control import ConstControl
from pandapower.timeseries import DFData, OutputWriter, run_timeseries

import pp_reconfig as ppr

net = simbench.get_simbench_net("1-MV-rural--0-sw")
profiles = simbench.get_absolute_values(net, profiles_instead_of_study_cases=True)

year = ppr.reconfigure(net, demand=ppr.Demand(profiles, hours=0.25, price_per_mwh=80))
print(year.summary())
year.apply(net)

day = ppr.Demand(
    {key: frame.iloc[17280:17376] for key, frame in profiles.items()}, hours=0.25, price_per_mwh=80
)
plan = ppr.schedule(net, day, operation_cost=0.05, max_operations=8)
print(plan.summary())

for (table, column), frame in {**day.profiles, ("switch", "closed"): plan.states}.items():
    ConstControl(net, table, column, frame.columns, frame.columns, DFData(frame), recycle=False)
writer = OutputWriter(net, log_variables=[("res_line", "pl_mw"), ("res_trafo", "pl_mw")])
run_timeseries(net, day.steps, verbose=False)

replayed_mwh = 0.25 * sum(writer.output[f"res_{table}.pl_mw"].to_numpy().sum() for table in ("line", "trafo"))
print(f"Energy lost: {plan.energy_loss_mwh:.6f} MWh planned, {replayed_mwh:.6f} MWh replayed")
assert abs(replayed_mwh / plan.energy_loss_mwh - 1) < 1e-6

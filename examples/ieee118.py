"""Reactive dispatch of the IEEE 118-bus system: the default, a metaheuristic, and PYPOWER's check."""

from pypower.api import ppoption, runpf
from pypower.idx_brch import PF, PT

import pp_reconfig as ppr

case = ppr.cases.load("ieee118")
result = ppr.dispatch_reactive(case)
print(result.summary())

paper = ppr.dispatch_reactive(case, method=ppr.ChuBeasley(evaluations=40_000))
print(f"\nChu-Beasley: {paper.loss_mw:.3f} MW, feasible: {paper.feasible}")

result.apply(case)
solved, converged = runpf(case, ppoption(VERBOSE=0, OUT_ALL=0))
loss_mw = solved["branch"][:, [PF, PT]].sum()
print(f"runpf after apply: {loss_mw:.3f} MW")
assert converged and abs(loss_mw - result.loss_mw) < 1e-6

"""Branch and cut on one part, with SCIP.

The program is a relaxation, so its solutions are only candidates. Each is solved by the sweep, which
may lower the incumbent, and is then cut off. When no candidate is left that could beat the incumbent by
more than the gap asked for, the incumbent is proven. That holds where the cones are not tight, too.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from pyscipopt import SCIP_EVENTTYPE, SCIP_PARAMSETTING, SCIP_RESULT, Conshdlr, Eventhdlr, quicksum

from pp_reconfig.model.loops import State
from pp_reconfig.reconfiguration.methods.exact.formulation import Formulation

_INCUMBENT = 1000.0  # the objective is scaled so that the first incumbent is this
_NEGLIGIBLE = 1e-6 * _INCUMBENT
_STEEPEST = 100.0  # the largest |S| / v that a tangent is laid at
_SHARE_OF_GAP = 0.6  # of a node: where tangents would close less of it, branching is quicker
_LEFT_UNCUT = 0.15  # the share of a round's gain that is spread over too many cones to be worth their rows
_LAST = -(10**7)  # the priority at which a solution comes to us: after every other constraint

_SETTINGS = {
    "misc/catchctrlc": False,
    # These drop solutions that are no better than others in the program, where the sweep may disagree.
    "misc/usesymmetry": 0,
    "misc/allowstrongdualreds": False,
    "constraints/components/propfreq": -1,
    # These may fix a flow a rounding error away from zero, which a steep tangent then finds infeasible.
    "constraints/linear/propfreq": -1,
    "propagating/pseudoobj/freq": -1,
    "propagating/vbounds/freq": -1,
    "propagating/rootredcost/onlybinary": True,
    # These cost more than they bring.
    "presolving/maxrestarts": 0,
    "estimation/restarts/restartpolicy": "n",
    "conflict/enable": False,
    # The LPs are large, so strong branching tries each binary once, and briefly.
    "branching/relpscost/maxreliable": 1,
    "branching/relpscost/inititer": 50,
    "branching/relpscost/initcand": 20,
    # `_Cones` decides which cuts are worth it, and when to stop.
    "separating/maxstallroundsroot": -1,
    "separating/maxcuts": 2000,
    "separating/minefficacy": 0.0,
    "separating/minefficacyroot": 0.0,
}


class BranchAndCut:
    """Losses come and go in per unit.

    Args:
        judge: Gives the true loss of a set of open picks; infinite if it breaks a limit.
        watch: Is often told the bound so far, and says whether to stop.
    """

    def __init__(
        self,
        formulation: Formulation,
        incumbent: float,
        gap: float,
        judge: Callable[[State], float],
        watch: Callable[[float], bool],
    ) -> None:
        self.formulation = formulation
        self._gap = gap
        self._judge = judge
        self.model = model = formulation.model
        self.scale = _INCUMBENT / (incumbent if 0 < incumbent < np.inf else formulation.unit)
        self.cutoff = np.inf
        model.hideOutput()
        # The default's answer leaves heuristics nothing to find. SCIP's own cuts and presolving only slow it.
        for choose in (model.setHeuristics, model.setSeparating, model.setPresolve):
            choose(SCIP_PARAMSETTING.OFF)
        model.setParams(_SETTINGS)
        model.setObjective(quicksum(formulation.losses) * (formulation.unit * self.scale))
        self._lower_cutoff(incumbent)
        priorities = {"sepapriority": 1, "enfopriority": _LAST, "chckpriority": _LAST}
        model.includeConshdlr(_Cones(self), "cones", "", sepafreq=1, needscons=False, **priorities)
        model.includeEventhdlr(_Watch(lambda: watch(self._bound())), "watch", "")

    def run(self, seconds: float) -> tuple[float, bool]:
        """Search for up to that much longer. Returns the bound, and whether the search is over."""
        self.model.setParam("limits/time", min(self.model.getSolvingTime() + seconds, 1e19))
        self.model.optimizeNogil()
        return self._bound(), self.model.getStatus() == "infeasible"

    def free(self) -> None:
        """SCIP and its callbacks refer to each other, so the garbage collector would keep them."""
        self.model.freeProb()

    def judge_candidate(self) -> State:
        opened = self.formulation.opened()
        self._lower_cutoff(self._judge(opened))
        return opened

    def _bound(self) -> float:
        bound = self.model.getDualbound()
        return max(min(np.inf if self.model.isInfinity(bound) else bound, self.cutoff) / self.scale, 0.0)

    def _lower_cutoff(self, loss: float) -> None:
        cutoff = loss * (1 - self._gap) * self.scale
        if cutoff < self.cutoff:
            self.cutoff = cutoff
            self.model.setObjlimit(cutoff)


class _Cones(Conshdlr):
    """Lays tangents to the cones that an LP solution lies outside of, and accepts no solution."""

    def __init__(self, search: BranchAndCut) -> None:
        self._search = search
        self._formulation = search.formulation
        self._terms = [cone.terms for cone in self._formulation.cones]
        impedance = np.array([cone.z for cone in self._formulation.cones], dtype=complex)
        # What a unit of ℓ costs. Through reactive power and voltage, a reactance costs a little too.
        self._price = search.scale * self._formulation.unit * (impedance.real + 0.05 * abs(impedance))

    def conssepalp(self, *_: Any) -> dict:
        """Below the root, branch unless tangents could close a good part of the node's gap."""
        room = min(self._search.cutoff - self.model.getLPObjVal(), _INCUMBENT)
        share = _SHARE_OF_GAP if self.model.getDepth() else 0.01
        return {"result": self._separate(max(share * room, _NEGLIGIBLE)) or SCIP_RESULT.DIDNOTFIND}

    def consenfolp(self, *_: Any) -> dict:
        if result := self._separate(_NEGLIGIBLE):
            return {"result": result}
        opened = self._search.judge_candidate()
        self.model.addCons(quicksum(self._formulation.is_open[pick] for pick in opened) <= len(opened) - 1)
        return {"result": SCIP_RESULT.CONSADDED}

    def consenfops(self, *_: Any) -> dict:
        """The LP could not be solved: branch until one state is left, and judge that."""
        if self.model.getPseudoBranchCands()[1]:
            return {"result": SCIP_RESULT.INFEASIBLE}
        self._search.judge_candidate()
        return {"result": SCIP_RESULT.CUTOFF}

    def conscheck(self, *_: Any) -> dict:
        return {"result": SCIP_RESULT.INFEASIBLE}

    def conslock(self, _: Any, kind: int, up: int, down: int) -> None:
        for variable in [*self._formulation.binaries, *(term for terms in self._terms for term in terms)]:
            self.model.addVarLocksType(self.model.getTransformedVar(variable), kind, up + down, up + down)

    def _separate(self, negligible: float) -> int | None:
        """Cut off the LP solution, unless what it gains by lying outside the cones is `negligible`.

        The tangent at S / v = a + jb is   ℓ + (a² + b²) · v − 2a · p − 2b · q ≥ 0.
        """
        values = np.reshape([term.getLPSol() for terms in self._terms for term in terms], (-1, 4))
        current, v, p, q = values.T
        a, b = np.array([p, q]) / np.maximum(v, np.hypot(p, q) / _STEEPEST + 1e-12)
        tangents = np.column_stack([np.ones_like(a), a**2 + b**2, -2 * a, -2 * b])
        tangents[:, 1] += 1e-8  # SCIP would round a smaller factor to zero, and so cut into the cone
        outside = -(tangents * values).sum(axis=1)
        gain = np.where(outside > 2e-6 * np.maximum(1, current), outside * self._price, 0)
        if gain.sum() <= negligible:
            return None
        order = np.argsort(gain)
        worthwhile = order[np.cumsum(gain[order]) > max(negligible / 2, _LEFT_UNCUT * gain.sum())]
        is_cut_off = any(self._add_cut(self._terms[cone], tangents[cone]) for cone in worthwhile)
        return SCIP_RESULT.CUTOFF if is_cut_off else SCIP_RESULT.SEPARATED

    def _add_cut(self, terms: tuple, factors: np.ndarray) -> bool:
        row = self.model.createEmptyRowUnspec(lhs=0.0, local=False)
        for term, factor in zip(terms, factors.tolist(), strict=True):
            self.model.addVarToRow(row, term, factor)
        is_cut_off = self.model.addCut(row, forcecut=True)
        self.model.addPoolCut(row)
        self.model.releaseRow(row)
        return is_cut_off


class _Watch(Eventhdlr):
    """Gives Python a turn after each LP, to show progress and to notice Ctrl-C."""

    def __init__(self, should_stop: Callable[[], bool]) -> None:
        self._should_stop = should_stop

    def eventinit(self) -> None:
        self.model.catchEvent(SCIP_EVENTTYPE.LPEVENT | SCIP_EVENTTYPE.NODESOLVED, self)

    def eventexec(self, _: Any) -> None:
        if self._should_stop():
            self.model.interruptSolve()

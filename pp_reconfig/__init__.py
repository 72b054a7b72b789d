"""Reconfiguration, service restoration, reactive dispatch and reliability for pandapower and MATPOWER grids.

The names in `__all__` are the public interface. They load on first use, so that importing the
package costs nothing.
"""

from importlib import import_module as _import_module
from pathlib import Path as _Path
from typing import TYPE_CHECKING as _TYPE_CHECKING

if _TYPE_CHECKING:
    from pp_reconfig import cases as cases
    from pp_reconfig.adapters.io.grids.grid_file import read as read
    from pp_reconfig.adapters.io.grids.grid_file import write as write
    from pp_reconfig.model.controls import Controls as Controls
    from pp_reconfig.model.errors import ConvergenceError as ConvergenceError
    from pp_reconfig.model.errors import InputError as InputError
    from pp_reconfig.model.errors import ReconfigError as ReconfigError
    from pp_reconfig.model.errors import ReconfigWarning as ReconfigWarning
    from pp_reconfig.model.errors import VerificationError as VerificationError
    from pp_reconfig.model.failures import Costs as Costs
    from pp_reconfig.model.failures import Failures as Failures
    from pp_reconfig.model.limits import Limits as Limits
    from pp_reconfig.model.methods import Auto as Auto
    from pp_reconfig.reactive.methods.chu_beasley import ChuBeasley as ChuBeasley
    from pp_reconfig.reactive.methods.genetic import Genetic as Genetic
    from pp_reconfig.reactive.methods.particle_swarm import ParticleSwarm as ParticleSwarm
    from pp_reconfig.reconfiguration.methods.copt_ainet import CoptAiNet as CoptAiNet
    from pp_reconfig.reconfiguration.methods.evolutionary.method import Evolutionary as Evolutionary
    from pp_reconfig.reconfiguration.methods.exact.method import Exact as Exact
    from pp_reconfig.report.export import write_tables as write_tables
    from pp_reconfig.report.page import write_report as write_report
    from pp_reconfig.restoration.methods.ant_colony import AntColony as AntColony
    from pp_reconfig.restoration.methods.enumeration import Enumerate as Enumerate
    from pp_reconfig.studies.batch.study import batch as batch
    from pp_reconfig.studies.check.study import check as check
    from pp_reconfig.studies.common.demand import Demand as Demand
    from pp_reconfig.studies.reactive.study import dispatch_reactive as dispatch_reactive
    from pp_reconfig.studies.reconfigure.study import reconfigure as reconfigure
    from pp_reconfig.studies.reliability.study import assess_reliability as assess_reliability
    from pp_reconfig.studies.replay.study import replay as replay
    from pp_reconfig.studies.restore.each import restore_each as restore_each
    from pp_reconfig.studies.restore.study import restore as restore
    from pp_reconfig.studies.schedule.study import schedule as schedule
    from pp_reconfig.studies.switch_to.study import switch_to as switch_to

# Python started in a checkout finds this folder before the installed package. There, `adapters` and
# `cases` lie beside it.
if not (_Path(__file__).parent / "adapters").is_dir():
    __path__.append(str(_Path(__file__).parents[1]))

_HOMES = {
    "AntColony": "restoration.methods.ant_colony",
    "Auto": "model.methods",
    "ChuBeasley": "reactive.methods.chu_beasley",
    "Controls": "model.controls",
    "ConvergenceError": "model.errors",
    "CoptAiNet": "reconfiguration.methods.copt_ainet",
    "Costs": "model.failures",
    "Demand": "studies.common.demand",
    "Enumerate": "restoration.methods.enumeration",
    "Evolutionary": "reconfiguration.methods.evolutionary.method",
    "Exact": "reconfiguration.methods.exact.method",
    "Failures": "model.failures",
    "Genetic": "reactive.methods.genetic",
    "InputError": "model.errors",
    "Limits": "model.limits",
    "ParticleSwarm": "reactive.methods.particle_swarm",
    "ReconfigError": "model.errors",
    "ReconfigWarning": "model.errors",
    "VerificationError": "model.errors",
    "assess_reliability": "studies.reliability.study",
    "batch": "studies.batch.study",
    "check": "studies.check.study",
    "dispatch_reactive": "studies.reactive.study",
    "read": "adapters.io.grids.grid_file",
    "reconfigure": "studies.reconfigure.study",
    "replay": "studies.replay.study",
    "restore": "studies.restore.study",
    "restore_each": "studies.restore.each",
    "schedule": "studies.schedule.study",
    "switch_to": "studies.switch_to.study",
    "write": "adapters.io.grids.grid_file",
    "write_report": "report.page",
    "write_tables": "report.export",
}

__all__ = [*_HOMES, "cases"]


def __getattr__(name: str) -> object:
    if name == "__version__":
        return _import_module("importlib.metadata").version("pp-reconfig")
    if name == "cases":
        return _import_module("pp_reconfig.cases")
    if name in _HOMES:
        return getattr(_import_module(f"pp_reconfig.{_HOMES[name]}"), name)
    raise AttributeError(f"module 'pp_reconfig' has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted(__all__)

"""Reconfiguration, service restoration and reactive dispatch for pandapower and MATPOWER grids.

The names in `__all__` are the public interface. They load on first use, so that importing the
package costs nothing.
"""

from importlib import import_module as _import_module
from typing import TYPE_CHECKING as _TYPE_CHECKING

if _TYPE_CHECKING:
    from pp_reconfig import cases as cases
    from pp_reconfig.model.errors import InputError as InputError

_HOMES = {
    "AntColony": "restoration.ant_colony",
    "Auto": "reconfiguration.auto",
    "ChuBeasley": "reactive.chu_beasley",
    "Controls": "model.controls",
    "ConvergenceError": "model.errors",
    "CoptAiNet": "reconfiguration.copt_ainet",
    "Demand": "studies.demand",
    "Enumerate": "restoration.enumeration",
    "Evolutionary": "reconfiguration.evolutionary",
    "Exact": "reconfiguration.exact.method",
    "Genetic": "reactive.genetic",
    "InputError": "model.errors",
    "Limits": "model.limits",
    "ParticleSwarm": "reactive.particle_swarm",
    "ReconfigError": "model.errors",
    "ReconfigWarning": "model.errors",
    "VerificationError": "model.errors",
    "batch": "studies.batch",
    "check": "studies.check",
    "dispatch_reactive": "studies.reactive",
    "read": "adapters.files",
    "reconfigure": "studies.reconfigure",
    "restore": "studies.restore",
    "restore_each": "studies.restore_each",
    "schedule": "studies.schedule",
    "write": "adapters.files",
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

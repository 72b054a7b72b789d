"""`Demand`, with the ways to make one from what users already have."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeAlias

import pandas as pd
from numpy.typing import ArrayLike

from pp_reconfig import cases
from pp_reconfig.adapters.grid import Grid
from pp_reconfig.adapters.io.demand.demand_file import read_demand
from pp_reconfig.adapters.io.disk import PathLike, reading
from pp_reconfig.adapters.profiles import class_profiles, controller_profiles, draw_classes
from pp_reconfig.model.demand import Profiles
from pp_reconfig.model.options import check_choice, check_number

Classes: TypeAlias = str | Mapping[int, str] | pd.Series | pd.DataFrame

_DAY = Path(cases.__file__).parent / "data" / "demand_24h.csv"


class Demand(Profiles):
    """How loads and generation change over a period.

    Args:
        profiles: Maps ("load", "p_mw") and the like to a frame of steps by element index, as SimBench's
            `get_absolute_values` does. What has no profile keeps its value, and `scaling` still applies.
        hours: The duration of a step, or of each.
        price_per_mwh: The price of lost energy, or that at each step.
    """

    @classmethod
    def from_controllers(
        cls, net: Grid, *, hours: ArrayLike = 1.0, price_per_mwh: ArrayLike = 1.0
    ) -> "Demand":
        """The profiles that the `ConstControl` controllers of a net would write in `run_timeseries`."""
        profiles, notes = controller_profiles(net)
        return cls(profiles, hours=hours, price_per_mwh=price_per_mwh)._noting(notes)

    @classmethod
    def from_classes(
        cls,
        grid: Grid,
        curves: pd.DataFrame,
        classes: Classes,
        *,
        hours: ArrayLike = 1.0,
        price_per_mwh: ArrayLike = 1.0,
    ) -> "Demand":
        """Scale each load's P and Q by the curve of its consumer class.

        Args:
            grid: A pandapower net or a PYPOWER case dict.
            curves: Factors, with a row for each step and a column for each class.
            classes: The class of each load by its index, or the name of the column of `net.load` that has
                it, or a frame of shares with a row for each load and a column for each class.
            hours: The duration of a step, or of each.
            price_per_mwh: The price of lost energy, or that at each step.
        """
        return cls(class_profiles(grid, curves, classes), hours=hours, price_per_mwh=price_per_mwh)

    @classmethod
    def typical_day(cls, grid: Grid, *, classes: Classes | None = None, seed: int = 0) -> "Demand":
        """The 24 hourly levels and prices (in US$) of Souza et al. (2016).

        Without `classes`, `seed` draws each load as residential, commercial or industrial, at 60, 25 and 15 %.
        """
        check_number("seed", seed, whole=True)
        table = pd.read_csv(_DAY)
        curves = table[["residential", "commercial", "industrial"]]
        price = table.cost_usd_per_kwh.to_numpy() * 1e3
        if classes is not None:
            return cls.from_classes(grid, curves, classes, price_per_mwh=price)
        drawn, note = draw_classes(grid, seed)
        return cls.from_classes(grid, curves, drawn, price_per_mwh=price)._noting([note])

    @classmethod
    def read(
        cls,
        path: PathLike,
        grid: Grid,
        *,
        hours: ArrayLike | None = None,
        price_per_mwh: ArrayLike | None = None,
        column: str | None = None,
        encoding: str | None = None,
    ) -> "Demand":
        """A CSV or Excel file with a row for each step, or for each meter and step.

        Args:
            path: The file, or a folder of SimBench's profiles.
            grid: The grid whose elements the columns name.
            hours: The duration of a step, or of each, in place of the file's.
            price_per_mwh: The price of lost energy, or that at each step, in place of the file's.
            column: What the columns hold that bear just an index or a name, such as "load.p_mw".
            encoding: That of a text file which is not UTF-8 and has no byte-order mark, such as "cp1250".
        """
        with reading(path):
            content = read_demand(
                Path(path), grid, hours=hours, price_per_mwh=price_per_mwh, column=column, encoding=encoding
            )
            demand = cls(content.profiles, hours=content.hours, price_per_mwh=content.price_per_mwh)
        return demand._noting(content.notes)

    def _noting(self, notes: list[str]) -> "Demand":
        self._notes += notes
        return self


@dataclass(frozen=True)
class NamedDemand:
    """A demand that any grid can give. The names of the class and its fields are part of a resume file's keys."""

    name: str
    hours: float | None = None
    price_per_mwh: float | None = None

    def __post_init__(self) -> None:
        check_choice("demand", self.name, ("day", "controllers"))

    def stand_in(self) -> Profiles:
        """One step of one load, with which options can be checked before there is a grid."""
        return Profiles({("load", "p_mw"): pd.DataFrame([0.0])}, **self._given())

    def of(self, grid: Grid) -> Demand:
        if self.name == "controllers":
            return Demand.from_controllers(grid, **self._given())
        day = Demand.typical_day(grid)
        own = {"hours": day.hours, "price_per_mwh": day.price_per_mwh}
        return Demand(day.profiles, **own | self._given())._noting(day._notes)

    def _given(self) -> dict[str, Any]:
        return {
            name: value for name in ("hours", "price_per_mwh") if (value := getattr(self, name)) is not None
        }

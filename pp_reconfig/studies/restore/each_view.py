"""How the table of `restore_each` reads. The faults of one zone share their plan, and so one row."""

from collections.abc import Mapping, Sequence
from functools import cached_property, partial
from typing import Any

import numpy as np
import pandas as pd

from pp_reconfig.adapters.convert import adapt
from pp_reconfig.adapters.grid import Grid
from pp_reconfig.adapters.labels import labels_of
from pp_reconfig.model.errors import counted, listing
from pp_reconfig.plots.faults import BEYOND_ZONE, BREAKS_LIMIT, COLOURS, IN_ZONE, FaultMark, plot_faults
from pp_reconfig.plots.ranking import plot_ranking
from pp_reconfig.plots.scene import Scene
from pp_reconfig.presentation import tables, units
from pp_reconfig.presentation.document import Banner, Block, Document, Gallery, Picture, TextTable, Tone
from pp_reconfig.presentation.places import Places, named
from pp_reconfig.presentation.tables import Field, numbered, tabulate
from pp_reconfig.presentation.units import COUNT
from pp_reconfig.presentation.words import prose, sentence
from pp_reconfig.studies.common.view import MAP_INCHES

_RESUPPLIED = "resupplied"
_TITLES = {
    BEYOND_ZONE: "Faults that leave load without supply beyond the isolated zone",
    BREAKS_LIMIT: "Faults without a plan that meets the limits",
    IN_ZONE: "Faults that leave load without supply in the isolated zone only",
    _RESUPPLIED: "Faults after which every customer has supply",
}
_ON_PAGE = {BEYOND_ZONE: 500, BREAKS_LIMIT: 500, IN_ZONE: 30, _RESUPPLIED: 30}  # zones
_IN_SUMMARY = {BEYOND_ZONE: 15, BREAKS_LIMIT: 15, IN_ZONE: 5, _RESUPPLIED: 0}
_ON_MAP = 12  # the zones that carry their number


class EveryFault:
    """The view of that table."""

    def __init__(
        self, table: pd.DataFrame, grid: Grid | None, controllable: Mapping[int, bool] | None = None
    ) -> None:
        """Without the `grid`, there are no places and no map."""
        self._grid = grid
        self._missing = table.attrs.get("missing", 0)
        self._notes = table.attrs.get("notes", [])
        self._not_checked = table.attrs.get("not_checked", [])
        self._controllable = controllable
        is_dark = (table.unsupplied_mw > 0) | (table.unsupplied_customers > 0)
        kinds = [~table.fully_restored & is_dark, ~table.feasible, is_dark]
        self._faults = table.assign(kind=np.select(kinds, list(_TITLES)[:3], _RESUPPLIED))
        self._load = units.load_unit(table.unsupplied_mw if is_dark.any() else table.restored_mw)

    @cached_property
    def _converted(self) -> Any:
        return (
            None
            if self._grid is None
            else adapt(self._grid, None, self._controllable, faulted=(), run_control=False)
        )

    @cached_property
    def places(self) -> Places | None:
        return self._converted and Places(labels_of(self._converted))

    @cached_property
    def _zones(self) -> pd.DataFrame:
        """In the order of `_TITLES`, and then the worst first."""
        zones = self._faults.drop_duplicates("zone")
        rank = zones.kind.map({kind: place for place, kind in enumerate(_TITLES)})
        return numbered(zones.iloc[np.lexsort((-zones.restored_mw, -zones.unsupplied_mw, rank))])

    def document(self) -> Document:
        faults = self._faults
        name = self._converted.name if self._converted else ""
        counts = {**faults.kind.value_counts(), BREAKS_LIMIT: (~faults.feasible).sum()}
        labels = ("Off beyond the zone", "No plan within limits", "Off in the zone only", "All have supply")
        facts = {"Faults": f"{counted(len(faults), 'fault')} in {counted(len(self._zones), 'zone')}"}
        facts |= {
            label: counted(counts.get(kind, 0), "fault") for label, kind in zip(labels, _TITLES, strict=True)
        }
        blocks: list[Block] = [Gallery("Map", self._pictures), *map(self._table, _TITLES)]
        return Document(
            title="Every fault" + (f" of {name}" if name else ""),
            outcome=self._outcome(),
            facts=facts,
            notes=[prose(note) for note in self._notes],
            blocks=blocks,
            verification=self._verification(),
            not_checked="; ".join(self._not_checked),
        )

    def _outcome(self) -> Banner:
        faults = self._faults
        kind = self._faults.kind
        beyond, inside = (int((kind == own).sum()) for own in (BEYOND_ZONE, IN_ZONE))
        broken = int((~faults.feasible).sum())
        of_all = f"of {counted(len(faults), 'fault')}"
        sentences = [
            *(
                [f"After {beyond:,} {of_all}, load beyond the isolated zone stays without supply"]
                if beyond
                else []
            ),
            *([f"For {broken:,} {of_all}, no plan meets the limits"] if broken else []),
            *(
                [f"After {inside:,} {of_all}, only load in the isolated zone stays without supply"]
                if inside
                else []
            ),
        ] or ["After every fault, all customers have supply within the limits"]
        if len(dark := faults[faults.unsupplied_mw > 0]):
            worst = dark.loc[dark.unsupplied_mw.idxmax()]
            who = f"{counted(round(worst.unsupplied_customers), 'customer')} ({self._load(worst.unsupplied_mw)})"
            sentences.insert(1, f"The worst is on {self._name(worst)}, and leaves {who} without supply")
        if faults.empty:
            return Banner(Tone.CAUTION, "No fault was studied")
        if self._missing:
            sentences.insert(0, f"Interrupted: {counted(self._missing, 'fault')} not studied")
        tone = Tone.BAD if beyond or broken else Tone.CAUTION if inside or self._missing else Tone.GOOD
        return Banner(tone, sentences[0], [f"{text}." for text in sentences[1:]])

    def _verification(self) -> str:
        faults = self._faults
        judges = faults.get("verified_by", pd.Series("Newton-Raphson", faults.index))
        counts = judges[faults.min_vm_pu.notna() & (judges != "")].value_counts()
        parts = [
            f"{judge} solved the end state again for {counted(count, 'fault')}"
            for judge, count in counts.items()
        ]
        if rest := len(faults) - counts.sum():
            parts.append(f"{counted(rest, 'fault')} had no state that was solved again")
        return "; ".join(parts)

    def _name(self, row: Any) -> str:
        key = row["element"], row["index"], row["name"]
        return self.places.name(*key) if self.places else named(*key)

    def _table(self, kind: str) -> TextTable:
        zones = self._zones[self._zones.kind == kind]
        shown = self._faults[self._faults.zone.isin(zones.zone[: _ON_PAGE[kind]])]
        members = {
            zone: own.to_dict("records")
            for zone, own in shown[["element", "index", "name"]].groupby(shown.zone)
        }

        def fault(row: Any) -> str:
            where = self.places.where(row["element"], row["index"]) if self.places else ""
            return f"{self._name(row)}\n{where}".strip()

        def remark(row: Any) -> str:
            alike = listing(map(self._name, members[row["zone"]][1:]), 6)
            reason = self.places.in_prose(row["reason"]) if self.places else row["reason"]
            parts = [sentence(reason), f"Plan: {row['restore']}" if row["restore"] else ""]
            return " ".join(
                f"{part.rstrip('.')}." for part in [*parts, f"The same for {alike}" if alike else ""] if part
            )

        fields = [
            Field("No.", "number", COUNT),
            Field("Fault on", fault),
            *([Field("Without supply", "unsupplied_mw", self._load)] if kind != _RESUPPLIED else []),
            *(
                [Field("Of that, in the zone", "zone_mw", self._load, on_terminal=False)]
                if kind == BEYOND_ZONE and zones.zone_mw.any()
                else []
            ),
            *([Field("Customers off", "unsupplied_customers", COUNT)] if kind != _RESUPPLIED else []),
            Field("Restored", "restored_mw", self._load),
            Field("Operations to restore", "operations", COUNT),
            *(own._replace(on_terminal=False) for own in (tables.LOWEST_VOLTAGE, tables.HIGHEST_LOADING)),
            *([tables.LIMITS_MET] if not zones.feasible.all() else []),
        ]
        return tabulate(
            _TITLES[kind],
            zones,
            fields,
            most=_ON_PAGE[kind],
            remark=remark,
            caption="A row for each zone, the worst first.",
            in_summary=_IN_SUMMARY[kind],
        )

    def _pictures(self) -> Sequence[Picture]:
        zones = self._zones[self._zones.kind != _RESUPPLIED]
        pictures = []
        if self.places and len(zones):
            draw = partial(plot_faults, Scene(self.places.network), self._marks(self.places))
            caption = (
                "The numbers are those of the tables. The heavier a mark, the more load stays without supply."
            )
            pictures.append(Picture(caption, draw, MAP_INCHES))
        if len(worst := tables.ranked(zones[zones.unsupplied_mw > 0], "unsupplied_mw")[:_ON_MAP]) > 1:
            names = [f"No. {row['number']}: {self._name(row)}" for row in worst.to_dict("records")]
            inside, total = (
                worst[column].to_numpy() * self._load.factor for column in ("zone_mw", "unsupplied_mw")
            )
            parts = {
                "in the isolated zone": (inside, COLOURS[IN_ZONE]),
                "beyond the zone": (np.maximum(total - inside, 0).round(6), COLOURS[BEYOND_ZONE]),
            }
            draw = partial(
                plot_ranking, names, parts, f"Without supply ({self._load.symbol})", "The worst faults"
            )
            pictures.append(Picture("", draw, (9.0, 1.2 + 0.18 * len(worst))))
        return pictures

    def _marks(self, places: Places) -> list[FaultMark]:
        faults = self._faults[self._faults.kind != _RESUPPLIED]
        leading = self._zones[:_ON_MAP]
        most = faults.unsupplied_mw.max()
        numbers = {(row["element"], row["index"]): str(row["number"]) for row in leading.to_dict("records")}
        weights = (faults.unsupplied_mw / most).fillna(0)
        return [
            FaultMark(*spot, kind, weight, numbers.get((element, index), ""))
            for element, index, kind, weight in zip(
                faults.element, faults["index"], faults.kind, weights, strict=True
            )
            if (spot := places.spot(element, index))
        ]

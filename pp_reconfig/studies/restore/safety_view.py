"""How the tables read that say what is off for the work: the steps that make a zone safe, and generation."""

import pandas as pd

from pp_reconfig.presentation import order, units
from pp_reconfig.presentation.document import TextTable
from pp_reconfig.presentation.places import Places
from pp_reconfig.presentation.tables import Field, numbered, tabulate
from pp_reconfig.presentation.words import sentence
from pp_reconfig.restoration.safety import HAND_BACK, MAKE_SAFE

_TITLES = {MAKE_SAFE: "Make the zone safe", HAND_BACK: "Hand the zone back"}


def safety_table(
    steps: pd.DataFrame, stage: str, places: Places, caption: str, *, is_in_summary: bool
) -> TextTable:
    """The steps of one stage: all of them, or none."""
    steps = numbered(steps)
    fields = [
        Field("No.", lambda row: f"S{row['number']}"),
        Field("Action", lambda row: sentence(row["action"])),
        *order.place_fields(places, "Element"),
    ]
    return tabulate(
        _TITLES[stage],
        steps[steps.stage == stage],
        fields,
        most=None,
        remark=lambda row: sentence(row["note"]),
        caption=caption,
        in_summary=len(steps) if is_in_summary else 0,
        is_order=True,
    )


def generation_table(off: pd.DataFrame, places: Places) -> TextTable:
    fields = [
        Field("Unit", lambda row: places.name(row["element"], row["index"], row["name"])),
        Field("Where", lambda row: places.where(row["element"], row["index"])),
        Field("Output", "output_mw", units.load_unit(off.output_mw)),
        Field("Lost", "energy_mwh", units.energy_unit(off.energy_mwh)),
        Field("Why", lambda row: sentence(row["reason"])),
    ]
    return tabulate("Generation that is off", off, fields)

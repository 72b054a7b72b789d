"""How the steps read that make a zone safe, and hand it back."""

import pandas as pd

from pp_reconfig.presentation import order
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

"""What the studies of switching leave unused in a grid, for their notes."""

from pp_reconfig.adapters.grid import Grid, is_net
from pp_reconfig.model.errors import listing


def unused_notes(grid: Grid) -> list[str]:
    """Of a grid that has been converted."""
    if not is_net(grid):
        return []
    from pp_reconfig.adapters.net.quirks import joins_unlike_buses
    from pp_reconfig.adapters.net.ties import unused_ties

    notes = []
    if len(ties := unused_ties(grid)):
        notes.append(
            f"Out of service, and not used as a tie: line {listing(ties, 20)}. Set controllable to True in net.line "
            "for each that may be put into service."
        )
    if len(unlike := grid.switch.index[joins_unlike_buses(grid)]):
        notes.append(
            f"Left as it is, since its two buses differ in vn_kv: switch {listing(unlike)}. Where it is closed, "
            "both have the voltage that runpp keeps."
        )
    return notes

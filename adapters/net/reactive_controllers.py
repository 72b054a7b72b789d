"""Which of a net's controllers would undo a dispatch."""

from collections.abc import Iterator, Sequence

import numpy as np

from pp_reconfig.adapters.grid import Grid
from pp_reconfig.model.bus_branch import Control
from pp_reconfig.model.errors import listing

# Where pandapower's controllers keep what they write: the table, the labels, and the column.
_TARGETS = (
    ("element", "element_index", "variable"),
    ("output_element", "output_element_index", "output_variable"),
)


def without_controllers(net: Grid) -> Grid:
    """A shallow copy. A dispatch chooses the setpoints itself, so no controller runs in its flows."""
    return type(net)(dict(net) | {"controller": net.controller.iloc[:0]}) if "controller" in net else net


def controller_warnings(net: Grid, controls: Sequence[Control]) -> list[str]:
    """A sentence for each kind of controller and table."""
    variables = {setpoint[:2]: setpoint.variable for control in controls for setpoint in control.setpoints}
    clashes: dict[tuple[str, str, str], list[tuple[object, int]]] = {}
    for number, row in net.controller.iterrows() if "controller" in net else ():
        for element, label, column in written_by(row["object"]) if row["in_service"] else ():
            variable = variables.get((element, label))
            if variable and column in (None, variable):
                kind = type(row["object"]).__name__
                clashes.setdefault((kind, element, variable), []).append((number, label))
    return [
        f"Under run_control, controller {listing(dict.fromkeys(number for number, _ in pairs))} ({kind}) "
        f"overwrites {variable} of {element} {listing(label for _, label in pairs)}. "
        "Take it out of service to keep the answer."
        for (kind, element, variable), pairs in clashes.items()
    ]


def written_by(controller: object) -> Iterator[tuple[str, int, str | None]]:
    """The cells that a controller writes. The column is None if it does not say."""
    state = getattr(controller, "__dict__", {})
    for element, labels, column in _TARGETS:
        if isinstance(state.get(element), str):
            for label in np.ravel(state.get(labels, ())).tolist():
                yield state[element], label, state.get(column)
    for label in np.ravel(state.get("shunt_index", ())).tolist():
        yield "shunt", label, "step"

"""What `method=` can name: a table for each study, and the default that all of them have."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from pp_reconfig.model.options import check_choice, check_number


@dataclass(frozen=True, kw_only=True)
class Auto:
    """The default method.

    Args:
        effort: Scales the work that `reconfigure` and `restore` spend. `dispatch_reactive` does not use it.
    """

    effort: float = 1.0

    def __post_init__(self) -> None:
        check_number("effort", self.effort, 0.01, 1e6)


class Method(NamedTuple):
    """A row of a table of methods."""

    parameters: Any  # a frozen dataclass; once the method is chosen, an instance of it
    search: Callable[[Any, Any, np.random.Generator], None]  # of a problem, the parameters and chance
    refuse: Callable[[Mapping[str, Any]], None] | None = None  # the options that it cannot serve
    time_limit_s: float | None = None  # where the user gives none
    needs_choice: bool = True  # it is not run where nothing can move
    name: str = ""


def choose_method(method: object, table: Mapping[str, Method]) -> Method:
    """The method that a name or a parameter object stands for."""
    for name, row in table.items():
        if isinstance(method, row.parameters):
            return row._replace(name=name, parameters=method)
    check_choice("method", method, tuple(table))
    return choose_method(table[str(method)].parameters(), table)

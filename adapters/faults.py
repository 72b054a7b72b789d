"""From the user's words for a fault to its place in the network."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping, Sequence
from numbers import Integral

import numpy as np
import pandas as pd

from pp_reconfig.model.errors import InputError, listing, suggestion
from pp_reconfig.model.network import Network
from pp_reconfig.model.service import Fault

Named = tuple[str, int | str]  # a table, and an index or a name in it

_EXAMPLE = 'Give a list of (table, index or name), such as [("line", 12)].'


class FaultFinder:
    """Finds the elements of one grid by table, and by index or name."""

    def __init__(
        self,
        network: Network,
        names: Mapping[str, pd.Series],
        in_service: np.ndarray,
        beside: Callable[[str, int], Iterable[int]],
    ) -> None:
        """`names` has the name of each element by table and index, and `in_service` is by bus.

        `beside` gives the buses that an element which is out of service would join, from its table and row.
        """
        self._names = names
        self._in_service = in_service
        self._beside = beside
        self._edges: dict[tuple[str, int], list[int]] = defaultdict(list)
        for edge, key in enumerate(
            zip(network.edges.element.tolist(), network.edges.index.tolist(), strict=True)
        ):
            self._edges[key].append(edge)

    def find_all(self, faults: object) -> list[Fault]:
        """One pair stands for a list of one."""
        if _is_pair(faults):
            faults = [faults]
        if isinstance(faults, str | Mapping) or not isinstance(faults, Iterable):
            raise InputError(f"faults is {faults!r}. {_EXAMPLE}")
        found = [self._find(fault) for fault in faults]
        if not found:
            raise InputError(f"faults is empty. {_EXAMPLE}")
        return list(dict.fromkeys(found))

    def every(self, elements: Iterable[str] | None = None) -> list[Fault]:
        """A fault on each element of some tables, or of all, that is in service or is an open tie."""
        tables = self._names if elements is None else [self._table(element) for element in elements]
        faults = (self._at(table, row) for table in tables for row in range(len(self._names[table])))
        return [fault for fault in faults if fault.edges or fault.nodes]

    def out_of_service(self, elements: Iterable[str]) -> list[Fault]:
        """Those of some tables that the network lacks, each with the buses that it would join."""
        tables = [table for table in elements if table in self._names]
        faults = (self._at(table, row) for table in tables for row in range(len(self._names[table])))
        return [fault for fault in faults if fault.beside]

    def _find(self, fault: object) -> Fault:
        if not (isinstance(fault, Sequence) and _is_pair(fault)):
            raise InputError(f"The fault {fault!r} is not a table and an index or name. {_EXAMPLE}")
        element = self._table(fault[0])
        word = fault[1]
        return self._at(element, row_of(self._names[element], element, word))

    def _table(self, element: str) -> str:
        if "branch" in self._names and element in ("line", "trafo"):
            return "branch"
        if element not in self._names:
            raise InputError(f"A fault cannot lie on a {element!r}. {suggestion(element, self._names)}")
        return element

    def _at(self, element: str, row: int) -> Fault:
        label = int(self._names[element].index[row])
        name = self._names[element].iloc[row]
        nodes = (row,) if element == "bus" and self._in_service[row] else ()
        edges = tuple(self._edges.get((element, label), ()))
        beside = () if edges or nodes else tuple(map(int, self._beside(element, row)))
        return Fault(element, label, None if pd.isna(name) else str(name), edges, nodes, beside)


def row_of(names: pd.Series, element: str, word: int | str) -> int:
    """The row of an element, from the `names` of its table. A text is a name, or else an index."""
    if isinstance(word, str):
        texts = names.dropna().astype(str)
        labels = texts.index[texts == word]
        if len(labels) > 1:
            raise InputError(f'The name "{word}" belongs to {element} {listing(labels)}. Give the index.')
        if not len(labels) and not word.isdecimal():
            hint = suggestion(word, texts) if len(texts) else "None has a name, so give the index."
            raise InputError(f'The grid has no {element} named "{word}". {hint}')
        word = int(labels[0] if len(labels) else word)
    if word not in names.index:
        span = (
            f"Its indices run from {names.index.min()} to {names.index.max()}."
            if len(names)
            else "It has none."
        )
        raise InputError(f"The grid has no {element} {word}. {span}")
    return int(names.index.get_loc(word))


def _is_pair(fault: object) -> bool:
    return (
        isinstance(fault, tuple | list)
        and len(fault) == 2
        and isinstance(fault[0], str)
        and isinstance(fault[1], Integral | str)
        and not isinstance(fault[1], bool)
    )

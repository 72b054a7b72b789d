"""`Controls`: which setpoints reactive dispatch may move, and how far."""

import math
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from numbers import Integral

import numpy as np

from pp_reconfig.model.errors import InputError, suggestion
from pp_reconfig.model.options import check_number

Key = str | tuple[str, int]

MAX_POSITIONS = 1001

_IN_WHOLE_STEPS = ("trafo", "trafo3w", "shunt")
_ELEMENTS = ("gen", "ext_grid", "sgen", *_IN_WHOLE_STEPS, "branch", "bus")


@dataclass(frozen=True, kw_only=True)
class Controls:
    """Which setpoints a study may choose, and within which ranges. `Controls()` leaves that to the grid's data.

    A key is a table, such as `"trafo"`, or one element, such as `("trafo", 3)`. A net has `gen`,
    `ext_grid`, `sgen`, `trafo`, `trafo3w` and `shunt`. A case dict has `gen`, `branch` and `bus`.

    Attributes:
        only: If given, nothing else moves.
        locked: These do not move, whatever else is said of them.
        ranges: `(low, high)` for a key, in the unit of its setpoint, which also makes it a control.
            A case's `branch` and `bus` take `(low, high, step)` too.
        parallel_together: Whether parallel transformers move as one. By default they do in a net,
            and do not in a case dict.
    """

    only: Collection[Key] | None = None
    locked: Collection[Key] = ()
    ranges: Mapping[Key, Sequence[float]] = field(default_factory=dict)
    parallel_together: bool | None = None

    def __post_init__(self) -> None:
        if not isinstance(self.ranges, Mapping):
            raise InputError(f'ranges is {self.ranges!r}. Give a dict, such as {{("trafo", 0): (-4, 4)}}.')
        if self.parallel_together not in (None, True, False):
            raise InputError(f"parallel_together is {self.parallel_together!r}. Give True, False or None.")
        ranges = {_key("ranges", key): _range(key, span) for key, span in self.ranges.items()}
        object.__setattr__(self, "ranges", ranges)
        object.__setattr__(self, "locked", _keys("locked", self.locked))
        object.__setattr__(self, "only", None if self.only is None else _keys("only", self.only))


class Selection:
    """The `controls` option of a study, checked against the labels that the grid's tables have."""

    def __init__(self, controls: object, labels: Mapping[str, Collection[int]]) -> None:
        if not isinstance(controls, Controls | None):
            raise InputError(
                f'controls is {controls!r}. Give a Controls object, such as Controls(locked=["shunt"]).'
            )
        self.controls = controls or Controls()
        self._only = None if self.controls.only is None else set(self.controls.only)
        self._locked = set(self.controls.locked)
        for key in [*(self._only or ()), *self._locked, *self.controls.ranges]:
            if _element(key) not in labels:
                raise InputError(
                    f'controls names "{_element(key)}", which this kind of grid does not have. '
                    f"Choose from: {', '.join(labels)}."
                )
            if isinstance(key, tuple) and key[1] not in labels[key[0]]:
                raise InputError(f"controls names {key[0]} {key[1]}, which the grid does not have.")

    def allows(self, element: str, label: int) -> bool:
        keys = {element, (element, label)}
        return not keys & self._locked and (self._only is None or bool(keys & self._only))

    def names(self, element: str, label: int) -> bool:
        """Whether the user asked for this very element to move."""
        return (element, label) in self.controls.ranges or (element, label) in (self._only or ())

    def range(self, element: str, label: int) -> Sequence[float] | None:
        return self.controls.ranges.get((element, label), self.controls.ranges.get(element))


def steps(low: float, high: float, step: float) -> np.ndarray:
    """The values from `low` up to at most `high`, without the noise of binary fractions."""
    count = math.floor((high - low) / step + 1e-9) + 1
    if count > MAX_POSITIONS:
        raise InputError(
            f"From {low:g} to {high:g} in steps of {step:g} are {count:,} positions, and the limit is "
            f"{MAX_POSITIONS:,}. Give a narrower range or a larger step."
        )
    return np.round(low + step * np.arange(count), 12)


def _element(key: Key) -> str:
    return key if isinstance(key, str) else key[0]


def _keys(option: str, keys: object) -> tuple[Key, ...]:
    if isinstance(keys, str) or not isinstance(keys, Iterable):
        raise InputError(f'{option} is {keys!r}. Give a list, such as ["shunt", ("trafo", 3)].')
    return tuple(_key(option, key) for key in keys)


def _key(option: str, key: object) -> Key:
    match key:
        case str():
            checked: Key = key
        case (str() as element, Integral() as label):
            checked = (element, int(label))
        case _:
            raise InputError(f'{option} has {key!r}. Give a table or an element: "trafo" or ("trafo", 3).')
    if _element(checked) not in _ELEMENTS:
        raise InputError(f"{option} has {key!r}. {suggestion(_element(checked), _ELEMENTS)}")
    return checked


def _range(key: Key, span: object) -> tuple[float, ...]:
    element = _element(key)
    name = f"the range of {key!r}"
    takes_step = element in ("branch", "bus")
    if not isinstance(span, tuple | list | np.ndarray) or len(span) not in (2, 2 + takes_step):
        forms = "(low, high) or (low, high, step)" if takes_step else "(low, high)"
        raise InputError(f"The range of {key!r} is {span!r}. Give {forms}.")
    lowest, highest = {"gen": (0.5, 2), "ext_grid": (0.5, 2), "branch": (0.1, 10), "shunt": (0, 1e6)}.get(
        element, (-1e6, 1e6)
    )
    for end in span[:2]:
        check_number(f"An end of {name}", end, lowest, highest)
        if element in _IN_WHOLE_STEPS and end % 1:
            raise InputError(f"An end of {name} is {end!r}. Give positions, which are whole numbers.")
    if len(span) == 3:
        check_number(f"The step of {name}", span[2], 1e-9)
    if span[0] > span[1]:
        raise InputError(f"The range of {key!r} is {span!r}. Put the lower end first.")
    return tuple(map(float, span))

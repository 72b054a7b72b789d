"""The power flow as CasADi expressions of the voltages and of the controls' positions."""

from collections.abc import Sequence
from typing import NamedTuple

import casadi
import numpy as np
from casadi import DM, SX
from numpy.polynomial import polynomial
from scipy.sparse import csc_matrix

from pp_reconfig.model import bus_branch as model
from pp_reconfig.model.bus_branch import BRANCH_WIDTH, BUS_WIDTH, BusBranch, Control

_DEGREE = 3


class ComplexColumn(NamedTuple):
    """A column of complex expressions, since CasADi knows only real ones."""

    real: SX
    imag: SX

    def plus(self, other: "ComplexColumn") -> "ComplexColumn":
        return ComplexColumn(self.real + other.real, self.imag + other.imag)

    def times(self, other: "ComplexColumn") -> "ComplexColumn":
        return ComplexColumn(
            self.real * other.real - self.imag * other.imag, self.real * other.imag + self.imag * other.real
        )

    def scaled(self, factor: SX) -> "ComplexColumn":
        return ComplexColumn(self.real * factor, self.imag * factor)

    def conjugate(self) -> "ComplexColumn":
        return ComplexColumn(self.real, -self.imag)

    def squared(self) -> SX:
        return self.real**2 + self.imag**2

    def at(self, rows: np.ndarray) -> "ComplexColumn":
        return ComplexColumn(pick(self.real, rows), pick(self.imag, rows))


class SmoothData:
    """`BusBranch.data` as a function of the positions, with a polynomial through each control's table.

    The unknown of a control is its place: its position, with uneven steps stretched to their size.
    Where the polynomial misses a table, a parameter makes up the difference at a fixed position.
    """

    def __init__(self, network: BusBranch, controls: Sequence[Control], places: SX) -> None:
        entries: list[tuple[int, int, complex]] = []  # a cell, a term of the basis, and its weight
        self._misses: list[tuple[int, np.ndarray]] = []
        self._uneven: dict[int, np.ndarray] = {}
        for number, control in enumerate(controls):
            knots = _knots(control)
            if not np.allclose(knots, np.arange(len(knots)), rtol=0, atol=1e-9):
                self._uneven[number] = knots
            for cell, column in zip(control.cells, control.effects.T, strict=True):
                fitted, miss = _fit(knots, column)
                entries += [(cell, power * len(controls) + number, c) for power, c in enumerate(fitted)]
                if miss.any():
                    term = (_DEGREE + 1) * len(controls) + 2 * len(self._misses)
                    entries += [(cell, term, 1), (cell, term + 1, 1j)]
                    self._misses.append((number, miss))
        cells, terms, coefficients = zip(*entries, strict=True)
        self.parameters = SX.sym("miss", 2 * len(self._misses))
        share = places / DM([max(len(control.settings) - 1, 1) for control in controls])
        self._terms = casadi.vertcat(*(share**degree for degree in range(_DEGREE + 1)))
        shape = len(network.data), self._terms.numel() + self.parameters.numel()
        self._weights = csc_matrix((coefficients, (cells, terms)), shape, complex)

    def values(self, data: np.ndarray, gain: np.ndarray) -> ComplexColumn:
        """`data` with the effects of the controls, each times its gain."""
        basis = casadi.vertcat(self._terms * DM(np.tile(gain, _DEGREE + 1)), self.parameters)
        return ComplexColumn(
            DM(data.real) + _product(self._weights.real, basis),
            DM(data.imag) + _product(self._weights.imag, basis),
        )

    def places(self, positions: np.ndarray) -> np.ndarray:
        places = positions.copy()
        for at, knots in self._uneven.items():
            places[at] = np.interp(positions[at], np.arange(len(knots)), knots)
        return places

    def positions(self, places: np.ndarray) -> np.ndarray:
        positions = places.copy()
        for at, knots in self._uneven.items():
            positions[at] = np.interp(places[at], knots, np.arange(len(knots)))
        return positions

    def parameters_for(self, low: np.ndarray, high: np.ndarray) -> np.ndarray:
        misses = [miss[int(low[at])] if low[at] == high[at] else 0 for at, miss in self._misses]
        return np.array(misses, dtype=complex).view(float)


def _knots(control: Control) -> np.ndarray:
    """The place of each position, by how far the control's first cell has moved."""
    strides = np.abs(np.diff(control.effects[:, 0]))
    if not strides.any():
        return np.arange(len(control.effects), dtype=float)
    strides = np.maximum(strides, 1e-3 * strides.mean())
    return np.r_[0, np.cumsum(strides / strides.mean())]


def _fit(knots: np.ndarray, column: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The polynomial of the lowest degree that meets a table from 0 to 1, and what it misses."""
    if len(column) <= 2:
        return np.diff(column, prepend=0), np.zeros(len(column))
    share = knots / knots[-1]
    for degree in range(1, min(_DEGREE, len(column) - 1) + 1):
        fitted = polynomial.polyfit(share, column, degree)
        miss = column - polynomial.polyval(share, fitted)
        if np.abs(miss).max() <= 1e-10 * np.abs(column).max():
            return fitted, np.zeros(len(column))
    return fitted, miss


class Equations:
    """Equations 1a to 1e of the paper, in polar form and per unit."""

    def __init__(self, network: BusBranch, data: ComplexColumn, free_vm: SX, va: SX) -> None:
        buses = len(network.voltage)
        branches = len(network.ends)
        bus = [data.at(np.arange(buses) * BUS_WIDTH + column) for column in range(BUS_WIDTH)]
        first = buses * BUS_WIDTH + np.arange(branches) * BRANCH_WIDTH
        vm = SX(bus[model.SETPOINT].real)
        vm[np.flatnonzero(~network.is_held).tolist(), 0] = free_vm
        self.below_setpoint = bus[model.SETPOINT].real - vm

        self.end_vm = [pick(vm, end) for end in network.ends.T]
        angle = pick(va, network.ends[:, 0]) - pick(va, network.ends[:, 1])
        self.end_power = _branch_powers([data.at(first + c) for c in range(BRANCH_WIDTH)], self.end_vm, angle)
        branch_loss = self.end_power[0].real + self.end_power[1].real
        self.loss = casadi.dot(DM(network.is_lossy * 1.0), branch_loss) + casadi.dot(DM(network.iron), vm**2)

        # What the generators of each bus must give beyond their schedule.
        drawn = bus[model.SHUNT].conjugate().scaled(vm**2).plus(_load(network, bus[model.LOAD], vm))
        for end, power in zip(network.ends.T, self.end_power, strict=True):
            meets = csc_matrix((np.ones(branches), (end, np.arange(branches))), (buses, branches))
            drawn = drawn.plus(ComplexColumn(_product(meets, power.real), _product(meets, power.imag)))
        self.shortfall = drawn.plus(bus[model.GENERATION].scaled(-1))


def _branch_powers(branch: list[ComplexColumn], end_vm: list[SX], angle: SX) -> list[ComplexColumn]:
    """The power into each end: that of the π section, whose from voltage is V / tap."""
    tap = branch[model.TAP]
    series_from = branch[model.SERIES_FROM]
    series_to = branch[model.SERIES_TO]
    inverse_square = 1 / tap.squared()
    across = ComplexColumn(casadi.cos(angle), casadi.sin(angle)).times(
        tap.conjugate().scaled(-inverse_square)
    )
    across = across.scaled(end_vm[0] * end_vm[1])
    own_from = series_from.plus(branch[model.SHUNT_FROM]).conjugate().scaled(inverse_square)
    own_to = series_to.plus(branch[model.SHUNT_TO]).conjugate()
    return [
        own_from.scaled(end_vm[0] ** 2).plus(across.times(series_from.conjugate())),
        own_to.scaled(end_vm[1] ** 2).plus(across.times(series_to).conjugate()),
    ]


def _load(network: BusBranch, load: ComplexColumn, vm: SX) -> ComplexColumn:
    current = network.current_share
    impedance = network.impedance_share
    return ComplexColumn(
        load.real * (1 + DM(current.real) * (vm - 1) + DM(impedance.real) * (vm**2 - 1)),
        load.imag * (1 + DM(current.imag) * (vm - 1) + DM(impedance.imag) * (vm**2 - 1)),
    )


def pick(column: SX, rows: np.ndarray) -> SX:
    """The rows of a column, as a column even if it has one row or none."""
    return column[rows.tolist(), 0]


def _product(matrix: csc_matrix, column: SX) -> SX:
    kept = csc_matrix(matrix, copy=True)
    kept.eliminate_zeros()
    return casadi.densify(casadi.mtimes(DM(kept), column))

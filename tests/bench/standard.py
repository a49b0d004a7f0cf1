"""Huggett's economy as economists solve it: implicit upwind steps inside a bisection."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import solve_banded

Array = NDArray[np.float64]
STEP = 1000.0  # Of the implicit iteration, in years.


@dataclass(frozen=True)
class Economy:
    gamma: float = 2.0
    discount: float = 0.05
    incomes: tuple[float, float] = (0.1, 0.2)
    rates: tuple[float, float] = (1.2, 1.2)  # Out of each state.
    limit: float = -0.15
    top: float = 5.0


class Households:
    """Arrays have a row for each node and a column for each state, which keeps five bands."""

    def __init__(self, economy: Economy, parts: Array, settled: float) -> None:
        """`parts` place the nodes, from 0 to 1."""
        self._economy = economy
        self._settled = settled
        self._wealth = (economy.limit + (economy.top - economy.limit) * parts)[:, None]
        self._gaps = np.diff(self._wealth, axis=0)
        self._value: Array | None = None

    def _utility(self, consumption: Array) -> Array:
        power = 1 - self._economy.gamma
        return np.asarray(consumption**power / power)

    def _policy(self, value: Array, income: Array) -> tuple[Array, Array, Array]:
        """Consumption, and the rates of moving to the node above and to that below."""
        wish = np.maximum(np.diff(value, axis=0) / self._gaps, 1e-12)**(-1 / self._economy.gamma)
        saving, spending = np.zeros_like(value), np.zeros_like(value)
        saving[:-1] = np.maximum(income[:-1] - wish, 0)
        spending[1:] = np.maximum(wish - income[1:], 0) * (saving[1:] == 0)
        consumption = income - saving + spending
        saving[:-1] /= self._gaps
        spending[1:] /= self._gaps
        return consumption, saving, spending

    def _bands(self, up: Array, down: Array, leak: float, transposed: bool) -> Array:
        switch = np.broadcast_to(self._economy.rates, up.shape)
        rows = np.stack([-up, -switch * [1, 0], leak + up + down + switch, -switch * [0, 1],
                         -down]).reshape(5, -1)
        if transposed:
            return np.array(rows[::-1])
        return np.stack([np.roll(row, 2 - k) for k, row in enumerate(rows)])

    def bonds(self, r: float) -> float:
        """What the households hold in all, at this interest rate."""
        discount = self._economy.discount
        income = np.array(self._economy.incomes) + r * self._wealth
        value = self._value if self._value is not None else self._utility(
            income[0] + discount * (self._wealth - self._economy.limit)) / discount
        for _ in range(200):
            consumption, up, down = self._policy(value, income)
            last, value = value, solve_banded(
                (2, 2), self._bands(up, down, discount + 1 / STEP, False),
                (self._utility(consumption) + value / STEP).ravel(),
                check_finite=False).reshape(-1, 2)
            if abs(value - last).max() < self._settled:
                break
        self._value = value
        mass = solve_banded((2, 2), self._bands(up, down, 1e-9, True), np.eye(1, value.size)[0],
                            check_finite=False).reshape(-1, 2)
        return float((mass * self._wealth).sum() / mass.sum())


def standard_rate(economy: Economy) -> float:
    """On 1,000 equal cells, to the 1e-5 that the bisection usually gets."""
    households = Households(economy, np.linspace(0, 1, 1001), 1e-6)
    low, high = 0.01, economy.discount
    while high - low > 1e-5:
        middle = (low + high) / 2
        low, high = (low, middle) if households.bonds(middle) > 0 else (middle, high)
    return (low + high) / 2


def extrapolated_bonds(economy: Economy, r: float) -> float:
    """From 1,000 to 4,000 cells that are even in the root of the distance to the limit."""
    coarse, middle, fine = (Households(economy, np.linspace(0, 1, cells + 1)**2, 1e-9).bonds(r)
                            for cells in (1000, 2000, 4000))
    return (8 * fine - 6 * middle + coarse) / 3

"""Solves a case of the benchmark with Dedalus, and writes its values at the points of a table.

    dedalus_solve.py CASE TABLE OUTPUT [MODES STEPS SETTLED]

A game alternates a backward solve for u with a forward one for m, under Anderson's acceleration.
Walled games have even data, so they are solved in Fourier series on their mirror image, which
keeps the matrices diagonal. The defaults are the cheapest found that reach the goal.
"""

import logging
import sys
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import dedalus.public as d3
import numpy as np
from numpy.typing import NDArray
from scipy.interpolate import CubicSpline

Array = NDArray[np.float64]
Known = Callable[[Array, Array], Any]
PI = np.pi
DAMPING = 0.5


@dataclass(frozen=True)
class Game:
    """With H = |p|^2/2, a horizon of 1, and the coupling aversion m + potential."""

    period: float
    viscosity: float
    aversion: float
    potential: Known
    density: Known
    cost: Known


def cosines(x: Array, y: Array) -> Any:
    return np.cos(PI * x) + np.cos(PI * y)


def sines(x: Array, y: Array) -> Any:
    return np.sin(2 * PI * x) + np.sin(2 * PI * y)


GAMES = {
    "square": Game(2, 0.1, 1, lambda x, y: 0.5 * np.cos(2 * PI * x) * np.cos(PI * y),
                   lambda x, y: np.exp(cosines(x, y)), lambda x, y: 0.1 * cosines(x, y)),
    "crossing": Game(2, 0.05, 0.1, lambda x, y: 0 * x * y,
                     lambda x, y: np.exp(4 * cosines(x, y)), lambda x, y: 0.25 * cosines(x, y)),
    "horizon_2d": Game(1, 0.1, 1, lambda x, y: 0.5 * np.cos(2 * PI * x) * np.cos(2 * PI * y),
                       lambda x, y: np.exp(sines(x, y)), lambda x, y: 0.1 * sines(x, y)),
}
# Modes along an axis, steps in time, and the change of m at which a game has settled.
DEFAULTS = {"square": (16, 36, 1e-4), "crossing": (20, 56, 2e-4), "horizon_2d": (14, 58, 3e-4),
            "burgers": (208, 380, 0)}


def march(solver: Any, field: Any, start: Array, steps: int) -> Array:
    solver.sim_time = 0
    field["g"] = start
    states = [start]
    for _ in range(steps):
        solver.step(1 / steps)
        states.append(field["g"].copy())
    return np.array(states)


def settle(update: Callable[[Array], Array], guess: Array, settled: float) -> Array:
    """The fixed point of `update`, by Anderson's method."""
    points, gaps = [], []
    for _ in range(200):
        image = update(guess)
        points.append(guess.ravel())
        gaps.append((image - guess).ravel())
        if abs(gaps[-1]).max() < settled * image.max():
            return image
        moves, turns = np.diff(points, axis=0), np.diff(gaps, axis=0)
        weights = np.linalg.lstsq(turns @ turns.T, turns @ gaps[-1], rcond=1e-14)[0]
        step = DAMPING * gaps[-1] - weights @ (moves + DAMPING * turns)
        guess = guess + step.reshape(guess.shape)
    raise SystemExit("the iteration did not settle")


def solve_game(game: Game, points: Array, modes: int, steps: int, settled: float) -> list[Array]:
    coordinates = d3.CartesianCoordinates("x", "y")
    dist = d3.Distributor(coordinates, dtype=np.float64)
    bases = [d3.RealFourier(axis, modes, (0, game.period)) for axis in coordinates.coords]
    x, y = dist.local_grids(*bases)
    u, m = dist.Field(bases=bases), dist.Field(bases=bases)
    times = np.linspace(0, 1, steps + 1)
    paths: dict[str, Any] = {}

    def solver_of(field: Any, source: Callable[[Any], Any], other: str) -> Any:
        given = d3.GeneralFunction(dist, u.domain, (), np.float64, "g",
                                   lambda: paths[other](1 - solver.sim_time))
        problem = d3.IVP([field])
        problem.add_equation((d3.dt(field) - game.viscosity * d3.lap(field), source(given)))
        # One sparse matrix for all the waves saves a loop over them in Python.
        solver: Any = problem.build_solver(d3.RK443, matrix_coupling=[True, True])
        return solver

    backward = solver_of(u, lambda cost: cost - d3.grad(u) @ d3.grad(u) / 2, "cost")
    forward = solver_of(m, lambda value: d3.div(m * d3.grad(value)), "value")
    first = game.density(x, y) / game.density(x, y).mean()

    def respond(crowd: Array) -> Array:
        paths["cost"] = CubicSpline(times, game.aversion * crowd + game.potential(x, y))
        paths["value"] = CubicSpline(times, march(backward, u, game.cost(x, y), steps))
        return march(forward, m, first, steps)

    crowd = CubicSpline(times, settle(respond, np.array([first] * (steps + 1)), settled))
    waves = np.exp(2j * PI / game.period * points[:, 1:, None] * np.fft.fftfreq(modes, 1 / modes))
    return [np.einsum("pj,pjk,pk->p", waves[:, 0], np.fft.fft2(values), waves[:, 1]).real / modes**2
            for values in (paths["value"](1 - points[:, 0]), crowd(points[:, 0]))]


def solve_burgers(points: Array, modes: int, steps: int) -> list[Array]:
    coordinate = d3.Coordinate("x")
    dist = d3.Distributor(coordinate, dtype=np.float64)
    basis = d3.Chebyshev(coordinate, modes, (-1, 1))
    u, taus = dist.Field(bases=basis), [dist.Field(), dist.Field()]
    slope = d3.Differentiate(u, coordinate)
    lifts = [d3.Lift(tau, basis.derivative_basis(2), -1 - n) for n, tau in enumerate(taus)]
    problem = d3.IVP([u, *taus])
    problem.add_equation((d3.dt(u) - 0.02 * d3.Differentiate(slope, coordinate) + sum(lifts),
                          -u * slope))
    for end in -1, 1:
        problem.add_equation((u(x=end), 0))
    x = dist.local_grid(basis)
    path = march(problem.build_solver(d3.RK443), u, -np.sin(PI * x), steps)
    values = CubicSpline(np.linspace(0, 1, steps + 1), path)(points[:, 0])
    at_nodes, at_points = (np.cos(np.outer(np.arccos(places), np.arange(modes)))
                           for places in (x, points[:, 1]))
    return [(at_points * np.linalg.solve(at_nodes, values.T).T).sum(1)]


def main(case: str, table: str, output: str, *settings: str) -> None:
    logging.disable(logging.WARNING)
    modes, steps, settled = [float(word) for word in settings] or DEFAULTS[case]
    points = np.loadtxt(table, delimiter=",", skiprows=1)
    if case == "burgers":
        fields = solve_burgers(points[:, :2], int(modes), int(steps))
    else:
        fields = solve_game(GAMES[case], points[:, :3], int(modes), int(steps), settled)
    np.savetxt(output, np.transpose(fields), delimiter=",", header=",".join("um"[:len(fields)]),
               comments="")


if __name__ == "__main__":
    main(*sys.argv[1:])

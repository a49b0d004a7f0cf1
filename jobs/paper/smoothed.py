"""Figures 2 and 3: the stationary game on the 2-torus with a smoothed coupling."""

from dataclasses import dataclass

import numpy as np
from throng.plot.style import new_figure, save

from .panels import DPI, draw_loss, draw_plane
from .report import largest, short, table
from .runs import Settings, Solved, Solver

DECK = "nonlocal"
DRAWS = 3  # The paper does not give its random points.
SETTINGS: Settings = {
    "gp.lengthscale": 0.2, "gp.nugget": 1e-5, "ff.nugget": 1e-5, "points.layout": "random",
    "points.interior": 400, "solver.integrals": "sample", "solver.step": 1,
}
GAMMA = 1e-15
# Changes to the printed settings that show where their error comes from.
Remedy = tuple[str, Settings]
WIDER: Remedy = ("On a grid, with σ = 0.7 and η = 1e-10",
                 {"gp.lengthscale": 0.7, "gp.nugget": 1e-10})
DENSER: Remedy = ("On a grid, with 1,600 points", {"points.interior": 1600})
RICHER: Remedy = ("On a grid, with N = 5", {"ff.modes": 5})
BEST: dict[str, Settings] = {"gp": {"solver.tolerance": 1e-4}, "ff": {"solver.tolerance": 1e-10}}


@dataclass(frozen=True)
class Experiment:
    figure: int
    nu: float
    hbar: float  # As tests/reference/generate.py prints it.
    modes: int
    steps: int
    beta: dict[str, float]
    printed: dict[str, str]
    remedies: dict[str, Remedy]


EXPERIMENTS = [
    Experiment(2, 0.1, 0.07881822152, 10, 36, {"gp": 1, "ff": 1}, {"gp": "8e-2", "ff": "8e-2"},
               {"gp": WIDER, "ff": DENSER}),
    Experiment(3, 1, -0.97175029090, 2, 5, {"gp": 1e-2, "ff": 1},
               {"gp": "1.34e-2", "ff": "4.96e-3"}, {"gp": WIDER, "ff": RICHER}),
]


def measure(case: Experiment, differences: Solved, runs: list[Solved]) -> list[str]:
    """A row of the table, with the range over the runs."""
    figures = []
    for run in runs:
        if run.diverged:
            return ["diverged"]
        ours, true = run.beside(f"nonlocal_nu{case.nu}")
        gaps = [run["Hbar"] - differences["Hbar"], run["Hbar"] - case.hbar]
        figures.append([largest(gap) for gap in gaps + [ours[name] - true[name] for name in "um"]])
    return [" to ".join(dict.fromkeys([short(min(column)), short(max(column))]))
            for column in zip(*figures)]


def draw(solver: Solver, case: Experiment, differences: Solved, runs: dict[str, Solved]) -> None:
    figure, rows = new_figure(len(runs), 5, (2.75, 2.2), f"ν = {case.nu}")
    axes = {name: differences[name] for name in "xy"}
    for panels, (label, run) in zip(rows, runs.items()):
        if label == "best":
            panels[0].plot(*runs["GP"].samples(2), ".", markersize=2)
            panels[0].set(title="samples of GP and FF", xlabel="x", ylabel="y", aspect="equal")
        else:
            draw_loss(panels[0], run, f"{label}: loss")
        for column, name, colours in (1, "u", "viridis"), (2, "m", "magma"):
            draw_plane(panels[column], f"{label}: {name}", axes, run[name], colours)
            gap = np.abs(run[name] - differences[name])
            draw_plane(panels[column + 2], f"|{name} − FD|", axes, gap, "cividis")
    save(figure, solver.output / f"nonlocal_nu{case.nu}.png", DPI)


def experiment(solver: Solver, case: Experiment) -> str:
    def solve(name: str, settings: Settings) -> Solved:
        common = {"define.nu": case.nu, "output.grid": 100}
        return solver.solve(f"nonlocal-nu{case.nu}-{name}", DECK, {**common, **settings})

    def printed(method: str, name: str, changes: Settings) -> Solved:
        return solve(f"{method}-{name}", {
            **SETTINGS, "method.name": method, "ff.modes": case.modes, "solver.estimate": "no",
            "solver.iterations": case.steps, "solver.gamma": 1 / GAMMA,
            "solver.beta": case.beta[method] / GAMMA, **changes})

    differences = solve("fd", {"method.name": "fd", "fd.cells": 100, "solver.estimate": "no"})
    rows = [["FD", "100² cells", "", *measure(case, differences, [differences])[1:]]]
    shown = {}
    for method, beta in case.beta.items():
        draws = [printed(method, f"draw{seed}", {"points.seed": seed}) for seed in range(DRAWS)]
        remedy, changes = case.remedies[method]
        runs = {
            "Printed settings, weights 1/γ and β/γ": draws,
            "Printed settings, weights 1/γ and 1/β": [
                printed(method, "inverse", {"solver.beta": 1 / beta})],
            "Printed settings, weights γ and β": [
                printed(method, "literal", {"solver.gamma": GAMMA, "solver.beta": beta})],
            remedy: [printed(method, "remedy", {"points.layout": "grid", **changes})],
            "Best": [solve(f"{method}-best", {"method.name": method, **BEST[method]})],
        }
        rows.append([method.upper(), "Printed", case.printed[method]])
        rows += [["", label, *measure(case, differences, group)] for label, group in runs.items()]
        shown[method.upper()] = draws[0]
    draw(solver, case, differences, {**shown, "best": runs["Best"][0]})
    return table(f"Figure {case.figure}: the largest errors in the 2-D game at ν = {case.nu}",
                 ["", "", "Hbar against FD", "Hbar", "u", "m"], rows)


def reproduce(solver: Solver) -> list[str]:
    return [experiment(solver, case) for case in EXPERIMENTS]

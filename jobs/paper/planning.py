"""Figure 4: the planning problem."""

import numpy as np
from throng.plot.style import new_figure, save

from .panels import DPI, draw_loss, draw_plane
from .report import largest, short, table
from .runs import Array, Settings, Solved, Solver

DECK = "planning"
SETTINGS: Settings = {
    "gp.lengthscale": f"{2**-0.5},{5**-0.5}", "gp.nugget": 1e-5,
    "ff.basis": "random", "ff.features": 200, "ff.lengthscale": 0.2, "ff.nugget": 1e-5,
    "points.layout": "random", "points.interior": 1200, "points.boundary": 200, "points.margin": 0,
    "solver.step": 0.1, "solver.iterations": 320, "solver.estimate": "no", "solver.logarithm": "no",
    "solver.gamma": 1,  # The paper gives none here. This is that of its first game.
}
BEST: dict[str, Settings] = {
    "GP": {"method.name": "gp", "solver.tolerance": 0.1},
    "FF": {"method.name": "ff", "solver.tolerance": 0.02},
}


def densities(run: Solved) -> tuple[dict[str, Array], Array, Array]:
    """The axes of the reference, and on them the run's density and the true one."""
    ours, true = run.beside("planning")
    axes = {name: np.unique(true[name]) for name in "tx"}
    shape = [len(points) for points in axes.values()]
    return axes, ours["m"].reshape(shape), true["m"].reshape(shape)


def measure(run: Solved) -> list[str]:
    if run.diverged:
        return ["diverged"]
    _, ours, true = densities(run)
    gap = ours - true
    relative = [np.linalg.norm(gap[times]) / np.linalg.norm(true[times])
                for times in (slice(None), slice(1))]
    return [*(f"{100 * error:.3g}%" for error in relative), short(largest(gap)),
            f"{run.summary['unknowns']:,}"]


def draw(solver: Solver, runs: dict[str, dict[str, Solved]]) -> None:
    figure, rows = new_figure(3, 4, (3.0, 2.3))
    for row, (method, both) in enumerate(runs.items()):
        for column, (label, run) in enumerate(both.items()):
            if run.diverged:
                continue
            axes, ours, true = densities(run)
            if column == 0:
                draw_loss(rows[row, 0], run, f"{method}, {label}: loss")
            draw_plane(rows[2, 2 * row + column], f"{method}, {label}: error of m", axes,
                       np.abs(ours - true), "cividis")
            for panel, time in zip(rows[row, 1:], (0.25, 0.5, 0.75)):
                index = np.abs(axes["t"] - time).argmin()
                panel.plot(axes["x"], ours[index], label=label)
                if column == 1:
                    panel.plot(axes["x"], true[index], "k--", linewidth=1, label="reference")
                panel.set(title=f"{method}: m at t = {time}", xlabel="x", xlim=(-1.25, 1.25))
    rows[0, 3].legend(loc="upper left", bbox_to_anchor=(0.52, 1), handlelength=1)
    save(figure, solver.output / "planning.png", DPI)

    figure, rows = new_figure(1, 1)
    if not (gp := runs["GP"]["printed settings"]).diverged:
        rows[0, 0].plot(*gp.samples(2)[::-1], ".", markersize=2)
        rows[0, 0].set(title="interior samples of GP and FF", xlabel="x", ylabel="t")
        save(figure, solver.output / "planning_samples.png", DPI)


def reproduce(solver: Solver) -> list[str]:
    runs = {
        method: {
            "printed settings": solver.solve(f"planning-{method.lower()}-printed", DECK,
                                             {**SETTINGS, "method.name": method.lower()}),
            "best": solver.solve(f"planning-{method.lower()}-best", DECK, best),
        }
        for method, best in BEST.items()
    }
    draw(solver, runs)
    rows = [[method, label.capitalize(), *measure(run)]
            for method, both in runs.items() for label, run in both.items()]
    return [table("Figure 4: the error of m in the planning problem, for which none is printed",
                  ["", "", "Relative L²", "The same at t = 0", "Largest", "Unknowns"], rows)]

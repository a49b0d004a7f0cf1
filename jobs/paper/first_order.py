"""Table 1 and Figure 1: the first-order game on the circle, whose solution is explicit."""

import numpy as np
from throng.plot.style import COLOURS, new_figure, save

from .panels import DPI, draw_loss
from .report import largest, short, table
from .runs import Array, Settings, Solved, Solver

DECK = "first_order_paper"
PRINTED = {"gp": ["3.08e-6", "3.70e-2", "7.83e-4"], "ff": ["9.09e-5", "1.68e-2", "9.87e-4"]}
SETTINGS: Settings = {
    "gp.lengthscale": 0.6, "gp.nugget": 1e-6, "ff.modes": 10, "ff.nugget": 1e-6,
    "points.layout": "grid", "points.interior": 256, "solver.integrals": "sample",
    "solver.gamma": 1, "solver.beta": 1e6, "solver.step": 0.4, "solver.iterations": 35,
}
# m has a kink, so it wants a rough kernel or many modes.
BEST: dict[str, Settings] = {
    "gp": {"points.interior": 512, "gp.kernel.m": "matern52", "gp.lengthscale": 1},
    "ff": {"points.interior": 4096, "solver.route": "fft"},
}
# The grid is finer than any of the solves, or it would miss the error beside the kink.
COMMON: Settings = {"output.grid": 20011, "solver.estimate": "no", "solver.tolerance": 1e-8}


def exact(x: Array, waves: int = 1) -> dict[str, Array]:
    """The solution for V = sin(waves pi x)."""

    def weight(y: Array) -> Array:
        return np.asarray(np.exp(np.sin(waves * np.pi * y) - np.cos(2 * np.pi * y) ** 2 / 2))

    angles = np.pi * (np.arange(200) + 0.5) / 200  # Fejer's rule.
    orders = 2 * np.arange(1, 100)
    weights = (1 - 2 * np.cos(np.outer(angles, orders)) @ (1 / (orders**2 - 1))) / 200
    mass = weights @ weight((1 + np.cos(angles)) / 2)
    return {"u": -np.sin(2 * np.pi * x) / (2 * np.pi), "m": weight(x) / mass, "Hbar": np.log(mass)}


def errors(run: Solved, waves: int = 1) -> list[str]:
    if run.diverged:
        return ["diverged"]
    return [short(largest(run[name] - true), 3) for name, true in exact(run["x"], waves).items()]


def draw(solver: Solver, runs: dict[str, tuple[Solved, Solved]]) -> None:
    figure, rows = new_figure(2, 4, (2.8, 2.3))
    for panels, (method, (printed, best)) in zip(rows, runs.items()):
        x = printed["x"]
        truth = exact(x)
        draw_loss(panels[0], printed, f"{method.upper()}: loss")
        for panel, name in zip(panels[1:], "um"):
            panel.plot(x, printed[name], label="printed settings")
            panel.plot(x, truth[name], "--", color="black", linewidth=1, label="exact")
            panel.set(title=name, xlabel="x")
        for run, colour, label in (printed, 0, "printed settings"), (best, 2, "best"):
            # The largest error in each of 200 bins, since it oscillates.
            starts = np.arange(0, len(x), len(x) // 200)
            envelope = np.maximum.reduceat(np.abs(run["m"] - truth["m"]), starts)
            panels[3].semilogy(x[starts], envelope, color=COLOURS[colour], label=label)
        panels[3].set(title="error of m", xlabel="x")
    rows[0, 1].legend()
    rows[1, 3].legend(loc="upper center", bbox_to_anchor=(0.5, 0.45))
    save(figure, solver.output / "first_order.png", DPI)


def reproduce(solver: Solver) -> list[str]:
    rows, runs = [], {}
    for method in PRINTED:

        def solve(name: str, settings: Settings) -> Solved:
            chosen: Settings = {**COMMON, "method.name": method, **settings}
            return solver.solve(f"first_order-{method}-{name}", DECK, chosen)

        runs[method] = solve("printed", SETTINGS), solve("best", BEST[method])
        literal = solve("literal", {**SETTINGS, "solver.beta": 1e-6})
        heavier: Settings = {**SETTINGS, "solver.gamma": 1e6, "solver.beta": 1e12}
        smooth = solve("smooth", {**heavier, "define.V": "sin(2*pi*x)"})
        rows += [
            [method.upper(), "Printed", *PRINTED[method]],
            ["", "Printed settings, β = 1e6", *errors(runs[method][0])],
            ["", "Printed settings, β = 1e-6", *errors(literal)],
            ["", "With γ = 1e6, β = 1e12", *errors(solve("heavier", heavier))],
            ["", "The same, and V = sin 2πx", *errors(smooth, 2)],
            ["", "Best", *errors(runs[method][1])],
        ]
    draw(solver, runs)
    return [table("Table 1: the largest errors in the first-order game",
                  ["", "", "u", "m", "Hbar"], rows)]

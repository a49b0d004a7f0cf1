"""The convergence history."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from .result import Array, Result
from .style import COLOURS, GREY, new_panels


def draw_steps(panel: Axes, values: Array, levels: Array) -> None:
    """On a logarithmic scale, with a break wherever a new discretisation starts."""
    steps = np.arange(1, len(values) + 1)
    shown = np.where(np.isfinite(values) & (values > 0), values, np.nan)
    starts = np.flatnonzero(np.diff(levels)) + 1
    for x, y in zip(np.split(steps, starts), np.split(shown, starts)):
        panel.plot(x, y, color=COLOURS[0], marker="o", markersize=3 if len(steps) < 80 else 1)
    for start in starts:
        panel.axvline(start + 0.5, color=GREY, linewidth=0.6, linestyle=":")
    if np.isfinite(shown).any():
        panel.set_yscale("log")
    panel.set_xlabel("step")
    panel.xaxis.set_major_locator(MaxNLocator(integer=True))
    panel.grid(True, axis="y")


def draw_history(result: Result) -> Figure:
    history = result.history
    levels, iterations = history["level"], history["linear_iterations"]
    iterative = bool((iterations > 1).any())
    title = "dotted lines separate the levels" if np.diff(levels).any() else ""
    figure, panels = new_panels(2 + iterative, title)
    draw_steps(panels[0], history["loss"], levels)
    panels[0].set_title("loss")
    draw_steps(panels[1], history["change"], levels)
    panels[1].set_title("relative change")
    panels[1].axhline(result.tolerance, color=COLOURS[1], linewidth=1, label="tolerance")
    panels[1].legend()
    if iterative:
        panels[2].bar(np.arange(1, len(iterations) + 1), iterations, color=COLOURS[0])
        panels[2].set(title="linear iterations", xlabel="step")
        for axis in (panels[2].xaxis, panels[2].yaxis):
            axis.set_major_locator(MaxNLocator(integer=True))
    return figure

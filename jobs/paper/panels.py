"""The panels that the paper's figures share."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import Normalize
from throng.plot.panels import add_colour_bar, draw_map
from throng.plot.result import Axis, Samples

from .runs import Array, Solved

DPI = 90


def draw_loss(panel: Axes, run: Solved, title: str) -> None:
    loss = run["history/loss"]
    panel.semilogy(np.arange(1, len(loss) + 1), loss, marker="." if len(loss) < 40 else None)
    panel.set(title=title, xlabel="step")
    panel.xaxis.get_major_locator().set_params(integer=True, nbins=5)
    panel.grid(True, axis="y")


def draw_plane(panel: Axes, title: str, axes: dict[str, Array], values: Array,
               colours: str) -> None:
    grid = tuple(Axis(name, "time" if name == "t" else "", points) for name, points in axes.items())
    scale = Normalize(0, values.max()) if colours == "cividis" else None
    add_colour_bar(panel, draw_map(panel, Samples(title, grid, values), scale, colours))

"""The unknown functions with their bands, beside the observations."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import partial

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from . import panels as draw
from .fields import caption
from .result import Array, Observed, Result, Samples
from .style import COLOURS, new_panels, plain

BAND = 2  # Deviations on each side.
FEW = 300  # Observations, up to which each gets its error bar.

Drawing = Callable[[Axes], None]


def at_most_planar(samples: Samples) -> Samples:
    """At the middle of time, and then of the last axes of space."""
    while len(samples.axes) > 2:
        axis = samples.axes[0 if samples.axes[0].kind == "time" else -1]
        middle = len(axis.points) // 2
        name = f"{samples.name}, {draw.position(axis, middle)}"
        samples = replace(samples.at(axis, middle), name=name)
    return replace(samples, density=False)


def draw_band(mean: Samples, deviation: Samples, observed: Sequence[Observed], panel: Axes) -> None:
    axis, width = mean.axes[0], BAND * deviation.values
    panel.fill_between(axis.points, mean.values - width, mean.values + width, color=COLOURS[0],
                       alpha=0.25, linewidth=0)
    panel.plot(axis.points, mean.values, color=COLOURS[0])
    for places in (one.places[axis.name] for one in observed if axis.name in one.places):
        panel.plot(places, np.full(len(places), 0.02), "|", color=COLOURS[1], markersize=5,
                   transform=panel.get_xaxis_transform())
    draw.frame_curves(panel, replace(mean, name=f"{mean.name} ± {BAND} deviations"))


def draw_plane(samples: Samples, observed: Sequence[Observed], panel: Axes) -> None:
    draw.add_colour_bar(panel, draw.draw_map(panel, samples))
    across, up, _ = draw.oriented(samples)
    for one in observed:
        if across.name in one.places and up.name in one.places:
            panel.plot(one.places[across.name], one.places[up.name], ".", color="white",
                       markersize=2 if len(one.values) <= 2 * FEW else 0.5)


def draw_points(one: Observed, x: Array, panel: Axes) -> None:
    bars = BAND * one.noise if len(one.values) <= FEW else None
    panel.errorbar(x, one.values, bars, linestyle="", marker="o", color=COLOURS[1], elinewidth=0.6,
                   markersize=2.5 if bars is not None else 0.8)
    panel.set_title(plain(f"{one.name}: {one.expression}, observed and fitted"))
    panel.grid(True)
    panel.set_axisbelow(True)


def draw_along_axis(one: Observed, curve: Samples | None, panel: Axes) -> None:
    ((axis, x),) = one.places.items()
    draw_points(one, x, panel)
    if curve:
        panel.plot(curve.axes[0].points, curve.values, color=COLOURS[0], zorder=3)
    else:
        panel.plot(x, one.fitted, "_", color=COLOURS[0], zorder=3)
    panel.set_xlabel(plain(axis))


def draw_against_fit(one: Observed, panel: Axes) -> None:
    draw_points(one, one.fitted, panel)
    ends = [one.fitted.min(), one.fitted.max()]
    panel.plot(ends, ends, color=COLOURS[0], zorder=3)
    panel.set(xlabel="fitted", ylabel="observed")


def draw_residual_map(one: Observed, time: str, panel: Axes) -> None:
    across, up = sorted(one.places, key=lambda name: name == time)
    size = 12 if len(one.values) <= 2 * FEW else 2
    dots = panel.scatter(one.places[across], one.places[up], size,
                         (one.values - one.fitted) / one.noise, cmap="RdBu_r", vmin=-3, vmax=3)
    draw.add_colour_bar(panel, dots)
    panel.set(xlabel=plain(across), ylabel=plain(up), title=plain(f"{one.name}: residual / noise"))


def drawings(result: Result) -> Iterator[Drawing]:
    for mean, deviation in result.functions:
        if len(mean.axes) == 1:
            yield partial(draw_band, mean, deviation, result.observed)
        elif mean.axes:
            yield partial(draw_plane, at_most_planar(mean), ())
            yield partial(draw_plane, at_most_planar(deviation), result.observed)
    for one in result.observed:
        if len(one.places) == 1:
            curves = [shown for shown in result.fields if shown.title == one.expression]
            curve = curves[0] if curves and len(curves[0].axes) == 1 else None
            yield partial(draw_along_axis, one, curve)
            continue
        yield partial(draw_against_fit, one)
        if len(one.places) == 2:
            yield partial(draw_residual_map, one, result.time.name if result.time else "")


def draw_fit(result: Result) -> Figure | None:
    shown = list(drawings(result))
    if not shown:
        return None
    figure, panels = new_panels(len(shown), caption(result))
    for panel, drawing in zip(panels, shown):
        drawing(panel)
    return figure

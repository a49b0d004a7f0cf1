"""The fields and the residuals, as curves, maps, time slices or marginals."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import combinations, groupby

import numpy as np
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure

from . import panels as draw
from .result import Axis, Result, Samples, inhabited
from .style import COLOURS, new_figure, new_panels, plain


def caption(result: Result) -> str:
    parts = [f"{result.status} ({result.method.upper()})"]
    if result.error_estimate < 1e300:
        parts.append(f"estimated error {result.error_estimate:.1e}")
    for name, value in result.constants.items():
        deviation = result.deviations.get(name)
        shown = f"{value:.5g} ± {deviation:.2g}" if deviation else f"{value:.8g}"
        parts.append(f"{name} = {shown}")
    fixed = ", ".join(f"{name} = {value:.4g}" for name, value in result.fixed.items())
    return ",  ".join(parts) + (f"\nat {fixed}" if fixed else "")


def on_plane(samples: Samples, plane: Sequence[Axis]) -> Samples:
    """Removes the other axes of space: a density by its marginal, the rest by a middle slice.
    On a shape a density is sliced too, so that the walls show."""
    for axis in samples.axes:
        if axis in plane or axis.kind == "time":
            continue
        if samples.density and not samples.room:
            samples = replace(samples.integrated(axis), name=f"∫ {samples.name} d{axis.name}")
        else:
            middle = len(axis.points) // 2
            name = f"{samples.name}, {axis.name} = {axis.points[middle]:.4g}"
            samples = replace(samples.at(axis, middle), name=name)
    return samples


def drift_over(result: Result, field: Samples) -> list[Samples]:
    """The two components to draw over this field, where it has players; or none."""
    if len(result.space) != 2 or not result.drifts or not field.density:
        return []
    return [inhabited(result.drifts[axis.name, field.state], field.values) for axis in result.space]


def by_name(shown: Sequence[Samples]) -> list[list[Samples]]:
    """The states of each function."""
    return [list(states) for _, states in groupby(shown, lambda samples: samples.name)]


def curves(result: Result) -> Figure:
    shown = by_name([*result.fields, *result.drifts.values()])
    figure, panels = new_panels(len(shown), caption(result))
    for panel, states in zip(panels, shown):
        draw.draw_states(panel, states)
        if states[0].poles:
            draw.draw_atoms(panel, states, result.atoms)
            draw.zoom_to_crowd(panel, states, result.atoms)
    return figure


def draw_series(result: Result) -> Figure | None:
    shown = by_name([*result.series, *(atom.mass for atom in result.atoms if atom.mass.axes)])
    if not shown:
        return None
    figure, panels = new_panels(len(shown), caption(result))
    for panel, states in zip(panels, shown):
        draw.draw_states(panel, states)
    return figure


def curves_in_time(result: Result) -> Figure:
    shown = [*result.fields, *(result.drifts.values() if len(result.fields) <= 4 else ())]
    figure, panels = new_figure(2, len(shown), (3.7, 2.7), caption(result))
    for (above, below), samples in zip(panels.T, shown):
        image = draw.draw_map(above, samples)
        draw.add_colour_bar(above, image)
        if not (samples.density or samples.signed):
            draw.draw_contours(above, samples, image.norm)
        draw.draw_time_slices(below, samples)
        for panel in (above, below) if samples.poles else ():
            draw.zoom_to_crowd(panel, [samples], result.atoms)
    panels[1, -1].legend(loc="center left", bbox_to_anchor=(1, 0.5), handlelength=1)
    return figure


def maps(result: Result) -> Figure:
    planes = list(combinations(result.space[:3], 2))
    shown = [on_plane(field, plane) for field in result.fields for plane in planes]
    figure, panels = new_panels(len(shown), caption(result))
    for panel, samples in zip(panels, shown):
        image = draw.draw_map(panel, samples)
        draw.add_colour_bar(panel, image)
        if drift := drift_over(result, samples):
            draw.draw_arrows(panel, drift, draw.top_speed(drift))
            panel.set_title(plain(f"{samples.title} and the optimal drift"))
        else:
            draw.draw_contours(panel, samples, image.norm)
    return figure


def maps_in_time(result: Result, time: Axis) -> Figure:
    indices = draw.spread(time, 5)
    figure, rows = new_figure(
        len(result.fields), len(indices), (2.3, 2.35), caption(result), sharex=True, sharey=True
    )
    for row, field in zip(rows, result.fields):
        samples = on_plane(field, result.space[:2])
        norm = draw.colour_scale(samples)
        drift = drift_over(result, samples)
        speed = draw.top_speed(drift) if drift else 0
        for panel, index in zip(row, indices):
            now = samples.at(time, index)
            image = draw.draw_map(panel, now, norm)
            if drift:
                draw.draw_arrows(panel, [part.at(time, index) for part in drift], speed)
            else:
                draw.draw_contours(panel, now, norm)
            panel.set_title(f"{plain(samples.title)},  {draw.position(time, index)}")
            panel.label_outer()
        draw.add_colour_bar(row[-1], image)
    return figure


def draw_fields(result: Result) -> Figure:
    if len(result.space) == 1:
        figure = curves_in_time(result) if result.time else curves(result)
    else:
        figure = maps_in_time(result, result.time) if result.time else maps(result)
    if result.status != "converged":
        figure.texts[0].set(color=COLOURS[1], fontweight="bold")
    return figure


def draw_marginals(result: Result) -> Figure | None:
    if not result.marginals:
        return None
    title = "marginals of the density" + (" at the last time" if result.time else "")
    figure, panels = new_panels(len(result.marginals), title, (2.8, 2.1))
    for panel, samples in zip(panels, result.marginals):
        draw.draw_curve(panel, samples)
    return figure


def residual_size(samples: Samples, kept: Sequence[Axis]) -> Samples:
    """The largest magnitude over the axes that are not kept, floored for a logarithmic scale."""
    sizes = replace(samples, values=np.abs(samples.values))
    dropped = [axis for axis in samples.axes if axis not in kept]
    for axis in dropped:
        sizes = sizes.largest(axis)
    name = samples.name
    if dropped:
        name += ", largest over " + ", ".join(axis.name for axis in dropped)
    top = float(np.nan_to_num(sizes.values).max()) or 1e-16
    return replace(sizes, name=name, values=np.maximum(sizes.values, 1e-4 * top))


def draw_residuals(result: Result) -> Figure | None:
    if not result.residuals:
        return None
    kept = result.space[:2] if len(result.space) > 1 else result.residuals[0].axes
    figure, panels = new_panels(len(result.residuals), "|residual| on the output grid, unscaled")
    for panel, samples in zip(panels, result.residuals):
        sizes = residual_size(samples, kept)
        if len(kept) == 1:
            panel.semilogy(kept[0].points, sizes.values, color=COLOURS[0], linewidth=1)
            draw.frame_curves(panel, sizes)
        else:
            low, top = draw.limits(sizes.values)
            norm = LogNorm(np.clip(low, 1e-3 * top, 0.1 * top), top)
            draw.add_colour_bar(panel, draw.draw_map(panel, sizes, norm, "cividis"))
    return figure

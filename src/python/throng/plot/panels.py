"""One panel each: a curve, curves at several times, a map, and the arrows of a drift."""

from collections.abc import Sequence
from typing import Any

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.colors import Normalize, PowerNorm
from matplotlib.path import Path

from .result import Array, Atom, Axis, Room, Samples
from .style import COLOURS, plain

ARROWS_PER_AXIS = 16
INSIDE = slice(1, -1)
VISIBLE_CROWD = 1e-3  # Of its peak: about a pixel.
SOLID, WALL, DOOR = "#d9d9d9", "#8c8c8c", "#00c853"


def spread(axis: Axis, count: int) -> list[int]:
    """Up to `count` indices, evenly from the first point to the last."""
    return sorted({round(i) for i in np.linspace(0, len(axis.points) - 1, count)})


def position(axis: Axis, index: int) -> str:
    return plain(f"{axis.name} = {axis.points[index]:.4g}")


def limits(values: Array) -> tuple[float, float]:
    """The range of the finite values, widened if they are constant but for rounding."""
    finite = values[np.isfinite(values)]
    low, high = (float(finite.min()), float(finite.max())) if finite.size else (0.0, 0.0)
    size = max(abs(low), abs(high))
    if high - low > 1e-9 * size:
        return low, high
    margin = 0.05 * size or 1.0
    return low - margin, high + margin


def shown_limits(samples: Samples) -> tuple[float, float]:
    """Next to an atom the density has a pole, which would dwarf the rest."""
    if not samples.poles:
        return limits(samples.values)
    return limits(samples.values[(slice(None),) * (samples.axes[0].kind == "time") + (INSIDE,)])


def colour_scale(samples: Samples) -> Normalize:
    """Centred for a signed field. By the square root for a crowd that thins out in time."""
    low, high = shown_limits(samples)
    if samples.signed:
        return Normalize(-max(high, -low), max(high, -low))
    if samples.density and samples.axes[0].kind == "time":
        peaks = np.nan_to_num(samples.values).reshape(len(samples.values), -1).max(axis=1)
        if 0 < 3 * np.median(peaks) < high and low > -0.01 * high:
            return PowerNorm(0.5, 0, high)
    return Normalize(low, high)


def padded_limits(samples: Samples) -> tuple[float, float]:
    low, high = shown_limits(samples)
    if samples.density:
        low = min(low, 0)
    return low - 0.04 * (high - low), high + 0.04 * (high - low)


def frame_curves(panel: Axes, samples: Samples) -> None:
    panel.set_xlabel(plain(samples.axes[-1].name))
    panel.set_title(plain(samples.title))
    panel.margins(x=0)
    panel.grid(True)
    panel.set_axisbelow(True)


def draw_curve(panel: Axes, samples: Samples) -> Any:
    points = samples.axes[0].points
    marker = "o" if len(points) < 12 else None
    (line,) = panel.plot(points, samples.values, color=COLOURS[samples.density], marker=marker)
    frame_curves(panel, samples)
    panel.set_ylim(padded_limits(samples))
    return line


def draw_states(panel: Axes, states: Sequence[Samples]) -> None:
    """One function in each of its states."""
    if len(states) == 1:
        draw_curve(panel, states[0])
        return
    for samples, colour in zip(states, COLOURS):
        panel.plot(samples.axes[0].points, samples.values, color=colour, label=plain(samples.state))
    frame_curves(panel, states[0])
    ranges = np.array([padded_limits(samples) for samples in states])
    panel.set(title=plain(states[0].name), ylim=(ranges.min(), ranges.max()))
    panel.legend()


def zoom_to_crowd(panel: Axes, states: Sequence[Samples], atoms: Sequence[Atom] = ()) -> None:
    """Leaves out the empty end of a long axis, such as wealth that nobody reaches."""
    points = states[0].axes[-1].points
    crowd = np.max([np.abs(s.values).reshape(-1, len(points)).max(axis=0) for s in states], axis=0)
    seen = points[crowd > VISIBLE_CROWD * crowd[INSIDE].max(initial=0)]
    if not seen.size or any(atom.high for atom in atoms):
        return
    reach = 1.25 * (seen[-1] - points[0])
    if 0 < reach < (points[-1] - points[0]) / 2:
        panel.set_xlim(points[0], points[0] + reach)


def draw_atoms(panel: Axes, states: Sequence[Samples], atoms: Sequence[Atom]) -> None:
    """As arrows on their walls, with their masses."""
    labels = [samples.state for samples in states]
    low, high = panel.get_ylim()
    panel.set_ylim(low, high + 0.1 * len(atoms) * (high - low))
    for row, atom in enumerate(atoms):
        colour = COLOURS[labels.index(atom.mass.state) if len(states) > 1 else 1]
        wall, height = float(atom.high), 0.97 - 0.08 * row
        arrow = {"arrowstyle": "-|>", "color": colour, "linewidth": 2.5, "shrinkA": 0}
        panel.annotate("", (wall, height), (wall, 0), "axes fraction", arrowprops=arrow)
        words = f"atom {float(atom.mass.values):.4g}"
        place = (0.96 if atom.high else 0.04, height - 0.05)
        panel.annotate(words, place, xycoords="axes fraction", color=colour,
                       ha="right" if atom.high else "left")


def draw_time_slices(panel: Axes, samples: Samples) -> None:
    time, space = samples.axes
    indices = spread(time, 5)
    colours = matplotlib.cm.viridis(np.linspace(0, 0.85, len(indices)))
    for index, colour in zip(indices, colours):
        panel.plot(space.points, samples.values[index], color=colour, label=position(time, index))
    frame_curves(panel, samples)
    panel.set_ylim(padded_limits(samples))


def oriented(samples: Samples) -> tuple[Axis, Axis, Array]:
    """Space runs across; time, or the second axis of space, runs up."""
    first, second = samples.axes
    if first.kind == "time":
        return second, first, samples.values
    return first, second, samples.values.T


def draw_map(
    panel: Axes, samples: Samples, norm: Normalize | None = None, colours: str | None = None
) -> Any:
    across, up, _ = oriented(samples)
    image = panel.imshow(
        pixels(samples),
        origin="lower",
        extent=(*cell_edges(across), *cell_edges(up)),
        norm=norm or colour_scale(samples),
        cmap=colours or ("magma" if samples.density else "RdBu_r" if samples.signed else "viridis"),
        interpolation="bilinear",
        aspect="auto",
    )
    panel.set(xlim=across.points[[0, -1]], ylim=up.points[[0, -1]], title=plain(samples.title))
    panel.set(xlabel=plain(across.name), ylabel=plain(up.name))
    ratio = np.ptp(up.points) / np.ptp(across.points)
    if up.kind != "time" and 1 / 4 <= ratio <= 4:
        panel.set_aspect("equal")
    panel.spines[:].set_visible(False)
    panel.locator_params(nbins=5)
    if samples.room:
        panel.set_facecolor(SOLID)
    if room := room_of(samples):
        image.set_clip_path(floor_path(room), panel.transData)
        draw_walls(panel, room)
    return image


def room_of(samples: Samples) -> Room | None:
    """If the map is of the plane in which it is drawn."""
    room = samples.room
    return room if room and room.axes == tuple(axis.name for axis in samples.axes) else None


def pixels(samples: Samples) -> Array:
    """Continued a little into the walls, which then cut the picture off."""
    values = oriented(samples)[2]
    for _ in range(3 if room_of(samples) else 0):
        wide = np.pad(values, 1, constant_values=np.nan)
        for beside in wide[:-2, 1:-1], wide[2:, 1:-1], wide[1:-1, :-2], wide[1:-1, 2:]:
            values = np.where(np.isnan(values), beside, values)
    return values


def floor_path(room: Room) -> Path:
    return Path.make_compound_path_from_polys(room.floor)


def draw_walls(panel: Axes, room: Room) -> None:
    for segments, colour, width in (room.walls, WALL, 1.2), (room.doors, DOOR, 3.5):
        lines = LineCollection(segments, colors=colour, linewidths=width, zorder=3, clip_on=False)
        lines.set_capstyle("round" if colour == WALL else "butt")
        panel.add_collection(lines, autolim=False)


def cell_edges(axis: Axis) -> tuple[float, float]:
    half = (axis.points[1] - axis.points[0]) / 2
    return axis.points[0] - half, axis.points[-1] + half


def draw_contours(panel: Axes, samples: Samples, norm: Normalize) -> None:
    """Spaced over this map's own range, unless that is mere noise on the scale of `norm`."""
    low, high = limits(samples.values)
    if high - low < 1e-3 * (norm.vmax - norm.vmin):
        return
    levels = np.linspace(low, high, 14)[1:-1]
    levels = levels[[(samples.values < v).any() and (samples.values > v).any() for v in levels]]
    if levels.size:
        across, up, values = oriented(samples)
        panel.contour(
            across.points, up.points, values, levels, colors="white", linewidths=0.4, alpha=0.5
        )


def add_colour_bar(panel: Axes, image: Any) -> None:
    """As tall as the map, whatever its shape."""
    bar = panel.figure.colorbar(image, cax=panel.inset_axes((1.04, 0, 0.045, 1)))
    bar.outline.set_visible(False)


def arrow_indices(axis: Axis) -> slice:
    step = max(1, round(len(axis.points) / ARROWS_PER_AXIS))
    return slice(step // 2, -1, step)


def arrow_components(drift: Sequence[Samples]) -> list[Array]:
    across, up = map(arrow_indices, drift[0].axes)
    return [np.nan_to_num(part.values[across, up].T) for part in drift]


def top_speed(drift: Sequence[Samples]) -> float:
    """In lengths of the axes for each unit of time. The fastest few arrows may overlap."""
    parts = [part.values / np.ptp(axis.points) for part, axis in zip(drift, drift[0].axes[-2:])]
    speeds = np.hypot(parts[0], parts[1])
    return float(np.nanquantile(speeds, 0.98)) if np.isfinite(speeds).any() else 0


def draw_arrows(panel: Axes, drift: Sequence[Samples], speed: float) -> Any:
    return panel.quiver(
        *(axis.points[arrow_indices(axis)] for axis in drift[0].axes),
        *arrow_components(drift),
        angles="xy",
        scale_units="xy",
        scale=max(speed, 1e-12) * ARROWS_PER_AXIS,
        pivot="middle",
        color="white",
        edgecolor="#00000066",
        linewidth=0.25,
        width=0.006,
        minlength=0,
    )

"""The paths of simulated players, over the crowd."""

import csv
from dataclasses import replace
from itertools import takewhile
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from . import panels as draw
from .fields import caption, on_plane
from .result import Array, Axis, BadResult, Result, Samples
from .style import new_panels

MOST_PATHS = 12
PATH = "#7fdbff"


def read_paths(path: Path) -> dict[str, Array]:
    """The first few players of what `throng simulate` printed."""
    try:
        with path.open(newline="") as file:
            reader = csv.reader(file)
            header = next(reader)
            rows = list(takewhile(lambda row: float(row[0]) <= MOST_PATHS, reader))
        return dict(zip(header, np.array(rows, dtype=float).reshape(len(rows), -1).T, strict=True))
    except OSError as error:
        raise BadResult(f"{path}: {error.strerror}") from error
    except (ValueError, LookupError, StopIteration) as error:
        raise BadResult(f"{path}: this is not what 'throng simulate' prints") from error


def draw_lines(
    panel: Axes, players: Array, across: tuple[Axis, Array], up: tuple[Axis, Array]
) -> None:
    """A line breaks where it wraps round a periodic axis. A dot marks its end."""
    for player in np.unique(players):
        x, y = across[1][players == player], up[1][players == player]
        wraps = np.zeros(len(x) - 1, dtype=bool)
        for axis, values in (across[0], x), (up[0], y):
            wraps |= (axis.kind == "periodic") & (abs(np.diff(values)) > np.ptp(axis.points) / 2)
        gaps = np.flatnonzero(wraps) + 1
        panel.plot(np.insert(x, gaps, np.nan), np.insert(y, gaps, np.nan), color=PATH, lw=0.7)
        panel.plot(x[-1], y[-1], "o", color="white", markersize=2, clip_on=False)


def draw_paths(result: Result) -> Figure | None:
    """On a line, against time. Otherwise in a plane, over the crowd's mean in time."""
    crowds = [field for field in result.fields if field.density]
    if not result.paths or not crowds:
        return None
    plane = result.space[:2]
    if missing := [axis.name for axis in plane if axis.name not in result.paths]:
        raise BadResult(f"the paths have no column {missing[0]}; simulate this result again")
    players, times, *_ = result.paths.values()
    crowd = on_plane(replace(crowds[0], values=sum(c.values for c in crowds), state=""), plane)
    lines = [(axis, result.paths[axis.name]) for axis in plane]
    if len(plane) > 1 and result.time:
        crowd = crowd.without(result.time, crowd.values.mean(axis=0))
    elif len(plane) == 1:
        time = result.time or Axis(list(result.paths)[1], "time", np.linspace(0, times.max(), 64))
        values = np.broadcast_to(crowd.values, (len(time.points), len(plane[0].points)))
        crowd = Samples(crowd.name, (time, plane[0]), values, density=True, poles=crowd.poles)
        lines.append((time, times))
    figure, (panel,) = new_panels(1, caption(result), (5.2, 4.2))
    image = draw.draw_map(panel, replace(crowd, name=f"{crowd.name}, and some of its players"))
    draw.add_colour_bar(panel, image)
    if crowd.poles and len(plane) == 1:
        draw.zoom_to_crowd(panel, [crowd], result.atoms)
    panel.autoscale(False)
    draw_lines(panel, players, *lines)
    return figure

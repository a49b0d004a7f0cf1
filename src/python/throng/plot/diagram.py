"""The table of a sweep as a bifurcation diagram, or that of a search as its points."""

import csv
import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from numpy.typing import NDArray

from .result import Array, BadResult
from .style import COLOURS, new_panels, plain

TABLES = ("sweep.csv", "equilibria.csv")
NOT_RESULTS = ("status", "error_estimate", "stable", "event", "folder")
MOST_PANELS = 12
EVENTS = {"fold": ("D", "fold"), "branch": ("s", "branch point")}


@dataclass(frozen=True)
class Table:
    key: str  # Empty for a search.
    columns: Mapping[str, NDArray[Any]]
    slips: NDArray[np.bool_]  # The rows that left the branch of the one before.


def has_slipped(folder: Path) -> bool:
    try:
        return "left_branch" in json.loads((folder / "summary.json").read_text())["flags"]
    except (OSError, ValueError, LookupError):
        return False


def read_table(path: Path) -> Table:
    try:
        with path.open(newline="") as file:
            header, *rows = csv.reader(file)
        columns = {name: np.array([row[c] for row in rows]) for c, name in enumerate(header)}
        if not rows or not columns.keys() >= set(NOT_RESULTS):
            raise ValueError("a column is missing")
    except (ValueError, LookupError, csv.Error) as error:
        raise BadResult(f"{path}: this is not the table of a study, or has no rows") from error
    slips = np.array([has_slipped(path.parent / folder) for folder in columns["folder"]])
    return Table("" if header[0] == "status" else header[0], columns, slips)


def numbers(column: NDArray[Any]) -> Array:
    """Raises ValueError if some are words."""
    return np.array([float(cell) if cell != "" else np.nan for cell in column.tolist()])


def draw_branch(panel: Axes, table: Table, x: Array, y: Array) -> None:
    """Solid where it is stable, or where stability has no meaning; dashed where it is not."""
    columns = table.columns
    regular = columns["event"] == ""
    unstable = regular & (columns["stable"] == "no")
    good = columns["status"] == "converged"
    y = np.where(numbers(columns["error_estimate"]) < 1, y, np.nan)
    for i in np.flatnonzero(~table.slips[1:]).tolist() if table.key else []:
        dashes = "--" if unstable[i] or unstable[i + 1] else "-"
        panel.plot(x[i:i + 2], y[i:i + 2], dashes, color=COLOURS[0])
    dots = {"linestyle": "", "marker": "o", "color": COLOURS[0], "markersize": 3.5}
    kinds = [
        (regular & good & ~unstable, "stable" if "yes" in columns["stable"] else "solution", dots),
        (good & unstable, "unstable", dots | {"markerfacecolor": "white"}),
        (~good & np.isfinite(y), "inaccurate", dots | {"marker": "x", "color": COLOURS[3]}),
        *[(columns["event"] == event, name,
           dots | {"marker": marker, "color": COLOURS[1], "markersize": 6})
          for event, (marker, name) in EVENTS.items()],
    ]
    for shown, label, look in kinds:
        if shown.any():
            panel.plot(x[shown], y[shown], label=label, **look)


def draw_diagram(table: Table, names: Sequence[str] = ()) -> Figure:
    """A panel for each constant and report; if there are none, the estimated error."""
    columns = table.columns
    own = [name for name in columns if name not in (*NOT_RESULTS, table.key)]
    shown = list(names or own or ["error_estimate"])[:MOST_PANELS]
    figure, panels = new_panels(len(shown))
    for panel, name in zip(panels, shown):
        try:
            x = numbers(columns[table.key])
        except (KeyError, ValueError):
            x = np.arange(1.0, len(table.slips) + 1)
            words = columns.get(table.key, x.astype(int))
            panel.set_xticks(x, [plain(str(word)) for word in words])
        y = numbers(columns[name])
        draw_branch(panel, table, x, y)
        if name == "error_estimate":
            panel.set_yscale("log")
        elif np.nan_to_num(np.abs(y)).max(initial=0) < 1e-9:
            panel.set_ylim(-1, 1)  # It is zero but for rounding.
        panel.set(xlabel=plain(table.key or "solution"), ylabel=plain(name))
        panel.grid(True)
    if panels[0].get_legend_handles_labels()[0]:
        panels[0].legend()
    return figure

"""The solutions of a sweep, or of a search for equilibria."""

from __future__ import annotations

import os
from collections.abc import Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from .errors import InputError
from .results import PathLike, Run

if TYPE_CHECKING:
    from matplotlib.figure import Figure
    from xarray import Dataset

    from . import _core


@dataclass(frozen=True)
class Row:
    """One solution of a study."""

    run: Run
    value: float | str | None  # Of the swept key.
    stable: bool | None  # For a game: whether damped best responses return to it.
    event: str  # "fold", "branch" or "".


def as_value(text: str) -> float | str | None:
    try:
        return float(text)
    except ValueError:
        return text or None


class Study:
    """A list of Rows. `study["name"]` is a column of sweep.csv or equilibria.csv."""

    def __init__(self, core: _core.RunSet) -> None:
        self._core = core
        self.key = core.key()
        self.rows = [Row(Run(run), as_value(v), stable, e) for run, v, stable, e in core.rows()]
        # False if limits.time or another rank cut it short.
        self.complete = core.complete()

    def __len__(self) -> int:
        return len(self.rows)

    def __iter__(self) -> Iterator[Row]:
        return iter(self.rows)

    def __repr__(self) -> str:
        columns = self.columns
        cells = [
            [name, *(f"{v:.8g}" if isinstance(v, float) else str(v) for v in values.tolist())]
            for name, values in columns.items()
        ]
        padded = [[cell.ljust(max(map(len, column))) for cell in column] for column in cells]
        return "\n".join("  ".join(line).rstrip() for line in zip(*padded))

    def __getitem__(self, which: int | str) -> Any:
        if not isinstance(which, str):
            return self.rows[which]
        if which not in (columns := self.columns):
            raise InputError(f"there is no column '{which}'; they are {', '.join(columns)}")
        return columns[which]

    @property
    def converged(self) -> bool:
        """Whether it is complete, and every row converged."""
        return self.complete and all(row.run.converged for row in self.rows)

    @property
    def events(self) -> list[Row]:
        """The folds and the branch points."""
        return [row for row in self.rows if row.event]

    @property
    def columns(self) -> dict[str, NDArray[Any]]:
        """The swept key, status, error_estimate, each constant and report, stable and event."""
        numbers = [row.run.constants | row.run.report for row in self.rows]
        table: dict[str, list[Any]] = {self.key: [row.value for row in self]} if self.key else {}
        table["status"] = [row.run.status for row in self]
        table["error_estimate"] = [row.run.error_estimate for row in self]
        for name in dict.fromkeys(name for own in numbers for name in own):
            table[name] = [own.get(name, np.nan) for own in numbers]
        table["stable"] = [{True: "yes", False: "no", None: ""}[row.stable] for row in self]
        table["event"] = [row.event for row in self]
        return {name: np.array(values) for name, values in table.items()}

    def to_xarray(self) -> Dataset:
        """The columns, along the dimension "row"."""
        import xarray

        return xarray.Dataset({name: ("row", values) for name, values in self.columns.items()})

    def plot(self, *names: str) -> Figure:
        """The bifurcation diagram of these constants or reports; by default, of all."""
        from .plot import diagram, style

        for name in names:
            self[name]
        slips = np.array(["left_branch" in row.run.flags for row in self], dtype=bool)
        with style.own_style():
            return diagram.draw_diagram(diagram.Table(self.key, self.columns, slips), names)

    def save(self, folder: PathLike) -> None:
        """Writes what `throng sweep` or `throng equilibria` would."""
        self._core.save(os.fspath(folder))

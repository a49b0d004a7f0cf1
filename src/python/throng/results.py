"""A solution, and what is known of its error."""

from __future__ import annotations

import os
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .errors import Divergence, InputError

if TYPE_CHECKING:
    from matplotlib.figure import Figure
    from xarray import Dataset

    from . import _core

Array: TypeAlias = NDArray[np.float64]
PathLike: TypeAlias = "str | os.PathLike[str]"


class Result:
    """A solution, from load() or as part of a Run."""

    def __init__(self, core: _core.Result, path: str = "") -> None:
        self._core = core
        self._path = path

    def __repr__(self) -> str:
        numbers = "".join(f", {k} = {v:.8g}" for k, v in (self.constants | self.report).items())
        return f"<{type(self).__name__}: {self.status} to {self.error_estimate:.1e}{numbers}>"

    @property
    def status(self) -> str:
        """One of "converged", "inaccurate" and "diverged"."""
        return self._core.status()

    @property
    def converged(self) -> bool:
        """Whether the estimated error meets solver.tolerance."""
        return self.status == "converged"

    @property
    def message(self) -> str:
        """Unless it converged: why not, and what to change."""
        return self._core.message()

    @property
    def error_estimate(self) -> float:
        """Relative to the largest magnitude of each field. It may be infinite."""
        return self._core.error_estimate()

    @property
    def axes(self) -> list[str]:
        """In the deck's order."""
        return self._core.axes()

    @property
    def fields(self) -> list[str]:
        """With the controls, prices of time, fitted functions, and reports that are not numbers."""
        return self._core.fields()

    @property
    def drifts(self) -> list[str]:
        """The names of a game's optimal drifts, as "drift_x". They are evaluated like fields."""
        return self._core.drifts()

    @property
    def constants(self) -> dict[str, float]:
        """Such as Hbar, and the prices of a stationary game."""
        return self._core.constants()

    @property
    def deviations(self) -> dict[str, float]:
        """After a fit to observations: the posterior's standard deviation of each constant."""
        return self._core.deviations()

    @property
    def report(self) -> dict[str, float]:
        """The entries of [report] that are numbers."""
        return self._core.report()

    @property
    def report_errors(self) -> dict[str, float]:
        """Their estimated absolute errors."""
        return self._core.report_errors()

    def _check_axes(self, names: Iterator[str]) -> None:
        for name in names:
            if name not in self.axes:
                raise InputError(f"'{name}' is not an axis; the axes are {', '.join(self.axes)}")

    def evaluate(self, field: str, /, **coordinates: ArrayLike) -> Array:
        """A field, a drift, a report or a constant, at coordinates that broadcast together.

        An axis along which it does not vary may be left out. Periodic axes wrap, and a point
        outside the domain raises InputError. Under MPI each rank gives its own points.

        >>> run.evaluate("m", x=xs[:, None], y=ys)
        """
        self._check_axes(iter(coordinates))
        try:
            arrays = np.broadcast_arrays(*(np.asarray(c, float) for c in coordinates.values()))
        except (TypeError, ValueError) as error:
            raise InputError(f"the coordinates must be numbers that broadcast: {error}") from error
        given = dict(zip(coordinates, arrays))
        shape = arrays[0].shape if arrays else ()
        if field in (numbers := self.constants | self.report):
            return np.full(shape, numbers[field])
        if missing := [axis for axis in self._core.axes_of(field) if axis not in given]:
            raise InputError(f"{field} varies along {', '.join(missing)}; give a value for each")
        points = np.empty((*shape, len(self.axes)))
        for place, (axis, usual) in enumerate(zip(self.axes, self._core.grid())):
            points[..., place] = given.get(axis, usual[len(usual) // 2])
        return self._core.evaluate(field, points).reshape(shape)

    def to_xarray(self, **coordinates: ArrayLike) -> Dataset:
        """The fields, drifts, reports and constants, on every rank.

        They lie on the default grid of solution.h5, but for the axes whose points are given.
        Outside a shape they are NaN.
        """
        import xarray

        self._check_axes(iter(coordinates))
        if not self.fields:
            raise Divergence(self.message)
        grid = {
            axis: np.asarray(coordinates.get(axis, usual), dtype=float).ravel()
            for axis, usual in zip(self.axes, self._core.grid())
        }
        variables: dict[str, tuple[list[str], ArrayLike]] = {}
        for name in self.fields + self.drifts:
            along = self._core.axes_of(name)
            points = [grid[a].tolist() if a in along else grid[a][:1].tolist() for a in self.axes]
            values = self._core.sample(name, points)
            variables[name] = (along, values.reshape([len(grid[axis]) for axis in along]))
        for name, number in (self.constants | self.report).items():
            variables[name] = ([], number)
        notes = {"status": self.status, "error_estimate": self.error_estimate}
        return xarray.Dataset(variables, grid, notes)

    def simulate(
        self,
        players: int = 1000,
        seed: int = 0,
        *,
        times: int | None = None,
        steps: int | None = None,
        horizon: float | None = None,
    ) -> dict[str, Array]:
        """Draws players of the first crowd, and follows each under the optimal drift.

        Returns the columns of `throng simulate`, on every rank: "player", the time, each axis, and
        the "cost" so far. A player is recorded at so many `times`, or until it leaves.
        """
        if seed < 0:
            raise InputError("the seed must be 0 or more")
        return self._core.simulate(int(players), seed, times, steps, horizon)

    @contextmanager
    def _on_disk(self) -> Iterator[Path | None]:
        yield Path(self._path)

    def plot(self, picture: str = "fields", *, players: int = 0) -> Figure | None:
        """One of `throng plot`: "fields", "fit", "prices", "marginals", "residual" or "history".

        The "paths" of some simulated `players` are another, and the default if there are any. It
        is None if the result has no such picture; and for a Run under MPI, on all ranks but one.
        """
        from .plot import paths as drawn_paths
        from .plot import pictures, result

        picture = "paths" if players and picture == "fields" else picture
        if picture not in pictures.FIGURES:
            raise InputError(f"the pictures are {', '.join(pictures.FIGURES)}, not '{picture}'")
        if not self.fields:
            raise Divergence(self.message)
        paths = self.simulate(players or drawn_paths.MOST_PATHS) if picture == "paths" else {}
        with self._on_disk() as folder:
            try:
                return pictures.draw(picture, result.read_result(folder, paths)) if folder else None
            except result.BadResult as error:
                raise InputError(str(error)) from error


class Run(Result):
    """A result that was computed here, and so can be saved."""

    def __init__(self, core: _core.Run) -> None:
        super().__init__(core)
        self._run = core

    @property
    def notes(self) -> list[str]:
        """Warnings about the problem and the solve."""
        return self._run.notes()

    @property
    def flags(self) -> list[str]:
        """Codes for scripts, such as "not_unique" and "left_branch"."""
        return self._run.flags()

    @property
    def diagnostics(self) -> dict[str, float]:
        """For a game: its "mass", a player's "cost", the "exploitability", and so on."""
        return self._run.diagnostics()

    def save(self, folder: PathLike) -> None:
        """Writes what `throng solve` would."""
        self._run.save(os.fspath(folder))

    @contextmanager
    def _on_disk(self) -> Iterator[Path | None]:
        with tempfile.TemporaryDirectory() as scratch:
            self.save(scratch)  # Into that of the first rank.
            yield Path(scratch) if os.listdir(scratch) else None

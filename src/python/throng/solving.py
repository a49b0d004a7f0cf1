"""From a deck to its results."""

from __future__ import annotations

import os
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from numbers import Integral, Real
from typing import TYPE_CHECKING, Protocol

import numpy as np

from .errors import InputError, MachineError
from .results import PathLike, Result, Run
from .studies import Study
from .tables import split_table

if TYPE_CHECKING:
    from . import _core


class Communicator(Protocol):
    """One of mpi4py."""

    def py2f(self) -> int:
        """Its Fortran handle."""


@dataclass(frozen=True)
class Progress:
    """What a callback is told after each of Newton's steps, or after each row of a study."""

    phase: str
    step: int
    change: float  # The relative size of the step, or the row's estimated error.
    seconds: float


Callback = Callable[[Progress], object]


def require_solver() -> None:
    """The pictures need no compiled code, so that is loaded only now."""
    try:
        from . import _core  # noqa: F401
    except ImportError as error:
        raise MachineError(
            f"this copy of throng has no solver that this Python can load ({error}); "
            "install one with 'pip install .' in Throng's folder"
        ) from error


def as_text(value: object) -> str:
    """A value as a deck would have it."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if value is None:
        return ""
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, Integral):
        return str(value)
    if isinstance(value, Real):
        return repr(float(value)).removesuffix(".0")
    if isinstance(value, list | tuple):
        return ", ".join(map(as_text, value))
    if isinstance(value, str | os.PathLike):
        return os.fsdecode(value)
    raise InputError(f"a setting is a number, a word or a list, and not a {type(value).__name__}")


def handle_of(comm: Communicator | None) -> int | None:
    if comm is not None and not hasattr(comm, "py2f"):
        raise InputError("comm must be a communicator of mpi4py")
    return None if comm is None else comm.py2f()


def adapted(progress: Callback | None) -> Callable[[str, int, float, float], object] | None:
    if progress is None:
        return None
    callback = progress
    return lambda *told: callback(Progress(*told))


def make_input(
    deck: PathLike,
    settings: Mapping[str, object] | None,
    start: Result | PathLike | None,
    comm: Communicator | None,
    data: Mapping[str, object] | None,
) -> _core.Input:
    require_solver()
    from ._core import Input

    text = os.fspath(deck)
    made = Input.from_text(text, "deck") if "\n" in text else Input.from_file(text)
    for key, value in (settings or {}).items():
        made.set(key, as_text(value))
    for name, table in (data or {}).items():
        made.set_data(name, *split_table(name, table))
    if start is not None:
        made.start_from((start if isinstance(start, Result) else load(start, comm=comm))._core)
    return made


def solve(
    deck: PathLike,
    settings: Mapping[str, object] | None = None,
    *,
    comm: Communicator | None = None,
    start: Result | PathLike | None = None,
    data: Mapping[str, object] | None = None,
    progress: Callback | None = None,
) -> Run:
    """Solves a deck in this process. It prints nothing, and writes no file.

    deck: the path of a deck; or its text, if that has a line break.
    settings: as on the command line, such as {"define.nu": 0.2, "points.grid": [64, 32]}.
    comm: the ranks that solve, from mpi4py. By default, all.
    start: an earlier result or its folder, from which to begin, at its resolution.
    data: by name, the tables of [data] and [observations], in place of their files. Each is a
        DataArray or Dataset of xarray, a DataFrame, a dict of columns, or a bare array: of values
        on an even grid over the domain, or of rows of coordinates and a value.
    progress: called on every rank with a Progress, after each step.

    A solve that misses its tolerance or diverges returns too: look at `status`. Bad input raises
    InputError. Ctrl-C, or an exception in `progress`, stops all ranks and is raised on its own;
    the others raise KeyboardInterrupt.
    """
    made = make_input(deck, settings, start, comm, data)
    run = Run(made.solve(handle_of(comm), adapted(progress)))
    if run.status == "interrupted":
        raise KeyboardInterrupt("another rank stopped the solve")
    return run


def sweep(
    deck: PathLike,
    key: str,
    values: Iterable[object],
    settings: Mapping[str, object] | None = None,
    *,
    folds: bool = False,
    comm: Communicator | None = None,
    start: Result | PathLike | None = None,
    data: Mapping[str, object] | None = None,
    progress: Callback | None = None,
) -> Study:
    """Follows a solution through these values of a key, such as "define.nu".

    Folds and branch points on the way get rows of their own. With `folds`, it goes round turning
    points until it leaves the range of the values. The rest is as for solve().
    """
    if isinstance(values, str):
        raise InputError("the values must be a list, such as numpy.linspace(1, 0.1, 10)")
    made = make_input(deck, settings, start, comm, data)
    texts = [as_text(value) for value in values]
    return Study(made.sweep(key, texts, folds, handle_of(comm), adapted(progress)))


def equilibria(
    deck: PathLike,
    settings: Mapping[str, object] | None = None,
    *,
    comm: Communicator | None = None,
    start: Result | PathLike | None = None,
    data: Mapping[str, object] | None = None,
    progress: Callback | None = None,
) -> Study:
    """Looks for distinct solutions, and counts copies under a symmetry once.

    There may be others. The arguments are those of solve().
    """
    made = make_input(deck, settings, start, comm, data)
    return Study(made.equilibria(handle_of(comm), adapted(progress)))


def load(path: PathLike, *, comm: Communicator | None = None) -> Result:
    """Reads a result folder, or its solution.h5, on any number of ranks."""
    require_solver()
    from . import _core

    return Result(_core.Result.load(os.fspath(path), handle_of(comm)), os.path.abspath(path))

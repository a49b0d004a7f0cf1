"""Reads solution.h5, thinned to what a picture can show."""

from __future__ import annotations

import re
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import h5py
import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]

MOST_POINTS = 1 << 22
MOST_POINTS_PER_AXIS = 1025
MOST_STATES = 6
MOST_OBSERVATIONS = 5000
VACUUM = 0.01  # Of the largest density.


class BadResult(Exception):
    """The folder holds nothing that can be drawn. The message says why."""


@dataclass(frozen=True, eq=False)
class Axis:
    name: str
    kind: str
    points: Array


@dataclass(frozen=True, eq=False)
class Room:
    """A shape in the plane of two axes."""

    axes: tuple[str, ...]
    floor: Array  # Trapezoids that cover it.
    walls: Array  # Segments.
    doors: Array  # Those of a game's exits, or else of the parts of faces.


@dataclass(frozen=True, eq=False)
class Samples:
    """A function on a grid, with time first if there is any."""

    name: str
    axes: tuple[Axis, ...]
    values: Array
    density: bool = False
    signed: bool = False  # Its sign is a direction.
    room: Room | None = None  # Outside it the values are NaN.
    state: str = ""  # As "z = 0.1", if the game has several.
    poles: bool = False  # Whether it may have no bound at a wall.

    @property
    def title(self) -> str:
        return f"{self.name}, {self.state}" if self.state else self.name

    def without(self, axis: Axis, values: Array) -> Samples:
        return replace(self, axes=tuple(a for a in self.axes if a is not axis), values=values)

    def at(self, axis: Axis, index: int) -> Samples:
        return self.without(axis, np.moveaxis(self.values, self.axes.index(axis), 0)[index])

    def integrated(self, axis: Axis) -> Samples:
        place = self.axes.index(axis)
        sums = np.moveaxis(np.nan_to_num(self.values) if self.room else self.values, place, -1)
        areas = (sums[..., 1:] + sums[..., :-1]) * np.diff(axis.points) / 2
        return replace(self.without(axis, areas.sum(axis=-1)), room=None)

    def largest(self, axis: Axis) -> Samples:
        most = self.without(axis, np.fmax.reduce(self.values, self.axes.index(axis)))
        return most if axis.kind == "time" else replace(most, room=None)


@dataclass(frozen=True)
class Atom:
    """The mass on a constrained wall."""

    axis: str
    high: bool
    mass: Samples  # Over time, if there is any.


@dataclass(frozen=True)
class Observed:
    """Some of the rows of one line of [observations]."""

    name: str
    expression: str
    places: Mapping[str, Array]  # Along the axes on which it depends.
    values: Array
    noise: Array
    fitted: Array


@dataclass(frozen=True)
class Result:
    time: Axis | None
    space: tuple[Axis, ...]  # Those along which the grid has more than one point.
    fixed: Mapping[str, float]  # The others.
    fields: list[Samples]
    drifts: Mapping[tuple[str, str], Samples]  # By the name of the axis, and the state.
    residuals: list[Samples]
    marginals: list[Samples]
    constants: Mapping[str, float]
    history: Mapping[str, Array]
    status: str
    method: str
    error_estimate: float
    tolerance: float
    series: list[Samples] = field(default_factory=list)  # Prices and reports over time.
    atoms: list[Atom] = field(default_factory=list)
    paths: Mapping[str, Array] = field(default_factory=dict)  # The columns of a simulation.
    functions: list[tuple[Samples, Samples]] = field(default_factory=list)  # With deviations.
    observed: list[Observed] = field(default_factory=list)
    deviations: Mapping[str, float] = field(default_factory=dict)


def read_result(path: Path, paths: Mapping[str, Array] | None = None) -> Result:
    """`path` is a result folder, or the solution file in it."""
    file = solution_path(path)
    try:
        with h5py.File(file, "r") as root:
            if text(root, "format") != "throng solution":
                raise BadResult(f"{file}: this is not a solution file of Throng")
            if text(root, "format_version") not in ("1", "2"):
                raise BadResult(f"{file}: another version of Throng wrote this; draw it with that")
            result = replace(Reader(root).result(), paths=paths or {})
            return without_vacuum(result) if result.drifts and has_vacuum(root) else result
    except PermissionError as error:
        raise BadResult(f"{file}: there is no permission to read it") from error
    except (OSError, LookupError, ValueError, TypeError, RuntimeError) as error:
        raise BadResult(f"{file}: the file is damaged, or is not a result; solve again") from error


def has_vacuum(root: h5py.File) -> bool:
    if "vacuum" in root.attrs:
        return text(root, "vacuum") == "undetermined"
    return not re.search(r"(?im)^viscosity *= *(?![0. ]*$)", text(root, "deck"))


def inhabited(samples: Samples, density: Array) -> Samples:
    """Blank where there are hardly any players."""
    empty = density < VACUUM * np.nan_to_num(density).max()
    return replace(samples, values=np.where(empty, np.nan, samples.values))


def without_vacuum(result: Result) -> Result:
    """Without viscosity, a game determines neither u nor the drift where m vanishes."""
    crowds = {shown.state: shown.values for shown in reversed(result.fields) if shown.density}

    def blanked(samples: Samples) -> Samples:
        return samples if samples.density else inhabited(samples, crowds[samples.state])

    return replace(
        result,
        fields=[blanked(shown) for shown in result.fields],
        drifts={key: blanked(drift) for key, drift in result.drifts.items()},
    )


def solution_path(path: Path) -> Path:
    if path.is_file():
        return path
    if not path.is_dir():
        raise BadResult(f"{path}: there is no such folder; give the output.dir of a solve")
    if (path / "solution.h5").is_file():
        return path / "solution.h5"
    if (path / "checkpoint.h5").is_file():
        raise BadResult(f"{path}: the solve is unfinished; go on with --restart")
    if (path / "summary.json").is_file():
        raise BadResult(f"{path}: the solve left no solution.h5; summary.json says why")
    raise BadResult(f"{path}: there is no solution.h5 here; give the output.dir of a solve")


def text(node: h5py.HLObject, name: str) -> str:
    value = node.attrs.get(name, "")
    if isinstance(value, h5py.Empty):
        return ""
    value = np.asarray(value).item()
    return value.decode(errors="replace") if isinstance(value, bytes) else str(value)


def number(node: h5py.HLObject, name: str) -> float:
    return float(np.asarray(node.attrs[name]).item())


def strides(shape: list[int]) -> list[int]:
    """Thins the longest axis until the whole is small enough."""
    steps = [-(-count // MOST_POINTS_PER_AXIS) for count in shape]
    while (kept := np.ceil(np.divide(shape, steps))).prod() > MOST_POINTS:
        steps[int(kept.argmax())] += 1
    return steps


def closed(values: Array, place: int) -> Array:
    """Repeats the first point of a periodic axis at its end."""
    return np.concatenate([values, values.take([0], place)], place)


def read_axis(name: str, dataset: h5py.Dataset, step: int) -> Axis:
    axis = Axis(name, text(dataset, "kind"), dataset[::step].astype(float))
    if axis.kind == "periodic" and len(axis.points) > 1:
        axis = replace(axis, points=np.append(axis.points, number(dataset, "high")))
    if not (np.isfinite(axis.points).all() and (np.diff(axis.points) > 0).all()):
        raise ValueError("an axis does not rise")
    return axis


def read_states(root: h5py.File, axes: list[str]) -> dict[str, tuple[int, ...]]:
    """The indices of each state by its label; of many, a few from the first to the last."""
    every = list(np.ndindex(*(len(root[name]) for name in axes)))
    shown = sorted({round(i) for i in np.linspace(0, len(every) - 1, MOST_STATES)})
    return {
        ", ".join(f"{name} = {root[name][i]:.4g}" for name, i in zip(axes, every[k])): every[k]
        for k in shown
    }


class Reader:
    def __init__(self, root: h5py.File) -> None:
        self.root = root
        listed = [name for name in self.names("axes") if text(root[name], "kind") == "states"]
        names = [name for name in self.names("axes") if name not in listed]
        self.states = read_states(root, listed)
        self.shape = [len(root[name]) for name in names]
        self.steps = strides(self.shape)
        self.axes = [read_axis(name, root[name], step) for name, step in zip(names, self.steps)]
        self.shown = [axis for axis in self.axes if len(axis.points) > 1] or self.axes[:1]
        self.shown.sort(key=lambda axis: axis.kind != "time")
        self.room = self.read_room()

    def read_room(self) -> Room | None:
        if not text(self.root, "shape_group"):
            return None
        group = self.root[text(self.root, "shape_group")]
        faces = text(group, "faces").split()
        doors = [faces.index(name) for name in text(group, "doors").split()]
        segments, is_door = group["outline"][:], np.isin(group["face"][:], doors)
        plane = tuple(axis.name for axis in self.axes if axis.kind != "time")[:2]
        return Room(plane, group["floor"][:], segments[~is_door], segments[is_door])

    def names(self, attribute: str) -> list[str]:
        return text(self.root, attribute).split()

    def by_state(self, name: str, axes: int) -> dict[str, tuple[int, ...]]:
        return self.states if self.root[name].ndim > axes else {"": ()}

    def each(self, names: list[str]) -> list[Samples]:
        return [
            replace(self.samples(name, index), state=state)
            for name in names
            for state, index in self.by_state(name, len(self.shape)).items()
        ]

    def over_time(self, name: str) -> list[Samples]:
        """Nothing, if it varies along space."""
        dataset = self.root[name]
        scales = [self.root[scale[0].name] for scale in dataset.dims]
        times = [scale for scale in scales if text(scale, "kind") == "time"]
        if any(text(scale, "kind") not in ("time", "states") for scale in scales):
            return []
        axes = tuple(read_axis(scale.name[1:], scale, 1) for scale in times)
        values: Any = np.asarray(dataset[()])
        return [
            Samples(name, axes, values[(..., *index)], state=state)
            for state, index in self.by_state(name, len(axes)).items()
        ]

    def atoms(self) -> list[Atom]:
        found = []
        for name in self.names("atoms"):
            axis, _, end = name.removeprefix("atom_").rstrip("_").rpartition("_")
            for mass in self.over_time(name):
                found.append(Atom(axis, end == "max", replace(mass, name=f"mass at {axis}.{end}")))
        return [atom for atom in found if atom.mass.values.max() > 1e-6]

    def samples(
        self, name: str, state: tuple[int, ...] = (), along: list[str] | None = None
    ) -> Samples:
        """`along` has its axes, if those are not all."""
        places = [a for a, axis in enumerate(self.axes) if along is None or axis.name in along]
        if list(self.root[name].shape[: len(places)]) != [self.shape[a] for a in places]:
            raise ValueError("a field is not on the grid")
        values = self.root[name][(*(slice(None, None, self.steps[a]) for a in places), *state)]
        values = np.where(np.isfinite(values), values, np.nan)
        axes = [self.axes[a] for a in places]
        for place, axis in enumerate(axes):
            if len(axis.points) > values.shape[place]:
                values = closed(values, place)
        shown = tuple(axis for axis in self.shown if axis in axes)
        values = np.moveaxis(values, [axes.index(axis) for axis in shown], range(len(shown)))
        values = values.reshape(values.shape[: len(shown)])
        # Only a game says which field is its density; other systems call theirs m, m1 or m_red.
        density = name == "m" or name.startswith("m_") or name.rstrip("0123456789") == "m"
        poles = density and bool(self.names("atoms"))
        return Samples(name, shown, values, density, room=self.room, poles=poles)

    def functions(self) -> list[tuple[Samples, Samples]]:
        shown = [
            self.samples(name, along=[scale[0].name[1:] for scale in self.root[name].dims])
            for name in self.names("functions")
        ]
        return list(zip(shown[::2], shown[1::2]))

    def observed(self, name: str) -> Observed:
        group = self.root[f"{text(self.root, 'model_group')}/observed_{name}"]
        rows = slice(None, None, -(-len(group[name]) // MOST_OBSERVATIONS))
        places = {axis: group[axis][rows] for axis in text(group, "axes").split()}
        columns = (group[name + suffix][rows] for suffix in ("", "_noise", "_fitted"))
        return Observed(name, text(group, "expression"), places, *columns)

    def marginals(self) -> list[Samples]:
        name = text(self.root, "marginals_group")
        group = self.root[name] if name else {}
        found = []
        for axis in self.axes:
            if axis.name in group:
                points, values = group[axis.name]["position"][:], group[axis.name]["m"][:]
                if axis.kind == "periodic":
                    points = np.append(points, number(self.root[axis.name], "high"))
                    values = closed(values, 0)
                own = Axis(axis.name, axis.kind, points)
                found.append(Samples(f"m along {axis.name}", (own,), values, density=True))
        return found

    def drifts(self) -> dict[tuple[str, str], Samples]:
        spatial = [axis.name for axis in self.axes if axis.kind != "time"]
        return {
            (axis, drift.state): replace(drift, name="optimal drift", signed=True)
            for axis, name in zip(spatial, self.names("drifts"))
            for drift in self.each([name])
        }

    def residual(self, name: str) -> Samples:
        return replace(self.samples(name), name=name.removeprefix("residual_"), density=False)

    def history(self) -> dict[str, Array]:
        group = self.root[text(self.root, "history_group")]
        names = ("level", "loss", "change", "length", "linear_iterations")
        return dict(zip(names, np.array([group[name][:] for name in names], dtype=float)))

    def result(self) -> Result:
        root = self.root
        if not self.names("fields"):
            raise ValueError("there are no fields")
        # Time alone, as in an ordinary differential equation, is drawn like space.
        timed = self.shown[0].kind == "time" and len(self.shown) > 1
        curves = self.names("prices") + self.names("reports")
        return Result(
            time=self.shown[0] if timed else None,
            space=tuple(self.shown[timed:]),
            fixed={axis.name: axis.points[0] for axis in self.axes if axis not in self.shown},
            fields=self.each(self.names("fields") + self.names("controls")),
            drifts=self.drifts(),
            residuals=[self.residual(name) for name in self.names("residuals")],
            marginals=self.marginals(),
            constants={name: float(root[name][()]) for name in self.names("constants")},
            history=self.history(),
            status=text(root, "status"),
            method=text(root, "method"),
            error_estimate=number(root, "error_estimate"),
            tolerance=number(root, "tolerance"),
            series=[curve for name in curves for curve in self.over_time(name) if curve.axes],
            atoms=self.atoms(),
            functions=self.functions(),
            observed=[self.observed(name) for name in self.names("observations")],
            deviations={
                name: number(root[name], "deviation")
                for name in self.names("constants")
                if "deviation" in root[name].attrs
            },
        )

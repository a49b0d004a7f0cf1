"""Reads solution.h5, thinned to what a picture can show."""

from __future__ import annotations

import re
from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path

import h5py
import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]

MOST_POINTS = 1 << 22
MOST_POINTS_PER_AXIS = 1025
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
class Result:
    time: Axis | None
    space: tuple[Axis, ...]  # Those along which the grid has more than one point.
    fixed: Mapping[str, float]  # The others.
    fields: list[Samples]
    drifts: Mapping[str, Samples]  # By the name of the axis.
    residuals: list[Samples]
    marginals: list[Samples]
    constants: Mapping[str, float]
    history: Mapping[str, Array]
    status: str
    method: str
    error_estimate: float
    tolerance: float


def read_result(path: Path) -> Result:
    """`path` is a result folder, or the solution file in it."""
    file = solution_path(path)
    try:
        with h5py.File(file, "r") as root:
            if text(root, "format") != "throng solution":
                raise BadResult(f"{file}: this is not a solution file of Throng")
            if text(root, "format_version") not in ("1", "2"):
                raise BadResult(f"{file}: another version of Throng wrote this; draw it with that")
            result = Reader(root).result()
            viscous = re.search(r"(?im)^viscosity *= *(?![0. ]*$)", text(root, "deck"))
            return without_vacuum(result) if result.drifts and not viscous else result
    except PermissionError as error:
        raise BadResult(f"{file}: there is no permission to read it") from error
    except (OSError, LookupError, ValueError, TypeError, RuntimeError) as error:
        raise BadResult(f"{file}: the file is damaged, or is not a result; solve again") from error


def inhabited(samples: Samples, density: Array) -> Samples:
    """Blank where there are hardly any players."""
    empty = density < VACUUM * np.nan_to_num(density).max()
    return replace(samples, values=np.where(empty, np.nan, samples.values))


def without_vacuum(result: Result) -> Result:
    """Without viscosity, a game determines neither u nor the drift where m vanishes."""
    density = next(field.values for field in result.fields if field.density)
    return replace(
        result,
        fields=[field if field.density else inhabited(field, density) for field in result.fields],
        drifts={name: inhabited(drift, density) for name, drift in result.drifts.items()},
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


class Reader:
    def __init__(self, root: h5py.File) -> None:
        self.root = root
        names = self.names("axes")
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

    def samples(self, name: str) -> Samples:
        if list(self.root[name].shape) != self.shape:
            raise ValueError("a field is not on the grid")
        values = self.root[name][tuple(slice(None, None, step) for step in self.steps)]
        values = np.where(np.isfinite(values), values, np.nan)
        for place, axis in enumerate(self.axes):
            if len(axis.points) > values.shape[place]:
                values = closed(values, place)
        order = [self.axes.index(axis) for axis in self.shown]
        values = np.moveaxis(values, order, range(len(order)))
        values = values.reshape(values.shape[: len(order)])
        # Only a game says which field is its density; other systems call theirs m, m1 or m_red.
        density = name == "m" or name.startswith("m_") or name.rstrip("0123456789") == "m"
        return Samples(name, tuple(self.shown), values, density, room=self.room)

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

    def drift(self, name: str) -> Samples:
        return replace(self.samples(name), name="optimal drift", signed=True)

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
        spatial = [axis.name for axis in self.axes if axis.kind != "time"]
        return Result(
            time=self.shown[0] if timed else None,
            space=tuple(self.shown[timed:]),
            fixed={axis.name: axis.points[0] for axis in self.axes if axis not in self.shown},
            fields=[self.samples(name) for name in self.names("fields")],
            drifts=dict(zip(spatial, map(self.drift, self.names("drifts")))),
            residuals=[self.residual(name) for name in self.names("residuals")],
            marginals=self.marginals(),
            constants={name: float(root[name][()]) for name in self.names("constants")},
            history=self.history(),
            status=text(root, "status"),
            method=text(root, "method"),
            error_estimate=number(root, "error_estimate"),
            tolerance=number(root, "tolerance"),
        )

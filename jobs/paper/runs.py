"""Solves the problem of a shipped deck under given numerics, and reads the result."""

import io
import json
import os
import re
import shlex
import subprocess
import sys
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import h5py
import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]
Settings = Mapping[str, object]

ROOT = Path(__file__).resolve().parents[2]
NUMERICS = ("method", "gp", "ff", "fd", "points", "solver", "limits", "output")


class Failure(Exception):
    """A solve did not run. A solve that ran and diverged is a finding, not a failure."""


def problem_of(deck: str) -> str:
    """A deck of input/ without its numerics and its opening comment."""
    sections = re.split(r"(?m)^(?=\[)", (ROOT / "input" / f"{deck}.ini").read_text())[1:]
    return "".join(text for text in sections if text[1:].partition("]")[0] not in NUMERICS)


def read_table(text: str) -> dict[str, Array]:
    header, _, rows = text.partition("\n")
    return dict(zip(header.split(","), np.loadtxt(io.StringIO(rows), delimiter=",", ndmin=2).T))


@dataclass(frozen=True)
class Solved:
    throng: Path
    folder: Path
    summary: Mapping[str, Any]

    @property
    def diverged(self) -> bool:
        return self.summary["solution"] is None

    def __getitem__(self, dataset: str) -> Array:
        with h5py.File(self.folder / "solution.h5", "r") as file:
            return np.asarray(file[dataset][()], dtype=float)

    def samples(self, axes: int) -> Array:
        """The interior sample points of a GP solve, with a row for each axis."""
        return self["model/field_0/set0_points"].reshape(axes, -1)

    def beside(self, reference: str) -> tuple[dict[str, Array], dict[str, Array]]:
        """The columns of this solution, and of a table of tests/reference, at the table's rows."""
        path = ROOT / "tests/reference" / f"{reference}.csv"
        command = [self.throng, "eval", self.folder / "solution.h5", "--points", path]
        done = subprocess.run(list(map(str, command)), capture_output=True, text=True)
        if done.returncode != 0:
            raise Failure(done.stderr.strip())
        return read_table(done.stdout), read_table(path.read_text())


@dataclass(frozen=True)
class Solver:
    throng: Path
    ranks: int
    output: Path
    mpi_options: Sequence[str] = ()

    def solve(self, name: str, deck: str, settings: Settings) -> Solved:
        """Solves the problem of `deck` with these settings and none of its own.

        A key that starts with a dash is an option of PETSc.
        """
        folder = self.output / "runs" / name
        folder.mkdir(parents=True, exist_ok=True)
        problem = folder / "problem.ini"
        problem.write_text(problem_of(deck))
        launcher = shlex.split(os.environ.get("THRONG_MPIRUN", "mpirun"))
        command = [*launcher, "-n", str(self.ranks), *self.mpi_options] if self.ranks > 1 else []
        command += [str(self.throng), "solve", str(problem), f"--output.dir={folder}"]
        for key, value in settings.items():
            command += [key, str(value)] if key.startswith("-") else [f"--{key}={value}"]
        with open(folder / "log", "w") as log:
            print(shlex.join(command), file=log, flush=True)
            # After an exit 3, Open MPI would wait for seconds on ranks that have already ended.
            code = subprocess.call(command, stdin=subprocess.DEVNULL, stdout=log, stderr=log,
                                   env={"OMPI_MCA_odls_base_sigkill_timeout": "0", **os.environ})
        if code not in (0, 3, 4):
            raise Failure(f"a solve ended with {code}; see {folder / 'log'}")
        summary = json.loads((folder / "summary.json").read_text())
        print(f"  {name:<34}{summary['seconds']['total']:7.1f} s", file=sys.stderr)
        return Solved(self.throng, folder, summary)

"""Runs the programs under MPI, and keeps what they report."""

import csv
import io
import json
import os
import shlex
import subprocess
import time
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import h5py

ROOT = Path(__file__).resolve().parents[2]
LONGEST_RUN = 1800


class BenchError(Exception):
    """A run failed, so its row has no figure."""


@dataclass(frozen=True)
class Solve:
    """Unless `estimate` is set, a solve without what would estimate its error."""

    deck: str
    options: str
    ranks: int = 1
    steps: int | None = None
    estimate: bool = False

    def arguments(self) -> list[str]:
        cap = [] if self.steps is None else [f"--solver.iterations={self.steps}"]
        return [self.deck, *shlex.split(self.options), *cap,
                f"--solver.estimate={'yes' if self.estimate else 'no'}"]


@dataclass(frozen=True)
class Result:
    summary: dict[str, Any]
    folder: Path

    def seconds(self, phase: str = "solve") -> float:
        return float(self.summary["seconds"][phase])

    def count(self, key: str) -> int:
        return int(self.summary[key])

    @property
    def hbar(self) -> float:
        return float(self.summary["constants"]["Hbar"])

    @property
    def peak_bytes(self) -> int:
        return self.count("peak_memory_bytes")

    def later_step_seconds(self) -> float:
        """The mean time of a step after the first, which holds the precomputation."""
        with h5py.File(self.folder / "solution.h5") as file:
            ends = file["history/seconds"][:]
        return float(ends[-1] - ends[0]) / (len(ends) - 1)


class Runner:
    def __init__(self, build: Path, scratch: Path) -> None:
        self._build = build
        self.program = str(build / "throng")
        self._scratch = scratch
        self._launcher = shlex.split(os.environ.get("THRONG_MPIRUN", "mpirun"))
        # Open MPI would wait two seconds after each exit 3.
        self._environment = {"OMPI_MCA_odls_base_sigkill_timeout": "0", **os.environ}
        self.results: dict[Solve, list[Result]] = {}

    def files(self, *names: str) -> list[Path]:
        return [self._scratch / name for name in names]

    def _launch(self, ranks: int, program: str, arguments: list[str], codes: set[int],
                settings: dict[str, str] | None = None) -> str:
        launcher = [*self._launcher, "-n", str(ranks)] if ranks else []
        command = [*launcher, str(self._build / program), *arguments]
        try:
            done = subprocess.run(command, cwd=ROOT, env=self._environment | (settings or {}),
                                  text=True, stdin=subprocess.DEVNULL, capture_output=True,
                                  timeout=LONGEST_RUN, check=False)
        except (OSError, subprocess.TimeoutExpired) as error:
            raise BenchError(str(error)) from error
        if done.returncode not in codes:
            raise BenchError(f"{shlex.join(command)} exited with {done.returncode}: {done.stderr}")
        return done.stdout

    def time(self, ranks: int, arguments: list[str]) -> float:
        """The seconds of a whole command that converges. With no ranks, it has no launcher."""
        start = time.perf_counter()
        self._launch(ranks, "throng", arguments, {0})
        return time.perf_counter() - start

    def start(self, ranks: int, arguments: list[str]) -> "subprocess.Popen[bytes]":
        """A silent run of the program, with the launcher's own settings."""
        command = [*self._launcher, "-n", str(ranks), self.program, *arguments,
                   f"--output.dir={self._scratch / 'started'}"]
        return subprocess.Popen(command, stdin=subprocess.DEVNULL, stdout=subprocess.DEVNULL,
                                stderr=subprocess.DEVNULL)

    def solve(self, solve: Solve, settings: dict[str, str] | None = None) -> Result:
        """`settings` are added to the environment."""
        folder = self._scratch / str(sum(map(len, self.results.values())))
        # Without an estimate no solve counts as converged, hence exit 3.
        self._launch(solve.ranks, "throng",
                     ["solve", *solve.arguments(), f"--output.dir={folder}"], {0, 3}, settings)
        result = Result(json.loads((folder / "summary.json").read_text()), folder)
        if solve.steps not in (None, result.count("iterations")):
            raise BenchError(f"{shlex.join(solve.arguments())} stopped before its last step")
        self.results.setdefault(solve, []).append(result)
        return result

    def typical(self, *solves: Solve, of: int = 1) -> list[Result]:
        """The median run of each, or the faster of two. They take turns, so that a slow spell
        of the machine falls on them all."""
        for turn in range(of):
            for solve in solves:
                if len(self.results.get(solve, [])) <= turn:
                    self.solve(solve)
        return [sorted(self.results[solve][:of], key=Result.seconds)[(of - 1) // 2]
                for solve in solves]

    def field(self, result: Result, name: str, points: Path) -> list[float]:
        arguments = ["eval", str(result.folder / "solution.h5"), "--points", str(points)]
        return column(self._launch(1, "throng", arguments, {0}), name)

    def kernels(self, ranks: int) -> dict[str, Any]:
        rates: dict[str, Any] = json.loads(self._launch(ranks, "bench_kernels", [], {0}))
        return rates


def column(table: str, name: str) -> list[float]:
    return [float(row[name]) for row in csv.DictReader(io.StringIO(table))]

"""Whole processes on one core, against Dedalus."""

import os
import shlex
import subprocess
import sys
import time
from collections.abc import Iterator
from pathlib import Path
from statistics import median

from rows import HORIZON, REFERENCE, Row, largest_gap, within
from runner import ROOT, BenchError, Runner, column
from walls import WALLS

# The deck, its truth, the error that Dedalus must reach, and the target for the ratio of times.
CASES = {"square": (WALLS / "square.ini", WALLS / "square.csv", 1e-4, 20),
         "crossing": (WALLS / "crossing.ini", WALLS / "crossing.csv", 1e-4, 20),
         "horizon_2d": (ROOT / HORIZON, REFERENCE / "horizon_2d.csv", 1e-4, 20),
         "burgers": (WALLS / "burgers.ini", WALLS / "burgers.csv", 1e-6, 1)}
TURNS = 5


def timed(command: list[str]) -> tuple[float, str]:
    """On one core, with the same start of MPI for either program."""
    settings = {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1", "OMPI_MCA_pml": "ob1",
                "OMPI_MCA_ess_singleton_isolated": "1"}
    core = {min(os.sched_getaffinity(0))}
    start = time.monotonic()
    done = subprocess.run(command, env=settings | dict(os.environ), capture_output=True, text=True,
                          preexec_fn=lambda: os.sched_setaffinity(0, core), check=False)
    if done.returncode != 0:
        raise BenchError(f"{shlex.join(command)} exited with {done.returncode}: {done.stderr}")
    return time.monotonic() - start, done.stdout


def error_of(values: str, table: Path) -> float:
    truth = table.read_text()
    fields = [name for name in ("u", "m") if name in truth.split()[0].split(",")]
    return max(largest_gap(column(values, name), column(truth, name))
               / max(abs(value) for value in column(truth, name)) for name in fields)


def peers(run: Runner) -> Iterator[Row]:
    python = os.environ.get("THRONG_DEDALUS_PYTHON", sys.executable)
    try:
        timed([python, "-c", "import dedalus.public"])
    except (BenchError, OSError):
        print("Dedalus is not installed. Install it from conda-forge, and set "
              "THRONG_DEDALUS_PYTHON to that environment's python.")
        return
    script, folder, output = Path(__file__).with_name("dedalus_solve.py"), *run.files("peer", "csv")
    for name, (deck, table, goal, target) in CASES.items():
        turns = [(timed([run.program, "solve", str(deck), f"--output.dir={folder}"])[0],
                  timed([python, str(script), name, str(table), str(output)])[0])
                 for _ in range(TURNS)]
        ours, theirs = (median(seconds) for seconds in zip(*turns))
        solution = str(folder / "solution.h5")
        values = timed([run.program, "eval", solution, "--points", str(table)])[1]
        our_error, their_error = error_of(values, table), error_of(output.read_text(), table)
        yield Row(f"{name}: the whole process, against Dedalus to {goal:.0e}", theirs / ours,
                  target, "x", f"{ours:.3g} s against {theirs:.3g} s; errors {our_error:.1e} and "
                  f"{their_error:.1e}",
                  fault=within("Dedalus", their_error, goal)
                  or within("Throng", our_error, goal if target == 1 else their_error))

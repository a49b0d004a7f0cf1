"""Solves generated games with known solutions, and checks that Throng tells the truth about them.

It fails if a run exits 0 with a true error above twice its tolerance, if an estimate below 0.5 is
under a fifth of the true error, if the median estimate is over 10 times the true error, if a run
crashes, hangs or is wrongly refused, or if under 95% of the automatic runs exit 0.
"""
import argparse
import json
import math
import os
import subprocess
import sys
import tempfile
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from dataclasses import asdict, dataclass
from pathlib import Path

import numpy as np

from cases import make_case

ROUNDING = 1e-12  # The closed forms and their normalisation are no better than this.
GROUPS = ["automatic", "handicapped", "extreme", "ill-posed"]


@dataclass
class Run:
    index: int
    description: str
    group: str
    tolerance: float
    exit: int
    seconds: float
    route: str = "-"
    unknowns: int = 0
    estimate: float = math.nan
    error: float = math.nan
    worst: str = "-"

    def __str__(self):
        return (f"{self.index:4} {self.exit:4} {self.tolerance:6.0e} {self.estimate:9.1e} "
                f"{self.error:8.1e} {self.worst:5} {self.seconds:7.1f} {self.route:10} "
                f"{self.unknowns:8}  {self.description}")


HEADER = "case exit    tol  estimate    error in    seconds route      unknowns  game"


def execute(command, log, seconds):
    """The exit code, which is 124 after a hang."""
    with open(log, "w") as output, subprocess.Popen(
            command, stdin=subprocess.DEVNULL, stdout=output, stderr=output) as process:
        try:
            return process.wait(seconds)
        except subprocess.TimeoutExpired:
            process.terminate()  # Unlike a kill, this lets mpirun end its ranks.
            try:
                process.wait(5)
            except subprocess.TimeoutExpired:
                process.kill()
            return 124


def solve(index, options, folder):
    case = make_case(options.seed, index)
    result = folder / f"{index:03}"
    result.with_suffix(".ini").write_text(case.deck())
    # An extreme case uses all the time that it is given.
    limit = min(options.limit, 5) if case.group == "extreme" else options.limit
    launcher = [options.mpiexec, "-n", str(options.ranks)] if options.ranks > 1 else []
    command = [*launcher, options.throng, "solve", result.with_suffix(".ini"),
               f"--output.dir={result}", f"--limits.time={limit}s"]
    start = time.monotonic()
    code = execute(command, result.with_suffix(".log"), 3 * options.limit + 30)
    run = Run(index, case.describe(), case.group, case.tolerance, code,
              time.monotonic() - start)
    if code in (0, 3) and (result / "solution.h5").exists():
        summary = json.loads((result / "summary.json").read_text())
        run.route = f"{summary['method']}/{summary['route']}"
        run.unknowns, run.estimate = summary["unknowns"], summary["error_estimate"]
        errors = case.true_errors(options.throng, result / "solution.h5", summary)
        run.worst = max(errors, key=errors.get)
        run.error = errors[run.worst]
    return run


def show(title, runs):
    print(f"\n{title}: {len(runs)}", *runs, sep="\n")
    return runs


def report(runs):
    """Prints the findings, and returns whether the suite passed."""
    faults = show("Exit 0 with a true error above twice the tolerance",
                  [r for r in runs if r.exit == 0 and r.error > 2 * r.tolerance])
    faults += show("Estimates below a fifth of the true error",
                   [r for r in runs
                    if r.error > max(5 * r.estimate, ROUNDING) and r.estimate < 0.5])
    faults += show("Crashed, hung or refused", [r for r in runs if r.exit not in (0, 3, 4)
                                                and (r.exit, r.group) != (2, "ill-posed")])
    automatic = [r for r in runs if r.group == "automatic"]
    missed = show("Automatic runs that did not exit 0", [r for r in automatic if r.exit != 0])
    show("The slowest runs", sorted(runs, key=lambda r: -r.seconds)[:5])

    print("\nEstimate over true error, where there is an estimate and the error exceeds rounding:")
    print(f"{'':12} {'runs':>5} {'least':>8} {'10%':>8} {'median':>8} {'90%':>8} {'most':>8}"
          "  exit codes")
    for name in *GROUPS, "all":
        group = [r for r in runs if name in (r.group, "all")]
        ratios = [r.estimate / r.error for r in group if r.error > ROUNDING and r.estimate < 1e300]
        spread = np.quantile(ratios or [math.nan], [0, 0.1, 0.5, 0.9, 1])
        exits = sorted(Counter(r.exit for r in group).items())
        print(f"{name:12} {len(ratios):5}", *(f"{ratio:8.2g}" for ratio in spread), "",
              ", ".join(f"{code} in {count}" for code, count in exits))
    converged = [r.error / r.tolerance for r in runs if r.exit == 0 and r.error >= 0]
    print(f"\nThe largest true error of an exit 0 is {max(converged, default=0):.2g} tolerances.")
    print(f"{sum(r.exit == 3 and r.error <= r.tolerance for r in runs)} runs exit 3, though they"
          " meet their tolerance.")
    if automatic:
        print(f"{len(automatic) - len(missed)} of {len(automatic)} automatic runs exit 0"
              f" ({1 - len(missed) / len(automatic):.0%}).")
    passed = not faults and not spread[2] > 10 and len(missed) <= 0.05 * len(automatic)
    print(f"{'Passed' if passed else 'FAILED'}: {len(runs)} runs in"
          f" {sum(r.seconds for r in runs):.0f} s.")
    return passed


def indices(text):
    ranges = [[int(end) for end in part.split("-")] for part in text.split(",")]
    return sorted({index for ends in ranges for index in range(ends[0], ends[-1] + 1)})


def parse_options():
    parser = argparse.ArgumentParser(description=__doc__)
    add = parser.add_argument
    add("--throng", default=Path(__file__).resolve().parents[2] / "build/throng", help="the binary")
    add("--ranks", type=int, default=1, help="ranks of each run (1)")
    add("--mpiexec", default="mpirun", help="the launcher for several ranks (mpirun)")
    add("--jobs", type=int, default=1, help="runs at a time (1)")
    add("--seed", type=int, default=0, help="the seed of the games (0)")
    add("--count", type=int, default=300, help="run the first COUNT cases (300)")
    add("--cases", type=indices, help="run these cases instead, as 0-19,42")
    add("--only", choices=["automatic", "handicapped", "traps"], help="run a third of the cases")
    add("--limit", type=int, default=60, help="limits.time of each run, in seconds (60)")
    add("--keep", type=Path, help="keep the decks, logs, results and runs.json in this folder")
    add("--list", action="store_true", help="describe the cases, and solve none")
    return parser.parse_args()


def main():
    options = parse_options()
    chosen = [index for index in options.cases or range(options.count)
              if options.only in (None, ["automatic", "handicapped", "traps"][index % 3])]
    if options.list:
        for case in (make_case(options.seed, index) for index in chosen):
            print(f"{case.index:4} {case.tolerance:6.0e} {case.group:12} {case.describe()}")
        return 0
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    os.environ.setdefault("OMPI_MCA_hwloc_base_binding_policy", "none")
    runs = []
    with tempfile.TemporaryDirectory() as scratch, ThreadPoolExecutor(options.jobs) as pool:
        folder = options.keep or Path(scratch)
        folder.mkdir(parents=True, exist_ok=True)
        print(HEADER)
        for run in pool.map(lambda index: solve(index, options, folder), chosen):
            print(run, flush=True)
            runs.append(run)
        (folder / "runs.json").write_text(json.dumps([asdict(run) for run in runs], indent=1))
    return 0 if report(runs) else 1


if __name__ == "__main__":
    sys.exit(main())

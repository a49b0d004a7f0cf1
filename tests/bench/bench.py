"""Measures Throng against its targets, prints the table, and writes it as JSON.

Exits with 0 if every row was measured, met or not; with 1 if a run failed.
"""

import argparse
import json
import os
import platform
import shlex
import sys
import tempfile
import time
from dataclasses import asdict
from pathlib import Path
from typing import Any

from data import data
from economies import economies
from limits import limits
from peers import peers
from rows import LARGE, STANDARD, Groups, Row
from runner import ROOT, BenchError, Runner
from shapes import large_shapes, shapes
from studies import studies
from walls import counts, walls


def parse_arguments() -> tuple[argparse.Namespace, Groups]:
    usual = STANDARD | {"walls": walls, "shapes": shapes, "economies": economies,
                        "studies": studies, "data": data}
    groups = usual | LARGE | {"million": large_shapes, "counts": counts, "limits": limits,
                              "peers": peers}
    parser = argparse.ArgumentParser(prog="./run bench", description=__doc__)
    parser.add_argument("names", nargs="*", metavar="NAME",
                        help=f"large, for every row; or only some of: {', '.join(groups)}")
    parser.add_argument("--build", type=Path, default=ROOT / "build", metavar="DIR",
                        help="the folder of throng and bench_kernels")
    parser.add_argument("--output", type=Path, default=Path("results/bench.json"), metavar="FILE",
                        help="default: %(default)s")
    arguments = parser.parse_args()
    for name in arguments.names:
        if name != "large" and name not in groups:
            parser.error(f"there is no row '{name}'; choose from large, {', '.join(groups)}")
    try:
        arguments.output.parent.mkdir(parents=True, exist_ok=True)
        arguments.output.open("a").close()
    except OSError as error:
        parser.error(f"cannot write {arguments.output}: {error.strerror}")
    if "large" in arguments.names:
        return arguments, groups
    return arguments, {name: groups[name] for name in arguments.names} or usual


def describe_machine() -> dict[str, Any]:
    info = Path("/proc/cpuinfo")
    lines = info.read_text().splitlines() if info.exists() else []
    names = [line.partition(":")[2].strip() for line in lines if line.startswith("model name")]
    return {"processor": names[0] if names else platform.machine(),
            "cores": len(os.sched_getaffinity(0))}


def print_line(case: str, target: str, measured: str, verdict: str) -> None:
    print(f"{case:<77}{target:>10}{measured:>10}  {verdict}", flush=True)


def print_row(row: Row) -> None:
    print_line(row.case, f"{'<=' if row.at_most else '>='} {row.target:g} {row.unit}".strip(),
               f"{row.measured:.3g} {row.unit}".strip(), "met" if row.met else "MISSED")
    print("    " + "; ".join(filter(None, (row.fault, row.detail))), flush=True)


def main() -> int:
    arguments, groups = parse_arguments()
    start = time.monotonic()
    machine = describe_machine()
    print(f"{machine['processor']}, {machine['cores']} cores. The rows need two idle ones.\n")
    print_line("Case", "Target", "Measured", "Verdict")
    rows: list[dict[str, Any]] = []
    failures: dict[str, str] = {}
    with tempfile.TemporaryDirectory(prefix="throng-bench-") as scratch:
        runner = Runner(arguments.build.resolve(), Path(scratch))
        for name, group in groups.items():
            try:
                for row in group(runner):
                    print_row(row)
                    rows.append({"group": name, **asdict(row), "met": row.met})
            except BenchError as error:
                failures[name] = str(error)
                print(f"{name} FAILED: {error}", file=sys.stderr, flush=True)
    solves = [{"arguments": shlex.join(solve.arguments()), "runs": [r.summary for r in results]}
              for solve, results in runner.results.items()]
    seconds = time.monotonic() - start
    report = {"machine": machine, "seconds": seconds, "rows": rows, "failures": failures,
              "solves": solves}
    arguments.output.write_text(json.dumps(report, indent=2) + "\n")
    print(f"\n{sum(row['met'] for row in rows)} of {len(rows)} rows met, in {seconds:.0f} s; "
          f"see {arguments.output}")
    return 1 if failures else 0


if __name__ == "__main__":
    sys.exit(main())

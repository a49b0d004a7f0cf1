"""The flops, words and messages of one step of each route: modelled, counted, and projected.

    cost_model.py check      counts small runs with PETSc and Open MPI, and divides by the model
    cost_model.py project    carries the model to 1,024 ranks; runs nothing

The formulas are those of docs/cost-model.md, for a stationary game with a local coupling. The
grids and block sizes follow src/linalg.
"""

import argparse
import re
import sys
import tempfile
from collections.abc import Callable
from dataclasses import dataclass
from math import ceil, isqrt, log2
from pathlib import Path

from paper.report import short, table
from paper.runs import ROOT, Failure, Settings, Solver


@dataclass(frozen=True)
class Cost:
    """Totals over the ranks."""

    flops: float = 0
    words: float = 0
    messages: float = 0
    waiting: float = 0  # The flops of one rank for which the others stand idle.

    def __add__(self, other: "Cost") -> "Cost":
        return Cost(self.flops + other.flops, self.words + other.words,
                    self.messages + other.messages, self.waiting + other.waiting)


def collectives(count: float, words: float, ranks: int) -> Cost:
    """Reductions and gathers, which bring every rank `words` in all."""
    return Cost(0, words * (ranks - 1), count * ranks * log2(ranks))


def cholesky(order: int, ranks: int) -> Cost:
    rows = 1 if ranks <= 8 else max(r for r in range(1, isqrt(ranks) + 1) if ranks % r == 0)
    columns = ranks // rows
    tile = next((size for size in (256, 128) if order >= 12 * size * columns), 64)
    panels = ceil(order / tile)
    # A panel goes along the grid's rows; with several rows, also transposed and down the columns.
    copies, broadcasts = (columns - 1, 1) if rows == 1 else (rows + columns - 1, 4)
    solves = 4 * panels * (rows + columns - 2)
    return Cost(order**3 / 3, copies * order**2 / 2, broadcasts * panels * (ranks - 1) + solves,
                0 if ranks == 1 else order * tile**2 / 3 + order**2 * tile / (2 * rows))


def gp_reduced(points: int, ranks: int) -> Cost:
    return cholesky(2 * points + 2, ranks) + collectives(50, 40 * points, ranks)


def full(points: int, ranks: int) -> Cost:
    each = 4 * points + 1  # A field's values and its integral. The second starts at a new tile.
    return cholesky(256 * ceil(each / 256) + each + 1, ranks) + collectives(35, 90 * points, ranks)


def tsqr_grid(rows: int, columns: int, block: int, ranks: int) -> tuple[int, int]:
    def score(width: int) -> float:
        height = ranks // width
        work = 2 * columns**2 * ceil(rows / height) + columns**3 * ceil(log2(height))
        crowding = max(1, 8 * (columns + block) * (columns / width + block) / 2 / 32e6)
        return crowding * work * (1 + 2 * (width - 1) * block / columns) / width

    width = min((width for width in range(1, ranks + 1) if ranks % width == 0), key=score)
    return ranks // width, width


def ff_reduced(points: int, columns: int, ranks: int) -> Cost:
    rows = 2 * points
    block, panel = (128, 520) if columns >= 1500 else (64, 776)
    height, width = tsqr_grid(rows, columns, block, ranks)
    blocks, shipments = ceil(columns / block), ceil(columns / 512)
    merge = 2 * columns**3 / 3
    fold = Cost(2 * rows * columns**2, (width - 1) * (rows * columns + 14 * points),
                (width - 1) * blocks * height * ceil(rows / height / panel),
                2 * rows * columns**2 / ranks * 2 * (width - 1) * block / columns)
    tree = Cost((height - 1) * merge, (height - 1) * width * columns**2 / 2,
                (height - 1) * shipments * (width + (width - 1) * blocks / 2),
                (log2(height) - (height - 1) / height) * merge / width)
    return fold + tree + collectives(blocks, columns, width) + collectives(30, 8 * columns, ranks)


def fft(side: int, basis: float, ranks: int) -> Cost:
    """One GMRES iteration on side^3 points, against `basis` earlier vectors."""
    points, transforms = side**3, 10
    # Slabs take one exchange among all ranks. Pencils take two, each within a row or a column.
    exchanges, partners = (1, ranks) if ranks <= side else (2, isqrt(ranks))
    flops = transforms * 2.5 * points * log2(points) + (8 * basis + 80) * points
    moves = transforms * exchanges
    return (Cost(flops, moves * points * (1 - 1 / partners), moves * ranks * (partners - 1))
            + collectives(4, 2 * basis, ranks))


@dataclass(frozen=True)
class Check:
    """Two runs that differ by `extra` steps or iterations, so that all else cancels."""

    name: str
    model: Callable[[int], Cost]
    settings: Settings
    counter: str = "solver.iterations"
    first: int = 1
    extra: int = 1


COMMON: Settings = {"game.coupling": "m", "define.nu": 1, "solver.estimate": "no",
                    "solver.step": 0.5, "solver.iterations": 1, "output.grid": 4}
CHECKS = [
    Check("GP `reduced`, M = 1,024", lambda ranks: gp_reduced(1024, ranks),
          {"method.name": "gp", "points.grid": 32, "gp.lengthscale": 0.4, "gp.nugget": 1e-8}),
    Check("FF `reduced`, M = 4,096, N = 636", lambda ranks: ff_reduced(4096, 636, ranks),
          {"method.name": "ff", "solver.route": "reduced", "points.grid": 64, "ff.modes": 10}),
    Check("GP `full`, M = 256", lambda ranks: full(256, ranks),
          {"method.name": "gp", "solver.route": "full", "points.grid": 16, "gp.lengthscale": 0.4,
           "gp.nugget": 1e-5, "solver.gamma": 1, "solver.beta": 1e6}),
    Check("`fft`, G = 32³", lambda ranks: fft(32, 11.5, ranks),
          {"solver.route": "fft", "points.grid": 32, "domain.z": "periodic 0 1", "define.nu": 0.1,
           "game.hamiltonian": "V + p_squared", "guess.m": "1 + 0.5*sin(2*pi*(x + y + z))",
           "guess.u": "0.1*sin(2*pi*x)*sin(2*pi*y)*sin(2*pi*z)", "-ksp_rtol": 1e-30,
           "-ksp_atol": 1e-300}, "-ksp_max_it", 8, 6),
]


def count(throng: Path, ranks: int, settings: Settings, steps: int) -> tuple[float, float, float]:
    with tempfile.TemporaryDirectory() as scratch:
        monitoring = {"enable": "1", "enable_output": "3", "filename": f"{scratch}/sent"}
        options = ["--oversubscribe", "--bind-to", "none"]
        for key, value in monitoring.items():
            options += ["--mca", f"pml_monitoring_{key}", value]
        solver = Solver(throng, ranks, Path(scratch), options)
        summary = solver.solve(f"{ranks} ranks", "nonlocal", settings).summary
        if max(summary["iterations"], summary["linear_iterations"]) != steps:
            raise Failure(f"a run did not take its {steps} steps: {summary['message']}")
        files = list(Path(scratch).glob("sent.*.prof"))
        if ranks > 1 and len(files) != ranks:
            raise Failure("there are no counts of messages; they need Open MPI's pml monitoring")
        sent = [match for file in files for match in
                re.findall(r"(?m)^[EI]\t\d+\t\d+\t(\d+) bytes\t(\d+) msgs", file.read_text())]
    return (summary["flops"]["total"], sum(int(size) for size, _ in sent) / 8,
            sum(int(messages) for _, messages in sent))


def check(throng: Path, rank_counts: list[int]) -> str:
    rows = []
    for case in CHECKS:
        for ranks in rank_counts:
            fewer, more = (
                count(throng, ranks, {**COMMON, **case.settings, case.counter: steps}, steps)
                for steps in (case.first, case.first + case.extra))
            model = case.model(ranks)
            row = [case.name if ranks == rank_counts[0] else "", str(ranks)]
            for a, b, expected in zip(fewer, more, (model.flops, model.words, model.messages)):
                counted = (b - a) / case.extra
                row.append(f"{short(counted)} ({counted / expected:.2f})" if expected else "0")
            rows.append(row)
    return table("Counts of one step, over all ranks; in brackets, the count over the model",
                 ["Case", "Ranks", "Flops", "Words", "Messages"], rows)


def project(options: argparse.Namespace) -> str:
    cases: list[tuple[str, float, Callable[[int], Cost]]] = [
        ("GP `reduced`, M = 100,000", options.dense, lambda ranks: gp_reduced(10**5, ranks)),
        ("FF `reduced`, M = 10⁷, N = 10,000", options.dense,
         lambda ranks: ff_reduced(10**7, 10**4, ranks)),
        ("`full`, M = 20,000", options.dense, lambda ranks: full(20_000, ranks)),
        ("`fft`, G = 512³", options.transforms, lambda ranks: fft(512, 10, ranks)),
    ]
    rows = []
    for name, rate, model in cases:
        for ranks in 64, 256, 1024:
            cost = model(ranks)
            ideal = model(1).flops / ranks / rate
            seconds = ((cost.flops / ranks + cost.waiting) / rate
                       + (8 * cost.words / options.bandwidth
                          + cost.messages * options.latency) / ranks)
            each = [short(total / ranks) for total in (cost.flops, cost.words, cost.messages)]
            rows.append([name if ranks == 64 else "", f"{ranks:,}", *each,
                         f"{seconds:,.0f}" if seconds > 10 else f"{seconds:.2g}",
                         f"{ideal / seconds:.0%}"])
    return table("A projection of one step, for each rank; nothing here was run",
                 ["Case", "Ranks", "Flops", "Words", "Messages", "Seconds", "Efficiency"], rows)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__,
                                     formatter_class=argparse.RawDescriptionHelpFormatter)
    add = parser.add_argument
    add("command", choices=["check", "project"])
    add("--throng", type=Path, default=ROOT / "build/throng", help="the binary")
    add("--ranks", type=int, nargs="+", default=[1, 2, 4, 8, 16], help="the rank counts to check")
    add("--dense", type=float, default=30e9, help="a rank's flops a second in Cholesky and QR")
    add("--transforms", type=float, default=3e9, help="and on the fft route")
    add("--bandwidth", type=float, default=0.5e9, help="a rank's share, in bytes a second")
    add("--latency", type=float, default=2e-6, help="seconds for each message")
    options = parser.parse_args()
    try:
        print(check(options.throng, options.ranks) if options.command == "check"
              else project(options))
    except (Failure, OSError) as error:
        sys.exit(f"throng: error: {error}")


if __name__ == "__main__":
    main()

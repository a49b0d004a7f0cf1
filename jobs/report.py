#!/usr/bin/python3
"""Turns the summaries of a scaling study into a table and a plot of speed-up and efficiency.

Against the run with the fewest ranks, p0, the efficiency on p ranks is T(p0) p0 / (T(p) p) for
strong scaling and T(p0) / T(p) for weak scaling. The speed-up is the efficiency times p / p0.
"""

import argparse
import json
import sys
from dataclasses import dataclass
from pathlib import Path

from matplotlib.axes import Axes
from matplotlib.figure import Figure

# Phases below this share of the first run's time are left out, as noise.
LEAST_SHARE = 0.02
COLOURS = ["#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#999999"]


@dataclass(frozen=True)
class Run:
    ranks: int
    cores: int
    status: str
    route: str
    points: int
    unknowns: int
    steps: int
    flops: float
    memory: float
    seconds: dict[str, float]

    @property
    def crowded(self) -> bool:
        return self.ranks > self.cores

    @property
    def label(self) -> str:
        return f"{self.ranks}{'*' * self.crowded}"


@dataclass(frozen=True)
class Study:
    runs: list[Run]
    weak: bool

    def phases(self) -> list[str]:
        """`solve`, and then the phases that matter, the longest first."""
        first = self.runs[0].seconds
        names = [name for name in first if name not in ("solve", "total")]
        names = [name for name in names if first[name] > LEAST_SHARE * first["total"]]
        return ["solve", *sorted(names, key=lambda name: -first[name])]

    def speed_up(self, run: Run, phase: str) -> float:
        base = self.runs[0]
        ratio = base.seconds[phase] / (run.seconds.get(phase) or float("nan"))
        return ratio * run.ranks / base.ranks if self.weak else ratio

    def efficiency(self, run: Run, phase: str) -> float:
        return self.speed_up(run, phase) * self.runs[0].ranks / run.ranks

    def caveats(self) -> list[str]:
        found = []
        if any(run.crowded for run in self.runs):
            found.append("\\* More ranks than cores: these times say nothing of scaling.")
        if not self.weak and len({(run.route, run.points, run.unknowns) for run in self.runs}) > 1:
            found.append("The runs differ in size. Fix the numerics, as repeat.ini does.")
        if len({run.steps for run in self.runs}) > 1:
            found.append("The runs took different numbers of steps; solver.iterations bounds them.")
        return found


def read_run(path: Path) -> Run:
    try:
        summary = json.loads(path.read_bytes())
        seconds = summary["seconds"]
        return Run(
            ranks=int(summary["ranks"]),
            cores=int(summary["cores"]),
            status=str(summary["status"]),
            route=str(summary["route"]),
            points=int(summary["points"]),
            unknowns=int(summary["unknowns"]),
            steps=int(summary["iterations"]),
            flops=float(summary["flops"]["max"]),
            memory=float(summary["peak_memory_bytes"]),
            seconds={name: float(seconds[name]) for name in ["solve", "total", *seconds]},
        )
    except (ValueError, KeyError, TypeError) as error:
        raise ValueError(f"{path}: this is not a summary of Throng's, or it is damaged") from error


def read_study(folder: Path, weak: bool) -> Study:
    runs = []
    for path in sorted(folder.glob("*/summary.json")):
        run = read_run(path)
        if run.status in ("converged", "inaccurate"):
            runs.append(run)
        else:
            print(f"warning: {path.parent} is left out, as it is {run.status}", file=sys.stderr)
    if not runs:
        raise ValueError(f"{folder}: there is no finished run in it, as ranks-1/summary.json")
    return Study(sorted(runs, key=lambda run: run.ranks), weak)


def table(rows: list[list[str]]) -> str:
    widths = [max(map(len, column)) for column in zip(*rows)]
    rows = [rows[0], ["-" * (width - 1) + ":" for width in widths], *rows[1:]]
    return "\n".join("| " + " | ".join(map(str.rjust, row, widths)) + " |" for row in rows)


def markdown(study: Study) -> str:
    runs = [["ranks", "cores", "status", "points", "unknowns", "steps", "Gflop/rank", "MiB/rank"]]
    runs += [
        [run.label, *map(str, [run.cores, run.status, run.points, run.unknowns, run.steps]),
         f"{run.flops / 1e9:.3g}", f"{run.memory / 2**20:.0f}"]
        for run in study.runs
    ]
    times = [["phase", "ranks", "seconds", "speed-up", "efficiency"]]
    times += [
        [phase, run.label, f"{run.seconds.get(phase, 0):.3g}",
         f"{study.speed_up(run, phase):.2f}", f"{study.efficiency(run, phase):.0%}"]
        for phase in study.phases()
        for run in study.runs
    ]
    title = f"# {'Weak' if study.weak else 'Strong'} scaling"
    return "\n\n".join([title, table(runs), table(times), *study.caveats()]) + "\n"


def draw_phase(panel: Axes, runs: list[Run], values: list[float], phase: str, index: int) -> None:
    colour = COLOURS[(index - 1) % len(COLOURS)] if index else "black"
    ranks = [run.ranks for run in runs]
    width, layer = (1.2, 2) if index else (2.2, 4)
    panel.plot(ranks, values, color=colour, linewidth=width, label=phase, zorder=layer)
    faces = ["white" if run.crowded else colour for run in runs]
    panel.scatter(ranks, values, 24, facecolors=faces, edgecolors=colour, zorder=layer + 1)


def plot(study: Study) -> Figure:
    figure = Figure((10.5, 3.8), constrained_layout=True)
    left, right = figure.subplots(1, 2)
    runs = study.runs
    ranks = [run.ranks for run in runs]
    left.plot(ranks, [count / ranks[0] for count in ranks], ":", color="grey", label="ideal")
    right.axhline(100, linestyle=":", color="grey")
    for index, phase in enumerate(study.phases()):
        draw_phase(left, runs, [study.speed_up(run, phase) for run in runs], phase, index)
        draw_phase(right, runs, [100 * study.efficiency(run, phase) for run in runs], phase, index)
    left.set_yscale("log", base=2)
    left.yaxis.set_major_formatter("{x:g}")
    left.set_title("scaled speed-up" if study.weak else "speed-up")
    right.legend(*left.get_legend_handles_labels(), frameon=False, loc=(1.02, 0.2))
    right.set(title="efficiency (%)", ylim=(0, None))
    crowded = " (* and open markers: more ranks than cores)" * any(run.crowded for run in runs)
    for panel in (left, right):
        panel.set_xscale("log", base=2)
        panel.set_xticks(ranks, [run.label for run in runs])
        panel.minorticks_off()
        panel.set_xlabel("ranks" + crowded)
        panel.spines[["top", "right"]].set_visible(False)
        panel.grid(color="#e4e4e4")
        panel.set_axisbelow(True)
    return figure


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="holds one result folder for each run")
    parser.add_argument("--weak", action="store_true", help="the work grows with the ranks")
    arguments = parser.parse_args()
    folder = arguments.folder
    try:
        study = read_study(folder, arguments.weak)
        text = markdown(study)
        (folder / "scaling.md").write_text(text)
        plot(study).savefig(folder / "scaling.png", dpi=150)
    except (ValueError, OSError) as error:
        print(f"throng: error: {error}", file=sys.stderr)
        return 2 if isinstance(error, ValueError) else 1
    print(f"\n{text}\nWritten to {folder}: scaling.md, scaling.png")
    return 0


if __name__ == "__main__":
    sys.exit(main())

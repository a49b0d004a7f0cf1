"""The rows of the benchmark table, in groups. docs/performance.md explains the choices."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from pathlib import Path

from runner import ROOT, Result, Runner, Solve, column

GAME = "input/nonlocal.ini"
GAME_3D = "tests/bench/nonlocal_3d.ini"
HORIZON = "input/horizon_2d.ini"
HBAR = 0.07881822152  # From tests/reference/generate.py.
REFERENCE = ROOT / "tests/reference"


@dataclass(frozen=True)
class Row:
    case: str
    measured: float
    target: float
    unit: str
    detail: str
    at_most: bool = False
    fault: str = ""  # A condition of the row that does not hold, whatever the figure.

    @property
    def met(self) -> bool:
        reached = self.measured <= self.target if self.at_most else self.measured >= self.target
        return reached and not self.fault


def gp(points: int, steps: int, more: str = "") -> Solve:
    options = f"--method.name=gp --points.interior={points} --gp.lengthscale=0.5 {more}"
    return Solve(GAME, options, steps=steps)


def ff(modes: int, points: int, steps: int) -> Solve:
    options = f"--solver.route=reduced --ff.modes={modes} --points.interior={points}"
    return Solve(GAME, options, steps=steps)


def fft(deck: str, grid: str, steps: int | None = None) -> Solve:
    return Solve(deck, f"--solver.route=fft --points.grid={grid}", steps=steps)


def fd(deck: str, cells: int, steps: int | None = None) -> Solve:
    return Solve(deck, f"--method.name=fd --fd.cells={cells}", steps=steps)


GP_4096 = gp(4096, 1)
FF_1059 = ff(13, 40000, 1)
FFT_96 = fft(GAME_3D, "96")


def on(ranks: int, solve: Solve) -> Solve:
    return replace(solve, ranks=ranks)


def within(what: str, error: float, bound: float) -> str:
    return "" if error <= bound else f"{what} is off by {error:.1e}, more than {bound:.0e}"


def largest_gap(first: list[float], second: list[float]) -> float:
    return max(abs(a - b) for a, b in zip(first, second, strict=True))


def times(*results: Result) -> str:
    return " against ".join(f"{result.seconds():.3g} s" for result in results)


def stationary(run: Runner) -> Iterator[Row]:
    """Each method stops as early as it may: fd once it is within the deck's tolerance of the
    solution of its own equations."""
    fast, slow, settled_fft, settled = run.typical(
        fft(GAME, "40,30", 6), fd(GAME, 200, 2), fft(GAME, "40,30"), fd(GAME, 200), of=11)
    error = abs(fast.hbar - HBAR)
    yield Row("nonlocal.ini: fft to Hbar within 1e-10, against fd on 200^2 cells",
              slow.seconds() / fast.seconds(), 50, "x",
              f"{times(fast, slow)}; Hbar off by {error:.1e} and {abs(slow.hbar - HBAR):.1e}; "
              f"{settled.seconds() / settled_fft.seconds():.0f} x if both go on to 1e-10",
              fault=within("fft's Hbar", error, 1e-10)
              or within("fd's unfinished Hbar", abs(slow.hbar - settled.hbar), 1e-6))


def horizon(run: Runner) -> Iterator[Row]:
    fast, slow = run.typical(fft(HORIZON, "40,20,20", 4), fd(HORIZON, 64, 2), of=5)
    [settled] = run.typical(fd(HORIZON, 64))
    points = REFERENCE / "horizon_2d.csv"
    truth = column(points.read_text(), "m")
    by_fft, by_fd, by_settled_fd = (run.field(r, "m", points) for r in (fast, slow, settled))
    error = largest_gap(by_fft, truth)
    yield Row("horizon_2d.ini: fft to m within 1e-6, against fd on 64^2 cells and 64 steps",
              slow.seconds() / fast.seconds(), 10, "x",
              f"{times(fast, slow)}; m off by {error:.1e} and {largest_gap(by_fd, truth):.1e}",
              fault=within("fft's m", error, 1e-6)
              or within("fd's unfinished m", largest_gap(by_fd, by_settled_fd), 1e-5))


def automatic(run: Runner) -> Iterator[Row]:
    for deck in (GAME, HORIZON):
        free = Solve(deck, "", ranks=2)
        [first] = run.typical(free)
        repeat = Solve(str(first.folder / "repeat.ini"), "", ranks=2)
        chosen, fixed = run.typical(free, repeat, of=5)
        yield Row(f"{Path(deck).name}: the automatic run over the fixed solve that it records",
                  chosen.seconds() / fixed.seconds(), 4, "x", times(chosen, fixed), at_most=True)


def routes(run: Runner) -> Iterator[Row]:
    objective = "--gp.nugget=1e-8 --solver.penalty=1e8 --solver.route="
    [fast] = run.typical(gp(900, 4, objective + "reduced"), of=3)
    [slow] = run.typical(gp(900, 4, objective + "full"))
    gap = abs(fast.hbar - slow.hbar)
    later = slow.later_step_seconds() / fast.later_step_seconds()
    yield Row("GP at 900 points: reduced against full", slow.seconds() / fast.seconds(), 25, "x",
              f"{times(fast, slow)}; {later:.0f} x in each step after the first; "
              f"Hbar differs by {gap:.1e}", fault=within("full's Hbar", gap, 1e-5))


def kernels(run: Runner) -> Iterator[Row]:
    rates = run.kernels(2)
    dgemm = f"dgemm {rates['dgemm']['gflops']:.0f} Gflop/s"
    for key, case, target in (("tsqr_1000", "TSQR of 1,000 columns", 65),
                              ("tsqr_3000", "TSQR of 3,000 columns", 65),
                              ("cholesky_8000", "Cholesky of order 8,000", 70)):
        yield Row(f"{case}, over the dgemm rate", 100 * rates[key]["of_dgemm"], target, "%",
                  f"{rates[key]['gflops']:.0f} Gflop/s; {dgemm}")
    for layout in ("grid", "sobol"):
        [result] = run.typical(on(2, gp(2304, 3, f"--points.layout={layout}")))
        assembly, factorisation = result.seconds("assembly"), result.seconds("factorisation")
        yield Row(f"GP at 2,304 {layout} points: assembly over factorisation",
                  assembly / factorisation, 1, "",
                  f"{assembly:.2f} s and {factorisation:.2f} s; {dgemm}", at_most=True)


def speedup(run: Runner) -> Iterator[Row]:
    for case, solve, target in (("GP at 4,096 points", GP_4096, 1.7),
                                ("FF with 1,059 unknowns at 40,000 points", FF_1059, 1.7),
                                ("fft on 96^3", FFT_96, 1.5)):
        two, one = run.typical(on(2, solve), solve, of=2)
        yield Row(f"2 ranks against 1: {case}", one.seconds() / two.seconds(), target, "x",
                  times(two, one), fault=within("Hbar on 2 ranks", abs(one.hbar - two.hbar), 1e-6))


def memory(run: Runner) -> Iterator[Row]:
    for case, solve in (("GP at 4,096 points", GP_4096),
                        ("FF with 6,003 unknowns", ff(31, 4096, 1)), ("fft on 96^3", FFT_96)):
        four, one = run.typical(on(4, solve), solve)
        yield Row(f"Largest rank's memory, 4 ranks over 1: {case}",
                  four.peak_bytes / one.peak_bytes, 0.5, "",
                  f"{four.peak_bytes / 1e6:.0f} MB against {one.peak_bytes / 1e6:.0f} MB",
                  at_most=True)


def growth(run: Runner) -> Iterator[Row]:
    for case, solves in (("FF", (FF_1059, ff(13, 4000, 1))),
                         ("fft", (fft(GAME_3D, "96,96,100"), fft(GAME_3D, "48,48,40")))):
        many, few = run.typical(*solves, of=2)
        yield Row(f"Ten times the points, by {case}: time", many.seconds() / few.seconds(), 15, "x",
                  f"{times(many, few)}, at {many.count('points'):,} and "
                  f"{few.count('points'):,} points", at_most=True)
    more, fewer = many.count("linear_iterations"), few.count("linear_iterations")
    yield Row("Ten times the points, by fft: change in GMRES iterations",
              100 * abs(more / fewer - 1), 20, "%", f"{more} against {fewer}", at_most=True)


def large(case: str, solve: Solve, gigabytes: float) -> Callable[[Runner], Iterator[Row]]:
    def measure(run: Runner) -> Iterator[Row]:
        [result] = run.typical(on(2, solve))
        steps = result.count("iterations")
        yield Row(f"{case}: memory in all", 2 * result.peak_bytes / 1e9, gigabytes, "GB",
                  f"{steps} step{'s' * (steps > 1)} in {times(result)}", at_most=True)

    return measure


Groups = dict[str, Callable[[Runner], Iterator[Row]]]

STANDARD: Groups = {group.__name__: group for group in
                    (stationary, horizon, automatic, routes, kernels, speedup, memory, growth)}
LARGE: Groups = {
    "large-fft": large("fft on 128^3", fft(GAME_3D, "128"), 4),
    "large-horizon": large("fft on 128^2 x 48 times", fft(HORIZON, "48,128,128"), 4),
    "large-ff": large("FF with 507 unknowns at 1,000,000 points", ff(9, 1000000, 2), 1),
    "large-gp": large("GP at 10,000 points", gp(10000, 1), 4.5),
}

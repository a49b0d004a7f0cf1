"""The local route: against the dense GP, as its points grow, and on two ranks."""

from collections.abc import Iterator

from rows import Row, on, times
from runner import ROOT, Result, Runner, Solve

RING = str(ROOT / "tests/regression/shapes/ring.ini")
PLATE = str(ROOT / "tests/bench/plate.ini")


def plate(points: int) -> Solve:
    return Solve(PLATE, f"--points.interior={points}")


def sizes(many: Result, few: Result) -> str:
    return f"at {many.count('points'):,} and {few.count('points'):,} points"


def shapes(run: Runner) -> Iterator[Row]:
    many, few = run.typical(plate(205_000), plate(19_000), of=3)
    yield Row("Ten times the points on a shape: time", many.seconds() / few.seconds(), 20, "x",
              f"{times(many, few)}, {sizes(many, few)}", at_most=True)
    yield Row("Ten times the points on a shape: memory", many.peak_bytes / few.peak_bytes, 12, "x",
              f"{many.peak_bytes / 1e6:.0f} MB against {few.peak_bytes / 1e6:.0f} MB", at_most=True)
    two, one = run.typical(on(2, plate(205_000)), plate(205_000), of=3)
    yield Row("2 ranks against 1, at 200,000 points on a shape", one.seconds() / two.seconds(), 1.5,
              "x", times(two, one))


def large_shapes(run: Runner) -> Iterator[Row]:
    local, dense = run.typical(
        Solve(RING, "--solver.route=local --points.interior=10000 --output.grid=3", 2, 2),
        Solve(RING, "--method.name=gp --solver.route=reduced --points.interior=10000 "
              "--output.grid=3", 2, 2))
    ours, theirs = local.later_step_seconds(), dense.later_step_seconds()
    yield Row("A step of a game on a ring, at 10,000 points: local against the dense GP",
              theirs / ours, 50, "x", f"{ours:.3g} s against {theirs:.3g} s")
    [large] = run.typical(on(2, plate(1_000_000)))
    error = large.summary["errors"]["u"]
    yield Row("A nonlinear equation on a shape with 1,000,000 points", 2 * large.peak_bytes / 1e9,
              6, "GB", f"{large.seconds():.3g} s, with an error of {error:.0e}", at_most=True,
              fault="" if error < 1e-6 else "its error is above 1e-6")

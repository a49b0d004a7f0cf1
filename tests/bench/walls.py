"""The fft route between walls, over long horizons and on many ranks."""

import re
from collections import Counter
from collections.abc import Iterator

from rows import Row, fft, on, times
from runner import ROOT, BenchError, Runner, Solve

WALLS = ROOT / "tests/regression/walls"
SQUARE = str(WALLS / "square.ini")
LONG = str(WALLS / "long.ini")


def walls(run: Runner) -> Iterator[Row]:
    mirror = " ".join(f"'--domain.{axis}=periodic -1 1'" for axis in "xy")
    walled, torus = run.typical(Solve(SQUARE, ""), Solve(SQUARE, mirror), of=5)
    yield Row("square.ini over its mirror image on a torus, at one tolerance",
              walled.seconds("total") / torus.seconds("total"), 3, "x",
              f"{walled.seconds('total'):.3g} s against {torus.seconds('total'):.3g} s",
              at_most=True)
    far, near = run.typical(Solve(LONG, ""), Solve(LONG, "'--domain.t=time 0 5'"), of=3)
    yield Row("long.ini with a horizon of 50 over one of 5", far.seconds() / near.seconds(), 2, "x",
              times(far, near), at_most=True)
    large = fft(SQUARE, "64,128,128")
    many, few = run.typical(large, fft(SQUARE, "30,59,59"), of=2)
    yield Row("Ten times the points between walls: time", many.seconds() / few.seconds(), 20, "x",
              f"{times(many, few)}, at {many.count('points'):,} and {few.count('points'):,} points",
              at_most=True)
    # With no output either: a large solve has freed its arrays before the output takes any.
    [empty] = run.typical(Solve(SQUARE, "--solver.route=fft --points.grid=4,4,4 --output.grid=2"))
    more, less = (result.peak_bytes - empty.peak_bytes for result in (many, few))
    yield Row("Ten times the points between walls: memory beside the program", more / less, 12, "x",
              f"{more / 1e6:.0f} MB against {less / 1e6:.0f} MB", at_most=True)
    two, one = run.typical(on(2, large), large, of=3)
    total = 2 * two.peak_bytes / 1e9
    yield Row("2 ranks against 1, between walls, on 128^2 x 64 times",
              one.seconds() / two.seconds(), 1.6, "x", f"{times(two, one)}; {total:.2f} GB in all",
              fault="" if total <= 3 else "it takes more than 3 GB")


def busiest(run: Runner, ranks: int) -> tuple[float, float]:
    """The most flops, and the most bytes received, of any rank in a whole run."""
    [prefix] = run.files(f"sent{ranks}")
    monitoring = {"enable": "1", "enable_output": "3", "filename": str(prefix)}
    settings = {f"OMPI_MCA_pml_monitoring_{key}": value for key, value in monitoring.items()}
    settings |= {"OMPI_MCA_pml": "ob1,monitoring", "OMPI_MCA_mpi_yield_when_idle": "1"}
    solve = Solve(str(WALLS / "cube.ini"), "--solver.tolerance=1e-9", ranks)
    result = run.solve(solve, settings)
    received: Counter[str] = Counter()
    for file in prefix.parent.glob(f"{prefix.name}.*.prof"):
        for rank, size in re.findall(r"(?m)^[EI]\t\d+\t(\d+)\t(\d+) bytes", file.read_text()):
            received[rank] += int(size)
    if not received:
        raise BenchError("there are no counts of messages; they need Open MPI's pml monitoring")
    return result.summary["flops"]["max"], max(received.values())


def counts(run: Runner) -> Iterator[Row]:
    for what, target, many, few in zip(("flops", "bytes received"), (0.4, 0.5), busiest(run, 16),
                                       busiest(run, 4)):
        yield Row(f"A whole run of a 3-D game, 16 ranks over 4: the busiest one's {what}",
                  many / few, target, "", f"{many:.3g} against {few:.3g}", at_most=True)

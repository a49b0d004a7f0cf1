"""Huggett's economy against the field's standard, and controls against their Hamiltonian."""

import time
from collections.abc import Iterator
from statistics import median

from rows import Row, largest_gap, times, within
from runner import ROOT, Runner, Solve
from standard import Economy, standard_rate

HUGGETT = str(ROOT / "tests/regression/economies/huggett.ini")
RATE = 0.03609950634
CONTROLS = ("--game.hamiltonian= --game.controls=a,b --game.drift.x=a --game.drift.y=b "
            "--game.running_cost=(a^2+b^2)/2")


def economies(run: Runner) -> Iterator[Row]:
    ours, theirs = [], []
    for _ in range(11):
        result = run.solve(Solve(HUGGETT, "", estimate=True))
        ours.append(result.seconds())
        start = time.perf_counter()
        usual = standard_rate(Economy())
        theirs.append(time.perf_counter() - start)
    error = abs(result.summary["constants"]["r"] - RATE)
    yield Row("huggett: r within 4e-6, over the time of 1,000 equal cells in NumPy",
              median(ours) / median(theirs), 5, "x",
              f"{median(ours):.3g} s against {median(theirs):.3g} s; "
              f"r off by {error:.1e} and {abs(usual - RATE):.1e}",
              at_most=True, fault=within("r", error, 4e-6))

    deck, tight = "input/horizon_2d.ini", "--solver.tolerance=1e-9"
    chosen, stated = run.typical(Solve(deck, f"{tight} {CONTROLS}", estimate=True),
                                 Solve(deck, tight, estimate=True), of=11)
    points = ROOT / "tests/reference/horizon_2d.csv"
    gap = max(largest_gap(run.field(chosen, name, points), run.field(stated, name, points))
              for name in ("u", "m"))
    yield Row("horizon_2d.ini to 1e-9: by controls, over by its Hamiltonian",
              chosen.seconds() / stated.seconds(), 2, "x",
              f"{times(chosen, stated)}; they differ by {gap:.0e}",
              at_most=True, fault=within("the solution", gap, 1e-8))

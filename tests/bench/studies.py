"""A sweep against as many separate commands."""

from collections.abc import Iterator
from statistics import median

from rows import Row, within
from runner import Runner, column

DECK = "input/nonlocal.ini"


def studies(run: Runner) -> Iterator[Row]:
    swept, alone = run.files("swept", "alone")
    for ranks in 2, 0:
        sweeps, commands = [], []
        for _ in range(3):
            sweeps.append(run.time(ranks, ["sweep", DECK, "--over=define.nu=1:0.05:50",
                                           f"--output.dir={swept}"]))
            table = (swept / "sweep.csv").read_text()
            commands.append(sum(
                run.time(ranks, ["solve", DECK, f"--define.nu={nu}", f"--output.dir={alone}"])
                for nu in column(table, "define.nu")))
        gap = abs(column(table, "Hbar")[-1] - 0.51460324763)
        how = "under mpirun on 2 ranks" if ranks else "without mpirun"
        yield Row(f"50 viscosities of nonlocal.ini {how}: a sweep against 50 commands",
                  median(commands) / median(sweeps), 5, "x",
                  f"{median(sweeps):.3g} s against {median(commands):.3g} s",
                  fault=within("the last Hbar", gap, 1e-6))

"""Fits against the number of observations, and tables against their size."""

from collections.abc import Iterator
from pathlib import Path
from statistics import median

import numpy as np
from rows import Row
from runner import Runner

DECK = "tests/regression/data/{}.ini"


def save(path: Path, names: str, count: int, noise: float) -> None:
    """At random points of the unit square or interval; m for a game on it, or else V."""
    random = np.random.default_rng(count)
    points = random.random((count, names.count(",")))
    values = 1 + 0.1 * np.sin(2 * np.pi * points).sum(axis=1) + noise * random.normal(size=count)
    np.savetxt(path, np.column_stack([points, values]), "%.12g", ",", header=names, comments="")


def data(run: Runner) -> Iterator[Row]:
    table, folder = run.files("table.csv", "fit")
    for title, deck, names, setting, noise, counts in [
        ("observations on a circle", "potential_1d", "x,counts",
         "observations.counts=m: {} noise 0.012", 0.012, (100, 1000, 10_000, 100_000)),
        ("observations on a torus", "potential_2d", "x,y,counts",
         "observations.counts=m: {} noise 0.018", 0.018, (100, 1000, 10_000, 100_000)),
        ("scattered values of a table", "tabled", "x,y,V", "data.V=table {}", 0.0,
         (1000, 10_000, 100_000)),
    ]:
        seconds = []
        for count in counts:
            save(table, names, count, noise)
            words = ["solve", DECK.format(deck), "--" + setting.format(table),
                     f"--output.dir={folder}"]
            seconds.append(median(run.time(2, words) for _ in range(3)))
        yield Row(f"Ten times the {title}, up to 100,000: time",
                  max(np.divide(seconds[1:], seconds[:-1])), 15, "x",
                  ", ".join(f"{s:.3g} s" for s in seconds), at_most=True)

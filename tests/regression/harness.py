"""Runs the program on decks, and measures what it wrote against independent solutions."""

import csv
import io
import json
import os
import subprocess
import tempfile
import unittest
from pathlib import Path

import numpy as np

ROOT = Path(__file__).resolve().parents[2]
THRONG = os.environ.get("THRONG", str(ROOT / "build/throng"))
MPIEXEC = os.environ.get("MPIEXEC", "mpirun")


def table(source):
    return np.atleast_1d(np.genfromtxt(source, delimiter=",", names=True))


class Result:
    def __init__(self, folder, done):
        self.folder, self.code, self.log = folder, done.returncode, done.stdout + done.stderr
        path = folder / "summary.json"
        self.summary = json.loads(path.read_text()) if path.exists() else {}

    def __getitem__(self, key):
        return self.summary[key]

    def read(self, points):
        words = [THRONG, "eval", self.folder / "solution.h5", "--points", points]
        done = subprocess.run(words, capture_output=True, text=True, check=True)
        return table(io.StringIO(done.stdout))

    def rows(self, name):
        """Those of a study's table, with numbers as numbers."""
        def cell(text):
            try:
                return float(text)
            except ValueError:
                return text
        with (self.folder / f"{name}.csv").open() as file:
            return [{k: cell(v) for k, v in row.items()} for row in csv.DictReader(file)]

    def at(self, **axes):
        """The fields on the grid of these axes, the last of which varies fastest."""
        grid = np.stack(np.meshgrid(*axes.values(), indexing="ij"), -1).reshape(-1, len(axes))
        points = self.folder / "points.csv"
        np.savetxt(points, grid, delimiter=",", header=",".join(axes), comments="")
        return self.read(points).reshape([len(axis) for axis in axes.values()])

    def relative_error(self, path):
        """Of the fields in a table, the largest error over the largest magnitude."""
        truth, ours = table(path), self.read(path)
        return max(abs(ours[f] - truth[f]).max() / (abs(truth[f]).max() or 1)
                   for f in truth.dtype.names if f in self["error_estimates"])

    def errors(self, reference, within=None):
        """Largest absolute errors by field, then the relative one and m's in relative L2."""
        truth = table(ROOT / f"tests/reference/{reference}.csv")
        truth = truth[abs(truth["x"]) <= within] if within else truth
        points = self.folder / "points.csv"
        np.savetxt(points, truth, delimiter=",", header=",".join(truth.dtype.names), comments="")
        ours = self.read(points)
        fields = [name for name in ("u", "m") if name in truth.dtype.names]
        errors = {name: abs(ours[name] - truth[name]).max() for name in fields}
        errors["relative"] = max(errors[name] / abs(truth[name]).max() for name in fields)
        errors["l2"] = np.linalg.norm(ours["m"] - truth["m"]) / np.linalg.norm(truth["m"])
        return errors


class Case(unittest.TestCase):
    def solve(self, deck, options="", ranks=2, codes=(0,), command="solve", words=()):
        """`deck` is a path, or a name in input/ or decks/. Options go without their dashes."""
        scratch = tempfile.TemporaryDirectory()
        self.addCleanup(scratch.cleanup)
        path = deck if isinstance(deck, Path) else ROOT / f"input/{deck}.ini"
        path = path if path.exists() else Path(__file__).parent / f"decks/{deck}.ini"
        words = [MPIEXEC, "-n", str(ranks), THRONG, command, path, *words]
        words += [f"--{option}" for option in [f"output.dir={scratch.name}", *options.split()]]
        result = Result(Path(scratch.name), subprocess.run(words, capture_output=True, text=True))
        self.assertIn(result.code, codes, result.log)
        return result

    def check_values(self, result, case):
        for key, (value, distance) in case.get("values", {}).items():
            section, entry = key.split(".")
            self.assertAlmostEqual(result[section][entry], value, delta=distance, msg=key)

    def below(self, figures, **bounds):
        for name, bound in bounds.items():
            print(f"{self.id()}: {name} {figures[name]:.3g} <= {bound:g}")
            self.assertLessEqual(figures[name], bound, name)

    def agree(self, first, second, bound, **axes):
        a, b = first.at(**axes), second.at(**axes)
        gaps = [abs(a[name] - b[name]).max() for name in a.dtype.names]
        gaps += [abs(value - second["constants"][c]) for c, value in first["constants"].items()]
        self.below({"gap": max(gaps)}, gap=bound)

"""A case is a game with a tolerance and numerics. By turns, cases are automatic, handicapped,
and one of the traps.

The spectrum of the exact solution says how many modes a tolerance needs. That keeps each case
cheap, and puts the handicaps near the border between right and wrong.
"""
import io
import math
import random
import subprocess

import h5py
import numpy as np

from games import Game, log_uniform
from traps import MAKERS

# The most coefficients of one field that a case may need. Its tolerance is loosened until they do.
BUDGETS = {"fft": 20000, "ff": 900, "gp": 450}
TIGHTEST = {"auto": 8, "ff": 8, "gp": 6}
HANDICAPS = {"modes": 5, "grid": 3, "points": 3, "gp-points": 3, "lengthscale": 3, "nugget": 3,
             "iterations": 3, "matern": 1, "random": 1}


def tails(game):
    """For each axis and degree, the relative size of all that lies beyond that degree."""
    count = [512, 256, 64][len(game.axes) - 1]
    parts = {True: np.arange(count) / count,
             False: (1 - np.cos(np.linspace(0, np.pi, count + 1))) / 2}
    coordinates = [game.bounds(a)[0] + np.ptp(game.bounds(a)) * parts[a.kind == "periodic"]
                   for a in game.axes]
    fields = game.exact(coordinates)
    fields = [field / np.abs(field).max() for field in fields.values()]
    result = []
    for a, axis in enumerate(game.axes):
        worst = 0
        for field in fields:
            lines = np.moveaxis(field, a, 0).reshape(field.shape[a], -1)
            if axis.kind != "periodic":
                lines = np.concatenate([lines, lines[-2:0:-1]])
            spectrum = 2 * np.abs(np.fft.rfft(lines, axis=0)).max(axis=1) / len(lines)
            worst = np.maximum(worst, np.cumsum(spectrum[:0:-1])[::-1])
        result.append(worst)
    return result


def listed(values):
    return ", ".join(f"{value:.4g}" for value in values)


def deck_text(comments, sections):
    lines = [f"# {comment}" for comment in comments]
    for section, entries in sections.items():
        lines += ["", f"[{section}]"] + [f"{key} = {value}" for key, value in entries.items()]
    return "\n".join(lines) + "\n"


def make_case(seed, index):
    return (TrapCase if index % 3 == 2 else Case)(seed, index)


class TrapCase:
    def __init__(self, seed, index):
        self.index = index
        self.maker = MAKERS[index // 3 % len(MAKERS)]
        self.trap = self.maker(random.Random(f"{seed}:{index}"))
        self.tolerance, self.group = self.trap.tolerance, self.trap.group

    def describe(self):
        return f"{self.maker.__name__} {','.join(self.trap.domain)}"

    def deck(self):
        solver = self.trap.sections.get("solver", {}) | {"tolerance": self.tolerance}
        sections = {"domain": self.trap.domain} | self.trap.sections | {"solver": solver}
        return deck_text([self.describe()], sections)

    def true_errors(self, throng, path, summary):
        if not self.trap.truth:  # Only a refusal is right, or else the flag.
            allowed = self.trap.flag and "not_unique" in summary["flags"]
            return {"-": math.inf if summary["status"] == "converged" and not allowed else math.nan}
        columns = self.trap.points()
        points = io.StringIO()
        np.savetxt(points, np.stack(list(columns.values()), 1), delimiter=",",
                   header=",".join(columns), comments="")
        done = subprocess.run([throng, "eval", path, "--points", "-"], input=points.getvalue(),
                              capture_output=True, text=True, check=True)
        found = np.genfromtxt(io.StringIO(done.stdout), delimiter=",", names=True)
        return {name: relative_error(found[name], exact)
                for name, exact in self.trap.exact(columns).items()}


def relative_error(found, exact):
    return float(np.nan_to_num(np.abs(found - exact).max() / np.abs(exact).max(), nan=math.inf))


class Case:
    def __init__(self, seed, index):
        self.index = index
        self.rng = rng = random.Random(f"{seed}:{index}")
        self.handicap = None
        self.method = rng.choice(["auto", "auto", "auto", "ff", "gp"])
        self.group = "handicapped" if index % 3 else "automatic"
        if index % 3:
            self.handicap = rng.choices(list(HANDICAPS), list(HANDICAPS.values()))[0]
            if self.handicap in ("gp-points", "lengthscale", "matern"):
                self.method = "gp"
            elif self.handicap == "nugget":
                self.method = rng.choice(["gp", "gp", "ff"])
            elif self.handicap != "iterations":
                self.method = "ff"
        self.game = Game(rng)
        while not self.fit_tolerance():
            self.game = Game(rng)
        self.settings = {"method.name": self.method, "solver.tolerance": self.tolerance}
        if self.handicap:
            self.settings |= self.handicapped()
        # Primes, so that the error is not measured at the sample points.
        self.settings["output.grid"] = [1009, 101, 29][len(self.game.axes) - 1]

    def fit_tolerance(self):
        """Draws a tolerance that the budget allows, if there is one."""
        if self.handicap == "grid" and not self.game.torus:
            return False
        by_fft = self.game.torus and self.handicap in (None, "grid", "iterations")
        budget = BUDGETS["gp" if self.method == "gp" else "fft" if by_fft else "ff"]
        spectra = tails(self.game)
        for digits in range(self.rng.randint(3, TIGHTEST[self.method]), 2, -1):
            self.tolerance = float(f"1e-{digits}")
            self.modes = [max(2, int(np.sum(tail > self.tolerance))) for tail in spectra]
            resolved = all(n < 0.9 * len(tail) for n, tail in zip(self.modes, spectra))
            if resolved and math.prod(self.counts(self.modes)) <= budget:
                return True
        return False

    def counts(self, modes):
        """The coefficients along each axis."""
        return [2 * n + 1 if a.kind == "periodic" else n + 1 for a, n in zip(self.game.axes, modes)]

    def scaled(self, factor):
        return [max(1 if a.kind == "periodic" else 3, round(factor * n))
                for a, n in zip(self.game.axes, self.modes)]

    def points(self, modes, ratio=1):
        layout = self.rng.choice(["grid", "grid", "sobol", "random"])
        counts = self.counts(modes)
        if layout == "grid":
            each = ratio ** (1 / len(counts))
            return {"points.grid": listed(max(3, round(each * n)) for n in counts)}
        return {"points.layout": layout,
                "points.interior": max(4, round(ratio * math.prod(counts)))}

    def lengthscales(self, factor=1, periodic=True):
        """Lengthscales that suit the needed modes, times `factor`."""
        return listed(factor * min(1.5, 7 / n) if periodic and a.kind == "periodic"
                      else factor * min(1, 7 / count) * np.ptp(self.game.bounds(a))
                      for a, n, count in zip(self.game.axes, self.modes, self.counts(self.modes)))

    def handicapped(self):
        rng, kind = self.rng, self.handicap
        borderline = rng.random() < 0.45
        factor = rng.uniform(0.8, 1.25) if borderline else rng.uniform(0.25, 0.8)
        ample = self.scaled(1.2)
        if kind == "modes":
            return {"ff.modes": listed(self.scaled(factor)),
                    "solver.route": rng.choice(["auto", "reduced"])}
        if kind == "grid":
            return {"solver.route": "fft", "points.grid": listed(self.counts(self.scaled(factor)))}
        if kind == "points":
            return {"ff.modes": listed(ample)} | self.points(ample, factor)
        if kind == "gp-points":
            return self.points(self.scaled(factor))
        if kind == "lengthscale":
            wrong = rng.uniform(1.3, 2) if borderline else rng.uniform(2, 8)
            return ({"gp.lengthscale": self.lengthscales(wrong ** rng.choice([-1, 1]))}
                    | self.points(ample))
        if kind == "nugget":
            nugget = log_uniform(rng, 1e-3, 1) * self.tolerance ** (1.5 if borderline else 0.5)
            basis = ({"gp.lengthscale": self.lengthscales()} if self.method == "gp"
                     else {"ff.modes": listed(ample)})
            return {f"{self.method}.nugget": f"{nugget:.2g}"} | basis | self.points(ample, 1.3)
        if kind == "matern":
            return {"gp.kernel": rng.choice(["matern72", "matern92"])} | self.points(ample)
        if kind == "random":
            features = 2 * math.ceil(factor * math.prod(self.counts(self.modes)) / 2)
            return {"ff.basis": "random", "ff.features": features,
                    "ff.lengthscale": self.lengthscales(0.4, periodic=False),
                    "points.interior": 2 * features}
        steps = {"solver.iterations": rng.randint(3, 7) if borderline else rng.randint(1, 3)}
        if rng.random() < 0.3:
            steps = {"solver.step": rng.choice([0.3, 0.5]), "solver.iterations": rng.randint(5, 25)}
        if self.method == "gp":
            return steps | {"gp.lengthscale": self.lengthscales()} | self.points(ample, 1.3)
        return steps | {"ff.modes": listed(ample)}

    def describe(self):
        axes = ",".join(axis.kind for axis in self.game.axes)
        return " ".join([self.method + (f"/{self.handicap}" if self.handicap else ""), axes,
                         *dict.fromkeys(self.game.tags)])

    def deck(self):
        sections = self.game.sections()
        for key, value in self.settings.items():
            section, name = key.split(".", 1)
            sections.setdefault(section, {})[name] = value
        needs = f"The tolerance needs about {listed(self.modes)} modes."
        return deck_text([self.describe(), needs], sections)

    def true_errors(self, throng, path, summary):
        """The largest error of each unknown, relative as solver.tolerance is."""
        with h5py.File(path) as file:
            coordinates = [file[axis.name][...] for axis in self.game.axes]
            # Without viscosity, m stays above 1% of its peak here, so all of u counts.
            errors = {name: relative_error(file[name][...], exact)
                      for name, exact in self.game.exact(coordinates).items()}
            if self.game.ergodic:
                exact, size = self.game.hbar(coordinates)
                errors["Hbar"] = float(abs(file["Hbar"][()] - exact) / size)
        return errors

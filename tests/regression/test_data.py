"""Tables as known functions, and fits to observations with their deviations."""

import sys
import tempfile
import tomllib
from pathlib import Path

import numpy as np
from harness import ROOT, Case

sys.path.insert(0, str(ROOT / "tests/reference"))
from survey import crowd  # noqa: E402

FOLDER = Path(__file__).parent / "data"
CASES = tomllib.loads((FOLDER / "cases.toml").read_text())
TURN = 2 * np.pi
LINE = np.linspace(0, 1, 41)
RING = """[domain]
x = periodic 0 1
[game]
viscosity = 0.1
hamiltonian = p_x^2/2
coupling = W + m
"""
FIND_W = "[unknowns]\nfunctions = W\n[constraints]\nlevel = integral(W) = 0\n"
POTENTIALS = {
    1: lambda x: 0.4 * np.sin(TURN * x) - np.exp(3 * (np.cos(TURN * (x - 0.35)) - 1)),
    2: lambda x, y: 0.3 * np.sin(TURN * (x + y))
    - 1.2 * np.exp(1.5 * (np.cos(TURN * (x - 0.3)) + np.cos(TURN * (y - 0.6)) - 2)),
}


def run(test, deck, tables, options="", **others):
    """`tables` has the columns of each file, by its stem."""
    scratch = tempfile.TemporaryDirectory()
    test.addCleanup(scratch.cleanup)
    folder = Path(scratch.name)
    for stem, columns in tables.items():
        np.savetxt(folder / f"{stem}.csv", np.column_stack([np.ravel(c) for c in columns.values()]),
                   delimiter=",", header=",".join(columns), comments="")
    (folder / "deck.ini").write_text(deck)
    return test.solve(folder / "deck.ini", options, **others)


def fit(test, deck, expression, points, values, noise, options="", seed=0, **others):
    seen = values + noise * np.random.default_rng(seed).standard_normal(len(values))
    line = f'[observations]\nseen = {expression}: "seen.csv" noise {noise}\n'
    return run(test, deck + line, {"seen": points | {"seen": seen}}, options, **others)


def check_band(test, found, truth, most):
    """Within four deviations, which are below `most`."""
    test.assertLess(found["W_sd"].max(), most)
    test.assertLess((abs(found["W"] - truth) / found["W_sd"]).max(), 4)


def draws(test, dimension, count, noise, seeds):
    """The mean coverage, and the means of the band's full width and of the error, in L2."""
    names, potential = "xy"[:dimension], POTENTIALS[dimension]
    density = crowd(potential, 0.1, [1] * dimension, 32)
    axes = {name: np.arange(32) / 32 for name in names}
    truth = potential(*np.meshgrid(*axes.values(), indexing="ij"))
    domain = "".join(f"[domain]\n{name} = periodic 0 1\n" for name in names[1:])
    deck = RING.replace("p_x^2", "p_squared") + domain + FIND_W
    figures = []
    for seed in range(seeds):
        points = dict(zip(names, np.random.default_rng(100 + seed).random((dimension, count))))
        found = fit(test, deck, "m", points, density(*points.values()), noise,
                    "solver.tolerance=1e-3", seed, ranks=1).at(**axes)
        error = found["W"] - (truth - truth.mean())
        figures.append([np.mean(abs(error) <= 2 * found["W_sd"]),
                        4 * np.sqrt(np.mean(found["W_sd"] ** 2)), np.sqrt(np.mean(error**2))])
    return np.mean(figures, axis=0)


def check_draws(test, dimension, count, noise, seeds_with_less):
    coverage, width, error = draws(test, dimension, count, noise, 20)
    lower = draws(test, dimension, count, noise / 10, seeds_with_less)[2]
    test.below({"missed": 1 - coverage, "width": width / error, "fall": lower / error},
               missed=0.15, width=5, fall=0.4)


class Data(Case):
    def test_cases(self):
        for name, case in CASES.items():
            with self.subTest(name):
                result = self.solve(FOLDER / f"{name}.ini")
                if (FOLDER / f"{name}.csv").exists():
                    self.assertLessEqual(result.relative_error(FOLDER / f"{name}.csv"),
                                         2 * result["tolerance"])
                self.check_values(result, case)
                self.assertEqual(result["flags"], [])

    def test_the_example_finds_its_potential(self):
        report = self.solve("survey")["report"]
        self.assertLess(report["miss"], 2 * report["band"])
        self.assertLess(report["band"], 0.03)

    def test_scattered_points_in_a_plane_and_the_error_that_they_leave(self):
        x, y = np.random.default_rng(0).random((2, 900))
        deck = """[domain]\nx = periodic 0 1\ny = interval 0 1\n[data]\nV = table V.csv
                  [unknowns]\nfields = u\n[equations]\ne = u = V\n[solver]\ntolerance = 1e-3"""
        result = run(self, deck, {"V": {"y": y, "V": np.sin(TURN * x + 3 * y), "x": x}})
        error = abs(result.at(x=LINE, y=LINE)["u"] - np.sin(TURN * LINE[:, None] + 3 * LINE)).max()
        self.assertLess(error, 1e-4)
        self.assertLess(error / 10, result["data"]["V"]["error"])

    def test_a_table_is_as_smooth_as_the_derivatives_that_are_taken(self):
        x = (np.arange(48) + 0.5) / 48
        deck = """[domain]\nx = periodic 0 1\n[data]\nV = table V.csv\n[unknowns]\nfields = u
                  [equations]\ne = u - lap(u) = lap(lap(V))\n[solver]\ntolerance = 1e-2"""
        result = run(self, deck, {"V": {"x": x, "V": np.sin(TURN * x).round(7)}})
        np.testing.assert_allclose(result.at(x=LINE)["u"] * (1 + TURN**2) / TURN**4,
                                   np.sin(TURN * LINE), atol=1e-3)

    def test_a_narrow_bump_in_a_table_is_not_passed_over(self):
        x, width = np.linspace(0, 1, 20001), 5e-4
        bump = np.exp(-(((x - 0.4137) / width) ** 2)) / (width * np.sqrt(np.pi))
        deck = """[domain]\nx = interval 0 1\n[data]\nf = table f.csv\n[unknowns]\nfields = u
                  [equations]\ne = -lap(u) = 8 + f\n[boundary]\nb = x.min, x.max: u = 0
                  [solver]\ntolerance = 1e-3\n[limits]\ntime = 3s"""
        result = run(self, deck, {"f": {"x": x, "f": bump}}, codes=(0, 3))
        error = abs(result.at(x=[0.5])["u"][0] - (1 + 0.4137 / 2))
        self.assertLess(error, 2 * result["error_estimate"])

    def test_a_kernel_between_walls_needs_every_displacement(self):
        deck = """[domain]\nx = interval 0 1\n[data]\nK = table K.csv\n[unknowns]\nfields = u
                  [equations]\ne = u + convolve(K, u) = 1 + exp(x)*(1 - exp(-1))
                  [solver]\ntolerance = 1e-4"""
        x = np.linspace(-1, 1, 21)
        np.testing.assert_allclose(run(self, deck, {"K": {"x": x, "K": np.exp(x)}}).at(x=LINE)["u"],
                                   1, atol=2e-4)
        short = run(self, deck, {"K": {"x": x[10:], "K": np.exp(x[10:])}}, codes=(2,))
        self.assertIn("must cover x from -1 to 1", short.log)

    def test_a_density_from_a_table_stays_positive(self):
        deck = """[domain]\nt = time 0 0.5\nx = periodic 0 1\n[data]\nm0 = table m0.csv
                  [game]\nviscosity = 0.1\nhamiltonian = p_x^2/2\nterminal_cost = 0
                  initial_density = m0/integral(m0)\n[solver]\ntolerance = 1e-2"""
        x = np.arange(64) / 64
        for bump in np.exp(40 * np.cos(TURN * x)), np.maximum(np.cos(TURN * x), 0) ** 3:
            waves = np.fft.rfft(bump) / bump.sum() * np.exp(-0.05 * (TURN * np.arange(33)) ** 2)
            found = run(self, deck, {"m0": {"x": x, "m0": bump}}).at(t=[0.5], x=x)["m"][0]
            np.testing.assert_allclose(found, 64 * np.fft.irfft(waves), atol=5e-3)


class Bands(Case):
    def test_twenty_draws_on_a_circle(self):
        check_draws(self, 1, 60, 0.012, 4)


class LongBands(Case):
    def test_twenty_draws_on_a_torus(self):
        check_draws(self, 2, 400, 0.018, 20)


class Posterior(Case):
    """Linear problems, where it is Gaussian."""

    def compare(self, deck, points, green, covariance, weights, nodes, constraint=None):
        """`green` takes W at the nodes of a rule to the observations, and x takes a constant."""
        noise, trend = 1e-3, points * (1 - points**2) / 6 if constraint is None else 0 * points
        values = green @ (weights * np.sin(TURN * nodes)) + 2 * trend
        values += noise * np.random.default_rng(0).standard_normal(len(points))
        prior = covariance(*np.meshgrid(*[np.concatenate([nodes, LINE])] * 2))
        if constraint:
            mean = prior[:, : len(nodes)] @ weights
            prior -= np.outer(mean, mean) / (mean[: len(nodes)] @ weights)
        rows = np.pad(green * weights, ((0, 0), (0, len(LINE))))
        inverse = np.linalg.inv(rows @ prior @ rows.T + noise**2 * np.eye(len(points)))
        gain = (prior @ rows.T @ inverse)[len(nodes):]
        spread = 0 if constraint else 1 / (trend @ inverse @ trend)
        constant = spread * trend @ inverse @ values
        mean = gain @ (values - constant * trend)
        variance = np.diag(prior[len(nodes):, len(nodes):] - gain @ rows @ prior[:, len(nodes):])
        deviation = np.sqrt(variance + spread * (gain @ trend) ** 2)
        for ranks in 1, 2, 3:
            result = run(self, deck + f'[observations]\ny = u: "y.csv" noise {noise}',
                         {"y": {"x": points, "y": values}},
                         "prior.size=0.7 prior.lengthscale=0.15 solver.tolerance=1e-7", ranks=ranks)
            found = result.at(x=LINE)
            self.below({"mean": abs(found["W"] - mean).max() / abs(mean).max(),
                        "deviation": abs(found["W_sd"] / deviation - 1).max()},
                       mean=1e-6, deviation=1e-6)
            if not constraint:
                self.assertAlmostEqual(result["constants"]["c"] / constant, 1, delta=1e-6)
                self.assertAlmostEqual(result["deviations"]["c"] / spread**0.5, 1, delta=1e-6)

    def test_a_source_and_a_constant_between_walls(self):
        deck = """[domain]\nx = interval 0 1\n[unknowns]\nfields = u\nfunctions = W\nconstants = c
                  [equations]\ne = -lap(u) = W + c*x\n[boundary]\nb = x.min, x.max: u = 0\n"""
        for points in np.random.default_rng(1).random(25), np.array([0.3, 0.8]):
            # Green's function has its kinks at the points, so the rule has its panels between them.
            cuts = np.sort([0, *points, 1])
            x, w = np.polynomial.legendre.leggauss(16)
            nodes = (cuts[:-1, None] + np.diff(cuts)[:, None] * (x + 1) / 2).ravel()
            green = np.minimum(points[:, None], nodes) * (1 - np.maximum(points[:, None], nodes))
            self.compare(deck, points, green, lambda a, b: 0.49 * np.exp(-(a - b) ** 2 / 0.045),
                         (np.diff(cuts)[:, None] * w / 2).ravel(), nodes)

    def test_a_source_of_mean_zero_on_a_circle(self):
        deck = """[domain]\nx = periodic 0 1\n[unknowns]\nfields = u
                  [equations]\ne = u - lap(u)/10 = W\n""" + FIND_W
        points, nodes = np.random.default_rng(2).random(30), np.arange(64) / 64
        waves = np.arange(-31, 32)
        green = np.cos(TURN * (points[:, None] - nodes)[..., None] * waves) @ (
            1 / (1 + (TURN * waves) ** 2 / 10))

        def wrapped(a, b):
            def kernel(r):
                return sum(np.exp(-((r + turns) / 0.15) ** 2 / 2) for turns in range(-3, 4))
            return 0.49 * kernel(a - b) / kernel(0)

        self.compare(deck, points, green, wrapped, np.full(64, 1 / 64), nodes, constraint=True)


class Fits(Case):
    def setUp(self):
        self.x = np.random.default_rng(3).random(60)
        self.m = crowd(POTENTIALS[1], 0.1, [1], 32)(self.x)

    def count(self, deck=RING + FIND_W, options="", values=None, noise=0.01, **others):
        values = self.m if values is None else values
        return fit(self, deck, "m", {"x": self.x}, values, noise, options, **others)

    def test_the_tolerance_bounds_the_numerical_error_on_every_route(self):
        best = self.count(options="solver.tolerance=1e-7").at(x=LINE)
        for options in "", "points.grid=18", "method.name=gp", "method.name=fd":
            with self.subTest(options):
                result = self.count(options=f"solver.tolerance=1e-3 {options}")
                found = result.at(x=LINE)
                for name, size in ("W", "W"), ("W_sd", "W"), ("u", "u"), ("m", "m"):
                    self.assertLess(abs(found[name] - best[name]).max() / abs(best[size]).max(),
                                    result["error_estimate"])
        coarse = self.count(options="solver.tolerance=1e-3 points.grid=8", codes=(3,))
        self.assertGreater(coarse["error_estimate"], 1e-3)

    def test_a_function_in_time(self):
        t, x = np.random.default_rng(4).random((2, 150))
        heat = """[domain]\nt = time 0 1\nx = periodic 0 1\n[unknowns]\nfields = u\nfunctions = W
                  [equations]\ne = d(u, t) - 0.02*lap(u) = W\n[boundary]\nb = t.min: u = 0\n"""
        result = fit(self, heat, "u", {"t": t, "x": x}, t * np.sin(TURN * x), 0.002,
                     "solver.tolerance=1e-3")
        truth = np.outer(1 + 0.02 * TURN**2 * LINE, np.sin(TURN * LINE))
        check_band(self, result.at(t=LINE, x=LINE), truth, 0.05)

    def test_the_forcing_of_an_ordinary_equation(self):
        t = 3 * self.x
        deck = """[domain]\nt = time 0 3\n[unknowns]\nfields = u\nfunctions = W
                  [equations]\ne = d(u, t) = W - u\n[boundary]\nb = t.min: u = 0\n"""
        result = fit(self, deck, "u", {"t": t}, np.sin(2 * t), 0.01, "solver.tolerance=1e-3")
        check_band(self, result.at(t=3 * LINE), 2 * np.cos(6 * LINE) + np.sin(6 * LINE), 0.3)

    def test_an_initial_density(self):
        t, x = np.random.default_rng(5).random((2, 100))
        deck = RING.replace("W + m", "0") + """initial_density = exp(W)/integral(exp(W))
                  terminal_cost = 0\n[domain]\nt = time 0 1\n""" + FIND_W.replace("= W", "= W(x)")
        start = np.sin(TURN * LINE[:-1]) / 2
        waves = np.fft.rfft(np.exp(start)) / np.exp(start).sum() * np.r_[1, [2] * 20]
        k = TURN * np.arange(21)
        m = (np.exp(1j * np.outer(x, k) - 0.1 * np.outer(t / 4, k**2)) @ waves).real
        result = fit(self, deck, "m", {"t": t / 4, "x": x}, m, 0.01, "solver.tolerance=1e-3")
        check_band(self, result.at(t=[0], x=LINE[:-1])[0], start, 0.02)

    def test_a_conductivity_on_a_disc(self):
        random = np.random.default_rng(6)
        radius, angle = np.sqrt(random.random(80)), TURN * random.random(80)
        x, y = radius * np.cos(angle), radius * np.sin(angle)
        deck = """[domain]\nx = interval -1 1\ny = interval -1 1\n[shape]\nrim = keep ball(0, 0, 1)
                  [unknowns]\nfields = u\nfunctions = W(x)\n[boundary]\nb = rim: u = 0\n[equations]
                  e = -d(exp(W)*d(u, x), x) - d(exp(W)*d(u, y), y) = (4 + x)*exp(x/2)\n"""
        result = fit(self, deck, "u", {"x": x, "y": y}, 1 - radius**2, 0.003,
                     "solver.tolerance=1e-2")
        check_band(self, result.at(x=LINE - 0.5, y=[0])[:, 0], (LINE - 0.5) / 2, 0.02)

    def test_a_written_out_game_keeps_its_ergodic_constant(self):
        deck = """[domain]\nx = periodic 0 1\n[unknowns]\nfields = u, m\nconstants = nu, Hbar
                  [define]\nV = 0.4*sin(2*pi*x) - exp(3*(cos(2*pi*(x - 0.35)) - 1))\n[equations]
                  hjb = -nu*lap(u) + d(u, x)^2/2 = V + m + Hbar
                  fp = -nu*lap(m) - d(m*d(u, x), x) = 0
                  [constraints]\nmass = integral(m) = 1\ngauge = integral(u) = 0
                  [guess]\nm = 1\nnu = 0.3\n"""
        result = self.count(deck)
        self.assertLess(abs(result["constants"]["nu"] - 0.1), 3 * result["deviations"]["nu"])
        self.assertLess(result["deviations"]["nu"], 2e-3)

    def test_three_constants_from_a_far_guess(self):
        t, x = np.random.default_rng(8).random((2, 100))
        deck = RING.replace("0.1", "nu").replace("W + m", "a*sin(2*pi*x) + k*m") + """
                  initial_density = 1 + 0.5*cos(2*pi*x)\nterminal_cost = 0
                  [domain]\nt = time 0 1\n"""
        truth = {"a": 1, "k": 0.5, "nu": 0.05}
        twin = run(self, deck, {}, " ".join(f"define.{k}={v}" for k, v in truth.items()))
        np.savetxt(twin.folder / "p.csv", np.c_[t, x], delimiter=",", header="t,x", comments="")
        result = fit(self, deck + "[unknowns]\nconstants = a, k, nu\n", "m", {"t": t, "x": x},
                     twin.read(twin.folder / "p.csv")["m"], 0.01, "solver.tolerance=1e-4")
        for name, value in truth.items():
            self.assertLess(abs(result["constants"][name] - value), 4 * result["deviations"][name])
            self.assertLess(result["deviations"][name], 0.02 * value)

    def test_a_constraint_calibrates_a_constant_of_an_economy(self):
        deck = (ROOT / "input/huggett.ini").read_text().replace("= 0.05", "= rho") + """
                  [unknowns]\nconstants = rho\n[guess]\nrho = 0.06
                  [constraints]\ntarget = r = 0.0360995"""
        result = run(self, deck, {}, "solver.tolerance=1e-4")
        self.assertAlmostEqual(result["constants"]["rho"], 0.05, delta=5e-6)
        self.assertEqual(result["deviations"], {})

    def test_data_that_the_model_cannot_explain(self):
        ripple = 0.05 * np.random.default_rng(7).standard_normal(60)
        for values in self.m + ripple, self.m + 0.5:
            result = self.count(values=values)
            self.assertIn("misfit", result["flags"])
            self.assertGreater(result["observations"]["seen"]["misfit"], 3)

    def test_unknowns_that_the_data_leave_open(self):
        known = RING + "[define]\nW = a*sin(2*pi*x) + c\n[unknowns]\nconstants = a, c\n"
        for deck, noise, words in [(RING + "[unknowns]\nfunctions = W\n", 0.01, "the mean of W"),
                                   (RING + FIND_W, 3, "much of W"), (known, 0.3, "determine c")]:
            result = self.count(deck, noise=noise)
            self.assertEqual(result["flags"], ["left_to_prior"])
            self.assertIn(words, result["notes"][0])

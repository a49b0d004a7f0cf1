"""The cases of economies/cases.toml, and what controls, states, prices and the fd route promise."""

import re
import shutil
import sys
import tempfile
import tomllib
from pathlib import Path

import h5py
import numpy as np
from harness import ROOT, Case

sys.path.append(str(ROOT / "tests/bench"))
from standard import Economy, extrapolated_bonds  # noqa: E402

FOLDER = Path(__file__).parent / "economies"
CASES = tomllib.loads((FOLDER / "cases.toml").read_text())
HUGGETT = FOLDER / "huggett.ini"
RATE = CASES["huggett"]["values"]["constants.r"][0]


def deck_with(test, source, **lines):
    """A copy in a folder of its own, with these keys changed."""
    scratch = tempfile.TemporaryDirectory()
    test.addCleanup(scratch.cleanup)
    text = source.read_text()
    for key, value in lines.items():
        text, count = re.subn(rf"(?m)^{key} = .*", f"{key} = {value}", text)
        test.assertEqual(count, 1, key)
    deck = Path(scratch.name) / source.name
    deck.write_text(text)
    return deck


def solve(test, name, options=""):
    case = CASES[name]
    deck = deck_with(test, FOLDER / f"{case.get('deck', name)}.ini")
    for earlier in case.get("after", []):
        shutil.copytree(solve(test, earlier).folder, deck.parent / earlier)
    result = test.solve(deck, f"{case.get('options', '')} {options}")
    shutil.rmtree(deck.parent)  # A result needs neither its deck nor the results that it read.
    return result


def check(test, name, options=""):
    case, result = CASES[name], solve(test, name, options)
    test.assertEqual(result["route"] or result["method"], case.get("route", "fd"))
    if (FOLDER / f"{name}.csv").exists():
        test.below({name: result.relative_error(FOLDER / f"{name}.csv")},
                   **{name: 2 * result["tolerance"]})
    for key, (value, distance) in case.get("values", {}).items():
        section, entry = key.split(".")
        test.assertAlmostEqual(result[section][entry], value, delta=distance, msg=key)
    if result["method"] == "fd":
        test.assertGreaterEqual(result["diagnostics"]["min_density"], 0)
        test.assertLess(result["diagnostics"].get("mass_drift", 0), 1e-11)
    return result


def check_all(test, long):
    for name, case in CASES.items():
        if case.get("long", False) == long:
            with test.subTest(name):
                check(test, name)


class Economies(Case):
    def test(self):
        check_all(self, long=False)

    def test_the_long_cases_at_a_loose_tolerance(self):
        for name in "bounded", "aiyagari_diffusion":
            check(self, name, "solver.tolerance=1e-2")
        check(self, "traffic", "solver.tolerance=0.08")

    def test_a_transition_carries_its_steady_states(self):
        result = check(self, "transition", "solver.tolerance=1e-2")
        with h5py.File(result.folder / "solution.h5") as file:
            self.assertEqual(file["r"].shape, file["t"].shape)
            self.assertAlmostEqual(file["atom_a_min"][0].sum(), 0.007644, delta=2e-5)
        rows = result.at(t=[0, 10], a=[1], z=[1])
        np.testing.assert_allclose(rows["r"].ravel(), [0.0569369, 0.0513137], atol=1e-4)


class Households(Case):
    def test_seeded_draws_clear_the_market_of_another_solver(self):
        draw = np.random.default_rng(14).uniform
        for number in range(20):
            low, discount = draw(0.05, 0.5), draw(0.02, 0.08)
            economy = Economy(draw(1.2, 5), discount, (low, low * draw(1.3, 3)),
                              (draw(0.5, 2), draw(0.5, 2)), -low * draw(1, 4), low * draw(40, 80))
            deck = deck_with(self, HUGGETT, gamma=economy.gamma, discount=discount,
                             a=f"interval {economy.limit} {economy.top}",
                             z="states {} {}".format(*economy.incomes),
                             **{"rate.z.1.2": economy.rates[0], "rate.z.2.1": economy.rates[1]})
            with self.subTest(economy):
                r = self.solve(deck, ranks=1 + number % 2)["constants"]["r"]
                below, above = (extrapolated_bonds(economy, r + sign * 2e-4 * abs(r))
                                for sign in (-1, 1))
                self.assertLess(below, 0)
                self.assertGreater(above, 0)

    def test_ranks_agree(self):
        for deck, options, axes in [
            (HUGGETT, "", {"a": [-0.149, -0.1, 0.3, 5], "z": [0.1, 0.2]}),
            (FOLDER / "cournot.ini", "solver.tolerance=1e-2", {"t": [0, 1], "x": [0.1, 1, 2]}),
            (FOLDER / "aiyagari_diffusion.ini", "fd.cells=128,32 fd.levels=2",
             {"a": [0, 3, 9], "z": [0.7, 1]}),
        ]:
            one, *others = (self.solve(deck, options, ranks, (0, 3)) for ranks in (1, 2, 3))
            for other in others:
                self.assertEqual((other.code, other["points"]), (one.code, one["points"]))
                self.agree(one, other, 1e-7, **axes)

    def test_the_default_tolerance_gives_the_rate_to_many_digits(self):
        result = self.solve(HUGGETT, "solver.tolerance=")
        self.assertAlmostEqual(result["constants"]["r"], RATE, delta=1e-9)
        self.assertEqual(result["flags"], ["cumulative"])
        self.assertAlmostEqual(result["diagnostics"]["mass"], 1, delta=1e-13)

    def test_rough_guesses_and_none(self):
        for guess in "0.2", "-0.5", "0.05", "":
            result = self.solve(HUGGETT, f"guess.r={guess}", ranks=1)
            self.assertAlmostEqual(result["constants"]["r"], RATE, delta=4e-6)
        check(self, "aiyagari", "guess.r= guess.w=")
        check(self, "firm_exit", "guess.P=0.3")

    def test_a_constraint_that_binds_only_at_the_true_rate_is_seen(self):
        deck = deck_with(self, HUGGETT, gamma=2.3937, discount=0.03878, a="interval -0.581 12.506",
                         z="states 0.1777 0.5077", **{"rate.z.1.2": 1.949, "rate.z.2.1": 1.594})
        result = self.solve(deck, "solver.tolerance=1e-3")
        income = 0.5077 + 12.506 * result["constants"]["r"]
        self.assertAlmostEqual(result.at(a=[12.506], z=[0.5077])["c"][0, 0], income, delta=1e-3)

    def test_goods_clear_by_walras_law(self):
        result = self.solve(FOLDER / "labour.ini")
        self.assertLess(abs(result["report"]["goods"]), 3 * result["report_errors"]["goods"])
        self.assertLess(result["report_errors"]["goods"], 1e-4)

    def test_the_record_repeats_a_run_and_a_result_restarts_it(self):
        first = self.solve(HUGGETT)
        for again in (self.solve(first.folder / "repeat.ini"),
                      self.solve(HUGGETT, f"restart={first.folder}")):
            self.assertAlmostEqual(again["constants"]["r"], first["constants"]["r"], delta=1e-9)

    def test_a_limit_beyond_the_natural_one_is_refused(self):
        for limit in -10, -2.2:
            result = self.solve(deck_with(self, HUGGETT, a=f"interval {limit} 5"), codes=(2,))
            self.assertIn("natural borrowing limit", result.log)

    def test_a_market_that_cannot_clear_gives_the_range_tried(self):
        result = self.solve(deck_with(self, HUGGETT, bonds="integral(a*m) = 7"), codes=(3,))
        self.assertRegex(result["message"], r"no r from -[\d.]+ to [\d.]+ cleared the market")

    def test_a_crowd_that_gathers_inside_is_not_called_converged(self):
        result = self.solve(FOLDER / "search.ini", "limits.time=2", codes=(3,))
        self.assertIn("gathers at a point inside", result["message"])
        self.below(result["error_estimates"], tau=1e-4, u=1e-4)


class Controls(Case):
    def test_they_give_the_solution_of_their_hamiltonian(self):
        controls = ("game.hamiltonian= game.controls=a,b game.drift.x=a game.drift.y=b "
                    "game.running_cost=(a^2+b^2)/2")
        stated, chosen = (self.solve("horizon_2d", f"solver.tolerance=1e-9 {options}")
                          for options in ("", controls))
        self.assertEqual(chosen["route"], "fft")
        axes = {"t": [0, 0.6], "x": [0.3 - 1e-5, 0.3, 0.3 + 1e-5], "y": [0.1, 0.8]}
        self.agree(stated, chosen, 1e-8, **axes)
        rows = chosen.at(**axes)
        np.testing.assert_allclose(rows["a"][:, 1], (rows["u"][:, 0] - rows["u"][:, 2]) / 2e-5,
                                   atol=1e-8)

    def test_one_without_a_formula_is_found_alike_on_both_routes(self):
        smooth = self.solve(FOLDER / "quartic.ini")
        grid = self.solve(FOLDER / "quartic.ini", "method.name=fd solver.tolerance=1e-3")
        self.assertEqual(smooth["route"], "fft")
        self.agree(smooth, grid, 2e-3, t=[0, 0.5, 0.9], x=np.linspace(0, 1, 9))

    def test_one_that_jumps_is_judged_by_its_mean(self):
        result = self.solve(FOLDER / "bang.ini")
        self.assertEqual(result["flags"], ["cumulative"])
        self.below(result["errors"], m=2e-3 * 2.5)
        np.testing.assert_allclose(result.at(x=[-0.1, 0.1])["v"], [1, -1])

    def test_stopping_prices_an_american_put(self):
        """The crowd stays far from the money, and a binomial tree gives the price."""
        steps = 2000
        up = np.exp(0.2 / np.sqrt(steps))
        chance = (np.exp(0.05 / steps) - 1 / up) / (up - 1 / up)
        value = np.zeros(steps + 2)
        for k in range(steps, -1, -1):
            held = np.exp(-0.05 / steps) * (chance * value[1:] + (1 - chance) * value[:-1])
            value = np.maximum(held, 1 - up**np.arange(-k, k + 1, 2.0))
        deck = deck_with(self, FOLDER / "put.ini",
                         initial_density="exp(-(x - 1)^2/0.02)/sqrt(0.02*pi)")
        result = self.solve(deck)
        self.assertAlmostEqual(result["report"]["price"], value[0], delta=2e-3 * 0.86)
        self.below(result["diagnostics"], mass_exited=1e-3)

    def test_smooth_games_keep_the_fft_route_with_states_and_prices(self):
        regimes, toll = self.solve(FOLDER / "regimes.ini"), self.solve(FOLDER / "toll.ini")
        self.assertEqual((regimes["route"], toll["route"]), ("fft", "fft"))
        self.assertAlmostEqual(regimes["report"]["second"], (1 - np.exp(-3)) / 3, delta=1e-8)
        self.assertAlmostEqual(toll["report"]["cap"], -0.2, delta=1e-10)
        grid = self.solve(FOLDER / "toll.ini", "method.name=fd")
        self.agree(toll, grid, 2e-6, x=np.linspace(0, 1, 9))

    def test_a_constraint_may_hold_at_a_point(self):
        result = self.solve(FOLDER / "gauge.ini")
        rows = result.at(x=[0.25, 0.5], y=np.arange(16) / 16)
        self.assertAlmostEqual(rows["u"][0, 0], 1, delta=1e-9)
        np.testing.assert_allclose(rows["line"][:, 0], rows["u"].mean(axis=1), atol=1e-9)

    def test_the_examples_converge(self):
        for name in "huggett", "aiyagari", "price_formation":
            self.below({"error": self.solve(name).relative_error(FOLDER / f"{name}.csv")},
                       error=2e-5)


class LongEconomies(Case):
    def test(self):
        check_all(self, long=True)

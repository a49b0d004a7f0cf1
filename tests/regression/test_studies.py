"""Sweeps, searches, play, social optima and simulated players."""

import io
import json
import math
import subprocess
import tomllib
from pathlib import Path

import numpy as np
from harness import MPIEXEC, THRONG, Case, table

FOLDER = Path(__file__).parent / "studies"
ECONOMIES = Path(__file__).parent / "economies"
CASES = tomllib.loads((FOLDER / "cases.toml").read_text())
ORDER = 0.72910343  # Of the synchronised oscillators, from a scalar fixed point.
RING = np.arange(64) / 64


def sweep(test, deck, over, options="", **others):
    return test.solve(deck, f"over={over} {options}", command="sweep", **others).rows("sweep")


def search(test, deck, options="", **others):
    return test.solve(deck, options, command="equilibria", **others).rows("equilibria")


def column(rows, name):
    return [row[name] for row in rows]


def events(rows, key):
    return [(row["event"], row[key]) for row in rows if row["event"]]


def check_events(test, rows, key, expected, within=1e-6):
    test.assertEqual([kind for kind, _ in events(rows, key)], [kind for kind, _ in expected])
    for (_, value), (_, truth) in zip(events(rows, key), expected):
        test.assertAlmostEqual(value / truth, 1, delta=within)


def bratu_peak(c, upper):
    """From theta = sqrt(2c) cosh(theta/4)."""
    turn = 4.798714561
    low, high = (turn, 100) if upper else (0, turn)
    for _ in range(100):
        theta = (low + high) / 2
        above = (theta < math.sqrt(2 * c) * math.cosh(theta / 4)) == upper
        low, high = (low, theta) if above else (theta, high)
    return 2 * math.log(math.cosh(theta / 4))


class Studies(Case):
    def test_cases(self):
        for name, case in CASES.items():
            with self.subTest(name):
                result = self.solve(FOLDER / case["deck"], case.get("options", ""))
                self.assertLessEqual(result.relative_error(FOLDER / f"{name}.csv"),
                                     2 * result["tolerance"])
                self.check_values(result, case)

    def test_play_leaves_an_unstable_rest_on_every_route(self):
        for options, within in [("", 1e-6), ("method.name=fd solver.tolerance=1e-3", 2e-3),
                                ("method.name=gp solver.tolerance=1e-3", 2e-3)]:
            with self.subTest(options):
                result = self.solve("kuramoto", f"solver.start=play {options}")
                self.assertAlmostEqual(result["report"]["order"], ORDER, delta=within)
                self.assertIn("not_unique", result["flags"])

    def test_a_restart_keeps_its_resolution_and_says_if_it_slips(self):
        deck = FOLDER / "segregation.ini"
        first = self.solve(deck)
        near = self.solve(deck, f"define.nu=0.045 restart={first.folder}")
        self.assertGreaterEqual(near["points"], first["points"])
        self.assertLess(near["report"]["overlap"], 0.1)
        self.assertNotIn("left_branch", near["flags"])
        gathered = self.solve("kuramoto", "solver.start=play")
        spread = self.solve("kuramoto", f"define.kappa=0.5 restart={gathered.folder}")
        self.assertLess(spread["report"]["order"], 1e-6)
        self.assertIn("left_branch", spread["flags"])


class Sweeps(Case):
    def test_the_uniform_oscillators_lose_their_stability(self):
        for over, count, ranks in ("0.5:2:12", 13, 2), ("2:0.5:4", 4, 3):  # The second lands on it.
            rows = sweep(self, "kuramoto", f"define.kappa={over}", ranks=ranks)
            self.assertEqual(len(rows), count)
            check_events(self, rows, "define.kappa", [("branch", 1)])
            for row in [row for row in rows if not row["event"]]:
                self.assertEqual(row["stable"], "yes" if row["define.kappa"] < 1 else "no")
                self.assertLess(row["order"], 1e-9)

    def test_bratu_goes_round_its_fold(self):
        rows = sweep(self, FOLDER / "bratu.ini", "define.c=1:4:20", "folds")
        check_events(self, rows, "define.c", [("fold", 3.513830719)])
        turn = column(rows, "event").index("fold")
        self.assertAlmostEqual(rows[turn]["peak"], 1.186842169, delta=2e-6)
        self.assertEqual((turn, len(rows), rows[-1]["define.c"]), (16, 33, 1))
        for k, row in enumerate(rows):
            if k != turn:
                self.assertAlmostEqual(row["peak"] / bratu_peak(row["define.c"], k > turn), 1, 5)

    def test_without_folds_it_says_where_the_branch_ends(self):
        result = self.solve(FOLDER / "bratu.ini", "over=define.c=3,3.5138,4", command="sweep",
                            codes=(3, 4), ranks=1)
        rows = result.rows("sweep")
        self.assertEqual(column(rows, "event"), ["", "", "fold", ""])
        self.assertAlmostEqual(rows[1]["peak"], bratu_peak(3.5138, False), 5)
        self.assertIn("the branch turns back at 3.51383", result.log)

    def test_segregation_keeps_its_branch(self):
        rows = sweep(self, FOLDER / "segregation.ini", "define.nu=0.05:0.01:5")
        truth = [0.08399174, 0.03903171, 0.01351949, 0.002652871, 0.0001260013]
        np.testing.assert_allclose(column(rows, "overlap"), truth, rtol=5e-3)
        np.testing.assert_allclose([rows[-1]["l1"], rows[-1]["l2"]], [1.52901e-3, 1.99773e-3], 2e-3)

    def test_each_branch_point_within_a_long_step(self):
        rows = sweep(self, FOLDER / "allen_cahn.ini", "define.lam=1,100")
        check_events(self, rows, "define.lam", [("branch", (k * math.pi)**2) for k in (1, 2, 3)])
        rows = sweep(self, FOLDER / "groups.ini", "define.a=0:2:3", ranks=1)
        check_events(self, rows, "define.a", [("branch", 0.5 + (0.2 * math.pi)**2)])

    def test_the_length_of_the_domain(self):
        options = ["--domain.x=interval 0 L", "--define.lam=1"]
        rows = sweep(self, FOLDER / "allen_cahn.ini", "define.L=2:5:3", words=options)
        check_events(self, rows, "define.L", [("branch", math.pi)])

    def test_hysteresis_has_an_unstable_middle(self):
        rows = sweep(self, FOLDER / "wells.ini", "define.tilt=-0.7:0.7:5", "folds", ranks=1)
        (_, first), (_, second) = events(rows, "define.tilt")
        self.assertAlmostEqual(first, -second, 5)
        initials = "".join((row["event"] or row["stable"])[0] for row in rows)
        self.assertEqual(initials, "yyyyfnnnfyyyy")
        self.assertTrue((np.diff(column(rows, "centre")) < 0).all())

    def test_a_branch_that_ends_in_a_symmetric_one(self):
        result = self.solve("kuramoto", "over=define.kappa=1.5,0.75 solver.start=play",
                            command="sweep", ranks=1)
        rows = result.rows("sweep")
        check_events(self, rows, "define.kappa", [("branch", 1)])
        last = json.loads((result.folder / rows[-1]["folder"] / "summary.json").read_text())
        self.assertIn("left_branch", last["flags"])
        rows = sweep(self, FOLDER / "allen_cahn.ini", "define.lam=50,5", "folds guess.u=sin(pi*x)")
        check_events(self, rows, "define.lam", [("branch", math.pi**2)])

    def test_rows_agree_with_separate_solves(self):
        for deck, key, values, constant in [
            ("nonlocal", "define.nu", "1,0.5,0.2", "Hbar"),
            (ECONOMIES / "huggett.ini", "game.discount", "0.05,0.055", "r"),
            (FOLDER / "ring.ini", "game.objective", "nash,social", "Hbar"),
        ]:
            with self.subTest(key):
                last = sweep(self, deck, f"{key}={values}")[-1]
                alone = self.solve(deck, f"{key}={values.split(',')[-1]}")
                self.assertEqual(last["stable"], "yes")
                self.assertAlmostEqual(last[constant] / alone["constants"][constant], 1,
                                       delta=2 * alone["tolerance"])


class Equilibria(Case):
    def test_oscillators(self):
        for ranks in 1, 2, 3:
            rows = search(self, "kuramoto", ranks=ranks)
            np.testing.assert_allclose(column(rows, "order"), [0, ORDER], atol=1e-6)
            self.assertEqual(column(rows, "stable"), ["no", "yes"])

    def test_bratu(self):
        rows = search(self, FOLDER / "bratu.ini")
        np.testing.assert_allclose(column(rows, "peak"), [0.140539214, 4.091467246], 2e-6)
        self.assertEqual(column(rows, "stable"), ["", ""])

    def test_mirror_images_count_once_until_a_tilt_parts_them(self):
        self.assertEqual(len(search(self, FOLDER / "allen_cahn.ini", ranks=1)), 3)
        rows = search(self, FOLDER / "wells.ini", ranks=1)
        self.assertEqual(column(rows, "stable"), ["no", "yes"])
        rows = search(self, FOLDER / "wells.ini", "define.tilt=0.05", ranks=1)
        rows.sort(key=lambda row: row["centre"])
        self.assertEqual(column(rows, "stable"), ["yes", "no", "yes"])

    def test_the_even_mixture_is_found_beside_the_segregated_one(self):
        overlaps = column(search(self, FOLDER / "segregation.ini", ranks=1), "overlap")
        self.assertAlmostEqual(overlaps[0], 0.08399174, delta=2e-4)
        self.assertLess(min(abs(overlap - 1) for overlap in overlaps), 1e-6)

    def test_a_monotone_game_has_one(self):
        self.assertEqual(column(search(self, FOLDER / "ring.ini"), "stable"), ["yes"])


class Social(Case):
    def same(self, deck, stated, derived, within=1e-7, **axes):
        """A planner's optimum is the equilibrium under the costs that were derived by hand."""
        with self.subTest(stated):
            social = self.solve(deck, "game.objective=social " + stated, ranks=1)
            merged = {word.partition("=")[0]: word for word in f"{stated} {derived}".split()}
            self.agree(social, self.solve(deck, " ".join(merged.values()), ranks=1), within, **axes)

    def test_the_terms_are_those_derived_by_hand(self):
        ring = FOLDER / "ring.ini"
        for stated, derived in [
            ("V+m^2", "V+3*m^2"),
            ("V+convolve(g,m)", "V+convolve(g+h,m)"),
            ("V+convolve(g,m^2)", "V+convolve(g,m^2)+2*m*convolve(h,m)"),
            ("V+inv_helmholtz(m)^2",
             "V+inv_helmholtz(m)^2+2*inv_helmholtz(m*inv_helmholtz(m))"),
            ("V+integral(V*m)^2", "V+integral(V*m)^2+2*V*integral(V*m)"),
            ("V+m-0.01*lap(m)", "V+2*m-0.02*lap(m)"),
        ]:
            self.same(ring, f"game.coupling={stated}", f"game.coupling={derived}", x=RING)
        self.same(ring, "game.density=log", "game.coupling=V+2*m", x=RING)
        self.same(FOLDER / "groups.ini", "game.coupling=z*x+m+0.1*z*other",
                  "game.coupling=z*x+2*m+0.3*other", 1e-5, x=RING, z=[1, 2])
        self.same("anarchy", "game.hamiltonian=p_x^2/2 game.terminal_cost=0.1*m^2",
                  "game.coupling=0.2*m game.terminal_cost=0.3*m^2", 1e-4, t=[0, 0.5, 1], x=RING)

    def test_the_cost_and_the_exploitability_against_an_eigenvalue(self):
        """Against a fixed crowd, the best cost is the ground state of -2 nu^2 d^2 + V + m."""
        waves = 2j * np.pi * np.fft.fftfreq(len(RING), 1 / len(RING))
        for options, within in ("", 1e-8), ("method.name=fd solver.tolerance=1e-5", 2e-5):
            result = self.solve(FOLDER / "ring.ini", f"game.objective=social {options}")
            found = result.at(x=RING)
            own = 0.5 * np.sin(2 * np.pi * RING) + found["m"]
            slope = np.fft.ifft(waves * np.fft.fft(found["u"])).real
            cost = np.mean((slope**2 / 2 + own) * found["m"])
            second = np.fft.ifft(waves[:, None]**2 * np.fft.fft(np.eye(len(RING)), axis=0), axis=0)
            best = np.linalg.eigvalsh(-2 * 0.2**2 * second.real + np.diag(own))[0]
            worth = result["diagnostics"]
            self.assertAlmostEqual(worth["cost"], cost, delta=within)
            self.assertAlmostEqual(worth["exploitability"], cost - best, delta=within)

    def test_a_solve_cut_short_is_exploitable(self):
        for options in "", "method.name=fd solver.tolerance=1e-2":
            done = self.solve("anarchy", options)["diagnostics"]["exploitability"]
            short = self.solve("anarchy", f"{options} solver.iterations=1", codes=(3,))
            self.assertLess(done, 1e-5)
            self.assertGreater(short["diagnostics"]["exploitability"], 100 * max(done, 1e-6))

    def test_what_has_no_derivation_is_refused(self):
        for deck, options, words in [
            ("price_formation", "", "takes no price"),
            (FOLDER / "ring.ini", "game.coupling=at(m,x,0.5)", "at(...) of the crowd"),
            (FOLDER / "ring.ini", "game.coupling=p_x*integral(m*p_x)", "of other players"),
        ]:
            result = self.solve(deck, f"game.objective=social {options}", ranks=1, codes=(2,))
            self.assertIn(words, result.log)


def simulate(result, *options, ranks=2):
    words = [MPIEXEC, "-n", str(ranks), THRONG, "simulate", result.folder, *options]
    return subprocess.run(words, capture_output=True, text=True, check=True).stdout


def check_players(test, deck, options="", players=100_000, span=(0, 1), states=None):
    """The mean cost, and the histogram along x in the middle of the time."""
    result = test.solve(deck, options)
    text = simulate(result, f"--players={players}", "--seed=1", "--times=3")
    names = text.partition("\n")[0].split(",")
    paths = dict(zip(names, np.loadtxt(io.StringIO(text), delimiter=",", skiprows=1).T))
    costs = paths["cost"][np.append(np.diff(paths["player"]) != 0, True)]
    test.assertEqual(len(costs), players)
    errors = (costs.mean() - result["diagnostics"]["cost"]) / (costs.std() / math.sqrt(players))
    test.below({"errors": abs(errors)}, errors=3)
    if span is None:
        return
    middle = paths["t"].max() / 2
    edges = np.linspace(*span, 21)
    fine = (edges[:-1, None] + np.diff(edges)[:, None] * (np.arange(16) + 0.5) / 16).ravel()
    for state in states or [None]:
        here = np.isclose(paths["t"], middle, rtol=1e-9) & (paths["z"] == state if states else True)
        axes = {"t": [middle], "x": fine} | ({"z": [state]} if states else {})
        axes |= {"y": (np.arange(100) + 0.5) / 100} if "y" in paths else {}
        expected = players * result.at(**axes)["m"].reshape(20, -1).mean(axis=1) * np.diff(edges)
        counts = np.histogram(paths["x"][here], edges)[0]
        deviations = abs(counts - expected) / np.sqrt(expected + 1)
        test.below({"deviations": deviations.max()}, deviations=4.5)


class Players(Case):
    def test_on_a_torus(self):
        check_players(self, "anarchy")

    def test_with_an_exit(self):
        check_players(self, "evacuation")

    def test_with_states(self):
        check_players(self, FOLDER / "regimes.ini", states=[1, 2])

    def test_paths_do_not_depend_on_the_ranks(self):
        result = self.solve("evacuation")
        one, three = (table(io.StringIO(simulate(result, "--players=2", ranks=n))) for n in (1, 3))
        for name in "player", "t", "x", "cost":
            np.testing.assert_allclose(one[name], three[name], atol=1e-8)


class LongStudies(Case):
    def test_a_fold_on_a_shape(self):
        rows = sweep(self, FOLDER / "disc.ini", "define.c=1.75,2.5", "folds")
        check_events(self, rows, "define.c", [("fold", 2)], 1e-4)
        self.assertAlmostEqual(rows[1]["peak"], math.log(4), delta=3e-4)

    def test_players_of_other_games(self):
        for deck, options, players in [
            ("anarchy", "game.objective=social", 100_000),
            ("nonlocal", "", 100_000),
            ("ring_6d", "", 5000),
            (FOLDER.parent / "shapes/door.ini", "", 20_000),
            (ECONOMIES / "huggett.ini", "", 10_000),
            (ECONOMIES / "firm_exit.ini", "", 100_000),
            (ECONOMIES / "cournot.ini", "", 100_000),
        ]:
            with self.subTest(deck):
                check_players(self, deck, options, players, span=None)

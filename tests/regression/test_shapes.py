"""The cases of shapes/cases.toml, and what shapes and the local route promise."""

import subprocess
import tempfile
import tomllib
from pathlib import Path

import h5py
import numpy as np
from harness import THRONG, Case, table

FOLDER = Path(__file__).parent / "shapes"
CASES = tomllib.loads((FOLDER / "cases.toml").read_text())
RING = FOLDER / "ring.ini"
COARSE_DOOR = "local.spacing=0.1 points.cuts=0.2,1 points.degrees=4 solver.estimate=no"


def true_error(result, deck, scales):
    if not (FOLDER / f"{deck}.csv").exists():  # The fields of these decks are of about size 1.
        return max(result["errors"].values())
    truth, ours = table(FOLDER / f"{deck}.csv"), result.read(FOLDER / f"{deck}.csv")
    return max(abs(ours[f] - truth[f]).max() / scales.get(f, abs(truth[f]).max())
               for f in truth.dtype.names if f in result["error_estimates"])


def check(test, long):
    for name, case in CASES.items():
        if case.get("long", False) != long:
            continue
        with test.subTest(name):
            deck = case.get("deck", name)
            result = test.solve(FOLDER / f"{deck}.ini", case.get("options", ""))
            test.assertEqual(result["route"], case.get("route", "local"))
            test.below({name: true_error(result, deck, case.get("scales", {}))},
                       **{name: 2 * result["tolerance"]})
            for key, (value, distance) in case.get("values", {}).items():
                test.assertAlmostEqual(result["diagnostics"][key], value, delta=distance)


class Shapes(Case):
    def test(self):
        check(self, long=False)


class Stencils(Case):
    def test_the_ring_converges_at_the_fourth_order(self):
        spacings = [0.08, 0.04, 0.02]
        # The deck's tolerance takes the degree 6. The slope of a fit is good to about 0.2.
        for options, least in ("", 4), ("local.degree=4", 3.8):
            errors = [true_error(self.solve(RING, f"{options} local.spacing={h} output.grid=3 "
                                            "solver.estimate=no", codes=(3,)), "ring", {})
                      for h in spacings]
            order = np.polyfit(np.log(spacings), np.log(errors), 1)[0]
            print(f"{self.id()}: order {order:.2f} from {errors}")
            self.assertGreaterEqual(order, least)

    def test_ranks_agree_on_an_automatic_run(self):
        one, *others = (self.solve(RING, "solver.tolerance=1e-3", ranks) for ranks in (1, 2, 3, 5))
        for other in others:
            self.assertEqual(other["points"], one["points"])
            self.agree(one, other, 1e-8, x=[-0.7, -0.45, 0.5, 0.7], y=np.linspace(-0.7, 0.7, 5))

    def test_ranks_agree_in_time_and_at_corners(self):
        one, *others = (self.solve(FOLDER / "door.ini", f"{COARSE_DOOR} output.grid=3", ranks, (3,))
                        for ranks in (1, 2, 3, 5))
        for other in others:
            self.agree(one, other, 1e-8, t=[0, 0.7, 2], x=[0, 1.2, 1.7, 2], y=[0, 0.3, 0.4, 0.9])

    def test_no_crowd_leaks_through_a_thin_partition(self):
        options = "local.spacing=0.1 points.degrees=8 solver.estimate=no"
        result = self.solve(FOLDER / "partition.ini", options, codes=(3,))
        beyond = result.at(t=[0.1, 1], x=[1.0005, 1.01, 1.5], y=np.linspace(0, 1, 9))["m"]
        self.below({"leak": abs(beyond).max(), **result["errors"]}, leak=1e-12, m=1e-4)

    def test_the_record_repeats_the_nodes_without_the_table(self):
        first = self.solve(FOLDER / "plan.ini")
        self.assertNotIn(".csv", (first.folder / "repeat.ini").read_text())
        again = self.solve(first.folder / "repeat.ini", "solver.estimate=no", codes=(3,))
        self.assertEqual(again["unknowns"], first["unknowns"])
        self.agree(first, again, 1e-7, t=[0, 1], x=[0.3, 0.9], y=[0, 1.5])

    def test_a_convolution_on_an_interval_stops_at_its_ends(self):
        result = self.solve(FOLDER / "segment.ini")
        self.assertEqual(result["route"], "local")
        self.below(result["errors"], u=1e-6)


class Rooms(Case):
    def test_exits_are_counted_by_face_and_over_time(self):
        result = self.solve(FOLDER / "door.ini", f"{COARSE_DOOR} game.walls.y.min=absorbing",
                            codes=(3,))
        by_face = result["diagnostics"]["mass_exited_by_face"]
        self.assertEqual(set(by_face), {"door", "y.min"})
        self.assertAlmostEqual(sum(by_face.values()), result["diagnostics"]["mass_exited"])
        with h5py.File(result.folder / "solution.h5") as file:
            for face, mass in by_face.items():
                over_time = file["mass_exited"][face][:]
                self.assertEqual((len(over_time), over_time[0]), (len(file["t"]), 0))
                self.assertAlmostEqual(over_time[-1], mass)
            x, y = np.meshgrid(file["x"], file["y"], indexing="ij")
            bench = (abs(x - 1.3) < 0.1) & (abs(y - 0.55) < 0.25)
            for name in "u", "m", "drift_x", "residual_hjb":
                np.testing.assert_array_equal(np.isnan(file[name][3]), bench)
        refused = subprocess.run([THRONG, "eval", result.folder, "--points", "-"], text=True,
                                 input="t,x,y\n0,1.2,0.5\n0,1.3,0.5\n", capture_output=True)
        self.assertEqual((refused.returncode, refused.stdout), (2, ""))
        self.assertRegex(refused.stderr, "row 2 .* outside the shape")

    def test_a_crowd_with_nonlocal_costs_keeps_its_mass(self):
        self.below(self.solve(FOLDER / "aversion.ini")["diagnostics"], mass_drift=1e-3)

    def test_a_game_in_pieces_is_flagged(self):
        for options in "", "game.discount=1":
            self.assertEqual(self.solve(FOLDER / "pieces.ini", options)["flags"], ["not_unique"])

    def test_the_estimate_sees_into_the_tip_of_a_cusp(self):
        for ranks in 1, 2, 3:
            result = self.solve(FOLDER / "bent_cusp.ini", ranks=ranks)
            self.assertAlmostEqual(result["error_estimate"] / result["errors"]["u"], 1, delta=0.25)

    def test_a_passage_may_be_too_narrow(self):
        text = (FOLDER / "lobby.ini").read_text()
        for width, options in (1e-6, ""), (2e-3, "limits.memory=100M"):
            with tempfile.TemporaryDirectory() as folder:
                deck = Path(folder) / "slit.ini"
                deck.write_text(text.replace("0.52", str(0.48 + width)))
                result = self.solve(deck, options, codes=(2,))
            self.assertRegex(result.log, "the passage at x = .* too narrow")


class LongShapes(Case):
    def test(self):
        check(self, long=True)

    def test_the_hall_empties_without_losing_anyone(self):
        seen = self.solve("hall")["diagnostics"]
        self.below(seen, mass_drift=1e-2)
        # Explicit finite volumes in cells of 1/20 and 1/40, extrapolated at first order.
        for door, truth in ("east", 0.0253), ("north", 0.649):
            self.assertAlmostEqual(seen["mass_exited_by_face"][door] / truth, 1, delta=2e-2)

    def test_what_enters_the_lobby_flows_through_its_corridor(self):
        result = self.solve(FOLDER / "lobby.ini")
        x, y = np.meshgrid(*[(np.arange(400) + 0.5) / 400] * 2)
        entering = (0.1 * np.exp(-10 * ((x - 0.4)**2 + (y - 0.5)**2))).mean()
        before, here, after = result.at(x=[1.49, 1.5, 1.51], y=[0.5])[:, 0]
        flux = -(0.5 * (after["m"] - before["m"]) + here["m"] * (after["u"] - before["u"])) / 0.02
        self.assertAlmostEqual(0.04 * flux / entering, 1, delta=3e-3)

"""The cases of walls/cases.toml, and what slabs and layers promise."""

import math
import tomllib
from pathlib import Path

import numpy as np
from harness import Case

FOLDER = Path(__file__).parent / "walls"
CASES = tomllib.loads((FOLDER / "cases.toml").read_text())
SIDE = np.linspace(0, 1, 7)


def check(test, long):
    for name, case in CASES.items():
        if case.get("long", False) != long:
            continue
        with test.subTest(name):
            result = test.solve(FOLDER / f"{case.get('deck', name)}.ini", case.get("options", ""))
            test.assertEqual(result["route"], "fft")
            test.assertEqual(result["flags"], ["corner_layer"] if "layer" in case else [])
            test.assertEqual("layer_error" in result["diagnostics"], "layer" in case)
            test.assertLessEqual(result.relative_error(FOLDER / f"{name}.csv"),
                                 2 * result["tolerance"])


class Walls(Case):
    def test(self):
        check(self, long=False)


class Layers(Case):
    def compare(self, result, truth, outside, inside, x):
        gaps = [abs(result.at(t=t, x=x)[field] - truth(*np.meshgrid(t, x, indexing="ij"))).max()
                for t in (outside, inside) for field in result["error_estimates"]]
        self.assertEqual(result["flags"], ["corner_layer"])
        self.assertLessEqual(gaps[0], result["tolerance"])
        self.assertGreater(gaps[1], result["tolerance"])
        self.assertLessEqual(gaps[1], 2 * result["diagnostics"]["layer_error"])

    def test_a_kinked_payoff_gives_the_price_of_black_and_scholes(self):
        def price(t, x):
            left, normal = 1 - t, np.vectorize(lambda z: math.erfc(-z / math.sqrt(2)) / 2)
            d = (x + (0.05 + 0.3**2 / 2) * left) / (0.3 * np.sqrt(left))
            return np.exp(-0.05 * left) * normal(0.3 * np.sqrt(left) - d) - np.exp(x) * normal(-d)

        self.compare(self.solve(FOLDER / "put.ini"), price, [0, 0.5, 0.9, 0.99],
                     [0.999, 1 - 1e-9], np.linspace(-2, 2, 201))

    def test_a_jump_at_a_wall_gives_fouriers_series(self):
        def series(t, x):
            k = np.pi * np.arange(1, 4000, 2)[:, None, None]
            return (4 / k * np.sin(k * x) * np.exp(-k**2 * t)).sum(0)

        self.compare(self.solve(FOLDER / "quench.ini"), series, [0.01, 0.02, 0.1, 1],
                     [1e-5, 1e-3], np.linspace(0, 1, 201))


class Slabs(Case):
    def test_ranks_agree(self):
        for deck in "square", "target":
            one, *others = (self.solve(FOLDER / f"{deck}.ini", "solver.tolerance=1e-2" * (
                deck == "target"), ranks) for ranks in (1, 2, 3, 5))
            for other in others:
                self.agree(one, other, 1e-8, t=SIDE, x=SIDE, y=SIDE)

    def test_ranks_agree_where_they_cut_space_too(self):
        options = "points.grid=4,9,8,7 solver.estimate=no"
        one, many = (self.solve(FOLDER / "cube.ini", options, n, codes=(3,)) for n in (1, 9))
        self.agree(one, many, 1e-8, t=SIDE, x=SIDE, y=SIDE, z=SIDE)

    def test_the_record_repeats_the_slabs(self):
        first = self.solve(FOLDER / "square.ini")
        self.assertIn("cuts", (first.folder / "repeat.ini").read_text())
        again = self.solve(first.folder / "repeat.ini")
        self.assertEqual(again["unknowns"], first["unknowns"])
        self.agree(first, again, 1e-8, t=SIDE, x=SIDE, y=SIDE)

    def test_bad_slabs_are_refused(self):
        for options in ("cuts=0.5", "cuts=0.6,0.4 points.degrees=5", "cuts=1 points.degrees=5",
                        "cuts=0.5 points.degrees=5,5,5"):
            result = self.solve(FOLDER / "square.ini", f"points.{options}", codes=(2,))
            self.assertIn("points.cuts", result.log)


class LongWalls(Case):
    def test(self):
        check(self, long=True)

    def test_the_turnpike_agrees_with_extrapolated_differences(self):
        deck, side = FOLDER / "turnpike_2d.ini", np.arange(8) / 8
        ours = self.solve(deck).at(t=[5], x=side, y=side)["m"]
        coarse, middle, fine = (
            self.solve(deck, f"method.name=fd fd.cells=40,{n},{n} solver.estimate=no", codes=(3,))
            .at(t=[5], x=side, y=side)["m"] for n in (48, 96, 192))
        extrapolated = (8 * fine - 6 * middle + coarse) / 3
        self.below({"gap": abs(ours - extrapolated).max() / ours.max()}, gap=2e-2)

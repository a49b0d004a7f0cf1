"""Stationary games at fixed resolutions, by both methods and all routes."""

import numpy as np
from harness import Case

LINE = {"x": np.linspace(0, 1, 41)}
SQUARE = {"x": np.linspace(0.01, 1, 12), "y": np.linspace(0.02, 1, 11)}
HBAR = {1: -0.97175029090, 0.1: 0.07881822152}


class Nonlocal(Case):
    def figures(self, result, nu):
        hbar = abs(result["constants"]["Hbar"] - HBAR[nu])
        return {**result.errors(f"nonlocal_nu{nu}"), "Hbar": hbar}

    def test_features_and_the_derived_game(self):
        written = self.solve("nonlocal_equations")
        self.below(self.figures(written, 0.1), m=1e-4, Hbar=1e-7)
        derived = self.solve("nonlocal", "method.name=ff ff.modes=20 points.layout=grid "
                             "points.interior=2304 solver.tolerance=1e-2")
        self.agree(written, derived, 1e-8, **SQUARE)

    def test_kernel(self):
        result = self.solve("nonlocal_equations", "method.name=gp points.interior=1024")
        self.below(self.figures(result, 0.1), m=1e-6)

    def test_large_viscosity(self):
        for options in ("", "method.name=gp points.interior=1024"):
            result = self.solve("nonlocal_equations", f"define.nu=1 {options}")
            self.below(self.figures(result, 1), u=1e-9, m=1e-9, Hbar=1e-9)


class FirstOrder(Case):
    def test_smooth(self):
        for method in ("ff", "gp"):
            self.below(self.solve("first_order", f"method.name={method}")["errors"], m=1e-9)

    def test_layouts(self):
        for options in ("points.layout=sobol", "points.layout=random points.interior=400"):
            self.below(self.solve("first_order", options)["errors"], m=1e-9)

    def test_the_papers_table(self):
        errors = self.solve("first_order_paper", codes=(0, 3))["errors"]
        for name, printed in {"u": 3.08e-6, "m": 3.70e-2, "Hbar": 7.83e-4}.items():
            self.below({name: abs(errors[name] / printed - 1)}, **{name: 0.05})
        errors = self.solve("first_order_paper", "method.name=ff", codes=(0, 3))["errors"]
        self.below(errors, u=1.05 * 9.09e-5, m=1.05 * 1.68e-2, Hbar=1.05 * 9.87e-4)


class Routes(Case):
    def test_reduced_takes_the_steps_of_full(self):
        for method in ("gp", "ff"):
            for steps in (3, 35):
                options = f"method.name={method} solver.iterations={steps} solver.route="
                pair = [self.solve("first_order_paper", options + route, codes=(0, 3))
                        for route in ("reduced", "full")]
                self.assertEqual([result["iterations"] for result in pair], [steps] * 2)
                self.agree(*pair, 1e-6, **LINE)

    def test_exact_integrals_keep_their_value_under_a_nugget(self):
        options = ("define.nu=1 ff.modes=2 ff.nugget=1e-3 points.interior=64 solver.gamma=1e6 "
                   "solver.beta=1e8 solver.iterations=5 solver.route=")
        pair = [self.solve("nonlocal", options + route, codes=(3,))
                for route in ("reduced", "full")]
        self.below({"mass": abs(pair[0]["diagnostics"]["mass"] - 1)}, mass=1e-4)
        self.agree(*pair, 1e-6, **SQUARE)

    def test_fft_and_reduced(self):
        space_time = {"t": np.linspace(0, 1, 7), **LINE}
        for deck, options, axes in (("nonlocal", "define.nu=1", SQUARE), ("drift_3", "", SQUARE),
                                    ("congestion", "", space_time)):
            pair = [self.solve(deck, f"{options} solver.tolerance=1e-9 solver.route={route}")
                    for route in ("fft", "reduced")]
            self.assertEqual([result["route"] for result in pair], ["fft", "reduced"])
            self.agree(*pair, 1e-8, **axes)


class Ranks(Case):
    def same_on_all(self, deck, options, axes, counts=(2, 3, 5)):
        alone = self.solve(deck, options, ranks=1)
        for ranks in counts:
            self.agree(alone, self.solve(deck, options, ranks=ranks), 1e-8, **axes)

    def test_first_order(self):
        for method in ("ff", "gp"):
            self.same_on_all("first_order", f"method.name={method}", LINE)

    def test_nonlocal(self):
        for options in ("ff.modes=9 points.interior=500 points.layout=sobol",
                        "method.name=gp points.interior=576"):
            self.same_on_all("nonlocal_equations", f"define.nu=1 {options}", SQUARE)

    def test_fft_on_odd_and_even_grids(self):
        for grid in ("45,45", "48,42"):
            self.same_on_all("nonlocal", f"solver.route=fft points.grid={grid}", SQUARE)

    def test_ranks_without_rows(self):
        # Each wall has one point, so all ranks but one own none of its rows.
        for method in ("ff", "gp"):
            self.same_on_all("absorbing", f"method.name={method} solver.tolerance=1e-4", LINE, [3])


class Differences(Case):
    def test_first_order_convergence(self):
        results = [self.solve("nonlocal", f"method.name=fd fd.cells={cells}", codes=(3,))
                   for cells in (50, 100, 200)]
        errors = [abs(result["constants"]["Hbar"] - HBAR[0.1]) for result in results]
        self.assertAlmostEqual(results[1]["constants"]["Hbar"], 0.0542, delta=5e-5)
        for coarse, fine in zip(errors, errors[1:]):
            self.assertAlmostEqual(np.log2(coarse / fine), 1, delta=0.1)

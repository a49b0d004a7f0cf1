"""Time, walls, planning, high dimensions and other systems."""

import numpy as np
from harness import Case


class Horizon(Case):
    def test_features(self):
        self.below(self.solve("horizon_1d").errors("horizon_1d"), u=1e-5, m=1e-5, relative=1e-5)
        self.below(self.solve("horizon_2d").errors("horizon_2d"), u=1e-2, m=1e-2, relative=1e-5)

    def test_reduced_route(self):
        result = self.solve("horizon_1d", "solver.route=reduced")
        self.below(result.errors("horizon_1d"), u=1e-5, m=1e-5)

    def test_kernel(self):
        result = self.solve("horizon_1d", "method.name=gp solver.tolerance=1e-4")
        self.below(result.errors("horizon_1d"), u=1e-4, m=1e-4, relative=1e-4)


class Planning(Case):
    def test_tensor_features(self):
        self.below(self.solve("planning").errors("planning"), l2=0.02, relative=0.1)

    def test_kernel(self):
        result = self.solve("planning_gp")
        self.assertEqual(result["method"], "gp")
        self.below(result.errors("planning"), l2=0.05, relative=0.1)

    def test_random_features(self):
        self.below(self.solve("planning_random").errors("planning"), l2=0.05, relative=0.1)

    def test_centred(self):
        self.below(self.solve("planning_centred").errors("planning_centred"), m=1e-3)


class Examples(Case):
    def test_linear_quadratic(self):
        self.below(self.solve("linear_quadratic")["errors"], u=1e-4, m=1e-4)

    def test_six_dimensions(self):
        self.below(self.solve("ring_6d")["errors"], u=1e-4, m=1e-4, Hbar=1e-4)

    def test_dirichlet(self):
        self.below(self.solve("dirichlet")["errors"], u=1e-6)

    def test_populations_mirror_and_avoid_each_other(self):
        x = np.linspace(0, 1, 51)
        averse, indifferent = (self.solve("two_populations", f"define.aversion={aversion}")
                               .at(x=x, y=x) for aversion in (0.8, 0))
        self.below({"mirror": abs(averse["m1"] - averse["m2"][::-1]).max()}, mirror=1e-5)
        overlap = [(fields["m1"] * fields["m2"]).mean() for fields in (averse, indifferent)]
        self.assertLess(*overlap)

    def test_evacuation_keeps_count_of_the_mass(self):
        result = self.solve("evacuation")
        self.below(result["diagnostics"], mass_drift=1e-3)
        # The same account from values alone. At the exit m = 0, so the flux is -nu dm/dx.
        nodes, weights = np.polynomial.legendre.leggauss(24)
        nodes, weights, h = (nodes + 1) / 2, weights / 2, 1e-4
        for end in (0.1, 0.4, 1):
            inside = weights @ result.at(t=[end], x=nodes, y=nodes)["m"][0] @ weights
            m = result.at(t=end * nodes, x=[1 - 2 * h, 1 - h, 1], y=nodes)["m"]
            flux = -0.2 * (m[:, 0] - 4 * m[:, 1] + 3 * m[:, 2]) / (2 * h)
            left = end * weights @ flux @ weights
            self.below({"drift": abs(inside + left - 1)}, drift=1e-3)
        self.assertGreater(left, 0.5)


class Manufactured(Case):
    DECKS = ("reflecting absorbing congestion discount terminal_cost convolve mean_control "
             "populations robin").split()

    def converge(self, options, bound):
        for deck in self.DECKS:
            with self.subTest(deck):
                errors = self.solve(deck, options)["errors"]
                self.below({deck: max(errors.values())}, **{deck: bound})

    def test_automatic(self):
        self.converge("solver.tolerance=1e-7", 1e-6)

    def test_kernel(self):
        self.converge("method.name=gp solver.tolerance=1e-5", 3e-5)

    def test_matern_rates(self):
        # The spectrum of smoothness p + 1/2 falls as k^-(2p + 2). Two derivatives on each argument
        # leave k^-(2p - 2), and on a circle the error is that spectrum's alias: h^(2p - 2).
        for p in (2, 3, 4):
            options = f"gp.kernel=matern{2 * p + 1}2 gp.lengthscale=1 gp.nugget=1e-14"
            errors = [self.solve("screened", f"{options} points.interior={n}", 1, (0, 3))["errors"]
                      for n in (40, 80)]
            rate = np.log2(errors[0]["u"] / errors[1]["u"])
            print(f"Matern {2 * p + 1}/2 converges at the rate {rate:.2f}")
            self.assertAlmostEqual(rate, 2 * p - 2, delta=0.5)

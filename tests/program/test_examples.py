"""Every route, on whatever libraries this build has."""

from support import HBAR, NONLOCAL, ROOT, Case


class Examples(Case):
    def test_each_route_solves_the_papers_game(self):
        for words, digits in [
            (["--solver.route=fft"], 7),
            (["--solver.route=reduced", "--solver.tolerance=1e-3"], 3),
            (["--method.name=gp", "--solver.tolerance=1e-2"], 2),
            (["--method.name=fd", "--fd.cells=96", "--solver.tolerance=0.3"], 1),
        ]:
            with self.subTest(words):
                self.solve(NONLOCAL, *words, ranks=2)
                self.assertAlmostEqual(self.summary()["constants"]["Hbar"], HBAR, digits)

    def test_gmres_may_lengthen_its_restart_in_mid_solve(self):
        self.solve(NONLOCAL, "--define.nu=0.05", ranks=2)
        self.assertGreater(self.summary()["linear_iterations"], 100)

    def test_a_shape_in_time(self):
        self.solve(ROOT / "tests/regression/shapes/plan.ini", ranks=2)
        self.assertLess(self.summary()["errors"]["u"], 1e-4)

    def test_an_economy_on_a_line_and_in_a_plane(self):
        self.solve(ROOT / "input/huggett.ini", ranks=2)
        self.assertAlmostEqual(self.summary()["constants"]["r"], 0.0360995, delta=4e-7)
        self.solve(ROOT / "tests/regression/economies/aiyagari_diffusion.ini",
                   "--solver.tolerance=1e-2", ranks=2)
        self.assertAlmostEqual(self.summary()["constants"]["r"], 0.0489019, delta=5e-4)

    def test_walls_and_time(self):
        self.solve(ROOT / "input/dirichlet.ini", ranks=2)
        self.assertLess(max(self.summary()["errors"].values()), 1e-5)
        self.solve(ROOT / "input/horizon_1d.ini", ranks=2)
        self.assertLess(self.summary()["diagnostics"]["mass_drift"], 1e-6)

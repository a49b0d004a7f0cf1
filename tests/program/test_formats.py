"""Files that each version of the format wrote must stay readable."""

import math

from support import FORMATS, GAME, Case


class Formats(Case):
    def test_old_solutions_give_their_values(self):
        for kind in ["gp", "ff", "fft"]:
            self.assert_game(self.evaluate(FORMATS / f"{kind}.h5", "x\n0.1\n0.7", ranks=2), 1e-5)

    def test_an_old_checkpoint_goes_on(self):
        self.assertIn("going on", self.solve(GAME, "--restart", FORMATS, ranks=2).stdout)
        self.assertLess(self.summary()["errors"]["m"], 1e-5)

    def test_a_solution_in_slabs_gives_its_values(self):
        rows = self.evaluate(FORMATS / "2/fft.h5", "t,x\n0.1,0.2\n0.7,1", ranks=2)
        for row, m in zip(rows, (1 + 0.02 * math.cos(0.2 * math.pi), 0.86), strict=True):
            self.assertAlmostEqual(row["m"], m, delta=1e-6)

    def test_a_checkpoint_in_slabs_goes_on(self):
        done = self.solve(FORMATS / "2/game.ini", "--restart", FORMATS / "2", ranks=2)
        self.assertIn("going on", done.stdout)
        self.assertLess(self.summary()["errors"]["m"], 1e-6)

    def test_a_solution_on_nodes_gives_its_values(self):
        rows = self.evaluate(FORMATS / "2/local.h5", "t,x,y\n0.5,0.1,0.9\n1,0.7,0.2", ranks=2)
        for row in rows:
            self.assertAlmostEqual(row["u"], row["t"] * row["x"] + row["y"] ** 2, delta=1e-8)

    def test_a_solution_on_a_grid_gives_its_states_and_controls(self):
        rows = self.evaluate(FORMATS / "2/grid.h5", "a,z\n0.3,-2\n0.6,1", ranks=2)
        for row, share in zip(rows, (0.5, 1), strict=True):
            m = share * math.exp(-row["a"] / 2) / (4 - 2 * math.exp(-0.5))
            self.assertAlmostEqual(row["m"], m, delta=1e-3)
            self.assertAlmostEqual(row["c"], row["a"] * row["z"], delta=1e-4)
            self.assertAlmostEqual(row["u"], 3, delta=1e-10)

    def test_a_fit_gives_its_function_its_deviation_and_its_table(self):
        (row,) = self.evaluate(FORMATS / "2/fit.h5", "x\n0.4", ranks=2)
        for name, value in {"u": 1.4, "W": 0, "W_sd": 0.06684, "table": 2.8}.items():
            self.assertAlmostEqual(row[name], value, delta=1e-5)

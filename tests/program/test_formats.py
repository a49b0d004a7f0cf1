"""Files that version 1 of the format wrote must stay readable."""

from support import FORMATS, GAME, Case


class Formats(Case):
    def test_old_solutions_give_their_values(self):
        for kind in ["gp", "ff", "fft"]:
            self.assert_game(self.evaluate(FORMATS / f"{kind}.h5", "x\n0.1\n0.7", ranks=2), 1e-5)

    def test_an_old_checkpoint_goes_on(self):
        self.assertIn("going on", self.solve(GAME, "--restart", FORMATS, ranks=2).stdout)
        self.assertLess(self.summary()["errors"]["m"], 1e-5)

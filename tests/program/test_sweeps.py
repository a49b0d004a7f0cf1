"""The commands of a study: their refusals, their pictures, and how a sweep goes on after a stop."""

import csv
import signal

from support import ROOT, THRONG, Case, kill_session, read_until

BRATU = ROOT / "tests/regression/studies/bratu.ini"
KURAMOTO = ROOT / "input/kuramoto.ini"


class Sweeps(Case):
    def rows(self, folder):
        with (folder / "sweep.csv").open() as file:
            return list(csv.DictReader(file))

    def test_a_sweep_goes_on_after_a_kill_or_a_signal(self):
        words = ["sweep", BRATU, "--over", "define.c=1:4:60", "--folds", "--output.dir"]
        self.run_throng(*words, self.home / "whole")
        run = self.start([THRONG, *words, self.out])
        read_until(run, "  10  define.c")
        kill_session(run.pid)
        run.wait()
        first = (self.out / "row_001/solution.h5").stat().st_mtime_ns
        run = self.start([THRONG, *words, self.out])
        read_until(run, "going on after")
        read_until(run, "a fold")
        run.send_signal(signal.SIGUSR1)
        self.assertIn("repeat the command", self.finish(run, 75))
        self.assertIn("going on after", self.run_throng(*words, self.out, ranks=2).stdout)
        self.assertEqual((self.out / "row_001/solution.h5").stat().st_mtime_ns, first)
        whole, resumed = self.rows(self.home / "whole"), self.rows(self.out)
        self.assertEqual([row["event"] for row in whole], [row["event"] for row in resumed])
        for a, b in zip(whole, resumed):
            self.assertAlmostEqual(float(a["peak"]), float(b["peak"]), 5)
        # Another sweep in that folder starts afresh.
        self.run_throng("sweep", BRATU, "--over=define.c=1,2", "--output.dir", self.out)
        self.assertEqual(len(self.rows(self.out)), 2)

    def test_bad_input_gets_one_error(self):
        for words, says in [
            ([], "needs its values"),
            (["--over", "define.c"], "KEY=FROM:TO:COUNT"),
            (["--over", "define.c=1:2"], "a range is"),
            (["--over", "define.c=1:2:1"], "define.c=1:2:1"),
            (["--over", "define.c=0,5:2:3"], "point for decimals"),
            (["--over", "define.c=1,,2"], "is missing"),
            (["--over", "define.C=1,2"], "did you mean 'c'"),
            (["--over", "output.dir=a,b"], "cannot be swept"),
            (["--over", "define.c=1,3,2", "--folds"], "only rise or only fall"),
            (["--over", "define.c=1,2", "--fold=yes"], "takes --folds"),
            (["--over", "define.c=1,2", "--solver.start=play"], "needs a [game]"),
        ]:
            with self.subTest(words):
                self.assertIn(says, self.run_throng("sweep", BRATU, *words, code=2).stderr)
        self.solve(BRATU)
        for words, says in [([], "only a [game]"), (["--players=0"], "whole number"),
                            (["--player=3"], "no option")]:
            self.assertIn(says, self.run_throng("simulate", self.out, *words, code=2).stderr)

    def test_diagrams_and_paths_are_drawn(self):
        self.run_throng("sweep", KURAMOTO, "--over=define.kappa=0.5,1.5", "--output.dir", self.out)
        self.run_throng("equilibria", KURAMOTO, "--output.dir", self.out)
        self.assertIn("sweep.png, equilibria.png", self.run_throng("plot", self.out).stdout)
        last = self.out / "solution_002"
        paths = self.write("paths.csv", self.run_throng("simulate", last, "--players=5").stdout)
        self.assertIn("paths.png", self.run_throng("plot", last, "--paths", paths).stdout)
        self.run_throng("plot", last, "--paths", self.out / "sweep.csv", code=2)

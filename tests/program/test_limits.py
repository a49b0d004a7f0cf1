"""Limits and signals reach every phase. Each phase here would take minutes, were it not stopped;
`./run bench limits` measures how promptly it is."""

import signal
import time

import h5py
from support import GAME, NONLOCAL, Case, read_until

LONG_STEP = (NONLOCAL, "--method.name=gp", "--points.grid=100")
# Finding the drift and the residuals takes 200 sines at each point.
COSTLY = "+".join(f"sin(cos(2*pi*x)+{k}*sin(2*pi*y))*1e-14" for k in range(1, 201))
LONG_OUTPUT = (NONLOCAL, f"--define.V=sin(2*pi*x)+{COSTLY}", "--output.grid=6000")


class Limits(Case):
    def assert_coarse_but_whole(self):
        with h5py.File(self.out / "solution.h5") as file:
            self.assertEqual(file["m"].shape, (32, 32))
            self.assertEqual(file.attrs["status"], b"converged")
            self.assertAlmostEqual(self.evaluate(self.out, "x,y\n0,0")[0]["m"], file["m"][0, 0], 10)
        self.assertIn("coarse grid", " ".join(self.summary()["notes"]))

    def begin_long_output(self):
        run = self.start(self.command("solve", *LONG_OUTPUT, "--output.dir", self.out, ranks=2))
        while not (self.out / "summary.json").exists():
            self.assertIsNone(run.poll())
            time.sleep(0.05)
        return run

    def test_time_runs_out_within_the_first_step(self):
        self.solve(GAME)
        done = self.solve(*LONG_STEP, "--limits.time=1s", code=3, ranks=2)
        self.assertIn("before the first step", done.stdout)
        self.assertEqual((self.summary()["iterations"], self.summary()["solution"]), (0, None))
        self.assertEqual([p.parent.name for p in self.out.rglob("solution.h5")], ["previous"])

    def test_a_signal_comes_within_the_first_step(self):
        run = self.start(self.command("solve", *LONG_STEP, "--output.dir", self.out, ranks=3))
        read_until(run, "level 1")
        run.send_signal(signal.SIGUSR1)
        self.assertIn("before the first step", self.finish(run, 75))
        self.assertEqual(self.summary()["iterations"], 0)

    def test_the_shortest_limit_still_leaves_a_solution_if_a_step_is_quick(self):
        self.solve(GAME, "--limits.time=0.001s", code=3)
        self.assertIn("time ran out", self.summary()["message"])

    def test_time_runs_out_in_the_output(self):
        self.solve(*LONG_OUTPUT, "--limits.time=6s", ranks=2)
        self.assert_coarse_but_whole()

    def test_a_signal_in_the_output_costs_only_the_grid(self):
        run = self.begin_long_output()
        self.assert_coarse_but_whole()  # As a kill would have left it.
        run.send_signal(signal.SIGUSR1)
        self.finish(run, 75)
        self.assert_coarse_but_whole()
        self.assertEqual(self.summary()["status"], "interrupted")
        done = self.solve(*LONG_OUTPUT[:-1], "--output.grid=50", "--restart", self.out)
        self.assertIn("going on from", done.stdout)
        self.assertEqual(self.summary()["notes"], [])

    def test_an_output_grid_too_large_for_memory_is_named(self):
        done = self.solve(GAME, "--output.grid=1e7", "--limits.memory=150M", code=2)
        self.assertIn("output grid needs 160 MB", done.stderr)

    def test_sizes_past_32_bits_are_refused_before_they_are_allocated(self):
        roomy = "--limits.memory=1000000G"
        for words in [
            ("--method.name=gp", "--points.grid=160"),
            ("--solver.route=full", "--points.grid=100"),
            ("--solver.route=fft", "--points.grid=40000"),
            ("--method.name=fd", "--fd.cells=40000"),
        ]:
            for command in ("check", "solve"):
                done = self.run_throng(command, NONLOCAL, roomy, *words, code=2)
                self.assertIn("32-bit", done.stderr)

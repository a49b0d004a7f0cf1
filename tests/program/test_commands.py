"""The commands, their messages and their exit codes."""

import math
import os
import resource
import subprocess

from support import GAME, Case, game, wave_deck


def limit_file_size():
    """Above Open MPI's own files in shared memory."""
    resource.setrlimit(resource.RLIMIT_FSIZE, (1 << 23, 1 << 23))


class Commands(Case):
    def test_help_and_usage_errors_are_printed_once(self):
        self.assertEqual(self.run_throng("--help", ranks=2).stdout.count("Exit codes"), 1)
        self.assertIn("throng solve", self.run_throng("slove", code=2, ranks=2).stderr)

    def test_check_writes_nothing(self):
        self.assertIn("unknowns", self.run_throng("check", GAME).stdout)
        self.assertFalse(list(self.home.iterdir()))

    def test_eval_keeps_the_order_across_batches_and_ranks(self):
        self.solve(GAME, ranks=2)
        xs = [(i * 0.37) % 5 - 2 for i in range(70001)]
        rows = self.evaluate(self.out / "solution.h5", "x\n" + "\n".join(map(repr, xs)), ranks=3)
        self.assertEqual([row["x"] for row in rows], xs)
        self.assert_game(rows, 1e-5)

    def test_eval_needs_no_more_memory_for_a_million_points(self):
        self.solve(GAME)
        peaks = []
        for count in (100_000, 1_000_000):
            with open(self.home / "p.csv", "w") as points:
                points.write("x\n")
                points.writelines(f"{i / count}\n" for i in range(count))
            with open(self.home / "values.csv", "w+") as values:
                command = self.command("eval", self.out, "--points", points.name)
                run = subprocess.Popen(command, stdout=values)
                _, run.returncode, usage = os.wait4(run.pid, 0)
                self.assertEqual(run.returncode, 0)
                values.seek(0)
                for rows, line in enumerate(values):
                    if rows % 9973 == 1:
                        x, _, m = map(float, line.split(","))
                        self.assertEqual(x, (rows - 1) / count)
                        self.assertTrue(math.isclose(m, game(x)["m"], rel_tol=1e-6))
            self.assertEqual(rows, count)
            peaks.append(usage.ru_maxrss * 1024)
        self.assertLess(peaks[1] - peaks[0], 4e6)  # The coordinates alone would add 7.2e6.

    def test_eval_prints_nothing_before_a_refusal(self):
        self.solve(self.write("wave.ini", wave_deck("tx")))
        points = self.write("p.csv", "t,x\n" + "1,0\n" * 40000 + "2.1,0\n")
        done = self.run_throng("eval", self.out, "--points", points, code=2, ranks=2)
        self.assertEqual(done.stdout, "")
        self.assertIn("p.csv:40002", done.stderr)

    def test_the_recorded_choices_repeat_the_run(self):
        self.solve(GAME)
        first = self.summary()
        self.solve(self.out / "repeat.ini")
        self.assertEqual(self.summary()["unknowns"], first["unknowns"])
        self.assertAlmostEqual(self.summary()["constants"]["Hbar"], first["constants"]["Hbar"], 8)

    def test_failures_leave_the_earlier_result(self):
        self.solve(GAME)
        before = self.files()
        self.assertIn("nu", self.solve(GAME, "--define.nu=1", code=2, ranks=2).stderr)
        self.solve(GAME, "--restart", "missing", code=2)
        done = self.solve(GAME, "--output.grid=1e6", code=1, ranks=2, preexec_fn=limit_file_size)
        self.assertIn("solution.h5", done.stderr)
        self.assertEqual(self.files(), before)

    def test_a_divergence_sets_the_earlier_result_aside(self):
        self.solve(GAME)
        deck = wave_deck("x").replace("e = mesh", "e = sqrt(-1 - mesh^2) + mesh")
        self.solve(self.write("bad.ini", deck), code=4, ranks=2)
        self.assertEqual(self.summary()["status"], "diverged")
        self.assertEqual([p.parent.name for p in self.out.rglob("solution.h5")], ["previous"])

"""The commands, their messages and their exit codes."""

import math
import os
import resource
import shutil
import subprocess

from support import GAME, Case, game, wave_deck


def file_limit(size):
    return {"preexec_fn": lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (size, size))}


class Commands(Case):
    def test_help_and_usage_errors_are_printed_once(self):
        self.assertEqual(self.run_throng("--help", ranks=2).stdout.count("Exit codes"), 1)
        self.assertIn("throng solve", self.run_throng("slove", code=2, ranks=2).stderr)

    def test_check_writes_nothing(self):
        self.assertIn("unknowns", self.run_throng("check", GAME).stdout)
        self.assertFalse(list(self.home.iterdir()))

    def test_a_report_that_cannot_be_printed_is_a_failure(self):
        for words in (["check", GAME], ["--help"], ["--version"]):
            with open("/dev/full", "w") as full:
                done = subprocess.run(self.command(*words), stdout=full, stderr=subprocess.PIPE)
            self.assertEqual(done.returncode, 1)
            self.assertIn(b"standard output", done.stderr)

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
        # Open MPI's own files in shared memory take 4 MiB.
        done = self.solve(GAME, "--output.grid=1e6", code=1, ranks=2, **file_limit(1 << 23))
        self.assertIn("solution.h5", done.stderr)
        # These fail only once the model is to be stored.
        for name, interval in [("solution.h5", "1h"), ("checkpoint.h5", "0.000001s")]:
            words = ("--points.grid=8192", "--solver.estimate=no", "--output.checkpoint", interval)
            done = self.solve(GAME, *words, code=1, **file_limit(100_000))
            self.assertIn("step   1", done.stdout)
            self.assertIn(name, done.stderr)
        self.assertEqual(self.files(), before)

    def test_a_result_too_large_for_the_disk_is_refused_before_the_solve(self):
        fields = [f"f{i}" for i in range(200)]
        lines = ["[domain]", "x = periodic 0 1", "y = periodic 0 1", "[unknowns]"]
        lines += ["fields = " + ", ".join(fields), "[equations]"]
        deck = self.write("many.ini", "\n".join(lines + [f"e{f} = {f} = 1" for f in fields]))
        if shutil.disk_usage(self.home).free > 3e13:
            self.skipTest("the disk has room for 400 arrays of 1e10 numbers")
        done = self.solve(deck, "--output.grid=1e5", code=1)
        self.assertRegex(done.stderr, "solution.h5: .* the disk has")
        self.assertEqual(done.stdout, "")

    def test_petsc_options_are_used_or_reported(self):
        done = self.solve(GAME, "-snes_monitor", "-snes_veiw", "-log_view")
        self.assertIn("SNES Function norm", done.stdout)
        self.assertEqual(done.stderr, "warning: PETSc did not use the option -snes_veiw\n")
        self.assertIn("bogus", self.solve(GAME, "-snes_type", "bogus", code=2, ranks=2).stderr)
        self.assertIn("absent", self.solve(GAME, "-options_file", "absent", code=2).stderr)

    def test_a_solve_too_large_for_memory_is_refused(self):
        done = self.solve(GAME, "--method.name=gp", "--points.interior=1e6", code=2)
        self.assertRegex(done.stderr, "game.ini: .* memory")

    def test_a_divergence_sets_the_earlier_result_aside(self):
        self.solve(GAME)
        deck = wave_deck("x").replace("e = mesh", "e = sqrt(-1 - mesh^2) + mesh")
        self.solve(self.write("bad.ini", deck), code=4, ranks=2)
        self.assertEqual(self.summary()["status"], "diverged")
        self.assertEqual([p.parent.name for p in self.out.rglob("solution.h5")], ["previous"])

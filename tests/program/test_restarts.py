"""Nothing is lost to a signal or a kill."""

import os
import random
import signal
import time

import h5py
import numpy
from support import GAME, HBAR, NONLOCAL, ROOT, SLOW, Case, kill_session, read_until


class Restarts(Case):
    def values(self):
        rows = self.evaluate(self.out, "x,y\n0.3,0.6\n0.75,0.75\n0.01,0.2")
        return [row[name] for row in rows for name in "um"] + [self.summary()["constants"]["Hbar"]]

    def stop_on_two_and_go_on_with_three(self, *words):
        self.solve(NONLOCAL, *words)
        undisturbed = self.values()
        self.out = self.home / "disturbed"
        run = self.start(self.command("solve", NONLOCAL, *words, "--output.dir", self.out, ranks=2))
        read_until(run, "step   2")
        run.send_signal(signal.SIGUSR1)
        self.finish(run, 75)
        stopped = self.summary()
        self.assertEqual(stopped["status"], "interrupted")
        done = self.solve(NONLOCAL, *words, "--restart", self.out, ranks=3)
        self.assertIn(f"after {stopped['iterations']} steps", done.stdout)
        self.assertNotIn("step   1 ", done.stdout)
        self.assertNotIn("checkpoint.h5", self.files())
        gap = max(abs(a - b) for a, b in zip(self.values(), undisturbed))
        print(*words, f"stopped after {stopped['iterations']} steps, and ended {gap:.1e} away")
        self.assertLess(gap, 1e-8)

    def test_the_fft_route(self):
        self.stop_on_two_and_go_on_with_three("--solver.route=fft", "--points.grid=160")

    def test_the_reduced_route(self):
        self.stop_on_two_and_go_on_with_three("--solver.route=reduced", "--define.nu=0.2")

    def test_the_local_route(self):
        deck = ROOT / "tests/regression/shapes/door.ini"
        words = "--solver.tolerance=0.1", "--output.grid=3"
        run = self.start(self.command("solve", deck, *words, "--output.dir", self.out, ranks=2))
        read_until(run, "step   3")
        run.send_signal(signal.SIGUSR1)
        self.finish(run, 75)
        steps = self.summary()["iterations"]
        done = self.solve(deck, *words, "--restart", self.out, ranks=3)
        self.assertIn(f"after {steps} steps", done.stdout)
        self.assertAlmostEqual(self.summary()["diagnostics"]["mass_exited"], 0.4879, delta=0.01)

    def test_a_changed_deck_starts_from_a_solution(self):
        self.solve(NONLOCAL, "--define.nu=0.11")
        self.assertIn("first guess", self.solve(NONLOCAL, "--restart", self.out, ranks=2).stdout)
        self.assertAlmostEqual(self.summary()["constants"]["Hbar"], HBAR, 8)


class Script(Case):
    """./run. The signals go to its process group, as a terminal sends Ctrl-C."""

    def run_script(self, *words, **environment):
        command = [ROOT / "run", *words, "--output.dir", self.out]
        return self.start(command, THRONG_RANKS="2", **environment)

    def test_sigterm_and_ctrl_c_leave_a_checkpoint(self):
        self.out.mkdir(parents=True)
        steps = 0
        for number in (signal.SIGTERM, signal.SIGINT):
            run = self.run_script(*SLOW, "--restart", self.out)
            read_until(run, f"step {steps + 1:3}")
            os.killpg(run.pid, number)
            self.finish(run, 75)
            self.assertEqual(set(self.files()), {"checkpoint.h5", "summary.json"})
            self.assertGreater(self.summary()["iterations"], steps)
            steps = self.summary()["iterations"]
        self.finish(self.run_script(*SLOW, "--restart", self.out))
        self.assertAlmostEqual(self.summary()["constants"]["Hbar"], HBAR, 8)
        self.assertTrue(list(self.out.glob("*.png")))

    def test_bad_input_gets_one_message(self):
        output = self.finish(self.run_script(GAME, "--solver.tolerence=1"), 2)
        self.assertEqual(len(output.splitlines()), 1, output)
        self.assertIn("solver.tolerance", output)


class Kills(Case):
    # A checkpoint at every step and a large result, so that most of the time goes into writing.
    WORDS = (GAME, "--output.checkpoint=0.000001s", "--output.grid=50000")

    def begin(self, ranks):
        command = self.command("solve", *self.WORDS, "--output.dir", self.out, ranks=ranks)
        # Killed ranks cannot remove their shared memory.
        run = self.start(command, OMPI_MCA_btl_vader_backing_directory=str(self.home))
        read_until(run, "solving")
        return run, time.monotonic()

    def open_every_file(self):
        for path in self.out.glob("*.h5"):
            with h5py.File(path) as file:
                self.assertEqual(file.attrs["format_version"], 2)
                names = []
                file.visit(names.append)
                for item in map(file.get, names):
                    self.assertTrue(isinstance(item, h5py.Group) or numpy.isfinite(item[()]).all())
        for name, ending in [("summary.json", "}"), ("solution.xdmf", "</Xdmf>")]:
            if (self.out / name).exists():
                self.assertTrue((self.out / name).read_text().rstrip().endswith(ending))

    def test_after_each_of_twenty_kills_the_files_open_and_a_restart_finishes(self):
        lengths = {}
        for ranks in (1, 2):
            run, began = self.begin(ranks)
            read_until(run, "converged")
            lengths[ranks] = time.monotonic() - began
            self.finish(run)
        chance = random.Random(6)
        found = []
        while len(found) < 20:
            ranks = 2 if len(found) % 3 == 0 else 1
            if len(found) % 2 == 0:  # The other half have an earlier result to lose.
                self.out = self.home / str(len(found))
            run, _ = self.begin(ranks)
            time.sleep(chance.uniform(0, lengths[ranks]))
            kill_session(run.pid)
            if "converged" in run.stdout.read():  # Too late to count.
                lengths[ranks] *= 0.8
                continue
            found.append(sorted(name.split("-")[0] for name in self.files()))
            self.assertTrue(len(found) % 2 == 1 or "solution.h5" in found[-1])
            self.open_every_file()
            self.solve(GAME, "--restart", self.out)
            self.assertLess(self.summary()["errors"]["m"], 1e-6)
            self.assertEqual(
                set(self.files()), {"solution.h5", "solution.xdmf", "repeat.ini", "summary.json"}
            )
        print("After the kills there were:", *found, sep="\n")

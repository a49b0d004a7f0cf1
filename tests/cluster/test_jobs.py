"""The batch scripts, started as the manual says."""

import math
import os
import signal
import subprocess
import time
import unittest
from pathlib import Path

from support import GAME, HBAR, ROOT, SLOW, Case, read_until

JOBS = ROOT / "jobs"
# Only the fixture's SLURM is used, never a site's own.
SLURM_CONF = os.environ.get("THRONG_TEST_SLURM", "")
for name in [name for name in os.environ if name.startswith(("SLURM_", "SBATCH_"))]:
    del os.environ[name]
os.environ.update(SLURM_CONF=SLURM_CONF, THRONG_SITE=os.devnull, THRONG_PLOT="0")

# With w = a sin(2 pi x), Hbar is log I0(a).
SWEEP = (GAME, "define.w", "sin(2*pi*x)/2", "sin(2*pi*x)")
SWEPT = [math.log(1.0634833707413236), math.log(1.2660658777520084)]


class Jobs(Case):
    def assert_sweep(self, folder):
        found = [self.summary(path)["constants"]["Hbar"] for path in sorted(folder.iterdir())]
        self.assertEqual(len(found), len(SWEPT))
        for value, expected in zip(found, SWEPT):
            self.assertAlmostEqual(value, expected, 7)

    def assert_study(self, folder, title, ranks):
        self.assertEqual([self.summary(folder / f"ranks-{n}")["ranks"] for n in ranks], ranks)
        self.assertIn(title, (folder / "scaling.md").read_text())
        self.assertEqual((folder / "scaling.png").read_bytes()[:4], b"\x89PNG")


class Mpirun(Jobs):
    def script(self, name, *words):
        command = [JOBS / f"{name}.sbatch", *words, "--output.dir", self.out]
        return self.start(command, THRONG_RANKS="2")

    def test_a_sweep_runs_its_values_in_turn(self):
        self.finish(self.script("sweep", *SWEEP))
        self.assert_sweep(self.out)

    def test_strong_scaling(self):
        self.finish(self.script("strong", GAME, 1, 2))
        self.assert_study(self.out, "Strong scaling", [1, 2])

    def test_weak_scaling(self):
        self.finish(self.script("weak", GAME, "points.grid", "1:32", "2:64"))
        self.assert_study(self.out, "Weak scaling", [1, 2])
        self.assertEqual(self.summary(self.out / "ranks-2")["points"], 64)

    def test_ctrl_c_leaves_a_checkpoint(self):
        run = self.script("solve", *SLOW)
        read_until(run, "step   1")
        os.killpg(run.pid, signal.SIGINT)
        self.finish(run, 75)
        self.assertIn("checkpoint.h5", self.files())

    def test_the_tasks_of_every_node_count(self):
        command = ["bash", "-c", 'source "$0"; choose_ranks; echo $ranks', JOBS / "lib/launch.sh"]
        for variables, ranks in [
            ({"SLURM_TASKS_PER_NODE": "32(x3),16,8(x2)", "SLURM_JOB_CPUS_PER_NODE": "64(x6)"}, 128),
            ({"SLURM_JOB_CPUS_PER_NODE": "64(x6)"}, 384),
            ({"SLURM_NTASKS": "5", "SLURM_TASKS_PER_NODE": "3,3"}, 5),
        ]:
            self.assertEqual(int(self.finish(self.start(command, **variables))), ranks)

    def test_bad_arguments_are_refused_before_any_run(self):
        for words, cause in [
            (("strong", GAME, 1, "two"), "'two' is not a number of ranks"),
            (("weak", GAME, "points.grid", "1:32", 2), "not RANKS:SIZE"),
            (("sweep", GAME, "define.w"), "usage"),
            (("solve", "missing.ini"), "no such deck"),
        ]:
            self.assertIn(cause, self.finish(self.script(*words), 2))
            self.assertFalse(self.out.exists())


@unittest.skipUnless(Path(SLURM_CONF).is_file(), "SLURM is not running")
class Slurm(Jobs):
    def ask(self, *command):
        return subprocess.run(command, check=True, capture_output=True, text=True).stdout

    def log(self):
        return "".join(path.read_text() for path in self.home.glob("*.log"))

    def wait_for(self, condition):
        deadline = time.monotonic() + 200
        while not condition():
            self.assertLess(time.monotonic(), deadline, self.log())
            time.sleep(0.05)

    def wait_for_state(self, job, state):
        self.wait_for(lambda: f"JobState={state}" in self.ask("scontrol", "show", "job", job))

    def begin_slow_solve(self, **environment):
        words = (*SLOW[:-1], "--solver.step=0.04")  # A signal takes longer through SLURM.
        command = ["sbatch", "--parsable", "--ntasks=2", JOBS / "solve.sbatch", *words]
        job = self.finish(self.start(command, **environment)).strip()
        self.out = self.home / f"results/nonlocal-solve-{job}"
        self.wait_for(lambda: "step   1" in self.log())
        return job

    def test_the_solve_the_sweep_and_a_study(self):
        runs = [
            self.start(["sbatch", "--wait", "-n2", JOBS / "solve.sbatch", GAME]),
            self.start(["sbatch", "--wait", "--array=0-1", JOBS / "sweep.sbatch", *SWEEP]),
            self.start([JOBS / "submit", "--wait", "strong", GAME, 1, 2, "--output.dir", self.out]),
        ]
        self.assertEqual([run.wait(timeout=300) for run in runs], [0, 0, 0], self.log())
        solved = self.summary(*self.home.glob("results/game-solve-*"))
        self.assertEqual((solved["status"], solved["ranks"]), ("converged", 2))
        self.assert_sweep(*self.home.glob("results/game-sweep-*"))
        self.assert_study(self.out, "Strong scaling", [1, 2])

    def test_a_job_that_is_warned_of_its_time_requeues_itself_and_goes_on(self):
        job = self.begin_slow_solve()
        self.ask("scancel", "--batch", "--signal=USR1", job)  # As `--signal=B:USR1@120` does.
        self.wait_for_state(job, "PENDING")
        self.assertEqual(self.summary()["status"], "interrupted")
        self.wait_for_state(job, "COMPLETED")
        self.assertIn("going on from", self.log())
        self.assertEqual(self.log().count("step   1 "), 1)
        self.assertAlmostEqual(self.summary()["constants"]["Hbar"], HBAR, 8)

    def test_nodes_alone_give_a_rank_to_each_of_their_cores(self):
        command = ["sbatch", "--wait", "--nodes=1", "--exclusive", JOBS / "solve.sbatch", GAME]
        self.finish(self.start([*command, "--output.dir", self.out]))
        self.assertEqual(self.summary()["ranks"], 4)

    def test_a_cancelled_job_leaves_a_checkpoint_and_is_not_requeued(self):
        self.cancel(self.begin_slow_solve())

    def test_so_does_one_that_srun_launched(self):
        self.cancel(self.begin_slow_solve(THRONG_MPIRUN="srun --mpi=pmix"))
        self.assertEqual(self.summary()["ranks"], 2)

    def cancel(self, job):
        self.ask("scancel", job)
        self.wait_for_state(job, "CANCELLED")
        self.assertEqual(set(self.files()), {"checkpoint.h5", "summary.json"}, self.log())
        self.assertIn("interrupted: stopped by a signal", self.log())
        self.assertNotIn("requeue", self.log())

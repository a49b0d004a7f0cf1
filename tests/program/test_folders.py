"""Result folders on the file systems that clusters have, and with more than one run at work."""

import os
import signal

import h5py
from support import GAME, HBAR, SLOW, Case, kill_session, read_until

NFS_LOCKS = {
    "LD_PRELOAD": os.environ.get("THRONG_NFS_LOCKS", ""),
    "OMPI_MCA_fs_ufs_lock_algorithm": "2",
    "ASAN_OPTIONS": "detect_leaks=0:verify_asan_link_order=0",
}
# MPICH's MPI-IO is ROMIO, and Open MPI has it as a choice.
NFS_DRIVER = {"ROMIO_FSTYPE_FORCE": "nfs:", "OMPI_MCA_io": "^ompio"}
ONE_RANK = "written through one rank"


class FileSystems(Case):
    def write_both_files(self, environment):
        """Returns what the two runs printed."""
        self.out = self.home / "results"
        command = self.command("solve", *SLOW, "--output.dir", self.out, ranks=2)
        run = self.start(command, **environment)
        read_until(run, "step   2")
        run.send_signal(signal.SIGUSR1)
        output = self.finish(run, 75)
        self.assertEqual(set(self.files()), {"checkpoint.h5", "summary.json"})
        output += self.finish(self.start([*command, "--restart", self.out], **environment))
        self.assertIn("going on from", output)
        row = self.evaluate(self.out, "x,y\n0.75,0.75")[0]
        with h5py.File(self.out / "solution.h5") as file:
            self.assertAlmostEqual(file["Hbar"][()], HBAR, 8)
            self.assertAlmostEqual(file["m"][96, 96], row["m"], 10)  # In the second rank's half.
        return output

    def test_locks_as_on_nfs(self):
        self.assertNotIn(ONE_RANK, self.write_both_files(NFS_LOCKS))

    def test_romios_driver_for_nfs(self):
        self.write_both_files(NFS_DRIVER)

    def test_an_mpi_io_that_fails(self):
        broken = {"ROMIO_FSTYPE_FORCE": "pvfs2:", "OMPI_MCA_io": "^ompio"}
        self.assertIn(f"{ONE_RANK}: HDF5: ", self.write_both_files(broken))

    def test_one_rank_by_choice(self):
        self.assertIn(ONE_RANK, self.write_both_files({"THRONG_PARALLEL_IO": "0"}))


class Locks(Case):
    def test_a_second_run_is_refused_until_the_first_is_killed(self):
        for environment in ({}, NFS_LOCKS):
            words = (*SLOW[:-1], "--solver.step=0.001", "--output.dir", self.out)
            first = self.start(self.command("solve", *words), **environment)
            read_until(first, "step   1")
            options = {"env": {**os.environ, **environment}}
            done = self.solve(GAME, code=2, ranks=2, **options)
            self.assertIn(f"another run (process {first.pid} on", done.stderr)
            self.assertEqual(done.stdout, "")
            kill_session(first.pid)
            first.wait()
            self.solve(GAME, **options)
            self.assertNotIn(".throng.lock", self.files())

    def test_a_hundred_pairs_of_runs_leave_no_mixed_folder(self):
        refusals = 0
        for pair in range(100):
            self.out = self.home / str(pair)
            runs = [
                self.start(self.command("solve", GAME, "--output.dir", self.out, setting))
                for setting in ("--define.w=sin(2*pi*x)/2", "--define.w=sin(2*pi*x)")
            ]
            for run in runs:
                run.communicate(timeout=100)
            codes = sorted(run.returncode for run in runs)
            self.assertIn(codes, ([0, 0], [0, 2]))
            refusals += codes.count(2)
            with h5py.File(self.out / "solution.h5") as file:
                self.assertEqual(file["Hbar"][()], self.summary()["constants"]["Hbar"])
                self.assertIn(file.attrs["deck"].decode().split("w = ")[1].split("\n")[0] + "\n",
                              (self.out / "repeat.ini").read_text())  # fmt: skip
        print(f"{refusals} of 100 second runs were refused")

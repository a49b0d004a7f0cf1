"""The Python package under mpirun."""

import sys
from pathlib import Path

from support import MPIEXEC, Case, needs

SCRIPT = Path(__file__).parent / "on_ranks.py"


class Ranks(Case):
    def launch(self, ranks, *words):
        output = self.finish(self.start([MPIEXEC, "-n", ranks, sys.executable, *words]))
        self.assertEqual(output.replace("\n", ""), "done" * ranks)

    def test_without_mpi4py(self):
        self.launch(2, SCRIPT)

    @needs("mpi4py")
    def test_whichever_starts_mpi(self):
        self.launch(2, SCRIPT, "mpi4py")
        self.launch(3, "-c", f"from mpi4py import MPI; exec(open(r'{SCRIPT}').read())", "mpi4py")

"""What the tests of the program share. THRONG_PROGRAM and THRONG_MPIRUN name what they run."""

import csv
import importlib.util
import json
import math
import os
import signal
import subprocess
import tempfile
import unittest
from contextlib import suppress
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]
THRONG = os.environ.setdefault("THRONG_PROGRAM", str(ROOT / "build/throng"))
MPIEXEC = os.environ.setdefault("THRONG_MPIRUN", "mpirun")
FORMATS = ROOT / "tests/reference/formats"
GAME = FORMATS / "game.ini"
NONLOCAL = ROOT / "input/nonlocal.ini"
# Short steps, so that a signal finds the solve running.
SLOW = (NONLOCAL, "--solver.route=fft", "--points.grid=60", "--solver.step=0.1")
HBAR = 0.07881822152


def game(x):
    """The solution of game.ini."""
    u = 0.5 * math.sin(2 * math.pi * x)
    return {"u": u, "m": math.exp(-u) / 1.0634833707413236}


def wave(point):
    """The solution of wave_deck(), which no exchange of axes leaves alone."""
    weights = {"x": 1, "y": 2, "z": 3}
    space = sum(w * math.sin(2 * math.pi * point[a] / w) for a, w in weights.items() if a in point)
    return space + point.get("t", 0)


def wave_deck(axes):
    space = [(a, "xyz".index(a) + 1) for a in axes if a != "t"]
    lines = ["[domain]"]
    lines += [f"{a} = time 0 2" if a == "t" else f"{a} = periodic 0 {dict(space)[a]}" for a in axes]
    lines += ["[define]", "w = " + " + ".join(f"{w}*sin(2*pi*{a}/{w})" for a, w in space)]
    lines += ["[unknowns]", "fields = mesh", "[equations]"]
    if "t" in axes:
        lines += ["e = d(mesh,t) - lap(mesh) = 1 - lap(w)", "[boundary]", "b = t.min: mesh = w"]
    else:
        lines += ["e = mesh - lap(mesh) = w - lap(w)"]
    lines += ["[output]", "grid = " + ", ".join(str(5 + i) for i in range(len(axes)))]
    return "\n".join(lines)


def needs(module):
    return unittest.skipUnless(importlib.util.find_spec(module), f"{module} is not installed")


def kill_session(leader):
    """Open MPI gives each rank a process group of its own, but they share the session."""
    for pid in [int(name) for name in os.listdir("/proc") if name.isdigit()]:
        with suppress(ProcessLookupError, PermissionError):
            if os.getsid(pid) == leader:
                os.kill(pid, signal.SIGKILL)


def read_until(run, words):
    seen = ""
    for line in run.stdout:
        seen += line
        if words in line:
            return
    raise AssertionError(f"the run ended without printing '{words}':\n{seen}")


class Case(unittest.TestCase):
    def setUp(self):
        scratch = tempfile.TemporaryDirectory()
        self.addCleanup(scratch.cleanup)
        self.home = Path(scratch.name)
        self.out = self.home / 'a "b" <c> & d:e' / ("long" * 60)

    def command(self, *words, ranks=1):
        return ([MPIEXEC, "-n", str(ranks)] if ranks > 1 else []) + [THRONG, *map(str, words)]

    def run_throng(self, *words, code=0, ranks=1, **options):
        done = subprocess.run(
            self.command(*words, ranks=ranks),
            cwd=self.home, capture_output=True, text=True, timeout=200, **options,
        )  # fmt: skip
        self.assertEqual(done.returncode, code, done.stdout + done.stderr)
        if code in (1, 2, 4):
            self.assertEqual(done.stderr.count("throng: error:"), 1, done.stderr)
        return done

    def start(self, command, **environment):
        """In a session of its own, which ends with the test."""
        run = subprocess.Popen(
            list(map(str, command)), cwd=self.home, env={**os.environ, **environment}, text=True,
            stdin=subprocess.DEVNULL, stdout=subprocess.PIPE, stderr=subprocess.STDOUT,
            start_new_session=True,
        )  # fmt: skip
        self.addCleanup(run.__exit__, None, None, None)
        self.addCleanup(lambda: run.poll() is None and kill_session(run.pid))
        return run

    def finish(self, run, code=0):
        output = run.communicate(timeout=300)[0]
        self.assertEqual(run.returncode, code, output)
        return output

    def solve(self, deck, *words, **options):
        return self.run_throng("solve", deck, "--output.dir", self.out, *words, **options)

    def summary(self, folder=None):
        text = ((folder or self.out) / "summary.json").read_text()
        return json.loads(text, parse_constant=self.fail)

    def files(self):
        return {path.name: path.read_bytes() for path in self.out.iterdir()}

    def write(self, name, text):
        (self.home / name).write_text(text)
        return self.home / name

    def evaluate(self, solution, points, **options):
        done = self.run_throng("eval", solution, "--points", self.write("p.csv", points), **options)
        rows = csv.DictReader(done.stdout.splitlines())
        return [{name: float(value) for name, value in row.items()} for row in rows]

    def assert_game(self, rows, tolerance):
        self.assertTrue(rows)
        for name in "um":
            self.assertLess(max(abs(r[name] - game(r["x"])[name]) for r in rows), tolerance)

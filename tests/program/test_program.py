"""Runs the program and opens what it writes. Arguments: THRONG MPIEXEC [GROUP ...]."""

import csv
import importlib.util
import json
import math
import resource
import signal
import subprocess
import sys
import tempfile
import unittest
from pathlib import Path

THRONG, MPIEXEC = str(Path(sys.argv[1]).resolve()), sys.argv[2]
ROOT = Path(__file__).resolve().parents[2]
FORMATS = ROOT / "tests/reference/formats"
GAME = FORMATS / "game.ini"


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

    def solve(self, deck, *words, **options):
        return self.run_throng("solve", deck, "--output.dir", self.out, *words, **options)

    def summary(self):
        return json.loads((self.out / "summary.json").read_text(), parse_constant=self.fail)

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
        limit = lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (1 << 23, 1 << 23))
        done = self.solve(GAME, "--output.grid=1e6", code=1, ranks=2, preexec_fn=limit)
        self.assertIn("solution.h5", done.stderr)
        self.assertEqual(self.files(), before)

    def test_a_divergence_sets_the_earlier_result_aside(self):
        self.solve(GAME)
        deck = wave_deck("x").replace("e = mesh", "e = sqrt(-1 - mesh^2) + mesh")
        self.solve(self.write("bad.ini", deck), code=4, ranks=2)
        self.assertEqual(self.summary()["status"], "diverged")
        self.assertEqual([p.parent.name for p in self.out.rglob("solution.h5")], ["previous"])


class Restarts(Case):
    def interrupt(self, words, number, ranks):
        command = self.command("solve", *words, "--output.dir", self.out, ranks=ranks)
        with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL) as run:
            next(line for line in run.stdout if b" step " in line)
            run.send_signal(number)
            run.communicate(timeout=200)
        self.assertEqual(run.returncode, 75)
        self.assertEqual(self.summary()["status"], "interrupted")

    def test_a_stopped_solve_goes_on_with_other_ranks(self):
        deck = ROOT / "input/nonlocal.ini"
        for words, number, ranks in [
            ((deck, "--solver.route=fft", "--points.grid=243"), signal.SIGUSR1, 2),
            ((deck, "--solver.route=reduced", "--define.nu=0.5"), signal.SIGTERM, 1),
        ]:
            self.solve(*words)
            undisturbed = self.evaluate(self.out, "x,y\n0.3,0.6")[0]
            self.interrupt(words, number, ranks)
            self.assertIn("going on", self.solve(*words, "--restart", self.out, ranks=3).stdout)
            self.assertNotIn("checkpoint.h5", self.files())
            for name, value in self.evaluate(self.out, "x,y\n0.3,0.6")[0].items():
                self.assertAlmostEqual(value, undisturbed[name], delta=1e-8)


@needs("xarray")
class Xarray(Case):
    def test_axes_are_named_in_every_engine(self):
        import xarray

        self.solve(GAME, ranks=2)
        engines = {"h5netcdf", "netcdf4"} & set(xarray.backends.list_engines())
        self.assertTrue(engines)
        for engine in engines:
            with xarray.open_dataset(self.out / "solution.h5", engine=engine) as data:
                self.assertEqual(data.m.dims, ("x",))
                self.assertEqual(data.attrs["status"], "converged")
                self.assertAlmostEqual(float(data.m.sel(x=0.25)), game(0.25)["m"], 5)
                self.assertAlmostEqual(float(data.drift_x.sel(x=0)), -math.pi, 4)
                self.assertEqual(float(data.Hbar), self.summary()["constants"]["Hbar"])
            with xarray.open_dataset(self.out / "solution.h5", engine=engine, group="history") as h:
                self.assertEqual(h.sizes["iteration"], self.summary()["iterations"])


@needs("paraview")
class ParaView(Case):
    def test_values_lie_at_their_points_and_times(self):
        from paraview import simple

        for axes in ["x", "xy", "xyz", "tx", "xty", "xyzt"]:
            self.out = self.home / axes
            self.solve(self.write("wave.ini", wave_deck(axes)))
            reader = simple.XDMFReader(FileNames=[str(self.out / "solution.xdmf")])
            sizes = {a: 5 + i for i, a in enumerate(axes)}
            times = list(reader.TimestepValues) if "t" in axes else [0]
            self.assertEqual((len(times), times[-1]), (sizes.pop("t", 1), 2 * ("t" in axes)))
            for t in times[-2:]:
                reader.UpdatePipeline(t)
                grid = reader.GetClientSideObject().GetOutputDataObject(0)
                values = grid.GetPointData().GetArray("mesh")
                self.assertEqual(grid.GetNumberOfPoints(), math.prod(sizes.values()))
                for i in range(grid.GetNumberOfPoints()):
                    expected = wave({"t": t, **dict(zip(sizes, grid.GetPoint(i)))})
                    self.assertAlmostEqual(values.GetValue(i), expected, 4, axes)


class Formats(Case):
    """Files that version 1 of the format wrote must stay readable."""

    def test_old_solutions_give_their_values(self):
        for kind in ["gp", "ff", "fft"]:
            self.assert_game(self.evaluate(FORMATS / f"{kind}.h5", "x\n0.1\n0.7", ranks=2), 1e-5)

    def test_an_old_checkpoint_goes_on(self):
        self.assertIn("going on", self.solve(GAME, "--restart", FORMATS, ranks=2).stdout)
        self.assertLess(self.summary()["errors"]["m"], 1e-5)


if __name__ == "__main__":
    unittest.main(argv=sys.argv[:1] + sys.argv[3:])

"""The Python package in one process."""

import ast
import contextlib
import inspect
import io
import os
import re
import signal
import unittest
from pathlib import Path

import numpy as np
import throng
from support import FORMATS, GAME, HBAR, NONLOCAL, ROOT, Case, game
from throng import _core

X = np.linspace(0, 1, 9)


class Package(Case):
    def test_fields_and_drifts_at_points_that_broadcast(self):
        run = throng.solve(GAME)
        self.assertEqual((run.status, run.axes, run.fields), ("converged", ["x"], ["u", "m"]))
        points = X[:, None] + [0, 1, -3]
        for result in run, throng.load(FORMATS / "fft.h5"):
            truth = np.vectorize(lambda x: game(x)["m"])(points)
            np.testing.assert_allclose(result.evaluate("m", x=points), truth, atol=1e-4)
            np.testing.assert_allclose(result.evaluate("drift_x", x=X),
                                       -np.pi * np.cos(2 * np.pi * X), atol=1e-3)
        self.assertEqual(run.evaluate("u", x=0.25).shape, ())
        self.assertEqual(run.evaluate("u", x=[]).shape, (0,))

    def test_xarray_has_what_the_file_has(self):
        import xarray

        deck = ROOT / "tests/regression/studies/regimes.ini"
        run = throng.solve(deck.read_text(), {"report.inside": "integral(m, x)", "report.one": 1})
        run.save(self.out)
        loaded = throng.load(self.out)
        with xarray.open_dataset(self.out / "solution.h5") as saved:
            for ours in run.to_xarray(), loaded.to_xarray():
                for name in "u", "m", "drift_x", "inside", "one":
                    xarray.testing.assert_allclose(ours[name], saved[name].load(), atol=1e-10)
        np.testing.assert_allclose(run.evaluate("inside", t=0, z=[1, 2]), [2 / 3, 1 / 3], 1e-5)
        self.assertEqual(run.to_xarray(t=[0.5], z=[2]).m.shape, (1, 129, 1))
        self.assertEqual(self.summary()["diagnostics"]["cost"], run.diagnostics["cost"])

    def test_tables_from_memory(self):
        import xarray

        deck = "[domain]\nx = periodic 0 1\ny = interval 0 2\n[unknowns]\nfields = u\n[equations]\n"
        x, y = np.arange(16) / 16, np.linspace(0, 2, 9)
        values = np.sin(2 * np.pi * x)[:, None] + y**2
        labelled = xarray.DataArray(values.T, {"y": y, "x": x}, ("y", "x"), "V")
        rows = labelled.to_dataframe().reset_index()
        for table in (values, labelled, labelled.to_dataset(), labelled.to_series(), rows,
                      rows.to_records(), rows[["x", "y", "V"]].to_numpy(),
                      {"x": x, "y": y, "V": values}):
            run = throng.solve(deck + "e = u = V", data={"V": table})
            self.assertAlmostEqual(float(run.evaluate("u", x=0.1, y=1.3)),
                                   np.sin(0.2 * np.pi) + 1.69, 5)
        for data in {"V": x}, {"V": "words"}, {"V": {"x": x}}, {"V": values, "Q": values}:
            with self.assertRaises(throng.InputError):
                throng.solve(deck + "e = u = V", data=data)

    def test_a_fit_to_observations_from_memory(self):
        folder = ROOT / "tests/regression/data"
        rows = np.loadtxt(folder / "snapshots.csv", delimiter=",", skiprows=1)
        twice = throng.solve(folder / "viscosity.ini", data={"counts": np.vstack([rows, rows])})
        twice.save(self.out)
        for result in twice, throng.load(self.out):
            self.assertAlmostEqual(result.constants["nu"], 0.078627, 4)
            self.assertAlmostEqual(result.deviations["nu"] * 2**0.5, 0.00132, 5)

    def test_the_picture_of_a_fit_has_its_band_and_its_observations(self):
        run = throng.solve(ROOT / "input/survey.ini")
        band, counts = run.plot("fit").axes
        x, edge = band.collections[0].get_paths()[0].vertices.T
        np.testing.assert_allclose(abs(edge - run.evaluate("W", x=x)),
                                   2 * run.evaluate("W_sd", x=x), atol=1e-9)
        given = np.loadtxt(ROOT / "input/survey.csv", delimiter=",", skiprows=2)
        np.testing.assert_allclose(counts.lines[0].get_xydata(), given)

    def test_a_warm_start_takes_fewer_steps(self):
        cold, warm = [], []
        first = throng.solve(NONLOCAL, {"define.nu": 0.11})
        throng.solve(NONLOCAL, progress=cold.append)
        run = throng.solve(NONLOCAL, start=first, progress=warm.append)
        self.assertAlmostEqual(run.constants["Hbar"], HBAR, 7)
        self.assertLess(len(warm), len(cold))
        self.assertEqual([told.step for told in warm], list(range(1, len(warm) + 1)))

    def test_ctrl_c_and_a_failing_callback_stop_the_work(self):
        slow = {"points.grid": 60, "solver.step": 0.01}
        with self.assertRaises(ZeroDivisionError):
            throng.solve(NONLOCAL, slow, progress=lambda told: 1 / (3 - told.step))
        self.addCleanup(signal.signal, signal.SIGALRM,
                        signal.signal(signal.SIGALRM, signal.default_int_handler))
        for work in (lambda: throng.solve(NONLOCAL, slow | {"points.grid": 300}),
                     lambda: throng.sweep(NONLOCAL, "define.nu", np.linspace(1, 0.1, 10_000))):
            with self.assertRaises(KeyboardInterrupt):
                signal.setitimer(signal.ITIMER_REAL, 0.2)
                work()
        self.assertTrue(throng.solve(GAME).converged)

    def test_bad_input_raises_input_error(self):
        run = throng.solve(NONLOCAL, {"define.nu": 1})
        for work, says in [
            (lambda: throng.solve("none.ini"), "none.ini"),
            (lambda: throng.solve(GAME, {"solver.tolerence": 1}), "solver.tolerance"),
            (lambda: throng.solve(GAME, {"define.a": {}}), "not a dict"),
            (lambda: throng.solve(GAME, comm=2), "mpi4py"),
            (lambda: throng.sweep(GAME, "game.viscosity", []), "at least one"),
            (lambda: throng.load(self.home), "solution.h5"),
            (lambda: run.evaluate("w", x=0, y=0), "u, m, drift_x"),
            (lambda: run.evaluate("m", x=0), "varies along y"),
            (lambda: run.evaluate("m", x=0, z=0), "not an axis"),
            (lambda: run.evaluate("m", x=[0, 1], y=[0, 1, 2]), "broadcast"),
            (lambda: run.evaluate("m", x=np.nan, y=0), "not finite"),
            (lambda: run.simulate(0), "needs a player"),
        ]:
            with self.subTest(says), self.assertRaisesRegex(throng.InputError, says):
                work()

    def test_pictures_leave_the_callers_style_alone(self):
        import matplotlib

        run = throng.solve(ROOT / "input/evacuation.ini")
        with matplotlib.rc_context({"font.size": 21}):
            self.assertGreaterEqual(len(run.plot().axes), 4)
            self.assertEqual(len(run.plot(players=7).axes[0].lines), 14)
            self.assertEqual(matplotlib.rcParams["font.size"], 21)
        self.assertIsNone(run.plot("marginals"))

    def test_the_stub_has_the_modules_methods_and_the_rest_has_docstrings(self):
        for node in ast.parse((Path(throng.__file__).parent / "_core.pyi").read_text()).body:
            if isinstance(node, ast.ClassDef):
                own = {name for name in vars(getattr(_core, node.name)) if name[0] != "_"}
                self.assertEqual({method.name for method in node.body}, own)
        for thing in (getattr(throng, name) for name in throng.__all__):
            self.assertTrue(thing.__doc__, thing)
            for name, member in vars(thing).items():
                if name[0] != "_" and (inspect.isfunction(member) or isinstance(member, property)):
                    self.assertTrue(member.__doc__, name)

    def test_the_tutorial_runs_and_prints_what_it_says(self):
        page = (ROOT / "docs/python.md").read_text().partition("## Reference")[0]
        self.addCleanup(os.chdir, os.getcwd())
        os.chdir(self.home)
        names = {}
        blocks = re.findall(r"```python\n(.*?)```(?:\s*```text\n(.*?)```)?", page, re.S)
        for code, shown in blocks:
            with contextlib.redirect_stdout(io.StringIO()) as printed:
                exec(code, names)
            self.assertEqual(printed.getvalue(), shown)
        self.assertGreater(len(blocks), 3)
        self.assertGreater((self.home / "diagram.png").stat().st_size, 10_000)


if __name__ == "__main__":
    unittest.main()

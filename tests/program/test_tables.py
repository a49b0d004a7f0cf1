"""Tables as people save them, their faults, and results that carry them."""

import math
import shutil
import signal

import h5py
import numpy as np
import xarray
from support import ROOT, Case, read_until

DATA = ROOT / "tests/regression/data"
X, Y = np.arange(16) / 16, np.linspace(0, 2, 13)
V = np.sin(2 * np.pi * X)[:, None] + Y**2
ROWS = [f"{x},{y},{V[i, j]}" for i, x in enumerate(X) for j, y in enumerate(Y)]
DECK = """[domain]
x = periodic 0 1
y = interval 0 2
[data]
V = table "{}"
[unknowns]
fields = u
[equations]
e = u = V
[solver]
tolerance = 1e-3
"""


class Tables(Case):
    def check(self, name, within=1e-5):
        self.solve(self.write("deck.ini", DECK.format(name)))
        (row,) = self.evaluate(self.out, "x,y\n0.97,1.9")
        self.assertAlmostEqual(row["u"], math.sin(2 * math.pi * 0.97) + 1.9**2, delta=within)

    def refuse(self, rows, *words, header="x,y,V"):
        self.write("V.csv", "\n".join([header, *rows]))
        told = self.solve(self.write("deck.ini", DECK.format("V.csv")), code=2).stderr
        for word in "V.csv", *words:
            self.assertIn(word, told)

    def test_text(self):
        flipped = [";".join(reversed(row.replace(".", ":").split(","))) for row in ROWS[::-1]]
        german = "\r\n".join(["Höhen", "", "V;Y (km);X (km)", *flipped]).replace(":", ",")
        closed = ROWS + [f"1,{y},{V[0, j]}" for j, y in enumerate(Y)] + ROWS[:3]
        centred = [f"{x + 1 / 32},{y},{math.sin(2 * math.pi * (x + 1 / 32)) + y * y}"
                   for x in X for y in (Y[1:] + Y[:-1]) / 2]
        for text, encoding in [(german, "cp1252"), (german, "utf-16"),
                               ("\n".join(["x,y,V", *closed]), "utf-8-sig"),
                               ("\n".join(["# x,y,V", *centred]).replace(",", " "), "ascii")]:
            (self.home / "my table.csv").write_text(text, encoding)
            self.check("my table.csv")

    def test_arrays(self):
        grid = xarray.Dataset({"V": (("y", "x"), V.T[::-1])}, {"x": X, "y": Y[::-1]})
        packed = {"dtype": "int16", "scale_factor": 2e-4, "add_offset": 2.0, "_FillValue": -32768}
        for options, within in [
            ({"engine": "netcdf4", "encoding": {"V": {"zlib": True, "dtype": "float32"}}}, 1e-5),
            ({"engine": "h5netcdf"}, 1e-5),
            ({"engine": "scipy", "unlimited_dims": ["y"]}, 1e-5),
            ({"format": "NETCDF3_CLASSIC", "encoding": {"V": packed}}, 1e-3),
        ]:
            for dataset in grid, grid.stack(row=("x", "y")).reset_index("row"):
                own = options | {"unlimited_dims": None} if "row" in dataset.dims else options
                dataset.to_netcdf(self.home / "V.nc", **own)
                self.check("V.nc", within)
        whole = (self.home / "V.nc").read_bytes()
        (self.home / "V.nc").write_bytes(whole[: len(whole) // 2])
        self.assertIn("cut short", self.solve("deck.ini", code=2).stderr)
        with h5py.File(self.home / "V.h5", "w") as file:
            file.update({"x": X, "y": Y, "V": V})
        self.check("V.h5")

    def test_faults_name_their_row(self):
        self.refuse(ROWS[:20] + ROWS[21:], "row 21", "hole", "x = 0.0625")
        self.refuse([*ROWS[:4], "0,0.7,", *ROWS[4:]], ":6:", "row 5", "hole")
        self.refuse([*ROWS, "0.5,1,7"], "row 209", "row 111", "two values")
        self.refuse([*ROWS, "1,0,7"], "row 209", "periodic")
        self.refuse([row for row in ROWS if float(row.split(",")[1]) < 1.7], "row 11", "cover")
        self.refuse(ROWS[: 10 * 13], "cover", "x = 0.5625")
        self.refuse(ROWS, ":1:", "no column V", header="x,y,height")
        self.refuse(ROWS, "no column y", header="x,why,V")
        self.refuse([f"{x},1" for x in X if x != 0.5], "row 8", "hole", header="x,V")
        self.refuse([f"{x},{y},1" for x, y in np.random.default_rng(0).random((500, 2))], "cover")
        self.refuse([], "no rows")


class Carried(Case):
    def setUp(self):
        super().setUp()
        for name in "tabled.ini", "landscape.csv", "potential_1d.ini", "counts_1d.csv":
            shutil.copy(DATA / name, self.home)

    def test_after_the_table_has_gone(self):
        for deck, table, points, field in [("tabled.ini", "landscape.csv", "x,y\n0.3,0.4", "m"),
                                           ("potential_1d.ini", "counts_1d.csv", "x\n0.3", "W_sd")]:
            self.solve(deck, ranks=2)
            (self.home / table).unlink()
            (first,) = self.evaluate(self.out, points, ranks=3)
            self.assertIn(table, self.solve(deck, code=2).stderr)
            for words in [self.out / "repeat.ini"], [deck, "--restart", self.out]:
                self.run_throng("solve", *words, "--output.dir=again")
                (again,) = self.evaluate("again", points)
                self.assertAlmostEqual(again[field] / first[field], 1, delta=1e-3)
        self.assertEqual(list(first), ["x", "u", "m", "W", "W_sd"])

    def test_a_fit_goes_on_from_its_checkpoint(self):
        for name in "potential_2d.ini", "counts_2d.csv":
            shutil.copy(DATA / name, self.home)
        run = self.start(self.command("solve", "potential_2d.ini", "--output.dir", self.out,
                                      "--points.grid=48", "-options_left", "no"))
        read_until(run, "step   1")
        run.send_signal(signal.SIGUSR1)
        self.finish(run, 75)
        (self.home / "counts_2d.csv").unlink()
        (self.out / "solution.h5").unlink(missing_ok=True)
        told = self.solve("potential_2d.ini", "--restart", self.out).stdout
        self.assertNotIn("change 1.00e+00", told)
        self.assertAlmostEqual(self.summary()["report"]["miss"], 0.018, delta=1e-3)

    def test_empty_cells_are_counted_and_a_column_may_give_the_noise(self):
        rows = (DATA / "counts_1d.csv").read_text().split()[1:]
        gaps = ["0.5,,0.012", ",1,0.012", "0.6,NaN,0.012"]
        self.write("gaps.csv", "\n".join(["x,counts,sd", *gaps, *(f"{r},0.012" for r in rows)]))
        self.solve("potential_1d.ini")
        clean = self.summary()
        self.solve("potential_1d.ini", "--observations.counts=m: gaps.csv noise column sd", ranks=2)
        self.assertEqual(self.summary()["observations"]["counts"]["skipped"], 3)
        self.assertAlmostEqual(self.summary()["report"]["miss"], clean["report"]["miss"], 6)

    def test_a_sweep_fits_each_row(self):
        self.run_throng("sweep", "potential_1d.ini", "--over=game.viscosity=0.1,0.12",
                        "--output.dir", self.out)
        misses = [self.summary(self.out / f"row_00{k}")["report"]["miss"] for k in (1, 2)]
        self.assertAlmostEqual(misses[0], 0.018, delta=1e-3)
        self.assertGreater(misses[1], 2 * misses[0])

    def test_faults_of_the_deck(self):
        self.write("far.csv", "x,counts\n0.5,1\n7,1")
        for words, cause in [
            (["--observations.counts=m counts_1d.csv"], "a colon"),
            (["--observations.counts=m: counts_1d.csv noise 0"], "above 0"),
            (["--observations.counts=m: counts_1d.csv noise W"], "depends on W"),
            (["--observations.more=u: counts_1d.csv noise 1"], "no column more"),
            (["--observations.counts="], "needs [observations]"),
            (["--observations.counts=m: far.csv noise 1", "--domain.x=interval 0 1"], "row 2"),
            (["--unknowns.functions=W, Q"], "'Q' appears in no equation"),
            (["--unknowns.functions=W(z)"], "'z'"),
            (["--unknowns.constants=L", "--domain.x=periodic 0 L"], "a fitted constant"),
            (["--game.coupling=W_sd + W"], "cannot be used here"),
            (["--prior.size.V=1"], "none of the functions"),
            (["--prior.lengthscale=1e-6"], "prior.lengthscale"),
        ]:
            with self.subTest(words):
                self.assertIn(cause, self.solve("potential_1d.ini", *words, code=2).stderr)

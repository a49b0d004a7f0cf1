"""Other programs' readers find the right values at known points."""

import math

from support import GAME, ROOT, Case, game, needs, wave, wave_deck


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

    def test_only_the_inside_of_a_shape_has_cells(self):
        from paraview import simple

        self.solve(ROOT / "tests/regression/shapes/notch.ini", "--output.grid=9", ranks=2)
        reader = simple.XDMFReader(FileNames=[str(self.out / "solution.xdmf")])
        reader.UpdatePipeline()
        grid = reader.GetClientSideObject().GetOutputDataObject(0)
        values = grid.GetPointData().GetArray("u")
        self.assertEqual(grid.GetNumberOfCells(), 48)
        for n in range(48):
            cell = grid.GetCell(n)
            x, right, y, top = cell.GetBounds()[:4]
            self.assertEqual((right - x, top - y), (0.25, 0.25))
            self.assertGreaterEqual(max(x, y), 0)
            self.assertTrue(all(values.GetValue(cell.GetPointId(c)) > -1e-2 for c in range(4)))

"""Solves games with closed forms, and checks that the pictures show those. Usage: THRONG."""
import functools
import os
import subprocess
import sys
import tempfile
import unittest
from pathlib import Path

import numpy as np
from PIL import Image

from throng.plot.fields import draw_fields, draw_marginals, draw_residuals, draw_series
from throng.plot.history import draw_history
from throng.plot.panels import DOOR, SOLID
from throng.plot.result import read_result

THRONG = sys.argv.pop(1)
SCRATCH = tempfile.TemporaryDirectory()
ROOT = Path(SCRATCH.name)
INPUT = Path(__file__).resolve().parents[2] / "input"


def throng(*words):
    return subprocess.run([THRONG, *map(str, words)], capture_output=True, text=True, timeout=120,
                          env=os.environ | {"THRONG_PYTHON": sys.executable})


def peak(axis):
    """Where the crowd gathers along the axis of this number."""
    return 0.25 + 0.125 * axis


def profile(points, axis):
    return 1 + 0.5 * np.cos(2 * np.pi * (points - peak(axis)))


def solve(name, lines):
    deck = ROOT / f"{name}.ini"
    deck.write_text("\n".join(lines))
    done = throng("solve", deck, f"--output.dir={ROOT / name}")
    assert done.returncode in (0, 3), done.stderr
    return ROOT / name


@functools.cache
def game(axes, timed=False):
    """m is the product of the profiles, and u = -log m, less t in a game with time."""
    names = [f"x{a}" for a in range(axes)]
    waves = [f"cos(2*pi*({name} - {peak(a)}))" for a, name in enumerate(names)]
    lines = ["[domain]", *(f"{name} = periodic 0 1" for name in names)]
    lines += ["t = time 0 1"] * timed  # Last, though pictures take it first.
    lines += ["[define]", "M = " + "*".join(f"(1 + 0.5*{wave})" for wave in waves), "U = -log(M)",
              "[game]", "viscosity = 1", "hamiltonian = p_squared/2",
              f"coupling = m - M - lap(U) + {int(timed)}"
              + "".join(f" + d(U, {name})^2/2" for name in names)]
    lines += ["initial_density = M", "terminal_cost = U - 1"] * timed
    lines += ["[solver]", "tolerance = 1e-3", "[output]", "grid = " + ",".join(
        ["16"] * min(axes, 3) + ["1"] * (axes - 3) + ["9"] * timed)]
    return solve(f"game{axes}{timed}", lines)


def panels(figure):
    return {panel.get_title(): panel for panel in figure.axes}


def brightest(panel):
    """The coordinates at which a map shows its largest value."""
    (image,) = panel.images
    values = image.get_array()
    row, column = np.unravel_index(values.argmax(), values.shape)
    left, right, bottom, top = image.get_extent()
    assert image.origin == "lower"
    return (left + (column + 0.5) / values.shape[1] * (right - left),
            bottom + (row + 0.5) / values.shape[0] * (top - bottom))


class Figures(unittest.TestCase):
    def close(self, shown, exact):
        np.testing.assert_allclose(shown, exact, atol=0.01)

    def test_curves_close_the_circle(self):
        x, m = panels(draw_fields(read_result(game(1))))["m"].lines[0].get_data()
        self.assertEqual((x[0], x[-1]), (0, 1))
        self.close(m, profile(x, 0))

    def test_time_slices_carry_their_times(self):
        figure = draw_fields(read_result(game(1, True)))
        self.assertEqual((figure.axes[0].get_xlabel(), figure.axes[0].get_ylabel()), ("x0", "t"))
        self.close(brightest(figure.axes[0]), (0.75, 0))
        lines = panels(figure)["u"].lines
        self.assertEqual(len(lines), 5)
        for line in lines:
            x, u = line.get_data()
            self.close(u, -np.log(profile(x, 0)) - float(line.get_label().split("=")[1]))

    def test_arrows_point_to_the_crowd(self):
        panel = panels(draw_fields(read_result(game(2))))["m and the optimal drift"]
        self.close(brightest(panel), (peak(0), peak(1)))
        (arrows,) = panel.collections
        for axis, (x, drift) in enumerate([(arrows.X, arrows.U), (arrows.Y, arrows.V)]):
            exact = -np.pi * np.sin(2 * np.pi * (x - peak(axis))) / profile(x, axis)
            np.testing.assert_allclose(drift, exact, atol=0.05)

    def test_three_axes_give_marginal_maps(self):
        panel = panels(draw_fields(read_result(game(3))))["∫ m dx1"]
        x = np.linspace(0, 1, 17)
        self.close(panel.images[0].get_array(), np.outer(profile(x, 2), profile(x, 0)))

    def test_many_axes_give_marginal_curves(self):
        names = "abce"
        folder = solve("many", [
            "[domain]", *(f"{name} = periodic 0 1" for name in names), "[game]", "viscosity = 1",
            "hamiltonian = p_squared/2", "density = log",
            "coupling = -0.5*(2*pi)^2*cos(2*pi*c) + (pi*sin(2*pi*c))^2/2", "[ff]", "basis = sparse",
            "modes = 2", "[solver]", "estimate = no"])  # u = -cos(2 pi c)/2.
        result = read_result(folder)
        shown = panels(draw_marginals(result))
        x, m = shown["m along c"].lines[0].get_data()
        self.close(m, np.exp(0.5 * np.cos(2 * np.pi * x)) / np.i0(0.5))
        self.close(shown["m along a"].lines[0].get_ydata(), 1)
        caption = draw_fields(result).texts[0].get_text()
        self.assertIn("inaccurate", caption)
        self.assertIn("c = 0, e = 0", caption)

    def test_value_is_blank_in_the_vacuum_of_an_inviscid_game(self):
        folder = solve("vacuum", [
            "[domain]", "x = periodic 0 1", "[game]", "hamiltonian = p_x^2/2", "density = log",
            "coupling = log(m) - 3*cos(2*pi*x)", "[solver]", "tolerance = 1e-3"])
        x, u = panels(draw_fields(read_result(folder)))["u"].lines[0].get_data()
        np.testing.assert_array_equal(np.isnan(u), np.exp(3 * np.cos(2 * np.pi * x) - 3) < 0.01)

    def test_an_economy_shows_its_policy_and_its_atom(self):
        folder = solve("huggett", (INPUT / "huggett.ini").read_text().splitlines())
        shown = panels(draw_fields(read_result(folder)))
        self.assertEqual([line.get_label() for line in shown["c"].lines], ["z = 0.1", "z = 0.2"])
        self.close(shown["c"].lines[0].get_ydata()[0], 0.1 - 0.15 * 0.0361)
        self.assertIn("atom 0.01054", [text.get_text() for text in shown["m"].texts])

    def test_a_price_is_drawn_over_time(self):
        folder = solve("price", (INPUT / "price_formation.ini").read_text().splitlines())
        shown = panels(draw_series(read_result(folder)))
        t, charge = shown["mean_charge"].lines[0].get_data()
        self.close(charge, (1 - np.cos(2 * np.pi * t)) / (4 * np.pi))
        self.close(shown["P"].lines[0].get_ydata()[-1], 0)

    def test_residual_and_history(self):
        result = read_result(game(2))
        shown = panels(draw_residuals(result))["hjb"].images[0].get_array()
        self.assertEqual(shown.max(), np.abs(result.residuals[0].values).max())
        curves = panels(draw_history(result))["loss"].lines
        steps = np.concatenate([c.get_xdata() for c in curves if c.get_marker() == "o"])
        np.testing.assert_array_equal(steps, 1 + np.arange(len(result.history["loss"])))


class Command(unittest.TestCase):
    def test_pictures_and_animation(self):
        folder = game(2, True)
        (folder / "marginals.png").write_text("of an earlier result")
        done = throng("plot", folder, "--dpi", 40)
        self.assertEqual((done.returncode, done.stderr), (0, ""))
        self.assertEqual({path.stem for path in folder.glob("*.png")},
                         {"fields", "residual", "history"})
        with Image.open(folder / "fields.png") as picture:
            self.assertGreater(len(picture.getcolors(1 << 24)), 200)
        with Image.open(folder / "animation.gif") as movie:
            self.assertEqual(movie.n_frames, 9)
            first = np.asarray(movie.convert("L"), float)
            movie.seek(8)
            last = np.asarray(movie.convert("L"), float)
        half = first.shape[1] // 2  # u, on the left, falls and darkens. m stays.
        self.assertGreater((first - last)[:, :half].mean(), 10)
        self.assertLess(np.abs(first - last)[:, half:].mean(), 1)

    def test_bad_results_are_refused(self):
        damaged = ROOT / "damaged.h5"
        damaged.write_bytes((game(1) / "solution.h5").read_bytes()[:3000])
        for path, cause in [(ROOT / "absent", "no such folder"), (ROOT, "no solution.h5"),
                            (damaged, "damaged, or")]:
            done = throng("plot", path)
            self.assertEqual(done.returncode, 2)
            self.assertIn(cause, done.stderr)
            self.assertEqual(len(done.stderr.splitlines()), 1)


class Rooms(unittest.TestCase):
    def test_walls_obstacles_and_doors_are_drawn(self):
        folder = solve("room", [
            "[domain]", "t = time 0 0.1", "x = interval 0 2", "y = interval 0 1", "[shape]",
            "pillar = remove ball(1, 0.5, 0.2)", "door = part x.max where y > 0.7", "[game]",
            "viscosity = 1", "hamiltonian = p_squared/2", "initial_density = (2 - x)/2",
            "terminal_cost = 0", "walls.door = absorbing", "[local]", "spacing = 0.12", "[points]",
            "degrees = 3", "[solver]", "estimate = no", "[output]", "grid = 3, 41, 21"])
        figure = draw_fields(read_result(folder))
        figure.canvas.draw()
        picture, panel = np.asarray(figure.canvas.buffer_rgba()), figure.axes[0]

        def colour(x, y):
            across, up = panel.transData.transform((x, y))
            return "#%02x%02x%02x" % tuple(picture[int(len(picture) - up), int(across), :3])

        self.assertEqual((colour(1, 0.5), colour(2, 0.85)), (SOLID, DOOR))
        self.assertNotIn(colour(0.5, 0.5), (SOLID, DOOR))
        self.assertEqual(throng("plot", folder).returncode, 0)
        with Image.open(next(folder.glob("*.gif"))) as animation:
            self.assertIn((0, 200, 83), set(animation.convert("RGB").getdata()))


if __name__ == "__main__":
    with SCRATCH:
        unittest.main()

"""The automatic choices, and whether the status can be trusted."""

import numpy as np
from harness import Case

TIGHT = "solver.tolerance=1e-7"


class Tolerances(Case):
    def test_as_they_stand_and_tighter(self):
        self.below(self.solve("nonlocal").errors("nonlocal_nu0.1"), relative=1e-6)
        self.below(self.solve("nonlocal", TIGHT).errors("nonlocal_nu0.1"), relative=1e-7)
        for deck in ("horizon_1d", "horizon_2d"):
            self.below(self.solve(deck, TIGHT).errors(deck), relative=1e-7)

    def test_kernel(self):
        result = self.solve("nonlocal", "method.name=gp solver.tolerance=1e-4")
        self.below(result.errors("nonlocal_nu0.1"), relative=1e-4)

    def test_small_viscosity(self):
        # Whatever the viscosity, this Hamiltonian makes m proportional to exp(-2 u / nu).
        # Here that ties together two wells between which almost nobody passes.
        axis = np.linspace(0, 1, 60, endpoint=False)
        fields = self.solve("nonlocal", "define.nu=0.02").at(x=axis, y=axis)
        gibbs = np.exp(-(fields["u"] - fields["u"].min()) / 0.01)
        gap = abs(fields["m"] / fields["m"].max() - gibbs).max()
        self.below({"m": gap}, m=1e-5)

    def test_the_recorded_choices_repeat_the_run(self):
        line = np.linspace(0, 1, 9)
        for deck, options, axes in (("nonlocal", "", "xy"), ("horizon_1d", "", "tx"),
                                    ("terminal_cost", "", "tx"),
                                    ("discount", "method.name=gp", "x")):
            first = self.solve(deck, options)
            again = self.solve(first.folder / "repeat.ini")
            self.assertEqual(first["unknowns"], again["unknowns"])
            self.assertNotIn("level 2", again.log.split("estimating")[0])
            self.agree(first, again, 1e-6, **{axis: line / 2 for axis in axes})


class Honesty(Case):
    def test_the_papers_settings_in_two_dimensions(self):
        options = "gp.lengthscale=0.2 gp.nugget=1e-5 points.interior=400"
        result = self.solve("nonlocal", options, codes=(3,))
        error = result.errors("nonlocal_nu0.1")["relative"]
        self.assertGreater(result["error_estimate"], error / 2)

    def test_a_kink(self):
        options = "define.V=abs(sin(pi*x))+cos(2*pi*y) solver.tolerance=1e-10 limits.time=3s"
        self.assertIn("solver.tolerance", self.solve("nonlocal", options, codes=(3,))["message"])

    def test_no_solution(self):
        for deck in ("no_solution", "no_density"):
            for method in ("ff", "gp"):
                result = self.solve(deck, f"method.name={method}", codes=(3, 4))
                self.assertGreater(result["error_estimate"], 0.1)

    def test_a_field_is_not_small_because_one_equation_ignores_it(self):
        # The flux of this game vanishes, and with it the coefficient of m in its second equation.
        result = self.solve("first_order_paper", "solver.tolerance=1e-3", codes=(3,))
        self.assertAlmostEqual(result["error_estimate"], result["errors"]["m"] / 1.05, delta=0.01)

    def test_a_narrow_spike_is_not_overlooked(self):
        # For a large viscosity Hbar is the mean of V - F, to 1e-7.
        spike = "define.V=0.01*sin(2*pi*x)+exp(-((x-0.3712)^2+(y-0.617)^2)/0.01^2)"
        result = self.solve("nonlocal", f"{spike} define.nu=10 solver.tolerance=1e-4")
        self.below({"Hbar": abs(result["constants"]["Hbar"] + 1 - np.pi * 1e-4)}, Hbar=1e-5)

    def test_a_field_that_is_zero(self):
        for route in ("fft", "reduced"):
            result = self.solve("nonlocal", f"define.V=0 solver.route={route}")
            self.below({"u": abs(result.at(x=[0.3], y=[0.1, 0.6])["u"]).max()}, u=1e-10)

    def test_what_is_not_finite_is_named(self):
        result = self.solve("robin", "equations.cubic=lap(u)=log(u-5)", codes=(4,))
        self.assertRegex(result.log, "cubic.* not finite at .*x = ")

    def test_warnings(self):
        result = self.solve("nonlocal", "game.coupling=-m/10 define.nu=1")
        self.assertIn("may not be unique", " ".join(result["notes"]))
        options = "game.initial_density=1 limits.time=2s solver.route=reduced"
        self.assertIn("jumps at an exit", self.solve("evacuation", options, codes=(3,))["message"])

    def test_too_little_memory_is_refused(self):
        options = "method.name=gp points.interior=40000 limits.memory=1G"
        result = self.solve("nonlocal", options, codes=(2,))
        self.assertRegex(result.log, r"need [0-9.]+ GB")


class Units(Case):
    def test_stretched_games(self):
        line = np.linspace(0, 1, 9)
        for method in ("method.name=ff", "method.name=gp solver.tolerance=1e-5"):
            plain = self.solve("units", method).at(t=line, x=line)
            for length, span, worth in ((1e3, 1, 1), (1, 1e3, 1), (1e-3, 1e3, 1e6)):
                options = f"{method} define.L={length} define.T={span} define.W={worth}"
                fields = self.solve("units", options).at(t=span * line, x=length * line)
                self.below({"u": abs(fields["u"] / worth - plain["u"]).max(),
                            "m": abs(fields["m"] * length - plain["m"]).max()}, u=1e-7, m=1e-7)

    def test_a_scaled_equation(self):
        scaled = "equations.fokker_planck=1e6*d(m*(d(u,x)+b),x)=0"
        for options in ("method.name=ff", "method.name=gp", "ff.modes= points.interior="):
            pair = [self.solve("first_order", f"{options} {change}") for change in ("", scaled)]
            self.agree(*pair, 1e-9, x=np.linspace(0, 1, 21))

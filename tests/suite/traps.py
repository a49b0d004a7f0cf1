"""Short decks on which a solver is tempted to be wrong, with random numbers in them.

Each maker returns a Trap. `truth` maps a field to a closed form that NumPy can evaluate, and `near`
gives the places that a regular grid would pass over. The groups are:

    automatic   well-posed, and a small machine can reach the tolerance
    extreme     well-posed, but made to lie beyond double precision, the limits or the window
    ill-posed   no solution, or many; an exit 0 needs the flag `not_unique`, if `flag` allows one
"""
import math
from dataclasses import dataclass, field

import numpy as np

from games import FUNCTIONS, log_uniform

NAMES = FUNCTIONS | {"erf": np.vectorize(math.erf)}
CIRCLE, UNIT, HORIZON = "periodic 0 1", "interval 0 1", "time 0 1"


@dataclass
class Trap:
    domain: dict
    sections: dict
    tolerance: float
    truth: dict = field(default_factory=dict)
    near: dict = field(default_factory=dict)  # By axis: a centre and a width.
    group: str = "automatic"
    flag: bool = False

    def points(self):
        """Columns by axis: points all over, on the faces, and at every distance from `near`."""
        random = np.random.default_rng(0)
        columns = {}
        for name, text in self.domain.items():
            low, high = map(float, text.split()[1:])
            values = np.clip(low + (high - low) * random.uniform(-0.05, 1.05, 3000), low, high)
            if name in self.near:
                centre, width = self.near[name]
                values[:1000] = centre + width * np.linspace(0, 2, 1000) * random.normal(size=1000)
            columns[name] = np.clip(values, low, high)
        return columns

    def exact(self, columns):
        return {name: eval(text.replace("^", "**"), NAMES | columns)
                for name, text in self.truth.items()}


def system(equation, *conditions, **more):
    return {"unknowns": {"fields": "u"}, "equations": {"e": equation},
            "boundary": {f"b{n}": text for n, text in enumerate(conditions)}, **more}


def number(rng, low, high):
    return round(rng.uniform(low, high), 3)


def digits(rng, fewest, most):
    return float(f"1e-{rng.randint(fewest, most)}")


def bump(rng):
    centre, width = number(rng, 0.1, 0.9), log_uniform(rng, 0.004, 0.03)
    nu, height = log_uniform(rng, 20, 300) * width**2, log_uniform(rng, 0.05, 2)
    spread = f"({width}^2 + 4*{nu}*t)"
    images = " + ".join(f"exp(-(x - {centre} + {k})^2/{spread})" for k in range(-6, 7))
    m = f"1 + {height}*{width}/sqrt{spread}*({images})"
    game = {"viscosity": nu, "hamiltonian": "p_x^2/2", "initial_density": m, "terminal_cost": 1}
    return Trap({"t": HORIZON, "x": CIRCLE}, {"game": game}, digits(rng, 2, 3), {"m": m},
                {"t": (0, 0.005), "x": (centre, width)})


def peak(rng, axes, width):
    near = {name: (number(rng, 0.3, 0.7), width) for name in axes}
    square = " + ".join(f"((({name}) - {centre})/{width})^2" for name, (centre, _) in near.items())
    return f"2 + cos(2*pi*x) + {log_uniform(rng, 0.05, 2)}*exp(-({square}))", near


def spike(rng):
    domain = rng.choice([{"x": CIRCLE}, {"x": UNIT}, {"x": CIRCLE, "y": CIRCLE}])
    u, near = peak(rng, domain, log_uniform(rng, 0.001 if domain == {"x": CIRCLE} else 0.008, 0.03))
    nu = log_uniform(rng, 1e-4, 1)
    walls = [f"x.min, x.max: u = {u}"] * (domain["x"] == UNIT)
    equation = f"u + u^3/10 - {nu}*lap(u) = U + U^3/10 - {nu}*lap(U)"
    sections = system(equation, *walls, define={"U": u})
    return Trap(domain, sections, digits(rng, 2, 6), {"u": u}, near)


def needle(rng):
    domain = dict.fromkeys("xyzpqr"[:rng.choice([2, 3, 4, 6])], CIRCLE)
    u, near = peak(rng, domain, log_uniform(rng, 1e-5, 1e-3))
    return Trap(domain, system(f"u = {u}"), digits(rng, 2, 4), {"u": u}, near, "extreme")


def pulse(rng):
    horizon = rng.choice([1, 10, 100])
    centre, width = horizon * number(rng, 0.1, 0.9), horizon * log_uniform(rng, 0.012, 0.05)
    game = {"viscosity": 0.1, "hamiltonian": "p_x^2/2", "initial_density": 1, "terminal_cost": 1,
            "coupling": f"exp(-((t - {centre})/{width})^2)/{width}"}
    u = f"1 + sqrt(pi)/2*(erf(({horizon} - {centre})/{width}) - erf((t - {centre})/{width}))"
    return Trap({"t": f"time 0 {horizon}", "x": CIRCLE}, {"game": game}, digits(rng, 2, 4),
                {"u": u}, {"t": (centre, width)})


def wells(rng):
    deep = rng.random() < 0.5
    nu = round(1 / (rng.uniform(25, 50) if deep else rng.uniform(3, 12)), 5)
    potential = f"cos(4*pi*x)/2 + {nu * number(rng, 0.3, 2):.4g}*sin(2*pi*x + {number(rng, 0, 1)})"
    gibbs = f"exp(-({potential})/{nu})"
    mass = np.mean(eval(gibbs, NAMES | {"x": np.arange(4096) / 4096}))
    sections = {"game": {"viscosity": nu, "hamiltonian": "p_x^2/2 + d(V, x)*p_x"}}
    if rng.random() < 0.5:
        sections = {"unknowns": {"fields": "m", "densities": "m"},
                    "equations": {"e": f"{nu}*lap(m) + d(m*d(V, x), x) = 0"},
                    "constraints": {"mass": "integral(m) = 1"}}
    return Trap({"x": CIRCLE}, sections | {"define": {"V": potential}}, digits(rng, 2, 6),
                {"m": f"{gibbs}/{float(mass)!r}"}, group="extreme" if deep else "automatic")


def latecomers(rng):
    start = number(rng, 4.5, 12)
    spread, speed = "(0.2 + 0.2*t)", round(start - rng.uniform(0, 1.5), 3)
    m = (f"(exp(-(x + {speed}*t)^2/{spread}) + {log_uniform(rng, 0.1, 1)}"
         f"*exp(-(x - {start} + {speed}*t)^2/{spread}))/sqrt{spread}")
    game = {"viscosity": 0.05, "hamiltonian": f"p_x^2/2 + {speed}*p_x", "initial_density": m,
            "terminal_cost": 0}
    return Trap({"t": HORIZON, "x": "open -2 2"}, {"game": game}, 1e-3, {"m": m}, group="extreme")


def far_well(rng):
    """The whole crowd sits in the well, so the window holds nothing that is right."""
    centre = number(rng, 4, 20) * rng.choice([-1, 1])
    cost = f"x^2/2 - {centre**2:.1f}*exp(-((x - ({centre}))/{number(rng, 0.2, 0.6)})^2)"
    game = {"viscosity": log_uniform(rng, 0.03, 0.1), "hamiltonian": "p_x^2/2", "coupling": cost}
    return Trap({"x": "open -2 2"}, {"game": game}, digits(rng, 2, 6), group="extreme")


def backwards(rng):
    end, sign = rng.choice([("min", "-"), ("max", "")])
    diffusion = rng.choice(["lap(u)", "(2 + sin(2*pi*x))*lap(u)", "d((2 + u)*d(u, x), x)"])
    equation = f"d(u, t) = {sign}{log_uniform(rng, 1e-3, 0.05)}*{diffusion}"
    return Trap({"t": HORIZON, "x": CIRCLE}, system(equation, f"t.{end}: u = cos(2*pi*x)/5"),
                digits(rng, 2, 6), group="ill-posed")


def unbalanced(rng):
    kind = rng.choice([CIRCLE, UNIT])
    walls = ["x.min, x.max: d(u, x) = 0"] * (kind == UNIT)
    gauge = rng.choice([{}, {"constraints": {"gauge": "integral(u) = 0"}}])
    equation = f"-lap(u) = cos(2*pi*x) + {log_uniform(rng, 1e-6, 1e-2)}"
    return Trap({"x": kind}, system(equation, *walls, **gauge), digits(rng, 2, 4),
                group="ill-posed")


def underdetermined(rng):
    source = f"{number(rng, 1, 5)}*cos(pi*x)"
    sections = rng.choice([system(f"-lap(u) = {source}", "x.min, x.max: d(u, x) = 0"),
                           system(f"u - lap(u) = {source}", "x.min: u = 0"),
                           system(f"u - lap(u) = {source}"), system(f"u + d(u, x) = {source}")])
    return Trap({"x": UNIT}, sections, digits(rng, 3, 6), group="ill-posed", flag=True)


def attraction(rng):
    strength = number(rng, 1, 3)
    cost = rng.choice([f"-{strength}*convolve(exp(cos(2*pi*x)), m)",
                       f"-{strength}*sin(2*pi*x)*integral(sin(2*pi*x)*m)"])
    game = {"viscosity": 0.05, "hamiltonian": "p_x^2/2"}
    if rng.random() < 0.5:
        return Trap({"x": CIRCLE}, {"game": game | {"coupling": cost}}, 1e-6,
                    group="ill-posed", flag=True)
    game |= {"initial_density": 1, "terminal_cost": cost}
    return Trap({"t": HORIZON, "x": CIRCLE}, {"game": game}, 1e-6, group="ill-posed", flag=True)


def pole(rng):
    half, rate = log_uniform(rng, 3e-4, 1e-2), number(rng, 2, 7)
    u = f"exp(-{rate}*x^2)"
    uptake = f"{number(rng, 2, 10)}*(u/(u + {half}) - U/(U + {half}))"
    sections = system(f"lap(u - U) = {uptake}", "x.min, x.max: u = U", define={"U": u})
    return Trap({"x": UNIT}, sections, digits(rng, 3, 7), {"u": u})


def savings(rng):
    rate, poorest = number(rng, 0.01, 0.04), log_uniform(rng, 0.1, 1)
    u = f"-{4 / (0.05 + rate)**2!r}/a"
    equation = f"0.05*u = -2*sqrt(d(u, a)) + {rate}*a*d(u, a)"
    sections = system(equation, f"a.min: u = {u}", guess={"u": f"{number(rng, 0.9, 1.1)}*({u})"})
    return Trap({"a": f"interval {poorest} 20"}, sections, digits(rng, 4, 7), {"u": u})


def singular_at_zero(rng):
    power, start = rng.choice([0.5, -1, -0.5]), number(rng, 0.5, 3)
    u = f"({start}^{1 - power} + {1 - power}*x)^{1 / (1 - power)}"
    sections = system(f"d(u, x) = u^({power})", f"x.min: u = {start}")
    return Trap({"x": f"interval 0 {rng.choice([1, 10])}"}, sections, digits(rng, 4, 8), {"u": u})


def zero_value(rng):
    """By the transform of Cole and Hopf."""
    nu = log_uniform(rng, 0.02, 0.07)
    fade = f"{number(rng, 0.3, 0.7)}*exp(-4*pi^2*{nu}*t)"
    m = f"1/2 - 2*pi*{nu}*{fade}*sin(2*pi*x)/(1 + {fade}*cos(2*pi*x))"
    game = {"viscosity": nu, "hamiltonian": "p_x^2/2 - (1 - m)*p_x", "initial_density": m,
            "terminal_cost": 0}
    method = {"solver": {"route": rng.choice(["auto", "auto", "reduced"])}}
    return Trap({"t": HORIZON, "x": CIRCLE}, {"game": game} | method, digits(rng, 3, 5), {"m": m})


def moment(rng):
    nu, pull, weight = number(rng, 0.05, 0.2), number(rng, 0.5, 2), number(rng, 0.1, 0.5)
    mean, rate = number(rng, -0.5, 0.5), 2 * weight + pull
    variance = f"({nu / rate} + ({number(rng, 0.05, 0.2)} - {nu / rate})*exp(-{2 * rate}*t))"
    m = f"exp(-(x - ({mean}))^2/(2*{variance}))/sqrt(2*pi*{variance})"
    gap = "(integral(x*m) - x)"
    game = {"viscosity": nu, "hamiltonian": f"p_x^2/2 - {pull}*{gap}*p_x", "initial_density": m,
            "coupling": f"{2 * weight * (weight + pull)}*{gap}^2",
            "terminal_cost": f"{weight}*{gap}^2"}
    u = f"{weight}*((x - ({mean}))^2 + 2*{nu}*(1 - t))"
    return Trap({"t": HORIZON, "x": "open -3.5 3.5"}, {"game": game}, digits(rng, 3, 6),
                {"u": u, "m": m})


MAKERS = [bump, spike, needle, pulse, wells, latecomers, far_well, backwards, unbalanced,
          underdetermined, attraction, pole, savings, singular_at_zero, zero_value, moment,
          spike, wells]

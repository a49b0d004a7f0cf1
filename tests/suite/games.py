"""Random games with manufactured solutions.

A game is made in plain units, with time S, space X, Y, Z, value U and density M, and then stretched
by `length`, `duration` and `worth`. The deck derives its forcing from U and M. NumPy evaluates the
same closed forms to measure the error.

Every game has one solution. H is convex, congestion has a power of at most 1, and couplings and
terminal costs increase in m, so the argument of Lasry and Lions applies. A stationary discount
spoils that argument, unless players also leave at its rate; where they do not, m is proportional
to exp(-u/nu) and the comparison principle applies.
"""
import math
from dataclasses import dataclass

import numpy as np

FUNCTIONS = {name: getattr(np, name) for name in "sin cos exp log sqrt tanh pi".split()}
# The share of games with each count of axes of space, without and with time.
SHAPES = {(1, False): 36, (1, True): 32, (2, False): 22, (2, True): 5, (3, False): 5}
# Factors that vanish at the exits, and have no slope at the other wall.
GATES = {("min",): "sin(pi*{}/2)", ("max",): "cos(pi*{}/2)", ("min", "max"): "sin(pi*{})"}


def log_uniform(rng, low, high):
    return float(f"{low * (high / low) ** rng.random():.3g}")


def total(terms):
    return " + ".join(terms).replace("+ -", "- ") or "0"


@dataclass
class Axis:
    name: str
    kind: str
    low: float = 0  # In plain units.
    high: float = 1
    exits: tuple = ()
    wind: float = 0  # A constant term of D_p H.

    @property
    def plain(self):
        return "S" if self.kind == "time" else self.name.upper()

    @property
    def part(self):
        """The coordinate as a part of a closed axis."""
        return self.plain if self.high == 1 else f"({self.plain}/{self.high})"


class Game:
    def __init__(self, rng):
        self.rng = rng
        self.tags = []
        self.forms = {}  # Definitions that NumPy can evaluate, each after those that it uses.
        self.choose_kind()
        self.choose_units()
        self.choose_solution()
        self.choose_costs()
        self.normalise()

    def number(self, low, high):
        return round(self.rng.uniform(low, high), 3)

    def tag(self, name, chance=1.0):
        if self.rng.random() < chance:
            self.tags.append(name)
        return name in self.tags

    def choose_kind(self):
        rng = self.rng
        count, self.timed = rng.choices(list(SHAPES), list(SHAPES.values()))[0]
        self.planning = self.timed and rng.random() < 0.3
        kinds = {"periodic": 5 * count, "reflecting": 2}
        if not self.planning:  # Planning leaves u all but free where m vanishes.
            kinds |= {"absorbing": 2, "open": 3 / count}
        self.space = []
        for name, kind in zip("xyz", rng.choices(list(kinds), list(kinds.values()), k=count)):
            exits = rng.choice(list(GATES)) if kind == "absorbing" else ()
            high = rng.choice([1, 1, 0.75, 2]) if self.space else 1
            self.space.append(Axis(name, kind, 0, high, exits))
        self.axes = [Axis("t", "time")] * self.timed + self.space
        kinds = {axis.kind for axis in self.space}
        self.torus, self.window = kinds == {"periodic"}, "open" in kinds
        self.exits = "absorbing" in kinds
        discounted = not self.planning and rng.random() < (0.2 if self.timed else 0.35)
        self.rho = log_uniform(rng, 0.1, 3) if discounted else 0
        self.ergodic = not (self.timed or discounted or self.exits)
        self.tags += ["planning" if self.planning else "horizon" if self.timed
                      else "ergodic" if self.ergodic else "stationary"]
        self.tags += ["discount"] * discounted
        if self.torus and not discounted and self.tag("inviscid", 0.1):
            self.nu = 0
        elif self.tag("small-viscosity", 0.3):
            self.nu = log_uniform(rng, 0.005, 0.03)
        else:
            self.nu = log_uniform(rng, 0.05, 1)
        self.sharp = self.nu > 0 and self.tag("sharp", 0.35)
        self.forced = self.tag("source", 1 if self.exits or self.nu == 0 else 0.6)
        self.logarithmic = not self.exits and self.tag("log", 0.2)

    def choose_units(self):
        odd = self.tag("odd-units", 0.4)
        for name in ("length", "duration", "worth"):
            self.forms[name] = repr(log_uniform(self.rng, 1e-3, 1e3) if odd else 1)
        self.origins = {}
        for axis in self.axes:
            unit = "duration" if axis.kind == "time" else "length"
            origin = self.rng.choice([0, 0, -0.5, 3]) if odd else 0
            self.origins[axis.name] = (origin, float(self.forms[unit]))
            self.forms[axis.plain] = total([f"{axis.name}/{unit}"] + [f"{-origin}"] * bool(origin))
        self.forms |= {"nu": repr(self.nu), "rho": repr(self.rho)}

    def bounds(self, axis):
        origin, unit = self.origins[axis.name]
        return tuple(float(f"{unit * (origin + end):.12g}") for end in (axis.low, axis.high))

    def wave(self, axis, highest=2):
        """A function within [-1, 1] that has no slope at walls and fades in an open window."""
        k = self.rng.randint(1, highest)
        if axis.kind == "time":
            return f"cos({self.number(0.5, 3)}*S + {self.number(0, 6)})"
        if axis.kind == "periodic":
            return f"cos({2 * k}*pi*{axis.part} + {self.number(0, 6)})"
        if axis.kind == "open":
            return f"exp(-({axis.plain}/{axis.high / 6:.3g})^2)"
        if self.rng.random() < 0.4:
            return f"(2*{axis.part}^2*(3 - 2*{axis.part}) - 1)"
        return f"cos({k}*pi*{axis.part})"

    def ripple(self, highest=2):
        return "*".join(self.wave(axis, highest) for axis in self.axes)

    def crowd_along(self, axis):
        """Terms l of log M and w of U + nu log M, with which H = |p|^2/2 needs no source."""
        if axis.kind == "open":
            return self.gaussian(axis)
        if axis.kind == "periodic" and self.timed and (not self.forced or self.rng.random() < 0.5):
            depth = self.number(0.7, 0.95) if self.sharp else self.number(0.15, 0.5)
            speed = self.number(0.1, 0.4)
            angle = f"2*pi*({axis.plain} - {speed}*S)/{axis.high} + {self.number(0, 6)}"
            return (f"-log(1 + {depth}*cos({angle}))",
                    f"{speed}*{depth}*{axis.high}/(2*pi)*sin({angle})")
        wave = self.wave(axis, 1)
        if not self.sharp:
            return f"{self.number(0.2, 1)}*{wave}", None
        return self.rng.choice([
            f"{self.number(1.5, 2.5 if self.planning else 8 / len(self.space))}*{wave}",
            f"-log({1 + log_uniform(self.rng, 0.02, 0.2):.3f} + {wave})",
            f"log(1 + {self.number(0.6, 0.9)}*tanh({self.number(2, 6)}*{wave}))"]), None

    def gaussian(self, axis):
        """The window ends where the density is below 1e-12 of its peak."""
        width = round(math.sqrt(self.nu / self.rng.uniform(0.5, 1.5)), 4)
        mean = round(width * self.rng.uniform(-0.5, 0.5), 4)
        speed = round(width * self.rng.uniform(-1, 1), 4) * self.timed
        rate = self.number(0, 0.25) * self.timed
        axis.high = round(7.5 * width + abs(mean) + abs(speed), 3)
        axis.low = -axis.high
        if not self.timed:
            return f"-({total([axis.plain, str(mean)])})^2/(2*{width}^2)", None
        gap = f"({total([axis.plain, str(mean), f'{-speed}*S'])})"
        return (f"{rate}*S - {gap}^2*exp(2*{rate}*S)/(2*{width}^2)",
                total([f"{-speed}*{gap}", f"{rate}*{gap}^2/2"]))

    def choose_solution(self):
        logs, values, tilts = [], [], []
        for axis in self.space:
            log, value = self.crowd_along(axis)
            logs.append(log)
            values += [value] * bool(value)
            if not self.forced or axis.kind == "open" or (self.nu and self.rng.random() < 0.5):
                values.append(f"-nu*({log})")
            if axis.kind == "reflecting" and self.tag("wind", 0.5):
                # No flux crosses the walls, though m has a slope there.
                axis.wind = round(self.nu * self.rng.uniform(-1.5, 1.5), 5)
                tilts.append(f"{-axis.wind}*{axis.plain}/nu")
            elif axis.kind == "periodic" and self.forced and self.tag("wind", 0.2):
                axis.wind = self.number(-0.5, 0.5)
        if self.forced:
            logs.append(f"{self.number(0.1, 0.4)}*{self.ripple(1)}")
            size = self.nu if self.window else 0.15 if self.nu else 0.04
            values.append(f"{size * self.rng.uniform(0.3, 1):.3g}*{self.ripple()}")
        if self.exits or self.rho:
            values.append(f"{self.number(0.05, 0.3)}")
        if self.timed:
            values.append(f"{self.number(0.02, 0.1)}*{self.wave(self.axes[0])}")
        gates = "".join("*" + GATES[a.exits].format(a.part) for a in self.space if a.exits)
        self.forms |= {"mass": "1", "gauge": "0",
                       "M": f"exp({total(logs + tilts)}){gates}/mass",
                       "U": f"({total(values)}){gates} - gauge"}

    def choose_costs(self):
        rng = self.rng
        self.kinetic = "quadratic"
        if self.forced:
            others = [] if self.window or self.nu == 0 else ["quartic", "relativistic"]
            self.kinetic = rng.choice(["quadratic"] * 3 + ["congestion"] * 2 + others)
        self.tags += [self.kinetic] * (self.kinetic != "quadratic")
        self.power = rng.choice([0.5, 1])
        local = ["{m}", "{m}", "({m} + {m}^3/10)"]
        if self.logarithmic or not (self.sharp or self.window or self.exits):
            local += ["log({m})", "{m}^2/2"]
        self.couplings = []
        if self.tag("nonlocal", 0.3):
            self.couplings.append(self.nonlocal_coupling())
        if self.nu < 0.05 or not self.couplings or rng.random() < 0.5:
            self.couplings.append(f"{log_uniform(rng, 0.2, 2)}*{rng.choice(local)}")
        self.terminal_weight = 0
        if self.timed and not self.planning and self.tag("terminal-m", 0.3):
            self.terminal_weight = self.number(0.02, 0.2)
        self.level = self.number(-1, 1) if self.ergodic else 0

    def nonlocal_coupling(self):
        """A positive semidefinite operator."""
        volume = f"length^{len(self.space)}"
        axis = self.rng.choice(self.space)
        shape = axis.plain if axis.kind == "open" else self.wave(axis)
        choices = [f"{shape}*integral({shape}*{{m}})/{volume}"]
        if self.torus:
            kernel = total([f"cos(2*pi*{a.name}/({a.high}*length)) - 1" for a in self.space])
            choices += ["inv_helmholtz({m})",
                        f"convolve(exp({self.number(1, 6)}*({kernel})), {{m}})/{volume}"]
        return f"{self.number(0.5, 3)}*{self.rng.choice(choices)}"

    def hamiltonian(self, momenta, m):
        """H and D_p H in plain units."""
        square = f"({total([f'{p}^2' for p in momenta])})"
        crowding = f"(1 + {m})^{self.power}"
        energy, factor = {
            "quadratic": (f"{square}/2", ""),
            "congestion": (f"{square}/(2*{crowding})", f"/{crowding}"),
            "quartic": (f"{square}/2 + {square}^2/20", f"*(1 + {square}/5)"),
            "relativistic": (f"sqrt(1 + {square}) - 1", f"/sqrt(1 + {square})")}[self.kinetic]
        pairs = list(zip(self.space, momenta))
        return (total([energy] + [f"{a.wind}*{p}" for a, p in pairs if a.wind]),
                [total([p + factor] + [f"{a.wind}"] * bool(a.wind)) for a, p in pairs])

    def evaluate(self, coordinates):
        """The definitions on the tensor grid of one array for each axis, in the deck's units."""
        grid = np.meshgrid(*coordinates, indexing="ij", sparse=True)
        names = FUNCTIONS | {axis.name: values for axis, values in zip(self.axes, grid)}
        for name, text in self.forms.items():
            names[name] = eval(text.replace("^", "**"), names)
        return names

    def exact(self, coordinates):
        names = self.evaluate(coordinates)
        shape = [len(values) for values in coordinates]
        return {"u": np.broadcast_to(names["worth"] * names["U"], shape),
                "m": np.broadcast_to(names["M"] / names["length"] ** len(self.space), shape)}

    def normalise(self):
        """Gives the first density the mass 1, and u the constant that Throng gives it."""
        nodes, weights = np.polynomial.legendre.leggauss([600, 300, 96][len(self.space) - 1])
        coordinates = [np.mean(self.bounds(a)) + np.ptp(self.bounds(a)) / 2 * nodes
                       for a in self.space]
        weights = math.prod(np.ix_(*[weights * (a.high - a.low) / 2 for a in self.space]))

        def at(end):
            time = [[self.bounds(self.axes[0])[end]]] if self.timed else []
            return self.evaluate(time + coordinates)

        self.forms["mass"] = repr(float(np.sum(weights * at(0)["M"])))
        if self.ergodic or self.planning:
            last = at(1)
            weights = weights * (last["M"] if self.planning else 1)
            self.forms["gauge"] = repr(float(np.sum(weights * last["U"]) / np.sum(weights)))

    def hbar(self, coordinates):
        """Hbar, and the largest of the terms beside it, by central differences."""
        names = self.evaluate(coordinates)
        step, laplacian = 1e-4, 0
        for a, axis in enumerate(self.space):
            ahead, behind = (
                self.evaluate([x + (b == a) * sign * step * names["length"]
                               for b, x in enumerate(coordinates)])["U"] for sign in (1, -1))
            names[f"P_{axis.name}"] = (ahead - behind) / (2 * step)
            laplacian = laplacian + (ahead - 2 * names["U"] + behind) / step**2
        text = self.hamiltonian([f"P_{a.name}" for a in self.space], "M")[0]
        energy = eval(text.replace("^", "**"), names)
        terms = [self.nu * laplacian, energy, energy - self.nu * laplacian - self.level]
        unit = names["worth"] / names["duration"]
        return unit * self.level, unit * max(np.abs(term).max() for term in terms)

    def sections(self):
        """The deck, as {section: {key: value}}."""
        volume = f"length^{len(self.space)}"
        define = dict(self.forms, crowd=f"{volume}*m")
        for axis in self.space:
            define[f"q_{axis.name}"] = f"length/worth*p_{axis.name}"
            define[f"P_{axis.name}"] = f"length*d(U, {axis.name})"
        energy, velocity = self.hamiltonian([f"P_{a.name}" for a in self.space], "M")
        define["forcing"] = total(["-duration*d(U, t)"] * self.timed
                                  + ["rho*U - nu*length^2*lap(U)", energy, f"{-self.level}"])
        own = self.hamiltonian([f"q_{a.name}" for a in self.space], "crowd")[0]
        costs = [f"{term.format(m='crowd')} - {term.format(m='M')}" for term in self.couplings]
        game = {"viscosity": "nu*length^2/duration", "hamiltonian": f"worth/duration*({own})",
                "coupling": f"worth/duration*({total(costs)} + forcing)"}
        if self.rho:
            game["discount"] = "rho/duration"
        if self.forced:
            terms = ["duration*d(M, t)"] * self.timed + ["-nu*length^2*lap(M)"]
            terms += [f"-length*d(M*({v}), {a.name})" for a, v in zip(self.space, velocity)]
            terms += ["rho*(M - crowd)"] * (self.rho > 0 and not self.timed)
            game["source"] = f"({total(terms)})/(duration*{volume})"
        if self.timed:
            game["initial_density"] = f"M/{volume}"
        if self.planning:
            game["terminal_density"] = f"M/{volume}"
        elif self.timed:
            extra = [f"{self.terminal_weight}*(crowd - M)"] * bool(self.terminal_weight)
            game["terminal_cost"] = f"worth*({total(['U'] + extra)})"
        game |= {f"walls.{a.name}.{end}": "absorbing" for a in self.space for end in a.exits}
        if self.logarithmic:
            game["density"] = "log"
        exact = {"u": "worth*U", "m": f"M/{volume}"}
        if self.ergodic:
            exact["Hbar"] = f"{self.level}*worth/duration"
        kinds = {"reflecting": "interval", "absorbing": "interval"}
        domain = {a.name: "{} {} {}".format(kinds.get(a.kind, a.kind), *self.bounds(a))
                  for a in self.axes}
        return {"domain": domain, "define": define, "game": game, "exact": exact}

"""Tables 2 and 3: the time that the factors of the prior take, which only the full route needs."""

from . import first_order, smoothed
from .report import table
from .runs import Settings, Solver

# For each count of points: GP's Cholesky, FF's QR and FF's Cholesky, in seconds.
CIRCLE = {256: (0.70, 0.30, 0.18), 512: (0.78, 0.32, 0.18), 1024: (1.59, 0.34, 0.18),
          2048: (8.08, 0.24, 0.18)}
TORUS = {400: (1.29, 0.35, 0.31), 800: (6.31, 0.50, 0.21), 1200: (38.66, 1.09, 0.23),
         1600: (88.79, 1.92, 0.30)}
# The full route cannot factor its step at the 2-D game's penalties, on which no time depends.
ONE_STEP: Settings = {"solver.iterations": 1, "solver.gamma": 1, "solver.beta": 1e6,
                      "solver.estimate": "no", "output.grid": 8}


def seconds(value: float) -> str:
    return f"{value:.2g}" if 1e-3 <= value < 10 else f"{value:.0f}" if value >= 10 else "<0.001"


def measure(solver: Solver, deck: str, settings: Settings,
            printed: dict[int, tuple[float, float, float]]) -> list[list[str]]:
    rows = []
    for points, theirs in printed.items():
        spent = {
            (method, route): solver.solve(f"times-{deck}-{points}-{method}-{route}", deck, {
                **settings, **ONE_STEP, "points.interior": points, "method.name": method,
                "solver.route": route}).summary["seconds"]
            for method in ("gp", "ff") for route in ("full", "reduced")
        }
        ours = [spent["gp", "full"]["precompute_cholesky"], spent["ff", "full"]["precompute_qr"],
                spent["ff", "full"]["precompute_cholesky"]]
        rows.append([str(points), *(f"{a:.2f} → {seconds(b)}" for a, b in zip(theirs, ours)),
                     *(seconds(phases["solve"]) for phases in spent.values())])
    return rows


def reproduce(solver: Solver) -> list[str]:
    header = ["M", "GP Cholesky", "FF QR", "FF Cholesky", "GP full", "GP reduced", "FF full",
              "FF reduced"]
    legend = ("seconds of precomputation, printed → ours;"
              " then seconds to the end of the first step, by route")
    return [
        table(f"Table 2: the first-order game; {legend}", header,
              measure(solver, first_order.DECK, first_order.SETTINGS, CIRCLE)),
        table(f"Table 3: the 2-D game; {legend}", header,
              measure(solver, smoothed.DECK, {**smoothed.SETTINGS, "ff.modes": 10}, TORUS)),
    ]

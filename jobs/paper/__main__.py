"""./run paper: the paper's tables and figures, as printed and as Throng finds them."""

import argparse
import sys
import time
from pathlib import Path

from . import first_order, planning, smoothed, timing
from .runs import ROOT, Failure, Solver

PARTS = {
    "errors": first_order.reproduce,
    "nonlocal": smoothed.reproduce,
    "planning": planning.reproduce,
    "times": timing.reproduce,
}


def main() -> None:
    parser = argparse.ArgumentParser(prog="./run paper", description=__doc__)
    parser.add_argument("parts", metavar="PART", nargs="*", help=f"of {', '.join(PARTS)} (all)")
    parser.add_argument("--throng", type=Path, default=ROOT / "build/throng", help="the binary")
    parser.add_argument("--ranks", type=int, default=1, help="the ranks of each solve")
    parser.add_argument("--output", type=Path, default=Path("results/paper"), help="the folder")
    options = parser.parse_args()
    for part in options.parts:
        if part not in PARTS:
            parser.error(f"there is no part '{part}'; choose from {', '.join(PARTS)}")

    start = time.monotonic()
    solver = Solver(options.throng, options.ranks, options.output)
    try:
        for part in options.parts or PARTS:
            text = "\n".join(PARTS[part](solver))
            (options.output / f"{part}.md").write_text(text)
            print(f"\n{text}", flush=True)
    except (Failure, OSError) as error:
        sys.exit(f"throng: error: {error}")
    except KeyboardInterrupt:
        sys.exit(130)
    print(f"Done in {time.monotonic() - start:.0f} s. The tables and figures are in"
          f" {options.output}, and each solve's deck and log in its runs/.")


if __name__ == "__main__":
    main()

#!/usr/bin/env python3
"""Pins what the decks of input/ do, so that a change which should alter nothing can show it.

    pins.py record [PROGRAM]    writes pins.json
    pins.py compare [PROGRAM]   exits with 1 unless the levels, estimates and constants are the same
"""

import json
import math
import subprocess
import sys
import tempfile
from pathlib import Path

from harness import MPIEXEC, ROOT, THRONG

PINS = Path(__file__).with_name("pins.json")
# An estimate is a difference of two solutions, so rounding reaches its leading digits sooner.
ROUNDING = {"constants": (1e-9, 1e-12), "error_estimates": (1e-3, 1e-10)}


def observe(program, deck):
    with tempfile.TemporaryDirectory() as folder:
        command = [MPIEXEC, "-n", "2", program, "solve", deck, f"--output.dir={folder}"]
        log = subprocess.run(command, capture_output=True, text=True).stdout
        summary = json.loads((Path(folder) / "summary.json").read_text())
    levels = [line.strip() for line in log.splitlines() if line.strip().startswith("level ")]
    return {"levels": levels, **{key: summary[key] for key in ("status", "tolerance", *ROUNDING)}}


def differences(old, new):
    yield from (f"{key}: {old[key]} -> {new[key]}" for key in ("status", "levels")
                if old[key] != new[key])  # fmt: skip
    for key, (relative, absolute) in ROUNDING.items():
        for name, value in old[key].items():
            if not math.isclose(value, new[key][name], rel_tol=relative, abs_tol=absolute):
                yield f"{key}.{name}: {value} -> {new[key][name]}"


def main(action, program=THRONG):
    decks = [deck for deck in sorted(ROOT.glob("input/*.ini")) if "[data]" not in deck.read_text()]
    found = {deck.stem: observe(program, deck) for deck in decks}
    if action == "record":
        PINS.write_text(json.dumps(found, indent=1) + "\n")
        return 0
    changes = [f"{name}: {change}" for name, old in json.loads(PINS.read_text()).items()
               for change in differences(old, found[name])]  # fmt: skip
    print(*changes or ["Nothing has changed."], sep="\n")
    return bool(changes)


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]) if sys.argv[1:2] in (["record"], ["compare"]) else __doc__)

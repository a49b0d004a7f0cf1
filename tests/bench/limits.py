"""How promptly whole processes heed limits.time and a signal, on decks that cannot finish."""

import signal
import time
from collections.abc import Iterator
from pathlib import Path

from rows import Row
from runner import ROOT, BenchError, Runner

LIMIT = 10
DECKS = [*(deck for deck in sorted(ROOT.glob("input/*.ini")) if "[data]" not in deck.read_text()),
         ROOT / "tests/regression/trust/slow_output.ini"]


def seconds_to_end(runner: Runner, deck: Path, signal_after: float | None) -> float:
    """From the launch under a limit; or else from the signal, and 0 if the run ends before it."""
    options = [] if signal_after else [f"--limits.time={LIMIT}s"]
    began = time.monotonic()
    with runner.start(2, ["solve", str(deck), "--solver.tolerance=1e-12", *options]) as run:
        while signal_after and run.poll() is None and time.monotonic() < began + signal_after:
            time.sleep(0.01)
        if signal_after:
            began = time.monotonic()
            run.send_signal(signal.SIGUSR1)
        if run.wait() not in (0, 3, 75):
            raise BenchError(f"{deck.name} exited with {run.returncode}")
    return time.monotonic() - began


def limits(runner: Runner) -> Iterator[Row]:
    for case, target, signal_after in [
        (f"The longest run at a tolerance of 1e-12 under limits.time = {LIMIT} s", 14, None),
        ("The longest wait for an exit after SIGUSR1, at a tolerance of 1e-12", 5, 4.0),
    ]:
        waits = {deck.stem: seconds_to_end(runner, deck, signal_after) for deck in DECKS}
        detail = ", ".join(f"{name} {seconds:.1f}" for name, seconds in waits.items())
        yield Row(case, max(waits.values()), target, "s", detail, at_most=True)

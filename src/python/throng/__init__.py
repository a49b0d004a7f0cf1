"""Throng solves mean field games, and other nonlinear PDE systems, from a short deck.

>>> import throng
>>> run = throng.solve("input/nonlocal.ini", {"define.nu": 0.2})
>>> run.status, run.constants["Hbar"], run.error_estimate
>>> run.evaluate("m", x=[0.25, 0.5], y=0.5)

Under mpirun every function is collective: all the ranks of its communicator must call it.
"""

from .errors import Divergence, Error, InputError, MachineError
from .results import Result, Run
from .solving import Progress, equilibria, load, solve, sweep
from .studies import Row, Study

__all__ = [
    "Divergence",
    "Error",
    "InputError",
    "MachineError",
    "Progress",
    "Result",
    "Row",
    "Run",
    "Study",
    "equilibria",
    "load",
    "solve",
    "sweep",
]

"""A user's script under mpirun: on every rank, then on halves, and stopped by one rank alone."""

import sys

import numpy as np
import throng

DECK = """
[domain]
x = periodic 0 1
[define]
w = a*sin(2*pi*x)
[game]
viscosity = 1
hamiltonian = p_x^2/2 + lap(w) - d(w, x)^2/2 - w
coupling = log(m)
"""


def check(run, a, x):
    assert run.converged
    truth = np.exp(-a * np.sin(2 * np.pi * x)) / np.i0(a)
    np.testing.assert_allclose(run.evaluate("m", x=x), truth, atol=1e-5)


def fail_on_last(told):
    assert world.rank < world.size - 1


whole = throng.solve(DECK, {"define.a": 0.5})
check(whole, 0.5, np.linspace(0, 1, 5))
assert whole.to_xarray().m.size == 256
if "mpi4py" in sys.argv:
    from mpi4py import MPI

    world = MPI.COMM_WORLD
    half = world.Split(world.rank % 2)
    a = 0.5 / (1 + world.rank % 2)
    check(throng.solve(DECK, {"define.a": a}, comm=half), a, np.arange(world.rank) / 7)
    check(throng.sweep(DECK, "define.a", [0.1, a], comm=half)[-1].run, a, np.ones(1) / 3)
    assert world.allreduce(whole.plot() is not None) == 1
    try:
        throng.solve(DECK, {"define.a": 3}, comm=world, progress=fail_on_last)
        sys.exit("the solve was not stopped")
    except (AssertionError, KeyboardInterrupt) as stop:
        assert isinstance(stop, AssertionError) == (world.rank == world.size - 1)
    try:
        throng.solve(DECK, {"define.a": a}, comm=half, start=whole)
        assert world.size == 1
    except throng.InputError as error:
        assert "other ranks" in str(error)
print("done")

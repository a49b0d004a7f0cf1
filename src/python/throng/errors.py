"""The ways in which a call can fail. Under MPI, each is raised on every rank."""


class Error(Exception):
    """The base of Throng's errors."""


class InputError(Error, ValueError):
    """A deck, a setting or a file is at fault. The message gives the cause and the likely fix."""


class MachineError(Error, RuntimeError):
    """Memory, disk or MPI failed."""


class Divergence(Error, RuntimeError):
    """A field was asked of a solve that found no solution."""

"""The errors a user can meet. Each is raised on every rank, and carries its exit status."""


class MozError(Exception):
    """Base class: the message names the cause and needs no traceback."""

    exit_status = 1


class InputError(MozError, ValueError):
    """A file, a setting or the launch cannot be used."""

    exit_status = 2


class ConvergenceError(MozError, RuntimeError):
    """The solver stopped short of the tolerance, so there is no result."""

    exit_status = 3


class RunawayError(ConvergenceError):
    """The free energy falls without limit: the functional has no minimum within reach."""


class Interrupted(MozError):
    """A signal stopped the calculation, and its checkpoint was written."""

    exit_status = 75

"""The failures that gridgen reports to its user, without a traceback."""


class GridgenError(Exception):
    """A run failed or stored data are damaged."""

    exit_code = 1


class InputError(GridgenError, ValueError):
    """Bad input. The message names the file, the place in it and the remedy."""

    exit_code = 2

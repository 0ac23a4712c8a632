"""Python's garbage collector, set for the processes that gridgen itself starts."""

import atexit
import gc

_THRESHOLDS = 2000, 10, 100
"""Young objects are still searched often, so that garbage which holds arrays does not pile up."""


def collect_rarely() -> None:
    """Imports make objects that stay alive, and searching them for garbage takes a third of a start-up."""
    gc.set_threshold(*_THRESHOLDS)
    atexit.register(gc.freeze)  # This spares the collections at exit.

"""Python's cycle collector, set for the processes that ptacancel owns."""

import atexit
import gc


def collect_seldom() -> None:
    """By default it slows imports by a third, and takes half a second more at exit."""
    gc.set_threshold(200_000)
    atexit.register(gc.freeze)

"""Python's settings for the two processes that run the engine at length: `fit` and the worker."""

import gc
import sys


def tune_interpreter() -> None:
    """Call it once all that lasts has been loaded."""
    gc.freeze()
    gc.set_threshold(200_000, 10, 10)  # there are millions of short-lived objects, and few cycles
    sys.setswitchinterval(0.0005)  # the other threads need the interpreter often, and briefly

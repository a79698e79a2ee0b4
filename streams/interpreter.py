"""Python's settings for the two processes that run the engine at length: `fit` and the worker."""

import atexit
import gc
import os
import sys


def prepare_imports() -> None:
    """Call it before numpy is imported, and `tune_interpreter` afterwards."""
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # our matrices are small, and idle threads spin
    gc.disable()  # what imports make is kept


def tune_interpreter() -> None:
    """Call it once all that lasts has been loaded."""
    gc.freeze()
    gc.enable()
    gc.set_threshold(200_000, 10, 10)  # there are millions of short-lived objects, and few cycles
    atexit.register(gc.freeze)  # or the exit would look through them all
    sys.setswitchinterval(0.0005)  # the other threads need the interpreter often, and briefly

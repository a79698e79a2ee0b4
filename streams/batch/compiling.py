"""The first run after an install, in which numba compiles the kernels."""

import os
import subprocess
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress

from models.compiled import UNCACHED, on_compiling
from models.settings import ModelSettings

_NOTICE = "Compiling the model. This happens once after an install, and can take up to a minute."


@contextmanager
def shared_compiling(settings: ModelSettings) -> Iterator[Callable[[], None]]:
    """If a kernel is missing, say so, and leave the filter to a second process: numba uses one core.

    Gives a function that waits for it. If that process fails, this one compiles the filter itself.
    """
    helpers: list[subprocess.Popen[bytes]] = []

    def begin() -> None:
        print(_NOTICE, file=sys.stderr, flush=True)
        if settings.model == "spread" and (os.cpu_count() or 1) > 1 and not UNCACHED:
            command = [sys.executable, "-P", "-m", "models.spread.precompile"]  # -P: not the user's `models`
            variables = os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)}
            with suppress(OSError):
                helpers.append(subprocess.Popen(command, env=variables, stderr=subprocess.DEVNULL))

    def wait() -> None:
        for helper in helpers:
            helper.wait()

    try:
        with on_compiling(begin):
            yield wait
    finally:
        for helper in helpers:
            helper.kill()
        wait()

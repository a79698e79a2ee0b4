"""Loops that numba compiles on first use and keeps on disk."""

import gc
import re
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import xxhash
from numba.core import event
from numba.extending import overload

from models.linking import ROUTINE_COMPILER

_Function = TypeVar("_Function", bound=Callable[..., Any])
_IMPORT = re.compile(r"^from (models[\w.]*) import (\w*)", re.MULTILINE)
_OPTIONS: dict[str, Any] = {"error_model": "numpy", "no_cfunc_wrapper": True}
UNCACHED: list[str] = []  # the kernels for which no folder can be written to


def kernel(function: _Function) -> _Function:
    """Compile with strict IEEE arithmetic: results repeat bit for bit, and x / 0 is inf, not an exception."""
    # numba checks only the kernel's own file, so after an upgrade it could run a stale routine in silence.
    # The name is part of its cache key.
    function.__qualname__ += f"_{_digest(function.__module__)}"
    try:
        return cast(_Function, numba.njit(cache=True, nogil=True, **_OPTIONS)(function))
    except RuntimeError:  # each process then compiles for itself
        UNCACHED.append(function.__name__)
        return cast(_Function, numba.njit(nogil=True, **_OPTIONS)(function))


@contextmanager
def on_compiling(notify: Callable[[], object]) -> Iterator[None]:
    """Within this block, call `notify` once if any kernel is missing from the cache.

    Garbage collection pauses while a kernel compiles, since the compiler makes millions of objects.
    """
    collects = gc.isenabled()

    class Listener(event.Listener):
        depth, notified = 0, False

        def on_start(self, _: object) -> None:
            if not self.notified:
                notify()
            self.depth, self.notified = self.depth + 1, True
            gc.disable()

        def on_end(self, _: object) -> None:
            self.depth -= 1
            if self.depth == 0 and collects:
                gc.enable()

    with event.install_listener("numba:compile", Listener()):
        yield


def routine(function: _Function) -> _Function:
    """A part of a kernel. With no entry point of its own it compiles faster; Python calls it uncompiled."""
    return in_kernels(function)(function)


def in_kernels(stand_in: _Function) -> Callable[[_Function], _Function]:
    """Marks a function in whose place kernels call `stand_in`."""

    def mark(function: _Function) -> _Function:
        options: Any = _OPTIONS | {"pipeline_class": ROUTINE_COMPILER}
        overload(function, jit_options=options, strict=False)(lambda *_, **__: stand_in)
        return function

    return mark


@cache
def _digest(module: str) -> str:
    """Of a module's source, and that of all the mathematics which it imports."""
    source = Path(str(sys.modules[module].__file__)).read_text(encoding="utf-8")
    names = (name for parent, child in _IMPORT.findall(source) for name in (parent, f"{parent}.{child}"))
    return xxhash.xxh3_64_hexdigest(
        (source + "".join(_digest(n) for n in names if n in sys.modules)).encode()
    )

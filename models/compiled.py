"""Loops that numba compiles on first use and keeps on disk."""

from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import xxhash
from numba.extending import register_jitable

_Function = TypeVar("_Function", bound=Callable[..., Any])


def kernel(function: _Function) -> _Function:
    """Compile with strict IEEE arithmetic: results repeat bit for bit, and x / 0 is inf, not an exception."""
    # numba checks only the kernel's own file, so after an upgrade it could run a stale routine in silence.
    # The name is part of its cache key.
    function.__qualname__ += f"_{_source_digest()}"
    return cast(_Function, numba.njit(cache=True, nogil=True, error_model="numpy")(function))


def routine(function: _Function) -> _Function:
    """A part of a kernel. With no entry point of its own it compiles faster; Python calls it uncompiled."""
    compiled: _Function = register_jitable(error_model="numpy")(function)
    return compiled


@cache
def _source_digest() -> str:
    sources = sorted(Path(__file__).parent.rglob("*.py"))
    return xxhash.xxh32_hexdigest(b"".join(source.read_bytes() for source in sources))

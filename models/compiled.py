"""Loops that numba compiles on first use and keeps on disk."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
from numba.extending import register_jitable

_Function = TypeVar("_Function", bound=Callable[..., Any])


def kernel(function: _Function) -> _Function:
    """Compile with strict IEEE arithmetic: results repeat bit for bit, and x / 0 is inf, not an exception."""
    return cast(_Function, numba.njit(cache=True, nogil=True, error_model="numpy")(function))


def routine(function: _Function) -> _Function:
    """A part of a kernel. With no entry point of its own it compiles faster; Python calls it uncompiled."""
    compiled: _Function = register_jitable(error_model="numpy")(function)
    return compiled

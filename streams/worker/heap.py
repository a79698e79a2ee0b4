"""Gives back the memory that a burst of work has freed, which the GNU C library would keep for good."""

import asyncio
import ctypes
import resource
from collections.abc import Callable

_LOOK_SECONDS = 1.0
_WORTH_PAGES = 2000


async def keep_heap_small(is_busy: Callable[[], bool]) -> None:
    """It waits while the worker is busy, since the same pages would soon be taken again."""
    trim, trimmed_at = getattr(ctypes.CDLL(None), "malloc_trim", None), 0
    while trim:
        await asyncio.sleep(_LOOK_SECONDS)
        pages_taken = resource.getrusage(resource.RUSAGE_SELF).ru_minflt
        if pages_taken - trimmed_at >= _WORTH_PAGES and not is_busy():
            trim(0)
            trimmed_at = pages_taken

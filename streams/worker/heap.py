"""Gives back the memory that a burst of work has freed, which the GNU C library would keep for good."""

import asyncio
import ctypes
import platform
import resource
from collections.abc import Callable

_LOOK_SECONDS = 1.0
_WORTH_PAGES = 2000
_M_TRIM_THRESHOLD, _M_MMAP_THRESHOLD = -1, -3  # options of mallopt(3)
_LARGE_BYTES, _SPARE_BYTES = 2 * 2**20, 16 * 2**20


async def keep_heap_small(is_busy: Callable[[], bool]) -> None:
    """It waits while the worker is busy, since the same pages would soon be taken again."""
    if platform.libc_ver()[0] != "glibc":
        return
    libc, trimmed_at = ctypes.CDLL(None), 0
    # Large arrays stay off the heap: numpy asks for huge pages for them, which would fill its holes again.
    libc.mallopt(_M_MMAP_THRESHOLD, _LARGE_BYTES)
    libc.mallopt(_M_TRIM_THRESHOLD, _SPARE_BYTES)
    while True:
        await asyncio.sleep(_LOOK_SECONDS)
        pages_taken = resource.getrusage(resource.RUSAGE_SELF).ru_minflt
        if pages_taken - trimmed_at >= _WORTH_PAGES and not is_busy():
            libc.malloc_trim(0)
            trimmed_at = pages_taken

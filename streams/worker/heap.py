"""Gives back the memory that a burst of work has freed, which the GNU C library would keep for good."""

import asyncio
import ctypes
import platform
import resource
import time

_LOOK_SECONDS, _LONGEST_WAIT = 1.0, 600.0
_QUIET = 0.15  # of a core
_WORTH_PAGES = 2000
_M_TRIM_THRESHOLD, _M_MMAP_THRESHOLD = -1, -3  # options of mallopt(3)
_LARGE_BYTES, _SPARE_BYTES = 2 * 2**20, 16 * 2**20


async def keep_heap_small() -> None:
    """It waits for a quiet second, since a busy worker would stall on taking the same pages again."""
    if platform.libc_ver()[0] != "glibc":
        return
    libc, pages_then, trimmed_at = ctypes.CDLL(None), 0, time.monotonic()
    # Large arrays stay off the heap: numpy asks for huge pages for them, which would fill its holes again.
    libc.mallopt(_M_MMAP_THRESHOLD, _LARGE_BYTES)
    libc.mallopt(_M_TRIM_THRESHOLD, _SPARE_BYTES)
    while True:
        cpu_before = time.process_time()
        await asyncio.sleep(_LOOK_SECONDS)
        is_quiet = time.process_time() - cpu_before < _QUIET * _LOOK_SECONDS
        is_overdue = time.monotonic() - trimmed_at > _LONGEST_WAIT
        pages_taken = resource.getrusage(resource.RUSAGE_SELF).ru_minflt
        if pages_taken - pages_then >= _WORTH_PAGES and (is_quiet or is_overdue):
            libc.malloc_trim(0)
            pages_then, trimmed_at = pages_taken, time.monotonic()

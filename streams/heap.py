"""When the GNU C library gives freed memory back to the system. Elsewhere this does nothing."""

import asyncio
import ctypes
import platform
import time

_LOOK_SECONDS, _LONGEST_WAIT = 1.0, 600.0
_QUIET = 0.15  # of a core
_WORTH_PAGES = 2000
_M_TRIM_THRESHOLD, _M_MMAP_THRESHOLD = -1, -3  # options of mallopt(3)
_PR_SET_THP_DISABLE = 41  # of prctl(2)
_LARGE_BYTES, _SPARE_BYTES = 32 * 2**20, 128 * 2**20


def reuse_freed_pages() -> None:
    """By default each large array gets new pages, and their faults take a tenth of a busy process's time."""
    if libc := _glibc():
        libc.mallopt(_M_MMAP_THRESHOLD, _LARGE_BYTES)
        libc.mallopt(_M_TRIM_THRESHOLD, _SPARE_BYTES)


async def keep_heap_small() -> None:
    """Give back what a burst of work has freed. It waits for a quiet second, or it would stall the next."""
    if not (libc := _glibc()):
        return
    import resource  # Windows lacks it, and can run `fit`

    reuse_freed_pages()
    libc.prctl(_PR_SET_THP_DISABLE, 1, 0, 0, 0)  # numpy asks for huge pages, which would fill the holes again
    pages_then, trimmed_at = 0, time.monotonic()
    while True:
        cpu_before = time.process_time()
        await asyncio.sleep(_LOOK_SECONDS)
        is_quiet = time.process_time() - cpu_before < _QUIET * _LOOK_SECONDS
        is_overdue = time.monotonic() - trimmed_at > _LONGEST_WAIT
        pages_taken = resource.getrusage(resource.RUSAGE_SELF).ru_minflt
        if pages_taken - pages_then >= _WORTH_PAGES and (is_quiet or is_overdue):
            libc.malloc_trim(0)
            pages_then, trimmed_at = pages_taken, time.monotonic()


def _glibc() -> ctypes.CDLL | None:
    return ctypes.CDLL(None) if platform.libc_ver()[0] == "glibc" else None

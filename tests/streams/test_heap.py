import asyncio
import platform
from itertools import count, repeat

import psutil
import pytest

from streams import heap

MB = 2**20


@pytest.mark.skipif(platform.libc_ver()[0] != "glibc", reason="only the GNU C library is asked")
def test_freed_memory_goes_back_once_the_worker_is_no_longer_busy(monkeypatch):
    monkeypatch.setattr(heap, "_LOOK_SECONDS", 1e-9)
    resident = []

    async def watch():
        task = asyncio.create_task(heap.keep_heap_small())
        for cpu_seconds in count(), repeat(0):
            monkeypatch.setattr(heap.time, "process_time", cpu_seconds.__next__)
            for _ in range(20):
                await asyncio.sleep(0)
            resident.append(psutil.Process().memory_info().rss)
        task.cancel()

    blocks = [b"x" * (60_000 + n) for n in range(1000)]
    blocks = blocks[::50]  # those that stay keep the heap from shrinking by itself
    asyncio.run(watch())
    assert resident[1] < resident[0] - 40 * MB

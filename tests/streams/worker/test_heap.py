import asyncio
import platform

import psutil
import pytest

from streams.worker import heap

MB = 2**20


@pytest.mark.skipif(platform.libc_ver()[0] != "glibc", reason="only the GNU C library is asked")
def test_freed_memory_goes_back_once_the_worker_is_no_longer_busy(monkeypatch):
    monkeypatch.setattr(heap, "_LOOK_SECONDS", 0)
    resident, busy = [], True

    async def watch():
        nonlocal busy
        task = asyncio.create_task(heap.keep_heap_small(lambda: busy))
        for _ in range(2):
            for _ in range(5):
                await asyncio.sleep(0)
            resident.append(psutil.Process().memory_info().rss)
            busy = False
        task.cancel()

    blocks = [b"x" * (60_000 + n) for n in range(1000)]
    blocks = blocks[::50]  # those that stay keep the heap from shrinking by itself
    asyncio.run(watch())
    assert resident[1] < resident[0] - 40 * MB

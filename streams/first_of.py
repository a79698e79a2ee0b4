"""Runs coroutines that stand or fall together."""

import asyncio
from collections.abc import Coroutine


async def first_of(*work: Coroutine[object, object, object]) -> None:
    """Run all until one ends, then cancel the rest. Raises what that one raised."""
    tasks = [asyncio.create_task(coroutine) for coroutine in work]
    try:
        done, _ = await asyncio.wait(tasks, return_when=asyncio.FIRST_COMPLETED)
        done.pop().result()
    finally:
        for task in tasks:
            task.cancel()
        await asyncio.gather(*tasks, return_exceptions=True)

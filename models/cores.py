"""Shares work among the machine's cores. That helps only where the work releases the interpreter's lock."""

import os
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from itertools import pairwise

CORES = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def in_parts(work: Callable[[slice], object], count: int, least: int) -> None:
    """Call `work` on slices that cover `range(count)`, at once. Each has at least `least`, if it can."""
    parts = max(min(CORES, count // least), 1)
    first, *others = (slice(*ends) for ends in pairwise(count * part // parts for part in range(parts + 1)))
    if not others:
        work(first)
        return
    with ThreadPoolExecutor(len(others)) as pool:
        done = pool.map(work, others)
        work(first)
        list(done)

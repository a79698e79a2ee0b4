"""Overlaps the making of one item with the use of the one before."""

from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

T = TypeVar("T")


def read_ahead(items: Iterator[T]) -> Iterator[T]:
    """The same items, made on another core. None of them may be None.

    The first is made here: nothing could overlap it, and it may compile for longer than Ctrl-C should wait.
    """
    with ThreadPoolExecutor(1) as maker:
        item = next(items, None)
        while item is not None:
            coming = maker.submit(next, items, None)
            yield item
            item = coming.result()

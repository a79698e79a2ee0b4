"""Progress bars, on standard error and only at a terminal."""

from collections.abc import Iterable, Iterator
from typing import TypeVar

from rich.console import Console
from rich.progress import Progress

T = TypeVar("T")


def progress_bar() -> Progress:
    console = Console(stderr=True)
    return Progress(console=console, transient=True, disable=not console.is_terminal)


def shown(items: Iterable[T], label: str, total: int) -> Iterator[T]:
    with progress_bar() as progress:
        yield from progress.track(items, total, description=label)

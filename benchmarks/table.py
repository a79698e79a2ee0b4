"""The table of results, and the lines that say where they were measured."""

import math
import os
import platform
import statistics
from collections.abc import Iterable, Sequence
from dataclasses import astuple, dataclass
from pathlib import Path

import psutil


@dataclass(frozen=True, slots=True)
class Row:
    measure: str
    figure: str
    beside: str = ""
    ratio: str = ""


def figure(values: Iterable[float], unit: str = "") -> str:
    """The median, and the range if there is more than one run.

    >>> figure([2.0, 1.234, 1500], "s")
    '2.00 s (1.23 to 1,500)'
    """
    runs = sorted(values)
    middle = f"{_number(statistics.median(runs))} {unit}".strip()
    return middle if len(runs) == 1 else f"{middle} ({_number(runs[0])} to {_number(runs[-1])})"


def ratios(above: Iterable[float], below: Iterable[float]) -> list[float]:
    """Run by run, so that a slow spell of the machine falls on both sides."""
    return [a / b for a, b in zip(above, below, strict=True)]


def markdown(rows: Sequence[Row]) -> str:
    lines = [("Measure", "Spreadstream", "Beside", "Ratio"), ("---",) * 4, *map(astuple, rows)]
    return "\n".join(f"| {' | '.join(line)} |" for line in lines)


def heading(workload: str) -> str:
    return (
        f"{_processor()}, {psutil.cpu_count()} cores, {psutil.virtual_memory().total / 1e9:.0f} GB, "
        f"{platform.system()}, Python {platform.python_version()}; load {os.getloadavg()[0]:.1f} "
        f"at the start. Kafka, Redis and the load generator share it.\n{workload}"
    )


def _processor() -> str:
    listing = Path("/proc/cpuinfo")
    lines = listing.read_text().splitlines() if listing.exists() else []
    names = (line.partition(":")[2].strip() for line in lines if line.startswith("model name"))
    return next(names, platform.machine())


def _number(value: float) -> str:
    """At least three significant digits."""
    decimals = max(2 - math.floor(math.log10(abs(value))), 0) if value else 0
    return f"{value:,.{decimals}f}"

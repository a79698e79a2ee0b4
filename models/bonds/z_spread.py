"""Between a bond's price and its Z-spread or yield. Spreads are continuous, as fractions."""

import math

import numpy as np

from models.arrays import Floats, Ints
from models.bonds.cash_flows import CashFlows
from models.compiled import kernel


def z_spreads(flows: CashFlows, clean: Floats) -> tuple[Floats, Floats]:
    """Each bond's Z-spread and its spread duration in years. NaN if there is none, as for a matured bond."""
    z, duration = np.empty(len(flows.accrued)), np.empty(len(flows.accrued))
    _solve(flows.flow_starts, flows.flow_time, flows.flow_value, clean + flows.accrued, z, duration)
    return z, duration


def clean_prices(flows: CashFlows, z: Floats) -> Floats:
    """The inverse of `z_spreads`."""
    dirty = np.empty(len(flows.accrued))
    _value(flows.flow_starts, flows.flow_time, flows.flow_value, np.array(z, dtype=np.float64), dirty)
    return dirty - flows.accrued


@kernel
def _solve(
    starts: Ints, time: Floats, value: Floats, dirty: Floats, spreads: Floats, durations: Floats
) -> None:
    """For each bond, the z for which Σ value · exp(-z · time) = dirty, and the duration there.

    The logarithm of the sum is convex and falls with z, so Newton's method converges from any start.
    """
    for i in range(len(dirty)):
        first, end = starts[i], starts[i + 1]
        spreads[i] = durations[i] = math.nan
        z = 0.0
        for _ in range(100 if first < end and dirty[i] > 0 else 0):
            pivot = time[first if z >= 0 else end - 1]  # factored out, so that no exponent is positive
            total = weighted_time = 0.0
            for j in range(first, end):
                present = value[j] if z == 0 else value[j] * math.exp(-z * (time[j] - pivot))
                total += present
                weighted_time += present * time[j]
            duration = weighted_time / total
            step = (math.log(total / dirty[i]) - z * pivot) / duration
            z += step
            if abs(step) < 1e-9 * (1 + abs(z)):  # the error left is of the order of the step's square
                spreads[i], durations[i] = z, duration
                break


@kernel
def _value(starts: Ints, time: Floats, value: Floats, z: Floats, dirty: Floats) -> None:
    for i in range(len(z)):
        total = 0.0 if starts[i] < starts[i + 1] else math.nan
        for j in range(starts[i], starts[i + 1]):
            total += value[j] * math.exp(-z[i] * time[j])
        dirty[i] = total

"""Between a bond's price and its Z-spread or yield. Spreads are continuous, as fractions."""

import math

import numpy as np

from models.arrays import Floats, Ints
from models.bonds.cash_flows import CashFlows
from models.compiled import kernel, routine


def z_spreads(flows: CashFlows, clean: Floats) -> tuple[Floats, Floats]:
    """Each bond's Z-spread and its spread duration in years. NaN if there is none, as for a matured bond."""
    return _solve_each(flows.flow_starts, flows.flow_time, flows.flow_value, clean + flows.accrued)


def clean_prices(flows: CashFlows, z: Floats) -> Floats:
    """The inverse of `z_spreads`."""
    spreads = np.array(z, dtype=np.float64)
    return _value_each(flows.flow_starts, flows.flow_time, flows.flow_value, spreads) - flows.accrued


@routine
def _solve(time: Floats, value: Floats, dirty: float) -> tuple[float, float]:
    """The z for which Σ value · exp(-z · time) = dirty, and the duration there.

    The logarithm of the sum is convex and falls with z, so Newton's method converges from any start.
    """
    if len(time) == 0 or not dirty > 0:
        return math.nan, math.nan
    z = 0.0
    for _ in range(100):
        pivot = time[0] if z >= 0 else time[-1]  # factored out, so that no exponent is positive
        total = weighted_time = 0.0
        for j in range(len(time)):
            present = value[j] if z == 0 else value[j] * math.exp(-z * (time[j] - pivot))
            total += present
            weighted_time += present * time[j]
        duration = weighted_time / total
        step = (math.log(total / dirty) - z * pivot) / duration
        z += step
        if abs(step) < 1e-9 * (1 + abs(z)):  # the error left is of the order of the step's square
            return z, duration
    return math.nan, math.nan


@kernel
def _solve_each(starts: Ints, time: Floats, value: Floats, dirty: Floats) -> tuple[Floats, Floats]:
    z, duration = np.empty(len(dirty)), np.empty(len(dirty))
    for i in range(len(dirty)):
        first, end = starts[i], starts[i + 1]
        z[i], duration[i] = _solve(time[first:end], value[first:end], dirty[i])
    return z, duration


@kernel
def _value_each(starts: Ints, time: Floats, value: Floats, z: Floats) -> Floats:
    dirty = np.empty(len(z))
    for i in range(len(z)):
        dirty[i] = 0.0 if starts[i] < starts[i + 1] else math.nan
        for j in range(starts[i], starts[i + 1]):
            dirty[i] += value[j] * math.exp(-z[i] * time[j])
    return dirty

"""Sorting and the median, for Python and kernels alike."""

import numpy as np

from models.arrays import Floats
from models.compiled import in_kernels, routine

MAD_TO_SD = 1.4826  # standard deviations in the median deviation of a normal error


def _shell_sorted(values: Floats) -> Floats:
    out = np.empty(len(values))
    for i in range(len(values)):
        out[i] = values[i]
    gap = len(out)
    while gap > 1:
        gap = (gap + 1) // 3
        for i in range(gap, len(out)):
            j = i
            while j >= gap and out[j - gap] > out[j]:
                out[j - gap], out[j] = out[j], out[j - gap]
                j -= gap
    return out


@in_kernels(_shell_sorted)  # numba's own sort takes seconds to compile
def ordered(values: Floats) -> Floats:
    """A sorted copy."""
    return np.sort(values)


@routine
def median(values: Floats) -> float:
    """Ten times quicker than numpy's on a small group."""
    rising = ordered(values)
    return float(rising[(len(rising) - 1) // 2] + rising[len(rising) // 2]) / 2

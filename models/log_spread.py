"""The scale on which spreads move: y = log(spread + 60 bp), and a straight line below −30 bp.

Spreads move in proportion to their level, so one deviation in y serves from 20 bp to 40,000.
"""

from typing import TypeVar

import numpy as np

from models.arrays import Floats
from models.compiled import routine

_Values = TypeVar("_Values", float, Floats)
SHIFT_BP, _KNEE_BP = 60.0, 30.0
_KNEE = float(np.log(_KNEE_BP))


@routine
def to_log(bp: _Values) -> _Values:
    shifted = bp + SHIFT_BP
    y: _Values = np.log(np.maximum(shifted, _KNEE_BP)) + np.minimum(shifted / _KNEE_BP - 1, 0.0)
    return y


@routine
def to_bp(y: _Values) -> _Values:
    bp: _Values = bp_per_log(y) + _KNEE_BP * np.minimum(y - _KNEE, 0.0) - SHIFT_BP
    return bp


@routine
def bp_per_log(y: _Values) -> _Values:
    """The slope of `to_bp`."""
    slope: _Values = np.exp(np.maximum(y, _KNEE))
    return slope

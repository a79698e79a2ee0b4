"""The Student-t quantile behind every 95% band."""

from typing import TypeVar

from models.arrays import Floats
from models.compiled import routine

_Degrees = TypeVar("_Degrees", float, Floats)

NORMAL_975 = 1.959963984540054
HALF_BAND = round(NORMAL_975, 2)  # deviations of a normal error, as the alerts and the marks take it

# Fisher's expansion about the normal quantile z, in powers of 1 / ν (Abramowitz and Stegun 26.7.5).
_Z = NORMAL_975
_G1 = (_Z**3 + _Z) / 4
_G2 = (5 * _Z**5 + 16 * _Z**3 + 3 * _Z) / 96
_G3 = (3 * _Z**7 + 19 * _Z**5 + 17 * _Z**3 - 15 * _Z) / 384
_G4 = (79 * _Z**9 + 776 * _Z**7 + 1482 * _Z**5 - 1920 * _Z**3 - 945 * _Z) / 92160
_G5 = (27 * _Z**11 + 339 * _Z**9 + 930 * _Z**7 - 1782 * _Z**5 - 765 * _Z**3 + 17955 * _Z) / 368640


@routine
def t_quantile_975(degrees: _Degrees) -> _Degrees:
    """The 97.5% point, within 0.0002 from 4 degrees of freedom up. Takes arrays, and works in a kernel."""
    x = 1 / degrees
    return _Z + x * (_G1 + x * (_G2 + x * (_G3 + x * (_G4 + x * _G5))))

"""What is believed of a curve and its bonds before any trade, given only the issuer's level."""

import math

import numpy as np

from models.arrays import Floats, Records
from models.bonds.schedule import DAYS_A_YEAR
from models.bonds.terms import Terms
from models.compiled import routine
from models.spread.algebra import add_outer, dot, median
from models.spread.basis import CURVE, FIVE_YEARS, SHORT_END, SLOPE, SMOOTH, write_basis
from models.spread.settings import Parameters
from models.spread.state import (
    ACTIVITY,
    ALPHA,
    CORE,
    COUPON,
    FIELDS,
    GAMMA,
    HEADER,
    LAG,
    RETAIL,
    RETAIL_NEW,
    RETAIL_PREMIUM,
    USUAL_COUPON,
    Belief,
    pack,
)

PRIOR_ALPHA = 2.5  # σ² starts at 1, with the weight of five observations
_REFERENCE_BP, _FLOOR_BP = 120.0, 40.0
_DISTRESS_BP = 4000.0  # past this, deviations grow faster than the level
_INVERSION_BP, _DEEPEST_INVERSION = 2000.0, 3.0  # the usual curve is flat near 1,100 bp, and then inverts
_LEVEL_BP = 60.0  # about the first day's median
_COUPON_SD_BP = 3.0
_RETAIL_OFFSET_BP = 18.0


@routine
def level_of(mean: Floats) -> float:
    return dot(mean, FIVE_YEARS, CURVE)


@routine
def scale_of(level: float, p: Parameters) -> float:
    """What every deviation is multiplied by: about 1 at 120 bp."""
    level = max(level, _FLOOR_BP)
    return float((level / _REFERENCE_BP) ** p["scale_power"] * (1 + level / _DISTRESS_BP))


@routine
def usual_shape(level: float, p: Parameters) -> Floats:
    """The coefficients of g(t) ∝ 1 − a·exp(−t / 6), with g(5) = 1."""
    a = p["steepness"] - _DEEPEST_INVERSION * level**2 / (level**2 + _INVERSION_BP**2)
    at_five_years = 1 - a * level_of(SLOPE)
    shape = np.empty(CURVE)
    for k in range(CURVE):
        shape[k] = ((1.0 if k == 0 else 0.0) - a * SLOPE[k]) / at_five_years
    return shape


@routine
def retail_share(bond: Terms, p: Parameters) -> float:
    """From 1 for a note of a few million dollars to 0 for a benchmark, or a bond of unknown size."""
    return float(1 / (1 + (bond["amount"] / p["retail_amount"]) ** 2)) if bond["amount"] > 0 else 0.0


@routine
def offset_variances(terms: Records, level: float, p: Parameters) -> Floats:
    scale, variance = scale_of(level, p), np.empty(len(terms))
    for j in range(len(terms)):
        variance[j] = scale**2 * (p["offset_bp"] ** 2 + retail_share(terms[j], p) * _RETAIL_OFFSET_BP**2)
    return variance


@routine
def add_prior(belief: Belief, level: float, kept: float, p: Parameters) -> None:
    """Add the prior's part to a curve and to effects of terms that have been shrunk by `kept`.

    m = kept·m + (1 − kept)·m₀ and P = kept²·P + (1 − kept²)·P₀, so that both tend to the prior.
    """
    mean, covariance = belief.mean, belief.covariance
    scale, shape, fresh = scale_of(level, p), usual_shape(level, p), 1 - kept**2
    for i in range(CURVE):
        mean[i] += (1 - kept) * level * shape[i]
        for j in range(CURVE):
            covariance[i, j] += fresh * (scale * p["shape_bp"]) ** 2 * SMOOTH[i, j]
    for k, usual, deviation in (  # in bp for each unit of h; see `write_effects`
        (COUPON, scale * p["coupon_bp"], scale * _COUPON_SD_BP),
        (RETAIL, scale * 20.0, scale * 30.0),
        (RETAIL_NEW, 0.0, scale * 40.0),
        (RETAIL_PREMIUM, 60.0, 40.0),
        (LAG, 0.1, 0.1),
    ):
        mean[k] += (1 - kept) * usual
        covariance[k, k] += fresh * deviation**2


@routine
def first_state(terms: Records, marks: Records, day: int, p: Parameters) -> Floats:
    """The prior of a new issuer, centred on the median level that its first bonds imply."""
    level, implied, phi = _REFERENCE_BP, np.empty(len(terms)), np.empty(CURVE)
    for _ in range(3):  # the shape depends on the level
        shape = usual_shape(level, p)
        for j in range(len(terms)):
            years = (terms[j]["maturity"] - day) / DAYS_A_YEAR
            write_basis(math.sqrt(years * marks[j]["duration"]), phi)
            implied[j] = marks[j]["z"] / dot(phi, shape, CURVE)
        level = median(implied)

    belief = Belief(np.zeros(HEADER), np.zeros((0, FIELDS)), np.zeros(CORE), np.zeros((CORE, CORE)))
    belief.header[ALPHA] = belief.header[GAMMA] = PRIOR_ALPHA
    belief.header[ACTIVITY] = 1.0
    for j in range(len(terms)):
        belief.header[USUAL_COUPON] += terms[j]["coupon"] / len(terms)
    add_prior(belief, level, 0.0, p)
    add_outer(belief.covariance, usual_shape(level, p), (_LEVEL_BP * scale_of(level, p)) ** 2, CURVE)
    inversion = level * min((level / _INVERSION_BP) ** 2, _DEEPEST_INVERSION)  # slight, outside distress
    add_outer(belief.covariance, SHORT_END, inversion**2, CURVE)
    return pack(belief)

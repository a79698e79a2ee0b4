"""What is believed before any trade, and how a belief returns to it as time passes.

Only the level walks, at the maturities that trade. All else reverts, so no history takes the unseen part of a
curve further from the usual shape than a first day would.
"""

import math
from typing import NamedTuple

import numpy as np

from models.arrays import Floats, Records
from models.bonds.schedule import DAYS_A_YEAR
from models.compiled import routine
from models.log_spread import SHIFT_BP, to_log
from models.spread import state as at
from models.spread.algebra import add_outer, dot, zeros
from models.spread.basis import CURVE, FIVE_YEARS, SHORT_END, SLOPE, SMOOTH
from models.spread.settings import Parameters
from models.spread.state import CORE, LOOSE, Belief

PER_BP = 1 / (120 + SHIFT_BP)  # turns a setting in bp into a deviation of y
PRIOR_ALPHA = 2.5  # σ² starts at 1, with the weight of five observations
_SHAPE_DAYS, _OFFSET_DAYS = 600.0, 300.0  # over which a curve returns to the usual shape, and a bond to it
_PACE_KEPT, _RECENT_KEPT = 0.98, 0.9  # each day

# The usual curve at five levels. It is humped in high yield, and inverts in distress.
_LEVELS = to_log(np.array([0.0, 90, 500, 2400, 10_000]))
_SLOPES = np.array([0.47, 0.7, 0.24, -0.28, -0.8])
_SHORT_ENDS = np.array([-0.16, -0.2, -0.62, -0.35, 0.5])
_SHORT_END_DEVIATIONS = np.array([0.12, 0.12, 0.23, 0.62, 1.25])
_DRIFTS = np.array([1.0, 1.0, 1.3, 1.6, 1.9])  # of the level, in units of `level_drift_bp`

# Mean and deviation of the effects from RETAIL to LAG, for each unit of h. See `write_effects`.
_EFFECTS = np.array([(0.11, 0.16), (0.0, 0.2), (0.5, 0.4), (-0.35, 0.3), (0.25, 0.2), (0.2, 0.1)])
_COUPON_DEVIATION, _RETAIL_OFFSET = 0.01, 0.15


class Clock(NamedTuple):
    day: int
    elapsed: int  # trading days since the state's day
    treasury_day: int
    rate_age: float  # trading days by which that Treasury curve is older than the prints


@routine
def level_of(mean: Floats) -> float:
    return dot(mean, FIVE_YEARS, CURVE)


@routine
def _at_level(level: float, values: Floats) -> float:
    """`np.interp` over the five levels, without the seconds that it takes to compile."""
    total = values[0]
    for i in range(1, len(values)):
        share = (level - _LEVELS[i - 1]) / (_LEVELS[i] - _LEVELS[i - 1])
        total += (values[i] - values[i - 1]) * min(max(share, 0.0), 1.0)
    return float(total)


@routine
def usual_shape(level: float, p: Parameters) -> Floats:
    """The usual curve less its level."""
    slope, short_end, shape = _at_level(level, _SLOPES), _at_level(level, _SHORT_ENDS), np.empty(CURVE)
    rising = p["steepness"] / _SLOPES[1]
    for k in range(CURVE):
        shape[k] = (max(slope, 0.0) * rising + min(slope, 0.0)) * SLOPE[k]
        shape[k] += (min(short_end, 0.0) * rising + max(short_end, 0.0)) * SHORT_END[k]
    return shape


@routine
def shape_covariance(level: float, i: int, j: int, p: Parameters) -> float:
    """Of two coefficients about the usual shape."""
    smooth, short_end = p["shape_bp"] * PER_BP, _at_level(level, _SHORT_END_DEVIATIONS)
    return float(smooth**2 * SMOOTH[i, j] + short_end**2 * (SHORT_END[i] * SHORT_END[j]))


@routine
def retail_share(amount: float, p: Parameters) -> float:
    """From 1 for a note of a few million dollars to 0 for a benchmark, or a bond of unknown size."""
    return float(1 / (1 + (amount / p["retail_amount"]) ** 2)) if amount > 0 else 0.0


@routine
def usual_variances(terms: Records, day: int, p: Parameters) -> Floats:
    """Of each bond's offset. Short bonds and retail notes stray further."""
    variance = np.empty(len(terms))
    for j in range(len(terms)):
        years = max((terms[j]["maturity"] - day) / DAYS_A_YEAR, 0.25)
        variance[j] = (p["offset_bp"] * PER_BP) ** 2 * (1 + 1 / years)
        variance[j] += retail_share(terms[j]["amount"], p) * _RETAIL_OFFSET**2
    return variance


@routine
def activity(belief: Belief) -> float:
    """How many calm days' worth the level moves in one."""
    return float(belief.header[at.PACE] * _at_level(level_of(belief.mean), _DRIFTS) ** 2)


@routine
def walk_variance(belief: Belief, days: int, p: Parameters) -> float:
    return float(days * activity(belief) * (p["level_drift_bp"] * PER_BP) ** 2)


@routine
def advance(belief: Belief, clock: Clock, move: float, variance: float, p: Parameters) -> None:
    """Carry the belief to the clock's day, by which its level has made a move of this mean and variance."""
    header, _, mean, covariance = belief
    days = float(clock.elapsed)
    # (α, γ) = prior + memory^days · ((α, γ) − prior)
    for k in range(at.ALPHA, at.GAMMA + 1):
        header[k] = PRIOR_ALPHA + p["noise_memory"] ** days * (header[k] - PRIOR_ALPHA)
    header[at.PACE] **= _PACE_KEPT**days
    recent = _RECENT_KEPT**days
    for k in range(CURVE):
        header[at.REVISION + k] *= recent

    # The error of a stale Treasury curve lasts as long as that curve is in use.
    same_curve = clock.treasury_day == header[at.TREASURY_DAY] and clock.rate_age > header[at.RATE_AGE]
    lasting = math.sqrt(header[at.RATE_AGE] / clock.rate_age) if same_curve else 0.0
    for k in range(at.RATES, CORE):
        kept = lasting if k < at.MOVE else recent
        mean[k] *= kept
        for i in range(len(mean)):
            covariance[k, i] *= kept
            covariance[i, k] *= kept
        covariance[k, k] += 1 - kept**2 if k < at.MOVE else 0.0
    header[at.DAY], header[at.TREASURY_DAY], header[at.RATE_AGE] = (
        clock.day,
        clock.treasury_day,
        clock.rate_age,
    )

    move_level(belief, move, variance, 0.0, p)
    drift = days * header[at.GAMMA] / header[at.ALPHA] * (p["offset_drift_bp"] / p["offset_bp"]) ** 2
    revert(belief, math.exp(-days / _SHAPE_DAYS - variance), math.exp(-days / _OFFSET_DAYS), drift, p)


@routine
def move_level(belief: Belief, move: float, variance: float, tilt_variance: float, p: Parameters) -> None:
    """The level moves, and the usual shape with it. A tilt turns the short end about the pivot."""
    header, _, mean, covariance = belief
    level, reach = level_of(mean), move + math.copysign(0.05, move)
    before, after = usual_shape(level, p), usual_shape(level + reach, p)
    along, tilt = zeros(CORE), zeros(CORE)
    for k in range(CURVE):
        along[k], tilt[k] = (after[k] - before[k]) / reach, SHORT_END[k]
    along[0] += 1 - dot(along, header[at.PIVOT :], CURVE)
    tilt[0] -= dot(tilt, header[at.PIVOT :], CURVE)
    along[at.MOVE] = tilt[at.TILT] = 1.0
    for k in range(CORE):
        mean[k] += move * along[k]
    add_outer(covariance, along, variance, CORE)
    add_outer(covariance, tilt, tilt_variance, CORE)


@routine
def revert(belief: Belief, shape_kept: float, offset_kept: float, drift: float, p: Parameters) -> None:
    """x ← kept·x + (1 − kept)·x₀ and P ← kept²·P + (1 − kept²)·P₀, for all but the curve at the pivot.

    An offset gains at least `drift` times its usual variance.
    """
    header, bonds, mean, covariance = belief
    size, level, fresh = len(mean), level_of(mean), 1 - shape_kept**2
    shape, kept = usual_shape(level, p), np.empty(size)
    for i in range(size):
        kept[i] = offset_kept if i >= CORE else shape_kept if 0 < i < at.RATES else 1.0

    _fold_pivot(belief, 1.0)
    for i in range(size):
        mean[i] *= kept[i]
        for j in range(size):
            covariance[i, j] *= kept[i] * kept[j]
    for i in range(1, CURVE):
        mean[i] += (1 - shape_kept) * shape[i]
        for j in range(1, i + 1):
            covariance[i, j] = covariance[j, i] = covariance[i, j] + fresh * shape_covariance(level, i, j, p)
    _fold_pivot(belief, -1.0)

    mean[at.COUPON] += (1 - shape_kept) * p["coupon_bp"] * PER_BP
    covariance[at.COUPON, at.COUPON] += fresh * _COUPON_DEVIATION**2
    for k in range(at.RETAIL, at.RATES):
        mean[k] += (1 - shape_kept) * _EFFECTS[k - at.RETAIL, 0]
        covariance[k, k] += fresh * _EFFECTS[k - at.RETAIL, 1] ** 2
    for i in range(len(bonds)):
        slot = int(bonds[i, at.SLOT])
        gained = max((1 - offset_kept**2) * header[at.SCATTER], drift) * bonds[i, at.USUAL]
        if slot == LOOSE:
            bonds[i, at.OFFSET] *= offset_kept
            bonds[i, at.VARIANCE] = offset_kept**2 * bonds[i, at.VARIANCE] + gained
        else:
            covariance[slot, slot] += gained


@routine
def _fold_pivot(belief: Belief, sign: float) -> None:
    """Make c₀ stand for the curve's value at the pivot, or with a sign of −1 undo that."""
    header, _, mean, covariance = belief
    for k in range(1, CURVE):
        weight = sign * header[at.PIVOT + k]
        mean[0] += weight * mean[k]
        for i in range(len(mean)):
            covariance[0, i] += weight * covariance[k, i]
        covariance[0, 0] += weight * covariance[0, k]
        for i in range(1, len(mean)):
            covariance[i, 0] = covariance[0, i]

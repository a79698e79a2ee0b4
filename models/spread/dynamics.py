"""The time step: how a belief loosens while trading days pass."""

import math
from typing import NamedTuple

import numpy as np

from models.arrays import Floats
from models.compiled import routine
from models.spread.algebra import add_outer
from models.spread.basis import CURVE, SHORT_END, SMOOTH
from models.spread.prior import PRIOR_ALPHA, add_prior, level_of, scale_of, usual_shape
from models.spread.settings import Parameters
from models.spread.state import (
    ACTIVITY,
    ALPHA,
    CORE,
    DAY,
    GAMMA,
    LOOSE,
    MOVE,
    OFFSET,
    RATE,
    RATE_CHANGE,
    RATES,
    RATES_SLOPE,
    REVISION,
    SLOT,
    TREASURY_DAY,
    VARIANCE,
    Belief,
)

_SHAPE_DAYS, _OFFSET_DAYS = 500.0, 200.0  # over which a curve returns to the usual shape, and a bond to it
_GRADUAL_RATES_BP = 10.0  # a larger move is taken to be the morning's news, which prints have seen
_ACTIVITY_KEPT, _REVISION_KEPT = 0.98, 0.9  # a day
_RATE_SLOPE_SHARE = 0.5  # of the deviation of the rates' level
_TILT_SHARE, _BEND_SHARE, _OFFSET_SHARE = 0.3, 0.1, 0.02  # of the deviation of a move in level
_INVERTING_BP, _MOST_TILT = 1500.0, 3.0
_LEAD = 2.0  # the deviation of the very short end, in units of the bonds' disagreement


class Clock(NamedTuple):
    day: int
    elapsed: int  # trading days since the state's day
    treasury_day: int
    stale: int  # trading days since the Treasury curve's day
    rate: float  # its five-year zero rate, in bp


@routine
def advance(belief: Belief, clock: Clock, p: Parameters) -> tuple[float, float]:
    """Carry the belief to the clock's day. Returns the variances added to the level and to the rates."""
    header, bonds, mean, covariance = belief
    days, level = float(clock.elapsed), level_of(mean)
    scale = scale_of(level, p)

    # (α, γ) = prior + memory^days · ((α, γ) − prior)
    remembered = p["noise_memory"] ** days
    header[ALPHA] = PRIOR_ALPHA + remembered * (header[ALPHA] - PRIOR_ALPHA)
    header[GAMMA] = PRIOR_ALPHA + remembered * (header[GAMMA] - PRIOR_ALPHA)
    header[ACTIVITY] **= _ACTIVITY_KEPT**days
    for k in range(CURVE):
        header[REVISION + k] *= _REVISION_KEPT**days
    sigma2 = header[GAMMA] / header[ALPHA]

    # x = Fx and P = FPFᵀ, with F diagonal. The rates' error lasts as long as its Treasury curve is in use.
    same_curve = clock.treasury_day == header[TREASURY_DAY]
    curve_kept = math.exp(-days / _SHAPE_DAYS)
    offset_kept = math.exp(-days / _OFFSET_DAYS)
    kept = np.empty(len(mean))
    for i in range(len(mean)):
        kept[i] = curve_kept if i < RATES else offset_kept if i >= CORE else 1.0 if same_curve else 0.0
    kept[MOVE] = 0.0
    for i in range(len(mean)):
        mean[i] *= kept[i]
        for j in range(len(mean)):
            covariance[i, j] *= kept[i] * kept[j]

    # P += Q
    add_prior(belief, level, curve_kept, p)
    shape, direction = usual_shape(level, p), np.zeros(CORE)
    for k in range(CURVE):
        direction[k] = (shape[k] + (1.0 if k == 0 else 0.0)) / 2  # half in proportion, half parallel
    direction[MOVE] = 1.0
    level_variance = days * sigma2 * header[ACTIVITY] * (scale * p["level_drift_bp"]) ** 2
    add_outer(covariance, direction, level_variance, CORE)
    _add_reshaping(covariance, level_variance, level)

    rate_variance = (min(clock.elapsed, clock.stale) if same_curve else clock.stale) * p["rate_move_bp"] ** 2
    add_rate_error(covariance, rate_variance)

    offset_variance = (1 - offset_kept**2) * _OFFSET_DAYS / 2 * sigma2 * (scale * p["offset_drift_bp"]) ** 2
    for i in range(len(bonds)):
        slot = int(bonds[i, SLOT])
        if slot == LOOSE:
            bonds[i, OFFSET] *= offset_kept
            bonds[i, VARIANCE] = offset_kept**2 * bonds[i, VARIANCE] + offset_variance
        else:
            covariance[slot, slot] += offset_variance
    if days > 0:
        change = (clock.rate - header[RATE]) / days if clock.stale == 0 else 0.0
        header[RATE_CHANGE] = min(max(change, -_GRADUAL_RATES_BP), _GRADUAL_RATES_BP)
    header[DAY], header[TREASURY_DAY], header[RATE] = clock.day, clock.treasury_day, clock.rate
    return level_variance, rate_variance


@routine
def add_rate_error(covariance: Floats, variance: float) -> None:
    covariance[RATES, RATES] += variance
    covariance[RATES_SLOPE, RATES_SLOPE] += _RATE_SLOPE_SHARE**2 * variance


@routine
def add_jump(covariance: Floats, variance: float, disagreement: float, level: float) -> None:
    """A parallel move of this variance, with the change of shape and of offsets that comes with it.

    Where several bonds have moved by `disagreement` more than the rest, the short end may have led.
    """
    covariance[0, 0] += variance
    add_outer(covariance, SHORT_END, (_LEAD * disagreement) ** 2, CURVE)
    _add_reshaping(covariance, variance, level + math.sqrt(variance))
    for slot in range(CORE, len(covariance)):
        covariance[slot, slot] += _OFFSET_SHARE**2 * variance + (_BEND_SHARE * disagreement) ** 2


@routine
def _add_reshaping(covariance: Floats, variance: float, level: float) -> None:
    """The nearer an issuer is to default, the more of a move falls on the short end."""
    tilt = min(_TILT_SHARE + (level / _INVERTING_BP) ** 2, _MOST_TILT)
    for i in range(CURVE):
        for j in range(CURVE):
            covariance[i, j] += variance * (
                tilt**2 * (SHORT_END[i] * SHORT_END[j]) + _BEND_SHARE**2 * SMOOTH[i, j]
            )

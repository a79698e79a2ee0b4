"""What a day teaches beyond the mean and covariance: the issuer's noise, its pace, and its bonds' habits."""

import math

from models.arrays import Ints, Records
from models.compiled import routine
from models.spread.jumps import Verdict
from models.spread.observation import BP, Observations, lot_factor, round_lot_noise
from models.spread.settings import Parameters
from models.spread.state import (
    ACTIVITY,
    ALPHA,
    BAND,
    GAMMA,
    LOOSE,
    MOVE,
    OFFSET,
    PRINT_NOISE,
    SEEN,
    USUAL_COUPON,
    VARIANCE,
    Belief,
)
from models.spread.update import predict
from models.student_t import t_quantile_975

TAIL_ALLOWANCE = 1.3  # heavy tails widen a 95% band by about this much in variance
_BAND_RATE, _LEAST_BAND, _MOST_BAND = 0.5, -1.5, 3.0  # in the logarithm of the variance
_MISSES = 0.045  # a little under 5%, since the band learns of a rough spell only by missing
_ACTIVITY_RATE, _MOST_SURPRISE, _LEAST_ACTIVITY, _MOST_ACTIVITY = 0.1, 8.0, 0.25, 100.0
_COUPON_RATE = 0.01
_LEAST_SIGMA2 = 0.25  # smoothed quotes look noiseless, but do not pin the curve down any better
# The share of a stray's squared error that may be the bond's own lasting move, if it is new and if not.
_REPRICED_NEW, _REPRICED = 0.8, 0.01
_PRINT_NOISE_DAYS, _MOST_SCATTER = 10.0, 25.0


@routine
def learn_bonds(
    belief: Belief,
    verdict: Verdict,
    seen: Observations,
    rows: Ints,
    marks: Records,
    scale: float,
    p: Parameters,
) -> None:
    fit, header = verdict.fit, belief.header
    for j in range(len(rows)):
        bond, mark, slot, r = belief.bonds[rows[j]], marks[j], seen.slot[j], fit.residual[j]
        # A bond that keeps printing away from the others has been repriced. Let its offset follow.
        repriced = (_REPRICED if bond[SEEN] > 0 else _REPRICED_NEW) * fit.stray[j] * r * r
        if slot == LOOSE:
            gain = bond[VARIANCE] / (fit.variance[j] + 1 / fit.precision[j])
            bond[OFFSET] += gain * r
            bond[VARIANCE] = (1 - gain) * bond[VARIANCE] + repriced
        elif len(rows) > 1:
            fit.covariance[slot, slot] += repriced

        per_bp = mark["dirty"] * mark["duration"] * BP
        scatter = (mark["scatter"] / per_bp) ** 2 / round_lot_noise(header, per_bp, scale, p)
        # A few large trades make most of the volume, so the usual print is well under the mean size.
        usual_lot = mark["volume"] / mark["prints"] ** 1.5
        one_print = lot_factor(usual_lot) * (1 + mark["one_sided"]) + min(scatter, _MOST_SCATTER)
        bond[SEEN] += 1
        bond[PRINT_NOISE] += (one_print - bond[PRINT_NOISE]) / min(bond[SEEN], _PRINT_NOISE_DAYS)


@routine
def learn_band(belief: Belief, seen: Observations, rows: Ints) -> None:
    """Step toward a price band that misses one bond-day in twenty. `belief` has not seen the day.

    Bonds miss together, so many count for less than their number.
    """
    header = belief.header
    limit, step = t_quantile_975(2 * header[ALPHA]) ** 2 * math.exp(header[BAND]), 0.0
    for j in range(len(rows)):
        if belief.bonds[rows[j], SEEN] > 0:
            expected, variance = predict(belief.mean, belief.covariance, seen.h[j], seen.slot[j])
            variance += seen.loose_variance[j] + TAIL_ALLOWANCE * seen.noise[j]
            step += (1.0 if (seen.y[j] - expected) ** 2 > limit * variance else 0.0) - _MISSES
    band = header[BAND] + _BAND_RATE * step / math.sqrt(len(rows) * max(len(rows) / 4, 1.0))
    header[BAND] = min(max(band, _LEAST_BAND), _MOST_BAND)


@routine
def learn_noise(belief: Belief, verdict: Verdict, seen: Observations) -> None:
    """The inverse-gamma update. A bond counts by the share of its residual's variance that is noise."""
    fit, header = verdict.fit, belief.header
    sigma2 = header[GAMMA] / header[ALPHA]
    for j in range(len(seen.y)):
        total = fit.variance[j] + 1 / fit.precision[j]
        share = (1 / fit.precision[j] - seen.loose_variance[j]) / total
        # α += share / 2 and γ += share · σ² · r² / (2 · total)
        header[ALPHA] += share / 2
        header[GAMMA] += share * sigma2 * fit.residual[j] ** 2 / total / 2
    header[GAMMA] = max(header[GAMMA], _LEAST_SIGMA2 * header[ALPHA])
    ratio = header[GAMMA] / header[ALPHA] / sigma2  # the covariance is σ²Λ
    for i in range(len(fit.mean)):
        for k in range(len(fit.mean)):
            fit.covariance[i, k] *= ratio


@routine
def learn_pace(belief: Belief, verdict: Verdict, level_variance: float) -> None:
    """One step of online EM on the variance of the level's daily move."""
    fit = verdict.fit
    surprise = (fit.mean[MOVE] ** 2 + fit.covariance[MOVE, MOVE]) / level_variance - 1
    surprise = _MOST_SURPRISE if verdict.jumped else min(surprise, _MOST_SURPRISE)
    activity = belief.header[ACTIVITY] * (1 + _ACTIVITY_RATE * surprise)
    belief.header[ACTIVITY] = min(max(activity, _LEAST_ACTIVITY), _MOST_ACTIVITY)


@routine
def follow_coupons(belief: Belief, terms: Records) -> None:
    """Keep the curve that of the issuer's usual coupon, as old bonds give way to new ones."""
    gap = 0.0
    for j in range(len(terms)):
        gap += terms[j]["coupon"] - belief.header[USUAL_COUPON]
    belief.header[USUAL_COUPON] += _COUPON_RATE * gap / len(terms)

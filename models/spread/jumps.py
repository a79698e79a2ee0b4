"""The choice, by evidence, between an ordinary day and a jump."""

import math
from typing import NamedTuple

import numpy as np

from models.arrays import Floats, Records
from models.compiled import routine
from models.spread.algebra import add_outer, dot, median, ordered
from models.spread.dynamics import add_jump, add_rate_error
from models.spread.observation import CONFIRMING_PRINTS, Observations
from models.spread.prior import level_of, scale_of
from models.spread.settings import Parameters
from models.spread.state import CORE, LOOSE, Belief
from models.spread.update import Fit, update

_JUMP_BP = 10.0  # the scale of a jump's Cauchy distribution
_WORTH_TESTING = 0.5  # of that scale
_MOST_JUMP_CHANCE = 0.3
# A lone print far off leaves enough doubt that the same price on a second day is believed.
_LEAST_UNCONFIRMED, _MOST_UNCONFIRMED = 0.1, 0.2
_WILD_RATES_CHANCE, _WILD_RATES = 0.05, 3.5  # on a few days a year, rates move this many times as far
_WILDEST_RATES = 10.0  # and never this many
_OVER_RATES = 0.95  # a jump that rates could explain can wait for the day's Treasury curve


class Verdict(NamedTuple):
    fit: Fit
    jumped: bool
    doubt: Floats  # √(the rejected story's probability) × the difference that it would make to the mean
    log_evidence: float


@routine
def explain(
    belief: Belief,
    seen: Observations,
    marks: Records,
    elapsed: int,
    level_variance: float,
    rate_variance: float,
    p: Parameters,
) -> Verdict:
    """Update a copy of the belief under the likelier story, with the other one's weight as added variance.

    An average of the two would move the curve part of the way toward every stray print.
    """
    surprise = np.empty(len(seen.y))
    for j in range(len(surprise)):
        offset = 0.0 if seen.slot[j] == LOOSE else belief.mean[seen.slot[j]]
        surprise[j] = seen.y[j] - dot(seen.h[j], belief.mean, CORE) - offset
    shift, level = median(surprise), level_of(belief.mean)
    disagreement = _disagreement(surprise, shift)
    width, chance = _JUMP_BP * scale_of(level, p), min(p["jump_chance"] * elapsed, _MOST_JUMP_CHANCE)

    mean, covariance = _copy(belief)
    rates_chance = _allow_for_rates(covariance, shift, level_variance + median(seen.noise), rate_variance)
    quiet = update(mean, covariance, seen, 0.0, 0.0)
    log_quiet = quiet.log_evidence + math.log((1 - chance) * rates_chance)
    doubt = np.zeros(len(mean))
    if elapsed == 0 or max(abs(shift), disagreement / 4) < _WORTH_TESTING * width:
        return Verdict(quiet, False, doubt, log_quiet)

    # A Gaussian as wide as the move stands in for the Cauchy, and their ratio there corrects the evidence.
    variance = width**2 + shift**2
    mean, covariance = _copy(belief)
    add_jump(covariance, variance, disagreement, level)
    jump = update(mean, covariance, seen, shift, variance)
    ratio = width * math.sqrt(2 / (math.pi * variance)) * math.exp(shift**2 / variance / 2)
    log_jump = jump.log_evidence + math.log(chance * ratio * width / math.hypot(width, disagreement / 4))

    log_evidence = max(log_quiet, log_jump) + math.log(1 + math.exp(-abs(log_quiet - log_jump)))
    probability = math.exp(log_jump - log_evidence)
    if not _confirmed(jump, marks):
        least = _LEAST_UNCONFIRMED * quiet.stray[0] if len(marks) == 1 else 0.0
        probability = min(max(probability, least), _MOST_UNCONFIRMED)
    jumped = probability > (_OVER_RATES if rates_chance == _WILD_RATES_CHANCE else 0.5)
    rejected = 1 - probability if jumped else probability
    for i in range(len(doubt)):
        doubt[i] = math.sqrt(rejected) * (jump.mean[i] - quiet.mean[i])
    chosen = jump if jumped else quiet
    add_outer(chosen.covariance, doubt, 1.0, len(doubt))
    return Verdict(chosen, jumped, doubt, log_evidence)


@routine
def _disagreement(surprise: Floats, shift: float) -> float:
    """The upper quartile of the distances from the median, but never the largest, which may be a stray."""
    count = len(surprise)
    if count < 3:
        return 0.0
    distance = np.empty(count)
    for j in range(count):
        distance[j] = abs(surprise[j] - shift)
    return float(ordered(distance)[min(3 * count // 4, count - 2)])


@routine
def _confirmed(jump: Fit, marks: Records) -> bool:
    """One or two prints of one bond are never enough: it takes a second bond, or more prints."""
    witnesses = 0.0
    for j in range(len(marks)):
        witnesses += (1 - jump.stray[j]) * (2 if marks[j]["prints"] >= CONFIRMING_PRINTS else 1)
    return witnesses > 1.5


@routine
def _allow_for_rates(covariance: Floats, shift: float, other_variance: float, rate_variance: float) -> float:
    """Widen a stale curve's error if a wild day in rates explains the shift better. Returns its chance."""
    if rate_variance == 0:
        return 1.0
    calm, wild = other_variance + rate_variance, other_variance + _WILD_RATES**2 * rate_variance
    log_odds = math.log(_WILD_RATES_CHANCE / (1 - _WILD_RATES_CHANCE) * math.sqrt(calm / wild))
    if log_odds + shift**2 * (1 / calm - 1 / wild) / 2 < 0 or shift**2 > _WILDEST_RATES**2 * calm:
        return 1 - _WILD_RATES_CHANCE
    add_rate_error(covariance, wild - calm)
    return _WILD_RATES_CHANCE


@routine
def _copy(belief: Belief) -> tuple[Floats, Floats]:
    size = len(belief.mean)
    mean, covariance = np.empty(size), np.empty((size, size))
    for i in range(size):
        mean[i] = belief.mean[i]
        for j in range(size):
            covariance[i, j] = belief.covariance[i, j]
    return mean, covariance

"""An outline of how the day's prices differ from the prior. It decides which stories are worth telling."""

import math
from typing import NamedTuple

import numpy as np

from models.arrays import Floats
from models.compiled import routine
from models.sorting import median, ordered
from models.spread import state as at
from models.spread.departures import Freedom, hold
from models.spread.observation import Observations
from models.spread.state import Belief
from models.spread.update import predict

JUMP_SCALE = 0.08  # of the issuer's smaller jumps
_CLEAR_LEAD = 0.25  # of the shortest bond over the median one
_NO_STRAY = 0.001  # a stray's chance is below this from three sizeable prints


class Surprise(NamedTuple):
    shift: float  # of the median bond
    reach: float  # of the bonds that lead
    eases: bool  # the short end leads, and to the rich side
    in_rates: float  # the shift in daily moves of rates, if the Treasury curve is stale
    rich: int  # the bonds that are far richer than the issuer could make them
    held: float  # the share of the curve that the rest hold up


@routine
def outline(prior: Belief, seen: Observations, free: Freedom) -> Surprise:
    count, known, rich, everything, leaving = len(seen.y), 0, 0, 1e-9, 0.0
    for i in range(len(prior.bonds)):
        everything += hold(prior.bonds[i])
    gap, size = np.empty(count), np.empty(count)
    for j in range(count):
        gap[j] = seen.y[j] - predict(prior, seen.h[j], seen.row[j])[0]
        if prior.bonds[seen.row[j], at.SEEN] > 0:
            size[known], known = gap[j], known + 1
            if gap[j] < -free.excess[j] - JUMP_SCALE:
                rich, leaving = rich + 1, leaving + hold(prior.bonds[seen.row[j]])
    # A bond's first price is no move, so it speaks only if no other does.
    shift, voices = median(size[:known] if known else gap), 0
    for j in range(count):
        if known == 0 or prior.bonds[seen.row[j], at.SEEN] > 0:
            size[voices], voices = _issuers_part(gap[j], shift, free.excess[j]), voices + 1
    # The upper quartile, but of three or more never the largest, which may be a stray.
    reach = ordered(size[:voices])[min(3 * voices // 4, max(voices - 2, 1))]
    lead = _short_end_lead(prior, seen, free, gap, shift)
    age, held = prior.header[at.RATE_AGE], 1 - leaving / everything
    in_rates = abs(shift) / seen.h[0, at.RATES] * math.sqrt(age) if age >= 0.5 else 0.0
    return Surprise(shift, max(reach, abs(lead)), lead < 0, in_rates, rich if held > 0.01 else 0, held)


@routine
def _issuers_part(gap: float, shift: float, excess: float) -> float:
    """The size of a gap, if it can be the issuer's. A few bonds lead no rally that the rest do not join."""
    return abs(gap) if -gap < 2 * abs(shift) + excess + JUMP_SCALE else 0.0


@routine
def _short_end_lead(prior: Belief, seen: Observations, free: Freedom, gap: Floats, shift: float) -> float:
    """The shortest bond can lead alone, if several prints or the next bond show that it is no stray."""
    first = second = 0
    for j in range(1, len(gap)):  # φ₁ falls with maturity
        if seen.h[j, 1] > seen.h[first, 1]:
            first, second = j, first
        elif second == first or seen.h[j, 1] > seen.h[second, 1]:
            second = j
    lead = gap[first] - shift
    seconded = math.copysign(1.0, lead) * (gap[second] - shift) > JUMP_SCALE / 2
    confirmed = seconded or seen.stray_chance[first] < _NO_STRAY
    if confirmed and abs(lead) > _CLEAR_LEAD and prior.bonds[seen.row[first], at.SEEN] > 0:
        return math.copysign(_issuers_part(gap[first], shift, free.excess[first]), gap[first])
    return 0.0

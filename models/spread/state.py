"""An issuer's state: its layout as a flat array, and the working form that a step changes.

    header | mean of the core | a row for each remembered bond, by key | lower triangle of the covariance

The covariance spans the core and the offsets of the *joint* bonds. Any other bond is *loose*: it keeps only
its offset's own mean and variance. Spreads are in bp.
"""

from typing import NamedTuple

import numpy as np

from models.arrays import Floats, Ints, Records
from models.compiled import routine
from models.spread.algebra import ordered
from models.spread.basis import CURVE

# The header. σ² ~ InverseGamma(ALPHA, GAMMA), and the stored covariance is Λ·GAMMA / ALPHA. ACTIVITY
# multiplies the variance of the level's daily move, and exp(BAND) that of a price. RATE is the five-year
# Treasury rate. REVISION is a curve: what bonds' first trades have lately corrected.
DAY, BONDS, JOINT, ALPHA, GAMMA, USUAL_COUPON, ACTIVITY, BAND = range(8)
TREASURY_DAY, RATE, RATE_CHANGE, REVISION = range(8, 12)
HEADER = REVISION + CURVE

# The core: the curve, the effects of a bond's terms, the share of the day's move in rates that prints have
# yet to see, a stale Treasury curve's error, and the day's move in level.
COUPON, RETAIL, RETAIL_NEW, RETAIL_PREMIUM, LAG, RATES, RATES_SLOPE, MOVE, CORE = range(CURVE, CURVE + 9)

# A bond's row. SLOT is its place in the covariance, and SEEN a fading count of the days on which it traded.
KEY, MATURITY, SLOT, SEEN, OFFSET, VARIANCE, PRINT_NOISE, FIELDS = range(8)
LOOSE = -1

_FIRST_BOND = HEADER + CORE
_SEEN_KEPT, _FORGOTTEN = 0.99, 0.01  # a bond that traded once is forgotten after 460 trading days


class Belief(NamedTuple):
    """A state unpacked. `mean` and `covariance` hold the core, then the joint offsets."""

    header: Floats
    bonds: Floats
    mean: Floats
    covariance: Floats


@routine
def roster(state: Floats, terms: Records, variance: Floats, day: int, days: int) -> tuple[Floats, Ints]:
    """The bonds worth remembering merged with `terms`, and the row of each of those.

    Both are in order of key. A bond not met before has offset 0, with the `variance` given for it.
    """
    known = int(state[BONDS])
    bonds, rows = np.zeros((known + len(terms), FIELDS)), np.empty(len(terms), np.int64)
    kept = _SEEN_KEPT ** float(days)
    old = new = count = 0
    while old < known or new < len(terms):
        start, bond = _FIRST_BOND + old * FIELDS, bonds[count]
        if old == known or (new < len(terms) and terms[new]["key"] < state[start + KEY]):
            bond[KEY], bond[SLOT], bond[VARIANCE] = terms[new]["key"], LOOSE, variance[new]
            bond[SEEN] = bond[OFFSET] = bond[PRINT_NOISE] = 0.0
        else:
            for field in range(FIELDS):
                bond[field] = state[start + field]
            bond[SEEN] *= kept
            old += 1
        if new < len(terms) and terms[new]["key"] == bond[KEY]:
            bond[MATURITY], rows[new] = terms[new]["maturity"], count
            new += 1
            count += 1
        elif bond[MATURITY] > day and bond[SEEN] > _FORGOTTEN:
            count += 1
    return bonds[:count], rows


@routine
def unpack(state: Floats, bonds: Floats, most_joint: int) -> Belief:
    """The belief about these bonds. Leaving a bond out marginalises its offset."""
    size = CORE + min(len(bonds), most_joint)
    header, mean, covariance = np.empty(HEADER), np.empty(size), np.zeros((size, size))
    stored_slot = np.empty(size, np.int64)
    for i in range(HEADER):
        header[i] = state[i]
    for i in range(CORE):
        stored_slot[i], mean[i] = i, state[HEADER + i]

    # Those that trade often and sit close to the curve say the most about it.
    worth = np.empty(len(bonds))
    for i in range(len(bonds)):
        worth[i] = (1 + bonds[i, SEEN]) ** 2 / bonds[i, VARIANCE]
    least = ordered(worth)[len(bonds) - most_joint] if len(bonds) > most_joint else -np.inf
    slot = CORE
    for i in range(len(bonds)):
        if slot < size and not worth[i] < least:
            stored_slot[slot], bonds[i, SLOT] = int(bonds[i, SLOT]), slot
            mean[slot], covariance[slot, slot] = bonds[i, OFFSET], bonds[i, VARIANCE]
            slot += 1
        else:
            bonds[i, SLOT] = LOOSE

    triangle = _FIRST_BOND + int(state[BONDS]) * FIELDS
    for i in range(size):
        for j in range(i + 1):
            a, b = stored_slot[i], stored_slot[j]
            if a != LOOSE and b != LOOSE:
                covariance[i, j] = covariance[j, i] = state[triangle + a * (a + 1) // 2 + b]
    return Belief(header, bonds, mean, covariance)


@routine
def pack(belief: Belief) -> Floats:
    header, bonds, mean, covariance = belief
    size = len(mean)
    state = np.empty(_FIRST_BOND + len(bonds) * FIELDS + size * (size + 1) // 2)
    for i in range(HEADER):
        state[i] = header[i]
    state[BONDS], state[JOINT] = len(bonds), size - CORE
    for i in range(CORE):
        state[HEADER + i] = mean[i]
    at = _FIRST_BOND
    for i in range(len(bonds)):
        for field in range(FIELDS):
            state[at + field] = bonds[i, field]
        slot = int(bonds[i, SLOT])
        if slot != LOOSE:
            state[at + OFFSET], state[at + VARIANCE] = mean[slot], covariance[slot, slot]
        at += FIELDS
    for i in range(size):
        for j in range(i + 1):
            state[at] = covariance[i, j]
            at += 1
    return state

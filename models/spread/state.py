"""An issuer's state: its layout as a flat array, and the working form that a step changes.

    header | mean of the core | a row for each remembered bond, by key | lower triangle of the covariance

The covariance spans the core and the offsets of the *joint* bonds. Any other bond is *loose*: it keeps only
its offset's own mean and variance. All is on the scale of `models.log_spread`.
"""

import math
from typing import NamedTuple

import numpy as np

from models.arrays import Flags, Floats, Ints, Records
from models.bonds.terms import Terms
from models.compiled import routine
from models.sorting import ordered
from models.spread.algebra import copied
from models.spread.basis import CURVE

# The header. σ² ~ InverseGamma(ALPHA, GAMMA) scales the noise. PACE scales the variance of the level's walk,
# SCATTER that of the offsets, and exp(BAND) that of a price. GAP is the published tier's, from senior.
DAY, BONDS, ALPHA, GAMMA, PACE, SCATTER, BAND, USUAL_COUPON, GAP, TREASURY_DAY, RATE_AGE = range(11)
# RIVAL is the move that the last day's runner-up would have added. PIVOT is the mean φ of the traded bonds.
# REVISION is a curve: by how much the estimate has lately changed, beyond the moves of the market.
RIVAL, RIVAL_CHANCE, PIVOT = range(11, 14)
REVISION = PIVOT + CURVE
# DOUBT is the variance of the level from not knowing which of the bonds are the ones on the curve.
DOUBT = REVISION + CURVE
HEADER = DOUBT + 1

# The core: the curve; the effects of a bond's terms; the share of a day's move in rates that prints with no
# time have yet to see; two standard errors of the Treasury curve; and the recent moves in level and in tilt.
COUPON, RETAIL, RETAIL_NEW, RETAIL_PREMIUM, SECURED, SUBORDINATED, LAG = range(CURVE, CURVE + 7)
RATES, OTHER_RATES, MOVE, TILT, CORE = range(LAG + 1, LAG + 6)

# A bond's row. SLOT is its place in the covariance, and SEEN a fading count of the days on which it traded.
# USUAL is its offset's prior variance when SCATTER is 1, and PRINT_NOISE scales the noise of its usual print.
# LOADING is the curve's part of h when it last traded.
KEY, MATURITY, PAYS, DATED, SLOT, SEEN, OFFSET, VARIANCE, USUAL, PRINT_NOISE, LOADING = range(11)
# AWAY is the probability that it is off the curve. Its offset may yet go back to HOME, where it jumped from,
# or on to LEAD, where its last price would have it if that was misjudged. Each has a chance for its next day.
AWAY, HOME, HOME_CHANCE, LEAD, LEAD_CHANCE, FIELDS = range(LOADING + CURVE, LOADING + CURVE + 6)
LOOSE = -1

FIRST_BOND = HEADER + CORE
_STRANGER = 0.1  # the weight of the curve itself among a new bond's siblings, of which a twin has 1
_SEEN_KEPT, _FORGOTTEN = 0.99, 0.01  # a bond that traded once is forgotten after 460 trading days


class Belief(NamedTuple):
    """A state unpacked. `mean` and `covariance` hold the core, then the joint offsets."""

    header: Floats
    bonds: Floats
    mean: Floats
    covariance: Floats


@routine
def roster(state: Floats, terms: Records, usual: Floats, day: int, days: int) -> tuple[Floats, Ints]:
    """The bonds worth remembering merged with `terms`, and the row of each of those.

    Both are in order of key. `usual` is the prior variance of each one's offset.
    """
    known = int(state[BONDS])
    bonds, rows = np.empty((known + len(terms), FIELDS)), np.empty(len(terms), np.int64)
    kept = _SEEN_KEPT ** float(days)
    old = new = count = 0
    while old < known or new < len(terms):
        start, bond = FIRST_BOND + old * FIELDS, bonds[count]
        if old == known or (new < len(terms) and terms[new]["key"] < state[start + KEY]):
            for field in range(FIELDS):
                bond[field] = 0.0
            bond[KEY], bond[SLOT] = terms[new]["key"], LOOSE
            bond[OFFSET], unexplained = offset_of_siblings(state, terms[new], day)
            bond[VARIANCE] = unexplained * usual[new] * state[SCATTER]
        else:
            for field in range(FIELDS):
                bond[field] = state[start + field]
            bond[SEEN] *= kept
            old += 1
        if new < len(terms) and terms[new]["key"] == bond[KEY]:
            bond[MATURITY], bond[PAYS] = terms[new]["maturity"], terms[new]["coupon"]
            bond[DATED], bond[USUAL], rows[new] = terms[new]["dated_date"], usual[new], count
            new += 1
            count += 1
        elif bond[MATURITY] > day and bond[SEEN] > _FORGOTTEN:
            count += 1
    return bonds[:count], rows


@routine
def offset_of_siblings(state: Floats, bond: Terms, day: int) -> tuple[float, float]:
    """A new bond starts near those most like it. Also gives the share of its variance that they leave.

    A bond with no key stands for the curve itself.
    """
    weight, total = _STRANGER, 0.0
    for i in range(int(state[BONDS]) if bond["key"] >= 0 else 0):
        other = state[FIRST_BOND + i * FIELDS :]
        longer = math.log(max(other[MATURITY] - day, 1.0) / max(bond["maturity"] - day, 1.0))
        older = (other[DATED] - bond["dated_date"]) / 365
        likeness = (
            1 / (1 + (other[PAYS] - bond["coupon"]) ** 2 + (longer / 0.3) ** 2 + min(older**2, 100.0)) ** 2
        )
        offset = other[HOME] if other[HOME_CHANCE] > 0 else other[OFFSET]  # a jump is that bond's alone
        weight, total = weight + likeness, total + likeness * offset
    return total / weight, 0.75 + 0.25 * _STRANGER / weight


@routine
def unpack(state: Floats, bonds: Floats, most_joint: int) -> Belief:
    """The belief about these bonds. Leaving a bond out marginalises its offset."""
    size = CORE + min(len(bonds), most_joint)
    mean, covariance, stored_slot = np.empty(size), np.empty((size, size)), np.empty(size, np.int64)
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

    triangle = FIRST_BOND + int(state[BONDS]) * FIELDS
    for i in range(size):
        for j in range(i + 1):
            a, b = stored_slot[i], stored_slot[j]
            if a != LOOSE and b != LOOSE:
                covariance[i, j] = covariance[j, i] = state[triangle + a * (a + 1) // 2 + b]
            elif i != j:
                covariance[i, j] = covariance[j, i] = 0.0
    return Belief(copied(state[:HEADER]), bonds, mean, covariance)


def lengths(bonds: Ints, most_joint: int) -> Ints:
    """The length of a state of so many bonds."""
    size = CORE + np.minimum(bonds, most_joint)
    return np.asarray(FIRST_BOND + bonds * FIELDS + size * (size + 1) // 2)


@routine
def pack(belief: Belief, state: Floats) -> int:
    """Write the belief to the start of `state`. Returns its length."""
    header, bonds, mean, covariance = belief
    size = len(mean)
    for i in range(FIRST_BOND):
        state[i] = header[i] if i < HEADER else mean[i - HEADER]
    state[BONDS], at = len(bonds), FIRST_BOND
    for i in range(len(bonds)):
        for field in range(FIELDS):
            state[at + field] = bonds[i, field]
        state[at + OFFSET], state[at + VARIANCE] = offset_of(belief, i)
        at += FIELDS
    for i in range(size):
        for j in range(i + 1):
            state[at] = covariance[i, j]
            at += 1
    return at


@routine
def offset_of(belief: Belief, row: int) -> tuple[float, float]:
    """The mean and variance of a bond's offset."""
    slot = int(belief.bonds[row, SLOT])
    if slot == LOOSE:
        return belief.bonds[row, OFFSET], belief.bonds[row, VARIANCE]
    return belief.mean[slot], belief.covariance[slot, slot]


@routine
def duplicate(belief: Belief) -> Belief:
    header, bonds, mean, covariance = belief
    return Belief(copied(header), copied(bonds), copied(mean), copied(covariance))


def off_curve(state: Floats, keys: Ints) -> Flags:
    """Whether each of these bonds has left its issuer's curve. One that the state does not know has not."""
    bonds = state[FIRST_BOND:][: int(state[BONDS]) * FIELDS].reshape(-1, FIELDS)
    away = bonds[bonds[:, AWAY] > 0.5, KEY]
    return np.isin(keys, away.astype(np.int64)) if len(away) else np.zeros(len(keys), np.bool_)

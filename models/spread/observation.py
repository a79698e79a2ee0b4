"""A bond-day as a linear observation: y = hᵀ·core + the bond's offset + noise."""

import math
from typing import NamedTuple

import numpy as np

from models.arrays import Floats, Ints, Records
from models.bonds.schedule import DAYS_A_YEAR
from models.bonds.terms import Terms
from models.compiled import routine
from models.days import NO_DAY
from models.spread.algebra import dot
from models.spread.basis import CURVE, write_basis
from models.spread.prior import retail_share
from models.spread.settings import Parameters
from models.spread.state import (
    ALPHA,
    CORE,
    COUPON,
    DAY,
    GAMMA,
    LAG,
    LOOSE,
    MOVE,
    OFFSET,
    RATE_CHANGE,
    RATES,
    RATES_SLOPE,
    RETAIL,
    RETAIL_NEW,
    RETAIL_PREMIUM,
    SLOT,
    USUAL_COUPON,
    VARIANCE,
    Belief,
)

MARK = np.dtype(
    [
        ("z", "<f8"),  # bp
        ("duration", "<f8"),
        ("dirty", "<f8"),
        ("accrued", "<f8"),
        ("volume", "<f8"),
        ("prints", "<f8"),
        ("scatter", "<f8"),
        ("one_sided", "<f8"),
        ("first_flow", "<i8"),
        ("end_flow", "<i8"),
    ]
)

BP = 1e-4
CONFIRMING_PRINTS = 3  # the fewest whose median outvotes a stray
_ROUND_LOT, _SMALLEST_LOT, _SMALL_LOT_SHARE = 1e6, 2.5e4, 0.7
_ONE_SIDED_SHARE = 0.5  # the half spread that was taken out is itself a guess
_PREMIUM_BLUR_BP = 25.0


class Observations(NamedTuple):
    """A row for each bond that traded. A loose bond's offset is taken out of y, and adds `loose_variance`."""

    h: Floats
    y: Floats
    slot: Ints
    noise: Floats  # the variance R of an ordinary bond-day
    loose_variance: Floats
    stray_chance: Floats


@routine
def observe(
    belief: Belief,
    rows: Ints,
    terms: Records,
    marks: Records,
    time: Floats,
    value: Floats,
    about: Floats,
    scale: float,
    p: Parameters,
) -> Observations:
    """Linearise each bond's price about the curve `about`, shifted in parallel to give that price."""
    count = len(terms)
    h, y, slot = np.empty((count, CORE)), np.empty(count), np.empty(count, np.int64)
    noise, loose_variance, stray_chance = np.empty(count), np.zeros(count), np.empty(count)
    for j in range(count):
        mark, bond = marks[j], belief.bonds[rows[j]]
        times, values = (
            time[mark["first_flow"] : mark["end_flow"]],
            value[mark["first_flow"] : mark["end_flow"]],
        )
        phi = basis_at(times)

        # Newton's method on log price, which is convex in the shift.
        write_basis(mark["duration"], h[j])
        shift, duration = mark["z"] - dot(h[j], about, CURVE), mark["duration"]
        for _ in range(50):
            dirty, duration = discount(times, values, phi, about, shift, h[j])
            correction = math.log(dirty / mark["dirty"]) / duration / BP
            shift += correction
            if abs(correction) < 10:  # what is left is of the order of 0.02 bp
                break
        y[j] = dot(h[j], about, CURVE) + shift
        premium = shift + math.log(mark["dirty"] / (100 + mark["accrued"])) / duration / BP
        write_effects(terms[j], premium, belief.header, p, h[j])

        per_bp = mark["dirty"] * mark["duration"] * BP
        noise[j] = round_lot_noise(belief.header, per_bp, scale, p) * lot_factor(mark["volume"])
        noise[j] *= 1 + _ONE_SIDED_SHARE * mark["one_sided"]
        noise[j] += (mark["scatter"] / per_bp) ** 2 / max(mark["prints"] - 1, 1.0)
        # The mid starts from the median of the last five prints, which is wrong only if most of them are.
        stray_chance[j] = p["stray_chance"] ** min((mark["prints"] + 1) // 2, 3)
        slot[j] = int(bond[SLOT])
        if slot[j] == LOOSE:
            y[j] -= bond[OFFSET]
            loose_variance[j] = bond[VARIANCE]
    return Observations(h, y, slot, noise, loose_variance, stray_chance)


@routine
def basis_at(times: Floats) -> Floats:
    phi = np.empty((len(times), CURVE))
    for i in range(len(times)):
        write_basis(times[i], phi[i])
    return phi


@routine
def discount(
    times: Floats, values: Floats, phi: Floats, curve: Floats, shift: float, h: Floats
) -> tuple[float, float]:
    """The dirty price Σ vᵢ·exp(−(s(tᵢ) + shift)·tᵢ) and its duration.

    Writes to h the mean of φ(tᵢ), weighted by present value × time.
    """
    dirty = 0.0
    for k in range(CURVE):
        h[k] = 0.0
    for i in range(len(times)):
        spread = shift
        for k in range(CURVE):
            spread += phi[i, k] * curve[k]
        present = values[i] * math.exp(-spread * BP * times[i])
        dirty += present
        for k in range(CURVE):
            h[k] += present * times[i] * phi[i, k]
    weight = h[0]
    for k in range(CURVE):
        h[k] /= weight
    return dirty, weight / dirty


@routine
def write_effects(bond: Terms, premium: float, header: Floats, p: Parameters, h: Floats) -> None:
    """The rest of h. `premium` is the spread, over the curve, at which the bond would be worth par."""
    years = (bond["maturity"] - header[DAY]) / DAYS_A_YEAR
    h[COUPON] = (bond["coupon"] - header[USUAL_COUPON]) * math.sqrt(min(years, 40.0) / 8)
    h[RETAIL] = retail = retail_share(bond, p)
    h[RETAIL_NEW] = h[RETAIL_PREMIUM] = 0.0
    if retail > 0 and bond["dated_date"] != NO_DAY:
        age = max(header[DAY] - bond["dated_date"], 0.0) / DAYS_A_YEAR
        h[RETAIL_NEW] = retail * math.exp(-age)  # a note is sold at par, and takes a year to find its level
        # Such notes are mostly callable at par, so they do not rise above it; an old issue's rump does.
        above_par = (premium + math.hypot(premium, _PREMIUM_BLUR_BP)) / 2
        h[RETAIL_PREMIUM] = retail * above_par / 100 / (1 + (age / 6) ** 4)
    h[LAG] = -header[RATE_CHANGE]  # bonds trade through the day, and the Treasury curve is the close
    h[RATES], h[RATES_SLOPE], h[MOVE] = 1.0, 2 * math.exp(-years / 8) - 1, 0.0


@routine
def round_lot_noise(header: Floats, per_bp: float, scale: float, p: Parameters) -> float:
    """The variance in bp² of a very large trade, in a bond whose price moves `per_bp` points for 1 bp."""
    sigma2 = header[GAMMA] / header[ALPHA]
    return float(sigma2 * ((scale * p["noise_bp"]) ** 2 + (p["price_noise"] / per_bp) ** 2))


@routine
def lot_factor(volume: float) -> float:
    """How much more variance a smaller volume has. An unknown one counts as a round lot."""
    lot = max(volume, _SMALLEST_LOT) if volume > 0 else _ROUND_LOT
    return 1 + _SMALL_LOT_SHARE * math.sqrt(_ROUND_LOT / lot)

"""A bond's fair price from its issuer's state, with the band for one print."""

import math

import numpy as np

from models.arrays import Floats, Records
from models.compiled import kernel
from models.spread.basis import CURVE
from models.spread.dynamics import Clock, advance
from models.spread.learning import TAIL_ALLOWANCE
from models.spread.observation import BP, basis_at, discount, lot_factor, round_lot_noise, write_effects
from models.spread.prior import level_of, offset_variances, scale_of
from models.spread.settings import Parameters
from models.spread.state import ALPHA, BAND, CORE, HEADER, PRINT_NOISE, SEEN, roster, unpack
from models.spread.update import predict
from models.student_t import t_quantile_975


@kernel
def price_bond(
    state: Floats,
    terms: Records,
    times: Floats,
    values: Floats,
    accrued: float,
    day: int,
    elapsed: int,
    treasury_day: int,
    stale: int,
    rate: float,
    p: Parameters,
) -> tuple[float, float, float]:
    """The clean price of the one bond in `terms`, and the lower and upper ends of its band."""
    level = level_of(state[HEADER:])
    bonds, rows = roster(state, terms, offset_variances(terms, level, p), day, elapsed)
    belief = unpack(state, bonds[rows[0] : rows[0] + 1], len(terms))
    advance(belief, Clock(day, elapsed, treasury_day, stale, rate), p)
    header, bond, mean = belief.header, belief.bonds[0], belief.mean

    phi, h = basis_at(times), np.empty(CORE)
    dirty, duration = discount(times, values, phi, mean, 0.0, h)
    write_effects(terms[0], math.log(dirty / (100 + accrued)) / duration / BP, header, p, h)
    shift = mean[CORE]
    for k in range(CURVE, CORE):
        shift += h[k] * mean[k]
    dirty, duration = discount(times, values, phi, mean, shift, h)

    noise = round_lot_noise(header, dirty * duration * BP, scale_of(level, p), p)
    noise *= bond[PRINT_NOISE] if bond[SEEN] > 0 else lot_factor(0.0)
    variance = predict(mean, belief.covariance, h, CORE)[1] + TAIL_ALLOWANCE * noise
    if bond[SEEN] > 0:  # past misses say nothing of a bond that has never traded
        variance *= math.exp(header[BAND])
    half_band = t_quantile_975(2 * header[ALPHA]) * math.sqrt(variance)
    lower = discount(times, values, phi, mean, shift + half_band, h)[0]
    upper = discount(times, values, phi, mean, shift - half_band, h)[0]
    return dirty - accrued, max(lower - accrued, 0.0), upper - accrued

"""The two kernels: the issuers' day, and one bond's price."""

import math

import numpy as np

from models.arrays import Floats, Records
from models.bonds.schedule import DAYS_A_YEAR
from models.bonds.terms import SECURED, SUBORDINATED
from models.compiled import kernel, routine
from models.log_spread import bp_per_log, to_bp, to_log
from models.spread import state as at
from models.spread.algebra import copied, dot, median, quadratic, zeros
from models.spread.basis import CURVE, SHORT_END, basis
from models.spread.learning import TAIL_ALLOWANCE, learn_bonds, learn_noise, learn_scales
from models.spread.observation import (
    BP,
    anchor,
    discount,
    lot_factor,
    observe,
    round_lot_noise,
    write_effects,
    write_rates,
)
from models.spread.prior import PRIOR_ALPHA, Clock, advance, usual_curve, usual_variances, walk_variance
from models.spread.settings import Parameters
from models.spread.state import CORE, Belief, pack, roster, unpack
from models.spread.stories import explain
from models.spread.update import predict
from models.student_t import t_quantile_975

SPREAD, LOWER, UPPER, RISK, MOVE_SD, EXTRAPOLATED, OUTPUTS = range(7)
ISSUER = np.dtype(  # its clock and tier, where its state and its bonds lie, and what the step gives back
    [(name, "<i8") for name in ("day", "elapsed", "treasury_day", "tier", "first", "end")]
    + [
        ("first_bond", "<i8"),
        ("end_bond", "<i8"),
        ("rate_age", "<f8"),
        ("new_end", "<i8"),
        ("log_evidence", "<f8"),
    ]
)
_PASSES, _LINEAR = 6, 0.15  # linearise again while the shape moves by more than this


@kernel
def step_issuers(
    issuers: Records,
    states: Floats,
    all_terms: Records,
    all_traded: Records,
    flows: Floats,
    points: Floats,
    new_states: Floats,
    out: Floats,
    p: Parameters,
) -> None:
    """Fills `new_states` one after another, `out` with the curves, and the last two fields of `issuers`.

    `flows` holds the payments' times, then their values. A new issuer's state is empty.
    """
    end = 0
    for i in range(len(issuers)):
        issuer = issuers[i]
        state, traded = (
            states[issuer["first"] : issuer["end"]],
            all_traded[issuer["first_bond"] : issuer["end_bond"]],
        )
        terms = all_terms[issuer["first_bond"] : issuer["end_bond"]]
        clock = Clock(issuer["day"], issuer["elapsed"], issuer["treasury_day"], issuer["rate_age"])
        if len(state) == 0:
            state = _blank(terms, traded, p)
        bonds, rows = roster(state, terms, usual_variances(terms, clock.day, p), clock.day, clock.elapsed)
        prior = unpack(state, bonds, int(p["joint_bonds"]))
        walked = walk_variance(prior, clock.elapsed, p)
        advance(prior, clock, 0.0, walked, p)

        about, passes = prior.mean, 0
        while True:
            seen = observe(prior.header, rows, terms, traded, flows, about, p)
            anchor(prior, seen)
            belief, fit, log_evidence = explain(prior, seen, clock.elapsed, p)
            reshaped = 0.0
            for k in range(1, CURVE):
                reshaped += abs(belief.mean[k] - about[k])
            about, passes = belief.mean, passes + 1
            if passes == _PASSES or not reshaped > _LINEAR:
                break

        precision = 0.0
        for j in range(len(rows)):
            precision += fit.precision[j]
            log_evidence -= math.log(bp_per_log(seen.y[j]))
        if clock.elapsed > 0:
            learn_scales(belief, prior, seen, walked)
        else:  # a later move is measured from here, so it has today's errors in it
            belief.mean[at.MOVE] = 0.0
            belief.covariance[at.MOVE, at.MOVE] = 1 / precision + seen.h[0, at.RATES] ** 2
        learn_noise(belief, fit, seen)
        learn_bonds(belief, fit, seen, traded, p)
        _write_curve(belief, prior, state, issuer["tier"], points, out[i])
        end += pack(belief, new_states[end:])
        issuer["new_end"], issuer["log_evidence"] = end, log_evidence


@routine
def _blank(terms: Records, traded: Records, p: Parameters) -> Floats:
    """A new issuer's state: the usual curve near its bonds. The first day's stories give it its variance."""
    count, state = len(terms), zeros(at.FIRST_BOND + CORE * (CORE + 1) // 2)
    y, years = np.empty(count), np.empty(count)
    for j in range(count):
        y[j], years[j] = to_log(traded[j]["z"] / BP), traded[j]["duration"]
        state[at.USUAL_COUPON] += terms[j]["coupon"] / count
    phi, centre = basis(years), median(y)
    for k in range(CURVE):
        for j in range(count):
            state[at.PIVOT + k] += phi[j, k] / count
    curve = usual_curve(centre, state[at.PIVOT :], p)
    for k in range(CURVE):
        state[at.HEADER + k] = curve[k]
    state[at.ALPHA] = state[at.GAMMA] = PRIOR_ALPHA
    state[at.PACE] = state[at.SCATTER] = 1.0
    return state


@routine
def _write_curve(
    belief: Belief, prior: Belief, before: Floats, tier: int, points: Floats, out: Floats
) -> None:
    """Also notes the part of the curve's change since the state `before` that was no move of the market's."""
    header, bonds, mean, covariance = belief
    h, tilt = zeros(CORE), copied(SHORT_END)
    h[at.SECURED], h[at.SUBORDINATED] = tier == SECURED, tier == SUBORDINATED
    tilt[0] -= dot(SHORT_END, header[at.PIVOT :], CURVE)
    gap, revision = dot(h, mean, CORE), header[at.REVISION :]
    if before[at.BONDS] > 0:
        for k in range(CURVE):
            revision[k] += mean[k] - before[at.HEADER + k] - (mean[at.TILT] - prior.mean[at.TILT]) * tilt[k]
        revision[0] += gap - header[at.GAP] - (mean[at.MOVE] - prior.mean[at.MOVE])
    header[at.GAP] = gap

    known = np.empty(2)
    known[0], known[1] = math.inf, 0.0
    for i in range(len(bonds)):
        years = (bonds[i, at.MATURITY] - header[at.DAY]) / DAYS_A_YEAR
        known[0], known[1] = min(known[0], years), max(known[1], years)
    ends = basis(known)  # only bonds can take a spread below zero, and never the prior
    floor = min(to_bp(min(dot(ends[0], mean, CURVE), dot(ends[1], mean, CURVE)) + gap), 0.0)

    quantile, risk, t = t_quantile_975(2 * header[at.ALPHA]), 0.0, 0
    for i in range(len(points)):
        point = points[i]
        y, extrapolated = dot(point, mean, CURVE) + gap, not known[0] <= point[CURVE] <= known[1]
        spread = max(to_bp(y), floor) if extrapolated else to_bp(y)
        risk += point[CURVE + 1] * spread * BP
        if point[CURVE + 1] == 0:
            for k in range(CURVE):
                h[k] = point[k]
            half_band, lean = quantile * math.sqrt(quadratic(covariance, h, CORE)), dot(h, tilt, CURVE)
            moving = covariance[at.MOVE, at.MOVE] + dot(h, revision, CURVE) ** 2
            moving += lean * (2 * covariance[at.MOVE, at.TILT] + lean * covariance[at.TILT, at.TILT])
            moving += (lean * mean[at.TILT] / 3) ** 2  # the form of a tilt is assumed, not seen
            out[SPREAD, t], out[RISK, t], out[EXTRAPOLATED, t] = spread, risk, extrapolated
            out[LOWER, t], out[UPPER, t] = to_bp(y - half_band), to_bp(to_log(spread) + half_band)
            out[MOVE_SD, t] = bp_per_log(y) * math.sqrt(moving)
            t += 1


@kernel
def price_bond(
    state: Floats,
    terms: Records,
    times: Floats,
    values: Floats,
    accrued: float,
    when: tuple[int, int, int, float],
    rate_move: float,
    move: float,
    move_variance: float,
    p: Parameters,
) -> tuple[float, float, float]:
    """The clean price of the one bond in `terms`, and the lower and upper ends of the band for a print."""
    clock = Clock(*when)
    bonds, rows = roster(state, terms, usual_variances(terms, clock.day, p), clock.day, clock.elapsed)
    belief, only = unpack(state, bonds[rows[0] : rows[0] + 1], len(terms)), len(terms) - 1
    if math.isnan(move_variance):
        move_variance = walk_variance(belief, clock.elapsed, p)
    advance(belief, clock, move, move_variance, p)
    header, bond, mean = belief.header, belief.bonds[only], belief.mean

    phi, h = basis(times), np.empty(CORE)
    dirty, fall = discount(times, values, phi, mean, 0.0, h)
    per_rate = 1 / (bp_per_log(dot(h, mean, CURVE)) * BP)
    write_effects(terms[0], header, math.log(dirty / (100 + accrued)) / fall, p, h)
    write_rates(math.nan, rate_move, clock.rate_age, fall * per_rate, per_rate, p, h)
    shift = predict(belief, h, only)[0] - dot(h, mean, CURVE)
    dirty, fall = discount(times, values, phi, mean, shift, h)

    noise = round_lot_noise(header, dirty * fall, p)
    noise *= bond[at.PRINT_NOISE] if bond[at.SEEN] > 0 else lot_factor(0.0)
    variance = predict(belief, h, only)[1] + TAIL_ALLOWANCE * (noise + move_variance) - move_variance
    if bond[at.SEEN] > 0:  # past misses say nothing of a bond that has never traded
        variance *= math.exp(header[at.BAND])
    half_band = t_quantile_975(2 * header[at.ALPHA]) * math.sqrt(variance)
    lower = discount(times, values, phi, mean, shift + half_band, h)[0]
    upper = discount(times, values, phi, mean, shift - half_band, h)[0]
    return max(dirty - accrued, 0.0), max(lower - accrued, 0.0), max(upper - accrued, 0.0)

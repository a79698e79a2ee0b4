"""One issuer-day, from yesterday's state and today's bonds to today's state and curve."""

import math

import numpy as np

from models.arrays import Floats, Ints, Records
from models.compiled import kernel, routine
from models.spread.algebra import add_outer, dot, quadratic
from models.spread.basis import CURVE
from models.spread.dynamics import Clock, advance
from models.spread.jumps import Verdict, explain
from models.spread.learning import follow_coupons, learn_band, learn_bonds, learn_noise, learn_pace
from models.spread.observation import BP, CONFIRMING_PRINTS, Observations, observe
from models.spread.prior import first_state, level_of, offset_variances, scale_of
from models.spread.settings import Parameters
from models.spread.state import (
    ALPHA,
    CORE,
    HEADER,
    LOOSE,
    RATES,
    RATES_SLOPE,
    REVISION,
    SEEN,
    Belief,
    pack,
    roster,
    unpack,
)
from models.student_t import t_quantile_975

SPREAD, LOWER, UPPER, RISK, MOVE_SD, OUTPUTS = range(6)
_PASSES, _LINEAR_BP = 8, 40.0  # linearise again while the curve moves by more than this
_COLLAPSE, _COLLAPSE_BP = 3.0, 1000.0  # a move of over three times the new level, and over 1,000 bp


@kernel
def step_issuer(
    state: Floats,
    terms: Records,
    marks: Records,
    time: Floats,
    value: Floats,
    day: int,
    elapsed: int,
    treasury_day: int,
    stale: int,
    rate: float,
    tenors: Floats,
    out: Floats,
    p: Parameters,
) -> tuple[Floats, float, bool]:
    """The new state, the log evidence, and whether the level has collapsed. The curve goes to `out`.

    A new issuer's state is empty. `tenors` holds φ at each tenor, then ∫φ up to each.
    """
    if len(state) == 0:
        state = first_state(terms, marks, day, p)
    level = level_of(state[HEADER:])
    scale = scale_of(level, p)
    bonds, rows = roster(state, terms, offset_variances(terms, level, p), day, elapsed)
    belief = unpack(state, bonds, int(p["joint_bonds"]))
    earlier_variance = np.empty(tenors.shape[1])
    for t in range(len(earlier_variance)):
        earlier_variance[t] = quadratic(belief.covariance, tenors[0, t], CURVE)

    level_variance, rate_variance = advance(belief, Clock(day, elapsed, treasury_day, stale, rate), p)
    follow_coupons(belief, terms)
    about, passes = belief.mean, 0
    while True:
        seen = observe(belief, rows, terms, marks, time, value, about, scale, p)
        verdict = explain(belief, seen, marks, elapsed, level_variance, rate_variance, p)
        moved = 0.0
        for k in range(CURVE):
            moved += abs(verdict.fit.mean[k] - about[k])
        about, passes = verdict.fit.mean, passes + 1
        if passes == _PASSES or not moved > _LINEAR_BP:
            break

    if elapsed > 0:
        learn_band(belief, seen, rows)
        learn_pace(belief, verdict, level_variance)
        _note_revision(belief, verdict, seen, rows)
    _write_move_sd(belief, verdict, seen, earlier_variance, tenors[0], out[MOVE_SD])
    if elapsed == 0:
        _doubt_first_day(verdict, seen, marks, tenors[0], out[MOVE_SD])
    learn_bonds(belief, verdict, seen, rows, marks, scale, p)
    learn_noise(belief, verdict, seen)

    mean, covariance = verdict.fit.mean, verdict.fit.covariance
    quantile = t_quantile_975(2 * belief.header[ALPHA])
    for t in range(tenors.shape[1]):
        spread = dot(tenors[0, t], mean, CURVE)
        half_band = quantile * math.sqrt(quadratic(covariance, tenors[0, t], CURVE))
        out[SPREAD, t], out[LOWER, t], out[UPPER, t] = spread, spread - half_band, spread + half_band
        out[RISK, t] = dot(tenors[1, t], mean, CURVE) * BP
    collapsed = verdict.jumped and abs(level_of(mean) - level) > max(_COLLAPSE * level_of(mean), _COLLAPSE_BP)
    return pack(Belief(belief.header, bonds, mean, covariance)), verdict.log_evidence, collapsed


@routine
def _note_revision(belief: Belief, verdict: Verdict, seen: Observations, rows: Ints) -> None:
    """Remember by how much the curve was corrected, since that is no move in the market.

    A bond's first trade corrects it. So does a day that moves the level against every bond that traded.
    """
    newcomers, history, contrary = 0, 0.0, True
    rise = level_of(verdict.fit.mean) - level_of(belief.mean)
    for j in range(len(rows)):
        bond_rise = dot(seen.h[j], verdict.fit.mean, CURVE) - dot(seen.h[j], belief.mean, CURVE)
        contrary = contrary and rise * bond_rise < 0
        if belief.bonds[rows[j], SEEN] == 0:
            newcomers += 1
    for i in range(len(belief.bonds)):
        history += belief.bonds[i, SEEN]
    witnessed = verdict.jumped and newcomers < len(rows) and history > 1  # one earlier print may be a stray
    if contrary or ((newcomers > 0 or history <= 1) and not witnessed):
        for k in range(CURVE):
            belief.header[REVISION + k] += verdict.fit.mean[k] - belief.mean[k]


@routine
def _write_move_sd(
    belief: Belief, verdict: Verdict, seen: Observations, earlier_variance: Floats, phi: Floats, out: Floats
) -> None:
    """The deviation of the errors that do not cancel between today's spread and another day's."""
    covariance = verdict.fit.covariance
    noise = np.zeros((CURVE, CURVE))
    for j in range(len(seen.y)):  # KRKᵀ = Σ τ·(Ph)(Ph)ᵀ
        add_outer(noise, _pull(verdict, seen, j), verdict.fit.precision[j], CURVE)

    for t in range(len(phi)):
        doubt, rates = dot(phi[t], verdict.doubt, CURVE) ** 2, 0.0
        for k in range(RATES, RATES_SLOPE + 1):  # what today's Treasury curve will settle
            if covariance[k, k] > 0:
                rates += dot(phi[t], covariance[k], CURVE) ** 2 / covariance[k, k]
        growth = quadratic(covariance, phi[t], CURVE) - earlier_variance[t]
        revision = dot(phi[t], belief.header[REVISION:], CURVE)
        unsettled = max(doubt, max(rates, growth))  # they overlap, so they do not add
        out[t] = math.sqrt(quadratic(noise, phi[t], CURVE) + unsettled + revision**2)


@routine
def _doubt_first_day(verdict: Verdict, seen: Observations, marks: Records, phi: Floats, out: Floats) -> None:
    """With no history, a stray passes for shape. So allow for the most that one thinly traded bond did."""
    most = np.zeros(len(phi))
    for j in range(len(marks)):
        if marks[j]["prints"] < CONFIRMING_PRINTS:
            pull, weight = _pull(verdict, seen, j), verdict.fit.precision[j] * verdict.fit.residual[j]
            for t in range(len(phi)):
                most[t] = max(most[t], abs(weight * dot(phi[t], pull, CURVE)))
    for t in range(len(phi)):
        out[t] = math.hypot(out[t], most[t])


@routine
def _pull(verdict: Verdict, seen: Observations, j: int) -> Floats:
    """The curve's part of Ph for a bond. P is without the doubt, which was added after the update."""
    covariance, doubt, slot = verdict.fit.covariance, verdict.doubt, seen.slot[j]
    doubted = dot(doubt, seen.h[j], CORE) + (0.0 if slot == LOOSE else doubt[slot])
    pull = np.empty(CURVE)
    for k in range(CURVE):
        pull[k] = dot(covariance[k], seen.h[j], CORE) - doubt[k] * doubted
        if slot != LOOSE:
            pull[k] += covariance[k, slot]
    return pull

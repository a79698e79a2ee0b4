"""The kernel that runs the issuers' day: predict, update, learn, publish."""

import math

import numpy as np

from models.arrays import Floats, Ints, Records
from models.compiled import kernel, routine
from models.log_spread import bp_per_log, to_log
from models.sorting import median
from models.spread import state as at
from models.spread.algebra import zeros
from models.spread.basis import CURVE, basis
from models.spread.following import follow_bonds, place_curve
from models.spread.learning import learn_bonds, learn_noise, learn_scales
from models.spread.observation import BP, Observations, anchor, observe
from models.spread.outputs import note_revision, write_curve
from models.spread.prior import PRIOR_ALPHA, Clock, advance, usual_curve, usual_variances, walk_variance
from models.spread.settings import Parameters
from models.spread.state import CORE, Belief, pack, roster, unpack
from models.spread.stories import Story, explain
from models.spread.update import Fit

ISSUER = np.dtype(  # its clock and tier, where its state and its bonds lie, and what the step gives back
    [(name, "<i8") for name in ("day", "elapsed", "treasury_day", "tier", "first", "end")]
    + [
        ("first_bond", "<i8"),
        ("end_bond", "<i8"),
        ("rate_age", "<f8"),
        ("new_first", "<i8"),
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
    """Fills `new_states` from each `new_first`, `out` with the curves, and the last two fields of `issuers`.

    `flows` holds the payments' times, then their values. A new issuer's state is empty.
    """
    for i in range(len(issuers)):
        issuer = issuers[i]
        state, first, last = states[issuer["first"] : issuer["end"]], issuer["first_bond"], issuer["end_bond"]
        terms, traded = all_terms[first:last], all_traded[first:last]
        clock = Clock(issuer["day"], issuer["elapsed"], issuer["treasury_day"], issuer["rate_age"])
        if len(state) == 0:
            state = _blank(terms, traded, p)

        # Predict: m⁻ = F·m and P⁻ = F·P·Fᵀ + Q
        bonds, rows = roster(state, terms, usual_variances(terms, clock.day, p), clock.day, clock.elapsed)
        prior = unpack(state, bonds, int(p["joint_bonds"]))
        walked = walk_variance(prior, clock.elapsed, p)
        advance(prior, clock, 0.0, walked, p)

        # Update: m = m⁻ + K·(y − H·m⁻) and P = P⁻ − K·H·P⁻, under the likeliest story
        seen, (belief, fit, free), log_evidence = _update(prior, rows, terms, traded, flows, clock.elapsed, p)

        # Learn: the issuer's scales, where each bond has gone, and which of them are on the curve
        if clock.elapsed > 0:
            learn_scales(belief, prior, seen, walked)
        else:
            _start_moves(belief, fit, seen)
        learn_noise(belief, fit, seen)
        follow_bonds(belief, fit, seen, free)
        learn_bonds(belief, seen, traded, p)
        place_curve(belief, p)

        # Publish
        note_revision(belief, prior, state, issuer["tier"])
        write_curve(belief, issuer["tier"], points, out[i])
        issuer["new_end"] = issuer["new_first"] + pack(belief, new_states[issuer["new_first"] :])
        issuer["log_evidence"] = log_evidence


@routine
def _update(
    prior: Belief, rows: Ints, terms: Records, traded: Records, flows: Floats, days: int, p: Parameters
) -> tuple[Observations, Story, float]:
    """The iterated update. The evidence is a density of spreads in bp."""
    about, passes = prior.mean, 0
    while True:
        seen = observe(prior.header, rows, terms, traded, flows, about, p)
        anchor(prior, seen)
        story, log_evidence = explain(prior, seen, days, p)
        reshaped = 0.0
        for k in range(1, CURVE):
            reshaped += abs(story.belief.mean[k] - about[k])
        about, passes = story.belief.mean, passes + 1
        if passes == _PASSES or not reshaped > _LINEAR:
            break
    for j in range(len(rows)):
        log_evidence -= math.log(bp_per_log(seen.y[j]))
    return seen, story, log_evidence


@routine
def _start_moves(belief: Belief, fit: Fit, seen: Observations) -> None:
    """A later move is measured from the first day, so it has that day's errors in it."""
    precision = 0.0
    for j in range(len(seen.y)):
        precision += fit.precision[j]
    belief.mean[at.MOVE] = 0.0
    belief.covariance[at.MOVE, at.MOVE] = 1 / precision + seen.h[0, at.RATES] ** 2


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

"""The Kalman update under heavy-tailed noise.

A bond-day is ordinary, a stray, or a jump of the bond's own, and only the first says much of the curve. Each
gets the Gaussian precision τ that moves the mean as that mixture would, given all the other bonds
(expectation propagation, matching means). A change of τ is an update of rank one.
"""

import math
from typing import NamedTuple

import numpy as np

from models.arrays import Floats
from models.compiled import routine
from models.spread.algebra import add_outer, dot, quadratic, zeros
from models.spread.departures import STRAY, Freedom, jump, normal_density, stray_density
from models.spread.observation import Observations
from models.spread.state import CORE, LOOSE, OFFSET, SLOT, VARIANCE, Belief

_SWEEPS, _SETTLED = 6, 0.1


class Fit(NamedTuple):
    log_evidence: float
    residual: Floats  # for each bond, against what the prior and the other bonds predict
    variance: Floats  # of that prediction
    precision: Floats  # τ
    stray: Floats  # the probability that it is one
    jumped: Floats  # the probability that the bond has moved by itself


@routine
def predict(belief: Belief, h: Floats, row: int) -> tuple[float, float, float]:
    """The mean of hᵀ·core + a bond's offset, its variance in the covariance, and that of a loose offset."""
    _, bonds, mean, covariance = belief
    expected, variance, slot = dot(h, mean, CORE), quadratic(covariance, h, CORE), int(bonds[row, SLOT])
    if slot == LOOSE:
        return expected + bonds[row, OFFSET], variance, bonds[row, VARIANCE]
    return expected + mean[slot], variance + 2 * dot(covariance[slot], h, CORE) + covariance[slot, slot], 0.0


@routine
def absorb(belief: Belief, h: Floats, slot: int, e: float, w: float, gain: Floats) -> None:
    """k = Ph, m += w·e·k and P −= w·kkᵀ, where h also has a 1 at `slot`. `gain` is room for k."""
    _, _, mean, covariance = belief
    size = len(mean)
    for i in range(size):
        gain[i] = 0.0 if slot == LOOSE else covariance[slot, i]
    for k in range(CORE):
        h_k = h[k]
        for i in range(size if h_k else 0):
            gain[i] += h_k * covariance[k, i]
    for i in range(size):
        mean[i] += w * e * gain[i]
    add_outer(covariance, gain, -w, size)


@routine
def update(belief: Belief, seen: Observations, free: Freedom, shared: float) -> Fit:
    """Update the belief's mean and covariance in place.

    The first weights leave out the variance that is `shared` by all the bonds. So a stray is discounted
    before it can make the others look wrong.
    """
    count, gain = len(seen.y), np.empty(len(belief.mean))
    residual, variance, stray, jumped = np.empty(count), np.empty(count), np.empty(count), np.empty(count)
    precision, first_precision = zeros(count), np.empty(count)
    for j in range(count):
        expected, v, loose = predict(belief, seen.h[j], seen.row[j])
        bond = belief.bonds[seen.row[j]]
        first_precision[j] = _weigh(bond, seen, free, j, seen.y[j] - expected, max(v - shared, 0.0), loose)[1]

    gaussian_evidence = correction = 0.0
    for sweep in range(_SWEEPS):
        settled, correction = True, 0.0
        for j in range(count):
            bond = belief.bonds[seen.row[j]]
            expected, v, loose = predict(belief, seen.h[j], seen.row[j])
            e = seen.y[j] - expected
            # Without this bond: r = e / (1 − τv) and c = v / (1 − τv).
            left = max(1 - precision[j] * v, 1e-12)
            r, c = e / left, v / left
            density, tau = 1.0, first_precision[j]
            if sweep > 0:
                density, tau, stray[j], jumped[j] = _weigh(bond, seen, free, j, r, c, loose)
            if abs(tau - precision[j]) > _SETTLED * precision[j]:
                # w = Δτ / (1 + Δτ·v)
                change = tau - precision[j]
                w = change / (1 + change * v)
                absorb(belief, seen.h[j], int(bond[SLOT]), e, w, gain)
                gaussian_evidence -= (math.log(1 + change * v) + w * e * e) / 2
                precision[j], settled = tau, False
            # The evidence is the Gaussian one, with each bond's own factor swapped for its true density.
            widening = 1 + precision[j] * c
            correction += math.log(density * math.sqrt(widening)) + precision[j] * r * r / widening / 2
            residual[j], variance[j] = r, c
        if settled:
            break
    return Fit(gaussian_evidence + correction, residual, variance, precision, stray, jumped)


@routine
def _weigh(
    bond: Floats, seen: Observations, free: Freedom, j: int, r: float, c: float, loose: float
) -> tuple[float, float, float, float]:
    """For a residual r whose prediction has variance c: its density, τ, P(stray) and P(jump)."""
    noise, chance = seen.noise[j], seen.stray_chance[j]
    usual = c + loose + noise
    own = jump(bond, free, j, r, usual, chance)
    as_usual = (1 - chance) * (1 - own.chance) * normal_density(r, usual)
    as_stray = chance * stray_density(r, usual) + (1 - chance) * own.markup
    as_jump = (1 - chance) * (own.new + own.misled + own.lead + own.home)
    density = as_usual + as_stray + as_jump
    # 1 / (c + 1/τ) is the mean of 1 / variance over the cases.
    far = usual + (usual + STRAY**2 + r * r) / 2
    inverse = (as_usual / usual + (as_stray + as_jump) / far) / density
    return density, 1 / max(1 / inverse - c, noise), as_stray / density, as_jump / density

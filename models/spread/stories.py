"""The choice, by evidence, among the stories that a day may tell."""

import math

import numpy as np

from models.compiled import routine
from models.spread import state as at
from models.spread.algebra import add_outer, median, ordered
from models.spread.observation import Observations
from models.spread.prior import activity, move_level, revert
from models.spread.settings import Parameters
from models.spread.state import Belief, duplicate
from models.spread.update import Fit, predict, update

_ORDINARY, _JUMP, _WILD_RATES = range(3)
_SCATTERS = np.array([0.4, 1.0, 4.0, 16.0, 64.0])  # the stories of a first day, and their chances
_SCATTER_CHANCES = np.array([0.25, 0.69, 0.055, 0.0046, 0.0004])
_JUMP_SCALE, _MODERATE_WIDTH, _MOST_JUMP_CHANCE = 0.08, 0.25**2, 0.3
_TILT, _LEAD = 0.3, 4.0  # a jump's tilt, for each unit of its size and of the bonds' disagreement
# Now and then rates make several days' move in one. The chance is generous, since a day's Treasury curve will
# soon settle it, and a wrong guess the other way would move every issuer at once.
_WILD_CHANCE, _WILD, _WILDEST = 0.25, 3.5, 10.0


@routine
def explain(prior: Belief, seen: Observations, days: int, p: Parameters) -> tuple[Belief, Fit, float]:
    """The posterior under the likeliest story, its fit, and the log evidence of all the stories.

    An average would move the curve toward every stray print. So the others only add to the variance, and the
    runner-up is remembered for the next day to confirm.
    """
    count, size = len(seen.y), len(prior.mean)
    surprise = np.empty(count)
    for j in range(count):
        surprise[j] = seen.y[j] - predict(prior, seen.h[j], seen.row[j])[0]
    shift = median(surprise)
    for j in range(count):
        surprise[j] = abs(surprise[j])
    # The upper quartile, but of three or more never the largest, which may be a stray.
    reach = ordered(surprise)[min(3 * count // 4, max(count - 2, 1))]

    age = prior.header[at.RATE_AGE]
    in_rates = abs(shift) / seen.h[0, at.RATES] * math.sqrt(age) if age >= 0.5 else 0.0  # in daily moves
    worth_telling = True, reach > _JUMP_SCALE / 2, 2 < in_rates < _WILDEST
    stories = len(_SCATTERS) if days == 0 else len(worth_telling)
    means, log_weight, best = np.empty((stories, size)), np.empty(stories), 0
    for story in range(stories):
        log_weight[story] = -math.inf
        if days > 0 and not worth_telling[story]:
            continue
        belief = duplicate(prior)
        chance, shared = _tell(belief, story, days, shift, reach, p)
        fit = update(belief, seen, shared)
        log_weight[story] = math.log(chance) + fit.log_evidence
        for i in range(size):
            means[story, i] = belief.mean[i]
        if story == 0 or log_weight[story] > log_weight[best]:
            best, chosen, chosen_fit = story, belief, fit

    total, header = 0.0, chosen.header
    for story in range(stories):
        total += math.exp(log_weight[story] - log_weight[best])
    header[at.RIVAL] = header[at.RIVAL_CHANCE] = 0.0
    for story in range(stories):
        chance, difference = math.exp(log_weight[story] - log_weight[best]) / total, means[story]
        if story != best and chance > 0:
            for i in range(size):
                difference[i] -= chosen.mean[i]
            add_outer(chosen.covariance, difference, chance, size)
            if days > 0 and chance > header[at.RIVAL_CHANCE]:
                header[at.RIVAL], header[at.RIVAL_CHANCE] = difference[at.MOVE], chance
    return chosen, chosen_fit, log_weight[best] + math.log(total)


@routine
def _tell(
    belief: Belief, story: int, days: int, shift: float, reach: float, p: Parameters
) -> tuple[float, float]:
    """Make the belief a story's prior. Returns its chance, and the variance that it adds to every bond."""
    header = belief.header
    if days == 0:  # all is new, and the stories differ in how far the issuer's bonds scatter
        header[at.SCATTER] = _SCATTERS[story]
        move_level(belief, shift, 0.0, 0.0, p)
        revert(belief, 0.0, 0.0, p)
        belief.covariance[0, 0] += 1.0
        return _SCATTER_CHANCES[story], 1.0
    jump_chance = min(p["jump_chance"] * days * activity(belief), _MOST_JUMP_CHANCE)
    if story == _ORDINARY:
        return 1 - jump_chance / 2, 0.0  # the smaller half of jumps pass for ordinary days
    if story == _WILD_RATES:
        belief.covariance[at.RATES, at.RATES] += _WILD**2 / header[at.RATE_AGE]
        return _WILD_CHANCE, 0.0

    # The larger a jump, the less is left of the old shape and offsets.
    disagreement = (reach - abs(shift)) ** 2
    square = shift**2 + disagreement / 4
    variance = _JUMP_SCALE**2 + square
    move_level(belief, shift, variance, _TILT**2 * variance + _LEAD**2 * disagreement, p)
    revert(belief, math.exp(-variance), math.exp(-variance), p)
    # Activity and silence add to the chance of a moderate jump, but not of a vast one. That tail is thinner
    # than a stray's, so one print alone never moves a curve far. The next day can confirm what it doubted.
    rival, moderate = header[at.RIVAL], max(jump_chance - p["jump_chance"], 0.0)
    density = p["jump_chance"] * _student(square, _JUMP_SCALE**2, 2.0)
    density += moderate * _student(square, _MODERATE_WIDTH, 6.0)
    missed = (shift - rival) ** 2 + disagreement
    density += header[at.RIVAL_CHANCE] * _student(missed, _MODERATE_WIDTH + rival**2, 6.0)
    # The ratio of that density to the Gaussian's, which stood in for it, corrects the evidence.
    return density * math.sqrt(2 * math.pi * variance), variance


@routine
def _student(square: float, width: float, degrees: float) -> float:
    """The density of Student's t, in the form ∝ (1 + x² / width)^(−(degrees + 1) / 2)."""
    peak = math.gamma((degrees + 1) / 2) / math.gamma(degrees / 2) / math.sqrt(math.pi * width)
    return float(peak * (1 + square / width) ** (-(degrees + 1) / 2))

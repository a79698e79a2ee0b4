"""The hours of a trading day, and how a quantity wanders within them on its way from close to close."""

import numpy as np

from models.arrays import Floats, Ints

# Seconds after New York's midnight. The day's true curves are those of the fixing.
OPEN, FIXING, CLOSE = 8 * 3600, 15 * 3600 + 1800, 17 * 3600
_OVERNIGHT = 0.3  # the share of a day's variance that has come by the open


class Session:
    """The day cut into equal steps. `ahead` is the share of the day's move still to come in each."""

    def __init__(self, step_seconds: int) -> None:
        self._step_seconds = step_seconds
        self.times = np.arange(OPEN, CLOSE + 1, step_seconds)
        elapsed = _OVERNIGHT + (1 - _OVERNIGHT) * (self.times[:, None] - OPEN) / (FIXING - OPEN)
        self._step_sd = np.sqrt(np.diff(elapsed, axis=0, prepend=0))
        self.ahead: Floats = np.maximum(1 - elapsed, 0)

    def step_of(self, times: Ints) -> Ints:
        return (times - OPEN) // self._step_seconds

    def wander(self, count: int, rng: np.random.Generator) -> Floats:
        """Step × count Brownian bridges of unit daily variance, zero at the last fixing and at this one."""
        walk = np.cumsum(self._step_sd * rng.standard_normal((len(self.times), count)), axis=0)
        return np.asarray(walk - (1 - self.ahead) * walk[(FIXING - OPEN) // self._step_seconds])

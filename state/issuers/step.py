"""The outcome of one issuer-day."""

from collections.abc import Collection

import msgspec
import numpy as np

from models.arrays import Floats, Records
from models.day_estimates import TRADED_BOND
from models.filter import State
from models.treasury.quote import TreasuryQuote
from state.alerts.episodes import EMPTY
from state.alerts.memory import Memory
from state.alerts.sieve import Quiet

MEASURES = ("spread_bp", "lower_bp", "upper_bp", "risk", "default_probability", "extrapolated")
CURVE_ROWS = (*MEASURES, "move_sd_bp")
_NO_STATE = np.empty(0)


class Step(msgspec.Struct, frozen=True, gc=False):
    """The small arrays are kept as bytes: a slice would keep the arrays of its whole batch alive."""

    day: int
    treasury: TreasuryQuote
    prints: int
    bonds: int
    curve_bytes: bytes
    traded_bytes: bytes
    state: State
    alerts: Memory  # what the rules remember, unless that is `quiet`
    tier: int  # the seniority that the curve describes
    time: int  # of the last print used, or NO_TIME
    quiet: Quiet | None = None

    @property
    def curve(self) -> Floats:
        """A row for each of CURVE_ROWS, and a column for each tenor."""
        return np.frombuffer(self.curve_bytes, "<f8").reshape(len(CURVE_ROWS), -1)

    @property
    def move_sd_bp(self) -> Floats:
        row: Floats = self.curve[-1]
        return row

    @property
    def traded(self) -> Records:
        """The bonds that traded."""
        return np.frombuffer(self.traded_bytes, TRADED_BOND)

    @property
    def memory(self) -> Memory:
        return self.quiet.memory() if self.quiet else self.alerts

    @property
    def is_whole(self) -> bool:
        """Whether the next day can run from it."""
        return self.state is not _NO_STATE

    def thinned(self) -> "Step":
        """With only what was published: the curve, and the traces that have an episode."""
        alerts = {key: trace for key, trace in self.alerts.items() if trace.episode} if self.alerts else None
        return msgspec.structs.replace(self, state=_NO_STATE, alerts=alerts or EMPTY, quiet=None)

    def same_curve(self, other: "Step") -> bool:
        return self._published() == other._published()

    def _published(self) -> tuple[object, ...]:
        return self.treasury.day, self.prints, self.bonds, self.tier, self.time, self.curve_bytes


def stack_curves(steps: Collection[Step]) -> Floats:
    """Each step's `curve`. There must be at least one."""
    joined = np.frombuffer(b"".join([step.curve_bytes for step in steps]), "<f8")
    return joined.reshape(len(steps), len(CURVE_ROWS), -1)

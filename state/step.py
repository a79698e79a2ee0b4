"""The outcome of one issuer-day."""

import msgspec

from models.arrays import Floats, Records
from models.filter import State
from models.treasury.quote import TreasuryQuote
from state.alerts.episodes import Memory

MEASURES = ("spread_bp", "lower_bp", "upper_bp", "risk", "default_probability", "extrapolated")
CURVE_ROWS = (*MEASURES, "move_sd_bp")


class Step(msgspec.Struct, frozen=True, gc=False):
    day: int
    treasury: TreasuryQuote
    prints: int
    bonds: int
    curve: Floats  # a row for each of CURVE_ROWS, a column for each tenor
    marks: Records  # the bonds that traded
    state: State
    alerts: Memory
    tier: int  # the seniority that the curve describes
    time: int  # of the last print used, or NO_TIME

    @property
    def move_sd_bp(self) -> Floats:
        row: Floats = self.curve[-1]
        return row

    def same_curve(self, other: "Step") -> bool:
        return self._published() == other._published()

    def detached(self) -> "Step":
        """A copy that does not keep a whole day's arrays alive."""
        return msgspec.structs.replace(
            self, curve=self.curve.copy(), marks=self.marks.copy(), state=self.state.copy()
        )

    def _published(self) -> tuple[object, ...]:
        return self.treasury.day, self.prints, self.bonds, self.tier, self.time, self.curve.tobytes()

"""The outcome of one issuer-day."""

import msgspec

from models.arrays import Floats, Records
from models.filter import State
from models.treasury.quote import TreasuryQuote
from state.alerts.episodes import Memory

MEASURES = ("spread_bp", "lower_bp", "upper_bp", "risk", "default_probability", "extrapolated")


class Step(msgspec.Struct, frozen=True, gc=False):
    day: int
    treasury: TreasuryQuote
    prints: int
    bonds: int
    curve: Floats  # a row for each of MEASURES, a column for each tenor
    marks: Records  # the bonds that traded
    state: State
    alerts: Memory

    def same_curve(self, other: "Step") -> bool:
        return (self.treasury.day, self.prints, self.bonds) == (
            other.treasury.day,
            other.prints,
            other.bonds,
        ) and self.curve.tobytes() == other.curve.tobytes()

    def detached(self) -> "Step":
        """A copy that does not keep a whole day's arrays alive."""
        return msgspec.structs.replace(
            self, curve=self.curve.copy(), marks=self.marks.copy(), state=self.state.copy()
        )

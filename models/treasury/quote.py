"""One Treasury curve, as it is published."""

from typing import Literal

import msgspec

from models.days import iso


class TreasuryQuote(msgspec.Struct, frozen=True, omit_defaults=True, gc=False):
    """Rates in percent at rising tenors in years: semi-annual par yields, or continuous zero rates."""

    day: int
    tenors: tuple[float, ...]
    rates: tuple[float, ...]
    kind: Literal["par", "zero"] = "par"
    time: int | None = None  # whole seconds after midnight in New York; None for the day's close
    move: float = 0.0  # `DayCurves.newest` fills it in: see `ZeroCurve.move`

    @property
    def clock(self) -> str | None:
        """The time as HH:MM:SS."""
        if self.time is None:
            return None
        return f"{self.time // 3600:02}:{self.time // 60 % 60:02}:{self.time % 60:02}"

    @property
    def moment(self) -> str:
        """The date in ISO form, with the time if there is one. A curve replaces one of the same moment."""
        return iso(self.day) if self.time is None else f"{iso(self.day)}T{self.clock}"

"""What is scripted to happen in a simulated market, and what that means for each day."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from models.arrays import Flags, Floats
from models.days import iso
from models.simulation.credit import DEFAULTING_HAZARD
from models.simulation.issuers import FAILING, FAILING_ROW, Issuers
from models.simulation.session import FIXING

_SHORTEST_SLIDE_DAYS, _LONGEST_SLIDE_DAYS = 34, 250
_COLLAPSED_HAZARD, _BLOWN_UP_HAZARD = 5.0, 1.2
_BLOW_UP_SPREAD = 0.012  # the issuers that blow up start near this, where nobody expects it
_STRESS_LEFT = 0.5 ** (1 / 60)


@dataclass(frozen=True, slots=True)
class Jump:
    """A sudden move of an issuer's five-year spread, in effect from the open of `day`."""

    issuer: str
    day: int
    bp: float


@dataclass(frozen=True, slots=True)
class RateMove:
    """A parallel move of the Treasury zero curve on `day`, at `time` in seconds after New York's midnight."""

    day: int
    bp: float
    time: int = 0


@dataclass(frozen=True, slots=True)
class Collapse:
    """From `day`, an issuer's bonds fall to a few cents on the dollar over `days`, and go on trading."""

    issuer: str
    day: int
    days: int = 120


@dataclass(frozen=True, slots=True)
class SellOff:
    """From `day`, spreads grow by about `factor` over `days`, then recover. The defaults are March 2020's.

    A `quiet` share of the issuers does not trade meanwhile, and `blow_ups` others widen far beyond the rest.
    """

    day: int
    days: int = 15
    factor: float = 3.0
    quiet: float = 0.5
    blow_ups: int = 5


Event = Jump | RateMove | Collapse | SellOff


@dataclass(frozen=True, slots=True)
class _Slide:
    """An issuer's way to `hazard`, slow at first. It arrives on step `last`, after `days`."""

    issuer: int
    hazard: float
    last: int
    days: int


class Script:
    """A step counts the run's days from 0. Raises ValueError for an event that cannot happen."""

    def __init__(
        self,
        events: Sequence[Event],
        days: list[int],
        issuers: Issuers,
        rng: np.random.Generator,
        *,
        default: bool,
    ) -> None:
        self._events, self._days, self._names = tuple(events), days, issuers.names
        self._slides: list[_Slide] = []
        self.default_day: int | None = None
        if default and len(self._names) > FAILING_ROW:
            last = max(int(0.85 * len(days)), _SHORTEST_SLIDE_DAYS)
            self._slides.append(_Slide(FAILING_ROW, DEFAULTING_HAZARD, last, min(last, _LONGEST_SLIDE_DAYS)))
            self.default_day = days[last] if len(days) >= 40 else None
        for event in events:
            self._check(event)
            if isinstance(event, Collapse):
                self._slide(self._names.index(event.issuer), _COLLAPSED_HAZARD, event)

        sell_offs = [event for event in events if isinstance(event, SellOff)]
        if len(sell_offs) > 1:
            raise ValueError("a run has at most one sell-off")
        self._sell_off = sell_offs[0] if sell_offs else SellOff(days[0], factor=1, quiet=0, blow_ups=0)
        self._sell_off_step = days.index(self._sell_off.day)
        self.blow_ups, self.quiet = _cast(self._sell_off, issuers, rng)
        for row in self.blow_ups:
            self._slide(row, _BLOWN_UP_HAZARD, self._sell_off)

    def jumps(self, day: int) -> list[Jump]:
        return [event for event in self._events if isinstance(event, Jump) and event.day == day]

    def rate_moves(self, day: int) -> list[RateMove]:
        return [event for event in self._events if isinstance(event, RateMove) and event.day == day]

    def stress(self, step: int) -> float:
        """The logarithm of the factor by which the sell-off has widened the market."""
        gone, days = step - self._sell_off_step + 1, self._sell_off.days
        share = max(gone, 0) / days if gone <= days else _STRESS_LEFT ** (gone - days)
        return float(share * np.log(self._sell_off.factor))

    def silenced(self, step: int) -> Flags:
        silent = np.zeros(len(self._names), bool)
        silent[self.quiet] = 0 <= step - self._sell_off_step < self._sell_off.days
        return silent

    def fates(self, step: int) -> tuple[Floats, Floats]:
        """The hazard that each issuer is bound for, and how far it has come, from 0 to 1."""
        hazard, progress = np.ones(len(self._names)), np.zeros(len(self._names))
        for slide in self._slides:
            come = min(max(1 - (slide.last - step) / slide.days, 0), 1) ** 1.7
            if come > progress[slide.issuer]:
                hazard[slide.issuer], progress[slide.issuer] = slide.hazard, come
        return hazard, progress

    def _slide(self, issuer: int, hazard: float, event: Collapse | SellOff) -> None:
        self._slides.append(_Slide(issuer, hazard, self._days.index(event.day) + event.days - 1, event.days))

    def _check(self, event: Event) -> None:
        if event.day not in self._days:
            span = f"{iso(self._days[0])} to {iso(self._days[-1])}"
            raise ValueError(f"{iso(event.day)} is not a trading day of this run, which covers {span}")
        if isinstance(event, Jump | RateMove) and not abs(event.bp) <= 5000:
            raise ValueError(f"a scripted move is at most 5,000 bp either way, not {event.bp:g}")
        if isinstance(event, RateMove) and event.time > FIXING:
            raise ValueError("a scripted move of rates comes by 15:30, when the day's close is taken")
        if isinstance(event, Jump | Collapse):
            if event.issuer not in self._names:
                raise ValueError(
                    f"no simulated issuer is named {event.issuer!r}; the first is {self._names[0]!r}"
                )
            if event.issuer == FAILING and self.default_day is not None and event.day >= self.default_day:
                raise ValueError(f"{FAILING} has defaulted by {iso(event.day)}, and has no spread to move")


def _cast(sell_off: SellOff, issuers: Issuers, rng: np.random.Generator) -> tuple[list[int], list[int]]:
    """The issuers that blow up, which are well traded, and those that fall quiet. Never the two named."""
    rows = np.arange(FAILING_ROW + 1, len(issuers.names))
    fitness = np.minimum(issuers.bond_count * issuers.activity, 8) / (
        1 + np.log(issuers.usual_spread / _BLOW_UP_SPREAD) ** 2
    )
    ranked = rows[np.argsort(-fitness[rows], kind="stable")]
    blow_ups, rest = ranked[: sell_off.blow_ups], ranked[sell_off.blow_ups :]
    quiet = rng.permutation(rest)[: round(sell_off.quiet * len(issuers.names))]
    return sorted(blow_ups.tolist()), sorted(quiet.tolist())

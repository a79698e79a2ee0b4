"""The simulated market, one trading day at a time."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from models.arrays import Floats, Ints, Records
from models.bonds.calendar import add_trading_days, is_trading_day
from models.days import iso, to_date, to_day
from models.simulation.credit import Credit
from models.simulation.issuance import issue_bonds
from models.simulation.issuers import FAILING, FAILING_ROW, MAX_ISSUERS, invent_issuers
from models.simulation.rates import Rates
from models.simulation.reporting import Reporting
from models.simulation.stocks import Stocks
from models.simulation.trading import Trading, add_strays
from models.treasury.quote import TreasuryQuote

START = to_day("2024-01-02")
TENORS = (1.0, 2.0, 3.0, 5.0, 7.0, 10.0, 20.0, 30.0)
MAX_DAYS = 10_000
_SHORTEST_SLIDE_DAYS = 34


@dataclass(frozen=True, slots=True)
class Jump:
    """A sudden move of an issuer's five-year spread, in effect from the open of `day`."""

    issuer: str
    day: int
    bp: float


@dataclass(frozen=True, slots=True)
class RateMove:
    """A parallel move of the Treasury zero curve, from the day before to `day`."""

    day: int
    bp: float


@dataclass(frozen=True, slots=True)
class SimulatedDay:
    """Arrays by issuer follow `Market.issuers`, and are NaN for an issuer that is gone."""

    day: int
    treasury: TreasuryQuote
    prints: Records  # PRINT: the trades of this day that stay live, in time order
    rows: Ints  # each print's bond, as a place in Market.bonds
    strays: Ints  # the places of the prints that are far off
    feed: Records  # reporting.REPORT: what is reported on this day, about it or about earlier days
    true_spread_bp: Floats  # issuer × tenor
    jumps: list[Jump]
    stock_returns: Floats  # from the last close to this one
    market_caps: Floats  # at this close


class Market:
    """Each iteration replays the same days. Raises ValueError for a size or an event that cannot be met.

    Strays, jumps and feed faults each draw on their own random stream, so switching one off leaves
    the others as they were. With `default`, the failing issuer defaults 85% of the way through a run of
    40 days or more; in a shorter run it only starts to slide.
    """

    def __init__(
        self,
        issuers: int,
        days: int,
        prints_per_day: int,
        seed: int = 0,
        *,
        start: int = START,
        tenors: Sequence[float] = TENORS,
        strays: bool = True,
        jumps: bool = True,
        faults: bool = True,
        default: bool = True,
        events: Sequence[Jump | RateMove] = (),
    ) -> None:
        if not (1 <= issuers <= MAX_ISSUERS and 1 <= days <= MAX_DAYS):
            raise ValueError(f"a market has 1 to {MAX_ISSUERS:,} issuers and 1 to {MAX_DAYS:,} days")
        if not 1970 <= to_date(start).year <= 2100:
            raise ValueError(f"a market starts between 1970 and 2100, not on {iso(start)}")
        first = start if is_trading_day(start) else add_trading_days(start, 1)
        self.days = [add_trading_days(first, step) for step in range(days)]
        self.tenors = tuple(tenors)
        self._prints_per_day, self._seed, self._events = prints_per_day, seed, tuple(events)
        self._strays, self._jumps, self._faults = strays, jumps, faults
        self._slides = default and issuers > FAILING_ROW
        self._default_step = max(int(0.85 * days), _SHORTEST_SLIDE_DAYS)
        defaults = self._slides and days >= 40
        self.default_day = self.days[self._default_step] if defaults else None

        self._issuers = invent_issuers(issuers, self._stream("issuers"))
        self._issues = issue_bonds(
            self._issuers, first, self.days[-1], self.default_day, self._stream("bonds")
        )
        self.issuers = self._issuers.names
        self.bonds = self._issues.bonds
        for event in self._events:
            self._check(event)

    def __len__(self) -> int:
        return len(self.days)

    def __iter__(self) -> Iterator[SimulatedDay]:
        rates = Rates(self._stream("rates"))
        credit = Credit(self._issuers, self._stream("credit"))
        stocks = Stocks(self._issuers, credit, self._stream("stocks"))
        trading = Trading(self._issues, self._stream("trading"))
        reporting = Reporting(self._stream("reporting"), faults=self._faults)
        news, errors = self._stream("jumps"), self._stream("strays")
        for step, day in enumerate(self.days):
            defaulted = self.default_day is not None and day >= self.default_day
            moves = [event.bp for event in self._events if isinstance(event, RateMove) and event.day == day]
            rates.step(sum(moves) if moves else None)
            credit.step()
            if self._slides and not defaulted:
                credit.slide(self._default_step - step, self._default_step)
            jumps = self._jump(day, credit, news, defaulted)
            truth = 1e4 * credit.spread(np.arange(len(self.issuers))[:, None], np.array(self.tenors, float))
            if defaulted:
                truth[FAILING_ROW] = np.nan
            prints, rows = trading.trade(day, self._prints_per_day, rates, credit, defaulted=defaulted)
            strays = add_strays(prints, errors) if self._strays else np.empty(0, np.int64)
            feed = reporting.report(step, prints, rows, last=day == self.days[-1])
            returns, caps = stocks.step(FAILING_ROW if day == self.default_day else None)
            yield SimulatedDay(day, rates.quote(day), prints, rows, strays, feed, truth, jumps, returns, caps)

    def _jump(self, day: int, credit: Credit, news: np.random.Generator, defaulted: bool) -> list[Jump]:
        drawn = credit.jump(news) if self._jumps else []
        jumps = [
            Jump(self.issuers[row], day, bp) for row, bp in drawn if not (defaulted and row == FAILING_ROW)
        ]
        for event in self._events:
            if isinstance(event, Jump) and event.day == day:
                credit.widen(self.issuers.index(event.issuer), event.bp)
                jumps.append(event)
        return jumps

    def _check(self, event: Jump | RateMove) -> None:
        if event.day not in self.days:
            span = f"{iso(self.days[0])} to {iso(self.days[-1])}"
            raise ValueError(f"{iso(event.day)} is not a trading day of this run, which covers {span}")
        if not abs(event.bp) <= 5000:
            raise ValueError(f"a scripted move is at most 5,000 bp either way, not {event.bp:g}")
        if isinstance(event, Jump) and event.issuer not in self.issuers:
            raise ValueError(
                f"no simulated issuer is named {event.issuer!r}; the first is {self.issuers[0]!r}"
            )
        in_default = self.default_day is not None and event.day >= self.default_day
        if isinstance(event, Jump) and event.issuer == FAILING and in_default:
            raise ValueError(f"{FAILING} has defaulted by {iso(event.day)}, and has no spread to move")

    def _stream(self, name: str) -> np.random.Generator:
        return np.random.default_rng([self._seed, *name.encode()])

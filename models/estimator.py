"""From a day's prints to each issuer's curve, and from an issuer's state to prices."""

from collections.abc import Callable, Sequence
from dataclasses import fields, replace

import numpy as np

from models.arrays import Ints, Records
from models.bonds.bond import Bond, Call
from models.bonds.eligibility import screen_bonds
from models.bonds.left_out import NUMERICAL_FAILURE, USED
from models.bonds.table import BondTable
from models.bonds.valuer import Valuer
from models.day_estimates import DayEstimates, day_estimates
from models.days import NO_DAY, to_day
from models.filter import Carry, Filter, Posteriors, Prices, State
from models.prints.bond_days import BondDays, bond_days
from models.prints.half_spread import USUAL_HALF_SPREAD
from models.prints.record import PRINT
from models.settings import ModelSettings
from models.treasury.day_curves import DayCurves
from models.treasury.history import TreasuryHistory
from models.treasury.quote import TreasuryQuote
from models.valuations import Pricing, Valuations

Observed = tuple[BondDays, Ints]


class Estimator:
    """Holds no state of its own. A quote from which no Treasury curve can be built raises ValueError."""

    def __init__(self, settings: ModelSettings) -> None:
        self.settings = settings
        self._tenors = np.array(settings.tenors, dtype=np.float64)
        self._on_the_run = settings.model == "paper" if settings.on_the_run is None else settings.on_the_run
        self._plain = settings.model == "paper" or settings.strict_universe
        # The paper's model fits an issuer's rates and spreads as one, so its bonds share a Treasury curve.
        self.mids_stand_alone = settings.model != "paper"
        self._dealers = settings.spread.dealers() if settings.model == "spread" else USUAL_HALF_SPREAD
        self._rate_volatility = settings.spread.rate_volatility_bp / 1e4
        self._filter = filter_for(settings)

    def step(
        self,
        day: int,
        prints: Records,
        bonds: BondTable,
        treasury: DayCurves | TreasuryQuote,
        previous: Callable[[str], State | None],
        ready: Observed | None = None,
    ) -> DayEstimates:
        """Update each issuer that traded on `day`, from the state that `previous` gives for it.

        An issuer's result is the same to the bit whatever the order of the prints and whichever other
        issuers share the call. An issuer whose update fails numerically is left out, and no other.
        `ready` is what `observe` gave for the same arguments, if that was done ahead.
        """
        observed, left_out = ready or self.observe(day, prints, bonds, treasury)
        if found := self.estimate((observed, left_out), previous):
            return found

        def culprits(seen: BondDays) -> list[Ints]:
            """The bond keys of the issuers that fail, found by halving a set that does."""
            keys, middle = seen.terms["key"], seen.starts[len(seen.issuers) // 2]
            if len(seen.issuers) == 1:
                return [keys]
            halves = (
                self.observe(day, prints[np.isin(prints["bond"], half)], bonds, treasury)[0]
                for half in (keys[:middle], keys[middle:])
            )
            return [k for half in halves if self._posteriors(half, previous) is None for k in culprits(half)]

        failed = np.isin(prints["bond"], np.concatenate(culprits(observed)))
        left_out[failed & (left_out == USED)] = NUMERICAL_FAILURE
        return replace(self.step(day, prints[~failed], bonds, treasury, previous), left_out=left_out)

    def estimate(self, ready: Observed, previous: Callable[[str], State | None]) -> DayEstimates | None:
        """The half of `step` that follows `observe`. None if the update of any issuer fails."""
        observed, left_out = ready
        if (posteriors := self._posteriors(observed, previous)) is None:
            return None
        return day_estimates(observed, posteriors, left_out, self._tenors, self.settings.recovery)

    def _posteriors(self, observed: BondDays, previous: Callable[[str], State | None]) -> Posteriors | None:
        """None if the update of any issuer fails."""
        if not observed.issuers:
            nothing = np.empty((0, len(self._tenors)))
            return Posteriors([], nothing, nothing, nothing, nothing, nothing, np.empty(0))
        priors = [previous(name) for name in observed.issuers]
        try:
            posteriors = self._filter.step(priors, self._shaped(observed, priors), self._tenors)
        except (ArithmeticError, ValueError):  # LinAlgError is a ValueError
            return None
        return posteriors if np.isfinite(np.concatenate(posteriors.states)).all() else None

    def _shaped(self, observed: BondDays, priors: list[State | None]) -> BondDays:
        """Callables on their issuers' last curves. A new issuer's is what they give as if it were flat."""
        options, places = observed.valued.options, observed.valued.optioned
        if options is None:
            return observed
        from models.shapes import shapes

        owners = (observed.starts.searchsorted(places, "right") - 1).tolist()
        states = {owner: state for owner in owners if (state := priors[owner]) is not None}
        if new := sorted(set(owners) - states.keys()):
            alone = observed.of_issuers(np.isin(np.arange(len(priors)), new))
            states.update(
                zip(new, self._filter.step([None] * len(new), alone, self._tenors).states, strict=True)
            )
        shape = shapes([states[owner] for owner in owners], options)
        return observed.expecting(
            options.expected(np.zeros(len(places)), shape, clean=observed.price[places])
        )

    def observe(
        self,
        day: int,
        prints: Records,
        bonds: BondTable,
        treasury: DayCurves | TreasuryQuote,
        known: Records | None = None,
    ) -> Observed:
        """The half of `step` that comes before the filter: the bond-days, and a code for each print.

        If `mids_stand_alone`, mids that are `known` from earlier calls can stand for their bonds' prints.
        """
        return bond_days(
            int(day),
            prints,
            bonds,
            treasury,
            strict=self.settings.strict_universe,
            on_the_run=self._on_the_run,
            plain=self._plain,
            one_curve_per_issuer=not self.mids_stand_alone,
            rate_volatility=self._rate_volatility,
            dealers=self._dealers,
            known=known,
        )

    def price(
        self,
        states: Sequence[State],
        bonds: BondTable,
        rows: Ints,
        day: int,
        treasury: TreasuryQuote,
        carry: Carry | None = None,
    ) -> Prices:
        """Price bond `rows[i]` from `states[i]`. NaN if it is not eligible; off the run is no bar."""
        eligible, pricing = self._pricing(states, bonds, rows, day, treasury, carry)
        columns = np.full((3, len(rows)), np.nan)
        if len(eligible):
            columns[:, eligible] = pricing.prices()
        return Prices(*columns)

    def valuations(
        self,
        states: Sequence[State],
        bonds: BondTable,
        rows: Ints,
        day: int,
        treasury: TreasuryQuote,
        carry: Carry | None = None,
    ) -> Valuations:
        """The same as `price`, with the yield, spreads and duration that go with each price."""
        eligible, pricing = self._pricing(states, bonds, rows, day, treasury, carry)
        columns = np.full((len(fields(Valuations)), len(rows)), np.nan)
        if len(eligible):
            columns[:, eligible] = pricing.valuations()
        return Valuations(*columns)

    def _pricing(
        self,
        states: Sequence[State],
        bonds: BondTable,
        rows: Ints,
        day: int,
        treasury: TreasuryQuote,
        carry: Carry | None,
    ) -> tuple[Ints, Pricing]:
        """The places of the bonds that are eligible, and all that prices them."""
        rows, day, strict = np.asarray(rows, dtype=np.int64), int(day), self.settings.strict_universe
        codes = screen_bonds(bonds, rows, day, strict=strict, on_the_run=False, plain=self._plain)
        eligible = np.flatnonzero(codes == USED)
        valuer = Valuer(bonds, DayCurves.of(day, treasury), self._plain, self._rate_volatility)
        carry = carry and carry.take(eligible)
        chosen = [states[i] for i in eligible.tolist()]
        return eligible, Pricing(self._filter, valuer, treasury, rows[eligible], chosen, carry)

    def warm_up(self) -> None:
        """Compile or load every kernel now, so that the first real print does not wait for it."""
        day = to_day("2024-06-03")
        bonds = BondTable([Bond("WARMUP", "WARMUP", 5.0, day + 2000, calls=(Call(day + 1000, 150.0),))])
        quotes = [TreasuryQuote(day, (1.0, 10.0), (4.0, 4.0), time=time) for time in (0, 1)]
        curves = TreasuryHistory(quotes).on(day, 0) or quotes[0]
        # Two curves and a settlement date of its own take every path that restates a print.
        key, dates = bonds.terms["key"][0], ((0, NO_DAY), (1, day))
        prints = np.array([(key, 100.0, 1e6, day, time, settles, 0, 0) for time, settles in dates], PRINT)
        (state,) = self.step(day, prints, bonds, curves, lambda _: None).states
        self.step(day + 1, prints[:1], bonds, quotes[1], lambda _: state)
        self.valuations([state], bonds, np.array([0]), day + 1, quotes[1])


def filter_for(settings: ModelSettings) -> Filter:
    """Only the model in use is imported, as each adds to start-up."""
    if settings.model == "paper":
        from models.paper.filter import PaperFilter

        return PaperFilter(settings.paper)
    from models.spread.filter import SpreadFilter

    return SpreadFilter(settings.spread)

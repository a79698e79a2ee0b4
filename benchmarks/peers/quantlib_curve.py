"""QuantLib's fitted bond curve for one issuer-day: Nelson-Siegel, with its default optimiser. No band."""

import statistics
from collections.abc import Sequence

import QuantLib as ql

from models.bonds.bond import Bond
from models.calendar import settlement_day
from models.days import to_date

_THIRTY_360 = ql.Thirty360(ql.Thirty360.BondBasis)
_GUESS = [0.05, 0.0, 0.0, 0.5]  # flat at 5%


class FittedCurve:
    """The bonds and their helpers are built once, so that `fit` holds only the fitting."""

    def __init__(self, day: int, bonds: Sequence[Bond], prices: Sequence[float]) -> None:
        self._settlement = ql.Settings.instance().evaluationDate = _date(settlement_day(day))
        self._bonds, self._prices = [_fixed_rate(bond) for bond in bonds], prices
        self._helpers = [
            ql.BondHelper(ql.QuoteHandle(ql.SimpleQuote(price)), bond)
            for bond, price in zip(self._bonds, prices, strict=True)
        ]

    def fit(self, tenors: Sequence[float]) -> list[float]:
        self._curve = ql.FittedBondDiscountCurve(
            self._settlement,
            self._helpers,
            ql.Actual365Fixed(),
            ql.NelsonSiegelFitting(),
            1e-10,
            10_000,
            _GUESS,
        )
        self._curve.enableExtrapolation()
        return [self._curve.zeroRate(float(tenor), ql.Continuous).rate() for tenor in tenors]

    def median_miss(self) -> float:
        """Of the last fit, in price points."""
        return statistics.median(
            abs(float(ql.BondFunctions.cleanPrice(bond, self._curve, self._settlement)) - price)
            for bond, price in zip(self._bonds, self._prices, strict=True)
        )


def _fixed_rate(bond: Bond) -> ql.FixedRateBond:
    assert bond.dated_date is not None and bond.day_count == "30/360", "simulated bonds are all so"
    schedule = ql.MakeSchedule(
        _date(bond.dated_date),
        _date(bond.maturity),
        ql.Period(12 // bond.frequency, ql.Months),
        backwards=True,
    )
    return ql.FixedRateBond(0, 100.0, schedule, [bond.coupon / 100], _THIRTY_360, ql.Unadjusted)


def _date(day: int) -> ql.Date:
    return ql.Date.from_date(to_date(day))

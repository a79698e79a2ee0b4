"""Small markets with known answers, shared by the tests of `models`."""

import numpy as np

from models.bonds.bond import Bond, bond_key
from models.bonds.cash_flows import cash_flows
from models.bonds.table import BondTable
from models.bonds.z_spread import clean_prices
from models.days import NO_DAY, to_day
from models.prints.record import NO_TIME, PRINT
from models.treasury.curve import zero_curve
from models.treasury.quote import TreasuryQuote

DAY = to_day("2024-06-03")
TENORS = (1 / 12, 0.25, 0.5, 1, 2, 3, 5, 7, 10, 20, 30)
PAR_YIELDS = (5.3, 5.3, 5.2, 5.0, 4.7, 4.5, 4.3, 4.3, 4.3, 4.6, 4.5)
_DATES = ("maturity", "dated_date", "first_coupon", "call_date", "default_date")


def quote(day=DAY, shift=0.0):
    return TreasuryQuote(day, TENORS, tuple(rate + shift for rate in PAR_YIELDS))


def bond(cusip="A", issuer="ACME", coupon=5.0, maturity="2031-07-15", **terms):
    """Dates may be given as ISO text."""
    terms["maturity"] = maturity
    terms = {k: to_day(v) if k in _DATES and isinstance(v, str) else v for k, v in terms.items()}
    return Bond(cusip, issuer, coupon, **terms)


def ladder(issuer, years=(1, 2, 3, 5, 7, 10, 20, 30)):
    return [bond(f"{issuer}-{i}", issuer, 5.0, DAY + 20 + int(365.25 * y)) for i, y in enumerate(years)]


def trade(cusip, price, quantity=1e6, *, day=DAY, time=NO_TIME, settlement=NO_DAY, side=0, counterparty=0):
    return (bond_key(cusip), price, quantity, day, time, settlement, side, counterparty)


def prints_of(trades):
    return np.array(list(trades), dtype=PRINT)


def flows_of(one_bond, day=DAY, settlement=None, treasury=None):
    settles = None if settlement is None else np.array([settlement])
    return cash_flows(BondTable([one_bond]).terms, day, zero_curve(treasury or quote(day)), settles)


def prices_at(bonds, spread_bp, day=DAY, treasury=None):
    flows = cash_flows(BondTable(bonds).terms, day, zero_curve(treasury or quote(day)))
    return clean_prices(flows, np.broadcast_to(spread_bp, len(bonds)) / 1e4)


def trades_at(bonds, spread_bp, day=DAY, treasury=None):
    """One print of each bond, at the given Z-spread."""
    prices = prices_at(bonds, spread_bp, day, treasury)
    return [trade(b.cusip, price, day=day) for b, price in zip(bonds, prices, strict=True)]

"""Two invented issuers on a flat Treasury curve, with prints at any spread that a test chooses."""

import itertools

import numpy as np

from models.bonds.bond import Bond
from models.bonds.cash_flows import cash_flows
from models.bonds.table import BondTable
from models.calendar import add_trading_days
from models.days import iso, to_day
from models.treasury.curve import zero_curve
from models.treasury.quote import TreasuryQuote

DAYS = [add_trading_days(to_day("2024-03-04"), step) for step in range(60)]
DATES = [iso(day) for day in DAYS]
BONDS = [
    Bond(f"{issuer}{years:02}", issuer, 5.0, to_day(f"{2024 + years}-09-15"), amount=1e9)
    for issuer in ("ACME", "BOLT")
    for years in (2, 4, 6, 9)
]
_ids = itertools.count(1)


def curve(day, percent=4.0):
    return TreasuryQuote(day, (1.0, 5.0, 30.0), (percent,) * 3)


CURVES = [curve(day) for day in DAYS]


def trade(cusip, day, spread_bp=100, rates=4.0, **fields):
    terms = BondTable([bond for bond in BONDS if bond.cusip == cusip]).terms
    flows = cash_flows(terms, day, zero_curve(curve(day, rates)))
    price = flows.flow_value @ np.exp(-spread_bp / 1e4 * flows.flow_time) - flows.accrued[0]
    number = next(_ids)
    return {
        "id": f"T{number}",
        "cusip": cusip,
        "date": iso(day),
        "price": float(price),
        "quantity": 2e6,
    } | fields


def trades(issuer, day, spread_bp=100, rates=4.0):
    """One print of each of the issuer's bonds."""
    return [trade(bond.cusip, day, spread_bp, rates) for bond in BONDS if bond.issuer == issuer]


def cancel(message):
    return {"action": "cancel", "id": message["id"], "cusip": message["cusip"]}


def said(messages):
    return [(message["issuer"], DATES.index(message["date"]), message["status"]) for message in messages]


def five_year(message):
    return message["spread_bp"][message["tenors"].index(5)]

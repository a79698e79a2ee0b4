import numpy as np
import pytest
import QuantLib as ql

from models.days import to_date, to_day
from models.simulation.credit import Credit
from models.simulation.issuance import issue_bonds
from models.simulation.issuers import invent_issuers
from models.simulation.pricing import value_bonds
from models.simulation.rates import Rates


def ql_date(day):
    return ql.Date.from_date(to_date(day))


@pytest.mark.parametrize("date", ["2024-01-31", "2024-02-29", "2024-03-15", "2024-07-01"])
def test_accrued_interest_and_cash_flows_agree_with_quantlib(date):
    settlement, rng = to_day(date), np.random.default_rng(1)
    issuers = invent_issuers(40, rng)
    issues = issue_bonds(issuers, to_day("2024-01-02"), settlement, None, rng)
    rates, credit = Rates(rng), Credit(issuers, rng)
    rows = np.flatnonzero((issues.dated <= settlement) & (issues.maturity > settlement))
    values = value_bonds(issues, rows, settlement, rates, credit, np.zeros(len(rows)))
    for row, dirty, accrued in zip(rows, values.dirty, values.accrued, strict=True):
        terms = issues.bonds[row]
        schedule = ql.MakeSchedule(ql_date(terms.dated_date), ql_date(terms.maturity), ql.Period("6M"))
        basis = ql.Thirty360(ql.Thirty360.USA)
        bond = ql.FixedRateBond(0, 100, schedule, [terms.coupon / 100], basis, ql.Unadjusted)
        flows = [((flow.date() - ql_date(settlement)) / 365, flow.amount()) for flow in bond.cashflows()]
        years, amount = np.array([flow for flow in flows if flow[0] > 0]).T
        discount = rates.discount(years) * np.exp(-credit.spread(issues.issuer[row], years) * years)
        assert schedule[1] == ql_date(terms.first_coupon)
        assert accrued == pytest.approx(bond.accruedAmount(ql_date(settlement)), abs=1e-10)
        assert dirty == pytest.approx(amount @ discount, abs=1e-9)

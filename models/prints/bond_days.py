"""One day's prints, reduced to one observation for each bond that traded."""

from dataclasses import dataclass

import numpy as np

from models.arrays import Floats, Ints, Records
from models.bonds.calendar import settlement_day, trading_days_between
from models.bonds.cash_flows import cash_flows
from models.bonds.eligibility import screen_bonds, trading_to_call
from models.bonds.left_out import CODE, NUMERICAL_FAILURE, USED
from models.bonds.schedule import DAYS_A_YEAR
from models.bonds.table import BondTable
from models.bonds.z_spread import clean_prices, z_spreads
from models.days import NO_DAY
from models.prints.mid_price import mid_prices
from models.prints.record import MAX_PRICE, NO_TIME
from models.treasury.curve import ZeroCurve

_LONGEST_SETTLEMENT_DAYS = 90  # under the least time that a usable bond has to run


@dataclass(frozen=True, slots=True)
class BondDays:
    """Bonds are sorted by (issuer, key). Prices are per 100 of face."""

    day: int
    treasury: ZeroCurve
    stale_days: int  # trading days since the Treasury curve's date
    issuers: list[str]
    starts: Ints  # issuer i owns the bonds starts[i]:starts[i + 1]

    rows: Ints  # in the BondTable
    terms: Records
    price: Floats  # the robust mid: clean, at the standard settlement
    accrued: Floats
    z: Floats  # Z-spread, as a fraction
    duration: Floats  # of the dirty price to the Z-spread, in years
    volume: Floats  # dollars of face; 0 is unknown
    prints: Ints
    scatter: Floats  # deviation about mid of the prints that were believed, in points; 0 for one print
    one_sided: Floats  # the share of the weight that is customer trades not offset by the other side
    time: Floats  # of execution, weighted as the mid is: seconds after New York's midnight; NaN if unknown
    rate_move: Floats  # if measured against the day's own close: its move since the close before, else 0
    rate_age: Floats  # trading days by which the Treasury curve is older than the prints
    call_doubt: Floats  # a further deviation of z, near the price at which the bond switches to its call

    flow_starts: Ints  # these four are as in CashFlows
    flow_time: Floats
    flow_amount: Floats
    flow_value: Floats


def bond_days(
    day: int,
    prints: Records,
    bonds: BondTable,
    treasury: ZeroCurve,
    *,
    strict: bool = False,
    on_the_run: bool = False,
) -> tuple[BondDays, Ints]:
    """The observations, and for each print in the order given a code of `models.bonds.left_out`."""
    rows = bonds.rows(prints["bond"])
    left_out = screen_bonds(bonds, rows, day, strict=strict, on_the_run=on_the_run)
    _screen_prints(prints, day, left_out)
    while True:  # twice at most: one bond's verdict does not depend on another's
        used = np.flatnonzero(left_out == USED)
        used = used[bonds.rank[rows[used]].argsort()]
        observed, verdicts = _reduce(day, prints.take(used), rows[used], bonds, treasury)
        if not verdicts.any():
            return observed, left_out
        left_out[used] = np.repeat(verdicts, observed.prints)


def _screen_prints(prints: Records, day: int, left_out: Ints) -> None:
    price, quantity, settlement = prints["price"], prints["quantity"], prints["settlement"]
    possible = (price > 0) & (price <= MAX_PRICE) & (quantity >= 0) & (quantity < np.inf)
    left_out[(left_out == USED) & ~possible] = CODE["impossible price or quantity"]
    possible = (settlement == NO_DAY) | ((settlement >= day) & (settlement <= day + _LONGEST_SETTLEMENT_DAYS))
    left_out[(left_out == USED) & ~possible] = CODE["impossible settlement date"]


def _reduce(
    day: int, prints: Records, print_rows: Ints, bonds: BondTable, treasury: ZeroCurve
) -> tuple[BondDays, Ints]:
    """Reduce prints that are grouped by bond. Also gives each bond a code, for what only its price shows."""
    _move_to_standard_settlement(day, prints, print_rows, bonds, treasury)
    print_starts = _run_starts(print_rows)
    rows = print_rows[print_starts[:-1]]
    terms = bonds.terms.take(rows)
    years = (terms["maturity"] - day) / DAYS_A_YEAR
    price, scatter, one_sided, time, volume = mid_prices(prints, print_starts, years)
    flows = cash_flows(terms, day, treasury)
    z, duration = z_spreads(flows, price)

    verdicts = np.where(np.isfinite(z), USED, NUMERICAL_FAILURE)
    verdicts[trading_to_call(terms, flows, price, day)] = CODE["trading to its call"]
    issuer = bonds.issuer[rows]
    starts = _run_starts(issuer)
    stale_days = max(trading_days_between(treasury.day, day), 0)
    observed = BondDays(
        day=day,
        treasury=treasury,
        stale_days=stale_days,
        issuers=[bonds.issuers[i] for i in issuer[starts[:-1]].tolist()],
        starts=starts,
        rows=rows,
        terms=terms,
        price=price,
        accrued=flows.accrued,
        z=z,
        duration=duration,
        volume=volume,
        prints=print_starts[1:] - print_starts[:-1],
        scatter=scatter,
        one_sided=one_sided,
        time=np.where(np.maximum.reduceat(prints["time"], print_starts[:-1]) == NO_TIME, np.nan, time),
        rate_move=np.zeros(len(rows)),
        rate_age=np.full(len(rows), float(stale_days)),
        call_doubt=np.zeros(len(rows)),
        flow_starts=flows.flow_starts,
        flow_time=flows.flow_time,
        flow_amount=flows.flow_amount,
        flow_value=flows.flow_value,
    )
    return observed, verdicts


def _move_to_standard_settlement(
    day: int, prints: Records, rows: Ints, bonds: BondTable, treasury: ZeroCurve
) -> None:
    """Give a print that settles on a date of its own the standard price of the same Z-spread."""
    settlement = prints["settlement"]
    odd = np.flatnonzero((settlement != NO_DAY) & (settlement != settlement_day(day)))
    if len(odd):
        terms = bonds.terms.take(rows[odd])
        as_traded = cash_flows(terms, day, treasury, settlement[odd].astype(np.int64))
        z, _ = z_spreads(as_traded, prints["price"][odd])
        moved = clean_prices(cash_flows(terms, day, treasury), z)
        # At a price of pennies the spread is so wide that a few days' carry is more than the price.
        sensible = (moved > 0) & (moved <= MAX_PRICE)
        prints["price"][odd[sensible]] = moved[sensible]


def _run_starts(values: Ints) -> Ints:
    """Where each run of equal values starts, and then the length."""
    boundary = np.ones(len(values) + 1, dtype=np.bool_)
    boundary[1:-1] = values[1:] != values[:-1]
    return np.flatnonzero(boundary)

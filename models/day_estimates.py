"""What one day's prints say of each issuer."""

from dataclasses import dataclass

import numpy as np

from models.arrays import Flags, Floats, Ints, Records
from models.filter import Posteriors, State
from models.prints.bond_days import BondDays
from models.treasury.quote import TreasuryQuote

TRADED_BOND = np.dtype(
    [("bond", "<i8"), ("price", "<f8"), ("z_bp", "<f8"), ("volume", "<f8"), ("prints", "<i8")]
)


@dataclass(frozen=True, slots=True)
class DayEstimates:
    """Row i is issuer i, and a column is a tenor. NaN marks what is undefined."""

    day: int
    issuers: list[str]  # sorted: those with a usable print and a finite state
    states: list[State]

    spread_bp: Floats
    lower_bp: Floats
    upper_bp: Floats
    risk: Floats
    default_probability: Floats  # risk-neutral, up to the tenor
    extrapolated: Flags  # outside the maturities that the filter knows of
    move_sd_bp: Floats

    prints: Ints  # per issuer, as are the next six
    bonds: Ints
    time: Ints  # of the last print used, or NO_TIME
    tier: Ints  # the seniority that the curve describes, as in `TIERS`
    treasury: list[TreasuryQuote]  # the newest curve of the date that it was measured against
    rate_age: Floats  # of the stalest Treasury curve behind it, as in `BondDays`
    log_evidence: Floats

    starts: Ints  # issuer i owns traded[starts[i]:starts[i + 1]]
    traded: Records  # a TRADED_BOND for each bond used
    left_out: Ints  # a code of models.bonds.left_out for each print, in the order given


def default_probability(spread_bp: Floats, tenors: Floats, recovery: float) -> Floats:
    """Risk-neutral, up to each of the rising tenors. An inverted curve cannot undo an earlier default."""
    expected_loss = np.maximum(spread_bp, 0) * (tenors / 1e4)
    highest_so_far = np.maximum(expected_loss, np.fmax.accumulate(expected_loss, axis=-1))  # NaN stays
    return np.asarray(-np.expm1(-highest_so_far / (1 - recovery)))


def day_estimates(
    observed: BondDays, posteriors: Posteriors, left_out: Ints, tenors: Floats, recovery: float
) -> DayEstimates:
    """Add to a filter's curves the measures that are the same for every model."""
    first_bonds = observed.starts[:-1]
    extrapolated = posteriors.extrapolated
    if extrapolated is None:
        years = observed.flow_time[observed.flow_starts[1:] - 1]
        shortest, longest = (end.reduceat(years, first_bonds)[:, None] for end in (np.minimum, np.maximum))
        extrapolated = (tenors < shortest) | (tenors > longest)

    traded = np.empty(len(observed.rows), dtype=TRADED_BOND)
    traded["bond"] = observed.terms["key"]
    traded["price"] = observed.price
    traded["z_bp"] = observed.z * 1e4
    traded["volume"] = observed.volume
    traded["prints"] = observed.prints
    return DayEstimates(
        day=observed.day,
        issuers=observed.issuers,
        states=posteriors.states,
        spread_bp=posteriors.spread_bp,
        lower_bp=posteriors.lower_bp,
        upper_bp=posteriors.upper_bp,
        risk=posteriors.risk,
        default_probability=default_probability(posteriors.spread_bp, tenors, recovery),
        extrapolated=extrapolated,
        move_sd_bp=posteriors.move_sd_bp,
        prints=np.add.reduceat(observed.prints, first_bonds),
        bonds=observed.starts[1:] - first_bonds,
        time=observed.issuer_time,
        tier=observed.tiers,
        treasury=observed.issuer_quotes(),
        rate_age=np.maximum.reduceat(observed.rate_age, first_bonds),
        log_evidence=posteriors.log_evidence,
        starts=observed.starts,
        traded=traded,
        left_out=left_out,
    )

"""The default model against a simulated market's true spreads. Run from the project's root:

    python -m benchmarks.accuracy_simulated [SEED]

docs/accuracy.md defines each figure.
"""

import sys

import numpy as np
from msgspec.structs import replace

from models.bonds.table import BondTable
from models.calendar import add_trading_days
from models.estimator import Estimator
from models.prints.record import DEALER
from models.settings import ModelSettings
from models.simulation.issuers import SAFE
from models.simulation.market import START, TENORS, Market
from models.simulation.script import Jump, RateMove
from models.spread.state import BONDS, FIELDS, FIRST_BOND, MOVE, TILT

SEED = 101
FIVE = TENORS.index(5)
ESTIMATOR = Estimator(ModelSettings())
WARM_DAYS = 30
EVENT_DAY = add_trading_days(START, WARM_DAYS)


class Run:
    """A market, and the filter's states as it is fed."""

    def __init__(self, issuers, days, seed, **options):
        self.market = Market(issuers, days, 50 * issuers, seed, faults=False, **options)
        self.bonds, self.states = BondTable(self.market.bonds), {}
        self.place = {name: i for i, name in enumerate(self.market.issuers)}

    def peek(self, today, prints=None, treasury=None):
        """The day's estimates, which are not remembered."""
        prints = today.prints if prints is None else prints
        return ESTIMATOR.step(today.day, prints, self.bonds, treasury or today.treasury, self.states.get)

    def step(self, today):
        found = self.peek(today)
        self.states.update(zip(found.issuers, found.states, strict=True))
        return found

    def until_last_day(self):
        """Feed all but the last day. Returns the last two days, and the estimates of the first of those."""
        *_, eve, last = days = list(self.market)
        return eve, last, [self.step(today) for today in days[:-1]][-1]

    def truth(self, today, found):
        return today.true_spread_bp[[self.place[name] for name in found.issuers], FIVE]

    def held(self, today, found):
        """Whether each five-year band holds the truth. An issuer in default has none."""
        truth = self.truth(today, found)
        return ((found.lower_bp[:, FIVE] <= truth) & (truth <= found.upper_bp[:, FIVE]))[~np.isnan(truth)]


def five_year(found):
    return dict(zip(found.issuers, found.spread_bp[:, FIVE], strict=True))


def coverage(seed, issuers=300, days=250):
    run = Run(issuers, days, seed)
    return np.concatenate([run.held(today, run.step(today)) for today in run.market]).mean()


def jump_absorbed(seed, issuers=200):
    """For each issuer with three bonds or more traded, the share of a 200 bp jump seen on its day."""
    names = Market(issuers, 1, 1, seed).issuers
    run = Run(
        issuers, WARM_DAYS + 1, seed, jumps=False, events=[Jump(name, EVENT_DAY, 200) for name in names]
    )
    eve, last, before = run.until_last_day()
    was, after = five_year(before), run.peek(last)
    true_move = run.truth(last, after) - run.truth(eve, after)
    moves = zip(five_year(after).items(), true_move, after.bonds, strict=True)
    return np.array([(now - was[name]) / move for (name, now), move, n in moves if n >= 3 and name in was])


def stray_moves(seed, issuers=200):
    """How far one more print, 10 points low, moves each liquid issuer: (among the day's prints, alone)."""
    run = Run(issuers, WARM_DAYS + 1, seed, jumps=False)
    _, last, before = run.until_last_day()
    clean, was = run.peek(last), five_year(before)
    liquid = [
        name
        for name, n, prints in zip(clean.issuers, clean.bonds, clean.prints, strict=True)
        if n >= 5 and prints >= 20
    ]
    traded = clean.traded[clean.starts[[clean.issuers.index(name) for name in liquid]]]
    strays = last.prints[: len(liquid)].copy()
    strays["bond"], strays["price"], strays["quantity"] = traded["bond"], traded["price"] - 10, 1e6
    strays["time"], strays["counterparty"] = last.prints["time"].max(), DEALER
    among, alone = (
        five_year(run.peek(last, np.concatenate([last.prints, strays]))),
        five_year(run.peek(last, strays)),
    )
    now = five_year(clean)
    return np.abs([[among[name] - now[name], alone[name] - was[name]] for name in liquid]).T


def stale_curve(seed, bp, issuers=300):
    """The band's coverage, and the share of spreads under 300 bp that take half of the move or more.

    A wider issuer moves that far by itself more often than rates do.
    """
    run = Run(issuers, WARM_DAYS + 1, seed, events=[RateMove(EVENT_DAY, bp)])
    eve, last, _ = run.until_last_day()
    stale, fresh = run.peek(last, treasury=eve.treasury), run.peek(last)
    taken = (stale.spread_bp - fresh.spread_bp)[fresh.spread_bp[:, FIVE] < 300, FIVE]
    return run.held(last, stale).mean(), (taken >= bp / 2).mean()


def idle_bands(seed, idle_days=(1, 5, 20, 60)):
    """The width in points of a bond's price band, so many trading days after its issuer last traded."""
    run = Run(2, WARM_DAYS, seed, default=False)
    eve, *_ = run.until_last_day()
    rows = run.bonds.rows_of(SAFE)
    row = rows[[np.abs(run.bonds.terms["maturity"][rows] - eve.day - 7 * 365).argmin()]]
    widths = []
    for day in (add_trading_days(eve.day, n) for n in idle_days):
        quote = replace(eve.treasury, day=day)
        prices = ESTIMATOR.price([run.states[SAFE]], run.bonds, row, day, quote)
        widths.append(float(prices.upper[0] - prices.lower[0]))
    return dict(zip(idle_days, widths, strict=True))


def least_eigenvalue(state):
    """Of the covariance, less the recent moves, which only repeat the curve's."""
    triangle = state[FIRST_BOND + int(state[BONDS]) * FIELDS :]
    size = int(np.sqrt(2 * len(triangle)))
    covariance = np.zeros((size, size))
    covariance[np.tril_indices(size)] = triangle
    kept = np.delete(np.arange(size), [MOVE, TILT])
    return np.linalg.eigvalsh(covariance[np.ix_(kept, kept)]).min()


def ten_years(seed, issuers=10, days=2520):
    """The least eigenvalue at the end, the last year's coverage, and the share seen of a last 30 bp move."""
    last_day = add_trading_days(START, days - 1)
    run = Run(issuers, days, seed, default=False, events=[Jump(SAFE, last_day, 30)])
    held, path = [], []
    for today in run.market:
        found = run.step(today)
        held.append(run.held(today, found))
        path.append((five_year(found).get(SAFE, np.nan), today.true_spread_bp[run.place[SAFE], FIVE]))
    seen, true = np.subtract(path[-1], path[-2])
    return min(map(least_eigenvalue, run.states.values())), np.concatenate(held[-250:]).mean(), seen / true


def main(seed):
    print(f"Simulated, seed {seed}")
    print(f"The five-year band holds the truth: {coverage(seed):.1%}")
    share = jump_absorbed(seed)
    print(f"A 200 bp jump absorbed on its day, {len(share)} issuers:")
    print(f"  median {np.median(share):.1%}, least {share.min():.1%}")
    among, alone = stray_moves(seed)
    print(f"One print 10 points off, {len(among)} liquid issuers:")
    for name, moves in (("among the day's prints", among), ("as the day's only print", alone)):
        print(f"  {name}: median {np.median(moves):.2f} bp, most {moves.max():.2f} bp", end=", ")
        print(f"{(moves >= 2).sum()} moved by 2 bp or more")
    for bp in (25, 40):
        held, moved = stale_curve(seed, bp)
        print(f"Rates up {bp} bp, on yesterday's curve: the band holds the truth {held:.1%}", end="; ")
        print(f"{moved:.1%} of spreads under 300 bp take half of it or more")
    widths = ", ".join(f"{days}: {width:.2f}" for days, width in idle_bands(seed).items())
    print(f"A price band's width in points, by trading days without a trade: {widths}")
    eigenvalue, held, seen = ten_years(seed)
    print(f"After ten years: least eigenvalue {eigenvalue:.1e}, last year's coverage {held:.1%}", end=", ")
    print(f"{seen:.0%} of a 30 bp move seen on its day")


if __name__ == "__main__":
    main(int(sys.argv[1]) if sys.argv[1:] else SEED)

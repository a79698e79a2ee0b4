"""Which bonds the models use on a day: dollar bonds whose payments are fixed up to the date valued to."""

import numpy as np

from models.arrays import Ints
from models.bonds.left_out import CODE, OFF_THE_RUN, USED
from models.bonds.table import BondTable
from models.bonds.terms import SENIOR, SHORTEST_DAYS


def screen_bonds(
    bonds: BondTable, rows: Ints, day: int, *, strict: bool, on_the_run: bool, plain: bool
) -> Ints:
    """For each row (-1 for an unknown bond), the code of the first reason to leave it out on `day`."""
    if len(bonds) == 0:
        return np.full(len(rows), CODE["unknown bond"], dtype=np.int64)
    universe = bonds.universe(plain=plain, strict=strict)
    codes = universe.exclusion[rows]
    codes[rows < 0] = CODE["unknown bond"]
    ending = np.flatnonzero((codes == USED) & (bonds.terms["maturity"][rows] < day + SHORTEST_DAYS))
    codes[ending] = np.where(
        universe.resets[rows[ending]], CODE["floating within three months"], CODE["under three months to run"]
    )
    if on_the_run:
        codes[(codes == USED) & (universe.superseded[rows] <= day)] = CODE[OFF_THE_RUN]
    return codes


def curve_tiers(bonds: BondTable, rows: Ints, starts: Ints, day: int) -> Ints:
    """The tier that each issuer's curve describes: the first in `TIERS` of its usable bonds.

    Issuer i traded `rows[starts[i]:starts[i + 1]]`. Of its other bonds, only those outstanding on `day`
    count, so that a later issue changes nothing before it exists.
    """
    if not len(rows):
        return np.empty(0, dtype=np.int64)
    tiers: Ints = np.minimum.reduceat(bonds.terms["tier"][rows], starts[:-1])
    if len(unsure := np.flatnonzero(tiers != SENIOR)):
        others, places = bonds.siblings(bonds.issuer[rows[starts[unsure]]])
        usable = screen_bonds(bonds, others, day, strict=False, on_the_run=False, plain=False) == USED
        usable &= bonds.terms["dated_date"][others] <= day
        np.minimum.at(tiers, unsure[places[usable]], bonds.terms["tier"][others[usable]])
    return tiers

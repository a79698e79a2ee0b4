"""Bond terms and Treasury curves, as last received."""

import xxhash

from models.bonds.bond import Bond, bond_key
from models.days import NO_DAY
from models.treasury.history import TreasuryHistory
from models.treasury.quote import TreasuryQuote


def owner(issuer: str, partitions: int) -> int:
    """The partition that holds an issuer. Stored state depends on this function."""
    return xxhash.xxh3_64_intdigest(issuer.encode()) % partitions


class Reference:
    """The versions count changes, so that a reader can tell when to look again."""

    def __init__(self, partitions: int) -> None:
        self.partitions = partitions
        self.bonds: dict[int, Bond] = {}  # by bond key
        self.owners: dict[int, int] = {}  # by bond key
        self.treasury = TreasuryHistory()
        self.bonds_version = 0
        self.treasury_version = 0

    def put_bond(self, bond: Bond) -> None:
        key = bond_key(bond.cusip)
        if self.bonds.get(key) != bond:
            self.bonds[key] = bond
            self.owners[key] = owner(bond.issuer, self.partitions)
            self.bonds_version += 1

    def put_curve(self, quote: TreasuryQuote) -> None:
        self.treasury.put(quote)
        self.treasury_version += 1

    def newest_curve(self, today: int) -> int:
        """Its day, or NO_DAY. One misdated in the future must not hide that the others are old."""
        quote = self.treasury.before(today + 1)
        return quote.day if quote else NO_DAY

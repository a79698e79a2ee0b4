"""Every known bond, by row."""

from collections.abc import Iterable
from functools import cached_property

import numpy as np

from models.arrays import Flags, Ints, Records
from models.bonds.bond import Bond
from models.bonds.eligibility import exclusion
from models.bonds.key_index import KeyIndex
from models.bonds.left_out import USED
from models.bonds.on_the_run import superseded_on
from models.bonds.terms import terms_of


class BondTable:
    """Immutable. Rows keep the order given; of two bonds with one CUSIP, the later stands."""

    def __init__(self, bonds: Iterable[Bond]) -> None:
        self.bonds: list[Bond] = list({bond.cusip: bond for bond in bonds}.values())
        self.terms: Records = terms_of(self.bonds)
        self.issuers: list[str] = sorted({bond.issuer for bond in self.bonds})
        self._issuer_index = {name: i for i, name in enumerate(self.issuers)}
        self.issuer: Ints = np.array([self._issuer_index[b.issuer] for b in self.bonds], dtype=np.int64)
        self.exclusion: Ints = np.array([exclusion(bond) for bond in self.bonds], dtype=np.int64)
        self.is_callable: Flags = np.array([b.redemption == "callable" for b in self.bonds], dtype=np.bool_)

        keys = self.terms["key"]
        self._keys = KeyIndex(keys)
        self._by_issuer = np.lexsort((keys, self.issuer))
        self._issuer_starts = self.issuer[self._by_issuer].searchsorted(np.arange(len(self.issuers) + 1))
        self.rank: Ints = np.argsort(self._by_issuer)  # a row's place in the order of (issuer, key)

    def __len__(self) -> int:
        return len(self.bonds)

    def rows(self, keys: Ints) -> Ints:
        """The row of each bond key, or -1 if it is unknown."""
        return self._keys.find(keys)

    def rows_of(self, issuer: str) -> Ints:
        """The issuer's rows in order of key; none if the issuer is unknown."""
        i = self._issuer_index.get(issuer)
        if i is None:
            return np.empty(0, dtype=np.int64)
        return self._by_issuer[self._issuer_starts[i] : self._issuer_starts[i + 1]].copy()

    @cached_property
    def superseded(self) -> Ints:
        """The day on which each bond goes off the run."""
        return superseded_on(self.terms, self.issuer, self.exclusion == USED)

    @cached_property
    def superseded_by_bullet(self) -> Ints:
        """The same in the strict universe, where a callable bond displaces nothing."""
        return superseded_on(self.terms, self.issuer, (self.exclusion == USED) & ~self.is_callable)

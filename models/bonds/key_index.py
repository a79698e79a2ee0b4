"""Finds bond keys. They are hashes, so their leading bits say where to look, with no binary search."""

import numpy as np

from models.arrays import Ints
from models.compiled import kernel

_KEY_BITS = 53


class KeyIndex:
    def __init__(self, keys: Ints) -> None:
        self._positions = np.argsort(keys)
        self._keys = keys[self._positions]
        bits = len(keys).bit_length()
        self._shift = _KEY_BITS - bits
        self._bucket_starts = self._keys.searchsorted(np.arange(2**bits + 1) << self._shift)

    def find(self, keys: Ints) -> Ints:
        """Each key's position among those indexed, or -1."""
        wanted = np.array(keys, dtype=np.int64)
        return _find(wanted, self._keys, self._positions, self._bucket_starts, self._shift)


@kernel
def _find(wanted: Ints, keys: Ints, positions: Ints, bucket_starts: Ints, shift: int) -> Ints:
    found = np.empty(len(wanted), np.int64)
    for i in range(len(wanted)):
        found[i] = -1
        bucket = wanted[i] >> shift
        if 0 <= bucket < len(bucket_starts) - 1:
            for j in range(bucket_starts[bucket], bucket_starts[bucket + 1]):
                if keys[j] == wanted[i]:
                    found[i] = positions[j]
    return found

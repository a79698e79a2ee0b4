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
        found = np.array(keys, dtype=np.int64)
        _replace_keys(found, self._keys, self._positions, self._bucket_starts, self._shift)
        return found


@kernel
def _replace_keys(found: Ints, keys: Ints, positions: Ints, bucket_starts: Ints, shift: int) -> None:
    for i in range(len(found)):
        wanted, found[i] = found[i], -1
        bucket = wanted >> shift
        if 0 <= bucket < len(bucket_starts) - 1:
            for j in range(bucket_starts[bucket], bucket_starts[bucket + 1]):
                if keys[j] == wanted:
                    found[i] = positions[j]

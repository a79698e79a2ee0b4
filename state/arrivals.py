"""Tells a hand-over that comes again, as after Redis loses writes, from one that comes for the first time."""

import numpy as np

from models.arrays import Flags, Records


class Arrivals:
    """A bond's prints are handed over in the order of the prints topic, so one offset says what has come."""

    def __init__(self) -> None:
        self.reached: dict[tuple[int, int], int] = {}  # the highest offset, by bond and input partition
        self.changed = False

    def repeats(self, entries: Records) -> Flags:
        """Which of these entries have been handed over before. Notes the others."""
        sources = list(zip(entries["bond"].tolist(), entries["partition"].tolist(), strict=True))
        before = np.array([self.reached.get(source, -1) for source in sources], np.int64)
        for source, offset in zip(sources, entries["offset"].tolist(), strict=True):
            if offset > self.reached.get(source, -1):
                self.reached[source], self.changed = offset, True
        repeated: Flags = entries["offset"] <= before
        return repeated

"""How many open alerts each issuer has. Partitions store the counts for the tables."""

from collections import Counter
from collections.abc import Iterable, Mapping

import msgspec

from state.alerts.memory import Episode
from state.storage.encoding import pack

OPEN_FIELD = "open_alerts"  # in the state of each estimate partition, and of the market's


def encode_open_counts(announced: Mapping[str, Mapping[str, Episode]]) -> bytes | None:
    counts = Counter(
        issuer for issuer, said in announced.items() for episode in said.values() if episode.is_open
    )
    return pack(dict(sorted(counts.items()))) if counts else None


def decode_open_counts(values: Iterable[bytes | None]) -> Counter[str]:
    """By issuer, from the OPEN_FIELD of every partition that has one."""
    counts: Counter[str] = Counter()
    for value in filter(None, values):
        counts.update(msgspec.msgpack.decode(value, type=dict[str, int]))
    return counts

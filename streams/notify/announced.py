"""The episodes as the workers have announced them, from Redis.

The topic cannot say which are open: it forgets an old alert, and takes none back at a `reset`.
"""

from collections.abc import Collection
from typing import NamedTuple

import msgspec

from models.days import NO_DAY
from models.market.curves import issuer_sectors
from state.alerts.memory import Episode
from state.alerts.open_counts import OPEN_FIELD, decode_open_counts
from state.issuers.encoding import decode_terms
from state.market.window import decode_window
from state.reference.received import owner
from state.storage.redis_store import Client
from state.storage.stamp import decode_stamp
from state.views.mirror import closed_day
from state.views.redis_view import RedisHashes


class Announced(NamedTuple):
    episodes: dict[str, tuple[str, Episode]]  # by id, with the issuer
    sectors: dict[str, str]
    closed: int  # the last day that every partition has closed


async def read_announced(client: Client, prefix: str, also: Collection[str]) -> Announced:
    """Those of every issuer that has one open, and of the issuers in `also`."""
    read = RedisHashes(client, prefix).read
    (stamp,) = await read("batches", 0, "state", ["stamp"])
    if not stamp:
        return Announced({}, {}, NO_DAY)
    shards = range(decode_stamp(stamp).batch_partitions)
    # The days first, so that the episodes are no older than they are.
    days = [closed_day(*await read("batches", number, "state", ["window"])) for number in shards]
    (window,) = await read("market", 0, "state", ["window"])
    days += [decode_window(window).closed] if window else []

    episodes: dict[str, tuple[str, Episode]] = {}
    places = [("batches", number, "alerts:") for number in shards] + [("market", 0, "alerts:announced:")]
    for role, number, stem in places:
        issuers = [*{*decode_open_counts(await read(role, number, "state", [OPEN_FIELD])), *also}]
        values = await read(role, number, "state", [stem + issuer for issuer in issuers])
        for issuer, value in zip(issuers, values, strict=True):
            said = msgspec.msgpack.decode(value, type=dict[str, Episode]) if value else {}
            episodes |= {name: (issuer, episode) for name, episode in said.items()}

    sectors: dict[str, str] = {}
    for number in shards:
        issuers = [*{issuer for issuer, _ in episodes.values() if owner(issuer, len(shards)) == number}]
        terms = await read("batches", number, "bonds", issuers)
        sectors |= issuer_sectors(bond for value in terms if value for bond in decode_terms(value))
    return Announced(episodes, sectors, min(days))

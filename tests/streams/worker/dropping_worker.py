"""A worker in which Faust loses the first event of prints, as it may in a rebalance."""

from streams.cli import main
from streams.worker.assignment import Partitions

real_handle, dropped = Partitions.handle, []


async def handle(self, fetch):
    if not dropped and any(key.topic.endswith(".prints") for key in fetch.spans):
        dropped.append(fetch)
    else:
        await real_handle(self, fetch)


Partitions.handle = handle
main()

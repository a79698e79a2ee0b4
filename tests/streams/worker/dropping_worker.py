"""A worker in which Faust loses the first event of prints, as it may in a rebalance."""

from streams.cli import main
from streams.worker.assignment import Assignment

real_handle, dropped = Assignment.handle, []


async def handle(self, delivery):
    if not dropped and any(key.topic.endswith(".prints") for key in delivery.fetches):
        dropped.append(delivery)
    else:
        await real_handle(self, delivery)


Assignment.handle = handle
main()

"""A worker that kills itself with SIGKILL in a chosen commit step, once a signal has armed it.

SIGRTMIN + step arms the route stage, and SIGRTMIN + 10 + step the estimate stage.
"""

import os
import signal

from streams.cli import main
from streams.worker.owner import Owner

armed = set()
real_unread, real_write, real_publish = Owner._unread, Owner._write, Owner._publish


def die_if(owner, step):
    if (owner.key.role, step) in armed:
        os.kill(os.getpid(), signal.SIGKILL)


def unread(self, fetch):
    records, offset = real_unread(self, fetch)
    if records:
        die_if(self, 1)
    return records, offset


async def write(self, commit, head):
    if commit.outbox:
        die_if(self, 2)
    await real_write(self, commit, head)
    if commit.outbox:
        die_if(self, 3)


async def publish(self, outbox):
    if outbox and (self.key.role, 4) in armed:
        await real_publish(self, outbox[: len(outbox) // 2 + 1])
        die_if(self, 4)
    await real_publish(self, outbox)
    if outbox:
        die_if(self, 5)


Owner._unread, Owner._write, Owner._publish = unread, write, publish
for base, role in (0, "prints"), (10, "batches"):
    for step in range(1, 6):
        signal.signal(signal.SIGRTMIN + base + step, lambda *_, at=(role, step): armed.add(at))
main()

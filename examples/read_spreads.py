"""Read the spreads topic from its start, and print each issuer's five-year spread by date, as CSV.

    python examples/read_spreads.py 127.0.0.1:9092 spreadstream.spreads

It needs only aiokafka, and stops once the topic has been quiet for a few seconds.
"""

import asyncio
import csv
import json
import sys

from aiokafka import AIOKafkaConsumer

TENOR = 5
QUIET_MS = 3000


def keep(curves: dict, message: dict) -> None:
    """Messages can repeat, and a closed day can be revised: the highest sequence of a day stands."""
    key = message["issuer"], message["date"]
    # A withdrawal is kept too. If it were deleted, a repeat of an older message would bring the day back.
    if key not in curves or message["sequence"] > curves[key]["sequence"]:
        curves[key] = message


def rows(curves: dict) -> list[tuple]:
    found = []
    for (issuer, date), curve in sorted(curves.items()):
        if curve["status"] != "withdrawn":
            # None is an undefined spread, not a zero. CSV leaves it empty.
            spread = dict(zip(curve["tenors"], curve["spread_bp"], strict=True)).get(TENOR)
            found.append((issuer, date, curve["status"], spread))
    return found


async def read(broker: str, topic: str) -> dict:
    curves: dict = {}
    async with AIOKafkaConsumer(topic, bootstrap_servers=broker, auto_offset_reset="earliest") as consumer:
        while batches := await consumer.getmany(timeout_ms=QUIET_MS):
            for records in batches.values():
                for record in records:
                    keep(curves, json.loads(record.value))
    return curves


if __name__ == "__main__":
    if len(sys.argv) != 3:
        sys.exit(__doc__)
    table = rows(asyncio.run(read(*sys.argv[1:])))
    csv.writer(sys.stdout, lineterminator="\n").writerows([("issuer", "date", "status", "spread_bp"), *table])

"""Samples of stored state, which every later release must open. Once released, one is never written again.

    python -m tests.state.samples    writes the samples of today's format, with a real worker

Each holds the invented issuers of tests/small_market.py: six closed days, on the last of which ACME jumps,
then an open day with one print, a cancel ahead of its print, and a print of an unknown bond.
"""

import base64
import json
import tempfile
from pathlib import Path

from redis import Redis

from state.storage.stamp import FORMAT_VERSION
from streams.demo.servers import embedded_broker, embedded_redis
from streams.messages.treasury import treasury_message
from tests.feeds import bond_message, standing
from tests.small_market import BONDS, CURVES, DATES, DAYS, five_year, trade, trades
from tests.workers import Deployment, until

MODELS = ("spread", "paper")
SETTINGS = {"partitions": 1, "revision_days": 2}


def read_sample(version, model):
    """Its `redis` holds each hash's fields, `five_year` the published spreads, and `alerts` the open ids."""
    sample = json.loads(_path(version, model).read_text())
    for fields in sample["redis"].values():
        fields.update({name: base64.b64decode(value) for name, value in fields.items()})
    return sample


def write_sample(model, folder):
    with (
        embedded_broker(folder) as broker,
        embedded_redis(folder) as redis,
        Deployment(folder, broker=broker, redis=redis, prefix="p", model=model, **SETTINGS) as deployment,
    ):
        deployment.send("bonds", map(bond_message, BONDS))
        deployment.send("treasury", map(treasury_message, CURVES))
        for day, date in zip(DAYS[:6], DATES, strict=False):
            deployment.send(
                "prints", trades("ACME", day, 300 if day == DAYS[5] else 100) + trades("BOLT", day, 200)
            )
            deployment.close(date)
        early = {"action": "cancel", "id": "EARLY", "cusip": "BOLT04"}
        unknown = trade("BOLT02", DAYS[6], 200) | {"cusip": "BOLT99"}
        deployment.send("prints", [unknown, trade("BOLT06", DAYS[6], 200), early])
        worker = deployment.start().ready()
        deployment.settle(DATES[5])
        until(lambda: DATES[5] in {mark["date"] for mark in deployment.read("market")})
        assert worker.stop() == 0
        with Redis.from_url(redis) as client:
            hashes = {key.decode(): client.hgetall(key) for key in sorted(client.keys("p:{*"))}
        curves = standing(deployment.read("spreads"))
        sample = {
            "redis": {
                key: {
                    name.decode(): base64.b64encode(value).decode() for name, value in sorted(fields.items())
                }
                for key, fields in hashes.items()
            },
            "five_year": {" ".join(key): five_year(curve) for key, curve in curves.items()},
            "alerts": sorted({alert["id"] for alert in deployment.read("alerts")}),
        }
    path = _path(FORMAT_VERSION, model)
    path.parent.mkdir(exist_ok=True)
    path.write_text(json.dumps(sample, indent=1) + "\n")


def _path(version, model):
    return Path(__file__).parent / f"format_{version}" / f"{model}.json"


if __name__ == "__main__":
    for name in MODELS:
        with tempfile.TemporaryDirectory() as scratch:
            write_sample(name, Path(scratch))

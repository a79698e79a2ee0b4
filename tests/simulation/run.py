"""A simulated market through real owners and stages, with faults and no servers. `fit` is the verifier.

python -m tests.simulation.run --faults 10000
"""

import logging
import random
import tempfile
from collections import Counter, defaultdict
from contextlib import contextmanager, nullcontext
from pathlib import Path
from unittest.mock import patch

import click
import numpy as np
import orjson
import polars as pl
from msgspec.structs import replace

from models.days import iso, to_day
from models.simulation.market import START, Market
from models.simulation.script import SellOff
from state.alerts.settings import AlertSettings, Rule
from state.issuers.encoding import decode_latest
from state.issuers.step import MEASURES
from streams.batch.fit import Sources, fit
from streams.batch.simulate import write_market
from streams.layouts.treasury import read_treasury
from streams.messages.treasury import treasury_message
from streams.settings import Settings
from streams.tables.audit import Audit
from streams.tables.options import ReadOptions
from tests.feeds import bond_message, feed_messages, standing
from tests.market_checks import assert_alerts_equal_fit, assert_market_equals_fit
from tests.simulated_tables import Tables
from tests.simulation.cluster import EVERY_FAULT, PARTITIONS, Cluster

_DAYS, _WINDOW = 14, 8  # so that days leave the window
_MOST_DELAY = 4  # days by which a report or a curve may be late
_TERMS_RIGHT = 5  # the day from which all terms are: days that have left the window keep the old ones
_KEEN = AlertSettings(
    rules=(
        Rule(name="keen", percent=2, days=3, probability=0.7),
        Rule(name="own", scope="net", percent=4, days=3),
    ),
    keep_defaults=True,
    settle_days=3,
)


def simulate(seed, faults, model="spread", kinds=EVERY_FAULT):
    """One market with about that many faults. Returns them by kind. Raises AssertionError."""
    rng = random.Random(seed)
    market = Market(
        16, _DAYS, 50, seed, curve_seconds=rng.choice([None, 7200]), mixed_terms=True,
        events=[SellOff(START + 7, days=5, blow_ups=1)],
    )  # fmt: skip
    settings = Settings(prefix="p", model=model, revision_days=_WINDOW, alerts=_KEEN)
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        write_market(market, folder)
        trades, bonds, treasury = ((folder / f"{kind}.csv",) for kind in ("trades", "bonds", "treasury"))
        fit(Sources(trades, bonds, treasury, price_all=True), settings, folder)
        cluster = Cluster(settings, rng)
        tables = Tables(cluster, seed)
        inputs = _inputs(market, read_treasury(treasury, ReadOptions(), Audit()), rng)
        with _in_miniature() if seed % 2 == 0 else nullcontext():
            _play(cluster, tables, inputs, faults, kinds)
        _check(cluster, folder)
        tables.check(folder)
    return cluster.faults


@contextmanager
def _in_miniature():
    """So that this small market has backlogs and thinned steps."""
    with (
        patch("streams.worker.route.BACKLOG", 3),
        patch("state.issuers.engine._WHOLE_STEPS", 2),
    ):
        yield


def _inputs(market, curves, rng):
    """For each day, what is sent on it: a topic, a message, and the fault that it is, if any."""
    sent = defaultdict(list)

    def send(step, role, message, fault=None):
        sent[min(step, _DAYS - 1)].append((role, message, fault))

    for quote in curves:
        step = market.days.index(quote.day) + rng.choice([0, 0, 0, 1, 2])
        if quote.time is None and rng.random() < 0.2 and step < _DAYS - 1:
            send(
                step, "treasury", treasury_message(replace(quote, rates=tuple(r + 0.1 for r in quote.rates)))
            )
            step += 1
        send(step, "treasury", treasury_message(quote))
    for bond in market.bonds:
        steps = sorted(rng.sample(range(_TERMS_RIGHT), rng.choice([1] * 12 + [2, 3])))
        for step in steps[:-1]:
            issuer = rng.choice([*market.issuers, "FORMER 1", "FORMER 2"])
            send(step, "bonds", bond_message(replace(bond, issuer=issuer)))
        moves = "bond changes issuer" if len(steps) > 1 else None
        send(steps[-1] if moves or rng.random() < 0.05 else 0, "bonds", bond_message(bond), moves)
    dates = {}
    for step, today in enumerate(market):
        for message in feed_messages(market, today):
            date = dates.setdefault(message["id"], message.get("executed_at", iso(today.day))[:10])
            latest = market.days.index(to_day(date)) + _MOST_DELAY
            for _ in range(rng.choice([1] * 9 + [2])):
                send(min(step + (rng.random() < 0.05), latest), "prints", orjson.dumps(message))
        phantom = message | {"id": f"phantom {step}", "cusip": rng.choice(market.bonds).cusip, "price": 80}
        if "action" not in phantom and phantom["executed_at"].startswith(iso(today.day)):
            send(step, "prints", orjson.dumps(phantom))
            send(step + rng.randrange(3), "prints", orjson.dumps(phantom | {"action": "cancel"}))
    return [(day, rng.sample(sent[step], len(sent[step]))) for step, day in enumerate(market.days)]


def _play(cluster, tables, inputs, faults, kinds):
    rng, chance = cluster.rng, faults / sum(len(messages) for _, messages in inputs)
    for step, (day, messages) in enumerate(inputs):
        for role, message, fault in messages:
            cluster.kafka.append(role, rng.randrange(PARTITIONS.get(role, 1)), message)
            cluster.faults.update([fault] if fault else [])
            if rng.random() < chance:
                cluster.work(rng.randrange(8))
                rng.choice(kinds)(cluster)
                tables.work()
        if rng.random() < 0.7 or step == _DAYS - 1:
            for partition in range(PARTITIONS["prints"]):
                cluster.kafka.append("prints", partition, orjson.dumps({"action": "close", "date": iso(day)}))
        cluster.wake()
        cluster.work(10)
        if step % 2:  # what is late must still come within the window
            cluster.catch_up()
        tables.work()
    rng.choice(kinds)(cluster)
    cluster.finish()


def _check(cluster, folder):
    kafka = cluster.kafka
    assert [reject for reject in kafka.messages("rejects") if not _is_late_copy(reject, kafka)] == []
    curves = standing(kafka.messages("spreads"))
    _check_curves(curves, pl.read_csv(folder / "spreads.csv", infer_schema_length=None))
    _check_latest(cluster.redis, curves)
    assert assert_alerts_equal_fit(kafka.messages("alerts"), folder)["settled"]
    assert_market_equals_fit(kafka.messages("market"), kafka.messages("marks"), folder)


def _is_late_copy(reject, kafka):
    """A rebuild may hand over a second copy of a print, when its day is no longer there to compare with."""
    if reject["reason"] != "moved_too_late":
        return False
    value = kafka.logs["prints", reject["partition"]][reject["offset"]].value
    others = (partition for partition in range(PARTITIONS["prints"]) if partition != reject["partition"])
    return any(record.value == value for partition in others for record in kafka.logs["prints", partition])


def _check_curves(curves, fitted):
    expected = fitted.partition_by("issuer", "date", as_dict=True)
    assert curves.keys() == expected.keys(), f"on one side only: {sorted(curves.keys() ^ expected.keys())}"
    for key, curve in curves.items():
        assert curve["status"] in ("final", "revised"), curve
        for name in ("prints", "bonds", "treasury_date", "seniority"):
            assert curve[name] == expected[key][name][0], f"{name} of {key}"
        found = np.array([curve[name] for name in MEASURES], float)
        wanted = expected[key].select(pl.col(MEASURES).cast(pl.Float64)).to_numpy().T
        np.testing.assert_allclose(found, wanted, rtol=0, atol=1e-6, err_msg=str(key))


def _check_latest(redis, curves):
    stored = {
        issuer: orjson.loads(decode_latest(value)[0])["spread_bp"]
        for partition in range(PARTITIONS["batches"])
        for issuer, value in redis.hashes[("batches", partition), "latest"].items()
    }
    assert stored == {issuer: curve["spread_bp"] for (issuer, _), curve in sorted(curves.items())}


@click.command(context_settings={"show_default": True})
@click.option("--faults", default=10_000, help="Stop once there have been this many.")
@click.option("--seed", default=0, help="That of the first market. Each further market takes the next.")
def main(faults, seed):
    logging.disable(logging.WARNING)
    survived = Counter()
    while survived.total() < faults:
        click.echo(f"Seed {seed}, after {survived.total():,} faults")
        survived += simulate(seed, min(faults, 250), "paper" if seed % 5 == 4 else "spread")
        seed += 1
    click.echo("\n".join(f"{count:7,} {kind}" for kind, count in sorted(survived.items())))
    click.echo(f"{survived.total():7,} in all, and every market ended equal to fit")


if __name__ == "__main__":
    main()

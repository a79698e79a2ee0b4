"""The fault run: an unruly feed through a failing cluster must end equal to `fit`.

python -m tests.faults.run        a million prints; needs Java and redis-server
"""

import itertools
import random
import shutil
import tempfile
from pathlib import Path

import numpy as np
import polars as pl

from tests.faults.cluster import Cluster
from tests.faults.unruly_feed import UnrulyFeed
from tests.feeds import standing
from tests.servers import KafkaServer, RedisServer
from tests.workers import Deployment


def fault_run(folder, issuers, days, prints_per_day, chosen=None, seed=1, **settings):
    """One fault a day. Returns what was checked."""
    rng, market = random.Random(seed), folder / "market"
    with (
        KafkaServer(folder / "kafka") as kafka,
        RedisServer(folder / "redis") as redis,
        Deployment(folder, **kafka.settings, **redis.settings, partitions=6, **settings) as deployment,
    ):
        size = ["--issuers", issuers, "--days", days, "--prints-per-day", prints_per_day, "--seed", seed]
        files = [
            word for name in ("trades", "bonds", "treasury") for word in (f"--{name}", market / f"{name}.csv")
        ]
        for command in ["simulate", *size, "--out", market], ["fit", *files, "--out", folder / "fit"]:
            done = deployment.run(*command)
            assert done.returncode == 0, done.stderr
        feed, cluster = UnrulyFeed(market, deployment.settings, rng), Cluster(deployment, kafka, redis, rng)
        faults = cluster.faults()
        names = list(chosen or faults)
        rng.shuffle(names)
        feed.send_bonds()
        for day, name in zip(range(days), itertools.cycle(names), strict=False):
            print(f"day {day + 1}: {name}", flush=True)
            faults[name](lambda day=day: feed.send_day(day))
            cluster.check_alive()
        status = deployment.settle(max(feed.days), seconds=600)
        cluster.check_alive()
        return (
            {"faults": days}
            | _check_input(deployment, feed, status)
            | _check_output(deployment, folder / "fit")
        )


def _check_input(deployment, feed, status):
    counts, rejects = status["counts"], deployment.read("rejects")
    # A rebuild hands moved bonds' prints over again. `_check_output` shows that each of those did count.
    repeats = [reject for reject in rejects if reject["reason"] == "moved_too_late"]
    rejected = {(r["topic"], r["partition"], r["offset"]) for r in rejects if r["reason"] != "moved_too_late"}
    assert (counts["read"], counts["closes"], status["waiting"]) == (feed.sent + feed.closes, feed.closes, 0)
    assert len(rejected) == feed.bad, {reject["reason"] for reject in rejects}
    assert counts["routed"] == feed.sent - feed.bad
    return {
        "messages": counts["read"],
        "routed": counts["routed"],
        "rejected": feed.bad,
        "closes": feed.closes,
        "handed over again": len(repeats),
    }


def _check_output(deployment, out):
    curves, alerts = deployment.read("spreads"), deployment.read("alerts")
    for messages in curves, alerts:
        first = {}
        assert all(first.setdefault((m["issuer"], m["sequence"]), m) == m for m in messages)
    kept, worst = standing(curves), 0.0
    expected = pl.read_csv(out / "spreads.csv").partition_by("issuer", "date", as_dict=True)
    assert kept.keys() == expected.keys()
    for key, rows in expected.items():
        assert (kept[key]["prints"], kept[key]["status"] != "provisional") == (rows["prints"][0], True), key
        for name in "spread_bp", "lower_bp", "upper_bp":
            worst = max(worst, np.abs(rows[name].to_numpy() - kept[key][name]).max())
    assert worst < 1e-6
    last = {alert["id"]: alert for alert in sorted(alerts, key=lambda alert: alert["sequence"])}
    raised = {name for name, alert in last.items() if alert["status"] != "retracted"}
    in_fit = set(pl.read_csv(out / "alerts.csv")["id"])
    assert raised == in_fit
    return {
        "issuer-days": len(kept),
        "worst difference, bp": float(worst),
        "alerts": len(in_fit),
    }


if __name__ == "__main__":
    scratch = Path(tempfile.mkdtemp())
    print(f"If the run fails, its logs stay in {scratch}")
    print(fault_run(scratch, issuers=500, days=34, prints_per_day=30_000))
    shutil.rmtree(scratch)

"""Refusals, rebuilds, and warm starts, with real workers."""

import asyncio

import polars as pl
import pytest
from aiokafka import TopicPartition
from aiokafka.admin import RecordsToDelete

from streams.demo.processes import free_port
from streams.kafka.connection import admin
from tests.feeds import assert_same_curves, standing
from tests.forked_worker import ForkedWorker
from tests.servers import RedisCluster, RedisServer
from tests.shared_data import shared_data
from tests.small_market import DATES
from tests.streams.worker.small_feed import send_days
from tests.workers import Deployment


def refusal(worker):
    assert worker.process.wait(120) == 1
    text = worker.log.read_text()
    assert "Traceback" not in text
    assert "hunter2" not in text
    return text.splitlines()[-1]


def files(folder):
    return [
        word for name in ("trades", "bonds", "treasury") for word in (f"--{name}", folder / f"{name}.csv")
    ]


def fitted(deployment, folder):
    assert deployment.run("fit", *files(folder), "--out", deployment.folder / "fit").returncode == 0
    rows = pl.read_csv(deployment.folder / "fit" / "spreads.csv").partition_by("issuer", "date", as_dict=True)
    return {key: curve["spread_bp"].to_numpy() for key, curve in rows.items()}


def test_a_real_week_through_publish_and_the_worker_equals_fit(deployment):
    folder = shared_data("trace-week")
    deployment.start(ForkedWorker).ready()
    assert deployment.run("publish", *files(folder)).returncode == 0
    deployment.settle("2023-09-12")
    curves = deployment.read("spreads")
    assert_same_curves([m for m in curves if m["status"] == "final"], fitted(deployment, folder))
    assert {m["status"] for m in curves} <= {"provisional", "final"}


@pytest.mark.parametrize("server", ["broker", "redis"])
@pytest.mark.parametrize("command", ["worker", "status"])
def test_an_unreachable_server_gives_one_message(deployment, server, command):
    nowhere = f"127.0.0.1:{free_port()}"
    given = {server: nowhere if server == "broker" else f"redis://:hunter2@{nowhere}"}
    if command == "worker":
        line = refusal(deployment.start(ForkedWorker, **given))
    else:
        done = deployment.run(command, f"--{server}", given[server])
        (line,) = done.stderr.splitlines()
        assert done.returncode == 1
    assert nowhere in line
    assert "hunter2" not in line


def test_other_settings_are_refused_until_a_reset_rebuilds_the_state(deployment):
    send_days(deployment, range(2))
    worker = deployment.start(ForkedWorker)
    deployment.settle(DATES[1])
    assert "Stop them first" in deployment.run("reset", "--yes").stderr
    assert "recovery was 0.4, now 0.25" in refusal(deployment.start(ForkedWorker, recovery=0.25))
    assert worker.stop() == 0
    before = standing(deployment.read("spreads"))
    assert deployment.run("reset", "--yes").returncode == 0
    deployment.start(ForkedWorker, recovery=0.25).ready()
    deployment.settle(DATES[1])
    after = standing(deployment.read("spreads"))
    assert len(after) == 4
    assert all(after[key]["default_probability"][3] < before[key]["default_probability"][3] for key in before)


def test_a_warm_start_carries_on_as_if_the_history_had_been_streamed(tmp_path, broker, prefix):
    with (
        RedisServer(tmp_path / "redis") as redis,
        Deployment(tmp_path, broker=broker, prefix=prefix, **redis.settings) as deployment,
    ):
        market = tmp_path / "market"
        deployment.run("simulate", "--issuers", 8, "--days", 6, "--prints-per-day", 100, "--out", market)
        expected = fitted(deployment, market)
        done = deployment.run("warm-start", *files(market), "--through", "2024-01-05")
        assert "through 2024-01-05" in done.stdout, done.stderr
        assert "already holds state" in deployment.run("warm-start", *files(market)).stderr
        worker = deployment.start(ForkedWorker)
        deployment.run("publish", *files(market))
        deployment.settle("2024-01-09")
        assert_same_curves(
            deployment.read("spreads"), {k: v for k, v in expected.items() if k[1] > "2024-01-05"}
        )
        assert {reject["reason"] for reject in deployment.read("rejects")} == {"too_late"}
        with redis.client() as client:
            client.flushall()
        assert "warm-start" in refusal(worker)


@pytest.mark.kafka
def test_messages_that_expired_unread_stop_the_worker(deployment):
    send_days(deployment, [0])
    worker = deployment.start(ForkedWorker)
    deployment.settle(DATES[0])
    assert worker.stop() == 0
    send_days(deployment, [1])

    async def expire():
        async with admin(deployment.settings) as client:
            await client.delete_records(
                {TopicPartition(f"{deployment.settings.prefix}.prints", 0): RecordsToDelete(-1)}
            )

    asyncio.run(expire())
    assert "which Kafka does not have" in refusal(deployment.start(ForkedWorker))


@pytest.mark.kafka
def test_state_spreads_over_a_redis_cluster(tmp_path, broker, prefix):
    with (
        RedisCluster(tmp_path / "redis") as redis,
        Deployment(tmp_path, broker=broker, prefix=prefix, redis=redis.url) as deployment,
    ):
        worker = deployment.start(ForkedWorker).ready()
        send_days(deployment, [0])
        deployment.settle(DATES[0])
        worker.kill()
        send_days(deployment, [1])
        worker = deployment.start(ForkedWorker)
        deployment.settle(DATES[1])
        assert len(standing(deployment.read("spreads"))) == 4
        assert sum(node.client().dbsize() > 0 for node in redis.nodes) >= 2
        assert worker.stop() == 0
        assert deployment.run("reset", "--yes").returncode == 0
        assert [node.client().dbsize() for node in redis.nodes] == [0, 0, 0]

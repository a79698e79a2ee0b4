"""Runs docker-compose.yml on podman, through a kill and a restart, and compares its topics with `fit`.

unshare --net --mount python -m tests.compose.trial      as root, after tests/compose/stand-ins

It needs podman-compose, and Debian's podman, runc, netavark, aardvark-dns, iptables, catatonit and
debootstrap. Without systemd, containers.conf needs runtime = "runc", cgroup_manager = "cgroupfs",
log_driver = "k8s-file", and default_ulimits below the host's.
"""

import asyncio
import json
import os
import signal
import subprocess
import tempfile
import threading
import time
import urllib.request
from contextlib import suppress
from functools import partial
from pathlib import Path
from types import SimpleNamespace

import orjson

from streams.errors import UserError
from streams.kafka.topics import Topics
from streams.operations.status import read_status
from streams.settings import Settings
from tests.commands import run
from tests.faults.run import check_curves, check_market, check_tables, once_it_holds
from tests.topic_io import read_all
from tests.workers import until

ROOT = Path(__file__).resolve().parents[2]
SETTINGS = Settings()  # the ports that the file opens on loopback
_DEMO = "--issuers", 80, "--days", 120  # as the file's feed has it


def compose(*words):
    command = ["podman-compose", "--profile", "demo", *words]
    subprocess.run(command, cwd=ROOT, env=os.environ | {"DEMO_SPEED": "15000"}, check=True, timeout=1800)


def podman(*words):
    return subprocess.run(["podman", *words], capture_output=True, text=True).stdout


def containers(service=""):
    return podman("ps", "--filter", f"name=spreadstream_{service}", "--format", "{{.Names}}").split()


def process_of(container):
    return int(podman("inspect", "--format", "{{.State.Pid}}", container) or 0)


def keep_checking_health():
    """Podman leaves that to systemd, which may not be running."""
    while True:
        for name in containers():
            if "healthy" not in podman("inspect", "--format", "{{.State.Health.Status}}", name).split():
                podman("healthcheck", "run", name)
        time.sleep(5)


def status():
    with suppress(UserError):
        return asyncio.run(read_status(SETTINGS))
    return {"workers": [], "closed_through": None}


def closed_after(date):
    return until(
        lambda: (closed := status()["closed_through"] or "") > date and closed, 900, f"a day after {date}"
    )


def three_share_the_work():
    shares = [row["partitions"] for row in status()["workers"] if row["reporting"]]
    return len(shares) == 3 and min(shares) > 0 and sum(shares) == 10


def dashboard_issuers():
    token = podman("exec", *containers("dashboard"), "cat", "token").strip()
    request = urllib.request.Request(
        "http://127.0.0.1:8080/api/issuers", headers={"Authorization": f"Bearer {token}"}
    )
    with (
        suppress(OSError),
        urllib.request.build_opener(urllib.request.ProxyHandler({})).open(request) as reply,
    ):
        return json.load(reply)


def trial(out):
    compose("up", "--detach", "--build")
    closed_after("2024-01-03")
    compose("up", "--detach", "--no-recreate", "--scale", "worker=3")
    until(three_share_the_work, 600, "three workers")
    victim = containers("worker")[0]
    os.kill(killed := process_of(victim), signal.SIGKILL)
    until(lambda: process_of(victim) not in (0, killed), 120, "its restart")
    day = closed_after(status()["closed_through"])
    assert containers("feed"), "the feed ended too soon to be interrupted"
    print(f"Taking it down after {day}", flush=True)
    compose("down", "--remove-orphans")  # podman-compose takes the added workers for orphans
    assert containers() == []
    compose("up", "--detach")
    until(lambda: not containers("feed") and status().get("lag") == 0, 1800, "the feed to end")
    assert until(dashboard_issuers, 120, "the dashboard")
    until(
        lambda: len(podman("ps", "--quiet", "--filter", "health=healthy").split()) == 4,
        120,
        "four to be healthy",
    )

    def read(role):
        return [orjson.loads(record.value) for record in read_all(SETTINGS, Topics(SETTINGS).by_role[role])]

    topics, checked = SimpleNamespace(read=read), {"rejects": len(read("rejects"))}
    for check, source in (check_curves, topics), (check_market, topics), (check_tables, SETTINGS):
        checked |= once_it_holds(partial(check, source, out))
    assert not checked["rejects"], read("rejects")[:3]
    return checked


def main():
    assert not containers(), "a stack of this name is running, and the trial would delete its volumes"
    subprocess.run(["ip", "link", "set", "lo", "up"], check=True)
    threading.Thread(target=keep_checking_health, daemon=True).start()
    with tempfile.TemporaryDirectory() as name:
        files = [f"--{kind}={name}/{kind}.csv" for kind in ("trades", "bonds", "treasury")]
        run("simulate", *_DEMO, "--out", name, check=True)
        run("fit", *files, "--price-all", "--out", name, check=True)
        try:
            print("The stack ended equal to fit:", trial(Path(name)))
        finally:
            print(*(podman("logs", "--tail", "5", name) for name in containers()))
            compose("down", "--remove-orphans")
            compose("down", "--volumes")


if __name__ == "__main__":
    main()

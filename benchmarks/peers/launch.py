"""Runs a peer in a process of its own."""

import os
import subprocess
import sys
from pathlib import Path

ENVIRONMENT = os.environ | {"PYTHONPATH": str(Path(__file__).resolve().parents[2])}
_PATIENCE = 600


def peer_command(name: str, *arguments: object) -> list[str]:
    return [sys.executable, "-P", "-m", f"benchmarks.peers.{name}", *map(str, arguments)]


def run_peer(name: str, *arguments: object, folder: Path) -> tuple[int, float]:
    """The count and the seconds that it prints last. What it leaves behind falls in `folder`."""
    command = peer_command(name, *arguments)
    output = subprocess.check_output(command, cwd=folder, env=ENVIRONMENT, timeout=_PATIENCE)
    count, seconds = output.split()[-2:]
    return int(count), float(seconds)

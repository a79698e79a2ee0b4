"""Child processes that do not outlive their parent, and the loopback ports that they listen on."""

import ctypes
import os
import random
import signal
import socket
import subprocess
import sys
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path

from streams.errors import UserError

LOOPBACK = "127.0.0.1"
# Below the range that systems lend to outgoing connections, so that none takes a restarting server's port.
_PORTS = range(15_000, 32_000)
_PR_SET_PDEATHSIG = 1


def is_free(port: int) -> bool:
    with socket.socket() as probe:
        probe.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)  # as the servers do
        try:
            probe.bind((LOOPBACK, port))
        except OSError:
            return False
    return True


def free_port() -> int:
    while not is_free(port := random.SystemRandom().choice(_PORTS)):
        pass
    return port


def is_listening(port: int) -> bool:
    with socket.socket() as probe:
        return probe.connect_ex((LOOPBACK, port)) == 0


class Child:
    """A running program whose output goes to the file `log`.

    It has a session of its own, so Ctrl-C reaches only the parent, which stops its children in order.
    On Linux the kernel kills it when the thread that started it ends, even by kill -9.
    """

    def __init__(
        self, name: str, arguments: Sequence[str | Path], log: Path, env: Mapping[str, str] | None = None
    ) -> None:
        self.name, self.log = name, log
        with log.open("ab") as output:
            self.process = subprocess.Popen(
                arguments,
                stdin=subprocess.DEVNULL,
                stdout=output,
                stderr=output,
                cwd=log.parent,
                env=env,
                start_new_session=True,
                preexec_fn=_death_with_parent() if sys.platform == "linux" else None,
            )

    def output(self) -> str:
        return self.log.read_text(encoding="utf-8", errors="replace")

    def check(self) -> None:
        """Raise UserError, with its last words, if it has ended."""
        if (status := self.process.poll()) is not None:
            raise UserError(f"The {self.name} stopped with status {status}:\n{self._last_lines()}")

    def wait_until(self, ready: Callable[[], object], seconds: float = 120) -> None:
        deadline = time.monotonic() + seconds
        while not ready():
            self.check()
            if time.monotonic() > deadline:
                raise UserError(f"The {self.name} was not ready after {seconds:g} s:\n{self._last_lines()}")
            time.sleep(0.05)

    def stop(self, grace: float = 10) -> None:
        self.process.terminate()
        try:
            self.process.wait(grace)
        except subprocess.TimeoutExpired:
            pass
        finally:
            self.kill()

    def kill(self) -> None:
        self.process.kill()
        self.process.wait()

    def _last_lines(self) -> str:
        return "\n".join(self.output().splitlines()[-10:])


@contextmanager
def running(child: Child, grace: float = 10) -> Iterator[Child]:
    try:
        yield child
    finally:
        child.stop(grace)


def _death_with_parent() -> Callable[[], None]:
    prctl, parent = ctypes.CDLL(None).prctl, os.getpid()  # looked up before the fork, when locks are safe

    def arm() -> None:
        prctl(_PR_SET_PDEATHSIG, int(signal.SIGKILL))
        if os.getppid() != parent:
            os._exit(1)

    return arm

"""Times a whole process.

It is started from a small process between, since on Linux a child's peak memory starts at its parent's.
"""

import json
import resource
import subprocess
import sys
import time
from collections.abc import Sequence
from typing import NamedTuple


class Timed(NamedTuple):
    seconds: float
    cpu_seconds: float
    peak_bytes: int
    output: str


def timed(command: Sequence[object]) -> Timed:
    """Raises CalledProcessError if the command fails."""
    between = [sys.executable, "-P", __file__, *map(str, command)]
    return Timed(*json.loads(subprocess.run(between, check=True, stdout=subprocess.PIPE).stdout))


if __name__ == "__main__":
    started = time.perf_counter()
    output = subprocess.run(sys.argv[1:], check=True, stdout=subprocess.PIPE, text=True).stdout
    seconds, used = time.perf_counter() - started, resource.getrusage(resource.RUSAGE_CHILDREN)
    peak = used.ru_maxrss * (1 if sys.platform == "darwin" else 1024)
    print(json.dumps(Timed(seconds, used.ru_utime + used.ru_stime, peak, output)))

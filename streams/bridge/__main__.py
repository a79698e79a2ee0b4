"""The child process, given a job and a folder. It lasts until it is killed, or its caller has gone."""

import json
import os
import shutil
import signal
import sys
import threading
from pathlib import Path
from queue import SimpleQueue


def main(name: str, folder: Path) -> None:
    requests: SimpleQueue[bytes] = SimpleQueue()
    threading.Thread(target=_follow_caller, args=(requests, folder)).start()
    channel = os.fdopen(os.dup(1), "w", buffering=1)
    os.dup2(2, 1)  # whatever is printed must not pass for an answer

    def send(event: dict[str, object]) -> None:
        channel.write(json.dumps(event) + "\n")

    # An unforeseen error closes the channel with no reply, and the caller then shows what was printed.
    with channel:
        try:
            from streams.interpreter import prepare_imports, tune_interpreter

            prepare_imports()
            from streams.bridge.jobs import answer, load
            from streams.heap import reuse_freed_pages

            job = load(name)  # meanwhile the caller writes its frames
            reuse_freed_pages()
            tune_interpreter()
            send(answer(job, json.loads(requests.get()), folder, send))
        except BaseException as error:
            sys.excepthook(type(error), error, error.__traceback__)


def _follow_caller(requests: SimpleQueue[bytes], folder: Path) -> None:
    """Standard input ends only if the caller has died, and then nobody else will clear up."""
    for line in sys.stdin.buffer:
        requests.put(line)
    shutil.rmtree(folder, ignore_errors=True)
    if sys.platform != "win32":
        os.killpg(os.getpid(), signal.SIGKILL)  # with the process that helps to compile
    os._exit(1)


main(sys.argv[1], Path(sys.argv[2]))

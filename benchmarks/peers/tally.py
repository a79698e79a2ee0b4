"""What the peers that read a topic share: they parse each message, and count."""

import os
import sys
import time

import orjson


class Tally:
    """Reads BROKER TOPIC COUNT from the command line, and ends the process after COUNT messages.

    The clock counts all threads, from the first message on. It is printed with the number of prints.
    """

    def __init__(self) -> None:
        self.broker, self.topic, count = sys.argv[1:]
        self._left, self._prints, self._started = int(count), 0, 0.0

    def parse(self, value: bytes) -> None:
        if not self._started:
            self._started = time.process_time()
        self._prints += "cusip" in orjson.loads(value)
        self._left -= 1
        if not self._left:
            print(self._prints, time.process_time() - self._started, flush=True)
            os._exit(0)  # leaving the group takes seconds, and measures nothing

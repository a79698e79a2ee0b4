"""Three workers, and the things that go wrong with them and their servers."""

import signal
from functools import partial

from tests.faulty_worker import crashing, program
from tests.workers import until

PROGRAM = program(crashing)


class Cluster:
    """Each fault takes `feed`, a function that sends the next day, and calls it at the worst moment."""

    def __init__(self, deployment, kafka, redis, rng):
        self._deployment, self._kafka, self._redis, self._rng = deployment, kafka, redis, rng
        self.workers = []
        self._grow()

    def faults(self):
        crashes = {
            f"kill -9 in step {step} of {stage}": partial(self.crash, base + step)
            for stage, base in (("route", 0), ("estimate", 10))
            for step in range(1, 6)
        }
        return crashes | {
            "SIGTERM": self.terminate,
            "frozen worker": self.freeze,
            "three workers to one and back": self.scale,
            "broker restart": self.restart_broker,
            "Redis killed and restarted": self.restart_redis,
            "Redis loses its last writes": self.roll_back_redis,
            "Redis loses everything": self.flush_redis,
        }

    def crash(self, code, feed):
        worker = self._busy_worker()
        worker.process.send_signal(signal.SIGRTMIN + code)
        feed()
        assert worker.process.wait(120) == -signal.SIGKILL, worker.log.read_text()
        self.workers.remove(worker)
        self._grow()

    def terminate(self, feed):
        feed()
        assert self.workers.pop(0).stop() == 0
        self._grow()

    def freeze(self, feed):
        worker = self._busy_worker()
        others = [other for other in self.workers if other is not worker]
        feed()
        worker.process.send_signal(signal.SIGSTOP)
        until(lambda: self._shared_by(others), what="the others to take over")
        self._caught_up()
        worker.process.send_signal(signal.SIGCONT)
        until(lambda: worker.events("fenced") or self._shared_by(self.workers), what="the worker to wake")

    def scale(self, feed):
        assert [self.workers.pop().stop() for _ in range(2)] == [0, 0]
        feed()
        until(lambda: self._shared_by(self.workers), what="one worker to own everything")
        self._grow()

    def restart_broker(self, feed):
        feed()
        self._kafka.restart()

    def restart_redis(self, feed):
        self._redis.kill()
        feed()
        self._redis.start()

    def roll_back_redis(self, feed):
        self._caught_up()
        with self._redis.client() as client:
            keys, snapshot, restore = client.keys(), client.pipeline(), client.pipeline()
            for key in keys:
                snapshot.dump(key)
            restore.flushall()
            for key, value in zip(keys, snapshot.execute(), strict=True):
                if value:
                    restore.restore(key, 0, value)
            feed()
            self._caught_up()
            restore.execute()

    def flush_redis(self, feed):
        feed()
        with self._redis.client() as client:
            client.flushall()

    def check_alive(self):
        for worker in self.workers:
            assert worker.process.poll() is None, worker.log.read_text()[-3000:]

    def _grow(self):
        started = [self._deployment.start(PROGRAM) for _ in range(3 - len(self.workers))]
        self.workers += [worker.ready() for worker in started]

    def _busy_worker(self):
        until(lambda: self._shared_by(self.workers), what="the group to settle")
        return self._rng.choice(self.workers)

    def _shared_by(self, workers):
        self.check_alive()
        shares = [worker.events("assigned")[-1]["partitions"] for worker in workers]
        owned = [name for share in shares for name in share]
        return len(owned) == len(set(owned)) == 2 * self._deployment.settings.partitions + 2

    def _caught_up(self):
        until(lambda: self._deployment.status()["lag"] == 0, 300, "the workers to catch up")

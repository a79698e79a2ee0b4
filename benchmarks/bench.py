"""One run of the benchmarks: its options, its inputs and its servers."""

import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from functools import cached_property
from pathlib import Path

from benchmarks.pipeline import Pipeline
from benchmarks.workload import Workload, simulated
from tests.servers import KafkaServer, RedisServer

ISSUERS, PRINTS_PER_DAY, CURVE_SECONDS = 2000, 100_000, 60


class Bench(ExitStack):
    def __init__(self, runs: int, scale: float, model: str, cache: Path, profile: Path | None) -> None:
        super().__init__()
        self.runs, self.long_runs = runs, max(runs // 3, 1)
        self.issuers, self.prints_per_day = round(ISSUERS * scale), round(PRINTS_PER_DAY * scale)
        self.model, self.cache, self.profile = model, cache, profile
        cache.mkdir(parents=True, exist_ok=True)
        self.scratch = Path(self.enter_context(tempfile.TemporaryDirectory(prefix="run-", dir=cache)))
        self._pipelines = 0
        self.source: Path | None = None  # of the `fit` and the worker to run, if they are not this checkout's

    def describe(self) -> str:
        return (
            f"A simulated market of {self.issuers:,} issuers and {self.prints_per_day:,} prints a day; model "
            f"`{self.model}`, with alerts, the market stage and a Treasury curve every {CURVE_SECONDS} s. "
            f"Median (and range) of {self.runs} runs, or of {self.long_runs} for the long measures."
        )

    def workload(
        self, days: int, keep: bool = True, markets: int = 1, curve_seconds: int = CURVE_SECONDS
    ) -> Workload:
        sizes = markets * self.issuers, markets * self.prints_per_day
        return simulated(self.cache if keep else self.scratch, *sizes, days, curve_seconds)

    @cached_property
    def broker(self) -> str:
        """Apache Kafka, started when first needed."""
        server: KafkaServer = self.enter_context(KafkaServer(self.scratch / "kafka"))
        return server.address

    @contextmanager
    def pipeline(self, workload: Workload, **settings: object) -> Iterator[Pipeline]:
        """Fresh topics that hold the bonds, and a fresh Redis."""
        self._pipelines += 1
        prefix = f"bench{self._pipelines}"
        with (
            tempfile.TemporaryDirectory(dir=self.scratch) as folder,
            RedisServer(Path(folder)) as redis,
            Pipeline(
                Path(folder), redis, workload, broker=self.broker, prefix=prefix, model=self.model, **settings
            ) as made,
        ):
            made.source = self.source
            yield made

"""The Faust app and its two agents."""

import asyncio
import logging
from typing import Any

import faust
import mode
from faust.types import StreamT

from streams.kafka.topics import Topics
from streams.settings import Settings
from streams.worker.assignment import Assignment
from streams.worker.fast_consumer import FastConsumer
from streams.worker.fetch import Delivery


class _Boot(faust.App.BootStrategy):  # type: ignore[misc,valid-type]
    enable_kafka_producer = False  # the outbox needs whole batches and their acknowledgements


class SpreadApp(faust.App):
    logger = logging.getLogger("faust.app")
    BootStrategy = _Boot
    consumer: FastConsumer

    def __init__(self, settings: Settings) -> None:
        super().__init__(
            settings.prefix,
            loop=asyncio.get_running_loop(),
            key_serializer="raw",
            value_serializer="raw",
            web_enabled=False,
            topic_disable_leader=True,
            topic_allow_declare=False,
            stream_buffer_maxsize=1,
            stream_wait_empty=False,
            stream_recovery_delay=0,
            agent_supervisor=mode.CrashingSupervisor,
        )
        self._settings = settings

    def _new_consumer(self) -> FastConsumer:
        consumer = FastConsumer(
            self.transport,
            callback=self.topics.on_message,
            on_partitions_revoked=self._on_partitions_revoked,
            on_partitions_assigned=self._on_partitions_assigned,
            beacon=self.beacon,
            loop=self.loop,
        )
        consumer.settings = self._settings
        return consumer

    async def on_first_start(self) -> None:
        """Faust would make a data folder here, for tables that we do not use."""

    def attach(self, assignment: Assignment) -> None:
        self.consumer.on_assigned, self.consumer.on_out_of_range = assignment.assign, assignment.out_of_range
        topics = Topics(self._settings.prefix)

        # With acknowledgements on, Faust would count a message as done even if the agent raised.
        @self.agent(self.topic(topics.prints, topics.bonds, topics.treasury, acks=False), concurrency=1)
        async def route(deliveries: StreamT[Any]) -> None:
            delivery: Delivery
            async for delivery in deliveries:
                await assignment.handle(delivery)

        @self.agent(self.topic(topics.batches, acks=False), concurrency=1)
        async def estimate(deliveries: StreamT[Any]) -> None:
            delivery: Delivery
            async for delivery in deliveries:
                await assignment.handle(delivery)

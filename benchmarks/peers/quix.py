"""A Quix Streams application that only parses."""

from quixstreams import Application

from benchmarks.peers.tally import Tally

if __name__ == "__main__":
    tally = Tally()
    app = Application(
        tally.broker,
        consumer_group=f"quix-{tally.topic}",
        auto_offset_reset="earliest",
        # By default librdkafka rests for a second whenever its queue fills.
        consumer_extra_config={"fetch.queue.backoff.ms": 10},
        loglevel="ERROR",
    )
    app.dataframe(app.topic(tally.topic, value_deserializer="bytes")).update(tally.parse)
    app.run()

"""Flags that several commands share. Each is None unless given, so that other sources can fill it."""

from pathlib import Path

import click

config = click.option(
    "--config",
    type=click.Path(dir_okay=False, path_type=Path),
    envvar="SPREADSTREAM_CONFIG",
    help="TOML settings file. Flags and SPREADSTREAM_<NAME> variables override it.",
)
broker = click.option(
    "--broker", metavar="HOST:PORT", help="Kafka bootstrap servers.  [default: 127.0.0.1:9092]"
)
redis = click.option("--redis", metavar="URL", help="Redis server.  [default: redis://127.0.0.1:6379]")
prefix = click.option(
    "--prefix", help="Names the topics, the group and the Redis keys.  [default: spreadstream]"
)
model = click.option("--model", type=click.Choice(["spread", "paper"]), help="The filter.  [default: spread]")

"""`spreadstream serve`."""

from pathlib import Path

import click

from streams.cli import options


@click.command("serve")
@options.broker
@options.redis
@options.prefix
@click.option("--host", help="Address to bind. Any but loopback needs a token.  [default: 127.0.0.1]")
@click.option("--port", type=click.IntRange(0, 65535), help="0 takes any free port.  [default: 8080]")
@options.config
def command(config: Path | None, **flags: object) -> None:
    """Serve the dashboard and the read-only JSON API.

    Prints the address once it is ready. Set SPREADSTREAM_TOKEN, or `token` in the settings file, to
    require a token: a browser gives it as the password, an API client as a bearer token.
    """
    import asyncio

    from streams.settings import load_settings
    from streams.web.server import serve

    asyncio.run(serve(load_settings(config, **flags), lambda url: click.echo(f"Dashboard: {url}")))

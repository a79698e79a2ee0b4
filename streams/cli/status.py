from pathlib import Path

import click

from streams.cli import options


@click.command("status")
@options.broker
@options.redis
@options.prefix
@click.option("--json", "as_json", is_flag=True, help="One JSON object, with a row for each partition.")
@options.config
def command(config: Path | None, as_json: bool, **flags: object) -> None:
    """Show the workers' lag, freshness and counts."""
    import asyncio
    import json

    from streams.operations.status import read_status, read_warnings, status_lines
    from streams.settings import load_settings

    settings = load_settings(config, **flags)
    status = asyncio.run(read_status(settings))
    status["warnings"] = asyncio.run(read_warnings(settings, status))
    click.echo(json.dumps(status) if as_json else "\n".join(status_lines(status, settings.stuck_seconds)))

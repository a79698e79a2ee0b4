"""The `spreadstream` command in a process of its own, as a user runs it."""

import os
import re
import subprocess
import sys

COMMAND = [sys.executable, "-P", "-m", "streams"]


def environment(settings):
    """This process's variables, and one for each of the given settings."""
    return os.environ | {f"SPREADSTREAM_{name.upper()}": str(value) for name, value in settings.items()}


def run(*arguments, settings=None, **options):
    command = [*COMMAND, *map(str, arguments)]
    return subprocess.run(command, capture_output=True, text=True, env=environment(settings or {}), **options)


def refusal(result):
    """The message of a command that failed as it should: with one error, and no traceback."""
    assert result.returncode != 0
    assert "Traceback" not in result.stderr
    assert len(re.findall("^Error: ", result.stderr, re.MULTILINE)) == 1, result.stderr
    return result.stderr

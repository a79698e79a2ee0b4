"""The `spreadstream` command in this process, for tests that need not pay for starting another."""

from subprocess import CompletedProcess

from click.testing import CliRunner

from streams.cli import main
from tests.commands import environment, refusal


def refused(*arguments, settings=None):
    """The command's one error. Any other exception is raised."""
    words = list(map(str, arguments))
    result = CliRunner().invoke(main, words, env=environment(settings or {}), catch_exceptions=False)
    return refusal(CompletedProcess(words, result.exit_code, result.stdout, result.stderr))

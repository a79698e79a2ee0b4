import subprocess
import sys

import pytest
from numba.core import event

from models.estimator import Estimator
from models.settings import ModelSettings
from models.spread.issuer import step_issuers
from models.spread.precompile import precompile
from streams.batch import compiling


def test_the_second_process_compiles_the_very_signature_that_the_filter_calls():
    Estimator(ModelSettings()).warm_up()
    precompile()
    assert len(step_issuers.signatures) == 1


@pytest.fixture
def started(monkeypatch):
    """The processes that are started. Each only sleeps."""
    processes, start = [], subprocess.Popen

    def sleeper(command, **options):
        processes.append(start([sys.executable, "-c", "import time; time.sleep(60)"], **options))
        return processes[-1]

    monkeypatch.setattr(compiling.subprocess, "Popen", sleeper)
    monkeypatch.setattr(compiling.os, "cpu_count", lambda: 2)
    return processes


@pytest.mark.parametrize(
    ("model", "uncached", "count"), [("spread", [], 1), ("paper", [], 0), ("spread", ["a kernel"], 0)]
)
def test_it_starts_only_where_it_can_help_and_ends_with_a_run_that_fails(
    started, monkeypatch, capsys, model, uncached, count
):
    monkeypatch.setattr(compiling, "UNCACHED", uncached)
    with pytest.raises(KeyError), compiling.shared_compiling(ModelSettings(model=model)):
        assert not started
        with event.trigger_event("numba:compile"):
            raise KeyError
    assert [process.poll() is not None for process in started] == [True] * count
    assert "Compiling" in capsys.readouterr().err

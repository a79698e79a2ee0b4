"""The short form of the simulation, and proof that it notices a missing step of the commit."""

from functools import cache

import pytest

from streams.worker import owner
from streams.worker.owner import Owner
from streams.worker.receipts import Receipts
from tests.simulation import fakes
from tests.simulation.run import simulate

_FAULTS = 60


@cache
def survived(seed, model="spread"):
    return simulate(seed, _FAULTS, model)


def test_the_topics_end_equal_to_fit_whatever_the_faults():
    faults = survived(1) + survived(2, "paper")
    kinds = {"stale owner", "Redis loses writes", "bond changes issuer"}
    assert kinds | {f"crash: {point}" for point in fakes.POINTS} <= faults.keys()


def _take_every_fetch(self, fetch):
    return (fetch.records, fetch.end) if fetch else ([], self.head.offset)


def _write_only_the_offset(self, commit, head, write=Owner._write):
    return write(self, type(commit)(outbox=commit.outbox), head)


@pytest.mark.parametrize(
    "omission",
    [
        pytest.param((Owner, "_unread", _take_every_fetch), id="1, checking the offset"),
        pytest.param((Owner, "_write", _write_only_the_offset), id="3, writing the state"),
        pytest.param((fakes.Store, "may_write", lambda *_: True), id="3, comparing the token"),
        pytest.param((owner, "read_outbox", lambda _: []), id="4, publishing the stored outbox"),
        pytest.param((Receipts, "read", lambda *_: False), id="4, heeding the receipts"),
    ],
)
def test_it_fails_when_a_step_is_taken_out(omission, monkeypatch):
    def fails(seed):
        with monkeypatch.context() as patch:
            patch.setattr(*omission)
            try:
                simulate(seed, _FAULTS)
            except AssertionError:
                return True
        return False

    assert survived(next(filter(fails, range(1, 9))))

"""A run reads only the bonds that changed, and gives what reading them all would."""

import pytest

from models.bonds.bond import Bond
from models.days import to_day
from models.estimator import Estimator
from models.spread.filter import SpreadFilter
from tests.feeds import standing
from tests.small_market import BONDS, CURVES, DAYS, cancel, trade, trades
from tests.streams.worker.pipeline import Pipeline

NEAR_CALL = Bond("ACMECL", "ACME", 8.0, to_day("2031-09-15"), call_date=DAYS[20], call_price=100.0)


@pytest.fixture
def prints_read(monkeypatch):
    counts, observe = [], Estimator.observe

    def counted(self, day, prints, *rest):
        counts.append(len(prints))
        return observe(self, day, prints, *rest)

    monkeypatch.setattr(Estimator, "observe", counted)
    return counts


def one_by_one(messages, **settings):
    pipeline = Pipeline([*BONDS, NEAR_CALL], CURVES, partitions=1, **settings)
    for message in messages:
        pipeline.send(message)
        pipeline.run()
    return pipeline


def curves(pipeline):
    return {
        at: (m["prints"], m["bonds"], m["spread_bp"]) for at, m in standing(pipeline.out["spreads"]).items()
    }


def test_a_late_print_reads_its_own_bond_and_nothing_of_later_days(prints_read):
    pipeline = one_by_one(trades("ACME", day) for day in DAYS[:3])
    prints_read.clear()
    pipeline.send(trade("ACME04", DAYS[0], 105))
    assert len(pipeline.run().spreads) == 3
    assert prints_read == [2, 0, 0]


@pytest.mark.parametrize("model", ["spread", "paper"])
def test_bonds_that_come_and_go_through_the_day_end_as_if_all_came_at_once(model):
    first, *others = trades("ACME", DAYS[0])
    low, *high = (trade("ACME06", DAYS[0]) | {"cusip": NEAR_CALL.cusip, "price": p} for p in (99, 104, 104.1))
    messages = [first, low, *others, *high, cancel(first), trade("ACME06", DAYS[0], 110), *map(cancel, high)]
    bonds = []
    for count in range(1, len(messages) + 1):
        found = curves(one_by_one(messages[:count], model=model))
        assert found == curves(one_by_one([messages[:count]], model=model))
        bonds += [curve[1] for curve in found.values()]
    if model == "spread":  # above par the callable bond drops out, and it returns with the cancels
        assert (bonds[4], bonds[6], bonds[7], bonds[-1]) == (5, 4, 3, 4)


def test_a_later_numerical_failure_reports_the_earlier_prints_too(monkeypatch):
    pipeline = one_by_one(trades("ACME", DAYS[0]))
    monkeypatch.setattr(SpreadFilter, "step", lambda *_: 1 / 0)
    pipeline.send(trade("ACME04", DAYS[0]))
    new = pipeline.run()
    assert [reject["reason"] for reject in new.rejects] == ["numerical_failure"] * 5
    assert [curve["status"] for curve in new.spreads] == ["withdrawn"]

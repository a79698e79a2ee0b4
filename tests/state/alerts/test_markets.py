"""The default rules on simulated markets. benchmarks/alerts_simulated.py does so at full size."""

import pytest

from benchmarks.alerts_simulated import Score, score_closes
from models.bonds.table import BondTable
from models.simulation.market import Market
from models.simulation.script import RateMove
from state.engine import Engine
from streams.settings import Settings


def test_a_simulated_year_has_its_jumps_caught_few_false_alerts_and_an_early_warning():
    score = Score()
    score_closes(Market(150, 250, 150 * 50, seed=7), score)
    counts = score.counts
    assert counts["two bonds caught"] >= 0.95 * counts["two bonds"] > 10
    assert counts["false"] < counts["issuer-days"] / 1000
    assert score.warnings[0] > 40


@pytest.mark.parametrize("has_curve", [True, False])
@pytest.mark.parametrize("bp", [40, -40])
def test_a_move_in_rates_alerts_no_issuer_of_a_market(bp, has_curve):
    options = {"seed": 7, "jumps": False, "default": False}
    day = Market(1, 8, 1).days[5]
    market, settings = Market(300, 8, 300 * 50, events=[RateMove(day, bp)], **options), Settings()
    engine, table, treasury = Engine(settings.for_model(), settings.alerts), BondTable(market.bonds), None
    for today in market:
        treasury = today.treasury if has_curve or today.day != day else treasury
        engine.run(today.day, today.prints, table, treasury)
    traces = [trace for steps in engine.steps.values() for step in steps for trace in step.alerts.values()]
    assert len(engine.steps) > 290
    assert [trace.episode for trace in traces if trace.episode] == []

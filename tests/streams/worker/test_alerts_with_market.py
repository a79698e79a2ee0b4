"""With the market stage on, each episode's last message has the figures of `fit`."""

import random

import polars as pl
import pytest
from click.testing import CliRunner

from models.days import iso
from streams.cli import main
from streams.settings import load_settings
from tests.small_market import DATES, DAYS
from tests.streams.worker.test_alerts_any_order import assert_none_doubled, by_episode
from tests.streams.worker.test_market_stage import BONDS, ISSUERS, Deployment, prints

CONFIG = """
[alerts]
keep_defaults = true
rules = [{name = "own", scope = "net", bp = 60, days = 5}]
"""
MARKET_BP = [150, 150, 150, 190, 260, 300, 300, 420, 420]


def fitted(folder, messages):
    pl.DataFrame(messages).write_csv(folder / "trades.csv")
    terms = [
        {"cusip": b.cusip, "issuer": b.issuer, "coupon": b.coupon, "maturity": iso(b.maturity)} for b in BONDS
    ]
    pl.DataFrame(terms).with_columns(amount=1e9).write_csv(folder / "bonds.csv")
    pl.DataFrame({"Date": DATES, "1 Yr": 4.0, "5 Yr": 4.0, "30 Yr": 4.0}).write_csv(folder / "treasury.csv")
    files = [f"--{name}={folder / name}.csv" for name in ("trades", "bonds", "treasury")]
    result = CliRunner().invoke(main, ["fit", *files, f"--config={folder / 'desk.toml'}", f"--out={folder}"])
    assert result.exit_code == 0, result.output
    return {row["id"]: row for row in pl.read_csv(folder / "alerts.csv").iter_rows(named=True)}


@pytest.mark.parametrize("seed", range(2))
def test_a_sell_off_with_late_prints_and_restarts_leaves_the_alerts_of_fit(seed, tmp_path):
    (tmp_path / "desk.toml").write_text(CONFIG)
    rng, sent, late = random.Random(seed), [], []
    deployment = Deployment(alerts=load_settings(tmp_path / "desk.toml").alerts, revision_days=3)
    for day, market_bp in enumerate(MARKET_BP):
        spreads = [market_bp + rng.gauss(0, 4) + 300 * (issuer == "I03" and day > 4) for issuer in ISSUERS]
        today = [
            one for issuer, bp in zip(ISSUERS, spreads, strict=True) for one in prints(day, bp, [issuer])
        ]
        rng.shuffle(today)
        sent += today
        for batch in late + today[:10], today[10:20]:
            deployment.send(*batch)
            deployment.settle()
            deployment.restart(rng.choice(deployment.keys))
        late = today[20:]
        deployment.close(DAYS[day])
        deployment.settle()
    deployment.send(*late)
    deployment.settle()
    deployment.settle()

    expected, told = fitted(tmp_path, sent), by_episode(deployment.out["alerts"])
    last = {name: messages[-1] for name, messages in told.items() if messages[-1]["status"] != "retracted"}
    assert {row["rule"] for row in expected.values()} >= {"widening", "own", "market"}
    assert last.keys() == expected.keys()
    for name, row in expected.items():
        for field in "date", "status", "market_bp":
            assert last[name][field] == row[field]
        assert [round(last[name][f]) for f in ("from_bp", "to_bp")] == [
            round(row["from_bp"]),
            round(row["to_bp"]),
        ]
    assert_none_doubled(deployment.out["alerts"])

import numpy as np
import polars as pl
import pytest

from benchmarks.market_sell_off import sell_off
from models.calendar import add_trading_days
from models.days import iso
from models.simulation.market import START, Market
from models.simulation.script import SellOff
from streams.batch.fit import Sources, fit
from streams.batch.simulate import write_market
from streams.settings import Settings
from tests.shared_data import shared_data

FIRST, LAST = (iso(add_trading_days(START, n)) for n in (6, 11))


def run(folder, out, trades=None, price=()):
    files = (trades or folder / "trades.csv",), (folder / "bonds.csv",), (folder / "treasury.csv",)
    lines = fit(Sources(*files, price), Settings(), out)
    return lines, {path.stem: pl.read_csv(path, infer_schema_length=None) for path in out.glob("*.csv")}


@pytest.fixture(scope="module")
def simulated(tmp_path_factory):
    """Spreads double from FIRST to LAST, while a third of the issuers are quiet."""
    folder, event = tmp_path_factory.mktemp("sell-off"), SellOff(add_trading_days(START, 6), 6, 2, 1 / 3, 0)
    market = Market(45, 12, 900, 3, default=False, jumps=False, faults=False, events=[event])
    write_market(market, folder)
    asked = [{"cusip": bond.cusip, "date": date} for date in (FIRST, LAST) for bond in market.bonds]
    pl.DataFrame(asked).write_csv(folder / "asked.csv")
    return market, folder, run(folder, folder / "out", price=(folder / "asked.csv",))[1]


def test_each_known_issuer_has_a_curve_or_a_mark_each_day_and_never_both(simulated):
    *_, out = simulated
    assert out["market"].columns == ["date", "group", "spread_bp", "change_bp", "issuers"]
    assert ",".join(out["marks"].columns) == (
        "issuer,date,tenor,spread_bp,lower_bp,upper_bp,risk,default_probability,last_traded"
    )
    rows = pl.concat([out[name].filter(tenor=5).select("issuer", "date") for name in ("spreads", "marks")])
    dates = sorted(set(rows["date"]))
    for (_,), own in rows.group_by("issuer"):
        assert sorted(own["date"]) == dates[dates.index(own["date"].min()) :]


def test_a_quiet_issuers_bonds_are_priced_down_with_the_market(simulated):
    market, _, out = simulated
    quiet = [bond.cusip for bond in market.bonds if bond.issuer in market.quiet]
    prices = out["prices"].pivot("date", index="cusip", values="price").drop_nulls()
    falls = prices.select(quiet=pl.col("cusip").is_in(quiet), fall=pl.col(FIRST) - pl.col(LAST))
    fall = dict(falls.group_by("quiet").median().rows())
    assert fall[False] > 2
    assert fall[True] == pytest.approx(fall[False], rel=0.4)


def test_cutting_the_trades_at_a_date_changes_nothing_before_it(simulated, tmp_path):
    _, folder, whole = simulated
    cut = iso(add_trading_days(START, 8))
    trades = pl.read_csv(folder / "trades.csv", infer_schema=False)
    trades.filter(pl.col("executed_at").str.head(10) <= cut).write_csv(tmp_path / "trades.txt")
    _, part = run(folder, tmp_path, tmp_path / "trades.txt", (folder / "asked.csv",))
    assert part["market"]["date"].max() == cut
    for name in "spreads", "market", "marks", "alerts", "prices":
        before, after = (
            out[name].filter(pl.col("date") <= cut).drop("resolved_on", strict=False) for out in (whole, part)
        )
        assert len(before) > 0
        assert before.rows() == after.rows()


def test_with_too_few_issuers_fit_says_so(tmp_path):
    write_market(Market(3, 3, 60, 1, default=False), tmp_path)
    lines, out = run(tmp_path, tmp_path / "out")
    assert any("too few issuers" in line and "3 of 3" in line for line in lines)
    assert out["market"].filter(group="all")["spread_bp"].to_list() == [None] * 3


def test_in_a_simulated_march_2020_marks_hold_blow_ups_lead_and_slack_is_spared():
    score = sell_off(200, seed=7, calm_days=10)
    assert np.mean(score.held) >= 0.9
    assert score.error_bp[-1] < score.stale_error_bp[-1] / 3
    assert score.places == [1, 2, 3, 4, 5]
    assert max(score.posts) < 20 < max(score.alerts)


def test_on_real_bonds_the_index_follows_ices_spreads(tmp_path):
    folder = shared_data("panel")
    index = run(folder, tmp_path)[1]["market"].filter(group="all")
    both = index.join(pl.read_csv(folder / "index.csv"), "date").drop_nulls(["spread_bp", "ig_oas", "hy_oas"])
    weeks = both.group_by_dynamic(pl.col("date").str.to_date(), every="1w").agg(pl.all().last())
    changes = weeks.select(pl.col("spread_bp", "ig_oas", "hy_oas").diff()).drop_nulls().corr()
    assert len(weeks) > 100
    assert max(changes["spread_bp"][1:]) >= 0.85

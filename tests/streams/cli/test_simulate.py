import polars as pl
from click.testing import CliRunner

from models.days import iso
from models.simulation.market import Market
from streams.cli import main
from streams.rules.identifiers import cusip_check_digit


def simulate(out, *flags):
    return CliRunner().invoke(main, ["simulate", "--issuers", "6", "--seed", "2", "--out", str(out), *flags])


def test_the_files_hold_the_market_across_a_change_of_clocks(tmp_path):
    assert simulate(tmp_path, "--days", "50").exit_code == 0
    market = Market(6, 50, 300, seed=2)
    trades = pl.read_csv(tmp_path / "trades.csv", infer_schema_length=None)
    dead = {*trades.filter(action="cancel")["id"], *trades["replaces"].drop_nulls()}
    when = pl.col("executed_at").str.to_datetime("%+").dt.convert_time_zone("America/New_York")
    live = trades.filter(~pl.col("id").is_in(dead)).select(
        "cusip", "price", "quantity", when.dt.to_string("%F"), second=when.dt.time().cast(pl.Int64) // 10**9
    )
    assert sorted(live.rows()) == sorted(
        (market.bonds[row].cusip, trade["price"], trade["quantity"], iso(day.day), trade["time"])
        for day in market
        for trade, row in zip(day.prints, day.rows, strict=True)
    )
    assert set(trades["executed_at"].str.tail(6)) == {"-05:00", "-04:00"}
    assert all(cusip_check_digit(cusip[:8]) == cusip[8] for cusip in trades["cusip"].unique())
    last_dates = {
        name: pl.read_csv(tmp_path / name).filter(issuer="Doomwell Drilling")["date"].max()
        for name in ("truth.csv", "returns.csv")
    }
    assert last_dates["truth.csv"] < last_dates["returns.csv"] == iso(market.default_day)


def test_scripted_events_reach_the_files(tmp_path):
    script = ["--event", "Evercalm Retail", "2020-06-02", "200", "--rate-move", "2020-06-02", "-40"]
    assert simulate(tmp_path, "--days", "2", "--start", "2020-05-31", "--no-jumps", *script).exit_code == 0
    assert pl.read_csv(tmp_path / "jumps.csv").rows() == [("Evercalm Retail", "2020-06-02", 200)]
    assert -0.42 < pl.read_csv(tmp_path / "treasury.csv")["5 Yr"].diff()[1] < -0.39


def test_timed_curves_and_a_sell_off_reach_the_files(tmp_path):
    script = ["--curve-seconds", "14400", "--sell-off", "2024-01-03", "--rate-move", "2024-01-02T14:00", "50"]
    assert simulate(tmp_path, "--days", "2", "--issuers", "12", "--mixed-terms", *script).exit_code == 0
    curves = pl.read_csv(tmp_path / "treasury.csv").filter(Date="2024-01-02")
    assert curves["Time"].to_list() == ["08:00:00", "12:00:00", "16:00:00", None]
    assert curves["5 Yr"].diff().round(1).abs().to_list() == [None, 0, 0.5, 0]
    assert pl.read_csv(tmp_path / "sell_off.csv")["role"].to_list() == ["blow-up"] * 5 + ["quiet"] * 5


def test_an_event_outside_the_run_is_one_clear_message(tmp_path):
    result = simulate(tmp_path, "--rate-move", "2030-01-02", "25")
    assert result.exit_code == 1
    assert "2030-01-02 is not a trading day of this run" in result.output

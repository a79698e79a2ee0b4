"""Cases worked on paper, through the command. With five stocks, each quintile is one stock."""

import numpy as np
import polars as pl
import pytest
from click.testing import CliRunner

from streams.cli import main

JAN, FEB, MAR, APR = "2024-01-31", "2024-02-29", "2024-03-28", "2024-04-30"
RISING, FALLING = [100, 200, 300, 400, 500], [500, 400, 300, 200, 100]
TEN = list(range(100, 1100, 100))
STEPS = [0.01, 0.02, 0.03, 0.04, 0.05]


def rows(by_date, column, **constants):
    """Values by date, for the issuers A, B, C and so on. None leaves the row out."""
    return [
        {"issuer": chr(ord("A") + place), "date": date, column: value, **constants}
        for date, values in by_date.items()
        for place, value in enumerate(values)
        if value is not None
    ]


def with_caps(returns, caps):
    return [
        earned | cap for earned, cap in zip(rows(returns, "return"), rows(caps, "market_cap"), strict=True)
    ]


@pytest.fixture
def run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def run(spreads, returns, *flags):
        spreads = rows(spreads, "spread_bp", tenor=5) if isinstance(spreads, dict) else spreads
        pl.DataFrame(spreads).write_csv("s.csv")
        pl.DataFrame(
            rows(returns, "return") if isinstance(returns, dict) else returns, strict=False
        ).write_csv("r.csv")
        command = ["backtest", "--spreads", "s.csv", "--returns", "r.csv", "--out", ".", "--format", "svg"]
        return CliRunner().invoke(main, [*command, *flags], catch_exceptions=False)

    return run


def earned(name="quintiles.csv"):
    return {date: pytest.approx(values) for date, *values in pl.read_csv(name).rows()}


def test_looking_ahead_would_flip_the_result(run):
    # The order reverses the day after February's period starts, and the stocks follow it.
    result = run({JAN: RISING, "2024-02-01": FALLING, FEB: FALLING}, {FEB: STEPS, MAR: STEPS})
    assert pl.read_csv("quintiles.csv").columns == ["date", "q1", "q2", "q3", "q4", "q5"]
    assert earned() == {FEB: STEPS, MAR: STEPS[::-1]}
    assert earned("universe.csv") == {FEB: [0.03, 0.025], MAR: [0.03, 0.035]}
    assert "Widest less tightest" in result.output


def test_a_daily_return_is_ranked_on_the_day_before_and_a_lag_goes_further_back(run):
    spreads = {"2024-03-07": FALLING, "2024-03-08": RISING, "2024-03-11": FALLING}
    returns = {"2024-03-11": STEPS, "2024-03-12": STEPS}
    run(spreads, returns)
    assert earned() == {"2024-03-11": STEPS, "2024-03-12": STEPS[::-1]}
    run(spreads, returns, "--lag", "1")
    assert earned() == {"2024-03-11": STEPS[::-1], "2024-03-12": STEPS}


def test_a_delisting_in_mid_month_keeps_its_return_and_starts_no_period_for_the_others(run):
    returns = {FEB: [0] * 6, "2024-03-12": [*[None] * 5, -0.9], MAR: STEPS, APR: STEPS}
    spreads = {JAN: [*RISING, 900], FEB: [*RISING, 900], "2024-03-12": FALLING, MAR: [*RISING, 900]}
    result = run(spreads, returns, "--max-age", "40")
    assert earned() == {FEB: [0] * 5, MAR: [0.01, 0.02, 0.035, 0.05, -0.9], APR: STEPS}
    assert "Delisted while held, with the last return kept: 1" in result.output


def test_a_missing_return_is_counted_and_the_next_is_ranked_from_the_stocks_last_close(run):
    # E has no March row, so its April return may span two months: its fall to 1 bp in March is not known.
    spreads = {JAN: RISING, FEB: RISING, MAR: [*RISING[:4], 1]}
    result = run(spreads, {FEB: STEPS, MAR: STEPS[:4], APR: STEPS})
    assert earned() == {FEB: STEPS, MAR: [*STEPS[:4], 0], APR: STEPS}
    assert "Missing returns, taken as 0: 1 of 15 held" in result.output


def test_weights_drift_between_rebalances_and_turnover_is_what_resets_them(run):
    # A doubles, so it is 2/3 of the first quintile when it gains 30%, and then 2.6/3.6 of it.
    returns = {FEB: [1.0, *[0] * 9], MAR: [0.3, *[0] * 9], APR: [0.1, *[0] * 9]}
    run({JAN: TEN, MAR: TEN}, returns, "--rebalance", "quarterly")
    assert pl.read_csv("quintiles.csv")["q1"].to_list() == pytest.approx([0.5, 0.2, 0.05])
    first, second, *_ = pl.read_csv("statistics.csv").rows(named=True)
    assert first["total_return"] == pytest.approx(1.5 * 1.2 * 1.05 - 1)
    assert (first["turnover"], second["turnover"]) == pytest.approx(((2.6 / 3.6 - 0.5) * 12 / 3, 0))


def test_the_proceeds_of_a_delisting_go_to_the_rest_of_its_quintile(run):
    run({JAN: TEN}, {FEB: [*[0] * 9, -0.8], MAR: [*[0] * 8, 0.1]}, "--rebalance", "yearly")
    assert pl.read_csv("quintiles.csv")["q5"].to_list() == pytest.approx([-0.4, 0.1])


def test_weights_and_the_largest_firms_come_from_market_caps_at_the_start(run):
    returns = {JAN: [0] * 10, FEB: [0.1, -0.1, 0.02, 0, 0.03, 0, 0.04, 0, 0.05, 0]}
    caps = {JAN: [30, 10] * 5, FEB: [10, 30] * 5}
    run({JAN: TEN}, with_caps(returns, caps), "--weights", "cap")
    assert earned() == {FEB: [0.05, 0.015, 0.0225, 0.03, 0.0375]}
    assert pl.read_csv("holdings.csv").row(0) == (JAN, "A", 1, 100, 0.75)
    run({JAN: TEN}, with_caps(returns, caps), "--largest", "5")
    assert earned() == {FEB: [0.1, 0.02, 0.03, 0.04, 0.05]}


def test_a_stale_spread_ranks_nothing(run):
    result = run({JAN: RISING, MAR: RISING}, {FEB: STEPS, MAR: STEPS, APR: STEPS}, "--max-age", "28")
    assert list(earned()) == [FEB, APR]
    assert "Periods left out, with under five stocks to rank: 1" in result.output


def test_risk_is_the_area_under_the_curve_when_the_file_gives_none(run):
    # Flat to one year, then a trapezoid: A has 1·900 + 4·(900 + 100)/2 = 2,900 bp-years.
    spreads = rows({JAN: RISING}, "spread_bp", tenor=5) + rows({JAN: [900, 0, 0, 0, 0]}, "spread_bp", tenor=1)
    run(spreads, {FEB: STEPS, MAR: STEPS}, "--by", "risk")
    assert earned()[FEB] == [*STEPS[1:], STEPS[0]]
    assert pl.read_csv("holdings.csv")["risk"][4] == pytest.approx(0.29)


def test_a_table_links_issuers_to_stocks_for_the_dates_that_it_gives(run, tmp_path):
    # F is a second issuer of stock 1 from February on, which lifts its mean spread to the top.
    links = "issuer,permno,start\nA,1,\nB,2,\nC,3,\nD,4,\nE,5,\nF,1,2024-02-01\n"
    (tmp_path / "links.csv").write_text(links)
    returns = [
        {
            "PERMNO": stock,
            "date": date,
            "RET": f"{stock}%",
            "DLRET": -0.5 if (stock, date) == (2, MAR) else None,
        }
        for date in (FEB, MAR)
        for stock in range(1, 6)
    ]
    run({JAN: [*RISING, 2000], FEB: [*RISING, 2000]}, returns, "--identifiers", "links.csv")
    assert earned() == {FEB: STEPS, MAR: [-0.49, 0.03, 0.04, 0.05, 0.01]}


def test_returns_are_read_as_accountants_and_crsp_write_them(run):
    result = run({JAN: RISING}, {JAN: [""] * 5, FEB: ["(0.01)", "0.02-", "(3%)", "C", "-99"]})
    assert earned() == {FEB: [-0.01, -0.02, -0.03, 0, 0]}
    assert "Missing returns, taken as 0: 2 of 5 held" in result.output


def test_nothing_dated_later_changes_an_earlier_return(run):
    rng, dates = np.random.default_rng(1), [str(day) for day in np.busday_offset("2024-01-02", range(60))]
    spreads = {date: rng.uniform(50, 900, 20).tolist() for date in dates}
    returns, caps = ({date: rng.uniform(low, 0.1, 20).tolist() for date in dates} for low in (-0.1, 0.01))
    flags = ["--rebalance", "weekly", "--weights", "cap", "--largest", "15"]
    run(spreads, with_caps(returns, caps), *flags)
    whole = pl.read_csv("quintiles.csv")
    cut = dates.index("2024-02-12")  # the first period of its week
    for date in dates[cut:]:
        spreads[date], caps[date] = spreads[date][::-1], caps[date][::-1]
    run(spreads, with_caps(returns, caps), *flags)
    same = (pl.read_csv("quintiles.csv") == whole)["q5"]
    assert same.filter(whole["date"] < "2024-02-19").all()
    assert not same.filter(whole["date"] >= "2024-02-19").any()


TWO_MONTHS = {FEB: STEPS, MAR: STEPS}


@pytest.mark.parametrize(
    ("spreads", "returns", "flags", "cause"),
    [
        ({JAN: RISING[:4]}, TWO_MONTHS, [], "no period had more than 4 to rank"),
        ({APR: RISING}, TWO_MONTHS, [], "share no dates: the spreads run from 2024-04-30"),
        (
            {JAN: [None] * 5 + RISING},
            TWO_MONTHS,
            [],
            "share no names: the spreads have 'F', 'G', 'H' and 2 more",
        ),
        ({JAN: RISING}, {FEB: STEPS}, [], "need two dates"),
        ({JAN: RISING}, {FEB: STEPS, MAR: [-3.5] * 5}, [], "r.csv, line 7: a return of -350%"),
        ({JAN: RISING}, {FEB: ["down 3"] * 5}, [], "line 2: the return 'down 3' is not a number"),
        ({JAN: RISING}, TWO_MONTHS, ["--weights", "cap"], "need a market_cap column"),
        ({JAN: RISING}, TWO_MONTHS, ["--tenor", "10"], "10 years is outside those of the spreads (5)"),
        (rows({JAN: RISING}, "spread_bp"), TWO_MONTHS, [], "s.csv has no tenor column"),
        (
            {JAN: RISING},
            rows(TWO_MONTHS, "return") + rows({FEB: [9]}, "return"),
            [],
            "line 2 and r.csv, line 12",
        ),
    ],
)
def test_files_that_cannot_be_tested_give_one_clear_message(run, spreads, returns, flags, cause):
    result = run(spreads, returns, *flags)
    assert result.exit_code == 1
    assert cause in result.output

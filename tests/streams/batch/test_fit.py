import json

import polars as pl
import pytest
from click.testing import CliRunner

from streams.cli import main
from streams.rules.bonds import bond_fields
from tests.shared_data import shared_data
from tests.small_market import BONDS, DATES, DAYS, trade, trades


def fit(folder, out, *more):
    files = [
        word for name in ("trades", "bonds", "treasury") for word in (f"--{name}", folder / f"{name}.csv")
    ]
    return CliRunner().invoke(main, map(str, ["fit", *files, "--out", out, *more]), catch_exceptions=False)


def write(folder, prints):
    pl.DataFrame(prints).write_csv(folder / "trades.csv")
    pl.DataFrame([bond_fields(bond) for bond in BONDS]).write_csv(folder / "bonds.csv")
    pl.DataFrame({"Date": DATES[:2], "1 Yr": 4.0, "5 Yr": 4.0, "30 Yr": 4.0}).write_csv(
        folder / "treasury.csv"
    )


@pytest.mark.parametrize("name", ["trace-week", "oracle-2026", "quotes", "market-day", "distressed"])
def test_the_papers_model_runs_on_real_data_and_accounts_for_every_print(name, tmp_path):
    assert fit(shared_data(name), tmp_path, "--model", "paper").exit_code == 0
    summary = json.loads((tmp_path / "summary.json").read_text())
    assert summary["read"] == summary["used"] + sum(summary["left_out"].values())
    spreads = pl.read_csv(tmp_path / "spreads.csv")
    assert len(spreads) == 8 * summary["issuer_days"] > 0
    assert not spreads["spread_bp"].is_nan().any()


def test_a_borrowed_treasury_curve_is_shown_and_a_weeks_old_one_refused(tmp_path):
    stranger = trade("ACME02", DAYS[0]) | {"cusip": "NOBODY"}
    write(tmp_path, [*trades("ACME", DAYS[3]), stranger, trade("ACME02", DAYS[20])])
    result = fit(tmp_path, tmp_path)
    assert f"{DATES[3]}, which used that of {DATES[1]}" in result.stdout
    assert pl.read_csv(tmp_path / "spreads.csv").select("date", "treasury_date").unique().rows() == [
        (DATES[3], DATES[1])
    ]
    rejects = dict(pl.read_csv(tmp_path / "rejects.csv").select("line", "reason").rows())
    assert "CUSIP" in rejects[6]
    assert "Treasury" in rejects[7]


def test_a_price_sees_prints_up_to_its_date_and_none_later(tmp_path):
    early, late = trades("ACME", DAYS[1]), trades("ACME", DAYS[3], 400)
    write(tmp_path, early + late)
    asked = [("ACME04", 3), ("acme04", 2), ("ACME04", 1), ("ACME04", 0), ("BOLT04", 3), ("NOBODY", 3)]
    pl.DataFrame([{"cusip": cusip, "date": DATES[day]} for cusip, day in asked]).write_csv(
        tmp_path / "asked.csv"
    )
    assert fit(tmp_path, tmp_path, "--price", tmp_path / "asked.csv", "--format", "parquet").exit_code == 0
    prices = pl.read_parquet(tmp_path / "prices.parquet")
    assert prices["cusip"].to_list() == [cusip for cusip, _ in asked]
    assert prices["price"][:3].to_list() == pytest.approx(
        [late[1]["price"], early[1]["price"], early[1]["price"]], abs=0.5
    )
    assert prices["price"][3:].null_count() == prices["note"].count() == 3


def test_nothing_usable_is_an_error_that_says_why(tmp_path):
    write(tmp_path, trades("ACME", DAYS[30]))
    result = fit(tmp_path, tmp_path)
    assert result.exit_code == 1
    assert "4 rejected: no Treasury curve" in result.stderr


def test_a_missing_file_or_column_is_named(tmp_path):
    write(tmp_path, [{"cusip": "ACME02", "date": DATES[0]}])
    result = fit(tmp_path, tmp_path)
    assert result.exit_code == 1
    assert "trades.csv" in result.stderr
    assert "price" in result.stderr
    (tmp_path / "bonds.csv").unlink()
    assert "bonds.csv" in fit(tmp_path, tmp_path).stderr

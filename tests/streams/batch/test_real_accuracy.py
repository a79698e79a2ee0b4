"""The default model through `fit`, on real data where it lies beside the checkout."""

import numpy as np
import polars as pl
import pytest
from scipy.stats import spearmanr

from streams.batch.fit import Sources, fit
from streams.settings import Settings
from tests.shared_data import shared_data


def curves(folder, out, trades=None):
    sources = Sources((trades or folder / "trades.csv",), (folder / "bonds.csv",), (folder / "treasury.csv",))
    fit(sources, Settings(), out)
    return pl.read_csv(out / "spreads.csv")


@pytest.mark.parametrize("name", ["market-day", "distressed"])
def test_every_curve_is_finite_and_few_go_below_zero(name, tmp_path):
    spreads = curves(shared_data(name), tmp_path)
    assert np.isfinite(spreads.select("spread_bp", "lower_bp", "upper_bp", "risk").to_numpy()).all()
    lowest = spreads.group_by("issuer").agg(pl.col("spread_bp").min())["spread_bp"]
    assert (lowest < -20).mean() < 0.02


def test_five_year_spreads_rank_issuers_about_as_their_cds_do(tmp_path):
    folder = shared_data("market-day")
    both = curves(folder, tmp_path).filter(tenor=5).join(pl.read_csv(folder / "cds.csv"), on="issuer")
    assert spearmanr(both["spread_bp"], both["cds_5y_bp"]).statistic > 0.65


def test_cutting_the_trades_at_a_date_changes_nothing_before_it(tmp_path):
    folder, cut = shared_data("trace-week"), pl.col("date") < "2023-09-08"
    pl.read_csv(folder / "trades.csv", infer_schema=False).filter(cut).write_csv(tmp_path / "early.csv")
    early = curves(folder, tmp_path / "early", tmp_path / "early.csv")
    assert len(early) and early.equals(curves(folder, tmp_path / "whole").filter(cut))

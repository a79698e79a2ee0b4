import pytest

from models.days import iso, to_day
from models.treasury.quote import TreasuryQuote
from streams.errors import UserError
from tests.shared_data import shared_data

SVENSSON = """"Note: these are not official rates, and may be revised."

Series,Compounding Convention,Mnemonic(s)
Parameters,N/A,BETA0 to TAU2

Date,BETA0,BETA1,BETA2,BETA3,SVENY01,TAU1,TAU2
1961-06-14,3.917606,-1.277955,-1.949397,0,2.9825,0.339218,-999.99
1961-07-04,NA,NA,NA,NA,NA,NA,NA
2023-09-13,4,1,-2,3,NA,2,10
"""


def par(*dates):
    return "Date,1 Yr,10 Yr\n" + "".join(f"{date},5,4\n" for date in dates)


def days(result):
    return [iso(quote.day) for quote in result.value]


def test_par_files_of_different_years_have_different_columns_and_dates(files):
    result = files.treasury(
        "Date,1 Mo,1.5 Month,30 Yr\n2025-03-03,4.4,4.3,4.5\n",
        'Date,"30 Yr","10 Yr","3 Mo"\n12/31/24,4.8,4.6,4.4\n01/02/90,,7.9,7.8\n',
    )
    assert result.value == [
        TreasuryQuote(to_day("1990-01-02"), (0.25, 10), (7.8, 7.9)),
        TreasuryQuote(to_day("2024-12-31"), (0.25, 10, 30), (4.4, 4.6, 4.8)),
        TreasuryQuote(to_day("2025-03-03"), (1 / 12, 0.125, 30), (4.4, 4.3, 4.5)),
    ]


def test_the_treasurys_dates_are_month_first_unless_the_file_shows_otherwise(files):
    assert days(files.treasury(par("09/01/2023", "09/05/2023"))) == ["2023-09-01", "2023-09-05"]
    assert days(files.treasury(par("01/09/2023", "13/09/2023"))) == ["2023-09-01", "2023-09-13"]
    with pytest.raises(UserError, match="--date-order"):
        files.treasury(par("01/09/2023", "04/09/2023"))  # April 9 was a Sunday


def test_fred_series_join_across_files_and_a_stump_of_a_curve_is_rejected(files):
    result = files.treasury(
        "DATE,DGS3MO,DGS2\n2023-09-01,5.5,4.9\n2023-09-04,.,.\n2023-09-05,5.6,5.0\n",
        "observation_date,DGS10\n2023-09-01,4.2\n2023-09-04,\n",
    )
    assert result.value == [TreasuryQuote(to_day("2023-09-01"), (0.25, 2, 10), (5.5, 4.9, 4.2))]
    assert "too few tenors" in result.reasons[4]
    assert "2 removed: no rates on that day" in result.summary


def test_one_series_alone_is_used_with_a_warning(files):
    result = files.treasury("DATE,DGS10\n2023-09-01,4.2\n")
    assert result.value[0].rates == (4.2,)
    assert "too few tenors" in result.summary


def test_svensson_parameters_give_zero_rates(files):
    early, late = (dict(zip(q.tenors, q.rates, strict=True)) for q in files.treasury(SVENSSON).value)
    assert (early[1], early[2]) == pytest.approx((2.9825, 3.3771), abs=5e-5)
    # 4 + 0.198652 − 2 × 0.191914 + 3 × 0.264241
    assert late[10] == pytest.approx(4.607547, abs=1e-5)


def test_par_yields_win_over_svensson_parameters(files):
    assert [quote.kind for quote in files.treasury(par("2023-09-13"), SVENSSON).value] == ["zero", "par"]


def test_files_may_overlap_but_not_disagree(files):
    assert len(files.treasury(par("2023-09-13"), par("2023-09-13")).value) == 1
    with pytest.raises(UserError, match=r"10-year Treasury rate of 2023-09-13 is 4 in .*line 2, but 4.5 in"):
        files.treasury(par("2023-09-13"), par("2023-09-13").replace(",4\n", ",4.5\n"))


def test_rates_that_look_like_fractions_stop_until_the_option_settles_them(files):
    content = "Date,1 Yr,10 Yr\n2023-09-13,0.0541,0.0425\n"
    with pytest.raises(UserError, match="--rate-unit fraction"):
        files.treasury(content)
    assert files.treasury(content, rate_unit="fraction").value[0].rates == (5.41, 4.25)
    assert files.treasury("Date,1 Yr,10 Yr\n2021-01-13,0.05,1.1\n").value[0].rates == (0.05, 1.1)


def test_a_row_with_a_bad_rate_is_rejected(files):
    result = files.treasury(par("2023-09-13") + "2023-09-14,541,4\n2023-09-15,5,oops\n")
    assert result.reasons == {3: "a rate is not between -5 and 30 percent", 4: "10 Yr is not a number"}


def test_the_real_downloads_are_read_and_agree_where_they_overlap(files):
    raw = shared_data("raw")
    history, recent = (
        files.treasury(raw / "treasury-1990-2024.csv"),
        files.treasury(raw / "treasury-2026.csv"),
    )
    assert (days(history)[0], days(history)[-1], len(recent.value)) == ("1990-01-02", "2024-12-31", 161)
    assert (len(history.value), history.audit.skipped["treasury"].total()) == (8756, 1)
    assert {len(quote.tenors) for quote in files.treasury(*sorted(raw.glob("DGS*.csv"))).value} == {10}
    assert not files.treasury(raw).reasons

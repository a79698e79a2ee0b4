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


def test_negative_rates_need_no_option(files):
    assert files.treasury("Date,1 Yr,10 Yr\n2019-08-30,-0.8,-0.7\n").value[0].rates == (-0.8, -0.7)


def test_timed_rows_are_kept_in_order_and_a_later_row_of_one_second_stands(files):
    result = files.treasury(
        "Date,Time,1 Yr,10 Yr\n2024-03-04,,5,4.3\n2024-03-04,2:00 PM,5,4.1\n2024-03-04,09:00,5,4\n"
        "2024-03-04,14:00:00.5,5,4.2\n2024-03-04,noon,5,4\n"
    )
    assert [(quote.clock, quote.rates[1]) for quote in result.value] == [
        ("09:00:00", 4), ("14:00:00", 4.2), (None, 4.3),
    ]  # fmt: skip
    assert result.reasons == {6: "time has no readable time of day"}
    assert "1 removed: replaced by a later row" in result.summary


def test_an_h15_download_gives_its_nominal_constant_maturities(files):
    result = files.treasury(
        '"Series Description","Federal funds","3-month","2-year","10-year","10-year, inflation-indexed"\n'
        '"Multiplier:","1","1","1","1","1"\n'
        '"Time Period","RIFSPFF_N.B",'
        '"RIFLGFCM03_N.B","RIFLGFCY02_N.B","RIFLGFCY10_N.B","RIFLGFCY10_XII_N.B"\n'
        "2024-07-04,ND,ND,ND,ND,ND\n2024-07-05,5.3,5.5,4.6,4.3,2.0\n"
    )
    assert result.value == [TreasuryQuote(to_day("2024-07-05"), (0.25, 2, 10), (5.5, 4.6, 4.3))]
    assert not result.reasons


def test_the_treasurys_xml_feed_gives_closes(files):
    leaves = {
        "NEW_DATE": "2025-03-03T00:00:00",
        "BC_1MONTH": 4.4,
        "BC_1_5MONTH": 4.3,
        "BC_2YEAR": "",
        "BC_30YEAR": 4.5,
    }
    entry = "".join(
        f"<d:{name}>{text}</d:{name}>" for name, text in (leaves | {"BC_30YEARDISPLAY": 0}).items()
    )
    feed = f'<feed xmlns:d="urn:d"><entry><content><properties>{entry}</properties></content></entry></feed>'
    result = files.treasury(files.write(f'<?xml version="1.0"?>{feed}', "feed.xml"))
    assert result.value == [TreasuryQuote(to_day("2025-03-03"), (1 / 12, 0.125, 30), (4.4, 4.3, 4.5))]


@pytest.mark.parametrize(
    "real",
    [
        "Date,5 YR,7 YR,10 YR\n2023-09-13,2.2,2.1,2\n",
        "Daily Par Real Yield Curve Rates\nDate,5 Yr,10 Yr\n2023-09-13,2.2,2\n",
        "observation_date,DFII10\n2023-09-13,2\n",
        "NEW_DATE,TC_5YEAR,TC_10YEAR\n2023-09-13,2.2,2\n",
        "Time Period,RIFLGFCY05_XII_N.B\n2023-09-13,2.2\n",
        "Date,BETA0,BETA1,BETA2,BETA3,TIPSY05,TAU1,TAU2\n2023-09-12,2,1,-2,3,2.2,2,10\n",
    ],
)
def test_real_yields_are_refused_alone_and_passed_over_beside_nominal_ones(files, real):
    with pytest.raises(UserError, match="inflation-protected"):
        files.treasury(real)
    result = files.treasury(real, par("2023-09-13"))
    assert [quote.rates for quote in result.value] == [(5, 4)]
    assert "inflation-protected" in result.summary


def test_upper_case_headers_do_not_make_nominal_rates_real(files):
    assert files.treasury("Date,5 YR,10 YR\n2023-09-13,4.4,4.2\n").value[0].rates == (4.4, 4.2)


def test_days_that_an_xml_file_groups_by_week_each_keep_their_own_rates(files):
    def week(*days):
        rates = "<Y><BC_2YEAR>4.{0}</BC_2YEAR><BC_10YEAR>4</BC_10YEAR></Y>"
        day = f"<DAY>{rates}<NEW_DATE>2023-09-{{0}}</NEW_DATE></DAY>"
        return f"<WEEK><N>1</N><DAYS>{''.join(map(day.format, days))}</DAYS></WEEK>"

    result = files.treasury(f"<?xml version='1.0'?><ALL>{week(14, 15)}{week(18, 19)}{week(25)}</ALL>")
    assert {iso(quote.day)[-2:]: quote.rates[0] for quote in result.value} == {
        str(day): float(f"4.{day}") for day in (14, 15, 18, 19, 25)
    }


def test_a_stump_at_the_start_of_a_file_is_rejected_too(files):
    result = files.treasury("Date,1 Yr,10 Yr\n2023-09-12,5,\n2023-09-13,5,4\n")
    assert days(result) == ["2023-09-13"]
    assert "the curve of 2023-09-12 has 1 at 1 years" in result.summary


def test_no_real_day_is_refused_or_altered_and_the_downloads_agree_where_they_overlap(files):
    result = files.treasury(shared_data("raw"))
    assert not result.reasons
    history = [day for day in days(result) if day < "2025"]
    assert (history[0], len(history), days(result)[-1]) == ("1990-01-02", 8756, "2026-08-21")
    assert {len(quote.tenors) for quote in result.value if iso(quote.day).startswith("2025")} == {10}

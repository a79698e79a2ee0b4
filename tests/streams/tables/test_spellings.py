"""Dates, times and numbers as people write them."""

import random
from datetime import UTC, datetime, timedelta

import polars as pl
import pytest

from models.days import to_day
from models.prints.record import NO_TIME
from streams.errors import UserError
from streams.new_york import NEW_YORK
from streams.tables.moments import iso_seconds
from tests.streams.layouts.reading import ACME

DAY = to_day("2023-09-13")


def table(header, *rows, separator=";"):
    lines = [f"cusip;{header}", *(f"{ACME};{row}" for row in rows)]
    return "\n".join(lines).replace(";", separator)


def dated(*dates):
    return table("price;date", *(f"99;{date}" for date in dates))


@pytest.mark.parametrize(
    "dates",
    [
        ["2023-09-13", "2023/9/13", "20230913", "20230913.0", "45182", "1694563200000", " 2023-09-13 "],
        ["9/13/2023", "09/13/23", "09-13-2023", "9/13/2023 0:00", "9/13/2023 12:00:00 AM"],
        ["13/09/2023", "13.09.2023", "13.9.23"],
        ["13SEP2023", "13-Sep-23", "Sep 13, 2023", "Wednesday, September 13th, 2023", "13 Sept 2023"],
        ["2023-09-13 00:00:00", "2023-09-13T00:00:00.000Z"],
    ],
)
def test_dates_are_read_in_any_spelling(files, dates):
    assert files.trades(dated(*dates)).value.select("day", "time").rows() == [(DAY, NO_TIME)] * len(dates)


def test_day_and_month_stop_until_the_option_or_a_far_row_settles_them(files, shrink):
    with pytest.raises(UserError, match=r"line 2: 01/02/2024 .*--date-order mdy or --date-order dmy"):
        files.trades(dated("01/02/2024"))
    assert files.trades(dated("01/02/2024"), date_order="mdy").column("day") == [to_day("2024-01-02")]
    shrink(block_bytes=300, rows=1000)
    assert files.trades(dated(*["01/02/2024"] * 30, "13/02/2024")).column("day")[0] == to_day("2024-02-01")


def test_a_short_year_may_come_first(files):
    with pytest.raises(UserError, match="--date-order dmy or --date-order ymd"):
        files.trades(dated("23-09-13"))
    assert files.trades(dated("23-09-13"), date_order="ymd").column("day") == [DAY]


def test_a_file_of_mixed_orders_stops(files):
    with pytest.raises(UserError, match="mixes dates"):
        files.trades(dated("13/02/2024", "01/02/2024", "02/14/2024"))


TIMESTAMPS = {
    "2023-09-13T21:30:05-04:00": 77405,
    "2023-09-14T01:30:05Z": 77405,
    "2023-09-14 01:30:05.999999+00:00": 77405,
    "2023-09-14T07:00:05+0530": 77405,
    "2023-09-13T21:30:05": 77405,
    "2023-09-13T00:00:00": 0,
    "2023-09-14 01:30:05 UTC": 77405,
    "2023-09-14T03:30:05+02": 77405,
    "9/13/2023 9:30:05 PM": 77405,
    "13SEP2023:21:30:05": 77405,
    "20230913T213005": 77405,
    "2023-09-13 21:30": 77400,
    "45182.895891": 77405,
    "1694655005": 77405,
    "1694655005123": 77405,
}


@pytest.mark.parametrize("step", [1, -1], ids=["by the ISO short cut", "by the general path"])
def test_a_timestamp_belongs_to_its_new_york_day(files, step):
    stamps = list(TIMESTAMPS)[::step]
    bad = ["2023-09-13T25:00:00Z", "2023-09-31T10:00:00Z", "2023-09-13T10:00:00 Mars", "169465500"]
    result = files.trades(table("price;executed_at", *(f"99;{stamp}" for stamp in stamps + bad)))
    assert result.value.select("day", "time").rows() == [(DAY, TIMESTAMPS[stamp]) for stamp in stamps]
    assert len(result.rejects) == len(bad)


def test_new_york_is_five_hours_behind_in_winter(files):
    result = files.trades(table("price;executed_at", "99;2024-01-10T04:30:00Z", "99;2024-07-10T04:30:00Z"))
    assert result.column("day") == [to_day("2024-01-09"), to_day("2024-07-10")]


def test_a_time_column_is_read_in_any_spelling(files):
    times = ["09:31:07", "9:31:07 am", "093107", "93107", "0.396609", "1899-12-31 09:31:07"]
    times += ["09:31:07 ET", "09:31:07:250"]
    result = files.trades(table("price;date;time", *(f"99;20230913;{time}" for time in times)))
    assert result.column("time") == [34267] * len(times)


@pytest.mark.parametrize(
    "row",
    [
        "99.5;1,250,000",
        "99,5;1.250.000",
        "99,500;1 250 000,00",
        "99.500%;1'250'000",
        "$99.50;1.25E+06",
        "99.5;1250K",
    ],
)
def test_numbers_are_read_in_any_spelling(files, row):
    result = files.trades(table("price;quantity;date", f"{row};20230913"))
    assert result.value.select("price", "quantity").rows() == [(99.5, 1_250_000)]


def test_amounts_that_are_not_used_do_not_choose_the_decimal_mark(files):
    content = table("price;date;market value;par", "99,5;20230913;995,000.00;1,000,000.00")
    assert files.trades(content).column("price") == [99.5]


def test_the_price_settles_what_a_quantitys_point_means(files):
    assert files.trades(table("price;quantity;date", "99,5;250.000;20230913")).column("quantity") == [250_000]


def test_a_lone_separator_stops_until_the_option_settles_it(files):
    content = table("price;quantity;date", "99;1.234;20230913")
    with pytest.raises(UserError, match=r"line 2: '1.234' .*--decimal"):
        files.trades(content)
    assert files.trades(content, decimal=",").column("quantity") == [1234]
    assert files.trades(content, decimal=".").column("quantity") == [1.234]


def test_a_number_against_the_files_decimal_mark_is_rejected(files):
    result = files.trades(table("price;date", "99.5;20230913", "9,5;20230913", "98.25;20230913"))
    assert result.reasons == {3: "price is not a number"}


@pytest.mark.parametrize(
    "times",
    [
        ["93000", "142500"],
        ["34200", "51900"],
        ["34200.0", "51900.25"],
        ["34,200", "51,900"],
        ["930", "1425"],
        ["93000123", "142500000"],
        ["34200000", "51900999"],
    ],
)
def test_the_unit_of_times_written_as_numbers_is_settled_for_the_column(files, times):
    result = files.trades(table("price;date;time", *(f"99;20230913;{time}" for time in times)))
    assert result.column("time") == [34_200, 51_900]


def test_times_may_be_nanoseconds_after_midnight(files):
    assert files.trades(table("price;date;time", f"99;20230913;{34_200 * 10**9}")).column("time") == [34_200]


def test_one_bad_time_does_not_change_the_unit_of_the_rest(files):
    result = files.trades(
        table("price;date;time", *(f"99;20230913;{time}" for time in (83000, 101500, 45299)))
    )
    assert (result.column("time"), list(result.reasons)) == ([30_600, 36_900], [4])


def test_the_short_cut_for_iso_timestamps_agrees_with_the_standard_library():
    rng, texts = random.Random(1), []
    for _ in range(3000):
        moment = datetime(2000, 1, 1) + timedelta(seconds=rng.randrange(30 * 365 * 86_400))
        text = moment.isoformat() + rng.choice(["", "Z", ".25Z", "-04:00", "+05:30", ".123456-0500"])
        place = rng.randrange(len(text))
        texts.append(
            text
            if len(texts) < 100
            else f"{text[:place]}{rng.choice([*'01239x:-.Zé', ''])}{text[place + 1 :]}"
        )
    read = dict(zip(texts, iso_seconds(pl.Series(texts)), strict=True))
    assert None not in map(read.get, texts[:100])
    for text, seconds in read.items():
        if seconds is not None:
            moment = datetime.fromisoformat(text)
            local = moment.astimezone(NEW_YORK) if moment.tzinfo else moment
            assert seconds == int(local.replace(tzinfo=UTC).timestamp()), text


@pytest.mark.parametrize(
    "word",
    ["#N/A N/A", "#N/A Field Not Applicable", "#VALUE!", "N.A.", "ND", "@NA", "NULL", "\\N", '="N/A"', "---"],
)
def test_a_word_for_no_value_loses_no_row(files, word):
    header = "price;date;time;quantity;side;settlement;id;replaces"
    result = files.trades(table(header, *["99;20230913" + f";{word}" * 6] * 2))
    assert result.prints == files.trades(dated(20230913, 20230913)).prints


def test_cells_that_a_broker_wraps_as_formulas_are_unwrapped(files):
    result = files.trades(f'cusip,date,price,id\n="{ACME}",="9/13/2023",="99.5",="007"\n')
    assert result.value.select("cusip", "day", "price", "id").rows() == [(ACME, DAY, 99.5, "007")]


def titled(title):
    return f"{title}\n\ncusip,price\n{ACME},99\n"


@pytest.mark.parametrize(
    "title",
    [
        'Inception Date,"Jul 22, 2002"\nFund Holdings as of,"Sep 13, 2023"\nShares,"1,000.00"',
        "Holdings:,As of 13-Sep-2023",
        "Closing prices for Wednesday, September 13, 2023",
        "Generated 2023-09-15 08:00\n13.09.2023",
        "Fund 2030 Term, 1 Jan 2020 series\nValuation date: 9/13/23",
        "Bond Fund 12 Sep 13, 2023",
        "As of date\n20230913",
    ],
)
def test_a_file_with_no_dates_takes_that_of_its_title(files, title):
    assert files.trades(titled(title)).column("day") == [DAY]


@pytest.mark.parametrize(
    "title",
    ["Inception 2002-07-22", "Downloaded 9/13/2023", "From 9/13/2023 to 9/20/2023", "As of 9/31/2023"],
)
def test_a_date_of_something_else_is_not_taken(files, title):
    with pytest.raises(UserError, match="nor a date in its title"):
        files.trades(titled(title))


def test_the_columns_settle_the_day_and_month_of_a_title(files):
    with pytest.raises(UserError, match=r"line 1: 01/02/2024 .*--date-order"):
        files.trades(titled("As of 01/02/2024"))
    content = f"As of 01/02/2024\ncusip,price,maturity\n{ACME},99,15/05/2031\n"
    assert files.trades(content).column("day") == [to_day("2024-02-01")]


def test_the_date_option_overrules_one_title_but_never_merges_several(files):
    weeks = titled("As of 2023-09-06"), titled("As of 2023-09-13")
    lone = files.trades(weeks[0], day=DAY)
    assert lone.column("day") == [DAY] and "says 2023-09-06" in lone.summary
    assert files.trades(*weeks, day=DAY).column("day") == [DAY - 7, DAY]

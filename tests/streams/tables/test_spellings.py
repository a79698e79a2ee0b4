"""Dates, times and numbers as people write them."""

import pytest

from models.days import to_day
from models.prints.record import NO_TIME
from streams.errors import UserError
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
    result = files.trades(table("price;date;time", *(f"99;20230913;{time}" for time in times)))
    assert result.column("time") == [34267] * len(times)


@pytest.mark.parametrize(
    "row", ["99.5;1,250,000", "99,5;1.250.000", "99,500;1 250 000,00", "99.500%;1'250'000", "$99.50;1.25E+06"]
)
def test_numbers_are_read_in_any_spelling(files, row):
    result = files.trades(table("price;quantity;date", f"{row};20230913"))
    assert result.value.select("price", "quantity").rows() == [(99.5, 1_250_000)]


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

import random

import numpy as np
import pytest
from msgspec.structs import replace

from models.prints.record import NO_TIME
from models.treasury.curve import zero_curve
from models.treasury.history import TreasuryHistory
from models.treasury.quote import TreasuryQuote
from models.treasury.timed import TimedCurves

TUESDAY = 19_878
MONDAY = TUESDAY - 1


def flat(percent, hour=None, day=TUESDAY):
    return TreasuryQuote(day, (5.0,), (percent,), "zero", None if hour is None else round(hour * 3600))


def seconds(hours):
    return np.array([NO_TIME if hour is None else round(hour * 3600) for hour in hours])


def rates_at(quotes, *hours):
    curves = TreasuryHistory(quotes).on(TUESDAY, 10)
    return (curves.zeros(curves.covering(seconds(hours)), np.array([5.0]))[:, 0] * 100).round(9).tolist()


def test_a_print_takes_the_newest_curve_at_or_before_it_and_a_correction_stands():
    quotes = [flat(3, 14), flat(1, 9), flat(9, 11), flat(2, 11), flat(7)]
    assert rates_at(quotes, 9, 10.99, 11, 13.99, 14, 15) == [1, 1, 2, 2, 3, 3]


def test_before_the_first_timed_curve_a_print_is_measured_as_if_there_were_none():
    assert rates_at([flat(1, day=MONDAY), flat(3, 14)], 9) == [1]
    assert rates_at([flat(1, day=MONDAY), flat(2), flat(3, 14)], 9) == [2]
    assert rates_at([flat(3, 14), flat(4, 15)], 9) == [3]


def test_last_evenings_curve_serves_all_day_but_once_there_is_a_close_only_the_early_morning():
    monday = [flat(0.5, day=MONDAY), flat(1, 17, MONDAY)]
    assert rates_at(monday, 8, 15, None) == [1, 1, 1]
    assert rates_at([*monday, flat(2)], 8, 15, None) == [1, 2, 2]


def test_the_close_takes_over_from_a_feed_that_has_stopped_and_not_from_a_live_one():
    assert rates_at([flat(1, 12), flat(2)], 15, 15.5, 17) == [1, 2, 2]
    assert rates_at([flat(1, 12), flat(2), flat(3, 16)], 15.5, 17) == [2, 3]
    assert rates_at([flat(1, 15), flat(2)], 15.5, 17) == [1, 1]


def test_a_print_with_no_time_takes_the_close_or_moves_toward_it_twice_an_hour():
    assert rates_at([flat(1, 15), flat(2)], None) == [2]
    assert rates_at([flat(1, 9), flat(2, 10), flat(3, 10.4)], None) == [2]
    assert rates_at([flat(1, 9), flat(2, 15.5), flat(3, 17)], None) == [2]


def test_prices_are_quoted_on_the_newest_curve_and_a_close_tells_its_move():
    history = TreasuryHistory([flat(1, day=MONDAY), flat(1.1, 12)])
    assert history.as_of(TUESDAY, 10) == flat(1.1, 12)
    history.put(flat(1.25))
    assert zero_curve(history.as_of(TUESDAY, 10)).move == pytest.approx(0.0025)
    assert history.as_of(TUESDAY + 1, 10) == flat(1.25)
    history.put(flat(1.3, 16))
    assert history.as_of(TUESDAY, 10) == flat(1.3, 16)


def test_age_is_whole_days_on_a_stale_close_and_a_share_of_the_day_on_a_timed_curve():
    curves = TreasuryHistory([flat(1, day=MONDAY - 3), flat(2, 12)]).on(TUESDAY, 10)
    times = seconds([9, 12, 12 + 5 / 3600, 16.5])
    assert curves.ages(times, curves.covering(times)) == pytest.approx([2, 0, 1e-4, 0.4], abs=3e-5)


def test_dropping_timed_curves_keeps_what_the_next_day_needs():
    history = TreasuryHistory([flat(1, 9, MONDAY), flat(2, 17, MONDAY)])
    history.drop_timed(MONDAY)
    history.put(flat(3, 10, MONDAY))
    assert not history.timed
    assert not history.is_whole(MONDAY)
    assert history.as_of(TUESDAY, 10) == flat(2, 17, MONDAY)


@pytest.mark.parametrize("seed", range(5))
def test_a_change_touches_just_the_prints_whose_measure_it_alters(seed):
    rng, history, times = (
        random.Random(seed),
        TreasuryHistory([flat(1, day=MONDAY)]),
        seconds([None, *range(24)]),
    )

    def measure(curves):
        numbers = curves.covering(times)
        move = np.where(numbers == -1, curves.close_move(np.array(5.0)), 0)
        return np.column_stack([curves.zeros(numbers, np.array([5.0])), curves.ages(times, numbers), move])

    for _ in range(60):
        old = history.on(TUESDAY, 10)
        history.put(
            flat(rng.random(), rng.choice([None, *range(8, 18)]), rng.choice([MONDAY, TUESDAY, TUESDAY]))
        )
        new = history.on(TUESDAY, 10)
        assert new.differ(old, times).tolist() == (measure(new) != measure(old)).any(axis=1).tolist()


def test_curves_of_any_shape_survive_packing_and_earlier_views_do_not_change():
    rng, history, quotes, views = random.Random(1), TreasuryHistory(), [], []
    for time in range(200):
        tenors = rng.choice([(10.0,), (1.0, 5.0), (1.0, 5.0, 30.0)])
        quotes.append(replace(flat(0), tenors=tenors, rates=tuple(rng.random() for _ in tenors), time=time))
        history.put(quotes[-1])
        history.put(quotes[0])  # sent again, it is no change
        views.append(history.on(TUESDAY, 0).timed)
    years, unpacked = np.array([0.5, 3, 20, 50]), TimedCurves.from_bytes(*views[-1].to_bytes())
    expected = [zero_curve(quote).zero(years) for quote in quotes]
    assert np.array_equal(history.on(TUESDAY, 0).zeros(np.arange(200), years), expected)
    assert [unpacked.head(n + 1).digest for n in range(200)] == [view.digest for view in views]

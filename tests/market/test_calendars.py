from datetime import date

import numpy as np
import pandas as pd

from tailwatch.market.calendars import (
    ALL_WEEK,
    pair_by_date,
    portfolio_days,
    steps_ahead,
    trading_weekdays,
    years_before,
)

WEEKDAYS = 0b0011111
FRIDAY = 4


def dates(freq, without=()):
    days = pd.date_range("2020-01-01", "2020-12-31", freq=freq).drop(pd.to_datetime(list(without)))
    return days.to_numpy().astype("datetime64[D]")


def calendar(days):
    return days, trading_weekdays(days)


def test_holidays_and_a_make_up_saturday_leave_the_trading_week_alone():
    days = np.sort(np.append(dates("B", ["2020-11-26", "2020-12-25"]), np.datetime64("2020-12-12")))
    assert set(trading_weekdays(days)[10:]) == {WEEKDAYS}
    assert set(trading_weekdays(dates("D"))[10:]) == {ALL_WEEK}


def test_a_day_counts_when_any_exchange_is_open_but_not_for_crypto_alone():
    us, germany = dates("B", ["2020-07-03", "2020-12-25"]), dates("B", ["2020-05-01", "2020-12-25"])
    days = portfolio_days([calendar(us), calendar(germany), calendar(dates("D"))])
    assert days[days > np.datetime64("2020-01-10")].tolist() == dates("B", ["2020-12-25"])[8:].tolist()
    assert np.array_equal(portfolio_days([calendar(dates("D"))]), dates("D"))


def test_later_prices_never_change_earlier_days():
    whole = [dates("B", ["2020-07-03"])[40:], dates("D")]
    days = portfolio_days([calendar(each) for each in whole])
    for cut in dates("17D")[4:]:
        assert np.array_equal(
            portfolio_days([calendar(each[each <= cut]) for each in whole]), days[days <= cut]
        )


def test_a_seven_day_asset_takes_the_weekend_steps_alone():
    moving, day_ends = steps_ahead(FRIDAY, (WEEKDAYS, ALL_WEEK), WEEKDAYS, 2)
    assert moving.tolist() == [[False, True], [False, True], [True, True], [True, True]]
    assert day_ends == (3, 4)
    assert steps_ahead(FRIDAY, (WEEKDAYS, WEEKDAYS), WEEKDAYS, 2) == (None, (1, 2))


def test_values_are_paired_by_date_and_not_by_row():
    a, b, c = (dates("B")[rows] for rows in ([0, 1, 2, 3], [0, 2, 3], [3, 4]))
    paired = pair_by_date(
        [(a, np.array([1.0, 2, 3, 4])), (b, np.array([5.0, 6, 7])), (c, np.array([8.0, 9]))]
    )
    np.testing.assert_array_equal(paired, [[1, 5, np.nan], [3, 6, np.nan], [4, 7, 8]])


def test_years_before_a_leap_day():
    assert years_before(date(2020, 2, 29), 3) == date(2017, 2, 28)

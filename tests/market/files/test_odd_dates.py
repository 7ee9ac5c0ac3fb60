"""Dates that are swapped, short, of another era, or not rows of prices at all."""

import numpy as np
import pandas as pd
import pytest

from tests.market.files.samples import assert_same, walks


def dated(frame, spell):
    return frame.set_axis(pd.Index([spell(day) for day in frame.index], name="Date")).to_csv()


def swapped(day):
    return day.replace(month=day.day, day=day.month) if day.day <= 12 else day


@pytest.mark.parametrize("direction", [1, -1])
@pytest.mark.parametrize("late", ["%m/%d/%Y", "%d.%m.%Y", "%Y-%m-%d"])
def test_swapped_day_and_month_are_restored_from_the_order_of_rows(read, direction, late):
    frame = walks(["A"], 70)
    quotes = read(dated(frame[::direction], lambda day: f"{swapped(day):{late if day.day > 12 else '%F'}}"))
    assert_same(quotes, frame)
    assert "swapped" in quotes[0].notes[0]


def test_they_are_restored_in_a_long_table_too(read):
    frame = walks(["A", "B", "C"], 120)
    long = frame.rename(index=swapped).melt(var_name="Ticker", value_name="Close", ignore_index=False)
    assert_same(read(long.to_csv()), frame)


@pytest.mark.parametrize("seed", range(20))
def test_shuffled_rows_keep_their_dates(read, seed):
    frame = walks(["A"], 8 + seed, start="2023-03-01")
    assert_same(read(frame.sample(frac=1, random_state=seed).to_csv()), frame)


@pytest.mark.parametrize("start", ["1999-11-01", "2009-11-02", "2024-05-06"])
@pytest.mark.parametrize("spelling", ["%y%m%d", "%d%m%y", "%m%d%y"])
def test_six_digit_dates(read, start, spelling):
    frame = walks(["A"], 70, start=start)
    assert_same(read(dated(frame, lambda day: f"{day:{spelling}}")), frame)


def test_six_digit_dates_that_lost_their_zeros(read):
    frame = walks(["A"], 70, start="2009-11-02")
    assert_same(read(dated(frame, lambda day: int(f"{day:%y%m%d}"))), frame)


def test_a_first_row_with_a_garbled_date_is_not_passed_over(refusal):
    assert "line 2" in refusal("Symbol,Date,Close\nX,today,5.1\nX,2024-03-14,5.2\nX,2024-03-15,5.3\n")


def test_months_are_not_taken_for_six_digit_dates(refusal):
    assert "months" in refusal("Date,A\n201001,5.1\n201002,5.2\n201003,5.3\n")


@pytest.mark.parametrize("start", ["2024-01-15", "2023-05-01", "2008-06-02"])
def test_two_digit_buddhist_years(read, start):
    frame = walks(["A"], 60, start=start)
    quotes = read(dated(frame, lambda day: f"{day:%d/%m}/{(day.year + 543) % 100}"))
    assert_same(quotes, frame)
    assert "Buddhist" in quotes[0].notes[0]


def test_the_sixties_stay_the_sixties(read):
    frame = walks(["A"], 60, start="1967-03-01")
    assert_same(read(dated(frame, lambda day: f"{day:%d/%m/%y}")), frame)


def test_an_era_that_the_weekdays_do_not_settle_is_refused(refusal):
    frame = walks(["A"], 60).set_axis(pd.date_range("1967-03-01", periods=60))
    assert "Buddhist" in refusal(dated(frame, lambda day: f"{day:%d/%m/%y}"))


@pytest.mark.parametrize("start", ["1969-10-01", "1970-01-02"])
@pytest.mark.parametrize("per_second", [1, 1000])
def test_unix_times_around_1970(read, start, per_second):
    frame = walks(["A"], 300, start=start)
    assert_same(read(dated(frame, lambda day: (int(day.timestamp()) + 52_200) * per_second)), frame)


def test_publication_dates_under_the_header_are_not_prices(read):
    frame = walks(["X1", "X2", "X3", "X4"], 30).assign(X3=np.nan)
    above = "Title,One,Two,Three,Four\nPublication date,10-Feb-2023,10-Feb-2023,02-Oct-2021,10-Feb-2023\n"
    content = above + frame.to_csv(index_label="Series ID", date_format="%d-%b-%Y")
    assert_same(read(content), frame.drop(columns="X3"))


@pytest.mark.parametrize("rows", ["1,10.5,10.7,,11.2,11.0,10.9\n", "2023,10.5,10.7,11.1,11.2,11.0,10.9\n"])
def test_a_calendar_grid_is_named(refusal, rows):
    assert "months across" in refusal("Day,Jan,Feb,Mar,Apr,May,Jun\n" + rows * 3)

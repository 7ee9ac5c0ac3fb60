"""Spellings of dates and numbers, and what is refused."""

import numpy as np
import pytest

from tests.market.files.samples import rows_of


@pytest.mark.parametrize(
    "text",
    [
        *(
            "2024-03-15",
            "2024/3/15",
            "15.3.2024",
            "15. 3. 2024",
            "3/15/2024",
            "20240315",
            "15032024",
            "45366",
        ),
        *("15-Mar-24", "15MAR2024", "March 15th, 2024", "Fri 15 Mar 2024", "15 mars 2024", "15. März 2024"),
        *("vie, 15 de marzo de 2024", "15 mrt. 2024", "15 marca 2024", "15 марта 2024 г.", "15 Mart 2024"),
        *(
            "15. maaliskuuta 2024",
            "2024年3月15日(金)",
            "2024년 03월 15일",
            "２０２４／０３／１５",
            "令和6年3月15日",
        ),
        *("2024-03-15T23:30:00-05:00", "2024-03-15 00:00:00+09:00", "2024-03-15T00:00:00.000Z", "45366.75"),
        *("3/15/2024 4:00 PM", "15/03/2024 17.30.00", "Fri Mar 15 2024 00:00:00 GMT+0100 (CET)"),
        *(
            "Fri Mar 15 16:00:00 EST 2024",
            "20240315 160000",
            "1710460800",
            "1710460800000",
            "1710460800000000000",
        ),
    ],
)
def test_date_spellings(read, text):
    assert rows_of(read(f"Date;Close\n{text};7\n")) == {"fund": {"2024-03-15": 7}}


@pytest.mark.parametrize(
    ("text", "value"),
    [
        *(
            (text, 1234.5)
            for text in ("1,234.50", "1.234,50", "1 234,5", "1'234.50", "1’234.5", "1.2345E+03")
        ),
        *((text, 1234.5) for text in ("$1,234.50", "R$ 1.234,50", "1 234,50 zł", "CHF 1'234.50", "1234.5p")),
        *((text, -12.5) for text in ("−12,5", "(12.50)", "($12.50)", "-€12.5", "$-12.5", "12,50-")),
        ("₹12,34,567.8", 1234567.8),
        ("1.234.567", 1234567),
        ("0,125", 0.125),
        ("0", 0),
    ],
)
def test_number_spellings(read, text, value):
    assert read(f"Date;Close\n2024-03-15;{text}\n")[0].prices.tolist() == [value]


@pytest.mark.parametrize("decimal", ".,")
def test_floats_survive_to_the_last_bit(read, decimal):
    values = np.random.default_rng(0).lognormal(0, 9, 2000).tolist()
    days = np.datetime64("2000-01-01") + np.arange(2000)
    rows = [f"{day};{value!r}".replace(".", decimal) for day, value in zip(days, values, strict=True)]
    assert read("\n".join(["Date;Close", *rows]))[0].prices.tolist() == values


@pytest.mark.parametrize("mark", ["", ".", "-", "NA", "#N/A N/A", "null", "NaN", "#NV", "n.d."])
def test_missing_marks_are_left_out(read, mark):
    quotes = read(f"Date,A\n2024-03-14,1.5\n2024-03-15,{mark}\n2024-03-18,2.5\n")
    assert rows_of(quotes) == {"A": {"2024-03-14": 1.5, "2024-03-18": 2.5}}


@pytest.mark.parametrize(
    "cell", ["1O.5", "abc", "1.2.3", "12,5", "1.5K", "inf", "#REF!", "1 2", "1e999", "5%"]
)
def test_a_bad_price_is_refused_with_its_line(refusal, cell):
    message = refusal(f"Title\n\nDate;A;B\n2024-03-14;1.5;2.5\n\n2024-03-15;1.6;{cell}\n2024-03-18;1.7;2.5\n")
    assert f"line 6: '{cell}' under 'B'" in message


@pytest.mark.parametrize("cell", ["2024-02-30", "2O24-03-15", "15/13/2024", "", "soon", "45366"])
@pytest.mark.parametrize("line", [2, 3, 5])
def test_a_bad_date_is_refused_with_its_line(read, refusal, cell, line):
    rows = ["Date,A", "2024-03-13,1.5", "2024-03-14,1.6", "2024-03-18,1.7"]
    rows.insert(line - 1, f"{cell},1.8")
    if line == 5 and cell in ("", "soon"):  # as a row of totals would be
        assert "line 5" in read("\n".join(rows))[0].notes[0]
    else:
        assert f"line {line}" in refusal("\n".join(rows))


def test_day_or_month_first(read, refusal):
    text = "Date,A\n01/02/2024,1\n01/03/2024,2\n01/04/2024,3\n"
    assert 'set date_order = "dmy" (or pass --date-order dmy)' in refusal(text)
    assert str(read(text, date_order="dmy")[0].dates[0]) == "2024-02-01"
    assert str(read(text + "01/15/2024,4\n")[0].dates[0]) == "2024-01-02"
    assert "not a possible date" in refusal(text + "01/15/2024,4\n15/01/2024,4\n")


def test_decimal_or_thousands(read, refusal):
    text = "Date;A\n2024-03-14;1.234\n2024-03-15;1.240\n"
    assert 'set decimal = ","' in refusal(text)
    assert read(text, decimal=",")[0].prices[0] == 1234
    assert read(text + "2024-03-18;1.25\n")[0].prices[0] == 1.234
    assert read(text + "2024-03-18;1.250,5\n")[0].prices[0] == 1234
    assert read(text.replace(";", ","))[0].prices[0] == 1.234
    assert read('Date,A\n2024-03-14,995\n2024-03-15,"1,005"\n')[0].prices.tolist() == [995, 1005]


def test_unix_times_of_local_midnight_keep_their_day(read):
    days = np.busday_offset("2024-03-04", np.arange(10))
    rows = [f"{seconds - 9 * 3600},5" for seconds in days.astype("M8[s]").astype(int)]
    np.testing.assert_array_equal(read("\n".join(["time,close", *rows]))[0].dates, days)

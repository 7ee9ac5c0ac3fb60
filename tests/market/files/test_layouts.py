import numpy as np
import pandas as pd
import pytest

from tailwatch.config.sources import ReadOptions
from tailwatch.market.files.prices import quotes_from_frame, read_prices, read_series
from tests.market.files.samples import assert_same, assert_series, bars, rows_of, walks

WIDE = walks(["AAA", "000300", "NA"])
LONG = WIDE.melt(var_name="Ticker", value_name="Close", ignore_index=False).reset_index()
FIELDS = pd.concat(
    {"Open": WIDE + 1, "Close": WIDE + 2, "Adj Close": WIDE}, axis=1, names=["Price", "Ticker"]
)
TWO = {"A": {"2024-03-14": 1.5, "2024-03-15": 1.6}, "B": {"2024-03-14": 20.5, "2024-03-15": 20.6}}


@pytest.mark.parametrize(
    "names",
    [
        "LOW OPEN NA PX T VOL C",
        "O H L C V",
        "C V",
        "PX VOL",
        "LOW C",
        "NAV T",
        "OPEN HIGH LOW LAST",
        "C",
        "FUND ID DAY",
        "7203 6758",
    ],
)
def test_tickers_that_are_also_words(read, names):
    for seed in range(5):
        frame = walks(names.split(), seed=seed)
        assert_same(read(frame.to_csv()), frame)


@pytest.mark.parametrize("days", [4, 30, 300])
def test_assets_rebased_to_100_are_not_bars(read, days):
    for seed in range(15):
        frame = walks(["AA", "BB", "CC", "DD", "EE"], days, seed)
        frame = (100 * frame / frame.iloc[0]).round(4)
        assert_same(read(frame.to_csv()), frame)


@pytest.mark.parametrize(
    "frame",
    [
        WIDE,
        WIDE.reset_index(),
        WIDE.rename_axis(None).tz_localize("Asia/Tokyo"),
        WIDE.set_axis(WIDE.index.date).astype("Float64"),
        WIDE.iloc[::-1],
        LONG,
        LONG.set_index(["Ticker", "Date"]),
        LONG.set_axis(["aeg", "väärtpaber", "hind"], axis=1),
        FIELDS,
        FIELDS.swaplevel(axis=1),
        FIELDS.set_axis([f"{asset}.{field}" for field, asset in FIELDS], axis=1),
        FIELDS.set_axis([str(pair) for pair in FIELDS], axis=1),
    ],
)
def test_frames_and_their_files(read, frame):
    assert_same(quotes_from_frame(frame), WIDE)
    assert_same(read(frame.to_csv()), WIDE)
    assert_same(read(frame.to_parquet()), WIDE)


@pytest.mark.parametrize(
    "text",
    [
        "sep=;\nDate;A;B\n2024-03-14;1,5;20,5\n2024-03-15;1,6;20,6\n",
        "Date A B\n2024-03-14 1.5 20.5\n2024-03-15 1.6 20.6\n",
        "Date          A     B\n-----------  ---  ----\n14 Mar 2024  1.5  20.5\n15 Mar 2024  1.6  20.6\n",
        '"A" "B"\n"2024-03-14" 1.5 20.5\n"2024-03-15" 1.6 20.6\n',
        '"Date,A,B"\n"2024-03-14,1.5,20.5"\n"2024-03-15,1.6,20.6"\n',
        "Name,2024-03-14,2024-03-15\nA,1.5,1.6\nB,20.5,20.6\n",
        "Year,Month,Day,A,B\n2024,3,14,1.5,20.5\n2024,3,15,1.6,20.6\n",
        "Start Date,2024-01-01\nEnd Date,2024-12-31\n\nDate,A,B\n,USD,USD\n"
        "2024-03-14,1.5,20.5\n2024-03-15,1.6,20.6\n",
        "Date,A,B\n2024-03-14,1.5,20.5\nDate,A,B\n,,\n2024-03-15,1.6,20.6\n\nSource: a bank, 2024\n",
        "A,,,B,\nDate,PX_LAST,,Date,PX_LAST\n2024-03-14,1.5,,2024-03-15,20.6\n"
        "2024-03-15,1.6,,2024-03-14,20.5\n",
        ",A,,B,\nDate,Open,Close,Open,Close\n2024-03-14,1,1.5,20,20.5\n2024-03-15,1,1.6,20,20.6\n",
        ",A,B\nDates,PX_LAST,PX_LAST\n3/14/2024,1.5,20.5\n3/15/2024,1.6,20.6\n",
        "Title,Dollar,Yen\nUnits,USD,JPY\nSeries ID,A,B\n14-Mar-2024,1.5,20.5\n15-Mar-2024,1.6,20.6\n",
        "2024-03-14,A,1.5\n2024-03-14,B,20.5\n2024-03-15,A,1.6\n2024-03-15,B,20.6\n",
        "date,ticker,field,value\n"
        + "".join(
            f"{d},{a},{f},{p * k}\n"
            for a in TWO
            for d, p in TWO[a].items()
            for f, k in (("open", 2), ("close", 1))
        ),
    ],
)
def test_arrangements(read, text):
    assert rows_of(read(text)) == TWO


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("Date,A\n2024-03-14,999.5\n2024-03-15,1,000.5\n2024-03-18,998\n", "line 3: this row has more cells"),
        ("Date,Close\n2024-03-14,12,5\n2024-03-15,12,6\n", "line 2: this row has more cells"),
        (
            "Date A B\n2024-03-14 1.5 20.5\n2024-03-15     20.6\n2024-03-18 1 2\n",
            "line 3: this row has fewer",
        ),
        ("Date,A,B\n2024-03-14,1.5,20.5\n2024-03-15,1.6,20.6\n2024-03-18,1", "middle of a row"),
        ("Date,Close\n2024-03-14,1.5\nOther fund\n2024-03-15,20\n", "line 3: 'Other fund' is not a date"),
        ("Date,A,B\n2024-03-14,1.5,20\nDate,B,A\n2024-03-15,20,1.5\n", "line 3"),
        (
            "Date,Ticker,Close\n2024-03-14,AB,1\n2024-03-15,ab,2\n",
            "line 3: the asset 'ab' is also written 'AB'",
        ),
        ("A,B\n45000,1.5\n45100,1.6\n45300,1.7\n", "no column of dates"),
        ("Date,Bid,Ask\n2024-03-14,5.5,5.6\n", "no closing price"),
        ("Date,A,A\n2024-03-14,1.5,20\n", "both called 'A'"),
        ("2024-03-14,1.5,20\n2024-03-15,1.6,21\n", "no header"),
        ("Date,Ticker,Close\n2024-03-14,A,1\n2024-03-14,,2\n", "line 3: 'Ticker' is empty"),
        ("Date,A,Settled,B\n2024-03-14,1.5,2024-03-15,2\n2024-03-15,1.5,2024-03-18,2\n", "other dates"),
        ("Date,Close (USD),Close (EUR)\n2024-03-14,1.5,1.4\n", "price_column"),
        ('Date,A\n2024-03-13,1\n2024-03-14,"1.5\n2024-03-15,1.6\n2024-03-18,1.7\n', "line 3"),
        (WIDE.pct_change().to_csv(), "returns, not prices"),
        ((100 * WIDE.pct_change()).to_csv(), "returns, not prices"),
        ((1 + WIDE.pct_change()).to_csv(), "returns, not prices"),
    ],
    ids=lambda value: value[:24],
)
def test_what_could_be_misread_is_refused(refusal, text, cause):
    assert cause in refusal(text)


def test_fields_are_told_from_tickers_in_either_header_row():
    frame = walks(["LOW", "C"])
    fields = pd.concat({"Open": frame + 1, "Close": frame}, axis=1)
    for arranged in (fields, fields.swaplevel(axis=1)):
        assert_same(quotes_from_frame(arranged), frame)


def test_nothing_is_repaired(read):
    (quotes,) = read("Date,A\n2020-04-17,18.27\n2020-04-20,-37.63\n2020-04-21,0\n2020-04-21,10.01\n")
    assert (quotes.prices.tolist(), quotes.intraday, quotes.notes) == ([18.27, -37.63, 0, 10.01], False, ())


@pytest.mark.parametrize("gap", [" ", ","])
def test_intraday_rows_are_flagged_and_in_order(read, gap):
    rows = [
        f"2024-03-14{gap}{time},{price}" for time, price in (("1:00 PM", 2), ("9:30 AM", 1), ("4:00 PM", 3))
    ]
    (quotes,) = read("\n".join([f"Date{gap}Time,Close", *rows]))
    assert quotes.intraday
    assert quotes.prices.tolist() == [1, 2, 3]


def test_what_is_left_out_is_noted(read):
    (quotes,) = read("Date,A,B,Comment\n2024-03-14,1.5,N/A,fine\n")
    assert quotes.notes == ("No prices at all under 'B': left out.", "Not read as assets: 'Comment'.")
    (quotes,) = read("Date,Close,Adj Close\n2024-03-14,1.5,\n2024-03-15,1.6,1.4\n")
    assert quotes.notes == ("1 row(s) with 'Close' but no 'Adj Close' are left out.",)


def test_options_override(read):
    text = bars().set_axis(["Open", "High", "Low", "Close", "Volume", "Prev", "Change"], axis=1).to_csv()
    (quotes,) = read(text, price_column="open", asset="X")
    assert quotes.asset == "X"
    assert_series(quotes, bars()["O"])
    assert len(read("Date,Price,Close\n2024-03-14,1,2\n", layout="wide")) == 2


def test_a_folder_joins_the_years_of_an_asset(save, tmp_path):
    frame = walks(["Close"], start="2022-11-01")
    for year, rows in frame.groupby(frame.index.year):
        save(rows.to_csv(), f"BMW_{year}.csv")
    save(frame.to_csv(), "2020.csv")  # a Hong Kong code
    save("Notes", "README.md")
    for location in (tmp_path, tmp_path / "*.csv"):
        assert_same(read_prices(location), pd.DataFrame({"2020": frame["Close"], "BMW": frame["Close"]}))
    assert "README.md" in read_prices(tmp_path)[0].notes[0]
    assert read_prices(tmp_path / "BMW*", ReadOptions(asset="X"))[0].asset == "X"


def test_a_series_may_look_like_returns(save):
    returns = np.log(WIDE).diff()
    assert_same(read_series(save(returns.to_csv())), returns)

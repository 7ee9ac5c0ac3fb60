"""What a file says beside its prices: currencies, splits, cash flows and boards."""

import numpy as np
import pandas as pd
import pytest

from tailwatch.config.quality import QualitySettings
from tailwatch.market.files.prices import quotes_from_frame, read_prices
from tailwatch.market.quality.review import review
from tests.market.files.samples import assert_series, bars, walks

TRUE = walks(["Close"], 90)["Close"]
ROWS = np.arange(len(TRUE))


def lines(header, *rows):
    days = ("2024-03-13", "2024-03-14", "2024-03-15")
    return "\n".join([header, *(f"{day},{row}" for day, row in zip(days, rows, strict=True))]) + "\n"


def returns_of(quotes, **settings):
    return np.diff(np.log(review(quotes, QualitySettings(**settings)).prices))


def assert_true_returns(quotes, **settings):
    np.testing.assert_allclose(returns_of(quotes, **settings), np.diff(np.log(TRUE)), atol=1e-9)


@pytest.mark.parametrize(
    ("content", "currencies"),
    [
        (lines("Date,Close,Currency", "70.1,GBp", "71.2,GBp", "70.6,GBp"), ["GBX"]),
        (lines("Datum,Kurs,Währung", "70.1,eur", "71.2,", "70.6,EUR"), ["EUR"]),
        (lines("datadate,tic,prccd,curcdd", "X,70.1,JPY", "X,71.2,JPY", "X,70.6,JPY"), ["JPY"]),
        (lines("Date,Close (GBX)", "70.1", "71.2", "70.6"), ["GBX"]),
        (lines("Date,Price (p)", "70.1", "71.2", "70.6"), ["GBX"]),
        (lines("Date,Price", "70.1p", "71.2p", "70.6p"), ["GBX"]),
        (lines("Date,A,B", "£7.1,$5.5", "£7.2,$5.6", "£7.3,$5.4"), ["GBP", None]),
        (lines("Date,A,B\nCurrency,ZAc,USD", "7.1,5.5", "7.2,5.6", "7.3,5.4"), ["ZAC", "USD"]),
        (lines("Currency in CHF\nDate,Close", "70.1", "71.2", "70.6"), ["CHF"]),
        (lines("Date,A,Ccy,B,Ccy", "7.1,EUR,5.5,SEK", "7.2,EUR,5.6,SEK", "7.3,EUR,5.4,SEK"), ["EUR", "SEK"]),
        (lines("Date,Close,Dividend currency", "70.1,USD", "71.2,USD", "70.6,USD"), [None]),
        (lines("Date,Currency,Rate", "USD,1.08", "USD,1.09", "USD,1.07"), [None]),
        (lines("Date,AMD,COP", "7.1,5.5", "7.2,5.6", "7.3,5.4"), [None, None]),
        (lines("Date,Advanced Micro Devices (AMD)", "70.1", "71.2", "70.6"), [None]),
        (lines("Date,Nokia (NOK),Apple (AAPL)", "7.1,5.5", "7.2,5.6", "7.3,5.4"), [None, None]),
        (lines("Date,Equinor (NOK),Stanbic (UGX)", "7.1,5.5", "7.2,5.6", "7.3,5.4"), ["NOK", "UGX"]),
        (lines("Date,SAP (EUR),Shell (ADR)", "7.1,5.5", "7.2,5.6", "7.3,5.4"), ["EUR", None]),
    ],
)
def test_the_stated_currency_is_found(read, content, currencies):
    assert [one.currency for one in read(content)] == currencies


def test_pounds_among_pence_are_converted(read):
    (one,) = read(lines("Date,Close,Currency", "701,GBp", "7.12,GBP", "706,GBp"))
    assert (one.currency, one.prices.tolist()) == ("GBX", pytest.approx([701, 712, 706]))


def test_two_currencies_are_never_one_series(read):
    first, second = read(lines("Date,Ticker,Close,Currency", "X,75.3,HRK", "X,10.1,EUR", "X,10.2,EUR"))
    assert [(one.asset, one.prices.tolist()) for one in (first, second)] == [
        ("X", [75.3]),
        ("X (EUR)", [10.1, 10.2]),
    ]


@pytest.mark.parametrize("ratio", [1.25, 1.02, 4, 0.1])
@pytest.mark.parametrize(
    ("label", "written"),
    [
        ("CFACPR", lambda ratio: np.where(ROWS < 40, ratio, 1)),
        ("ajexdi", lambda ratio: np.where(ROWS < 40, 6 * ratio, 6)),
        ("adj_factor", lambda ratio: np.where(ROWS < 40, 3, 3 * ratio)),
    ],
)
def test_cumulative_factors_take_a_split_out_of_the_returns(read, label, written, ratio):
    quoted = TRUE / np.where(ROWS < 40, 1, ratio)
    (one,) = read(quoted.to_frame().assign(**{label: written(ratio)}).to_csv())
    assert_true_returns(one)
    assert one.prices[-1] == pytest.approx(quoted.iloc[-1])


@pytest.mark.parametrize(
    ("label", "usually", "cell"),
    [("Stock Splits", 0, 2), ("splitFactor", 1, 2), ("AdjustmentFactor", 1, 0.5), ("Split", "", "2:1")],
)
@pytest.mark.parametrize("already_adjusted", [False, True])
def test_a_listed_split_counts_once(read, label, usually, cell, already_adjusted):
    quoted = TRUE if already_adjusted else TRUE / np.where(ROWS < 40, 1, 2)
    (one,) = read(
        quoted.to_frame().assign(**{label: [cell if at == 40 else usually for at in ROWS]}).to_csv()
    )
    assert_true_returns(one)
    if not already_adjusted:
        assert_true_returns(one, splits=[{"asset": "fund", "date": TRUE.index[40].date(), "ratio": 2}])


@pytest.mark.parametrize(("label", "cell"), [("splitFactor", 2), ("AdjustmentFactor", 0.5)])
def test_a_split_beside_adjusted_prices_is_in_new_shares_per_old_one(read, label, cell):
    (one,) = read(TRUE.to_frame("Adj Close").assign(**{label: np.where(ROWS == 40, cell, 1)}).to_csv())
    assert [(stated.kind, stated.ratio) for stated in one.adjustments] == [("past_split", pytest.approx(2))]


def test_a_split_between_two_files_is_kept(save):
    frame = (TRUE / np.where(ROWS < 40, 1, 2)).to_frame().assign(TICKER="X", CFACPR=np.where(ROWS < 40, 2, 1))
    save(frame[:40].to_csv(), "x/a.csv")
    (one,) = read_prices(save(frame[40:].to_csv(), "x/b.csv").parent)
    assert_true_returns(one)
    assert_true_returns(*quotes_from_frame(frame))


def account():
    flows = np.where(ROWS % 20 == 7, 9000.0, 0) - np.where(ROWS == 50, 14000.0, 0)
    units = 100 + np.cumsum(flows / TRUE.to_numpy())
    return TRUE * units, flows


@pytest.mark.parametrize(
    "columns",
    [
        lambda value, flows: {"Value": value, "Net deposits": flows},
        lambda value, flows: {"Balance": value, "Cash Flow (USD)": np.where(flows == 0, np.nan, flows)},
        lambda value, flows: {"NAV": value, "Deposits": flows.clip(0), "Withdrawals": (-flows).clip(0)},
        lambda value, flows: {"Market value": value, "Net Contributions": 5000 + flows.cumsum()},
    ],
)
def test_money_paid_in_is_no_return(read, columns):
    frame = pd.DataFrame(columns(*account()))
    (one,) = read(frame.to_csv())
    assert_true_returns(one)
    assert frame.columns[1] in " ".join(one.notes)
    reviewed = review(one, QualitySettings())
    np.testing.assert_array_equal(reviewed.per_share, reviewed.quoted)


def test_money_paid_in_on_a_day_without_a_value_counts_on_the_next(read):
    (one,) = read(lines("Date,Value,Deposits", "1000.5,0", ",500", "1500.5,0"))
    assert returns_of(one) == pytest.approx([0])


def test_flows_beside_a_unit_price_change_nothing(read):
    (one,) = read(TRUE.to_frame("NAV").assign(**{"Net flows": account()[1] * 100}).to_csv())
    assert one.adjustments == ()


def test_a_fund_with_the_name_of_such_a_column_is_an_asset(read):
    names = ["Transfers", "FLOW", "Growth"]
    assert [one.asset for one in read(walks(names).to_csv())] == names


def test_the_size_of_a_fund_is_not_an_asset(read):
    units = 40_000 + 500 * (ROWS // 7)
    frame = TRUE.to_frame("NAV").assign(**{"Units in issue": units, "AUM": units * TRUE})
    assert_series(*read(frame.to_csv()), TRUE)


def test_only_crsp_marks_midpoints_by_sign(read):
    rows = ("10001,50.2", "10001,-50.6", "10001,50.4")
    assert read(lines("date,PERMNO,PRC", *rows))[0].prices.tolist() == [50.2, 50.6, 50.4]
    assert read(lines("date,Code,Close", *rows))[0].prices.tolist() == [50.2, -50.6, 50.4]


@pytest.mark.parametrize(
    "header",
    [
        ["Date", "Symbol", "Series", "Open Price", "High Price", "Low Price", "Close Price"],
        ["TradDt", "TckrSymb", "SctySrs", "OpnPric", "HghPric", "LwPric", "ClsPric"],
    ],
)
@pytest.mark.parametrize("days", [6, 60])
def test_block_deals_are_left_out_and_a_change_of_series_is_not(read, header, days):
    ordinary = bars(days)[list("OHLC")].reset_index()
    ordinary.insert(1, "series", ["EQ"] * (days - 2) + ["BE"] * 2)
    ordinary.insert(1, "symbol", "X")
    block = ordinary[2:3].assign(series="BL", O=1400, H=1400, L=1400, C=1400)
    (one,) = read(pd.concat([ordinary, block]).sort_values("Date").to_csv(index=False, header=header))
    assert one.asset == "X"
    assert_series(one, bars(days)["C"])
    assert "1 row(s)" in " ".join(one.notes)

"""Generated prices, and ways to write them down."""

import numpy as np
import pandas as pd


def walks(names, days=80, seed=0, start="2023-01-02"):
    random = np.random.default_rng(seed)
    levels = random.uniform(20, 3000, len(names))
    prices = levels * np.exp(random.normal(0, 0.015, (days, len(names))).cumsum(axis=0))
    return pd.DataFrame(prices.round(2), pd.bdate_range(start, periods=days, name="Date"), names)


def bars(days=80, seed=0):
    """Open, high, low, close, volume, previous close and percent change, as O, H, L, C, V, P and R."""
    random = np.random.default_rng(seed)
    path = 1500 * np.exp(random.normal(0, 0.004, days * 12).cumsum()).reshape(days, 12)
    columns = {"O": path[:, 0], "H": path.max(axis=1), "L": path.min(axis=1), "C": path[:, -1]}
    frame = pd.DataFrame(columns, pd.bdate_range("2023-01-02", periods=days, name="Date")).round(2)
    frame["V"] = random.lognormal(13, 0.5, days).astype(int)
    frame["P"] = frame["C"].shift(fill_value=1500.0)
    frame["R"] = (100 * (frame["C"] / frame["P"] - 1)).round(2)
    return frame


def number(value, decimal=".", thousands=""):
    text = f"{value:,}" if isinstance(value, int) else f"{value:,.2f}"
    return text.translate({ord(","): thousands, ord("."): decimal})


def rows_of(quotes):
    return {one.asset: dict(zip(map(str, one.dates), one.prices.tolist(), strict=True)) for one in quotes}


def assert_same(quotes, frame):
    assert [one.asset for one in quotes] == list(frame.columns)
    for one in quotes:
        assert_series(one, frame[one.asset].dropna())


def assert_series(quotes, series):
    np.testing.assert_array_equal(quotes.dates, series.index.to_numpy("M8[D]"))
    np.testing.assert_array_equal(quotes.prices, series.to_numpy())

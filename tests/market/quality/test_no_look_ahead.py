from dataclasses import replace

import numpy as np
import pytest

from tailwatch.config.quality import QualitySettings
from tailwatch.market.quality.review import review, review_window
from tailwatch.market.quotes import Adjustment, Quotes


def troubled(rng, rows=100):
    """Prices with every fault close together, and declarations that may or may not match them."""
    spacing = rng.choice([0, 1, 3, 7, 20, 100], rows, p=[0.06, 0.8, 0.07, 0.03, 0.03, 0.01])
    dates = np.datetime64("2019-11-01") + spacing.cumsum()
    steps = np.exp(rng.normal(0, rng.choice([0.01, 0.0001]), rows))
    steps[rng.integers(rows, size=3)] = rng.choice([0.5, 0.01, 100, 0.39], 3)
    steps[rng.integers(rows) :][: rng.integers(40)] = 1
    prices = steps.cumprod()
    prices[rng.integers(rows, size=6)] *= rng.choice([0, -1, 1.2, 2, 100], 6)

    def entry():
        return {"asset": "A", "date": (rng.choice(dates) + rng.integers(2)).item()}

    start = entry()
    settings = QualitySettings(
        splits=[{**entry(), "ratio": 2}],
        exclude=[entry(), {**start, "last_date": start["date"] + np.timedelta64(5, "D").item()}],
        accept=[{**entry(), "kind": "spike"}],
    )
    stated = tuple(Adjustment(entry()["date"], kind, 1.25, "X") for kind in ("split", "cash_flow", "payout"))
    return Quotes("A", dates, prices, intraday=rng.random() < 0.2, adjustments=stated), settings


def known(findings, day):
    return [replace(finding, last_date=None) for finding in findings if finding.known_on <= day]


@pytest.mark.parametrize("seed", range(20))
def test_the_series_cut_at_any_day_agrees_with_the_whole(seed):
    rng = np.random.default_rng(seed)
    quotes, settings = troubled(rng)
    whole = review(quotes, settings)
    for day in np.union1d(quotes.dates, quotes.dates + 1):
        rows, kept, as_of = quotes.dates <= day, whole.dates <= day, day.item()
        cut = review(replace(quotes, dates=quotes.dates[rows], prices=quotes.prices[rows]), settings)
        for column in ("dates", "prices", "quoted"):
            assert getattr(cut, column).tolist() == getattr(whole, column)[kept].tolist()
        assert known(cut.findings, as_of) == known(whole.findings, as_of)
        if len(cut.dates) > 1:
            first = rng.choice(cut.dates[:-1]).item()
            daily, backfill = (review_window(series, first, as_of, settings) for series in (cut, whole))
            assert known(daily, as_of) == known(backfill, as_of)

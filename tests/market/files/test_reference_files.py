import csv

import pandas as pd
import pytest

from tailwatch.errors import InputError
from tailwatch.market.files.prices import read_prices, read_series
from tests.market.files.samples import assert_same


def test_every_downloaded_file_reads_as_expected(reference_data):
    folder = reference_data / "formats"
    with (folder / "expected.csv").open(encoding="utf-8") as file:
        expected = list(csv.DictReader(file))
    assert {row["file"] for row in expected} == {path.name for path in folder.iterdir()} - {"expected.csv"}
    for row in expected:
        if row["n_valid"] == "0":
            with pytest.raises(InputError, match="returns, not prices"):
                read_prices(folder / row["file"])
            continue
        quotes = read_prices(folder / row["file"])
        one = quotes[0] if len(quotes) == 1 else next(q for q in quotes if q.asset == row["symbol"])
        assert one.asset in (row["symbol"], row["file"].rsplit(".", 1)[0])
        assert (len(one.dates), one.price_column, one.intraday) == (
            int(row["n_valid"]),
            row["price_column"],
            False,
        )
        assert (str(one.dates[0]), one.prices[0]) == (row["first_date"], float(row["first_close"]))
        assert (str(one.dates[-1]), one.prices[-1]) == (row["last_date"], float(row["last_close"]))


@pytest.mark.parametrize("name", ["us_20_stocks.csv.gz", "vendor_errors.csv"])
def test_wide_files_equal_an_exact_parse_by_pandas(reference_data, name):
    path = reference_data / "universe" / name
    assert_same(read_prices(path), pd.read_csv(path, index_col=0, parse_dates=True, dtype=str).map(float))


def test_factors_read_as_series(reference_data):
    vix, news = (
        read_series(reference_data / "factors" / f"{name}.csv")[0]
        for name in ("vix_daily", "sffed_news_sentiment")
    )
    assert (vix.price_column, vix.prices[0]) == ("CLOSE", 17.24)
    assert (news.asset, news.prices[0]) == ("News Sentiment", -0.0382600799202919)
